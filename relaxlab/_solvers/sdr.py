"""The semidefinite relaxation, as a CVXPY model."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array, Count, Flag, Positive, Whole
from .._base.errors import InputError
from .._model.problem import Problem, as_batch
from .._model.solution import Certified
from .._running.registry import Case, builtin
from .._theory.certificates import sdr_certificate
from .._theory.descent import descent_bounds
from .backends import Backend, Report, require, solve_model
from .conic import Scaled, scaled, steady, value_or
from .rounding import Rounding, round_factor
from .steps import with_reruns

_CLARABEL_ANTENNAS = 64  # it factorises a dense matrix of order 2R²


class Cuts(NamedTuple):
    """A row for each inequality Σₖ signsₖ·X[firstₖ, secondₖ] ≥ −X₁₁ that all sign patterns obey."""

    first: Array
    second: Array
    signs: Array


class Solved(NamedTuple):
    model: Any
    report: Report
    lifted: Array  # X
    root: Array  # X^½
    bound: float
    build_time: float


def _precondition(case: Case, options: Mapping[str, Any]) -> None:
    require(options, "semidefinite")
    if options.get("backend") == "clarabel" and case.antennas > _CLARABEL_ANTENNAS:
        raise InputError(
            f"sdr[backend=clarabel] takes at most {_CLARABEL_ANTENNAS} antennas, not "
            f"{case.antennas}: use sdr-lowrank."
        )


@builtin(
    "sdr",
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
) -> Certified:
    """The semidefinite relaxation in CVXPY, rounded.

    minimise tr(TX) over X ⪰ 0 with X₁₁ = … = Xₙₙ and Xₙ₊₁,ₙ₊₁ = 1, where
    T = [[AᵀA + cI, −Aᵀb], [−bᵀA, ‖b‖²]].
    """
    form, linf = scaled(problem), descent_bounds(as_batch(problem)).item()

    def run(iterations: int | None, seconds: float | None = None) -> Certified:
        solved = solve_sdr(form, None, backend, tolerance, iterations, seconds)
        return Certified(
            round_factor(problem, form, solved.root, rounding, draws, seed),
            status=solved.report.status,
            iterations=solved.report.iterations,
            details=solved.report.details | {"dual_bound": solved.bound},
            lower_bound=max(solved.bound, linf),
            build_time=solved.build_time,
            model=solved.model,
            relaxed=solved.lifted * form.units(),
        )

    outcome = run(max_iterations, time_limit)
    return with_reruns(problem, outcome, run) if trace else outcome


def solve_sdr(
    form: Scaled,
    cuts: Cuts | None,
    backend: str,
    tolerance: float,
    iterations: int | None,
    seconds: float | None,
) -> Solved:
    """Build the model, solve it, and evaluate the certificate at its multipliers."""
    import cvxpy as cp

    started = perf_counter()
    A, b, c, _ = form
    n = A.shape[1]
    residual = np.column_stack([A, -b])
    T = residual.T @ residual + np.diag([steady(c)] * n + [0.0])
    X, level = cp.Variable((n + 1, n + 1), PSD=True, name="X"), cp.Variable(name="level")
    constraints = [cp.diag(X)[:n] == level, X[n, n] == 1]
    if cuts is not None:
        terms = zip(cuts.first.T, cuts.second.T, cuts.signs.T, strict=True)
        constraints.append(sum(cp.multiply(sign, X[i, j]) for i, j, sign in terms) >= -level)
    model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(T, X))), constraints)
    modelling = perf_counter() - started

    report = solve_model(model, backend, tolerance, iterations, seconds)
    d = c + value_or(constraints[0].dual_value, np.zeros(n))
    if cuts is None:
        bound = sdr_certificate(A, b, c, d)
    else:
        M = cut_matrix(cuts, value_or(constraints[2].dual_value, np.zeros(len(cuts.signs))), n)
        bound = sdr_certificate(A, b, c, d + M.diagonal(), M)
    lifted = value_or(X.value, np.eye(n + 1))
    values, vectors = np.linalg.eigh(lifted)
    # The symmetric root does not depend on which eigenvectors LAPACK happens to choose.
    root = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
    return Solved(model, report, lifted, root, bound, modelling + report.compilation_time)


def cut_matrix(cuts: Cuts, multipliers: Array, n: int) -> Array:
    """M with θᵀMθ = Σ μ·(a cut's three products + 1) ≥ 0, with μ its multiplier, if positive."""
    mu, upper = multipliers.clip(min=0), np.zeros((n, n))
    np.add.at(upper, (cuts.first, cuts.second), mu[:, None] * cuts.signs / 2)
    # Four sums of len(mu) terms are rounded for each cut, and the diagonal makes up for them.
    return upper + upper.T + np.eye(n) * (mu.sum() / n * (1 + 4 * (len(mu) + 2) * 2.0**-52))
