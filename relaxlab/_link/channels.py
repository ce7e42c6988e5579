"""Random channels, and errors in their estimates."""

import numpy as np

from .._base.checks import Array

ERROR_MODELS = ("gaussian", "uniform")
MIXINGS = ("variance", "linear")


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    """Independent CN(0, 1) entries: a Rayleigh channel, or noise."""
    parts = rng.standard_normal((*shape[:-1], 2 * shape[-1]))
    parts *= 0.5**0.5
    return parts.view(complex)


def estimation_error(rng: np.random.Generator, model: str, users: int, antennas: int) -> Array:
    """ΔH with entries of unit variance."""
    if model == "gaussian":
        return complex_normal(rng, users, antennas)
    return (1.5**0.5 * rng.uniform(-1, 1, (users, 2 * antennas))).view(complex)


def estimate(H: Array, error: Array, delta: float, mixing: str) -> Array:
    """√(1 − δ)H + √δ·ΔH, or (1 − δ)H + δΔH for the mixing "linear"."""
    exponent = 0.5 if mixing == "variance" else 1.0
    return (1 - delta) ** exponent * H + delta**exponent * error
