"""A lower bound on B = ΣQ(tᵢ), where t = Gx − αk, that holds for any multipliers y ≥ 0.

Let each margin tᵢ lie in [Lᵢ, Uᵢ], and let cᵢ be the least value of Q(t) + yᵢt there. Then
Q(tᵢ) ≥ cᵢ − yᵢtᵢ, and so

    B ≥ Σcᵢ − max yᵀ(Gx − αk),

with the maximum over the signs x and the α that are allowed. Where y = φ(p) and p ≥ 0, Q(t) + yt
rises up to −p, falls up to p, and then rises again. So it is least at L, or at min(p, U).

The multipliers are held as y = φ(level)·w with 0 ≤ w ≤ 1, and the sum is taken in units of
φ(level). Thus nothing underflows, and their ratios stay exact at any SNR.
"""

import math
from collections import namedtuple

from .gaussian_tail import level_of, log_density, mills_ratio, scaled_density, scaled_tail
from .jit import Array, inlined, inner
from .lanes import WIDTH, load, splat, store, total
from .products import fill

# The margins of one symbol vector, or of several that share α. Each vector's rows are padded to
# whole lanes, and `present` lists the real ones. `columns[j]` is the part of G's column j that
# begins at row `start[j]`, and the rest of it is zero. `slack` is the most that rounding can move
# a margin, and `rounding` is the relative error of a sum. Only the optimiser reads `norms`, which
# holds each ‖Gᵢ‖₂. No α above `largest_alpha` need be covered.
Margins = namedtuple("Margins", "columns start present k slack rounding norms largest_alpha")

# The outputs that a bound covers. `signs` is ±1 where a sign is fixed and 0 where it is free, and
# α lies between the two entries of `alphas`. Outputs with a margin below `least` are left out.
Region = namedtuple("Region", "signs alphas least")

_TAIL_ERROR = 1e-11  # relative, and generous
_LOG_ERROR = 1e-15  # of a logarithm and a square, relative


@inlined
def column_product(margins: Margins, j: int, y: Array) -> float:
    """Entry j of Gᵀy."""
    product, start = splat(0.0), margins.start[j]
    for i in range(0, margins.columns.shape[1], WIDTH):
        product += load(margins.columns, (j, i)) * load(y, start + i)
    return total(product)


@inner
def margin_ranges(margins: Margins, region: Region, lowest: Array, highest: Array) -> None:
    """Find L and U, between which each margin lies throughout the region."""
    fill(lowest, 0.0)
    fill(highest, 0.0)
    for j in range(len(region.signs)):
        sign, start = region.signs[j], margins.start[j]
        for i in range(0, margins.columns.shape[1], WIDTH):
            entries = load(margins.columns, (j, i))
            fixed, free = sign * entries, (1 - abs(sign)) * abs(entries)
            store(lowest, start + i, load(lowest, start + i) + (fixed - free))
            store(highest, start + i, load(highest, start + i) + (fixed + free))
    for i in margins.present:
        first, last = region.alphas[0] * margins.k[i], region.alphas[1] * margins.k[i]
        highest[i] += margins.slack[i] - min(first, last)
        lowest[i] -= margins.slack[i] + max(first, last)
        lowest[i] = min(max(lowest[i], region.least), highest[i])


@inner
def support(margins: Margins, region: Region, w: Array) -> float:
    """An upper bound on wᵀ(Gx − αk) over the region, rounding included."""
    most = 0.0
    for j in range(len(region.signs)):
        product, sign = column_product(margins, j, w), region.signs[j]
        most += sign * product if sign else abs(product)
    along_k = 0.0
    for i in margins.present:
        along_k += w[i] * margins.k[i]
        most += w[i] * margins.slack[i]
    return most - min(region.alphas[0] * along_k, region.alphas[1] * along_k)


@inner
def intercepts(margins: Margins, lowest: Array, highest: Array, w: Array, level: float) -> float:
    """A lower bound on Σcᵢ/φ(level), rounding included."""
    share, result = 1 - _TAIL_ERROR - margins.rounding, 0.0
    for i in margins.present:
        p = math.sqrt(level * level - 2 * math.log(w[i])) if w[i] > 0 else math.inf
        if p < highest[i]:
            right = w[i] * (share * mills_ratio(p) + p)
        else:
            right = share * scaled_tail(highest[i], level) + w[i] * highest[i]
        left = share * scaled_tail(lowest[i], level) + w[i] * lowest[i]
        result += min(left, right)  # the slack in `support` covers the rounding of wᵢtᵢ
    return result


@inner
def log_bound(scaled: float, level: float) -> float:
    """The logarithm of the bound φ(level)·scaled, where scaled is `intercepts` less `support`."""
    if not 0 < scaled < math.inf:
        return -math.inf
    first, second = math.log(scaled), log_density(level)
    return first + second - _LOG_ERROR * (abs(first) + abs(second))


@inner
def log_taylor_bound(margins: Margins, t: Array, radius: float) -> float:
    """Another bound, for fixed signs and all α within `radius` of the one with the margins t.

    A rising and a falling term can cancel over a long range of α, as Q(t) + Q(−t) = 1 does. Bounds
    on single terms miss that, but Taylor's theorem for their sum does not. Its remainder comes from
    |Q‴(t)| ≤ (1 + t²)φ(t), which is greatest at |t| = 1.
    """
    level = level_of(t, margins.present)
    value = slope = curvature = remainder = size = 0.0
    for i in margins.present:
        centre, step = t[i] + margins.slack[i], radius * margins.k[i]
        first = step * scaled_density(centre, level)
        value += scaled_tail(centre, level)
        slope += first
        curvature += first * step * centre
        size += abs(first) * (1 + abs(step * centre))
        nearest = max(abs(centre) - abs(step), 1.0)
        remainder += abs(step) ** 3 * (1 + nearest * nearest) * scaled_density(nearest, level)
    scaled = value - abs(slope) + min(curvature, 0.0) / 2 - remainder / 6
    scaled -= (_TAIL_ERROR + margins.rounding) * (value + size + remainder)
    return log_bound(scaled, level)
