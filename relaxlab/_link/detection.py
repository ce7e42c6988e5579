"""Bit and symbol errors, counted on one draw of the noise or computed from its distribution.

Arrays are (instances, users). `sent` holds the labels, which index the constellation.
"""

import numpy as np
from scipy.special import ndtr, owens_t

from .._base.checks import Array
from . import voronoi
from .decisions import axis_parts, axis_thresholds, decide
from .modulation import bits_per_symbol, gray, has_axes, is_ring, points_of


def counted(modulation: str, sent: Array, y: Array) -> tuple[Array, Array]:
    """Each instance's share of wrong bits and of wrong symbols, deciding on y."""
    wrong = sent ^ decide(modulation, y)
    bit_errors = np.bitwise_count(wrong).mean(axis=1)
    return bit_errors / bits_per_symbol(modulation), (wrong > 0).mean(axis=1)


def computed(modulation: str, sent: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """Each instance's exact BER and SER when y ~ CN(mean, variance)."""
    # With ρ = 0 nothing arrives. The floor makes the decision a coin toss in place of 0/0.
    deviation = np.sqrt(np.maximum(variance, 1e-200) / 2)[:, None]
    if is_ring(modulation):
        bits, symbols = _psk(len(points_of(modulation)), sent, mean / deviation)
    elif has_axes(modulation):
        bits, symbols = _axis_by_axis(modulation, sent, mean, deviation)
    else:
        vectors = (each.ravel() for each in np.broadcast_arrays(sent, mean, deviation))
        errors = voronoi.expected_errors(points_of(modulation), *vectors)
        bits, symbols = (each.reshape(sent.shape) for each in errors)
    return bits.mean(axis=1) / bits_per_symbol(modulation), symbols.mean(axis=1)


def _axis_by_axis(
    modulation: str, sent: Array, mean: Array, deviation: Array
) -> tuple[Array, Array]:
    """The expected wrong bits of each symbol, and the chance of any."""
    thresholds = axis_thresholds(modulation)
    labels = [sent] if modulation == "bpsk" else np.divmod(sent, len(thresholds) + 1)
    bits, symbols = np.zeros(sent.shape), np.zeros(sent.shape)
    for label, value in zip(labels, axis_parts(modulation, mean), strict=True):
        axis_bits, axis_symbols = _pam(thresholds, label, value, deviation)
        bits += axis_bits
        symbols += axis_symbols - symbols * axis_symbols
    return bits, symbols


def _pam(thresholds: Array, label: Array, mean: Array, deviation: Array) -> tuple[Array, Array]:
    """The expected wrong bits on one axis, and the chance of any.

    Only the tails away from the sent level are summed, so a rate of 1e-30 keeps its digits.
    """
    labels = gray(np.arange(len(thresholds) + 1))
    position = np.argsort(labels)[label]
    distance = np.bitwise_count(labels[:, None] ^ labels).astype(float)
    bits, symbols = np.zeros(label.shape), np.zeros(label.shape)
    for k, threshold in enumerate(thresholds):
        away = np.where(position <= k, 1.0, -1.0)
        beyond = ndtr(away * (mean - threshold) / deviation)
        bits += beyond * away * (distance[:, k + 1] - distance[:, k])[position]
        symbols += beyond * ((position == k) | (position == k + 1))
    return bits, symbols


def _psk(order: int, sent: Array, mean: Array) -> tuple[Array, Array]:
    """As `_pam`, for a mean in units of the noise's deviation.

    The thresholds are rays, with ray k between the sectors k and k + 1. The expected cost is that
    of the mean's own sector, plus each ray's change of cost times the chance that the ray lies
    between the mean and y. With the mean at x + jh in the ray's frame, that chance is
    Φ(−|h|)/2 + T(|h|, x/|h|), where T is Owen's function. All of these are tails.
    """
    mean = np.where(abs(mean) < 1e-100, 1e-100, mean)  # 0 lies in no sector
    turned = mean[..., None] * np.exp(-1j * np.pi / order * np.arange(1, order, 2))
    h = np.where(turned.imag == 0, 1e-300, turned.imag)
    with np.errstate(over="ignore"):
        half, owen = ndtr(-abs(h)) / 2, owens_t(h, turned.real / abs(h))
    # The other half of the rays are opposite these, so x and h change their signs.
    passed = np.concatenate([h > 0, h < 0], axis=-1)
    crossing = np.where(passed, -1, 1) * np.concatenate([half + owen, half - owen], axis=-1)
    inside = np.roll(passed, 1, axis=-1) & ~passed

    def expected(costs: Array) -> Array:
        changes = np.roll(costs, -1, axis=1) - costs
        return np.vecdot(costs[sent], inside) + np.vecdot(changes[sent], crossing)

    distance = np.bitwise_count(np.arange(order)[:, None] ^ gray(np.arange(order))).astype(float)
    return expected(distance), expected(np.sign(distance))
