"""The output with the proved lowest bit error rate, by branch and bound.

Costs and bounds are logarithms of B = ΣQ(t) here, so that nothing underflows.
"""

import math
from collections.abc import Iterator, Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array, Count, Flag, Positive
from .._base.clock import Stopwatch
from .._base.errors import InputError
from .._kernels.ber_branch import GAP, Tree, explore
from .._kernels.ber_certificate import Margins, Region
from .._link.modulation import require_psk_or_square_qam
from .._problems.base import BaseProblem
from .._problems.flat import to_complex, to_real
from .._problems.solution import Outcome, Status, status_of
from .._problems.spec import ProblemSpec
from .._theory import ber_bound
from .admm import admm
from .ber_tabu import search_signs
from .common.margin_search import Design, at_best_alpha, output_of
from .common.traces import frame
from .exact import next_height
from .options import Options
from .registry import builtin

# Work is counted in nodes × the cost of a node, so the default limit does not depend on the
# machine's speed. A slice is what runs between two looks at the clock and at Ctrl-C.
_DEFAULT_WORK, _SLICE_WORK = 1e9, 4e6
_DIRECT_NODES = 20_000  # a proof that needs more is reached by rising ceilings
_FIRST_TABU, _LONGEST_TABU = 1000, 2e8  # in steps, and in steps × entries of G
_PROVED = 1e-6  # the most that rounding may leave between the bound and an "optimal" objective
_MOST_SAMPLES, _MOST_SYMBOLS = 512, 256  # of a block, at which the tree takes about 50 MB
_HALVINGS = 50  # more than α's range can take before its width is lost in rounding


class _Progress(NamedTuple):
    nodes: int
    best: Design
    bound: float
    finished: bool


def _precondition(spec: ProblemSpec, options: Options) -> None:
    require_psk_or_square_qam("ber-exact", spec.modulation)
    if spec.vectors * spec.antennas > _MOST_SAMPLES or spec.vectors * spec.users > _MOST_SYMBOLS:
        raise InputError(
            f"ber-exact takes at most {_MOST_SAMPLES} samples and {_MOST_SYMBOLS} symbols in a "
            f"block, and {spec.vectors} vectors of {spec.antennas} × {spec.users} are more: "
            f"{ber_exact.instead}."
        )


@builtin(
    "ber-exact",
    kinds=("flat", "block"),
    designs_for=("ber",),
    certifies="ber",
    max_antennas=256,
    max_users=128,
    precondition=_precondition,
    instead="use ber-tabu for an output and ber_bound for a bound",
)
def ber_exact(
    problem: BaseProblem,
    *,
    time_limit: Positive | None = None,
    max_iterations: Count | None = None,
    trace: Flag = False,
) -> Outcome:
    """Branch and bound: the output with the lowest bit error rate, with a proof.

    It minimises the criterion "ber" over all outputs and all ρ, so the problem's `modulation` must
    be PSK or square QAM. The bound and the proof are kept only if that is the problem's criterion.
    An iteration is a node, which is the problem with some signs fixed and ρ in some range. At a
    limit it returns the best output that it has met, and the best bound that it has proved.

    Parameters
    ----------
    time_limit : float, optional
        In seconds.
    max_iterations : int, optional
        The most nodes. With neither limit given, it stops at a number that takes some seconds.
    trace : bool, default False
        Record the objective and the bound at each new best output, and every few thousand nodes.
    """
    deadline, watch = perf_counter() + (time_limit or math.inf), Stopwatch()
    margins = ber_bound.margins_of(problem, np.arange(problem.length))
    node_cost = margins.columns.size + 80 * len(margins.present) + 500
    limit = max_iterations or (2**62 if time_limit else int(_DEFAULT_WORK / node_cost))
    history: dict[int, tuple[_Progress, float]] = {}
    for now in _search(problem, margins, limit, math.ceil(_SLICE_WORK / node_cost)):
        if trace:
            history[now.nodes] = now, watch.read()
        if perf_counter() > deadline:
            break

    proved = now.bound >= now.best.cost - _PROVED
    return Outcome(
        *output_of(problem, now.best),
        status=Status.OPTIMAL if proved else status_of(now.finished),
        iterations=now.nodes,
        trace=_table(problem, *zip(*history.values(), strict=True)) if trace else None,
        _lower_bound=_as_objective(problem, now.bound),
    )


def _as_objective(problem: BaseProblem, bound: float) -> float:
    return ber_bound.from_logarithm(ber_bound.per_bit(bound, problem._bits_sent))


def _table(problem: BaseProblem, history: Sequence[_Progress], times: Sequence[float]) -> Any:
    """The trace. Each output is scored at its own ρ, as the answer will be."""
    columns = {
        "iteration": [now.nodes for now in history],
        "objective": [problem._score(*output_of(problem, now.best)).objective for now in history],
        "lower_bound": [_as_objective(problem, now.bound) for now in history],
        "time": times,
    }
    return frame({name: np.array(values) for name, values in columns.items()})


