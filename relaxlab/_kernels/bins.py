"""The passes over a block or an OFDM symbol that the splitting methods spend their time in."""

import numpy as np

from .jit import Array, entry, reassociating_entry
from .lanes import WIDTH, load, store
from .products import adjoint, forward, matrix, pack


@entry
def pull(
    rows: Array, users: int, values: Array, b: Array, bins: Array, shifts: Array, V: Array
) -> None:
    """Vₖ += Bₖᴴ(bₖ − BₖVₖ)/(Λₖ + shiftₖ) on each bin. Bₖ is read from memory once for both."""
    wide, y = matrix(2, rows.shape[2] - WIDTH), matrix(1, b.shape[1])[0]
    x, change = wide[0], wide[1]
    for k in range(len(bins)):
        channel, row = min(k, len(rows) - 1), V[bins[k]]
        pack(row, x)
        forward(rows[channel], users, x, y)
        for j in range(0, len(y), WIDTH):
            store(y, j, (load(b, (k, j)) - load(y, j)) / (load(values, (channel, j)) + shifts[k]))
        adjoint(rows[channel], users, y, change)
        parts = row.view(np.float64)
        for j in range(len(parts)):
            parts[j] += change[j]


@reassociating_entry
def clipping_radius(parts: Array, width: float, height: float, mu: float, guess: float) -> float:
    """The t that minimises μt² + Σᵢ dist(xᵢ, t·box)², for the box ±width ± j·height.

    Its derivative is concave and piecewise linear, so Newton's method ends on the exact root
    with no sort. From the previous iteration's t that takes two or three passes.
    """
    radius, previous = guess, -1.0
    for _ in range(len(parts) + 2):
        wide = tall = wider = taller = 0.0
        for j in range(len(parts) // 2):
            x, y = abs(parts[2 * j]), abs(parts[2 * j + 1])
            wide += x if x > radius * width else 0.0
            tall += y if y > radius * height else 0.0
            wider += 1.0 if x > radius * width else 0.0
            taller += 1.0 if y > radius * height else 0.0
        if wider + taller == previous:
            break
        radius = (width * wide + height * tall) / (mu + width**2 * wider + height**2 * taller)
        previous = wider + taller
    return radius


@entry
def clip_to_box(parts: Array, factor: float, width: float, height: float) -> Array:
    """factor·x, clipped to ±width ± j·height."""
    out = np.empty_like(parts)
    for j in range(len(parts) // 2):
        out[2 * j] = min(max(factor * parts[2 * j], -width), width)
        out[2 * j + 1] = min(max(factor * parts[2 * j + 1], -height), height)
    return out
