"""Depth-first branch and bound on the ℓ∞ certificate.

The search lives in arrays, so Python can run it a slice at a time and look at the clock between.
"""

from collections import namedtuple

import numpy as np

from .box import Box, empty_box, relax, set_problem, value_at
from .jit import Array, entry, inlined, inner
from .lanes import WIDTH, if_less, load, store
from .products import add_multiple, copy, dot, fill, forward, matrix, pack, vector

# A node is closed when its bound is this close to the incumbent.
GAP = 1e-10

# The open nodes, one for each depth at most: the start x and r, the image of the fixed signs, how
# many signs are free, and the parent's bound. The last row keeps the root. `counts` is (open nodes,
# nodes solved). `floor` is the least that a leaf's value can be, given its rounding.
Tree = namedtuple("Tree", "x r fixed free bound counts best incumbent floor")


@inlined
def _leaf(box: Box, tree: Tree, cn: float) -> bool:
    """Score a point whose signs are all fixed. Says whether it is the new incumbent."""
    value, size = value_at(box, box.fixed, cn)
    share, in_b, in_image = box.errors[0], box.errors[1], box.errors[2]
    largest_a = np.sqrt(dot(box.b, box.b)) / max(np.sqrt(size) - in_image, 0.0)
    least = max(np.sqrt(value) - in_b - largest_a * in_image, 0.0) ** 2 / (1 + share)
    tree.floor[0] = min(tree.floor[0], least)
    if not value < tree.incumbent[0]:
        return False
    tree.incumbent[0] = value
    for j in range(0, len(box.x), WIDTH):
        store(tree.best, j, if_less(load(box.x, j), 0.0, -1.0, 1.0))
    return True


@inlined
def _fix(box: Box, position: int, free: int, sign: float) -> None:
    """Fix one sign and move it behind the free ones. Deeper nodes permute only those before it."""
    j = box.order[position]
    box.order[position], box.order[free - 1] = box.order[free - 1], j
    box.x[j] = sign
    add_multiple(box.fixed, sign, box.columns[j])


@inlined
def _save(box: Box, tree: Tree, row: int, free: int, bound: float) -> None:
    copy(box.x, tree.x[row])
    copy(box.r, tree.r[row])
    copy(box.fixed, tree.fixed[row])
    tree.free[row], tree.bound[row] = free, bound


@inlined
def _restore(box: Box, tree: Tree, row: int) -> None:
    copy(tree.x[row], box.x)
    copy(tree.r[row], box.r)
    copy(tree.fixed[row], box.fixed)


@inner
def _branch(box: Box, tree: Tree, free: int, bound: float) -> None:
    """Split on a sign that is strong and undecided, and put the nearer child on top."""
    chosen, largest = 0, -1.0
    for position in range(free):
        j = box.order[position]
        move = box.energy[j] * (2.5 - abs(box.x[j]))
        if move > largest:
            chosen, largest = position, move
    j, top = box.order[chosen], tree.counts[0]
    near = -1.0 if box.x[j] < 0 else 1.0
    _fix(box, chosen, free, -near)
    _save(box, tree, top, free - 1, bound)
    box.x[j] = near
    add_multiple(box.fixed, 2 * near, box.columns[j])
    _save(box, tree, top + 1, free - 1, bound)
    tree.counts[0] += 2


@inner
def _offer(box: Box, tree: Tree, cn: float, signs: Array) -> None:
    pack(signs, box.x)
    forward(box.rows, len(box.rows), box.x, box.fixed)
    _leaf(box, tree, cn)


@inner
def _reopen(box: Box, tree: Tree) -> None:
    root = len(tree.free) - 1
    _restore(box, tree, root)
    _save(box, tree, 0, tree.free[root], tree.bound[root])
    tree.counts[0] = 1


@entry
def offer(box: Box, tree: Tree, cn: float, signs: Array) -> None:
    """Take `signs` as the incumbent if they beat it."""
    _offer(box, tree, cn, signs)


@entry
def reopen(box: Box, tree: Tree) -> None:
    """Drop the open nodes and start again from the root. The incumbent stays."""
    _reopen(box, tree)


@entry
def plant(
    WH: Array, S: Array, W: Array, errors: Array, cn: float, signs: Array
) -> tuple[Box, Tree]:
    """The tree for a batch of one, with `signs` as its incumbent and its root solved closely."""
    box = empty_box(WH)
    free, (n, m) = set_problem(box, WH[0], S[0], W[0], errors[0]), box.columns.shape
    rows = free + 2
    tree = Tree(
        matrix(rows, n), matrix(rows, m), matrix(rows, m), np.empty(rows, np.int64), np.empty(rows),
        np.zeros(2, np.int64), vector(n), np.full(1, np.inf), np.full(1, np.inf),
    )  # fmt: skip
    _offer(box, tree, cn, signs)
    fill(box.x, 0.0)
    fill(box.fixed, 0.0)
    bound, _ = relax(box, free, cn, tree.incumbent[0] * (1 - GAP), 1e-4, 500)
    _save(box, tree, rows - 1, free, bound)
    _reopen(box, tree)
    return box, tree


@entry
def explore(box: Box, tree: Tree, cn: float, ceiling: float, nodes: int) -> None:
    """Solve open nodes until none is left, `nodes` are solved in all, or the incumbent changes.

    A node is closed by a bound that reaches the incumbent or the `ceiling`.
    """
    cutoff = min(ceiling, tree.incumbent[0] * (1 - GAP))
    while tree.counts[0] > 0 and tree.counts[1] < nodes:
        tree.counts[0] -= 1
        free, inherited = tree.free[tree.counts[0]], tree.bound[tree.counts[0]]
        tree.counts[1] += 1
        if inherited >= cutoff:
            continue
        _restore(box, tree, tree.counts[0])
        bound, forced = relax(box, free, cn, cutoff, 2.0, 8 if free else 0)
        if bound >= cutoff:
            continue
        for position in range(free - 1, -1, -1):
            g = box.g[box.order[position]]
            if abs(g) > forced:
                _fix(box, position, free, np.copysign(1.0, g))
                free -= 1
        if free:
            _branch(box, tree, free, max(bound, inherited))
        elif _leaf(box, tree, cn):
            return
