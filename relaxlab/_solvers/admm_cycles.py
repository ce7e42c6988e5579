"""Finding a periodic orbit of ADMM, as Brent's method does: by a return to a saved state.

States are compared only in iterations that flip a sign, so a run that settles is never taken for a
cycle. `_kernels/admm_cycles.py` is the compiled twin of `CycleSearch`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array
from .._kernels.arguments import FIRST_SAVE, NEAR_RETURN, RETURN
from .._problems.base import BaseProblem
from .._problems.operator import inner
from .._problems.solution import State

# Continuous phases "flip" in every iteration, by ever less if the run converges. A flip of one in
# 1e9 signs is larger than this share of ‖u‖.
_LEAST_FLIP = 1e-5


@dataclass
class CycleSearch:
    """The saved state, and what has been seen since."""

    saved: Array | None = None  # (v, u, w/λ)
    saved_penalty: float = 0.0
    saved_at: int = 0
    near_after: int = 0  # the iterations until the first near return

    def period(self, k: int, previous: State, state: State, penalty: float) -> int:
        """Look at iteration k, which flipped a sign. Return the period if it closes an orbit."""
        size = _norm(state.u)
        if _norm(state.u - previous.u) < _LEAST_FLIP * size:
            return 0
        point = np.array([state.v, state.u, state.w / penalty])
        if self.saved is not None and math.isclose(penalty, self.saved_penalty, rel_tol=RETURN):
            distance, lag = _norm(point - self.saved), k - self.saved_at
            if distance <= NEAR_RETURN * size:
                self.near_after = self.near_after or lag
            if distance <= RETURN * size:
                # An orbit that is approached from alternate sides first closes after two laps.
                return self.near_after if lag % self.near_after == 0 else lag
        if k >= 2 * self.saved_at + FIRST_SAVE:
            self.saved, self.saved_penalty = point, penalty
            self.saved_at, self.near_after = k, 0
        return 0


def _norm(x: Array) -> float:
    return math.sqrt(inner(x, x))


def cycle_details(
    problem: BaseProblem,
    step: Callable[..., tuple[Any, ...]],
    state: State,
    penalty: float,
    period: int,
) -> dict[str, Any]:
    """The period, and the antennas that flip in one more lap of `step(v, u, w, penalty)`."""
    polygon = problem._alphabet.polygon
    flips = np.zeros(problem.antennas, bool)
    v, u, w = state
    for _ in range(period):
        before = u
        v, u, w, *next_penalty = step(v, u, w, penalty)
        penalty = next_penalty[0] if next_penalty else penalty
        flipped = polygon.flipped(before, u).reshape(*u.shape, -1).any(axis=-1)
        flips |= flipped.reshape(-1, problem.antennas).any(axis=0)  # over samples, and over bits
    return {"cycle_period": period, "cycle_antennas": np.flatnonzero(flips).tolist()}
