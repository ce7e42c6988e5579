"""Hard and soft decisions on received values: the nearest point's label, and each bit's LLR."""

from collections.abc import Callable

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError
from .modulation import axis_levels, gray, has_axes, is_ring, points_of

_DISTANCES_AT_ONCE = 2**16  # few enough to stay in the processor's cache


def axis_parts(modulation: str, y: Array) -> list[Array]:
    """The parts of y that carry bits, for a constellation that is decided axis by axis."""
    return [y.real] if modulation == "bpsk" else [y.real, y.imag]


def axis_thresholds(modulation: str) -> Array:
    levels = axis_levels(modulation)
    return (levels[1:] + levels[:-1]) / 2


def decide(modulation: str, y: Array) -> Array:
    """The label of the nearest point."""
    if is_ring(modulation):
        order = len(points_of(modulation))
        return gray(np.rint(np.angle(y) * (order / 2) / np.pi).astype(int) % order)
    if not has_axes(modulation):
        return nearest(points_of(modulation), y)
    thresholds, labels = axis_thresholds(modulation), np.zeros(y.shape, int)
    for part in axis_parts(modulation, y):
        position = np.sum([part > threshold for threshold in thresholds], axis=0)
        labels = labels * (len(thresholds) + 1) + gray(position)
    return labels


def nearest(points: Array, y: Array) -> Array:
    """The index of the nearest of any points."""
    return _from_distances(points, y, lambda squares: squares.argmin(axis=0))


def labels_of(s: Array, modulation: str) -> Array:
    """Each symbol's index in the constellation, on which it must lie to three decimals."""
    labels = decide(modulation, s)
    if abs(s - points_of(modulation)[labels]).max() > 1e-3:
        raise InputError(
            f"s is not made of {modulation} points: take them from constellation({modulation!r}), "
            "or name the right modulation."
        )
    return labels


def distance_differences(modulation: str, y: Array) -> Array:
    """For each bit, the least |y − point|² over points with a 0, less that over points with a 1.

    The bits lie along a new last axis. Divided by the variance, these are the max-log LLRs.
    """
    if not has_axes(modulation):
        return _from_distances(points_of(modulation), y, _differences)
    levels = axis_levels(modulation)
    by_label = levels[np.argsort(gray(np.arange(len(levels))))]
    parts = [_from_distances(by_label, part, _differences) for part in axis_parts(modulation, y)]
    return np.concatenate(parts, axis=-1)


def _differences(squares: Array) -> Array:
    """From a row of squared distances for each label to a column for each bit."""
    columns = []
    while len(squares) > 1:
        with_0, with_1 = np.split(squares, 2)  # by the first bit that is left
        columns.append(with_0.min(axis=0) - with_1.min(axis=0))
        squares = np.minimum(with_0, with_1)
    return np.stack(columns, axis=-1)


def _from_distances(points: Array, y: Array, reduce: Callable[[Array], Array]) -> Array:
    """Apply `reduce` to the squared distances, as (points, values), for some values at a time.

    |y|² is left out of them. It is the same for all points, and a large one would swamp the rest.
    """
    coordinates = -2 * np.c_[points.real, points.imag]
    energies, values = abs(points[:, None]) ** 2, np.stack([y.real.ravel(), y.imag.ravel()])
    step = max(64, _DISTANCES_AT_ONCE // len(points))
    chunks = (values[:, start : start + step] for start in range(0, y.size, step))
    result = np.concatenate([reduce(coordinates @ chunk + energies) for chunk in chunks])
    return result.reshape(*y.shape, *result.shape[1:])
