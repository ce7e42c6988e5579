"""The search for signs with a low B = ΣQ(t), on one symbol vector and on a block of them.

Signs are real here: x = [Re; Im], with a row for each vector. `_problems/margins.py` defines t.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.checks import Array
from ..._kernels.ber_tabu import Margins, ber_search
from ..._problems.base import BaseProblem
from ..._problems.criteria import best_sign_and_alpha
from ..._problems.flat import to_complex
from ..._problems.margins import log_errors

_RUNG = 1.03  # the ratio of neighbouring values of α on the ladder
_MOST_RUNGS = 16  # in one direction


class Design(NamedTuple):
    """Signs with an α, and the log B that they have together."""

    signs: Array
    alpha: float  # 0 for PSK
    cost: float


def at_best_alpha(problem: BaseProblem, signs: Array) -> Design:
    """The signs or their negation, whichever has the lower B, with its best α."""
    thresholds = problem._thresholds
    u, k = _distances(problem, signs)[thresholds.present], thresholds.k[thresholds.present]
    sign, alpha = best_sign_and_alpha("ber", u, k, first=1)
    return Design(sign * signs, alpha, float(log_errors(sign * u - alpha * k)))


def output_of(problem: BaseProblem, design: Design) -> tuple[Array, float]:
    """z, with a row for each vector, and ρ."""
    z, unit = problem._alphabet.from_signs(to_complex(design.signs)), problem._thresholds.unit
    if unit:
        return z, unit / (problem._sigma * design.alpha)
    return z, float(problem._mse(z).rho) or 1.0  # any positive ρ would do for PSK


def search_flat(problem: BaseProblem, start: Design, steps: int, seed: int) -> Design:
    """Search a problem of one vector, with α free. The result is no worse than the start."""
    G, k = problem._margin_rows()
    if not (k > 0).any():  # α can grow until the thresholds with k < 0 are out of reach
        G, k = G[k == 0], k[k == 0]
    signs = start.signs.copy()
    margins = _weighted(G, k, signs[0], start.alpha, alpha_is_free=bool((k < 0).any()))
    ber_search(margins, signs[0], start.alpha, steps, seed % 2**32)
    return _no_worse(problem, signs, start)


def search_block(
    problem: BaseProblem, start: Design, steps: int, seed: int
) -> Iterator[tuple[int, Design]]:
    """Choose α by short searches on a ladder, and then search at length.

    With each better design, and with the last, it yields the steps so far for each vector.
    """
    rng, best, taken = np.random.default_rng(seed), start, 0
    if problem._thresholds.unit:
        short = 1 + steps // 16
        best = _search_vectors(problem, start.signs, start.alpha, short, rng)
        taken += short
        yield taken, best
        for ratio in (1 / _RUNG, _RUNG):
            for _ in range(_MOST_RUNGS):
                trial = _search_vectors(problem, best.signs, best.alpha * ratio, short, rng)
                taken += short
                if trial.cost >= best.cost:
                    break
                best = trial
                yield taken, best
    best = _search_vectors(problem, best.signs, best.alpha, steps, rng)
    yield taken + steps, _no_worse(problem, best.signs, start)


def _search_vectors(
    problem: BaseProblem, signs: Array, alpha: float, steps: int, rng: np.random.Generator
) -> Design:
    """Search each vector alone, with α held."""
    signs, costs = signs.copy(), np.empty(len(signs))
    for i, x in enumerate(signs):
        margins = _weighted(*problem._margin_rows(i), x, alpha, alpha_is_free=False)
        costs[i] = ber_search(margins, x, alpha, steps, int(rng.integers(2**32)))
    return Design(signs, alpha, float(np.logaddexp.reduce(costs)))


def _weighted(G: Array, k: Array, x: Array, alpha: float, *, alpha_is_free: bool) -> Margins:
    """Choose the slopes β of the ranking by Σexp(−βt).

    The slope of −log Q is near t, so β is a typical narrow margin. It is capped for each row, so
    that one flip changes that row's weight only a little, whatever the strength of its user.
    """
    t = np.sort(G @ x - alpha * k)
    typical = max(1.0, t[: (len(t) + 1) // 2].mean())
    cap = np.clip(2 / math.sqrt(len(x)), 0.15, 0.5)  # of β times the row's rms entry
    rms = np.sqrt(np.mean(G**2, axis=1))
    slopes = cap / np.maximum(rms, cap / typical)
    return Margins(np.ascontiguousarray(G), k, slopes, max(float(t[0]), 0.0), alpha_is_free)


def _no_worse(problem: BaseProblem, signs: Array, start: Design) -> Design:
    """The kernel's B is approximate, so the exact one has the last word."""
    if np.array_equal(signs, start.signs):
        return start
    found = at_best_alpha(problem, signs)
    return found if found.cost <= start.cost else start


def _distances(problem: BaseProblem, signs: Array) -> Array:
    """u for every threshold, present or not, in the shape (K, m, U)."""
    received = problem._operator.forward(problem.kappa * to_complex(signs))
    return problem._thresholds.along_normals(received) / problem._sigma
