"""Running a solver: check the case, time the call, and score the answer outside the timer."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, count, number, numbers, one_of, whole
from .._base.errors import InputError
from .._model.batch import Problems, mean_power
from .._model.problem import (
    Problem,
    as_batch,
    check_link,
    check_snr,
    check_users,
    dac_output,
    instance,
    transmit_vector,
)
from .._model.solution import Batch, Certified, Outcome, Solution, Status, statuses
from .registry import Case, Configured, Solver, configure
from .warmup import warm_clock, warm_up

# A block of a batch stays in the cache between checking, solving and scoring, and is short enough
# for Ctrl-C to get through.
_BLOCK_ENTRIES = 2**18
_SHARED_ENTRIES = 2**23  # each block repeats the work on a shared channel, so these are longer
_STATUSES = {True: Status.CONVERGED, False: Status.LIMIT, None: Status.FINISHED}


def solve(problem: Problem, solver: str = "admm", **options: Any) -> Solution:
    """Solve one problem. Options go in keywords, or in brackets: `"squid[step=1]"`."""
    configured = configure(solver, **options)
    _, users, antennas = as_batch(problem).H.shape
    prepare(configured, Case(antennas, users, problem.bits, problem.modulation))
    return run_one(configured, problem)


def polish(problem: Problem, z: ArrayLike, **options: Any) -> Solution:
    """Improve a DAC output by the tabu search of `admm-tabu`, with its `effort` and `seed`."""
    as_batch(problem)
    return solve(problem, "admm-tabu", start=dac_output(problem, z), **options)


def solve_batch(
    H: ArrayLike,
    S: ArrayLike,
    solver: str = "admm",
    *,
    snr_db: ArrayLike,
    power: float = 1.0,
    bits: int = 1,
    modulation: str | None = None,
    threads: int = 1,
    **options: Any,
) -> Batch:
    """Solve N problems. H is (N, U, R), or (U, R) for one channel; S is (N, U).

    `snr_db` is one value or N. With one channel, the work that depends on it alone is shared.
    Row i is what `solve` gives for problem i, whatever `threads` is.
    """
    configured, link = configure(solver, **options), check_link(power, bits, modulation)
    H, S, snr = numbers("H", H), numbers("S", S), check_snr(snr_db)
    _check_batch(H, S, snr)
    users, antennas = H.shape[-2:]
    prepare(configured, Case(antennas, users, *link[1:]))
    snr = np.broadcast_to(snr, len(S))
    threads = count("threads", threads)
    longest = max(1, (_BLOCK_ENTRIES if H.ndim == 3 else _SHARED_ENTRIES) // (users * antennas))
    size = math.ceil(len(S) / (threads * math.ceil(len(S) / (threads * longest))))  # equal blocks

    def block(first: int) -> Batch:
        chosen = slice(first, first + size)
        rows = len(S[chosen])
        if H.ndim == 2:
            channels, index = H[None], np.zeros(rows, np.int64)
        else:
            channels, index = H[chosen], np.arange(rows)
        problems = Problems.of(channels, index, S[chosen], snr[chosen], *link, whole_H=H)
        return run_many(configured, problems)

    starts = range(0, len(S), size)
    if threads == 1 or not configured.solver.batched:
        return join([block(first) for first in starts])
    with ThreadPoolExecutor(threads) as pool:
        return join(list(pool.map(block, starts)))


def _check_batch(H: Array, S: Array, snr: Array) -> None:
    if H.ndim not in (2, 3) or H.size == 0:
        raise InputError(f"H has shape {H.shape}: pass (N, users, antennas), or (users, antennas).")
    if S.ndim != 2 or S.size == 0:
        raise InputError(f"S has shape {S.shape}: pass (N, users), a row for each symbol vector.")
    if H.ndim == 3 and len(H) != len(S):
        raise InputError(
            f"H has {len(H)} channels but S has {len(S)} rows: pass H as (N, users, antennas) and "
            "S as (N, users)."
        )
    check_users(H.shape, S.shape[1], "H.T" if H.ndim == 2 else "H.transpose(0, 2, 1)")
    mean_power("S", S, S)
    if snr.shape not in ((1,), (len(S),)):
        raise InputError(f"snr_db has shape {snr.shape}: pass one value, or {len(S)} values.")


def prepare(configured: Configured, case: Case) -> None:
    if configured.options:
        configured.require(case)
        warm_up(configured)
    else:
        _prepare_default(configured.solver, case)


@lru_cache(maxsize=64)
def _prepare_default(solver: Solver, case: Case) -> None:
    """Remembered, since these checks take a tenth as long as ADMM does."""
    configured = Configured(solver.info.name, solver, {})
    configured.require(case)
    warm_up(configured)


def run_one(configured: Configured, problem: Problem) -> Solution:
    label, solver, options = configured
    batch = as_batch(problem)
    started = warm_clock()
    outcome = solver.function(batch if solver.batched else problem, **options)
    runtime = warm_clock() - started

    extras: dict[str, Any]
    if solver.batched:
        Z, rho = outcome.z, outcome.rho
        status = _STATUSES[
            outcome.converged if outcome.converged is None else outcome.converged.item()
        ]
        iterations = 0 if outcome.iterations is None else outcome.iterations.item()
        extras = {
            "penalty": None if outcome.penalty is None else outcome.penalty.item(),
            "trace": outcome.traces and outcome.traces[0],
        }
    else:
        if not solver.builtin:
            outcome = _checked(outcome, configured, problem)
        Z = np.array(outcome.z, dtype=complex)[None]
        rho = None if outcome.rho is None else np.array([outcome.rho])
        status, iterations = outcome.status, outcome.iterations
        extras = {"trace": outcome.trace, "details": outcome.details}
        if isinstance(outcome, Certified):
            certified = ("lower_bound", "build_time", "model", "relaxed")
            extras |= {name: getattr(outcome, name) for name in certified}
    Z, rho, objective, _ = batch.score(Z, rho)
    return Solution(
        label, Z[0], rho.item(), objective.item(), status, iterations, runtime, **extras
    )


def _checked(returned: Any, configured: Configured, problem: Problem) -> Outcome:
    """A user's answer. It cannot be "optimal", since it comes with no certificate."""
    info = configured.solver.info
    if isinstance(returned, Solution):
        rho = None if info.quantized else returned.rho
        returned = Outcome(returned.z, rho, returned.status, returned.iterations, returned.trace)
    if returned is None or isinstance(returned, tuple):
        raise InputError(f"{info.name} returned no vector: return z, or Outcome(z, rho=…).")
    outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
    check = dac_output if info.quantized else transmit_vector
    status = Status.CONVERGED if outcome.status == Status.OPTIMAL else outcome.status
    return Outcome(
        check(problem, outcome.z, f"The z from {info.name}"),
        None if outcome.rho is None else number("rho", outcome.rho),
        one_of("status", status, _STATUSES.values()),
        whole("iterations", outcome.iterations),
        outcome.trace,
        outcome.details,
    )


