"""The passes over a block or an OFDM symbol that the splitting methods spend their time in.

A flat array of parts is padded with zeros to whole lanes.
"""

from typing import Any

import numpy as np

from .arguments import Factors
from .eigen import decompose, empty_eigenbasis, rotate
from .jit import Array, entry, inlined
from .lanes import WIDTH, conjugate, if_less, load, prefetch, splat, store, swap_parts, total
from .products import copy, forward, pack, vector


@entry
def rotate_bins(
    H: Array, S: Array, rows: Array, values: Array, b: Array, first: int, last: int
) -> None:
    """With HₖHₖᴴ = QΛQᴴ, write QᴴHₖ, Λ and Qᴴsₖ for the bins from `first` up to `last`."""
    e = empty_eigenbasis(H)
    for k in range(first, last):
        decompose(H[k], e)
        rotate(e, S[k], b[k])
        copy(e.values, values[k])
        for user in range(e.users):
            copy(e.rows[user], rows[k, user])


@inlined
def _add_adjoint(rows: Array, users: int, y: Array, x: Array, ahead: Array) -> None:
    """x += Bᴴy, while the next bin's channel, `ahead`, comes in from memory."""
    fetched = np.uint64(0)
    for j in range(0, len(x), 2 * WIDTH):
        real0 = imag0 = real1 = imag1 = splat(0.0)
        for user in range(np.uint64(users)):
            prefetch(ahead, fetched)
            prefetch(ahead, fetched + np.uint64(WIDTH))
            fetched += np.uint64(2 * WIDTH)
            h0, h1 = load(rows, (user, j)), load(rows, (user, j + WIDTH))
            y_real, y_imag = y[user + user], y[user + user + np.uint64(1)]
            real0, imag0 = real0 + h0 * y_real, imag0 + h0 * y_imag
            real1, imag1 = real1 + h1 * y_real, imag1 + h1 * y_imag
        store(x, j, load(x, j) + conjugate(real0) + swap_parts(imag0))
        store(x, j + WIDTH, load(x, j + WIDTH) + conjugate(real1) + swap_parts(imag1))


@entry
def pull(
    factors: Factors, places: Array, shifts: Array, V: Array, backwards: bool, first: int, last: int
) -> None:
    """Vₖ += Bₖᴴ(bₖ − BₖVₖ)/(Λₖ + shiftₖ) on each bin. Bₖ is read from memory once for both.

    Going backwards every other time starts on what is still in the cache.
    """
    rows, users, values, b = factors
    x, y, way = vector(rows.shape[2] - WIDTH), vector(b.shape[1]), -1 if backwards else 1
    for turn in range(last - first):
        k = last - 1 - turn if backwards else first + turn
        following = min(max(k + way, first), last - 1)
        channel, row = min(k, len(rows) - 1), V[places[k]]
        pack(row, x)
        forward(rows[channel], users, x, y)
        for j in range(0, len(y), WIDTH):
            store(y, j, (load(b, (k, j)) - load(y, j)) / (load(values, (channel, j)) + shifts[k]))
        for j in range(0, len(row), WIDTH // 2):
            prefetch(V, (places[following], j))
        _add_adjoint(rows[channel], users, y, x, rows[min(following, len(rows) - 1), 0])
        whole = len(row) - len(row) % (WIDTH // 2)
        for j in range(0, whole, WIDTH // 2):
            store(row, j, load(x, 2 * j))
        for j in range(whole, len(row)):
            row[j] = complex(x[2 * j], x[2 * j + 1])


@inlined
def _sides(spare: Array, width: float, height: float) -> Any:
    for j in range(0, WIDTH, 2):
        spare[j], spare[j + 1] = width, height
    return load(spare, 0)


@entry
def clipping_radius(parts: Array, width: float, height: float, mu: float, guess: float) -> float:
    """The t that minimises μt² + Σᵢ dist(xᵢ, t·box)², for the box ±width ± j·height.

    Its derivative is concave and piecewise linear, so Newton's method ends on the exact root
    with no sort. From the previous iteration's t that takes a few passes.
    """
    sides, radius, previous = _sides(np.empty(WIDTH), width, height), guess, -1.0
    for _ in range(len(parts) + 2):
        above = count = splat(0.0)
        for j in range(0, len(parts), WIDTH):
            size = abs(load(parts, j))
            above += if_less(radius * sides, size, size, 0.0)
            count += if_less(radius * sides, size, 1.0, 0.0)
        if total(count) == previous:
            break
        radius, previous = total(sides * above) / (mu + total(sides * sides * count)), total(count)
    return radius


@entry
def advance(
    source: Array, factor: float, width: float, height: float, lag: float, x: Array, d: Array
) -> tuple[float, float]:
    """x ← factor·source, clipped to the box, and d ← d − x − lag·Δx. Returns ‖x‖² and ‖Δx‖²."""
    sides = _sides(np.empty(WIDTH), width, height)
    size = change = splat(0.0)
    for j in range(0, len(x), WIDTH):
        new = factor * load(source, j)
        new = if_less(new, 0.0 - sides, 0.0 - sides, if_less(sides, new, sides, new))
        step = new - load(x, j)
        size += new * new
        change += step * step
        store(x, j, new)
        store(d, j, load(d, j) - new - lag * step)
    return total(size), total(change)


@entry
def clip_to_box(parts: Array, factor: float, width: float, height: float) -> Array:
    """factor·x, clipped to ±width ± j·height."""
    out = np.empty_like(parts)
    for j in range(len(parts) // 2):
        out[2 * j] = min(max(factor * parts[2 * j], -width), width)
        out[2 * j + 1] = min(max(factor * parts[2 * j + 1], -height), height)
    return out
