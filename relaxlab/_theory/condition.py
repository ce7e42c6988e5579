"""The conditions on λ under which ADMM converges."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import rows_for
from .._base.display import Displayed
from .._base.errors import InputError
from .._problems.base import BaseProblem, check_problem
from .._problems.operator import Operator
from .schedules import AUTHORS_ITERATIONS, GROWTH, ITERATIONS, Penalty, check_penalty, tabulate

_PAIRS_AT_ONCE = 2**20


def penalty_bounds(A: Operator, phi: Any) -> dict[str, Any]:
    """The three bounds on λ, by the name of the rule that ends above each. A is over signs.

    The paper's is max(√(c² + 8(φ + c)²) − c, 8φ, 8c), in which the first term never decides. The
    tight one is the Lipschitz constant of ∇f. Above the column bound, an answer that no single
    flip improves is a fixed point.
    """
    return {
        "paper": 8 * np.maximum(phi, A.c),
        "tight": 2 * (phi + A.c),
        "column": 2 * (A.c + A.column_energies.max(axis=-1)),
    }


def final_penalty(rule: str, A: Operator, phi: float) -> float:
    """Where the continuation "paper", "tight" or "column" ends: 1% above its bound."""
    return 1.01 * float(penalty_bounds(A, phi)[rule])


@dataclass(frozen=True, repr=False)
class Condition(Displayed):
    """What `convergence_condition` returns: a penalty λ beside the three bounds on it.

    Attributes
    ----------
    penalty : float
        λ.
    phi, c : float
        φ = eigmax(AᴴA), and c = Uε²/P.
    paper_bound : float
        8·max(φ, c).
    tight_bound : float
        2(φ + c).
    holds, tight_holds : bool
        Whether λ is above the paper's bound, and above the tight one.
    column_bound : float
        2(c + max‖hᵢ‖²), over the columns hᵢ of the channel.
    column_holds : bool
        Whether λ is above that, which does not prove that a run converges.
    """

    penalty: float
    phi: float
    c: float
    paper_bound: float
    tight_bound: float
    holds: bool
    tight_holds: bool
    column_bound: float = math.nan
    column_holds: bool = False


def convergence_condition(problem: BaseProblem, penalty: Penalty = "paper") -> Condition:
    """Compare ADMM's penalty λ with the paper's bound, the tight bound and the column bound.

    Parameters
    ----------
    problem : Problem, Block or OFDM
        With 2 or 3 bits, φ, c and the columns are those of the equivalent problem over signs.
    penalty : str, float, sequence or callable, default "paper"
        Anything that `admm` takes. A schedule is judged by the λ at which it ends, and a function
        of k by its value at ADMM's default limit on iterations.

    Returns
    -------
    Condition

    Examples
    --------
    >>> import relaxlab as rl
    >>> condition = rl.convergence_condition(rl.Problem([[1, 1]], [1], snr_db=0), penalty=10)
    >>> round(condition.paper_bound), condition.holds, condition.tight_holds
    (16, False, True)
    """
    check_problem(problem)
    A, penalty = problem._over_signs()._operator, check_penalty("penalty", penalty)
    if not isinstance(penalty, str):
        lam = float(rows_for("penalty", tabulate(penalty, ITERATIONS), 1)[0, -1])
    elif penalty == "authors":
        lam = 1.0
        for _ in range(AUTHORS_ITERATIONS):
            if lam < 2.1 * A.phi:
                lam *= GROWTH
    else:
        lam = final_penalty(penalty, A, A.phi)
    bounds = {rule: float(bound) for rule, bound in penalty_bounds(A, A.phi).items()}
    return Condition(
        penalty=lam,
        phi=A.phi,
        c=A.c,
        paper_bound=bounds["paper"],
        tight_bound=bounds["tight"],
        holds=lam > bounds["paper"],
        tight_holds=lam > bounds["tight"],
        column_bound=bounds["column"],
        column_holds=lam > bounds["column"],
    )


def pair_rule(problem: BaseProblem) -> float:
    """Compute the pair rule: a λ above which ADMM was observed to converge on nearly every channel.

    It is 2c + max ‖Aᵢ ± Aⱼ‖² over the pairs of columns i ≠ j of the real form. That is the column
    rule for two signs that flip together, and it lies between that rule and the tight bound. It is
    observed, not proved: three or more antennas with nearly parallel channels can defeat it.

    Parameters
    ----------
    problem : Problem or Block
        With 2 or 3 bits, c and the columns are those of the equivalent problem over signs.

    Returns
    -------
    float

    Examples
    --------
    >>> import relaxlab as rl
    >>> rl.pair_rule(rl.Problem([[1, 1]], [1], snr_db=0))
    6.0
    """
    check_problem(problem)
    if problem.kind == "ofdm" or problem._spec.has_phase_dacs:
        raise InputError(
            "The pair rule is for flat problems and blocks, without phase DACs: use the tight "
            "bound of convergence_condition."
        )
    signs = problem._over_signs()
    H, energies = signs.H, signs._operator.column_energies
    largest = 2 * energies.max()  # the two real columns of one antenna are orthogonal
    step = max(1, _PAIRS_AT_ONCE // signs.antennas)
    for first in range(0, signs.antennas, step):
        some = slice(first, first + step)
        # The real columns of two antennas have the inner products ±Re hᵢᴴhⱼ and ±Im hᵢᴴhⱼ.
        products = H[:, some].conj().T @ H[:, first:]
        np.fill_diagonal(products, 0)
        overlaps = np.maximum(abs(products.real), abs(products.imag))
        largest = max(largest, (energies[some, None] + energies[first:] + 2 * overlaps).max())
    return float(2 * signs.c + largest)
