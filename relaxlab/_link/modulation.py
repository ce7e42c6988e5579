"""Gray-mapped constellations of unit mean energy."""

import re
from functools import cache

import numpy as np

from .._base.checks import Array, one_of
from .._base.errors import InputError

ORDERS = {"bpsk": 2, "qpsk": 4, "8psk": 8, "16psk": 16, "16qam": 16, "64qam": 64, "256qam": 256}
_SYNONYMS = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}


def modulation_name(modulation: str) -> str:
    """The key in ORDERS for a spelling such as "16-QAM", "QAM16" or "4qam"."""
    if isinstance(modulation, str) and modulation not in ORDERS:
        spelled = re.sub(r"[-_\s]", "", modulation.lower())
        spelled = re.sub(r"^(qam|psk)(\d+)$", r"\2\1", spelled)
        modulation = _SYNONYMS.get(spelled, spelled)
    return str(one_of("modulation", modulation, ORDERS))


def is_ring(modulation: str) -> bool:
    """Whether symbols are told apart by angle. BPSK and QPSK are decided axis by axis."""
    return modulation.endswith("psk") and ORDERS[modulation] > 4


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
    order = ORDERS[modulation]
    points = np.empty(order, complex)
    if is_ring(modulation):
        points[gray(np.arange(order))] = np.exp(2j * np.pi / order * np.arange(order))
        return points
    levels = axis_levels(modulation)
    labels = gray(np.arange(len(levels)))
    if modulation == "bpsk":
        points[labels] = levels
    else:
        points[labels[:, None] * len(levels) + labels] = levels[:, None] + 1j * levels
    return points


def constellation(modulation: str) -> Array:
    """List the points of a Gray-mapped constellation with unit mean energy.

    Parameters
    ----------
    modulation : {"bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam"}
        Its name. Spellings such as "16-QAM" and "QAM16" also work.

    Returns
    -------
    ndarray, shape (M,)
        The complex points. Point k carries the bits of k.

    Examples
    --------
    >>> import relaxlab as rl
    >>> rl.constellation("bpsk")
    array([-1.+0.j,  1.+0.j])
    """
    return _points(modulation_name(modulation)).copy()


def labels_of(s: Array, modulation: str) -> Array:
    """Each symbol's index in the constellation, on which it must lie to three decimals."""
    distances = abs(s[:, None] - _points(modulation))
    if distances.min(axis=1).max() > 1e-3:
        raise InputError(
            f"s is not made of {modulation} points: take them from constellation({modulation!r}), "
            "or name the right modulation."
        )
    return distances.argmin(axis=1)
