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
from .decisions import nearest

_PAIRS_AT_ONCE = 2**18  # of a symbol and an edge
# An edge is crossed with a chance below exp(−r²/2), at a distance of r deviations. One whose r²
# exceeds that of the nearest edge by this much adds nothing to a double.
_NEGLIGIBLE = 80.0
_LEAST_DEVIATION = 1e-8
_NUDGE = np.exp(1j)  # a direction that no constellation favours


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
    mean, deviation = _off_the_edges(mean, deviation)
    errors = np.empty((2, len(sent)))
    step = max(1, _PAIRS_AT_ONCE // len(edges.first))
    for start in range(0, len(sent), step):
        some = slice(start, start + step)
        errors[:, some] = _errors(points, edges, sent[some], mean[some], deviation[some])
    return errors[0], errors[1]


def _off_the_edges(mean: Array, deviation: Array) -> tuple[Array, Array]:
    """Move each mean by much more than the edges' rounding, and by much less than its deviation.

    The formula needs a mean that lies on no edge. The origin needs most care: a user who hears
    nothing is there, and all the edges of a ring meet there, each with its own rounding. Close to
    the origin the regions are wedges, so the mean and the noise may be magnified together.
    """
    magnification = np.maximum(1, 1e-4 / np.maximum(abs(mean), deviation))
    mean, deviation = magnification * mean, np.maximum(magnification * deviation, _LEAST_DEVIATION)
    clearance = 1e-4 * np.minimum(deviation, 1)
    return np.where(abs(mean) < clearance, clearance * _NUDGE, mean + 1e-12 * _NUDGE), deviation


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
    noiseless = costs(sent, nearest(points, mean))
    return noiseless + [np.bincount(symbol, chance * each, len(sent)) for each in changes]


def _crosses_beyond(h: Array, x: Array) -> Array:
    """The chance that unit noise crosses a line at the distance h, further along it than x.

    It is Q(h)/2 − T(h, x/h). For |x| > h those terms nearly cancel, so Owen's identity turns
    T(h, x/h) into T(x, h/x).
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
    pairs, found = _likely_neighbours(points), []
    seen = set(pairs)
    for i, j in pairs:
        normal = (points[j] - points[i]) / abs(points[j] - points[i])
        # The bisector's point at t is no nearer to point k if slope[k]·t ≤ limit[k].
        towards = (points - points[i]).conj()
        slope, limit = (towards * 1j * normal).real, (towards * (points - points[j])).real / 2
        slope[[i, j]], limit[[i, j]] = 0, 1
        crossing = limit / np.where(slope == 0, 1, slope)
        starts, ends = np.where(slope < 0, crossing, -np.inf), np.where(slope > 0, crossing, np.inf)
        if starts.max() >= ends.min() or (limit[slope == 0] <= 0).any():
            continue
        found.append((i, j, (points[i] + points[j]) / 2, normal, starts.max(), ends.min()))
        # A third point that ends this edge may share edges with these two.
        for k in {int(starts.argmax()), int(ends.argmin())} - {i, j}:
            new = {(min(each, k), max(each, k)) for each in (i, j)} - seen
            seen |= new
            pairs += sorted(new)
    return _Edges(*map(np.array, zip(*found, strict=True)))


def _likely_neighbours(points: Array) -> list[tuple[int, int]]:
    """Pairs of labels, among which are all whose regions share an edge that is not very short."""
    if len(points) <= 16:
        return list(itertools.combinations(range(len(points)), 2))
    from scipy.spatial import Delaunay

    # "QJ" shakes the points a little, since they may all lie on one line or one circle.
    triangles = Delaunay(np.c_[points.real, points.imag], qhull_options="QJ").simplices.tolist()
    return sorted({pair for each in triangles for pair in itertools.combinations(sorted(each), 2)})
