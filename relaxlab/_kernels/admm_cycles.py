"""The search for a periodic orbit. `_solvers/admm_cycles.py` is its definition."""

from collections import namedtuple

import numpy as np

from .arguments import FIRST_SAVE, NEAR_RETURN, RETURN
from .jit import Array, allocating, inlined, inner
from .products import copy, matrix

# `point` and `saved` have the rows v, u and w. `marks` holds the three numbers below.
Search = namedtuple("Search", "point saved marks")
_SAVED_AT, _NEAR_AFTER, _AMPLITUDE = range(3)


@allocating
def empty_search(length: int) -> Search:
    return Search(matrix(3, length), matrix(3, length), np.zeros(3))


@inlined
def restart(search: Search) -> None:
    search.marks[_SAVED_AT] = search.marks[_AMPLITUDE] = 0.0


@inner
def steady_from(schedule: Array) -> int:
    """The first iteration from which a given λ stays as it is."""
    k = len(schedule)
    while k > 1 and schedule[k - 2] == schedule[-1]:
        k -= 1
    return k


@inlined
def _is_time_to_save(search: Search, k: int) -> bool:
    return k >= 2 * search.marks[_SAVED_AT] + FIRST_SAVE


@inlined
def needs_point(search: Search, k: int, a: float) -> bool:
    """Whether to multiply the state out. It cannot have returned unless u's amplitude a has."""
    return abs(a - search.marks[_AMPLITUDE]) <= NEAR_RETURN * a or _is_time_to_save(search, k)


@inner
def period_at(search: Search, k: int, a: float, lam: float) -> int:
    """Look at `point`, from an iteration k that flipped a sign. Returns the period, or 0."""
    point, saved, marks = search
    if marks[_SAVED_AT]:
        distance = size = 0.0  # both squared
        for j in range(point.shape[1]):
            distance += (point[0, j] - saved[0, j]) ** 2 + (point[1, j] - saved[1, j]) ** 2
            distance += ((point[2, j] - saved[2, j]) / lam) ** 2
            size += point[1, j] ** 2
        lag = k - int(marks[_SAVED_AT])
        if distance <= NEAR_RETURN**2 * size and not marks[_NEAR_AFTER]:
            marks[_NEAR_AFTER] = lag
        if distance <= RETURN**2 * size:
            near_after = int(marks[_NEAR_AFTER])
            return near_after if lag % near_after == 0 else lag
    if _is_time_to_save(search, k):
        for row in range(3):
            copy(point[row], saved[row])
        marks[_SAVED_AT], marks[_NEAR_AFTER], marks[_AMPLITUDE] = k, 0.0, a
    return 0
