"""How stationary a DAC output is.

Every sign pattern θ at its best scale, v = aθ, is a stationary point, so the textbook residual is
zero for good and bad answers alike. The other measures tell answers apart.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, positive
from .._base.display import Displayed
from .._link.dac import to_signs
from .._problems.batch import ProblemBatch
from .._problems.flat import as_batch, instance
from .._problems.kinds import AnyProblem, dac_output, is_plain, operator_of, phases_of
from .wide_stationarity import wide_measures


@dataclass(frozen=True, repr=False)
class Stationarity(Displayed):
    textbook_residual: float  # |θᵀ∇f(v)|/√n: what the normal cone leaves of the gradient
    fixed_point_residual: float  # ‖v − Π(v − t∇f(v))‖/‖v‖
    step: float  # that t
    critical_penalty: float  # max θᵢ∇ᵢf(v)/a: v is a fixed point of ADMM for every larger λ
    improving_flips: int  # the single sign changes that lower the objective


def stationarity(problem: AnyProblem, z: ArrayLike, step: float | None = None) -> Stationarity:
    """The measures for a DAC output z.

    The default step is t = 1/(2(m·U + c)), with m the mean of |H|²: the inverse of f's mean
    curvature along one coordinate. At the much shorter 1/λ, nearly every z is a fixed point.
    """
    step, z = None if step is None else positive("step", step), dac_output(problem, z)
    if not is_plain(problem):
        return Stationarity(**_of_any(problem, z, step))
    values = measures(as_batch(problem), z[None], step)
    return Stationarity(**{name: column.item() for name, column in values.items()})


def _of_any(problem: AnyProblem, z: Array, step: float | None) -> dict[str, Any]:
    A = operator_of(problem).over_signs(problem.bits)
    theta = z / problem.kappa if problem.bits == 1 else to_signs(z, problem.kappa, problem.bits)
    return wide_measures(A, phases_of(problem), theta.reshape(A.shape) / np.sqrt(2), step)


def measures(problems: ProblemBatch, Z: Array, step: float | None = None) -> dict[str, Array]:
    """The fields of `Stationarity` for a batch. Those relative to v are NaN where v = 0."""
    if not problems.plain:
        rows = [_of_any(instance(problems, i), z, step) for i, z in enumerate(Z)]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}
    signs = to_signs(Z, problems.kappa, problems.bits)
    over = problems.over_signs()
    H, c, n = over.H[over.channel], over.c[:, None], 2 * over.antennas

    def adjoint(y: Array) -> Array:
        return (y.conj()[:, None] @ H)[:, 0].conj().view(float)

    def total(x: Array) -> Array:
        return x.sum(axis=1, keepdims=True)

    p = adjoint(over.S)
    signs *= np.where(total(p * signs.view(float)) < 0, -1, 1)
    theta, q = signs.view(float), adjoint((H @ signs[:, :, None])[:, :, 0])
    aligned, size = total(p * theta), total(q * theta) + c * n
    a = np.where(aligned > 0, aligned / size, np.nan)
    gradient = 2 * (np.nan_to_num(a) * (q + c * theta) - p)

    t = 0.5 / (over.gain[:, None] * over.users + c) if step is None else np.full(c.shape, step)
    moved = a * theta - t * gradient
    projected = np.where(moved < 0, -1, 1) * total(abs(moved)) / n

    energy = np.repeat((H.real**2 + H.imag**2).sum(axis=1), 2, axis=1)
    gains = (aligned - 2 * theta * p) ** 2 / (size + 4 * (energy - theta * q))
    rounding = 1e-13 * total(abs(over.S) ** 2)
    columns = {
        "textbook_residual": abs(total(theta * gradient)) / np.sqrt(n),
        "fixed_point_residual": np.sqrt(total((theta - projected / a) ** 2) / n),
        "step": t,
        "critical_penalty": (theta * gradient).max(axis=1, keepdims=True) / a,
        "improving_flips": total(gains > aligned**2 / size + rounding),
    }
    return {name: column[:, 0] for name, column in columns.items()}
