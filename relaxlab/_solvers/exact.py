"""The proved optimum, by branch and bound."""

import itertools
import math
from time import perf_counter

import numpy as np

from .._base.checks import Array, Count, Positive
from .._kernels import branch
from .._kernels.tabu import tabu
from .._link import dac
from .._model.problem import Problem, as_batch
from .._model.solution import Certified, Status
from .._running.registry import builtin
from .admm import admm

# Work is counted in nodes × the cost of a node, so the default limit gives the same answer on
# every machine. A slice is what runs between two looks at the clock and at Ctrl-C.
_DEFAULT_WORK, _SLICE_WORK = 4e9, 1e7
_SEED = np.zeros(1, np.int64)


@builtin(
    "exact",
    bits=dac.BITS,
    gives_bound=True,
    max_antennas=2048,
    max_users=128,
    instead="use admm-tabu for a vector and sdr-lowrank for a bound",
)
def exact(
    problem: Problem, *, time_limit: Positive | None = None, max_iterations: Count | None = None
) -> Certified:
    """Branch and bound: the optimum, with a proof.

    An iteration is a node. With neither limit given, it stops after a number of nodes that takes
    some seconds. At a limit it returns the best vector and the least bound of the open nodes.
    """
    deadline = perf_counter() + (time_limit or math.inf)
    over = as_batch(problem).over_signs()
    cn, node_cost = float(over.c[0]) * 2 * over.antennas, (over.antennas + 64) * (over.users + 16)
    limit = max_iterations or (2**62 if time_limit else int(_DEFAULT_WORK / node_cost))

    def searched(signs: Array, steps: int) -> Array:
        return tabu(over.H, over.channel, over.S, over.c, signs, steps, _SEED)[0]

    first = searched(dac.quantize(admm(over).z, 1.0), 10 * over.antennas + 300)
    box, tree = branch.plant(over.H, over.S[0])
    best = tree.best[: 2 * over.antennas].view(complex)
    branch.offer(box, tree, cn, first)
    for turn in itertools.count(1):
        branch.explore(box, tree, cn, min(limit, turn * math.ceil(_SLICE_WORK / node_cost)))
        if tree.counts[0] == 0 or tree.counts[1] >= limit or perf_counter() > deadline:
            break
        if turn in (1, 2, 4, 8):  # the longer the proof, the more a better start pays
            branch.offer(box, tree, cn, searched(best[None].copy(), turn * 5000))

    closed = float(tree.incumbent[0]) * (1 - branch.GAP)
    bound = float(tree.bound[: tree.counts[0]].min(initial=closed))
    return Certified(
        dac.from_signs(best, problem.kappa, problem.bits),
        status=Status.OPTIMAL if bound >= closed else Status.LIMIT,
        iterations=int(tree.counts[1]),
        lower_bound=bound,
    )
