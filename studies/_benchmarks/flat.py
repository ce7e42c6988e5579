"""The speed study's measurements. Each is a ratio of two things timed in turn, in one process."""

import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import relaxlab as rl
from relaxlab._base.checks import Array
from relaxlab._link.channels import complex_normal
from relaxlab._problems.flat import to_complex
from relaxlab._solvers.admm_numpy import admm_numpy
from relaxlab._solvers.admm_settings import Settings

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
        H = complex_normal(rng, count, users, antennas)
        return cls(H, rng.choice(rl.constellation("qpsk"), (count, users)), snr_db)

    def problems(self, count: int) -> list[rl.Problem]:
        pairs = zip(self.H[:count], self.S, strict=False)
        return [rl.Problem(H, s, self.snr_db) for H, s in pairs]

    def batch(self, solver: str, shared: bool = False, **options: Any) -> tuple[float, rl.Batch]:
        """The seconds for each instance, with checking and scoring, and the answers."""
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


def _recipe(case: Case) -> tuple[float, Array]:
    """The paper's ADMM in NumPy on the first few instances: seconds for each, and their signs."""
    problems, signs = case.problems(max(2, 640 // case.H.shape[2])), []
    started = perf_counter()
    for problem in problems:
        *_, (_, _, u, _, _) = admm_numpy(*problem.real_form(), problem.c, Settings())
        signs.append(u)
    return (perf_counter() - started) / len(problems), to_complex(np.sign(signs))


def against_recipe(case: Case, solver: str) -> Result:
    (slow, signs), (fast, answers) = _recipe(case), case.batch(solver)
    if (
        solver == "admm"
        and (np.sign(answers.z[: len(signs)].view(float)) != signs.view(float)).any()
    ):
        raise rl.SolverError("The kernel's signs differ from the recipe's: please report this.")
    return Result(slow / fast, fast)


def shared_channel(case: Case, solver: str) -> Result:
    slow, fast = case.batch(solver)[0], case.batch(solver, shared=True)[0]
    return Result(slow / fast, fast)


def best_of_turns(*timings: Callable[[], float]) -> Array:
    """A second core is often busy for a moment, so each side gets its best of three turns."""
    return np.min([[timing() for timing in timings] for _ in range(3)], axis=0)


def two_threads(case: Case, solver: str) -> Result:
    """On a longer batch: the system can take a tenth of a second to give a thread its own core."""
    case = case._replace(H=np.tile(case.H, (8, 1, 1)), S=np.tile(case.S, (8, 1)))
    slow, fast = best_of_turns(
        lambda: case.batch(solver)[0], lambda: case.batch(solver, threads=2)[0]
    )
    return Result(slow / fast, fast)


def _products(count: int) -> None:
    for _ in range(count):
        _MATRIX @ _MATRIX


def two_threads_product(case: Case, solver: str) -> Result:
    def on(threads: int) -> float:
        with ThreadPoolExecutor(threads) as pool:
            return seconds(lambda: list(pool.map(_products, (128, 128))))

    slow, fast = best_of_turns(lambda: on(1), lambda: on(2))
    return Result(slow / fast, fast / 256)


def single_solve(case: Case, solver: str) -> Result:
    problems = case.problems(len(case.S))
    alone = seconds(lambda: [rl.solve(problem, solver).objective for problem in problems])
    return Result(alone / len(problems) / case.batch(solver)[0], alone / len(problems))


def share_of_peak(case: Case, solver: str) -> Result:
    """Counts 8RU operations for each wide product: one an iteration in ADMM, two in the others."""
    peak = 16 * 2 * len(_MATRIX) ** 3 / seconds(lambda: _products(16))
    each, answers = case.batch(solver, shared=True)
    products = answers.iterations.mean() * (1 if solver == "admm" else 2)
    return Result(8 * case.H[0].size * products / each / peak, each)


def iteration_time(case: Case, solver: str) -> Result:
    """Nanoseconds for an iteration, for each entry of H."""
    each, answers = case.batch(solver, shared=True)
    return Result(1e9 * each / answers.iterations.mean() / case.H[0].size, each)


def memory(case: Case, solver: str) -> Result:
    """The most bytes that a solve holds at once, for each entry of H."""
    (problem,) = case.problems(1)
    tracemalloc.start()
    try:
        runtime = rl.solve(problem, solver).runtime
        return Result(tracemalloc.get_traced_memory()[1] / problem.H.size, runtime)
    finally:
        tracemalloc.stop()


def against(rival: str, instances: int) -> Callable[[Case, str], Result]:
    """The ratio of the medians of single solves."""

    def measure(case: Case, solver: str) -> Result:
        rl.solve(rl.Problem.random(2, 1), rival)  # so that its imports are paid
        problems = case.problems(instances)
        times = [[rl.solve(p, name).runtime for name in (rival, solver)] for p in problems]
        slow, fast = np.median(times, axis=0)
        return Result(slow / fast, fast)

    return measure


def engine(snr_db: list[float]) -> Callable[[Case, str], Result]:
    """The time that a BER study adds to its solver's, as a share of the solver's."""

    def measure(case: Case, solver: str) -> Result:
        from .. import ber

        users, antennas = case.H.shape[1:]
        started = perf_counter()
        rows = ber.run(
            antennas=antennas, users=users, snr_db=snr_db, trials=20_000 // len(snr_db),
            solvers=[solver], jobs=1, quiet=True,
        )  # fmt: skip
        return Result(
            (perf_counter() - started) / rows["runtime"].sum() - 1, rows["runtime"].mean()
        )

    return measure