def run_many(configured: Configured, problems: Problems, seeds: Array | None = None) -> Batch:
    """`seeds` gives each instance its own seed, if the solver takes one and the label has none."""
    label, solver, options = configured
    if "seed" in options or "seed" not in solver.info.options:
        seeds = None
    if not solver.batched:
        parts = []
        for i in range(len(problems)):
            own = options if seeds is None else options | {"seed": int(seeds[i])}
            parts.append(_as_row(run_one(Configured(label, solver, own), instance(problems, i))))
        return join(parts)

    started = warm_clock()
    outcome = solver.function(problems, **options, **({} if seeds is None else {"seed": seeds}))
    runtime = (warm_clock() - started) / len(problems)

    def column(values: Array | None, default: Any, dtype: type = float) -> Array:
        return np.array([default], dtype).repeat(len(problems)) if values is None else values

    Z, rho, objective, _ = problems.score(outcome.z, outcome.rho)
    return Batch(
        label,
        Z,
        rho,
        objective,
        column(
            None if outcome.converged is None else statuses(outcome.converged),
            Status.FINISHED,
            object,
        ),
        column(outcome.iterations, 0, int),
        runtime=column(None, runtime),
        lower_bound=column(None, np.nan),
        penalty=column(outcome.penalty, np.nan),
        build_time=column(None, 0.0),
        traces=column(outcome.traces and np.fromiter(outcome.traces, object), None, object),
    )


def _as_row(solution: Solution) -> Batch:
    """Drops the CVXPY model, which would fill the memory over a batch."""
    numeric = ("rho", "objective", "runtime", "lower_bound", "penalty", "build_time")
    return Batch(
        solution.solver,
        solution.z[None],
        status=np.array([solution.status], object),
        iterations=np.array([solution.iterations]),
        traces=np.fromiter([solution.trace], object),
        **{name: np.array([getattr(solution, name)], float) for name in numeric},
    )


def join(parts: list[Batch]) -> Batch:
    if len(parts) == 1:
        return parts[0]
    names = [field.name for field in fields(Batch)[1:]]
    columns = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    return Batch(parts[0].solver, *columns)
