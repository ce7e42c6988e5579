"""The ℓ∞ relaxation at any size, on the alphabet's own polygon."""

import math
from time import perf_counter

import numpy as np

from ..._base.checks import Array, Count, Flag, Positive
from ..._model.kinds import AnyProblem, operator_of, phases_of
from ..._model.solution import Certified, Outcome, Status
from ..._running.registry import solvers, wide_form
from ..._theory.polygon import polygon_bound
from ..linf import linf as linf_by_cvxpy
from ..tracing import frame
from .splitting import Splitting
from .stacked import through_flat

_CHECK_EVERY = 10  # iterations, since a check costs as much as three


@wide_form("linf")
def linf(
    problem: AnyProblem,
    *,
    tolerance: Positive | None = None,
    max_iterations: Count | None = None,
    time_limit: Positive | None = None,
    trace: Flag = False,
) -> Outcome:
    """The value at x, details["relaxed_value"], is above the relaxation's, and the certificate is
    below it. The run ends when they are within `tolerance`, by default 1e-4.
    """
    A, phases = operator_of(problem), phases_of(problem)
    lone = A.bins is None and A.samples == 1 and phases.bits == 2
    if lone and not trace and A.H.size * problem.bits <= solvers()["linf"].max_entries:
        given = {"tolerance": tolerance, "max_iterations": max_iterations, "time_limit": time_limit}
        return through_flat(linf_by_cvxpy, problem, {k: v for k, v in given.items() if v})

    deadline, limit = perf_counter() + (time_limit or math.inf), max_iterations or 2000
    run = Splitting(problem, phases, _sigma(A.c, float(A.column_energies.mean())))
    bound, status, rows = polygon_bound(A, phases, run.x), Status.LIMIT, []
    for k in range(1, limit + 1):
        run.step()
        late = k == limit or perf_counter() > deadline
        due = late or k % _CHECK_EVERY == 0
        if due or trace:
            value = A.misfit(run.x) + A.c * A.size * run.radius**2
            certified = max(bound, polygon_bound(A, phases, run.p))
        if trace:
            rows.append((problem.objective(_rounded(problem, run)), value, certified))
        if due:
            bound = certified
            if value - bound <= (tolerance or 1e-4) * value:
                status = Status.CONVERGED
            if late or status == Status.CONVERGED:
                break

    columns = zip(("objective", "relaxed_value", "lower_bound"), np.array(rows).T, strict=False)
    return Certified(
        _rounded(problem, run),
        status=status,
        iterations=k,
        trace=frame({"iteration": np.arange(1, k + 1), **dict(columns)}) if trace else None,
        details={"relaxed_value": value},
        lower_bound=bound,
        relaxed=run.x[0] if problem.kind == "flat" else run.x,
    )


def _sigma(c: float, column: float) -> float:
    """Fitted for the fewest iterations on blocks, OFDM and phase DACs, from −10 to 40 dB."""
    return c + 0.2 * math.sqrt(c * column)


def _rounded(problem: AnyProblem, run: Splitting) -> Array:
    """With more bits, the polygon is first scaled to the DACs' outer level."""
    return problem.quantize(run.x * (2**0.5 * problem.kappa / (run.radius or 1.0)))
