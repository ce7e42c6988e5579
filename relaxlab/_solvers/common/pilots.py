"""Pilot vectors from which each user estimates a given ρ."""

import numpy as np

from ..._base.checks import Array
from ..._kernels.held import held_search
from ..._problems.base import BaseProblem
from ..._problems.least_squares import aligned_zeros, padded


def design_pilots(problem: BaseProblem, start: Array, rho: float, steps: int, seed: int) -> Array:
    """DAC outputs for a block's first vectors, one for each row of `start`.

    A user estimates ρ as Σ|s|²/Re Σ conj(s)·y, which is right on average if Re Σ conj(s)·(s − ρHz)
    is 0. Each pilot is searched for the least MSE at ρ, and its target is stretched to take up a
    share of what the earlier pilots have left in that sum.
    """
    H, S = problem.H * (rho * problem.kappa), problem.S[: len(start)]
    columns = np.stack([H.T, 1j * H.T], axis=1).reshape(-1, len(H))  # real, imaginary, real, …
    gram, rng = _padded_rows(columns @ H.conj()), np.random.default_rng(seed)
    signs, shortfall = problem._alphabet.to_signs(start), np.zeros(len(H))
    energy_to_come = np.cumsum(abs(S[::-1]) ** 2, axis=0)[::-1]
    for i, s in enumerate(S):
        # The mean energy of 1 is added so that a weak last pilot is not stretched far.
        target = s * (1 + shortfall / (energy_to_come[i] + 1))
        found = _padded_rows(signs[i : i + 1])
        pull = _padded_rows((target - H @ signs[i])[None] @ H.conj())
        held_search(gram, found, pull, steps, int(rng.integers(2**32)))
        signs[i] = found.view(complex)[0, : problem.antennas]
        shortfall += (s.conj() * (s - H @ signs[i])).real
    return problem._alphabet.from_signs(signs)


def _padded_rows(x: Array) -> Array:
    rows = aligned_zeros(len(x), padded(2 * x.shape[1]))
    rows.view(complex)[:, : x.shape[1]] = x
    return rows
