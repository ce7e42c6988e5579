"""SQUID, of Jacobsson, Durisi, Coldrey, Goldstein and Studer (2017).

On OFDM it is SQUID-OFDM, of Jacobsson, Castañeda, Jeon, Durisi and Studer (2018).
"""

import math
from typing import Literal

import numpy as np

from .._base.checks import Array, Count, Flag, NonNegative, Positive
from .._kernels import squid as kernel
from .._problems.alphabets import Polygon
from .._problems.base import BaseProblem
from .._problems.batch import ProblemBatch
from .._problems.mse import mse
from .._problems.solution import Outcome, Outcomes, status_of
from .._problems.spec import KINDS
from .common.splitting import Splitting, check_threads
from .common.traces import Trace, run_kernel
from .options import Options
from .registry import builtin


@builtin("squid", kinds=KINDS, phase_bits="any", precondition=check_threads)
def squid(
    problem: BaseProblem,
    *,
    step: Positive | None = None,
    update: Literal["published", "textbook"] | None = None,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 100,
    trace: Flag = False,
    threads: Count = 1,
) -> Outcome:
    """Douglas–Rachford splitting on the ℓ∞ relaxation.

        p ← prox of t‖b − A·‖² at 2x − d
        x ← prox of t·cn‖·‖∞² at d + p − x
        d ← d + p − x

    Parameters
    ----------
    step : float, optional
        t, by default 2/c. Giving it selects the published update, unless `update` says otherwise.
    update : {"published", "textbook"}, optional
        The textbook's last line takes the old x, and converges for every step. The published one
        takes the new x, and diverges at high SNR for a wide range of steps. From 3 phase bits up,
        it also relaxes the DACs' polygon to the disc.
    tolerance : float, default 1e-5
        It stops once ‖Δx‖ ≤ tolerance·‖x‖.
    max_iterations : int, default 100
        It usually stops here, with x still moving.
    trace : bool, default False
        Record the objective after each iteration.
    threads : int, default 1
        How many threads share the vectors of a block or the bins of an OFDM symbol.
    """
    record, converged = Trace(problem, trace), False
    A, hull, published = problem._operator, problem._alphabet.polygon, _is_published(step, update)
    if published and hull.bits > 2:
        hull = Polygon(math.inf)
    sigma = problem.c / 4 if step is None else 0.5 / step
    splitting = Splitting(A, hull, sigma, threads=threads, lag=float(published))
    for k in range(1, max_iterations + 1):
        size, change = splitting.step()
        record.add(k, splitting.x)
        if size > kernel.DIVERGED:
            break
        converged = change <= tolerance**2 * size
        if converged:
            break

    z, rho = problem.quantize(splitting.x), None
    if published and problem.kind == "ofdm":
        # Once diverged, its ρ can be negative. The published program sends that z all the same.
        rho = float(mse(A, z, problem._total_noise).rho)
    return Outcome(z, rho, status=status_of(converged), iterations=k, trace=record.table())


def _is_published(step: float | None, update: str | None) -> bool:
    return step is not None if update is None else update == "published"


@squid.fast_path()
def _compiled(problems: ProblemBatch, options: Options) -> Outcomes:
    step = options["step"]
    lag = float(_is_published(step, options["update"]))

    def run(problems: ProblemBatch, limit: int, history: Array) -> Outcomes:
        steps = 2 / problems.c if step is None else np.full(len(problems), step)
        z, iterations, converged = kernel.squid(
            problems.arrays, steps, lag, options["tolerance"], limit, history
        )
        return Outcomes(z, converged, iterations)

    return run_kernel(run, problems, options["max_iterations"], options["trace"])
