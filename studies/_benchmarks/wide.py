"""Benchmarks on one block of 1000 vectors, and on one OFDM symbol."""

from collections.abc import Callable
from time import perf_counter

import numpy as np
from scipy import fft

import relaxlab as rl

from .baselines import plain_homotopy
from .flat import Case, Result, best_of_turns, seconds

Wide = rl.Block | rl.OFDM
_OBJECTIVE_TOLERANCE = 0.01  # relative, between the objectives of one method in two programs


def block(case: Case) -> Wide:
    return rl.Block(case.H[0], np.resize(case.S, (1000, case.S.shape[1])), case.snr_db)


def ofdm(case: Case) -> Wide:
    """Make an OFDM symbol with 600 of 1024 bins, from four taps."""
    S = np.resize(case.S, (600, case.S.shape[1]))
    return rl.OFDM.from_taps(case.H[:4] / 2, S, case.snr_db, 1024, 600)


def _warm_timer(problem: Wide, solver: str, **options: int) -> Callable[[], float]:
    """Compile the solver, and return a function that times one solve."""
    rl.solve(problem, solver, max_iterations=1)
    return lambda: rl.solve(problem, solver, **options).runtime


def against_numpy(make_problem: Callable[[Case], Wide], case: Case, solver: str) -> Result:
    """Return the speed-up over plain NumPy, with set-up. ADMM's baseline is its NumPy back end."""
    problem = make_problem(case)
    _warm_timer(problem, solver)
    started = perf_counter()
    z = (
        rl.solve(problem, solver, backend="numpy").z
        if solver == "admm"
        else plain_homotopy(problem)
    )
    slow = perf_counter() - started
    solution = rl.solve(problem, solver)
    if abs(problem.objective(z) / solution.objective - 1) > _OBJECTIVE_TOLERANCE:
        raise rl.SolverError("The kernels' objective differs from NumPy's: please report this.")
    return Result(slow / solution.runtime, solution.runtime)


def share_of_limit(make_problem: Callable[[Case], Wide], case: Case, solver: str) -> Result:
    """Return the time of an iteration's unavoidable work over its real time, with the set-up.

    That work is to read the channel, to read and write x and d, and for OFDM to run SciPy's two
    FFTs along rows, its fastest way. A block's channel stays in the cache, so its products count.
    """
    problem = make_problem(case)
    solution = rl.solve(problem, solver)
    H = problem.H
    x, d = np.ones((2, *solution.z.shape[::-1]), complex)

    def unavoidable_work() -> None:
        for _ in range(10):
            if isinstance(problem, rl.Block):
                H.T @ (H @ x)
            else:
                np.vdot(H, H)
                fft.ifft(fft.fft(x, overwrite_x=True), overwrite_x=True)
            for each in (x, d):
                np.negative(each.view(float), out=each.view(float))

    floor, whole = best_of_turns(
        lambda: seconds(unavoidable_work) / 10, _warm_timer(problem, solver)
    )
    return Result(floor * solution.iterations / whole, whole)


def two_threads(case: Case, solver: str) -> Result:
    """Return the speed-up on two threads, for an OFDM symbol."""
    problem = ofdm(case)
    slow, fast = best_of_turns(
        _warm_timer(problem, solver), _warm_timer(problem, solver, threads=2)
    )
    return Result(slow / fast, fast)
