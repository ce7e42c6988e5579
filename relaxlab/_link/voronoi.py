"""The error rates of any constellation, computed from the edges of its decision regions.

Follow the line from the noiseless point to the received one. The cost of a decision, in wrong bits
or wrong symbols, changes at each edge that this line crosses. So its expectation is the cost at the
noiseless point, plus each edge's change of cost times the chance that the edge is crossed. For
Gaussian noise that chance is a difference of two values of Owen's T function.
"""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, owens_t

from .._base.checks import Array

_PAIRS_AT_ONCE = 2**18  # of a symbol and an edge
# An edge is crossed with a chance below exp(−r²/2), at a distance of r deviations. One whose r²
# exceeds that of the nearest edge by this much adds nothing to a double.
_NEGLIGIBLE = 80.0
# The formula needs a noiseless point that lies on no edge, and with ρ = 0 it may well lie on one.
# So it is moved by far more than the rounding, and by far less than the least deviation.
_NUDGE = 1e-12 * np.exp(1j)
_LEAST_DEVIATION = 1e-8


class _Edges(NamedTuple):
    """Each edge is middle + j·normal·t for start < t < end, which may be infinite."""

    first: Array  # the label on one side
    second: Array  # the label on the side that `normal` points to
    middle: Array  # between those two points
    normal: Array
    start: Array
    end: Array


def expected_errors(
    points: Array, sent: Array, mean: Array, deviation: Array
) -> tuple[Array, Array]:
    """The expected wrong bits of each symbol, and the chance of any.

    `sent`, `mean` and `deviation` are vectors. The deviation is the noise's in one real dimension.
    """
    edges = _edges(points.tobytes())
    mean, deviation = mean + _NUDGE, np.maximum(deviation, _LEAST_DEVIATION)
    errors = np.empty((2, len(sent)))
    step = max(1, _PAIRS_AT_ONCE // len(edges.first))
    for start in range(0, len(sent), step):
        some = slice(start, start + step)
        errors[:, some] = _errors(points, edges, sent[some], mean[some], deviation[some])
    return errors[0], errors[1]


def _errors(points: Array, edges: _Edges, sent: Array, mean: Array, deviation: Array) -> Array:
    """The two results of `expected_errors`, as rows."""
    # In deviations from each mean, an edge lies `across` away, and runs from `start` to `end`.
    offset, scale = (edges.middle - mean[:, None]) * edges.normal.conj(), deviation[:, None]
    across = offset.real / scale
    start, end = (offset.imag + edges.start) / scale, (offset.imag + edges.end) / scale
    squared = across**2 + np.clip(0, start, end) ** 2
    symbol, edge = near = np.nonzero(squared <= squared.min(axis=1, keepdims=True) + _NEGLIGIBLE)
    height = abs(across[near])
    # Mirrored, an edge lies mostly on the positive side, where both chances are small.
    is_mirrored = end[near] < -start[near]
    lower = np.where(is_mirrored, -end[near], start[near])
    upper = np.where(is_mirrored, -start[near], end[near])
    chance = _crosses_beyond(height, lower) - _crosses_beyond(height, upper)
    # The upper limit stops rounding from outweighing a very small rate.
    chance = np.sign(across[near]) * np.clip(chance, 0, ndtr(-np.sqrt(squared[near])))

    def costs(sent: Array, decided: Array) -> Array:
        return np.array([np.bitwise_count(sent ^ decided), sent != decided], float)

    changes = costs(sent[symbol], edges.second[edge]) - costs(sent[symbol], edges.first[edge])
    noiseless = costs(sent, abs(mean[:, None] - points).argmin(axis=1))
    return noiseless + [np.bincount(symbol, chance * each, len(sent)) for each in changes]


def _crosses_beyond(h: Array, x: Array) -> Array:
    """The chance that unit noise crosses a line at the distance h, further along it than x.

    It is Q(h)/2 − T(h, x/h). For |x| > h those terms nearly cancel, so Owen's identity turns T(h,
    x/h) into T(x, h/x).
    """
    along, tail = abs(x), ndtr(-h)
    longer = np.maximum(np.maximum(h, along), 1e-300)
    owen = owens_t(longer, np.minimum(h, along) / longer)
    chance = np.where(along <= h, tail / 2 - owen, owen - ndtr(-along) * (0.5 - tail))
    return np.where(x >= 0, chance, tail - chance)


@lru_cache(maxsize=16)
def _edges(points_as_bytes: bytes) -> _Edges:
    """Cut each pair's bisector down to the part where no third point is nearer."""
    points = np.frombuffer(points_as_bytes, complex)
    found = []
    for i, j in _possible_neighbours(points):
        normal = (points[j] - points[i]) / abs(points[j] - points[i])
        others = np.delete(points, [i, j])
        # The bisector's point at t is no nearer to another point if slope·t ≤ limit.
        towards = (others - points[i]).conj()
        slope, limit = (towards * 1j * normal).real, (towards * (others - points[j])).real / 2
        start = np.max(limit[slope < 0] / slope[slope < 0], initial=-np.inf)
        end = np.min(limit[slope > 0] / slope[slope > 0], initial=np.inf)
        if start < end and (limit[slope == 0] > 0).all():
            found.append((i, j, (points[i] + points[j]) / 2, normal, start, end))
    return _Edges(*map(np.array, zip(*found, strict=True)))


def _possible_neighbours(points: Array) -> list[tuple[int, int]]:
    """Pairs of labels that include all those whose regions share an edge."""
    if len(points) <= 16:
        return list(itertools.combinations(range(len(points)), 2))
    from scipy.spatial import Delaunay

    # "QJ" shakes the points a little, since they may all lie on one line or one circle.
    triangles = Delaunay(np.c_[points.real, points.imag], qhull_options="QJ").simplices
    return sorted({pair for each in triangles for pair in itertools.combinations(sorted(each), 2)})
