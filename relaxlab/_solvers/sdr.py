"""The semidefinite relaxation, as a CVXPY model."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np

from .._base.checks import Count, Positive, Whole
from .._base.errors import InputError
from .._model.problem import Problem
from .._model.solution import Certified
from .._running.registry import Case, builtin
from .._theory.certificates import sdr_certificate
from .conic import Backend, scaled, solve_model, steady, value_or
from .rounding import Rounding, round_factor

_CLARABEL_ANTENNAS = 64  # it factorises a dense matrix of order 2R²


def _precondition(case: Case, options: Mapping[str, Any]) -> None:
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
) -> Certified:
    """The semidefinite relaxation in CVXPY, rounded.

    minimise tr(TX) over X ⪰ 0 with X₁₁ = … = Xₙₙ and Xₙ₊₁,ₙ₊₁ = 1, where
    T = [[AᵀA + cI, −Aᵀb], [−bᵀA, ‖b‖²]].
    """
    import cvxpy as cp

    started = perf_counter()
    form = A, b, c, rms = scaled(problem)
    n = A.shape[1]
    residual = np.column_stack([A, -b])
    T = residual.T @ residual + np.diag([steady(c)] * n + [0.0])
    X, level = cp.Variable((n + 1, n + 1), PSD=True, name="X"), cp.Variable(name="level")
    equal_moduli = cp.diag(X)[:n] == level
    model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(T, X))), [equal_moduli, X[n, n] == 1])
    modelling = perf_counter() - started

    report = solve_model(model, backend, tolerance, max_iterations, time_limit)
    lifted = value_or(X.value, np.eye(n + 1))
    values, vectors = np.linalg.eigh(lifted)
    # The symmetric root does not depend on which eigenvectors LAPACK happens to choose.
    root = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
    units = np.array([1 / rms] * n + [1.0])
    return Certified(
        round_factor(problem, form, root, rounding, draws, seed),
        status=report.status,
        iterations=report.iterations,
        details=report.details,
        lower_bound=sdr_certificate(A, b, c, c + value_or(equal_moduli.dual_value, np.zeros(n))),
        build_time=modelling + report.compilation_time,
        model=model,
        relaxed=lifted * np.outer(units, units),
    )
