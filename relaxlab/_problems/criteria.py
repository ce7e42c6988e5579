"""The criteria that turn a signal into its objective, and choose its best ρ.

The MSE, in mse.py, is the default. "ber" and "margin" are functions of the margins t of margins.py,
and a user may bring a function of their own.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array, number, suggest
from .._base.errors import InputError
from .margins import Thresholds, alpha_of_fewest_errors, alpha_of_widest_margin, log_errors
from .mse import Score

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
        "function f(problem, z), or on the command line the name of one from --import FILE.py."
    )


def criterion_name(criterion: Criterion) -> str:
    """One of `CRITERIA`, or `OWN`."""
    return criterion if isinstance(criterion, str) else OWN


def name_of(criterion: Criterion) -> str:
    """What to call it in a message."""
    return criterion if isinstance(criterion, str) else getattr(criterion, "__name__", OWN)


def needs_constellation(criterion: Criterion) -> bool:
    return criterion_name(criterion) in _ON_MARGINS


def users_objective(criterion: Callable[[Any, Array], float], problem: Any, z: Array) -> float:
    """Call a user's function. An error names it, so that no solver is blamed."""
    name = name_of(criterion)
    try:
        value = criterion(problem, z)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"The criterion {name}(problem, z) raised {cause}") from error
    return number(f"The value of the criterion {name}", value)


def score_by_margins(
    name: str, sent: Score, rho: float | None, thresholds: Thresholds, sigma: float
) -> Score:
    """Score a signal by "ber" or "margin", at `rho` or at that criterion's best ρ.

    `sent` is its score by the MSE. Where the best ρ is negative, ρ and z are both negated.
    """
    criterion, present = _ON_MARGINS[name], thresholds.present
    u, k = thresholds.along_normals(sent.received)[present] / sigma, thresholds.k[present]
    if rho is None:
        sign, alpha = best_sign_and_alpha(name, u, k, first=-1 if sent.rho < 0 else 1)
        psk_rho = abs(sent.rho) or 1.0  # any positive ρ gives the same decisions
        rho = thresholds.unit / (sigma * alpha) if thresholds.unit else psk_rho
        t = sign * u - alpha * k
        if sign < 0:
            sent = sent.negated()
    elif rho == 0:  # users decide on 0, which lies on a threshold or infinitely far from it
        t = np.select([k > 0, k < 0], [-math.inf, math.inf], 0.0)
    else:
        t = np.sign(rho) * u - k * (thresholds.unit / (sigma * abs(rho)))
    bits = sent.received.size * thresholds.bits_per_symbol
    return sent._replace(rho=rho, objective=criterion.objective(float(criterion.cost(t)), bits))


def best_sign_and_alpha(name: str, u: Array, k: Array, first: int) -> tuple[int, float]:
    """The sign of ρ and the α with the least cost. `first` is the sign that is likely to win."""
    criterion, least, best = _ON_MARGINS[name], math.inf, (first, 0.0)
    for sign in (first, -first):
        # No α widens the margins with k ≥ 0, so they often rule out the second sign at once.
        if criterion.cost(sign * u[k >= 0]) < least:
            alpha = criterion.best_alpha(sign * u, k) if k.any() else 0.0
            cost = criterion.cost(sign * u - alpha * k)
            if cost < least:
                least, best = cost, (sign, alpha)
    return best
