"""The criteria that turn a signal into its objective, and choose its best ρ.

The MSE, in mse.py, is the default. "ber" and "margin" are functions of the margins t of margins.py,
and a user may bring a function of their own.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.checks import Array, number, suggest
from .._base.errors import InputError
from .._link.modulation import ORDERS
from .margins import alpha_of_fewest_errors, alpha_of_widest_margin, log_errors
from .mse import Score

if TYPE_CHECKING:
    from .base import BaseProblem

Criterion = str | Callable[[Any, Array], float]
CRITERIA = ("mse", "ber", "margin")
OWN = "own"  # stands for any user's function


class _OnMargins(NamedTuple):
    """A criterion that depends on the margins t = u − αk alone."""

    cost: Callable[[Array], Any]  # of t. It never rises with a margin, or as one is left out.
    best_alpha: Callable[[Array, Array], float]
    objective: Callable[[float, int], float]  # from the cost and the number of bits


_ON_MARGINS = {
    "ber": _OnMargins(log_errors, alpha_of_fewest_errors, lambda cost, bits: math.exp(cost) / bits),
    "margin": _OnMargins(lambda t: -t.min(), alpha_of_widest_margin, lambda cost, bits: cost),
}


def check_criterion(criterion: Any) -> Criterion:
    """A criterion in its normal form."""
    if callable(criterion):
        return criterion
    if isinstance(criterion, str) and criterion.lower() in CRITERIA:
        return criterion.lower()
    raise InputError(
        f"Unknown criterion {criterion!r}: {suggest(str(criterion), CRITERIA)} It may also be a "
        "function f(problem, z), which is minimised."
    )


def criterion_name(criterion: Criterion) -> str:
    """One of `CRITERIA`, or `OWN`."""
    return criterion if isinstance(criterion, str) else OWN


def name_of(criterion: Criterion) -> str:
    """What to call it in a message."""
    return criterion if isinstance(criterion, str) else getattr(criterion, "__name__", OWN)


def needs_constellation(criterion: Criterion) -> bool:
    return criterion_name(criterion) in _ON_MARGINS


def bits_sent(problem: "BaseProblem") -> int:
    """The number of bits in all of a problem's symbols."""
    return problem.S.size * (ORDERS[str(problem.modulation)].bit_length() - 1)


def score(problem: "BaseProblem", z: Array, rho: float | None, compiled: bool = True) -> Score:
    """Score a checked signal by the problem's criterion, at `rho` or at that criterion's best ρ.

    Where the best ρ is negative, ρ and z are both negated. A user's function sees no ρ, so its z
    stays as it is, and its ρ is that of the MSE.
    """
    by_mse = problem._mse(z, rho, compiled)
    if problem.criterion == "mse":
        return by_mse
    sign = 1 if np.array_equal(by_mse.z, z) else -1
    as_sent = Score(z, sign * by_mse.rho, by_mse.objective, sign * by_mse.received)
    if isinstance(problem.criterion, str):
        criterion = _ON_MARGINS[problem.criterion]
        if rho is None:
            return _at_best_rho(criterion, problem, as_sent)
        return as_sent._replace(objective=_at_rho(criterion, problem, as_sent.received, rho))
    value = problem.criterion(problem._with_mse, problem._as_output(z).copy())
    name = name_of(problem.criterion)
    return as_sent._replace(objective=number(f"The value of the criterion {name}", value))


def _distances(problem: "BaseProblem", received: Array) -> tuple[Array, Array]:
    """u and k for all of the problem's thresholds."""
    thresholds = problem._thresholds
    u = thresholds.along_normals(received)[thresholds.present] / problem._sigma
    return u, thresholds.k[thresholds.present]


def _at_rho(criterion: _OnMargins, problem: "BaseProblem", received: Array, rho: float) -> float:
    u, k = _distances(problem, received)
    if rho == 0:  # users decide on 0, which lies on a threshold or infinitely far from it
        t = np.select([k > 0, k < 0], [-math.inf, math.inf], 0.0)
    else:
        t = np.sign(rho) * u - k * (problem._thresholds.unit / (problem._sigma * abs(rho)))
    return criterion.objective(float(criterion.cost(t)), bits_sent(problem))


def _at_best_rho(criterion: _OnMargins, problem: "BaseProblem", as_sent: Score) -> Score:
    u, k = _distances(problem, as_sent.received)
    unit = problem._thresholds.unit
    best_cost, best_sign, best_alpha = math.inf, 1, 0.0
    for sign in (-1, 1) if as_sent.rho < 0 else (1, -1):
        # No α widens the margins with k ≥ 0, so they often rule out the second sign at once.
        if criterion.cost(sign * u[k >= 0]) < best_cost:
            alpha = criterion.best_alpha(sign * u, k) if unit else 0.0
            cost = float(criterion.cost(sign * u - alpha * k))
            if cost < best_cost:
                best_cost, best_sign, best_alpha = cost, sign, alpha
    psk_rho = abs(as_sent.rho) or 1.0  # any positive ρ gives the same decisions
    rho = unit / (problem._sigma * best_alpha) if unit else psk_rho
    objective = criterion.objective(best_cost, bits_sent(problem))
    return Score(best_sign * as_sent.z, rho, objective, best_sign * as_sent.received)
