"""Gray-mapped constellations of unit mean energy."""

from functools import cache

import numpy as np

from .._base.checks import Array, one_of

ORDERS = {"bpsk": 2, "qpsk": 4, "8psk": 8, "16qam": 16, "64qam": 64}


def modulation_name(modulation: str) -> str:
    spelled = modulation.replace("-", "") if isinstance(modulation, str) else modulation
    return str(one_of("modulation", spelled, ORDERS))


def gray(position: Array) -> Array:
    return position ^ (position >> 1)


def axis_levels(modulation: str) -> Array:
    """The levels, rising, of the real part of BPSK or of either part of a square constellation."""
    if modulation == "bpsk":
        return np.array([-1.0, 1.0])
    side = round(ORDERS[modulation] ** 0.5)
    levels = np.arange(1.0 - side, side, 2)
    return levels / np.sqrt(2 * np.mean(levels**2))


@cache
def _points(modulation: str) -> Array:
    points = np.empty(ORDERS[modulation], complex)
    if modulation == "8psk":
        points[gray(np.arange(8))] = np.exp(0.25j * np.pi * np.arange(8))
        return points
    levels = axis_levels(modulation)
    labels = gray(np.arange(len(levels)))
    if modulation == "bpsk":
        points[labels] = levels
    else:
        points[labels[:, None] * len(levels) + labels] = levels[:, None] + 1j * levels
    return points


def constellation(modulation: str) -> Array:
    """The points of "bpsk", "qpsk", "8psk", "16qam" or "64qam". Point k carries the bits of k."""
    return _points(modulation_name(modulation)).copy()
