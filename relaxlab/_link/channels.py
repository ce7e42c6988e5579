"""Models of random channels, with entries of unit mean power, and a check of any other scale."""

from typing import Annotated, Any

import numpy as np

from .._base.checks import Array, NonNegative, number
from .._base.errors import InputError, warn

_USUAL_GAIN_DB = 20  # a channel within this of unit power has the SNR that its user meant
_PLAUSIBLE_DB = (-35, 70)  # received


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


def check_received_snr(name: str, H: Array, snr_db: Array, cure: str) -> None:
    """Warn if the scale of the channels from `name` makes the received SNR implausible."""
    with np.errstate(divide="ignore"):
        gain_db = 10 * np.log10(np.mean(abs(H) ** 2))
    absurd = [snr for snr in snr_db if not _PLAUSIBLE_DB[0] <= snr + gain_db <= _PLAUSIBLE_DB[1]]
    if absurd and abs(gain_db) > _USUAL_GAIN_DB:
        warn(
            f"At snr_db = {absurd[0]:g}, users receive about {absurd[0] + gain_db:.0f} dB, since "
            f"{name} has a mean |H|² of {gain_db:.0f} dB: {cure}, or shift snr_db by "
            f"{-gain_db:+.0f}."
        )
