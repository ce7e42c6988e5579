"""The semidefinite relaxation, as a CVXPY model."""

from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array, Count, Flag, Positive, Whole
from .._base.errors import InputError
from .._problems.flat import Problem
from .._problems.solution import Outcome
from .._problems.spec import KINDS, ProblemSpec
from .._theory.certificates import sdr_certificate
from .._theory.descent import descent_bounds
from .common.backends import Backend, Limits, Report, require, solve_model
from .common.conic import Scaled, scaled, steady, value_or
from .common.rounding import Rounding, round_factor
from .common.traces import traced_by_reruns
from .options import Options
from .registry import builtin

_CLARABEL_ANTENNAS = 64  # it factorises a dense matrix of order 2R²


class Solved(NamedTuple):
    """One solve of the model."""

    model: Any
    report: Report
    lifted: Array  # X
    root: Array  # X^½
    bound: float
    build_time: float


def _precondition(spec: ProblemSpec, options: Options) -> None:
    require(options, "semidefinite")
    antennas = spec.antennas * spec.samples
    if options.get("backend") == "clarabel" and antennas > _CLARABEL_ANTENNAS:
        raise InputError(
            f"sdr[backend=clarabel] takes at most {_CLARABEL_ANTENNAS} antennas, not "
            f"{antennas}: use sdr-lowrank."
        )


@builtin(
    "sdr",
    kinds=KINDS,
    stacks=True,
    gives_bound=True,
    max_antennas=512,
    instead="use sdr-lowrank, which solves the same relaxation",
    precondition=_precondition,
)
def sdr(
    problem: Problem,
    *,
    rounding: Rounding = "random",
    draws: Count = 100,
    backend: Backend = "scs",
    tolerance: Positive = 1e-6,
    max_iterations: Count | None = None,
    time_limit: Positive | None = None,
    seed: Whole = 0,
    trace: Flag = False,
) -> Outcome:
    """The semidefinite relaxation in CVXPY, rounded.

        minimise tr(TX) over X ⪰ 0 with X₁₁ = … = Xₙₙ and Xₙ₊₁,ₙ₊₁ = 1

    where T = [[AᵀA + cI, −Aᵀb], [−bᵀA, ‖b‖²]] in the real form.

    Parameters
    ----------
    rounding : {"random", "eigenvector"}, default "random"
        z is the best of `draws` Gaussian samples with the covariance X, or X's leading eigenvector.
    draws : int, default 100
        The number of those samples.
    backend : str, default "scs"
        Any installed CVXPY back end that can do the model. Clarabel takes at most 64 antennas.
    tolerance : float, default 1e-6
        The back end's absolute, relative and feasibility tolerances.
    max_iterations : int, optional
        The default is the back end's own.
    time_limit : float, optional
        In seconds. The bound of a run that is cut short is weaker, but still a bound.
    seed : int, default 0
        Seeds the rounding.
    trace : bool, default False
        Record the objective and the bound, by solving again with 1, 2, 4, … iterations.
    """
    form, linf = scaled(problem), descent_bounds(problem._batch).item()
    no_cuts = np.empty((0, 2 * problem.antennas))

    def run(iterations: int | None, seconds: float | None = None) -> Outcome:
        solved = solve_sdr(form, no_cuts, backend, Limits(tolerance, iterations, seconds))
        return Outcome(
            round_factor(problem, form, solved.root, rounding=rounding, draws=draws, seed=seed),
            status=solved.report.status,
            iterations=solved.report.iterations,
            details=solved.report.details | {"dual_bound": solved.bound},
            _lower_bound=max(solved.bound, linf),
            _build_time=solved.build_time,
            _model=solved.model,
            relaxed=solved.lifted * form.units(),
        )

    outcome = run(max_iterations, time_limit)
    return traced_by_reruns(problem, outcome, run) if trace else outcome


def solve_sdr(form: Scaled, cuts: Array, backend: str, limits: Limits) -> Solved:
    """Build the model, solve it, and evaluate the certificate at its multipliers.

    A row u of `cuts` has three or five entries ±1, and asks for uᵀXu ≥ X₁₁.
    """
    import cvxpy as cp

    started = perf_counter()
    A, b, c, _ = form
    n = A.shape[1]
    residual = np.column_stack([A, -b])
    T = residual.T @ residual + np.diag(np.append(np.full(n, steady(c)), 0.0))
    X, level = cp.Variable((n + 1, n + 1), PSD=True, name="X"), cp.Variable(name="level")
    constraints = [cp.diag(X)[:n] == level, X[n, n] == 1]
    if len(cuts):
        constraints.append(_cut_constraint(X, level, cuts))
    model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(T, X))), constraints)
    modelling = perf_counter() - started

    report = solve_model(model, backend, limits)
    d = c + value_or(constraints[0].dual_value, np.zeros(n))
    if not len(cuts):
        bound = sdr_certificate(A, b, c, d)
    else:
        M = cut_matrix(cuts, value_or(constraints[2].dual_value, np.zeros(len(cuts))))
        bound = sdr_certificate(A, b, c, d + M.diagonal(), M)
    lifted = value_or(X.value, np.eye(n + 1))
    values, vectors = np.linalg.eigh(lifted)
    # The symmetric root does not depend on which eigenvectors LAPACK happens to choose.
    root = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
    return Solved(model, report, lifted, root, bound, modelling + report.compilation_time)


def _cut_constraint(X: Any, level: Any, cuts: Array) -> Any:
    """uᵀXu ≥ `level` for each row u, with the diagonal's part moved to the right."""
    import cvxpy as cp
    from scipy import sparse

    n = cuts.shape[1]
    small = cuts.astype(np.int8)
    row, i, j = np.nonzero(np.triu(np.einsum("ki,kj->kij", small, small), 1))
    entries = 2 * cuts[row, i] * cuts[row, j], (row, i * (n + 1) + j)
    products = sparse.csr_matrix(entries, shape=(len(cuts), (n + 1) ** 2))
    return products @ cp.vec(X, order="C") >= (1 - abs(cuts).sum(axis=1)) * level


def cut_matrix(cuts: Array, multipliers: Array) -> Array:
    """M with θᵀMθ = Σ μ·((uᵀθ)² − 1) ≥ 0 over the cuts u, with μ the multiplier, if positive."""
    mu, n = multipliers.clip(min=0), cuts.shape[1]
    M = cuts.T * mu @ cuts
    # A cut has up to 20 entries off the diagonal. The diagonal makes up for their rounding.
    rounding = 25 * (len(mu) + 4) * 2.0**-52
    np.fill_diagonal(M, mu @ (abs(cuts).sum(axis=1) - 1 + rounding) / n)
    return M
