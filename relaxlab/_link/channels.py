"""Models of random channels. Each has entries of unit mean power."""

from typing import Annotated, Any

import numpy as np

from .._base.checks import Array, NonNegative, number
from .._base.errors import InputError


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    """Independent CN(0, 1) entries: a Rayleigh channel, or noise."""
    parts = rng.standard_normal((*shape[:-1], 2 * shape[-1]))
    parts *= 0.5**0.5
    return parts.view(complex)


def _check_correlation(name: str, value: Any) -> float:
    if not 0 <= number(name, value) <= 1:
        raise InputError(f"{name} is {value}, but it must lie between 0 and 1.")
    return float(value)


def rayleigh(rng: np.random.Generator, users: int, antennas: int) -> Array:
    """Independent CN(0, 1) entries."""
    return complex_normal(rng, users, antennas)


def los(rng: np.random.Generator, users: int, antennas: int) -> Array:
    """Line of sight to a linear array at half a wavelength: Hᵤᵢ = exp(j(ψᵤ + πi·sin αᵤ)).

    Each user has a uniform phase ψ, and a uniform angle α within 60° of broadside.
    """
    angle, phase = rng.uniform(-1, 1, (2, users, 1)) * [[[np.pi / 3]], [[np.pi]]]
    return np.exp(1j * (phase + np.pi * np.sin(angle) * np.arange(antennas)))


def rician(
    rng: np.random.Generator, users: int, antennas: int, *, k_factor: NonNegative = 3.0
) -> Array:
    """Line of sight plus Rayleigh scattering, with powers in the ratio `k_factor` (not in dB)."""
    scattered = rayleigh(rng, users, antennas)
    return (k_factor**0.5 * los(rng, users, antennas) + scattered) / (k_factor + 1) ** 0.5


def correlated(
    rng: np.random.Generator,
    users: int,
    antennas: int,
    *,
    correlation: Annotated[float, _check_correlation] = 0.7,
) -> Array:
    """Rayleigh fading in which antennas i and k have the correlation r^|i − k|."""
    from scipy.signal import lfilter

    fresh = rayleigh(rng, users, antennas)
    fresh[:, 1:] *= (1 - correlation**2) ** 0.5
    return np.asarray(lfilter([1], [1, -correlation], fresh))


CHANNEL_MODELS = {model.__name__: model for model in (rayleigh, rician, correlated, los)}
