"""Certified, fast precoding for massive MIMO with 1-bit DACs."""

import pkgutil

# The checkout keeps the studies beside this folder. This finds the installed ones from there.
__path__ = pkgutil.extend_path(__path__, __name__)

from ._base.errors import InputError, SolverError
from ._files.answers import register_answers
from ._files.channels import load_channels
from ._link.convolutional import ConvolutionalCode
from ._link.dac import bussgang_gain
from ._link.modulation import constellation, register_constellation
from ._metrics.error_rates import ErrorRates, error_rates
from ._metrics.receivers import equalized
from ._metrics.soft_bits import achievable_rate, soft_bits
from ._metrics.spectra import Spectra, aclr, spectra
from ._problems.block import Block
from ._problems.flat import Problem
from ._problems.ofdm import OFDM
from ._problems.solution import Batch, Outcome, Solution, Status
from ._solvers.admm_variants import admm_variant
from ._solvers.registry import SolverInfo, register, solvers
from ._solvers.sdr_model import SDRModel
from ._solvers.solve import polish, solve, solve_batch
from ._theory.ber_bound import ber_bound
from ._theory.bussgang import Bussgang, bussgang
from ._theory.condition import Condition, convergence_condition, pair_rule
from ._theory.stationarity import Stationarity, stationarity
from ._version import VERSION as __version__

__all__ = [
    "OFDM",
    "Batch",
    "Block",
    "Bussgang",
    "Condition",
    "ConvolutionalCode",
    "ErrorRates",
    "InputError",
    "Outcome",
    "Problem",
    "SDRModel",
    "Solution",
    "SolverError",
    "SolverInfo",
    "Spectra",
    "Stationarity",
    "Status",
    "__version__",
    "achievable_rate",
    "aclr",
    "admm_variant",
    "ber_bound",
    "bussgang",
    "bussgang_gain",
    "constellation",
    "convergence_condition",
    "equalized",
    "error_rates",
    "load_channels",
    "pair_rule",
    "polish",
    "register",
    "register_answers",
    "register_constellation",
    "soft_bits",
    "solve",
    "solve_batch",
    "solvers",
    "spectra",
    "stationarity",
]
