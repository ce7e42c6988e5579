"""The ℓ∞ relaxation with some signs fixed, by coordinate descent, and its certificate.

Over the box −1 ≤ x ≤ 1 and a ≥ 0 it minimises ‖b − aAx‖² + cna². Plain sweeps crawl when the rows
of A are strong or unequal, so this is the method of multipliers: it weakens row k by a weight wₖ,
and fits WAx to the target Wb + (1 − W²)r, where r is the last fit's residual. Wr then tends to the
residual of the true problem.
"""

from collections import namedtuple

import numpy as np

from .jit import Array, allocating, entry, inlined, inner
from .lanes import WIDTH, load, store
from .products import (
    add_multiple,
    column_energies,
    copy,
    dot,
    empty_rows,
    fill,
    fill_columns,
    matrix,
    pack,
    pack_channel,
    padded_sizes,
    unset_matrix,
)

# `columns` are those of WA, and g = (WA)ᵀr. The first entries of `order` name the free signs.
# `fixed` is the part of `image` = WAx that the fixed signs make. `errors` bound the rounding: of a
# sum of squares as a share of it, and of b and of Aθ in norm.
Box = namedtuple("Box", "rows columns energy g x b w target r dual image fixed errors order")


@allocating
def empty_box(H: Array) -> Box:
    m, n = padded_sizes(H)
    wide, narrow = matrix(3, n), matrix(7, m)
    return Box(
        empty_rows(H), unset_matrix(n, m), wide[0], wide[1], wide[2], narrow[0], narrow[1],
        narrow[2], narrow[3], narrow[4], narrow[5], narrow[6], np.empty(3), np.zeros(n, np.uint32),
    )  # fmt: skip


@inner
def set_problem(box: Box, WH: Array, s: Array, w: Array, errors: Array) -> int:
    """Start at x = 0, with every sign free but those of dead antennas. Returns how many are."""
    pack_channel(WH, box.rows)
    fill_columns(box.rows, box.columns)
    column_energies(box.rows, box.energy)
    pack(s, box.b)
    for k in range(len(box.w)):
        box.w[k], box.r[k] = w[k // 2] if k < 2 * len(w) else 1.0, 0.0
    for k in range(3):
        box.errors[k] = errors[k]
    fill(box.x, 0.0)
    free = 0
    for j in range(len(box.x)):
        if box.energy[j] > 0:
            # Shuffled: sweeping an array in its own order is slow when neighbours are alike.
            place = (j * j * 40503 + 12345) % 1000003 % (free + 1)
            box.order[free] = box.order[place]
            box.order[place] = j
            free += 1
    return free


@inlined
def value_at(box: Box, image: Array, cn: float) -> tuple[float, float]:
    """‖b − aAx‖² + cna² at the best a ≥ 0, and ‖Ax‖² + cn, from the `image` WAx."""
    for k in range(0, len(image), WIDTH):
        store(box.dual, k, load(image, k) / load(box.w, k))
    size = dot(box.dual, box.dual) + cn
    a = max(dot(box.b, box.dual), 0.0) / size
    for k in range(0, len(image), WIDTH):
        store(box.dual, k, load(box.b, k) - a * load(box.dual, k))
    return dot(box.dual, box.dual) + cn * a * a, size


@inlined
def _fit(box: Box, cn: float) -> float:
    """Return the best a for the target, and set r to the residual there."""
    a = max(dot(box.target, box.image), 0.0) / (dot(box.image, box.image) + cn)
    for k in range(0, len(box.r), WIDTH):
        store(box.r, k, load(box.target, k) - a * load(box.image, k))
    return a


@inlined
def _sweep(box: Box, free: int, cn: float) -> None:
    """Move the target, then each free coordinate to its best place in the box, then a."""
    for k in range(0, len(box.r), WIDTH):
        w = load(box.w, k)
        store(box.target, k, w * load(box.b, k) + (1.0 - w * w) * load(box.r, k))
    a = _fit(box, cn)
    for position in range(free):
        j = box.order[position]
        slope, old = dot(box.columns[j], box.r), box.x[j]
        if slope == 0 or (abs(old) == 1 and slope * old > 0):
            continue
        box.x[j] = min(max(old + slope * (1 / (a * box.energy[j])), -1.0), 1.0)
        add_multiple(box.r, a * (old - box.x[j]), box.columns[j])
        add_multiple(box.image, box.x[j] - old, box.columns[j])
    _fit(box, cn)


@inlined
def _certificate(box: Box, free: int) -> tuple[float, float, float]:
    """For y = Wr: (yᵀb)₊², ‖y‖², and S = Σ_free |gᵢ| + Σ_fixed gᵢθᵢ, the most that yᵀAθ can be.

    Each is moved by its rounding error, in the direction that lowers the bound.
    """
    for k in range(0, len(box.r), WIDTH):
        store(box.dual, k, load(box.w, k) * load(box.r, k))
    squares = dot(box.dual, box.dual) * (1 + box.errors[0])
    norm = np.sqrt(squares)
    S = dot(box.r, box.fixed) + norm * box.errors[2]
    for position in range(free):
        j = box.order[position]
        box.g[j] = dot(box.columns[j], box.r)
        S += abs(box.g[j])
    return max(dot(box.dual, box.b) - norm * box.errors[1], 0.0) ** 2, squares, S


@inner
def relax(
    box: Box, free: int, cn: float, cutoff: float, slack: float, sweeps: int
) -> tuple[float, float]:
    """Descend from box.x and box.r. Returns the best certificate met, and a threshold on |gᵢ|.

    Above the threshold, the sign opposite to gᵢ, with S − 2|gᵢ| for S, has a bound past `cutoff`.
    It stops once the certificate passes `cutoff`, or lies closer to the value than `slack` times
    the value's distance from 0 and from `cutoff`.
    """
    copy(box.fixed, box.image)
    for position in range(free):
        j = box.order[position]
        add_multiple(box.image, box.x[j], box.columns[j])
    bound = aligned = squares = S = 0.0
    for _ in range(sweeps):
        _sweep(box, free, cn)
        aligned, squares, S = _certificate(box, free)
        if aligned > 0:
            bound = max(bound, aligned / (squares + max(S, 0.0) ** 2 / cn))
        if bound >= cutoff:
            break
        value, _ = value_at(box, box.image, cn)
        if value - bound <= slack * min(cutoff - value, value):
            break
    room = aligned / cutoff - squares
    return bound, (S - np.sqrt(cn * room)) / 2 if room > 0 else np.inf


@entry
def linf_bounds(WH: Array, S: Array, W: Array, errors: Array, cn: Array, sweeps: int) -> Array:
    """The ℓ∞ certificate of each instance after at most `sweeps` sweeps."""
    box, bounds = empty_box(WH), np.empty(len(S))
    for i in range(len(S)):
        free = set_problem(box, WH[i], S[i], W[i], errors[i])
        bounds[i], _ = relax(box, free, cn[i], dot(box.b, box.b), 1e-7, sweeps)
    return bounds
