"""The unitary DFT down the columns of a matrix, in place, for a height that is a power of two.

A butterfly joins whole rows, so the lanes run along the antennas and nothing is gathered. The
bins come out in bit-reversed order and go back in so, which saves sorting them. Blocks are
finished depth first, so all but the outermost passes work in the cache.
"""

from typing import Any

from .jit import Array, entry, inlined, inner
from .lanes import WIDTH, conjugate, load, store, swap_parts


@inlined
def _turned(x: Any, real: float, imag: float) -> Any:
    return real * x + imag * swap_parts(conjugate(x))


@inner
def _fours(x: Array, top: int, size: int, turns: Array, first: int, last: int, back: bool) -> None:
    """Two stages on the `size` rows from `top`, or with `back` their inverse."""
    quarter, stride = size // 4, len(x) // size
    for k in range(quarter):
        w1, w2, w3 = turns[k * stride], turns[2 * k * stride], turns[3 * k * stride]
        r0, r1 = x[top + k], x[top + k + quarter]
        r2, r3 = x[top + k + 2 * quarter], x[top + k + 3 * quarter]
        for j in range(first, last, WIDTH):
            a, b, c, d = load(r0, j), load(r1, j), load(r2, j), load(r3, j)
            if back:
                b, c = _turned(b, w2.real, -w2.imag), _turned(c, w1.real, -w1.imag)
                d = _turned(d, w3.real, -w3.imag)
                even, odd, across = 0.5 * a + b, 0.5 * a - b, swap_parts(conjugate(c - d))
                a, b, c, d = even + (c + d), odd + across, even - (c + d), odd - across
            else:
                even, odd, across = a + c, a - c, swap_parts(conjugate(d - b))
                a, b = 0.5 * (even + (b + d)), _turned(even - (b + d), w2.real, w2.imag)
                c = _turned(odd + across, w1.real, w1.imag)
                d = _turned(odd - across, w3.real, w3.imag)
            store(r0, j, a)
            store(r1, j, b)
            store(r2, j, c)
            store(r3, j, d)


@inner
def _two(upper: Array, lower: Array, first: int, last: int) -> None:
    """The innermost stage of an odd number of them, which is its own inverse."""
    for j in range(first, last, WIDTH):
        a, b = load(upper, j), load(lower, j)
        store(upper, j, 0.5**0.5 * (a + b))
        store(lower, j, 0.5**0.5 * (a - b))


@entry
def transform(x: Array, turns: Array, back: bool, first: int, last: int) -> None:
    """On the lanes from `first` up to `last` of each row. turns[k] is ½·exp(−2πjk/N)."""
    leaf, first, last = len(x), first * WIDTH, last * WIDTH
    while leaf > 8:
        leaf //= 4
    for top in range(0, len(x), leaf):
        size = len(x)
        while not back and size >= 4 and top % size != 0:
            size //= 4
        while not back and size >= 4:
            _fours(x, top, size, turns, first, last, False)
            size //= 4
        for row in range(top, top + leaf if leaf != 4 else top, 2):
            _two(x[row], x[row + 1], first, last)
        size = leaf
        while back and 4 <= size <= len(x) and (top + leaf) % size == 0:
            _fours(x, top + leaf - size, size, turns, first, last, True)
            size *= 4
