"""Coordinate descent on the SDR, with a unit vector Vᵢ of one SIMD width for each sign.

As in `box`, the rows of A are weakened by weights W, which the method of multipliers undoes.
"""

from typing import Any

import numpy as np

from .jit import Array, entry, inlined, inner
from .lanes import WIDTH, load, splat, store, total
from .products import matrix

RANK = WIDTH
ROWS = 4  # of A, summed side by side. Its height must be a multiple of this.
_1, _2, _3 = map(np.uint64, (1, 2, 3))  # an unsigned index needs no test for a negative value
_PERIOD = 5  # sweeps between two moves of the target


@inlined
def _unit(x: Any) -> Any:
    return x * (1 / np.sqrt(total(x * x)))


@inlined
def _pull(columns: Array, i: int, E: Array) -> Any:
    """AᵢᵀE"""
    p0 = p1 = p2 = p3 = splat(0.0)
    for k in range(np.uint64(0), np.uint64(len(E)), np.uint64(ROWS)):
        p0 += columns[i, k] * load(E, (k, 0))
        p1 += columns[i, k + _1] * load(E, (k + _1, 0))
        p2 += columns[i, k + _2] * load(E, (k + _2, 0))
        p3 += columns[i, k + _3] * load(E, (k + _3, 0))
    return (p0 + p1) + (p2 + p3)


@inner
def _fit(columns: Array, T: Array, cn: float, V: Array, E: Array) -> float:
    """Return the best a for V and the target T, and set E = T/a − WAV."""
    aligned = size = splat(0.0)
    for k in range(np.uint64(0), np.uint64(len(E)), np.uint64(ROWS)):
        e0 = e1 = e2 = e3 = splat(0.0)
        for i in range(len(V)):
            unit = load(V, (i, 0))
            e0, e1 = e0 - columns[i, k] * unit, e1 - columns[i, k + _1] * unit
            e2, e3 = e2 - columns[i, k + _2] * unit, e3 - columns[i, k + _3] * unit
        for row, image in ((k, e0), (k + _1, e1), (k + _2, e2), (k + _3, e3)):
            store(E, (row, 0), image)
            aligned -= image * load(T, (row, 0))
            size += image * image
    a = total(aligned) / (total(size) + cn)
    for k in range(len(E)):
        store(E, (k, 0), load(E, (k, 0)) + load(T, (k, 0)) * (1 / a))
    return a


@inner
def _sweep(columns: Array, energy: Array, V: Array, E: Array) -> None:
    """Set each Vᵢ in turn to the normalised AᵢᵀE + ‖Aᵢ‖²Vᵢ."""
    for i in range(len(V)):
        old = load(V, (i, 0))
        target = _pull(columns, i, E) + energy[i] * old
        length = np.sqrt(total(target * target))
        if length > 0:
            new = target * (1 / length)
            store(V, (i, 0), new)
            for k in range(np.uint64(0), np.uint64(len(E)), _2):
                store(E, (k, 0), load(E, (k, 0)) - columns[i, k] * (new - old))
                store(E, (k + _1, 0), load(E, (k + _1, 0)) - columns[i, k + _1] * (new - old))


@inlined
def _value(E: Array, a: float, cn: float) -> float:
    squares = splat(0.0)
    for k in range(len(E)):
        squares += load(E, (k, 0)) * load(E, (k, 0))
    return a * a * (total(squares) + cn)


@entry
def descend(
    columns: Array, b: Array, w: Array, cn: float, V: Array, previous: Array, R: Array, age: int,
    sweeps: int,
) -> tuple[Array, int]:  # fmt: skip
    """Lower ‖b·e₁ᵀ − aAV‖² + cna² over V, in place. `columns` is (WA)ᵀ.

    R, also changed in place, tends to the residual b·e₁ᵀ − aAV. Sweeps take Nesterov's momentum, of
    `age` sweeps and dropped whenever the value rises. Returns the multipliers Dᵢ = (AᵢᵀR)·Vᵢ/a and
    the new age.
    """
    n, m = columns.shape
    E, T, energy, D = matrix(m, RANK), matrix(m, RANK), np.zeros(n), np.empty(n)
    for i in range(n):
        for k in range(m):
            energy[i] += columns[i, k] ** 2

    for first in range(0, sweeps, _PERIOD):
        for k in range(m):
            store(T, (k, 0), (1 / w[k] - w[k]) * load(R, (k, 0)))
            T[k, 0] += w[k] * b[k]
        last = np.inf
        for _ in range(min(_PERIOD, sweeps - first)):
            momentum = age / (age + 3)
            for i in range(n):
                now = load(V, (i, 0))
                store(V, (i, 0), _unit(now + momentum * (now - load(previous, (i, 0)))))
                store(previous, (i, 0), now)
            a = _fit(columns, T, cn, V, E)
            _sweep(columns, energy, V, E)
            value = _value(E, a, cn)
            age, last = age + 1 if value < last else 0, value
        a = _fit(columns, T, cn, V, E)
        for k in range(m):
            store(R, (k, 0), a * w[k] * load(E, (k, 0)))

    for i in range(n):
        D[i] = total(_pull(columns, i, E) * load(V, (i, 0)))
    return D, age
