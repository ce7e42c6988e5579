"""The conditions on λ under which ADMM converges."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, one_of, positive
from .._base.display import Displayed
from .._model.problem import Problem, as_batch


def paper_bound(phi: Any, c: Any) -> Array:
    """max(√(c² + 8(φ + c)²) − c, 8φ, 8c), in which the first term never decides."""
    return 8 * np.maximum(phi, c)


def tight_bound(phi: Any, c: Any) -> Array:
    """2(φ + c), the Lipschitz constant of ∇f."""
    return 2 * np.add(phi, c)


def final_penalty(rule: str, phi: Any, c: Any) -> Array:
    """Where the continuation "paper" or "tight" ends: 1% above its bound."""
    return 1.01 * (paper_bound if rule == "paper" else tight_bound)(phi, c)


@dataclass(frozen=True, repr=False)
class Condition(Displayed):
    penalty: float
    phi: float
    c: float
    paper_bound: float  # 8·max(φ, c)
    tight_bound: float  # 2(φ + c)
    holds: bool  # λ is above the paper's bound
    tight_holds: bool  # λ is above the tight one


def convergence_condition(problem: Problem, penalty: float | str = "paper") -> Condition:
    """Compare λ with both bounds. `penalty` is a number, "paper" or "tight".

    With more than one bit, φ and c are those of the problem over signs, on which ADMM runs.
    """
    signs = as_batch(problem).over_signs()
    phi, c = float(signs.phi()[0]), float(signs.c[0])
    if isinstance(penalty, str):
        penalty = float(final_penalty(one_of("penalty", penalty, ("paper", "tight")), phi, c))
    lam, paper, tight = positive("penalty", penalty), paper_bound(phi, c), tight_bound(phi, c)
    return Condition(lam, phi, c, float(paper), float(tight), bool(lam > paper), bool(lam > tight))
