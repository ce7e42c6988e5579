"""The loop round one iteration of ADMM, ours or a user's: schedule, stopping rule and trace."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from .._base.checks import Array, Count, Flag, NonNegative, Positive, Whole
from .._base.clock import Stopwatch
from .._base.errors import SolverError, warn
from .._kernels.arguments import AUTHORS, AdmmSettings
from .._problems.base import BaseProblem
from .._problems.operator import inner
from .._problems.solution import Outcome, State, status_of
from .._theory.schedules import GROWTH, Penalty
from .admm_cycles import CycleSearch, cycle_details
from .admm_options import Growth, Start, penalties, settings_of, starting_point, steady_from
from .admm_trace import AdmmTrace

# From (problem, v, u, w, λ) to the next (v, u, w), and perhaps the next λ.
Iteration = Callable[..., tuple[Any, ...]]

_DIVERGED = 1e120  # ‖v‖, far above any solution's and still safe to square


def run_admm(
    iteration: Iteration,
    problem: BaseProblem,
    /,
    *,
    penalty: Penalty = "paper",
    initial_penalty: Positive | None = None,
    growth: Growth = GROWTH,
    start: Start = "zero",
    tolerance: NonNegative | None = None,
    max_iterations: Count | None = None,
    stop_on_cycle: Flag = False,
    trace: Flag = False,
    backend: Literal["numba", "numpy"] = "numba",
    seed: Whole = 0,
    **own_options: Any,
) -> Outcome:
    """With 2 or 3 bits it runs on the equivalent problem over signs. The solution's `state` is the
    last (v, u, w), and details["last_flip"] is the last iteration that changed a sign of u.

    Parameters
    ----------
    penalty : str, float, sequence, callable or 2-D array, default "paper"
        "paper", "tight" and "column" raise λ geometrically, up to 1% above the bound of that name
        in `convergence_condition`. "authors" is the schedule and the stopping rule of the authors'
        program. A number is a fixed λ, a list has λ for each iteration, a function gives λ for
        k = 1, 2, …, and a 2-D array has a list for each problem of a batch.
    initial_penalty : float, optional
        λ before the first rise. The default is the mean of |H|², times the share of the bins that
        are occupied. For "authors" it is 1.
    growth : float, default 1.15
        The factor on λ in each iteration.
    start : {"zero", "random"} or array_like, default "zero"
        An array is v = ρz, or the triple (v, u, w), such as another solution's `state`.
    tolerance : float, optional
        It stops once λ has its last value and ‖Δv‖ ≤ tolerance·‖v‖. The default is 1e-7. "authors"
        stops at ‖Δv‖ < tolerance, by default 1e-6.
    max_iterations : int, optional
        The default is 5000, or 500 for "authors".
    stop_on_cycle : bool, default False
        Stop on a periodic orbit, with the status "limit" and the z that `max_iterations` would
        give. details["cycle_period"] is its period, or 0 if none was found, and
        details["cycle_antennas"] lists the antennas that flip on it.
    trace : bool, default False
        Record each iteration's objective, Lagrangian, residuals and steps.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" compiles nothing.
    seed : int, default 0
        Seeds a random start.
    """
    watch = Stopwatch()
    settings = settings_of(
        {
            "penalty": penalty,
            "initial_penalty": initial_penalty,
            "growth": growth,
            "tolerance": tolerance,
            "max_iterations": max_iterations,
            "stop_on_cycle": stop_on_cycle,
        }
    )
    signs = problem._over_signs()
    polygon = signs._alphabet.polygon
    phi = signs._factorize(compiled=backend == "numba").phi
    schedule = penalties(settings, signs._operator, phi)
    steady = steady_from(settings, signs._operator, phi)
    step = partial(iteration, signs, **own_options)

    state = State(*(signs._as_output(each) for each in starting_point(signs, start, seed)))
    record, search = AdmmTrace(problem, state, watch, wanted=trace), CycleSearch()
    corners, last_flip = polygon.nearest(state.u), 0
    k, limit, converged, period = 0, settings.max_iterations, False, 0
    chosen = None  # the λ that the iteration last returned, which replaces the schedule
    while k < limit and not converged:
        k += 1
        lam, may_stop = next(schedule) if chosen is None else (chosen, True)
        previous = state
        v, u, w, *next_penalty = step(*previous, lam)
        state = State(v, u, w)
        if next_penalty:
            if chosen is None and k < steady and not _is_default(penalty):
                warn(
                    f"The iteration returns its own penalty, so the schedule has no effect after "
                    f"iteration {k}: give the first λ as a number."
                )
            (chosen,) = next_penalty
        record.add(lam, state)
        converged = _has_settled(settings, k, previous.v, v) and may_stop
        if converged and chosen is not None:
            # As λ falls towards 0, v rests whatever u does.
            change = u - previous.u
            converged = inner(change, change) <= settings.tolerance * inner(u, u)
        if polygon.flipped(corners, u).any():
            corners, last_flip = u, k
            is_steady = settings.stop_on_cycle and k >= steady
            if stop_on_cycle and not period and (is_steady or chosen is not None):
                period = search.period(k, previous, state, chosen or lam)
                if period:  # end at the same point of the orbit as a run to the limit would
                    limit = k + (limit - k) % period

    details: dict[str, Any] = {"last_flip": last_flip}
    if chosen is not None:
        details["next_penalty"] = chosen
    if stop_on_cycle:
        period = 0 if converged else period
        details |= cycle_details(problem, step, state, chosen or lam, period)
    return Outcome(
        problem._alphabet.from_signs(state.v if settings.rule == AUTHORS else state.u),
        status=status_of(converged),
        iterations=k,
        trace=record.table(),
        details=details,
        _penalty=float(lam),
        _state=state,
    )


def _is_default(penalty: Penalty) -> bool:
    return isinstance(penalty, str) and penalty == "paper"


def _has_settled(settings: AdmmSettings, k: int, previous: Array, v: Array) -> bool:
    """Apply the stopping rule. It raises if v has blown up, which the rule could take for rest."""
    change = v - previous
    distance, size = math.sqrt(inner(change, change)), math.sqrt(inner(v, v))
    if not size < _DIVERGED:
        raise SolverError(
            f"The run diverged: ‖v‖ is {size:.3g} in iteration {k}. Take shorter steps, or a "
            "larger penalty."
        )
    if settings.rule == AUTHORS:
        return distance < settings.tolerance
    return distance <= settings.tolerance * size
