"""Depth-first branch and bound on the certificate of `ber_certificate.py`.

A node fixes some signs and narrows the range of α. All values are logarithms of B. The search
lives in arrays, so Python can run it a slice at a time and look at the clock between.
"""

import math
from collections import namedtuple

from .ber_certificate import (
    Margins,
    Region,
    column_product,
    intercepts,
    log_bound,
    log_taylor_bound,
    support,
)
from .ber_relaxation import Point, Settings, Work, find_margins, improve, least_level
from .gaussian_tail import log_tail_sum
from .jit import Array, entry, inner
from .lanes import WIDTH, load, splat, total

# A node is closed when its bound is this close to the incumbent.
GAP = 1e-7

# A stack of the open nodes: a row of each field of `Region` and `Point`, and the parent's bound.
# `counts` is (open nodes, nodes solved). `best` holds the signs that give `incumbent`. `floor` is
# the least bound of the leaves that were closed, which rounding can leave below the incumbent.
Tree = namedtuple("Tree", "signs alphas x log_w alpha level bound counts best incumbent floor")

_CHECKS, _SWEEPS, _TOLERANCE, _STIFFNESS = 6, 3, 1e-2, 2.4
_LEAST_WEIGHT = 0.1  # of a row, in choosing a sign: any row may come to matter deeper down
_NARROW_ALPHAS = 0.1  # a range of α that is not worth splitting while signs are free


@inner
def _copy_row(rows: Array, source: int, target: int) -> None:
    for j in range(rows.shape[1]):
        rows[target, j] = rows[source, j]


@inner
def _push_twins(tree: Tree, node: int, bound: float) -> None:
    """Reopen a node and put a copy on top of it. The caller then makes them its two children."""
    _copy_row(tree.signs, node, node + 1)
    _copy_row(tree.alphas, node, node + 1)
    _copy_row(tree.x, node, node + 1)
    _copy_row(tree.log_w, node, node + 1)
    _copy_row(tree.alpha, node, node + 1)
    _copy_row(tree.level, node, node + 1)
    tree.bound[node] = tree.bound[node + 1] = bound
    tree.counts[0] = node + 2


@inner
def _fix_signs(
    margins: Margins, region: Region, point: Point, work: Work, bound: float, cutoff: float
) -> int:
    """Fix each sign whose opposite would raise the bound to the cutoff, and count them.

    That opposite lowers the support by 2|Gᵀw|ⱼ. Any level is valid, and the one at which the
    multipliers match the cutoff fixes the most signs.
    """
    level = math.sqrt(max(point.level[0] ** 2 - 2 * (cutoff - bound), 0.0))
    level = max(level, least_level(margins, point, work))
    scaled = intercepts(margins, work.lowest, work.highest, work.w, level)
    scaled -= support(margins, region, work.w)
    fixed = 0
    for j in range(len(region.signs)):
        if not region.signs[j]:
            product = column_product(margins, j, work.w)
            if log_bound(scaled + 2 * abs(product), level) >= cutoff:
                region.signs[j] = point.x[j] = math.copysign(1.0, product)
                fixed += 1
    return fixed


@inner
def _sign_to_split(margins: Margins, region: Region, work: Work) -> tuple[int, float]:
    """The free sign that moves the narrow margins most, or −1. Also Σ|Gᵢⱼ| over the free signs."""
    chosen, largest, reach = -1, -1.0, 0.0
    for j in range(len(region.signs)):
        if region.signs[j]:
            continue
        energy = moduli = splat(0.0)
        for i in range(0, margins.columns.shape[1], WIDTH):
            entries = load(margins.columns, (j, i))
            energy += entries * entries * (load(work.w, margins.start[j] + i) + _LEAST_WEIGHT)
            moduli += abs(entries)
        reach += total(moduli)
        if total(energy) > largest:
            chosen, largest = j, total(energy)
    return chosen, reach


@inner
def _is_resolved(margins: Margins, region: Region) -> bool:
    """Whether α's range is within rounding of one value. This limits the depth of the tree."""
    return region.alphas[1] - region.alphas[0] <= margins.rounding * margins.largest_alpha


@inner
def _score_leaf(margins: Margins, tree: Tree, point: Point, work: Work) -> float:
    """Offer a point whose signs are all fixed. Returns its value, less what rounding may hide."""
    find_margins(margins, point.x, point.alpha[0], work.t)
    value = log_tail_sum(work.t, margins.present)
    if value < tree.incumbent[0]:
        tree.incumbent[0] = value
        for j in range(len(point.x)):
            tree.best[j] = point.x[j]
    for i in margins.present:
        work.t[i] += 4 * margins.slack[i]
    return log_tail_sum(work.t, margins.present)


@entry
def explore(
    margins: Margins, tree: Tree, work: Work, cutoff: float, least: float, nodes: int
) -> None:
    """Solve open nodes until none is left, `nodes` are solved in all, or the incumbent changes.

    A node is closed by a bound that reaches `cutoff`. No output below that has a margin below
    `least`.
    """
    incumbent, sum_of_k = tree.incumbent[0], 0.0
    for i in margins.present:
        sum_of_k += abs(margins.k[i])
    settings = Settings(_CHECKS, _SWEEPS, cutoff, cutoff, _TOLERANCE, _STIFFNESS)
    while tree.counts[0] > 0 and tree.counts[1] < nodes and tree.incumbent[0] == incumbent:
        node = tree.counts[0] = tree.counts[0] - 1
        tree.counts[1] += 1
        if tree.bound[node] >= cutoff:
            continue
        region = Region(tree.signs[node], tree.alphas[node], least)
        point = Point(tree.x[node], tree.log_w[node], tree.alpha[node], tree.level[node])
        bound, value = improve(margins, region, point, work, settings)
        bound = max(bound, tree.bound[node])
        if bound >= cutoff:
            continue
        fixed = _fix_signs(margins, region, point, work, min(value, cutoff), cutoff)
        j, reach = _sign_to_split(margins, region, work)
        if j < 0 and fixed:  # it has become a leaf, which has a better bound of its own
            tree.counts[0] += 1
            continue
        low, high = region.alphas[0], region.alphas[1]
        middle, resolved = 0.5 * (low + high), _is_resolved(margins, region)
        if j < 0:
            find_margins(margins, point.x, middle, work.t)
            bound = max(bound, log_taylor_bound(margins, work.t, high - middle))
            provable = _score_leaf(margins, tree, point, work) - GAP
            if bound >= min(cutoff, provable) or resolved:
                tree.floor[0] = min(tree.floor[0], bound)
                continue

        # Where Q is not convex, a wide range of α loosens the envelopes as free signs do.
        wide = (high - low) * sum_of_k > max(0.5 * reach, _NARROW_ALPHAS * sum_of_k)
        # The child that is nearer to the relaxed point goes on top.
        _push_twins(tree, node, bound)
        if j < 0 or (least < 0 and wide and not resolved):
            upper = 1 if point.alpha[0] > middle else 0
            tree.alphas[node, upper] = tree.alphas[node + 1, 1 - upper] = middle
        else:
            near = math.copysign(1.0, point.x[j])
            tree.signs[node, j] = tree.x[node, j] = -near
            tree.signs[node + 1, j] = tree.x[node + 1, j] = near
