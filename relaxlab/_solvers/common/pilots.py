"""Pilot vectors from which each user estimates a given ρ."""

import numpy as np

from ..._base.checks import Array
from ..._kernels.held import held_search
from ..._problems.base import BaseProblem
from .held import padded_gram, padded_rows


def design_pilots(problem: BaseProblem, start: Array, rho: float, steps: int, seed: int) -> Array:
    """DAC outputs for a block's first vectors, one for each row of `start`.

    A user estimates ρ as Σ|s|²/Re Σ conj(s)·y, which is right on average if Re Σ conj(s)·(s − ρHz)
    is 0. Each pilot is searched for the least MSE at ρ, and its target is stretched to take up a
    share of what the earlier pilots have left in that sum.
    """
    H, S = problem.H * (rho * problem.kappa), problem.S[: len(start)]
    gram, rng = padded_gram(H), np.random.default_rng(seed)
    signs, shortfall = problem._alphabet.to_signs(start), np.zeros(len(H))
    energy_to_come = np.cumsum(abs(S[::-1]) ** 2, axis=0)[::-1]
    for i, s in enumerate(S):
        # The mean energy of 1 is added so that a weak last pilot is not stretched far.
        target = s * (1 + shortfall / (energy_to_come[i] + 1))
        found = padded_rows(signs[i : i + 1])
        pull = padded_rows((target - H @ signs[i])[None] @ H.conj())
        held_search(gram, found, pull, steps, int(rng.integers(2**32)))
        signs[i] = found.view(complex)[0, : problem.antennas]
        shortfall += (s.conj() * (s - H @ signs[i])).real
    return problem._alphabet.from_signs(signs)
