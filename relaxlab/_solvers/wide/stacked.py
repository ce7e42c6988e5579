"""Small blocks and OFDM symbols, solved as the flat problem that stacking them gives."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._problems.kinds import flattened, operator_of, output_shape
from ..._problems.solution import Certified
from ..._problems.spec import ProblemSpec
from ..registry import flat_form, wide_form

_ENTRY_ROUNDING = 8 * float(np.finfo(float).eps)  # of a DFT's entry, for each halving of its size


def through_flat(method: Callable[..., Certified], problem: Any, options: Any) -> Certified:
    A, outcome = operator_of(problem), method(flattened(problem), **options)
    if outcome.relaxed is not None and np.shape(outcome.relaxed) == (A.size,):
        outcome = replace(outcome, relaxed=np.reshape(outcome.relaxed, output_shape(problem)))
    if A.samples == 1 or not outcome.lower_bound:
        return outcome
    # The stacked matrix is off by some E, and c by its last digits. Where f(v) is below the bound,
    # ‖v‖² is below bound/c, so E moves √f by at most ‖E‖·√(bound/c).
    error = 0.0 if A.bins is None else _ENTRY_ROUNDING * math.log2(A.samples)
    share = 1e-13 + error * math.sqrt(A.samples * A.column_energies.sum() / A.c)
    return replace(outcome, lower_bound=outcome.lower_bound * max(1 - share, 0) ** 2)


def _register(name: str) -> None:
    flat = flat_form(name)

    def precondition(case: ProblemSpec, options: Mapping[str, Any]) -> None:
        antennas = case.antennas * case.samples
        users = case.users * case.vectors + case.antennas * case.weighted_bins
        configured = flat._replace(options=dict(options))
        configured.require(
            ProblemSpec(1, 1, bits=case.bits)
        )  # what is wrong at any size says so itself
        try:
            configured.require(ProblemSpec(antennas, users, bits=case.bits))
        except InputError as error:
            raise InputError(
                f"Stacked, this is a flat problem of {antennas} antennas and {users} users, and "
                f"{str(error).partition(':')[0]}: use linf for a bound and homotopy for samples."
            ) from None

    @wraps(flat.solver.function)  # which gives it the same options
    def method(problem: Any, **options: Any) -> Certified:
        return through_flat(flat.solver.function, problem, options)

    wide_form(name, phase_bits=(2,), precondition=precondition)(method)


for _name in ("exact", "sdr", "sdr-lowrank", "sdr-cuts"):
    _register(_name)
