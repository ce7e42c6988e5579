"""Running a solver: check that it can do the problem, time the call, and score the answer."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import clock
from .._base.checks import Array, count, numbers
from .._base.errors import InputError, raise_if_interrupted
from .._problems.base import BaseProblem, check_problem
from .._problems.batch import ProblemBatch
from .._problems.flat import problem_at
from .._problems.inputs import Link, check_snr, check_users, mean_power
from .._problems.solution import (
    Batch,
    Outcome,
    Solution,
    Status,
    batch_of,
    concatenate,
    numeric_details,
)
from .._problems.spec import ProblemSpec
from . import answers, batched
from .common.traces import delay
from .configured import ConfiguredSolver, configure
from .registry import FastPath, Solver
from .warmup import warm_up

# A part of a batch stays in the cache between checking, solving and scoring, and is short enough
# for Ctrl-C to get through.
_PART_ENTRIES = 2**18
_SHARED_PART_ENTRIES = 2**23  # each part repeats the work on a shared channel, so these are longer


def solve(problem: BaseProblem, solver: str = "admm", **options: Any) -> Solution:
    """Find a DAC output for one problem.

    Parameters
    ----------
    problem : Problem, Block or OFDM
        What to solve.
    solver : str, default "admm"
        A name from `solvers()`, with any options in brackets: "squid[step=1,max_iterations=50]".
    **options
        The solver's options, which win over those in brackets. `solvers()[name].doc` explains them.

    Returns
    -------
    Solution

    Examples
    --------
    >>> import relaxlab as rl
    >>> problem = rl.Problem.random(16, 4, snr_db=10)
    >>> solution = rl.solve(problem, "admm", penalty="tight")
    >>> print(solution.status, solution.z.shape)
    converged (16,)
    """
    if isinstance(problem, str) and not isinstance(solver, str):
        raise InputError(f"The problem is the first argument: write solve(problem, {problem!r}).")
    configured = configure(solver, **options)
    check_problem(problem)
    prepare(configured, problem._spec)
    return run_one(configured, problem)


def polish(problem: BaseProblem, z: ArrayLike, **options: Any) -> Solution:
    """Improve any DAC output by the tabu search of `admm-tabu`.

    Parameters
    ----------
    problem : Problem or Block
        What z is for.
    z : array_like, shape (R,) or (K, R)
        The DAC output to start from.
    **options
        Options of `admm-tabu`, such as `effort` and `seed`.

    Returns
    -------
    Solution
        Its MSE is no higher than that of z. To lower the BER, use `ber-tabu` with ``start=z``.

    Examples
    --------
    >>> import relaxlab as rl
    >>> problem = rl.Problem.random(16, 4, snr_db=10)
    >>> z = rl.solve(problem, "zf").z
    >>> rl.polish(problem, z, effort=100).objective < problem.objective(z)
    True
    """
    check_problem(problem)
    start = problem._as_output(problem._check_dac_output(z))
    return solve(problem, "admm-tabu", start=start, **options)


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
    """Solve N flat problems, which for a compiled solver is faster than a loop over `solve`.

    Parameters
    ----------
    H : array_like, shape (N, U, R) or (U, R)
        A channel for each problem, or one for all. The work on one channel is done once.
    S : array_like, shape (N, U)
        Each problem's symbols.
    solver : str, default "admm"
        As for `solve`.
    snr_db : float or array_like, shape (N,)
        The SNR in dB.
    power, bits, modulation, phase_bits
        As for `Problem`.
    threads : int, default 1
        How many threads share the problems, for a compiled or linear solver. No answer changes.
    **options
        The solver's options.

    Returns
    -------
    Batch
        Row i is what `solve` gives for problem i.

    Examples
    --------
    >>> import relaxlab as rl
    >>> block = rl.Block.random(16, 4, length=50)
    >>> rl.solve_batch(block.H, block.S, "squid", snr_db=10).z.shape
    (50, 16)
    """
    configured = configure(solver, **options)
    link = Link(power, bits, modulation, phase_bits).checked()
    H, S, snr = numbers("H", H), numbers("S", S), check_snr(snr_db)
    _check_batch(H, S, snr)
    users, antennas = H.shape[-2:]
    spec = ProblemSpec.of(antennas, users, link)
    prepare(configured, spec)
    snr = np.broadcast_to(snr, len(S))
    threads = count("threads", threads)
    longest = max(1, (_PART_ENTRIES if H.ndim == 3 else _SHARED_PART_ENTRIES) // (users * antennas))
    parts = threads * math.ceil(len(S) / (threads * longest))  # as many for each thread
    size = math.ceil(len(S) / parts)

    def solve_part(first: int) -> Batch:
        chosen = slice(first, first + size)
        rows = len(S[chosen])
        if H.ndim == 2:
            channels, index = H[None], np.zeros(rows, np.int64)
        else:
            channels, index = H[chosen], np.arange(rows)
        problems = ProblemBatch.of(channels, index, S[chosen], snr[chosen], link, whole_H=H)
        return run_batch(configured.for_rows(chosen, len(S)), problems)

    firsts = range(0, len(S), size)
    if threads == 1 or not batched_path(configured, spec):
        return concatenate([solve_part(first) for first in firsts])
    with ThreadPoolExecutor(threads) as pool:
        return concatenate(list(pool.map(solve_part, firsts)))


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


def prepare(configured: ConfiguredSolver, spec: ProblemSpec) -> None:
    """Raise if the solver cannot do such problems, and otherwise warm it up for them."""
    if configured.options:
        configured.require(spec)
        warm_up(configured, spec)
    else:
        _prepare_default(configured.solver, spec)


@lru_cache(maxsize=64)
def _prepare_default(solver: Solver, spec: ProblemSpec) -> None:
    """Cached, since these checks take a tenth as long as ADMM does."""
    configured = ConfiguredSolver(solver.info.name, solver, {})
    configured.require(spec)
    warm_up(configured, spec)


def batched_path(configured: ConfiguredSolver, spec: ProblemSpec) -> FastPath | None:
    """The fast path that takes a whole batch of such problems, if there is one."""
    path = configured.fast_path(spec)
    return path if path and path.batched else None


def run_one(configured: ConfiguredSolver, problem: BaseProblem) -> Solution:
    """Solve a problem for which the solver has been prepared."""
    if configured.solver.batched:
        return _run_together(configured, [problem], seeds=None)[0]
    path = configured.fast_path(problem._spec)
    if path and path.batched:
        problems = problem._batch  # type: ignore[attr-defined]
        outcomes, runtime = _timed(_call_batched, configured, path, problems)
        runtime = _with_outside_time(configured, problem, runtime)
        return answers.lone_solution(configured, problems, outcomes, runtime)

    # Each solver pays for its own factorisation, so that no runtime depends on what ran before.
    problem._drop_factorization()
    outcome, runtime = _timed(_call, configured, path, problem)
    problem._drop_factorization()
    runtime = _with_outside_time(configured, problem, runtime)
    if configured.solver.trusted:
        return answers.builtin_solution(configured, problem, outcome, runtime)
    return answers.users_solution(configured, problem, outcome, runtime)


def run_each(
    configured: ConfiguredSolver, problems: Iterable[BaseProblem], total: int, seeds: Array | None
) -> Iterator[Solution]:
    """Yield a solution for each of `total` problems, with its own seed if the solver needs one."""
    if configured.solver.batched:
        yield from _run_together(configured, list(problems), seeds)
        return
    for i, problem in enumerate(problems):
        own = configured.for_rows(slice(i, i + 1), total)
        yield run_one(own if seeds is None else own.with_seed(int(seeds[i])), problem)


def _run_together(
    configured: ConfiguredSolver, problems: list[BaseProblem], seeds: Array | None
) -> list[Solution]:
    """Call a user's batched solver once. Each answer is checked as a lone one is."""
    name, given = configured.solver.info.name, batched.Problems(problems)
    options = dict(configured.options)
    if "seed" in configured.solver.info.options:
        seed = (configured if seeds is None else configured.with_seed(seeds)).all_options["seed"]
        options["seed"] = np.full(len(problems), seed)

    def call() -> Outcome:
        return batched.as_arrays(name, given, configured.solver.function(given, **options))

    whole, runtime = _timed(call)
    pairs = zip(problems, batched.outcome_for_each(name, given, whole), strict=True)
    share = runtime / len(problems)
    return [answers.users_solution(configured, *pair, share) for pair in pairs]


