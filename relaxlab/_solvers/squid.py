"""SQUID, of Jacobsson, Durisi, Coldrey, Goldstein and Studer (2017)."""

from typing import Literal

import numpy as np

from .._base.checks import Count, NonNegative, Positive
from .._kernels import squid as kernel
from .._model.batch import Problems
from .._model.solution import Outcomes
from .._running.registry import builtin


@builtin("squid", batched=True)
def squid(
    problems: Problems,
    *,
    step: Positive | None = None,
    update: Literal["published", "textbook"] | None = None,
    tolerance: NonNegative = 1e-5,
    max_iterations: Count = 100,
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
    arrays = (problems.H, problems.channel, problems.S, problems.c, problems.kappa)
    z, iterations, done = kernel.squid(*arrays, steps, float(published), tolerance, max_iterations)
    return Outcomes(z, done, iterations)
