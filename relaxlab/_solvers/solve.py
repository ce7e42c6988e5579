"""Running a solver: check the case, time the call, and score the answer outside the timer."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, count, numbers, scalar
from .._base.errors import InputError, raise_if_interrupted
from .._link.phases import check_phase_bits
from .._problems.batch import ProblemBatch, mean_power
from .._problems.flat import (
    as_batch,
    check_link,
    check_snr,
    check_users,
    instance,
)
from .._problems.kinds import AnyProblem, dac_output, is_plain, spec_of
from .._problems.solution import Batch, Certificate, Solution, Status, certificate_of, statuses
from .._problems.spec import ProblemSpec
from .answers import own_solution, users_solution
from .registry import ConfiguredSolver, Solver, configure
from .warmup import warm_clock, warm_up

# A block of a batch stays in the cache between checking, solving and scoring, and is short enough
# for Ctrl-C to get through.
_BLOCK_ENTRIES = 2**18
_SHARED_ENTRIES = 2**23  # each block repeats the work on a shared channel, so these are longer
_STATUSES = {True: Status.CONVERGED, False: Status.LIMIT, None: Status.FINISHED}


def solve(problem: AnyProblem, solver: str = "admm", **options: Any) -> Solution:
    """Solve a Problem, Block or OFDM. Options go in keywords or brackets: `"squid[step=1]"`."""
    if isinstance(problem, str) and not isinstance(solver, str):
        raise InputError(f"The problem is the first argument: write solve(problem, {problem!r}).")
    configured = configure(solver, **options)
    prepare(configured, spec_of(problem))
    return run_one(configured, problem)


def polish(problem: AnyProblem, z: ArrayLike, **options: Any) -> Solution:
    """Improve a DAC output by the tabu search of `admm-tabu`, with its `effort` and `seed`."""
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
    phase_bits: float | None = None,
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
    phases = check_phase_bits(phase_bits, link[1])
    prepare(configured, case := ProblemSpec(antennas, users, link[2], link[1], phases))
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
        instances = (channels, index, S[chosen], snr[chosen])
        problems = ProblemBatch.of(*instances, *link, whole_H=H, phase_bits=phases)
        return run_many(configured.for_rows(chosen, len(S)), problems)

    starts = range(0, len(S), size)
    if threads == 1 or not configured.form(case.is_plain).batched:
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


def prepare(configured: ConfiguredSolver, case: ProblemSpec) -> None:
    if configured.options:
        configured.require(case)
        warm_up(configured, case)
    else:
        _prepare_default(configured.solver, case)


@lru_cache(maxsize=64)
def _prepare_default(solver: Solver, case: ProblemSpec) -> None:
    """Remembered, since these checks take a tenth as long as ADMM does."""
    configured = ConfiguredSolver(solver.info.name, solver, {})
    configured.require(case)
    warm_up(configured, case)


def _called(solver: Solver, given: Any, options: dict[str, Any]) -> Any:
    try:
        return solver.function(given, **options)
    except SystemError as error:
        raise_if_interrupted(error)
        raise


def run_one(configured: ConfiguredSolver, problem: AnyProblem) -> Solution:
    (label, _, options), plain = configured, is_plain(problem)
    if not plain:
        warm_up(configured, spec_of(problem))
    solver = configured.form(plain)
    given: Any = as_batch(problem) if solver.batched else problem
    started = warm_clock()
    outcome = _called(solver, given, options)
    runtime = warm_clock() - started

    if not solver.builtin:
        return users_solution(configured, problem, outcome, runtime)
    if not solver.batched:
        return own_solution(label, problem, outcome, runtime)
    Z, converged, iterations, rho, penalty, traces, details, relaxed = outcome
    Z, rho, objective, _ = given.score(Z, rho, not options or configured.compiled)
    return Solution(
        label,
        Z[0],
        rho.item(),
        objective.item(),
        _STATUSES[None if converged is None else converged.item()],
        0 if iterations is None else iterations.item(),
        runtime,
        trace=traces and traces[0],
        penalty=None if penalty is None else penalty.item(),
        relaxed=relaxed[0] if relaxed else None,
        details={k: v for k, each in (details or {}).items() if not math.isnan(v := each.item())},
    )


def run_many(
    configured: ConfiguredSolver, problems: ProblemBatch, seeds: Array | None = None
) -> Batch:
    """`seeds` gives each instance its own seed, if the solver takes one and the label has none."""
    label, solver, options = configured
    if "seed" in options or "seed" not in solver.info.options:
        seeds = None
    if not configured.form(problems.plain).batched:
        solutions = []
        for i in range(len(problems)):
            own = configured.for_rows(slice(i, i + 1), len(problems)).options
            own = own if seeds is None else own | {"seed": int(seeds[i])}
            solutions.append(
                _slim(run_one(ConfiguredSolver(label, solver, own), instance(problems, i)))
            )
        return stacked(solutions)

    started = warm_clock()
    outcome = _called(solver, problems, options if seeds is None else options | {"seed": seeds})
    runtime = (warm_clock() - started) / len(problems)

    def column(values: Array | None, default: Any, dtype: type = float) -> Array:
        return np.array([default], dtype).repeat(len(problems)) if values is None else values

    Z, rho, objective, _ = problems.score(outcome.z, outcome.rho, configured.compiled)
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
        claimed_bound=column(None, np.nan),
        relaxation_bound=column(None, np.nan),
        details={name: values.astype(float) for name, values in (outcome.details or {}).items()},
        _relaxed=outcome.relaxed,
    )


def _slim(solution: Solution) -> Solution:
    """Drops the CVXPY model and all else that would fill the memory over a batch."""
    solution.model = solution.relaxed = None
    solution.details = _numbers_in(solution.details)
    solution._certificate = solution._certificate and solution._certificate._replace(problem=None)
    return solution


def _numbers_in(details: dict[str, Any]) -> dict[str, float]:
    plain = ((str(name), scalar(value)) for name, value in details.items())
    return {name: float(value) for name, value in plain if isinstance(value, Real)}


def stacked(solutions: Sequence[Solution]) -> Batch:
    """A row for each of one solver's solutions. Only bounds that relaxlab certified are kept."""

    def column(name: str, dtype: type = float) -> Any:
        return np.array([getattr(solution, name) for solution in solutions], dtype)

    numeric = ("rho", "objective", "runtime", "penalty", "build_time", "claimed_bound")
    records = [certificate_of(solution) for solution in solutions]
    details = [_numbers_in(solution.details) for solution in solutions]
    names = dict.fromkeys(name for each in details for name in each)
    return Batch(
        solutions[0].solver,
        column("z", complex),
        status=column("status", object),
        iterations=column("iterations", int),
        traces=np.fromiter((solution.trace for solution in solutions), object),
        lower_bound=np.array([r.bound if r else np.nan for r in records]),
        relaxation_bound=np.array([r.bound if r and r.convex else np.nan for r in records]),
        details={name: np.array([each.get(name, np.nan) for each in details]) for name in names},
        _refits=column("_refit"),
        **{name: column(name) for name in numeric},
    )


