"""Benchmarks on flat problems. Most are the ratio of two things timed in turn, in one process."""

import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import relaxlab as rl
from relaxlab._base.checks import Array

from .. import ber
from .baselines import recipe_admm

_BATCH, _BATCH_ENTRIES = 1000, 2**22
_MATRIX = np.ones((384, 384))


class Case(NamedTuple):
    """Instances of one size: H is (N, U, R) and S is (N, U)."""

    H: Array
    S: Array
    snr_db: float

    @classmethod
    def drawn(cls, seed: int, antennas: int, users: int, snr_db: float) -> "Case":
        rng = np.random.default_rng(seed)
        count = max(2, min(_BATCH, _BATCH_ENTRIES // (antennas * users)))
        H = (0.5**0.5 * rng.standard_normal((count, users, 2 * antennas))).view(complex)
        return cls(H, rng.choice(rl.constellation("qpsk"), (count, users)), snr_db)

    def problems(self, count: int) -> list[rl.Problem]:
        pairs = zip(self.H[:count], self.S, strict=False)
        return [rl.Problem(H, s, self.snr_db) for H, s in pairs]

    def batch(self, solver: str, shared: bool = False, **options: Any) -> tuple[float, rl.Batch]:
        """Return the seconds for each instance, with checking and scoring, and the answers."""
        started = perf_counter()
        H = self.H[0] if shared else self.H
        answers = rl.solve_batch(H, self.S, solver, snr_db=self.snr_db, **options)
        return (perf_counter() - started) / len(self.S), answers


class Result(NamedTuple):
    value: float
    runtime: float  # of the thing under test, for each instance


def seconds(work: Callable[[], Any]) -> float:
    started = perf_counter()
    work()
    return perf_counter() - started


def against_recipe(case: Case, solver: str) -> Result:
    """Return the speed-up over the paper's recipe, which solves only the first few instances."""
    problems = case.problems(max(2, 640 // case.H.shape[2]))
    started = perf_counter()
    iterates = [recipe_admm(problem) for problem in problems]
    slow = (perf_counter() - started) / len(problems)
    fast, answers = case.batch(solver)
    z = answers.z[: len(problems)]
    if solver == "admm" and (np.sign(np.hstack([z.real, z.imag])) != np.sign(iterates)).any():
        raise rl.SolverError("The kernel's signs differ from the recipe's: please report this.")
    return Result(slow / fast, fast)


def shared_channel(case: Case, solver: str) -> Result:
    """Return the speed-up of a batch whose instances share one channel."""
    slow, _ = case.batch(solver)
    fast, _ = case.batch(solver, shared=True)
    return Result(slow / fast, fast)


def best_of_turns(*timings: Callable[[], float]) -> Array:
    """Return the least of three turns of each timing, since a second core is often briefly busy."""
    return np.min([[timing() for timing in timings] for _ in range(3)], axis=0)


def two_threads(case: Case, solver: str) -> Result:
    """Return the speed-up on two threads."""
    # A long batch, since the system can take a tenth of a second to give a thread its own core.
    case = case._replace(H=np.tile(case.H, (8, 1, 1)), S=np.tile(case.S, (8, 1)))
    slow, fast = best_of_turns(
        lambda: case.batch(solver)[0], lambda: case.batch(solver, threads=2)[0]
    )
    return Result(slow / fast, fast)


def _products(count: int) -> None:
    for _ in range(count):
        _MATRIX @ _MATRIX


def two_threads_product(case: Case, solver: str) -> Result:
    """Return the speed-up of plain matrix products on two threads, which is the machine's limit."""

    def on(threads: int) -> float:
        with ThreadPoolExecutor(threads) as pool:
            return seconds(lambda: list(pool.map(_products, (128, 128))))

    slow, fast = best_of_turns(lambda: on(1), lambda: on(2))
    return Result(slow / fast, fast / 256)


def single_solve(case: Case, solver: str) -> Result:
    """Return the time of a single solve over that of its share of a batch."""
    problems = case.problems(len(case.S))
    alone = seconds(lambda: [rl.solve(problem, solver).objective for problem in problems])
    return Result(alone / len(problems) / case.batch(solver)[0], alone / len(problems))


def share_of_peak(case: Case, solver: str) -> Result:
    """Return the solver's rate of operations over that of a plain matrix product.

    A product with H counts as 8RU operations. ADMM has one an iteration, and the others two.
    """
    peak = 16 * 2 * len(_MATRIX) ** 3 / seconds(lambda: _products(16))
    each, answers = case.batch(solver, shared=True)
    products = answers.iterations.mean() * (1 if solver == "admm" else 2)
    return Result(8 * case.H[0].size * products / each / peak, each)


def iteration_time(case: Case, solver: str) -> Result:
    """Return the nanoseconds that an iteration takes for each entry of H."""
    each, answers = case.batch(solver, shared=True)
    return Result(1e9 * each / answers.iterations.mean() / case.H[0].size, each)


def memory(case: Case, solver: str) -> Result:
    """Return the most bytes that a solve holds at once, for each entry of H."""
    (problem,) = case.problems(1)
    tracemalloc.start()
    try:
        runtime = rl.solve(problem, solver).runtime
        return Result(tracemalloc.get_traced_memory()[1] / problem.H.size, runtime)
    finally:
        tracemalloc.stop()


def against_solver(rival: str, instances: int) -> Callable[[Case, str], Result]:
    """Make a benchmark of the speed-up over `rival`, by the medians of single solves."""

    def measure(case: Case, solver: str) -> Result:
        rl.solve(rl.Problem.random(2, 1), rival)  # so that its imports are paid
        problems = case.problems(instances)
        times = [[rl.solve(p, name).runtime for name in (rival, solver)] for p in problems]
        slow, fast = np.median(times, axis=0)
        return Result(slow / fast, fast)

    return measure


def sweep_overhead(snr_db: list[float]) -> Callable[[Case, str], Result]:
    """Make a benchmark of the time that a BER study adds, as a share of its solver's time."""

    def measure(case: Case, solver: str) -> Result:
        users, antennas = case.H.shape[1:]
        started = perf_counter()
        rows = ber.run(
            antennas=antennas,
            users=users,
            snr_db=snr_db,
            trials=20_000 // len(snr_db),
            solvers=[solver],
            jobs=1,
            quiet=True,
        )
        elapsed = perf_counter() - started
        return Result(elapsed / rows["runtime"].sum() - 1, rows["runtime"].mean())

    return measure
