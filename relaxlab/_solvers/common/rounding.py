"""From a solution X = FFᵀ of the SDR to a DAC output."""

from typing import Literal

import numpy as np

from ..._base.checks import Array
from ..._problems.flat import Problem, to_complex
from .conic import Scaled, silence_dead

Rounding = Literal["random", "eigenvector"]


def round_factor(
    problem: Problem, form: Scaled, F: Array, *, rounding: Rounding, draws: int, seed: int
) -> Array:
    """The signs of X's leading eigenvector, or the best signs of `draws` samples from N(0, X)."""
    if rounding == "eigenvector":
        samples = np.linalg.svd(F, full_matrices=False)[0][:, :1].T
    else:
        samples = np.random.default_rng(seed).standard_normal((draws, F.shape[1])) @ F.T
    # The last entry stands for the constant 1, and so fixes each sample's overall sign.
    samples = silence_dead(form.A, samples[:, :-1] * np.where(samples[:, -1:] < 0, -1, 1))
    theta = np.where(samples < 0, -1.0, 1.0)
    image = theta @ form.A.T
    gains = (image @ form.b) ** 2 / (np.vecdot(image, image) + form.c * theta.shape[1])
    return problem.kappa * to_complex(theta[gains.argmax()])