def unstacked(batch: Batch, i: int) -> Solution:
    """Row i as a `Solution`, with no model, and no `relaxed` unless the solver is batched."""

    def optional(values: Array) -> float | None:
        return None if math.isnan(values[i]) else float(values[i])

    bound, convex = optional(batch.lower_bound), not math.isnan(batch.relaxation_bound[i])
    return Solution(
        batch.solver,
        batch.z[i].copy(),
        float(batch.rho[i]),
        float(batch.objective[i]),
        batch.status[i],
        int(batch.iterations[i]),
        float(batch.runtime[i]),
        bound,
        batch.traces[i],
        optional(batch.penalty),
        float(batch.build_time[i]),
        relaxed=batch._relaxed[i] if batch._relaxed else None,
        details={k: v for k, each in batch.details.items() if (v := optional(each)) is not None},
        claimed_bound=optional(batch.claimed_bound),
        _certificate=None if bound is None else Certificate(None, bound, convex),
        _refit=tuple(batch._refits[i].tolist()),
    )


def join(parts: list[Batch]) -> Batch:
    if len(parts) == 1:
        return parts[0]
    arrays = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays
    }
    details = {
        name: np.concatenate([part.details.get(name, np.full(len(part), np.nan)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.details)
    }
    return Batch(parts[0].solver, details=details, **columns)
