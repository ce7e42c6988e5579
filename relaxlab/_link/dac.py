"""DACs of 1 to 3 bits, whose outer level is κ = √(P/2R), so no output passes the power budget."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite, numbers, one_of, positive
from .._base.errors import InputError
from .phases import Phases

BITS = (1, 2, 3)

# The uniform quantiser's step with the least squared error for a Gaussian of unit variance.
GAUSSIAN_STEP = {1: 1.5957691, 2: 0.9956867, 3: 0.5860194}


def outer_level(power: float, antennas: int) -> float:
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


def output(x: Array, kappa: float, bits: int, phase_bits: float | None) -> Array:
    """The DAC output nearest to x. That of a phase DAC has the modulus κ√2."""
    if phase_bits is None or phase_bits == 2:
        return quantize(x, kappa, bits)
    return math.sqrt(2) * kappa * Phases(phase_bits).nearest(x)


def from_signs(signs: Array, kappa: float, bits: int) -> Array:
    """z = κCθ, from `bits` blocks of complex signs along the last axis."""
    blocks = np.sign(signs.view(float)).reshape(*signs.shape[:-1], bits, -1)
    odd = np.einsum("b,...bj->...j", 2.0 ** np.arange(bits - 1, -1, -1), blocks, order="C")
    return (kappa * (odd / (2**bits - 1))).view(complex)


def to_signs(z: Array, kappa: float, bits: int) -> Array:
    """The inverse of `from_signs`."""
    rest, blocks = z / kappa, []
    for weight in weights(bits):
        blocks.append(quantize(rest, 1.0))
        rest = rest - weight * blocks[-1]
    return np.concatenate(blocks, axis=-1)


def unit_gain(bits: int, step: float | Array) -> Array:
    """E[x·Q(x)]/E[x²] for a Gaussian x of variance κ² and a step of `step`·κ."""
    thresholds = np.multiply.outer(step, np.arange(1 - 2 ** (bits - 1), 2 ** (bits - 1)))
    return 2 / (2**bits - 1) * np.exp(-(thresholds**2) / 2).sum(axis=-1) / math.sqrt(2 * math.pi)


def step_for_noise(bits: int, noise: Array) -> Array:
    """The step with the least (output power + noise)/gain², with powers as shares of the budget.

    The Gaussian step leaves over half of the budget unused. A finer one clips more, and so sends
    more, which pays unless the noise is negligible.
    """
    steps, top = GAUSSIAN_STEP[bits] * np.linspace(0.01, 1, 100), 2**bits - 1
    beyond = np.vectorize(math.erfc)(np.outer(steps, np.arange(1, 2 ** (bits - 1))) / 2**0.5)
    output = (1 + beyond @ (8.0 * np.arange(1, 2 ** (bits - 1)))) / top**2
    return steps[((output + noise[:, None]) / unit_gain(bits, steps) ** 2).argmin(axis=1)]


def bussgang_gain(precoder: ArrayLike, power: float = 1.0, bits: int = 1) -> Array:
    """The diagonal of the paper's G = √(2P/πR)·diag(TTᴴ)^(−1/2), for T of shape (…, R, U).

    Q(Ts) is GTs plus noise that is uncorrelated with a Gaussian s. With more bits, each antenna's
    quantiser is matched to its own input. A silent antenna has gain 0.
    """
    T = finite("precoder", numbers("precoder", precoder))
    if T.ndim < 2:
        raise InputError(f"precoder has shape {T.shape}: pass a matrix, antennas × users.")
    rms = np.linalg.norm(T, axis=-1)
    bits = one_of("number of bits", bits, BITS)
    output = unit_gain(bits, GAUSSIAN_STEP[bits]) * np.sqrt(positive("power", power) / T.shape[-2])
    return np.divide(output, rms, out=np.zeros_like(rms), where=rms > 0)
