"""SQUID, of Jacobsson, Durisi, Coldrey, Goldstein and Studer (2017)."""

from typing import Any, Literal

import numpy as np

from .._base.checks import Array, Count, Flag, NonNegative, Positive
from .._kernels import squid as kernel
from .._problems.batch import ProblemBatch
from .._problems.solution import Outcomes
from .registry import builtin
from .tracing import NO_HISTORY, objective_traces


@builtin("squid", batched=True)
def squid(
    problems: ProblemBatch,
    *,
    step: Positive | None = None,
    update: Literal["published", "textbook"] | None = None,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 100,
    trace: Flag = False,
) -> Outcomes:
    """Douglas–Rachford splitting on the ℓ∞ relaxation.

    p ← prox of t‖b − A·‖² at 2x − d
    x ← prox of t·cn‖·‖∞² at d + p − x
    d ← d + p − x

    As published, the last line takes the new x, and the iteration diverges at high SNR for a
    wide range of steps. The textbook takes the old x, and converges for every step. That is the
    default, with t = 2/c. Giving `step` alone selects the published update.
    """
    published = update == "published" or (update is None and step is not None)
    steps = 2 / problems.c if step is None else np.full(len(problems), step)

    def run(rows: slice, history: Array) -> Any:
        arrays = (problems.H, problems.channel[rows], problems.S[rows], problems.c[rows])
        how = (steps[rows], float(published), tolerance, max_iterations)
        return kernel.squid(*arrays, problems.kappa, *how, history)

    z, iterations, converged = run(slice(None), NO_HISTORY)
    traces = objective_traces(problems, iterations, run) if trace else None
    return Outcomes(z, converged, iterations, traces=traces)
