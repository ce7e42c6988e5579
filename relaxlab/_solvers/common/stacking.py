"""Blocks and OFDM symbols as the one flat problem that stacking their vectors gives."""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from ..._base.checks import Array
from ..._base.clock import Stopwatch
from ..._problems.base import BaseProblem
from ..._problems.flat import Problem
from ..._problems.solution import Outcome
from ..._problems.spec import ProblemSpec
from .traces import delay

_ENTRY_ROUNDING = 8 * float(np.finfo(float).eps)  # of a DFT's entry, for each halving of its size


def stacked(problem: BaseProblem) -> Problem:
    """The flat problem with the same objective for z.ravel(). It forms A, so it must be small.

    Each weighted bin of each antenna becomes a user who is sent 0. The SNR makes up for the added
    users and power, so that the noise's term stays ρ²KUε².
    """
    if isinstance(problem, Problem):
        return problem
    A, b = problem._operator.dense()
    snr_db = problem.snr_db + 10 * math.log10(len(b) / problem.users)
    power = problem.power * problem.length
    link = problem._link._replace(power=power)

    def objective(_: Problem, z: Array) -> float:
        return problem.objective(z.reshape(problem._operator.shape))

    if problem._operator.prices is not None:  # the added users' symbols are on no constellation
        link = link._replace(modulation=None, criterion="mse")
    if callable(problem.criterion) or link.criterion != problem.criterion:
        link = link._replace(criterion=objective)
    return Problem(A, b, snr_db, **link._asdict())


def stacked_spec(spec: ProblemSpec) -> ProblemSpec:
    """The size of the stacked problem."""
    users = spec.users * spec.vectors + spec.antennas * spec.weighted_bins
    return ProblemSpec.of(spec.antennas * spec.samples, users, spec.link._replace(modulation=None))


def unstacked(problem: BaseProblem, outcome: Outcome) -> Outcome:
    """Turn an outcome for `stacked(problem)` into one for `problem`, with a true certificate."""
    A = problem._operator
    if outcome.relaxed is not None and np.shape(outcome.relaxed) == (A.size,):
        relaxed = np.reshape(outcome.relaxed, problem._spec.output_shape)
        outcome = replace(outcome, relaxed=relaxed)
    if A.samples == 1 or not outcome._lower_bound:
        return outcome
    # The stacked matrix is off by some E, and c by its last digits. Where f(v) is below the
    # bound, ‖v‖² is below bound/c, so E moves √f by at most ‖E‖·√(bound/c).
    error = 0.0 if A.bins is None else _ENTRY_ROUNDING * math.log2(A.samples)
    share = 1e-13 + error * math.sqrt(A.samples * A.column_energies.sum() / A.c)
    return replace(outcome, _lower_bound=outcome._lower_bound * max(1 - share, 0) ** 2)


def on_stacked_problem(method: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Let a method for flat problems take any kind."""

    @wraps(method)
    def on_any_problem(problem: BaseProblem, **options: Any) -> Outcome:
        watch = Stopwatch()
        flat = stacked(problem)
        stacking = watch.read()
        outcome = method(flat, **options)
        delay(outcome.trace, stacking)
        return unstacked(problem, outcome)

    # Without this, its **options would tell the registry that any option is welcome.
    on_any_problem.__signature__ = inspect.signature(method)  # type: ignore[attr-defined]
    return on_any_problem
