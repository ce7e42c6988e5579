"""Where the power of an OFDM symbol goes. There is no window and no filter."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array
from .._base.errors import InputError
from .._link.bands import adjacent_bins
from .kinds import operator_of, transmitted
from .ofdm import OFDM
from .operator import energies


class Spectra(NamedTuple):
    """Powers, not dB, with an entry for each of the N bins in the DFT's order."""

    transmitted: Array  # the mean of |ẑₖ|² over the antennas
    received: Array  # the mean of |Hₖẑₖ|² over the users


def spectra(problem: OFDM, z: ArrayLike) -> Spectra:
    """The spectra of any z. Without taps the channel is unknown off the band, which gives NaN."""
    if not isinstance(problem, OFDM):
        raise InputError(f"A spectrum needs an OFDM problem, not a {type(problem).__name__}.")
    A, z = operator_of(problem), transmitted(problem, z)
    Z, arriving = A.to_bins(z), np.full(problem.dft_size, np.nan)
    if problem.taps is not None:
        echoes = (np.roll(z @ tap.T, delay, axis=0) for delay, tap in enumerate(problem.taps))
        arriving = energies(A.to_bins(sum(echoes, np.zeros(1))))
    arriving[problem.subcarriers] = energies(A.received(Z))
    sent = energies(Z) / problem.antennas
    return Spectra(sent, arriving / problem.users)


def aclr(problem: OFDM, z: ArrayLike) -> float:
    """The adjacent channel leakage ratio in dB: the band's power over the stronger neighbour's.

    The neighbours are the band moved by ±round(10K/9) bins.
    """
    power = spectra(problem, z).transmitted
    leaked = power[adjacent_bins(problem.subcarriers, problem.dft_size)].sum(axis=1).max()
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * np.log10(power[problem.subcarriers].sum() / leaked))
