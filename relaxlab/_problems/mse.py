"""The mean squared error of a signal, and its best ρ. Most solvers design for it."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .._kernels.arguments import FlatProblems
from .operator import Operator, inner_each, per_signal


class Score(NamedTuple):
    """A signal with its scale and objective, or many of them along the leading axes."""

    z: Array
    rho: Any
    objective: Any
    received: Array  # without noise

    def negated(self) -> "Score":
        """−z at the scale −ρ, which users cannot tell from z at ρ."""
        return Score(-self.z, -self.rho, self.objective, -self.received)


def mse(A: Operator, z: Array, noise: Any, rho: Any = None) -> Score:
    """‖b − ρAz‖² + ρ²·noise, where `noise` is the total over all users and vectors, KUε².

    By default ρ is the best one, which may be negative.
    """
    Z = A.to_bins(z)
    received = A.received(Z)
    unwanted = noise + A.emission(Z)
    if rho is None:
        rho = inner_each(A.S, received) / (inner_each(received, received) + unwanted)
    error = A.S - per_signal(rho) * received
    return Score(z, rho, inner_each(error, error) + rho**2 * unwanted, received)


def aligned_mse(A: Operator, z: Array, noise: Any, rho: Any = None) -> Score:
    """As `mse`, but where the best ρ is negative, ρ and z are both negated."""
    score = mse(A, z, noise, rho)
    if rho is not None or np.all(score.rho >= 0):
        return score
    sign = per_signal(np.where(score.rho < 0, -1, 1))
    return Score(sign * z, abs(score.rho), score.objective, sign * score.received)


def compiled_mse(problems: FlatProblems, Z: Array, rho: Array | None) -> Score:
    """The fast path of `aligned_mse` for flat problems. It negates rows of Z in place."""
    fit = rho is None
    rho = np.empty(len(Z)) if fit else np.array(rho, dtype=float)
    objective, received = _mse_kernel()(problems, Z, rho, fit)
    return Score(Z, rho, objective, received)


@cache
def _mse_kernel() -> Any:
    """Imported on first use, so that `import relaxlab` does not wait for Numba."""
    from .._kernels.score import score

    return score
