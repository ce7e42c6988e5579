"""The speed study's measurements on one block of 1000 vectors, and on one OFDM symbol."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

import relaxlab as rl
from relaxlab._base.checks import Array
from relaxlab._problems.operator import matched

from .flat import Case, Result, best_of_turns, seconds

Wide = rl.Block | rl.OFDM
_SAME = 0.01  # relative, between the objectives of one method in two programs


def block(case: Case) -> Wide:
    return rl.Block(case.H[0], np.resize(case.S, (1000, case.S.shape[1])), case.snr_db)


def ofdm(case: Case) -> Wide:
    """600 of 1024 bins, from four taps."""
    S = np.resize(case.S, (600, case.S.shape[1]))
    return rl.OFDM.from_taps(case.H[:4] / 2, S, case.snr_db, 1024, 600)


def _plain_homotopy(problem: Wide) -> Array:
    """`homotopy` as first written: new arrays, two products a bin, and a sort to clip."""
    A, n = problem._A, 2 * problem._A.size
    values, Q = np.linalg.eigh(A.H @ A.H.conj().mT)
    B, b, column = Q.conj().mT @ A.H, matched(Q, A.S), A.column_energies.max()
    relaxing = [(max(A.c, 0.05 * column), max(A.c, 0.015 * column), 0.0)] * 20
    pushing = [(A.c + 1.4 * column, A.c, 0.006 * column * k) for k in range(1, 101)]
    x = dual = np.zeros(A.shape, complex)
    for sigma, c, gamma in relaxing + pushing:
        d = dual / sigma
        V = A.to_bins(x - d)
        sent = V[A.occupied]
        heard = sent @ B[0].T if len(B) == 1 else (B @ sent[:, :, None])[:, :, 0]
        V[A.occupied] += matched(B, (b - heard) / (values + sigma))
        w = A.to_samples(V) + d
        pushed = w.view(float) * (sigma / (sigma - gamma))
        sums = np.sort(abs(pushed), axis=None)[::-1].cumsum()
        peak = (sums / ((c + gamma) * n / (sigma - gamma) + np.arange(1, n + 1))).max()
        x = pushed.clip(-peak, peak).view(complex)
        dual = sigma * (w - x)
    return problem.quantize(x)


def _warm(problem: Wide, solver: str, **options: int) -> Callable[[], float]:
    rl.solve(problem, solver, max_iterations=1)
    return lambda: rl.solve(problem, solver, **options).runtime


def against_numpy(made: Callable[[Case], Wide], case: Case, solver: str) -> Result:
    """Both with their set-up. ADMM's plain version is its NumPy back end."""
    problem, answers = made(case), []
    _warm(problem, solver)

    def plain() -> None:
        twin = partial(rl.solve, problem, solver, backend="numpy")
        answers.append(twin().z if solver == "admm" else _plain_homotopy(problem))

    slow, ours = seconds(plain), rl.solve(problem, solver)
    if abs(problem.objective(answers[0]) / ours.objective - 1) > _SAME:
        raise rl.SolverError("The kernels' objective differs from NumPy's: please report this.")
    return Result(slow / ours.runtime, ours.runtime)


def share_of_limit(made: Callable[[Case], Wide], case: Case, solver: str) -> Result:
    """What an iteration cannot avoid, over what it takes with its share of the set-up.

    That is to read the channel, to read and write x and d, and for OFDM SciPy's two transforms
    along rows, its fastest way. A block's channel stays in the cache, so its two products count.
    """
    problem = made(case)
    A, iterations = problem._A, rl.solve(problem, solver).iterations
    x, d = np.ones((2, *A.shape[::-1]), complex)

    def least() -> None:
        for _ in range(10):
            if A.bins is None:
                A.H[0].T @ (A.H[0] @ x)
            else:
                np.vdot(A.H, A.H)
                fft.ifft(fft.fft(x, overwrite_x=True), overwrite_x=True)
            for each in (x, d):
                np.negative(each.view(float), out=each.view(float))

    floor, whole = best_of_turns(lambda: seconds(least) / 10, _warm(problem, solver))
    return Result(floor * iterations / whole, whole)


def two_threads(case: Case, solver: str) -> Result:
    problem = ofdm(case)
    slow, fast = best_of_turns(_warm(problem, solver), _warm(problem, solver, threads=2))
    return Result(slow / fast, fast)
