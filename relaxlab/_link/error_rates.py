"""Bit and symbol errors, counted on one draw of the noise or computed from its distribution.

Arrays are (instances, users). `sent` holds the labels, which index the constellation.
"""

import numpy as np
from scipy.special import ndtr, owens_t

from .._base.checks import Array
from .modulation import ORDERS, axis_levels, gray


def _bits_per_symbol(modulation: str) -> int:
    return ORDERS[modulation].bit_length() - 1


def _axes(modulation: str, sent: Array, y: Array) -> list[tuple[Array, Array]]:
    """The label and the received value on each axis that carries bits."""
    if modulation == "bpsk":
        return [(sent, y.real)]
    side = len(axis_levels(modulation))
    return [(sent // side, y.real), (sent % side, y.imag)]


def _thresholds(modulation: str) -> Array:
    levels = axis_levels(modulation)
    return (levels[1:] + levels[:-1]) / 2


def decide(modulation: str, y: Array) -> Array:
    """The label of the nearest point."""
    if modulation == "8psk":
        return gray(np.rint(np.angle(y) * 4 / np.pi).astype(int) % 8)
    thresholds = _thresholds(modulation)

    def along(part: Array) -> Array:
        return gray(np.sum([part > threshold for threshold in thresholds], axis=0))

    if modulation == "bpsk":
        return along(y.real)
    return along(y.real) * (len(thresholds) + 1) + along(y.imag)


def counted(modulation: str, sent: Array, y: Array) -> tuple[Array, Array]:
    """Each instance's share of wrong bits and of wrong symbols, deciding on y."""
    wrong = sent ^ decide(modulation, y)
    bit_errors = np.bitwise_count(wrong).mean(axis=1)
    return bit_errors / _bits_per_symbol(modulation), (wrong > 0).mean(axis=1)


def computed(modulation: str, sent: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """Each instance's exact BER and SER when y ~ CN(mean, variance)."""
    # With ρ = 0 nothing arrives. The floor makes the decision a coin toss in place of 0/0.
    deviation = np.sqrt(np.maximum(variance, 1e-200) / 2)[:, None]
    if modulation == "8psk":
        bits, symbols = _psk8(sent, mean / deviation)
    else:
        bits, symbols = np.zeros(sent.shape), np.zeros(sent.shape)
        for label, value in _axes(modulation, sent, mean):
            axis_bits, axis_symbols = _pam(_thresholds(modulation), label, value, deviation)
            bits += axis_bits
            symbols += axis_symbols - symbols * axis_symbols
    return bits.mean(axis=1) / _bits_per_symbol(modulation), symbols.mean(axis=1)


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


def _psk8(sent: Array, mean: Array) -> tuple[Array, Array]:
    """As `_pam`, for a mean in units of the noise's deviation.

    Two Gray bits are the signs of two perpendicular parts of y. The third is the product of two
    such signs, turned by 45°. A symbol is right in a wedge, whose mass Owen's T function gives.
    """
    point = np.exp(0.25j * np.pi * np.argsort(gray(np.arange(8))))[sent]

    def crossings(angle: float) -> tuple[Array, Array]:
        y, x = mean * np.exp(1j * angle), point * np.exp(1j * angle)
        return ndtr(-y.real * np.sign(x.real)), ndtr(-y.imag * np.sign(x.imag))

    (first, second), (p, q) = crossings(np.pi / 8), crossings(-np.pi / 8)
    centred, edge = mean / point, np.exp(0.125j * np.pi)
    lower, upper = centred * edge, centred.conj() * edge
    h, k = (np.where(side.imag == 0, 1e-300, side.imag) for side in (lower, upper))
    with np.errstate(over="ignore"):
        outside = owens_t(h, lower.real / h) + owens_t(k, upper.real / k)
    outside += (ndtr(-h) + ndtr(-k)) / 2 + 0.5 * ((h < 0) != (k < 0))
    return first + second + p + q - 2 * p * q, np.where(mean == 0, 7 / 8, outside)
