"""The proved optimum, by branch and bound."""

import math
from collections.abc import Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np

from .._base.checks import Array, Count, Flag, Positive
from .._kernels import branch
from .._kernels.tabu import tabu
from .._link import dac
from .._problems.batch import ProblemBatch
from .._problems.flat import Problem
from .._problems.solution import Outcome, Status, status_of
from .._problems.spec import KINDS
from .._theory.certificates import ROUNDING
from .._theory.descent import balanced, descent_bounds
from .admm import admm, compiled_flat
from .common.traces import Trace
from .registry import builtin

# Work is counted in nodes × the cost of a node, so the default limit does not depend on the
# machine's speed. A slice is what runs between two looks at the clock and at Ctrl-C.
_DEFAULT_WORK, _SLICE_WORK = 4e9, 1e7
_DIRECT_NODES = 4000  # a proof that needs more is reached by rising ceilings
_GROWTH = 8  # of the nodes, from one ceiling to the next
_LONGEST_TABU = 5e8  # steps × signs
_STIFFNESS = 2  # a column's weighted energy, over c
_PROVED = 1e-6  # the most that rounding may leave between the bound and an "optimal" objective


class _Progress(NamedTuple):
    nodes: int
    signs: Array
    bound: float
    finished: bool


@builtin(
    "exact",
    kinds=KINDS,
    stacks=True,
    bits=dac.BITS,
    certifies="mse",
    max_antennas=2048,
    max_users=128,
    instead="use admm-tabu for a vector and sdr-lowrank for a bound",
)
def exact(
    problem: Problem,
    *,
    time_limit: Positive | None = None,
    max_iterations: Count | None = None,
    trace: Flag = False,
) -> Outcome:
    """Branch and bound: the optimum, with a proof.

    An iteration is a node, which is the problem with some signs fixed. At a limit it returns the
    best output that it has met, and the best bound that it has proved.

    Parameters
    ----------
    time_limit : float, optional
        In seconds.
    max_iterations : int, optional
        The most nodes. With neither limit given, it stops at a number that takes some seconds.
    trace : bool, default False
        Record the objective and the bound at each new best output, and every few thousand nodes.
    """
    deadline = perf_counter() + (time_limit or math.inf)
    record = Trace(problem, trace)
    over = problem._batch._over_signs()
    node_cost = (over.antennas + 64) * (over.users + 16)
    limit = max_iterations or (2**62 if time_limit else int(_DEFAULT_WORK / node_cost))
    for now in _search(over, limit, math.ceil(_SLICE_WORK / node_cost)):
        z = problem._alphabet.from_signs(now.signs)
        record.add(now.nodes, z, lower_bound=now.bound)
        if perf_counter() > deadline:
            break

    bound, status = now.bound, Status.OPTIMAL
    if not now.finished or bound < problem._least_mse(z) * (1 - _PROVED):
        bound = max(bound, descent_bounds(problem._batch).item())
        status = status_of(now.finished)
    record.add(now.nodes, z, lower_bound=bound)
    return Outcome(z, status=status, iterations=now.nodes, trace=record.table(), _lower_bound=bound)


def _search(over: ProblemBatch, limit: int, slice_nodes: int) -> Iterator[_Progress]:
    """Report after each slice of nodes, each new incumbent and each finished tree.

    A depth-first search that is cut short has proved little more than its root. So a hard problem
    is searched many times, each time only for outputs below a ceiling, which that then proves.
    """
    cn = float(over.c[0]) * 2 * over.antennas
    start = dac.quantize(compiled_flat(over, admm.info.options).z, 1.0)

    def searched(steps: int, seed: int) -> Array:
        found, *_ = tabu(over.arrays, start, steps, np.full(1, seed), True, 0)
        return found[0]

    form = balanced(over.H, over.S, _STIFFNESS * over.c)
    box, tree = branch.plant(*form, cn, searched(10 * over.antennas + 300, 0))
    signs, root = tree.best[: 2 * over.antennas].view(complex), float(tree.bound[0])
    bound, ceiling = root, math.inf
    nodes, turn = 0, 1  # a turn is a slice of nodes
    opened = 0  # the count of nodes at which the present pass began
    passes: list[tuple[float, int]] = []  # each ceiling's height above the root, and its nodes
    yield _Progress(0, signs, bound * (1 - ROUNDING), False)
    while nodes < limit:
        direct = _DIRECT_NODES if opened == 0 else limit
        branch.explore(box, tree, cn, ceiling, min(limit, turn * slice_nodes, direct))
        left, nodes = tree.counts.tolist()
        if nodes == turn * slice_nodes:
            if turn.bit_count() == 1:  # the longer the proof, the more a better incumbent pays
                steps = min(5000 * turn, int(_LONGEST_TABU / over.antennas / 2))
                branch.offer(box, tree, cn, searched(steps, turn))
            turn += 1

        closed = float(tree.incumbent[0]) * (1 - branch.GAP)
        least = min(ceiling, closed, float(tree.floor[0]))
        bound = max(bound, float(tree.bound[:left].min(initial=least)))
        finished = left == 0 and ceiling >= closed
        yield _Progress(nodes, signs, bound * (1 - ROUNDING), finished)
        if finished:
            return
        if left == 0 or nodes == direct:
            if opened:
                passes.append((ceiling - root, nodes - opened))
            ceiling, opened = root + next_height(passes, closed - root), nodes
            branch.reopen(box, tree)


def next_height(passes: list[tuple[float, int]], gap: float) -> float:
    """Aim at `_GROWTH` times the last pass's nodes, or go all the way if the gap is nearly that."""
    if len(passes) < 2:
        return gap / 1000 * (1 + len(passes))
    (lower, fewer), (height, nodes) = passes[-2:]
    rise = height
    if nodes > fewer:
        rise = min(rise, (height - lower) * math.log(_GROWTH) / math.log(nodes / fewer))
    return height + rise if 0 < 1.6 * rise < gap - height else math.inf
