"""DAC resolutions, and uniform quantisers of 1 to 3 bits with their Bussgang gains."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite, numbers, one_of, positive
from .._base.errors import InputError

BITS = (1, 2, 3)
MOST_PHASE_BITS = 16

# The uniform quantiser's step with the least squared error for a Gaussian of unit variance.
GAUSSIAN_STEP = {1: 1.5957691, 2: 0.9956867, 3: 0.5860194}


def check_phase_bits(phase_bits: Any, bits: int = 1) -> float | None:
    """A whole number or infinity. None leaves the DACs to `bits`."""
    if phase_bits is None:
        return None
    if bits > 1:
        raise InputError(
            f"phase_bits={phase_bits!r} and bits={bits} name two different DACs: give only one."
        )
    if isinstance(phase_bits, Real) and not isinstance(phase_bits, bool):
        if phase_bits == math.inf:
            return math.inf
        if phase_bits in range(1, MOST_PHASE_BITS + 1):
            return int(float(phase_bits))
    raise InputError(
        f"phase_bits is {phase_bits!r}, but it must be a whole number from 1 to "
        f"{MOST_PHASE_BITS}, or math.inf for any phase."
    )


def outer_level(power: float, antennas: int) -> float:
    """κ = √(P/2R), at which no output passes the power budget."""
    return math.sqrt(power / (2 * antennas))


def weights(bits: int) -> Array:
    """A level is κ times a sum of signs with these weights: 1, (2, 1)/3 or (4, 2, 1)/7."""
    return 2.0 ** np.arange(bits - 1, -1, -1) / (2**bits - 1)


def quantize(x: Array, kappa: float, bits: int = 1, step: float | Array | None = None) -> Array:
    """Each real part through a uniform quantiser, by default to the nearest level. 0 goes up."""
    parts, top = np.ascontiguousarray(x, dtype=complex).view(float), 2**bits - 1
    if bits == 1:
        return np.where(parts < 0, -kappa, kappa).view(complex)
    cell = np.floor(parts / (2 * kappa / top if step is None else step))
    return (kappa * (np.clip(2 * cell + 1, -top, top) / top)).view(complex)


def unit_gain(bits: int, step: float | Array) -> Array:
    """E[x·Q(x)]/E[x²] for a Gaussian x of variance κ² and a step of `step`·κ."""
    thresholds = np.multiply.outer(step, np.arange(1 - 2 ** (bits - 1), 2 ** (bits - 1)))
    return 2 / (2**bits - 1) * np.exp(-(thresholds**2) / 2).sum(axis=-1) / math.sqrt(2 * math.pi)


def step_for_noise(bits: int, noise: Any) -> Any:
    """The step with the least (output power + noise)/gain², with powers as shares of the budget.

    The Gaussian step leaves over half of the budget unused. A finer one clips more, and so sends
    more, which pays unless the noise is negligible.
    """
    steps, top = GAUSSIAN_STEP[bits] * np.linspace(0.01, 1, 100), 2**bits - 1
    beyond = np.vectorize(math.erfc)(np.outer(steps, np.arange(1, 2 ** (bits - 1))) / 2**0.5)
    output = (1 + beyond @ (8.0 * np.arange(1, 2 ** (bits - 1)))) / top**2
    return steps[(np.add.outer(noise, output) / unit_gain(bits, steps) ** 2).argmin(axis=-1)]


def bussgang_gain(precoder: ArrayLike, power: float = 1.0, bits: int = 1) -> Array:
    """Compute the Bussgang gain of each antenna's DACs behind a linear precoder T.

    The quantised output Q(Ts) is GTs plus noise that is uncorrelated with a Gaussian s. For one
    bit, G = √(2P/πR)·diag(TTᴴ)^(−1/2), as in the paper.

    Parameters
    ----------
    precoder : array_like, shape (..., R, U)
        T, antennas × users.
    power : float, default 1
        The power budget P.
    bits : {1, 2, 3}, default 1
        The DACs' resolution. With more bits, each quantiser is matched to its own input.

    Returns
    -------
    ndarray, shape (..., R)
        The diagonal of G. A silent antenna has the gain 0.

    Examples
    --------
    >>> import relaxlab as rl
    >>> rl.bussgang_gain([[1.0], [2.0]]).round(3)
    array([0.564, 0.282])
    """
    T = finite("precoder", numbers("precoder", precoder))
    if T.ndim < 2:
        raise InputError(f"precoder has shape {T.shape}: pass a matrix, antennas × users.")
    rms = np.linalg.norm(T, axis=-1)
    bits = one_of("number of bits", bits, BITS)
    output = unit_gain(bits, GAUSSIAN_STEP[bits]) * np.sqrt(positive("power", power) / T.shape[-2])
    return np.divide(output, rms, out=np.zeros_like(rms), where=rms > 0)