def run_batch(
    configured: ConfiguredSolver, problems: ProblemBatch, seeds: Array | None = None
) -> Batch:
    """Solve flat problems, in one call where a fast path takes them."""
    path = batched_path(configured, problems._spec)
    if path is None or configured.outside_answers:  # each of those has a runtime of its own
        each = (problem_at(problems, i) for i in range(len(problems)))
        solutions = run_each(configured, each, len(problems), seeds)
        return batch_of([_without_bulk(solution) for solution in solutions])
    seeded = configured if seeds is None else configured.with_seed(seeds)
    outcomes, runtime = _timed(_call_batched, seeded, path, problems)
    return answers.batch_solution(configured, problems, outcomes, runtime)


def run_by_vector(configured: ConfiguredSolver, block: BaseProblem, seed: int) -> Solution:
    """Solve each vector of a block as a flat problem, and score them all with one ρ.

    The vectors' bounds and proofs are not kept, as each has a ρ of its own.
    """
    if block.kind != "block":
        raise InputError("Only a block can be solved vector by vector: pass length= to the sweep.")
    prepare(configured, block._spec._replace(length=None))
    channel, snr_db = np.zeros(block.length, np.int64), np.full(block.length, block.snr_db)
    link = block._link
    if callable(link.criterion):  # a user's function is written for the whole block
        link = link._replace(criterion="mse")
    vectors = ProblemBatch.of(block.H[None], channel, block.S, snr_db, link)
    batch = run_batch(configured, vectors, seeds=(seed + np.arange(block.length)) % 2**31)
    score = block._score(batch.z)
    sign = 1 if np.array_equal(score.z, batch.z) else -1  # z stays with its vectors' own ρ
    return Solution(
        batch.solver,
        batch.z,
        sign * float(score.rho),
        float(score.objective),
        status=Status.LIMIT if (batch.status == Status.LIMIT).any() else Status.FINISHED,
        iterations=int(batch.iterations.max()),
        runtime=float(batch.runtime.sum()),
        details={"vector_rho": batch.rho},
    )