def _search(
    problem: BaseProblem, margins: Margins, limit: int, slice_nodes: int
) -> Iterator[_Progress]:
    """Report after each slice of nodes, each new incumbent and each finished tree.

    A depth-first search that is cut short has proved little more than its root. So a hard problem
    is searched many times, each time only for outputs below a ceiling, which that then proves.
    """
    best = _by_tabu(problem, admm.function(problem).z, _FIRST_TABU, seed=0)
    root = bound = ber_bound.log_errors_bound(margins)
    tree, work = _empty_tree(margins), ber_bound.work_for(margins)
    tree.incumbent[0], ceiling = best.cost, math.inf
    _open_root(margins, tree, root)
    nodes, turn = 0, 1  # a turn is a slice of nodes
    opened = 0  # the count of nodes at which the present pass began
    passes: list[tuple[float, int]] = []  # each ceiling's height above the root, and its nodes
    yield _Progress(0, best, bound, False)
    while nodes < limit:
        direct = _DIRECT_NODES if opened == 0 else limit
        incumbent = float(tree.incumbent[0])
        cutoff = min(ceiling, incumbent - GAP)
        until = min(limit, turn * slice_nodes, direct)
        explore(margins, tree, work, cutoff, _least_margin(cutoff), until)
        left, nodes = tree.counts.tolist()
        if tree.incumbent[0] < incumbent:
            best = _better(best, at_best_alpha(problem, tree.best.reshape(best.signs.shape)))
        if nodes == turn * slice_nodes:
            if turn.bit_count() == 1:  # the longer the proof, the more a better incumbent pays
                steps = min(2000 * turn, math.ceil(_LONGEST_TABU / margins.columns.size))
                best = _better(best, _by_tabu(problem, to_complex(best.signs), steps, seed=turn))
            turn += 1
        tree.incumbent[0] = min(tree.incumbent[0], best.cost)

        least = min(cutoff, float(tree.incumbent[0]) - GAP, float(tree.floor[0]))
        bound = max(bound, float(tree.bound[:left].min(initial=least)))
        finished = left == 0 and ceiling >= tree.incumbent[0] - GAP
        yield _Progress(nodes, best, bound, finished)
        if finished:
            return
        if left == 0 or nodes == direct:
            if opened:
                passes.append((ceiling - root, nodes - opened))
            ceiling, opened = root + next_height(passes, best.cost - root), nodes
            _open_root(margins, tree, root)


def _by_tabu(problem: BaseProblem, start: Array, steps: int, seed: int) -> Design:
    """The result of a tabu search from the DAC output nearest to `start`."""
    z, _ = search_signs(problem, problem._alphabet.quantize(start), steps, seed)
    signs = problem._alphabet.to_signs(z.reshape(problem._operator.shape))
    return at_best_alpha(problem, to_real(signs))


def _better(first: Design, second: Design) -> Design:
    return second if second.cost < first.cost else first


def _least_margin(cutoff: float) -> float:
    """No output whose log B is below `cutoff` has a lower margin than this."""
    from scipy.special import ndtri_exp

    if cutoff >= -_PROVED:  # one margin alone cannot cost as much as 1
        return -math.inf
    return min(-float(ndtri_exp(cutoff)) - _PROVED, 0.0)  # from 0 up, Q is convex anyway


def _empty_tree(margins: Margins) -> Tree:
    signs, rows = len(margins.start), len(margins.k)
    depth = signs + _HALVINGS
    return Tree(
        signs=np.zeros((depth, signs)),
        alphas=np.zeros((depth, 2)),
        x=np.zeros((depth, signs)),
        log_w=np.zeros((depth, rows)),
        alpha=np.zeros((depth, 1)),
        level=np.ones((depth, 1)),
        bound=np.zeros(depth),
        counts=np.zeros(2, np.int64),
        best=np.zeros(signs),
        incumbent=np.full(1, math.inf),
        floor=np.full(1, math.inf),
    )


def _open_root(margins: Margins, tree: Tree, bound: float) -> None:
    """Drop the open nodes, and start again from the whole problem. The incumbent stays."""
    dead = ~margins.columns.any(axis=1)  # these signs change nothing, so they are fixed
    region = Region(dead.astype(float), np.array([0.0, margins.largest_alpha]), 0.0)
    start = ber_bound.first_point(margins)._replace(x=region.signs)
    point = ber_bound.solved(margins, region, start).point
    tree.signs[0], tree.alphas[0] = region.signs, region.alphas
    tree.x[0], tree.log_w[0], tree.alpha[0], tree.level[0] = point
    tree.bound[0], tree.counts[0], tree.floor[0] = bound, 1, math.inf
