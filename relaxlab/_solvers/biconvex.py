"""C1PO and C2PO, of Castañeda, Jacobsson, Durisi, Coldrey, Goldstein and Studer (2017).

Both start from Hᴴs and push x towards the corners of the box, with M = Hᴴ(I − ssᴴ/‖s‖²)H. Giving
`gamma` or `tau` selects the published method, whose push is 1.25 and whose start is unscaled. The
constants in the defaults were fitted on Rayleigh channels of 16 to 256 antennas, −10 to 20 dB.
"""

from typing import Any

import numpy as np

from .._base.checks import Array, Count, Flag, Positive
from .._kernels import biconvex as kernel
from .._problems.batch import ProblemBatch
from .._problems.solution import Outcomes
from .registry import builtin
from .tracing import NO_HISTORY, objective_traces


@builtin("c1po", batched=True)
def c1po(
    problems: ProblemBatch,
    *,
    gamma: Positive | None = None,
    push: Positive | None = None,
    max_iterations: Count = 100,
    trace: Flag = False,
) -> Outcomes:
    """Biconvex relaxation: x ← clip(push·(I + M/γ)⁻¹x)."""
    if gamma is None:
        load = problems.users / problems.antennas
        values = problems.gain * problems.antennas * (0.03 + 4 * load**2) + 8 * problems.c
    else:
        values = np.full(len(problems), gamma)
    return _run(kernel.c1po, problems, values, gamma is not None, push, max_iterations, trace)


@builtin("c2po", batched=True)
def c2po(
    problems: ProblemBatch,
    *,
    tau: Positive | None = None,
    push: Positive | None = None,
    max_iterations: Count = 100,
    trace: Flag = False,
) -> Outcomes:
    """Biconvex relaxation with no inverse: x ← clip(push·(I − τM)x)."""
    values = default_steps(problems) if tau is None else np.full(len(problems), tau)
    return _run(kernel.c2po, problems, values, tau is not None, push, max_iterations, trace)


def default_steps(problems: ProblemBatch) -> Array:
    crowding = 4 * problems.gain * problems.users**2 / problems.antennas
    phi = kernel.estimate_phi(problems.H)[problems.channel]
    return 1.7 / (phi + crowding + 8 * problems.c)


def starts_and_pushes(
    problems: ProblemBatch, published: bool, push: float | None
) -> tuple[Array, Array]:
    """The factor on the start Hᴴs, and the push."""
    start, pushes = np.ones(len(problems)), np.full(len(problems), push or 1.25)
    if not published:
        start = 1 / (np.sqrt(problems.gain) * np.linalg.norm(problems.S, axis=1))
        if push is None:
            noisiness = problems.c / (problems.c + problems.gain * problems.antennas)
            pushes = 1.05 + 0.6 * min(problems.users / problems.antennas, 1) + 0.45 * noisiness
    return start, pushes


def _run(
    method: Any,
    problems: ProblemBatch,
    values: Array,
    published: bool,
    push: float | None,
    limit: int,
    trace: bool,
) -> Outcomes:
    start, pushes = starts_and_pushes(problems, published, push)

    def run(rows: slice, history: Array) -> Any:
        arrays = (problems.H, problems.channel[rows], problems.S[rows], problems.kappa)
        return method(*arrays, values[rows], start[rows], pushes[rows], limit, history)

    z, iterations, converged = run(slice(None), NO_HISTORY)
    traces = objective_traces(problems, iterations, run) if trace else None
    return Outcomes(z, converged, iterations, traces=traces)