def _timed(call: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = clock.now()
    try:
        result = call(*arguments)
    except SystemError as error:
        raise_if_interrupted(error)
        raise
    return result, clock.now() - started


def _with_outside_time(configured: ConfiguredSolver, problem: BaseProblem, timed: float) -> float:
    """Another program's runtime replaces that of the lookup, and adds to that of a polish."""
    outside = configured.outside_answers
    if outside is None:
        return timed
    return outside.runtime(problem) + (timed if configured.solver.polishes else 0.0)


def _call(configured: ConfiguredSolver, path: FastPath | None, problem: BaseProblem) -> Any:
    if starter := configured.starter:
        given = problem._with_mse if _ignores_criterion(starter, problem._spec) else problem
        first = run_one(starter.with_seed(configured.all_options["seed"]), given)
        started = configured._replace(options=configured.options | {"start": first.z})
        outcome = _call(started, path, problem)
        delay(outcome.trace, first.runtime)
        return outcome
    if path is None:
        return configured.solver.function(problem, **configured.options)
    return path.function(problem, configured.all_options)


def _call_batched(configured: ConfiguredSolver, path: FastPath, problems: ProblemBatch) -> Any:
    options = configured.all_options
    if starter := configured.starter:
        seeds = np.broadcast_to(options["seed"], len(problems))
        given = problems._with_mse if _ignores_criterion(starter, problems._spec) else problems
        first = run_batch(starter, given, seeds)
        outcomes = path.function(problems, {**options, "start": first.z})
        for i, trace in enumerate(outcomes.traces or ()):
            alone, row = first, slice(i, i + 1)
            if len(problems) > 1:  # a share of the batch's time is not this problem's own
                alone = run_batch(starter.for_rows(row, len(problems)), given[row], seeds[row])
            delay(trace, alone.runtime.item())
        return outcomes
    return path.function(problems, options)


def _ignores_criterion(starter: ConfiguredSolver, spec: ProblemSpec) -> bool:
    """Whether scoring a start by the problem's criterion would only add to the runtime."""
    solver, criterion = starter.solver, spec.criterion_name
    return criterion != "mse" and solver.builtin and criterion not in solver.info.designs_for


def _without_bulk(solution: Solution) -> Solution:
    """Drop the CVXPY model and all else that would fill the memory over a batch."""
    solution.model = solution.relaxed = solution._state = None
    solution.details = numeric_details(solution.details)
    if solution._certificate:
        solution._certificate = solution._certificate._replace(problem=None)
    return solution
