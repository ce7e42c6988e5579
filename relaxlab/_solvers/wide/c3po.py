"""C3PO, of Castañeda, Jacobsson, Durisi, Goldstein and Studer (2018)."""

import numpy as np

from ..._base.checks import Count, Flag, Positive
from ..._problems.flat import Problem, as_batch
from ..._problems.kinds import phases_of
from ..._problems.solution import Outcome, Status
from ..biconvex import default_steps, starts_and_pushes
from ..registry import builtin
from .splitting import Trace, clipped


@builtin("c3po", phase_bits="any")
def c3po(
    problem: Problem,
    *,
    tau: Positive | None = None,
    push: Positive | None = None,
    max_iterations: Count = 100,
    trace: Flag = False,
) -> Outcome:
    """C2PO on the DACs' polygon, which 3 phase bits make an octagon.

    x ← clip(push·(I − τM)x) from x = Hᴴs, with M = Hᴴ(I − ssᴴ/‖s‖²)H. As published, the polygon's
    corners have modulus 1, except that the square is C2PO's, with corners at ±1 ± j.
    """
    batch, phases, record = as_batch(problem), phases_of(problem), Trace(problem, trace)
    (start,), (factor,) = starts_and_pushes(batch, tau is not None, push)
    step, radius = tau or default_steps(batch).item(), 2**0.5 if phases.bits == 2 else 1.0
    H, s = problem.H, problem.s / np.linalg.norm(problem.s)
    across = H - np.outer(s, s.conj() @ H)  # M = acrossᴴ·across
    back = step * across.conj()

    x, status, iterations = start * (problem.s @ H.conj()), Status.LIMIT, 0
    while iterations < max_iterations and status == Status.LIMIT:
        iterations, before = iterations + 1, x
        x = clipped(phases, x - (across @ x) @ back, radius, factor)
        record.add(x)
        if abs(x - before).max() <= 1e-14:  # turning into the box and back leaves its rounding
            status = Status.CONVERGED
    return Outcome(problem.quantize(x), None, status, iterations, record.table())
