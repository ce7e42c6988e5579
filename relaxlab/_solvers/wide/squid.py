"""SQUID for any kind of problem, which is SQUID-OFDM of Jacobsson et al. (2018) on OFDM."""

import math
from typing import Literal

from ..._base.checks import Count, Flag, NonNegative, Positive
from ..._link.phases import Phases
from ..._problems.kinds import AnyProblem, phases_of
from ..._problems.solution import Outcome, Status
from ..registry import wide_form
from .splitting import Splitting, Trace

_DIVERGED = 1e250  # ‖x‖², which the published update can drive to overflow


@wide_form("squid")
def squid(
    problem: AnyProblem,
    *,
    step: Positive | None = None,
    update: Literal["published", "textbook"] | None = None,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 100,
    trace: Flag = False,
    threads: Count = 1,
) -> Outcome:
    """The published update also takes Δx off d, and from 3 phase bits up relaxes to the disc."""
    published = update == "published" or (update is None and step is not None)
    hull = phases_of(problem)
    if published and hull.bits > 2:
        hull = Phases(math.inf)
    sigma = problem.c / 4 if step is None else 0.5 / step
    run = Splitting(problem, hull, sigma, threads, lag=float(published))
    record, status, iterations = Trace(problem, trace), Status.LIMIT, 0
    while iterations < max_iterations and status == Status.LIMIT:
        iterations, (size, change) = iterations + 1, run.step()
        record.add(run.x)
        if size > _DIVERGED:
            break
        if change <= tolerance**2 * size:
            status = Status.CONVERGED
    z, rho = problem.quantize(run.x), None
    if published and problem.kind == "ofdm":
        # Once diverged, its ρ can be negative. The published program sends that z all the same.
        rho = run.A.score(z, run.A.S.size * problem.noise_variance)[0]
    return Outcome(z, rho, status, iterations, record.table())
