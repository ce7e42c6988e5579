"""The largest δ with Mx + h ≥ δ over the box −1 ≤ x ≤ 1, by the dual simplex method.

M has few rows and is dense, so the whole tableau is kept. Its row i gives a basic variable from
the others, which sit on their bounds, and row 0 gives δ. Variable j < n is xⱼ, and n + i is the
slack of constraint i. The last column is the constant.
"""

import numpy as np

from .jit import Array, entry, inner
from .lanes import WIDTH, if_less, largest, less_bits, load, lowest_bit, splat, store
from .products import add_multiple, dot, matrix

_TOLERANCE = 1e-11


@inner
def _leaving(T: Array, at: Array, basic: Array, n: int) -> tuple[int, float]:
    """The row that is furthest out of bounds for its length, and the change that it needs."""
    row, change, steepest = 0, 0.0, 0.0
    for i in range(1, len(T)):
        value = dot(T[i], at)
        needed = max(-value, 0.0) if basic[i] >= n else min(max(value, -1.0), 1.0) - value
        if abs(needed) > _TOLERANCE:
            steepness = needed * needed / dot(T[i], T[i])
            if steepness > steepest:
                row, change, steepest = i, needed, steepness
    return row, change


@inner
def _entering(costs: Array, row: Array, change: float, at: Array, way: Array, ratios: Array) -> int:
    """Move the cheapest variables to their other bound, up to one that need not go all the way.

    `way` is the direction in which each can move. Returns that variable's column, or −1.
    """
    for j in range(0, len(row), WIDTH):
        gain = np.copysign(1.0, change) * load(way, j) * load(row, j)
        store(ratios, j, if_less(_TOLERANCE, gain, 0.0 - abs(load(costs, j)) / gain, -np.inf))
    left = abs(change)
    while True:
        best = splat(-np.inf)
        for j in range(0, len(row), WIDTH):
            best = if_less(best, load(ratios, j), load(ratios, j), best)
        cheapest, j = largest(best), 0
        if cheapest == -np.inf:
            return -1
        while less_bits(load(ratios, j), cheapest) == 2**WIDTH - 1:
            j += WIDTH
        j += lowest_bit(~less_bits(load(ratios, j), cheapest))
        left -= 2 * abs(row[j])
        if left <= 0 or at[j] == 0:  # a slack has no other bound
            return j
        at[j], way[j], ratios[j] = -at[j], -way[j], -np.inf


@inner
def _exchange(T: Array, row: int, column: int) -> None:
    inverse = 1 / T[row, column]
    T[row, column] = -1.0
    for j in range(0, T.shape[1], WIDTH):
        store(T, (row, j), -inverse * load(T, (row, j)))
    for i in range(len(T)):
        if i != row:
            factor, T[i, column] = T[i, column], 0.0
            add_multiple(T[i], factor, T[row])


@entry
def maximin(M: Array, h: Array, limit: int, x: Array, y: Array) -> int:
    """Write x, and the constraints' multipliers to y, which starts at 0. Returns the pivots.

    It gives up at `limit` pivots, or if rounding leaves none, so the caller must check x against y.
    """
    m, n = M.shape
    width = -(-(n + 2) // WIDTH) * WIDTH
    T, work = matrix(m, width), matrix(5, max(width, -(-m // WIDTH) * WIDTH))
    at, way, ratios, idle, basic = work[0, :width], work[1], work[2], work[3], work[4]
    for i in range(m):
        for j in range(n):
            T[i, j] = M[i, j] - M[0, j] if i else M[0, j]
        T[i, n], T[i, n + 1] = 1.0 if i else -1.0, h[i] - h[0] if i else h[0]
        basic[i] = n + i
    for j in range(n):
        at[j] = -1.0 if T[0, j] < 0 else 1.0
        way[j], idle[j] = -at[j], j
    way[n], idle[n], at[n + 1] = 1.0, n, 1.0

    pivots = 0
    while pivots < limit:
        row, change = _leaving(T, at, basic, n)
        column = _entering(T[0], T[row], change, at, way, ratios) if row else -1
        if column < 0:
            break
        _exchange(T, row, column)
        basic[row], idle[column] = idle[column], basic[row]
        way[column] = np.copysign(1.0, change)
        at[column] = -way[column] if idle[column] < n else 0.0
        pivots += 1

    for j in range(n + 1):
        if idle[j] < n:
            x[int(idle[j])] = at[j]
        else:
            y[int(idle[j]) - n] = max(-T[0, j], 0.0)
    for i in range(1, m):
        if basic[i] < n:
            x[int(basic[i])] = min(max(dot(T[i], at), -1.0), 1.0)
    return pivots
