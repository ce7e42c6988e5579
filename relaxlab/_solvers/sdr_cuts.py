"""The semidefinite relaxation, tightened by rounds of triangle and pentagon cuts."""

import itertools
import math
from time import perf_counter

import numpy as np

from .._base.checks import Array, Count, Flag, Positive, Whole
from .._problems.flat import Problem
from .._problems.solution import Outcome, Status
from .._problems.spec import KINDS, ProblemSpec
from .._theory.cuts import Cuts
from .._theory.descent import descent_bounds
from .common.backends import Backend, Limits, require
from .common.rounding import Rounding
from .common.traces import Trace
from .options import Options
from .registry import builtin
from .sdr_model import SDRModel

_SIGNS = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]])  # the four cuts on a triple
_SLACK, _KEPT = 2e-3, 0.2  # as shares of X₁₁: how far a new cut fails, and an old one may hold


def _precondition(_: ProblemSpec, options: Options) -> None:
    require(options, "semidefinite", traces_by_reruns=False)


@builtin(
    "sdr-cuts",
    kinds=KINDS,
    stacks=True,
    certifies="mse",
    max_antennas=64,
    instead="use sdr-lowrank for the bound without cuts",
    precondition=_precondition,
)
def sdr_cuts(
    problem: Problem,
    *,
    rounds: Whole = 6,
    cuts: Count = 600,
    rounding: Rounding = "random",
    draws: Count = 100,
    backend: Backend = "scs",
    tolerance: Positive = 5e-5,
    max_iterations: Count = 5000,
    time_limit: Positive | None = None,
    seed: Whole = 0,
    trace: Flag = False,
) -> Outcome:
    """The semidefinite relaxation with cuts in CVXPY, rounded.

    A sum of three or of five signs is odd, so (uᵀθ)² ≥ 1 if u has that many entries ±1: a triangle
    or a pentagon. Each round adds violated ones, as uᵀXu ≥ X₁₁, and solves the SDR again. The
    solution's `iterations` counts the rounds.

    Parameters
    ----------
    rounds : int, default 6
        The most rounds after the plain SDR.
    cuts : int, default 600
        The most cuts that one round adds.
    rounding, draws, backend, seed
        As for `sdr`.
    tolerance : float, default 5e-5
        The back end's tolerances.
    max_iterations : int, default 5000
        The back end's limit in each solve.
    time_limit : float, optional
        In seconds, for all rounds together.
    trace : bool, default False
        Record the objective and the bound after each round.
    """
    deadline = perf_counter() + (time_limit or math.inf)
    outputs, record = [], Trace(problem, trace)
    model, active = SDRModel(problem), np.empty((0, 2 * problem.antennas))
    linf, dual_bound, build_time = descent_bounds(problem._batch).item(), 0.0, 0.0
    limits = Limits(tolerance, max_iterations, time_limit)
    for done in range(rounds + 1):
        run = model._solve_once(model._form, backend, limits.until(deadline), _as_cuts(active))
        dual_bound = max(dual_bound, run.bound)
        build_time += run.build_time
        outputs.append(model._rounded(run, rounding=rounding, draws=draws, seed=seed))
        best, bound = min(outputs, key=problem._least_mse), max(linf, dual_bound)
        record.add(done, best, lower_bound=bound)
        X, used = run.lifted[:-1, :-1], len(active)
        violated = _most_violated(X, cuts)
        if not len(violated) or perf_counter() > deadline:
            break
        tight = np.vecdot(active @ X, active) < (1 + _KEPT) * X.diagonal().mean()
        active = np.vstack([active[tight], violated])

    status = run.report.status
    if status == Status.CONVERGED and len(violated):
        status = Status.FINISHED if done == rounds else Status.LIMIT
    return Outcome(
        best,
        status=status,
        iterations=done,
        trace=record.table(),
        details=run.report.details | {"cuts": used, "dual_bound": dual_bound},
        _lower_bound=bound,
        _build_time=build_time,
        _model=run.model,
        relaxed=run.lifted * run.form.units(),
    )


def _as_cuts(vectors: Array) -> Cuts:
    """uᵀXu ≥ X₁₁ for each row u. These are valid by the proof above, so they need no check."""
    from scipy import sparse

    count, n = vectors.shape
    small = vectors.astype(np.int8)
    row, i, j = np.nonzero(np.triu(np.einsum("ki,kj->kij", small, small), 1))
    entries = 2 * vectors[row, i] * vectors[row, j], (row, i * (n + 1) + j)
    products = sparse.csr_matrix(entries, shape=(count, (n + 1) ** 2))
    return Cuts(products, level=abs(vectors).sum(axis=1) - 1, constant=np.zeros(count))


def _most_violated(X: Array, most: int) -> Array:
    """The worst triangles, and if those are too few, the worst pentagons that extend one."""
    Y, n = X / (X.diagonal().mean() or 1.0), len(X)
    triples = np.array(list(itertools.combinations(range(n), 3)), int).reshape(-1, 3)
    products = Y[triples[:, [0, 0, 1]], triples[:, [1, 2, 2]]]
    squares = 3 + 2 * products @ (_SIGNS[:, [0, 0, 1]] * _SIGNS[:, [1, 2, 2]]).T
    triple, form = np.divmod(np.argsort(squares, axis=None, kind="stable")[: 2 * most], 4)
    triangles = np.zeros((len(triple), n))
    np.put_along_axis(triangles, triples[triple], _SIGNS[form], axis=1)
    cuts = _failing(Y, triangles)[:most]
    if len(cuts) < most and n >= 5:
        cuts = np.vstack([cuts, _failing(Y, _pentagons(Y, triangles))[: (most - len(cuts)) // 2]])
    return cuts


def _pentagons(Y: Array, triangles: Array) -> Array:
    """Add to each triangle's u the two entries ±1 that lower uᵀYu most."""
    n, cuts = len(Y), triangles.copy()
    both = np.block([[Y, -Y], [-Y, Y]]) + np.tile(np.diag(np.full(n, np.inf)), (2, 2))
    for u in cuts:
        pull = np.where(np.tile(u, 2), np.inf, np.concatenate([Y @ u, -Y @ u]))
        for entry in divmod(int((both + pull + pull[:, None]).argmin()), 2 * n):
            u[entry % n] = 1 if entry < n else -1
    leading = np.take_along_axis(cuts, abs(cuts).argmax(axis=1, keepdims=True), axis=1)
    return np.unique(cuts * leading + 0.0, axis=0)  # u and −u are the same cut


def _failing(Y: Array, cuts: Array) -> Array:
    """The cuts that Y violates, the worst first."""
    squares = np.vecdot(cuts @ Y, cuts)
    return cuts[np.argsort(squares, kind="stable")[: (squares < 1 - _SLACK).sum()]]
