"""The conditions on λ under which ADMM converges."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, rows_for
from .._base.display import Displayed
from .._problems.batch import ProblemBatch
from .._problems.kinds import AnyProblem, operator_of
from .schedules import AUTHORS_ITERATIONS, GROWTH, ITERATIONS, Penalty, check_penalty, tabulate


def paper_bound(phi: Any, c: Any) -> Array:
    """max(√(c² + 8(φ + c)²) − c, 8φ, 8c), in which the first term never decides."""
    return 8 * np.maximum(phi, c)


def tight_bound(phi: Any, c: Any) -> Array:
    """2(φ + c), the Lipschitz constant of ∇f."""
    return 2 * np.add(phi, c)


def column_bound(problems: ProblemBatch) -> Array:
    """2(c + max‖hᵢ‖²), over signs. Above it, what no single flip improves is a fixed point."""
    signs = problems.over_signs()
    energies = (signs.H.real**2 + signs.H.imag**2).sum(axis=1)
    return 2 * (signs.c + energies.max(axis=1)[signs.channel])


def final_penalty(rule: str, phi: Any, c: Any, column: Any = None) -> Array:
    """Where the continuation "paper", "tight" or "column" ends: 1% above its bound."""
    bounds = {"paper": paper_bound(phi, c), "tight": tight_bound(phi, c), "column": column}
    return np.multiply(1.01, bounds[rule])


@dataclass(frozen=True, repr=False)
class Condition(Displayed):
    penalty: float
    phi: float
    c: float
    paper_bound: float  # 8·max(φ, c)
    tight_bound: float  # 2(φ + c)
    holds: bool  # λ is above the paper's bound
    tight_holds: bool  # λ is above the tight one
    column_bound: float = math.nan  # 2(c + max‖hᵢ‖²)
    column_holds: bool = False  # λ is above it, which does not prove that a run converges


def convergence_condition(problem: AnyProblem, penalty: Penalty = "paper") -> Condition:
    """Compare λ with the three bounds. `penalty` is anything that `admm` takes.

    A schedule is judged by the λ at which it ends, and a function of k by its value at ADMM's
    default limit on iterations. With more than one bit, φ, c and the columns hᵢ are those of the
    problem over signs, on which ADMM runs.
    """
    A, penalty = operator_of(problem).over_signs(problem.bits), check_penalty("penalty", penalty)
    phi, c, column = A.phi, A.c, A.column_bound
    if not isinstance(penalty, str):
        lam = float(rows_for("penalty", tabulate(penalty, ITERATIONS), 1)[0, -1])
    elif penalty == "authors":
        lam = 1.0
        for _ in range(AUTHORS_ITERATIONS):
            lam *= GROWTH if lam < 2.1 * phi else 1
    else:
        lam = float(final_penalty(penalty, phi, c, column))
    paper, tight = float(paper_bound(phi, c)), float(tight_bound(phi, c))
    return Condition(lam, phi, c, paper, tight, lam > paper, lam > tight, column, lam > column)
