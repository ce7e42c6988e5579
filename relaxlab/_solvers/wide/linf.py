"""The ℓ∞ relaxation at any size, on the alphabet's own polygon."""

import math
from time import perf_counter

import numpy as np

from ..._base.checks import Array, Count, Flag, Positive
from ..._problems.kinds import AnyProblem, operator_of, phases_of
from ..._problems.solution import Certified, Outcome, Status
from ..._theory.polygon import polygon_bound
from ..registry import configure, wide_form
from ..tracing import frame
from ..warmup import warm_up
from .splitting import Splitting
from .stacked import through_flat

_CHECK_EVERY = 10  # iterations, since a check costs several


@wide_form("linf")
def linf(
    problem: AnyProblem,
    *,
    tolerance: Positive | None = None,
    max_iterations: Count | None = None,
    time_limit: Positive | None = None,
    trace: Flag = False,
    threads: Count = 1,
) -> Outcome:
    """Split until the value at x and the certificate are within `tolerance`, by default 1e-4.

    The relaxation's value lies between them. The first is details["relaxed_value"].
    """
    A, phases = operator_of(problem), phases_of(problem)
    flat, lone = configure("linf"), A.bins is None and A.samples == 1 and phases.bits == 2
    if lone and A.H.size * problem.bits <= flat.solver.info.max_entries:  # CVXPY's own case
        warm_up(flat)
        given = {"tolerance": tolerance, "max_iterations": max_iterations, "time_limit": time_limit}
        options = {name: value for name, value in given.items() if value}
        return through_flat(flat.solver.function, problem, options | {"trace": trace})

    deadline, limit = perf_counter() + (time_limit or math.inf), max_iterations or 2000
    run = Splitting(problem, phases, _sigma(A.c, float(A.column_energies.mean())), threads)
    bound, rows = polygon_bound(A, phases, run.x), []
    for k in range(1, limit + 1):
        run.step()
        late = k == limit or perf_counter() > deadline
        due = late or k % _CHECK_EVERY == 0
        if not (due or trace):
            continue
        value = A.misfit(run.x) + A.c * A.size * run.radius**2
        certified = max(bound, polygon_bound(A, phases, run.p))
        if trace:
            rows.append((problem.objective(_rounded(problem, run)), value, certified))
        if due:
            bound, converged = certified, value - certified <= (tolerance or 1e-4) * value
            if late or converged:
                break

    columns = zip(("objective", "relaxed_value", "lower_bound"), np.array(rows).T, strict=False)
    return Certified(
        _rounded(problem, run),
        status=Status.CONVERGED if converged else Status.LIMIT,
        iterations=k,
        trace=frame({"iteration": np.arange(1, k + 1), **dict(columns)}) if trace else None,
        details={"relaxed_value": value},
        lower_bound=bound,
        relaxed=(run.x[0] if problem.kind == "flat" else run.x).copy(),
    )


def _sigma(c: float, column: float) -> float:
    """Fitted for the fewest iterations on blocks, OFDM and phase DACs, from −10 to 40 dB."""
    return c + 0.2 * math.sqrt(c * column)


def _rounded(problem: AnyProblem, run: Splitting) -> Array:
    """With more bits, the polygon is first scaled to the DACs' outer level."""
    return problem.quantize(run.x * (2**0.5 * problem.kappa / (run.radius or 1.0)))
