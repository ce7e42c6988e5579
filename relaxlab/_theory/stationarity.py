"""How stationary a DAC output is.

Every sign pattern θ at its best scale, v = aθ, is a stationary point, so the textbook residual is
zero for good and bad answers alike. The other measures tell answers apart.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, positive
from .._base.display import Displayed
from .._problems.alphabets import Polygon
from .._problems.base import BaseProblem, check_problem
from .._problems.batch import ProblemBatch
from .._problems.operator import Operator, inner_each, per_signal

_ROUNDING = 1e-13  # of ‖b‖²: a flip that gains less is no improvement


@dataclass(frozen=True, repr=False)
class Stationarity(Displayed):
    """What `stationarity` returns, for v = aθ at its best scale a.

    Attributes
    ----------
    textbook_residual : float
        |θᵀ∇f(v)|/√n, which is what the normal cone leaves of the gradient.
    fixed_point_residual : float
        ‖v − Π(v − t∇f(v))‖/‖v‖, where Π is the projection. It is NaN if v = 0.
    step : float
        That t.
    critical_penalty : float
        max θᵢ∇ᵢf(v)/a. v is a fixed point of ADMM for every larger λ. It is NaN if v = 0.
    improving_flips : int
        How many changes of one sign, or of one phase to its neighbour, lower the objective.
    """

    textbook_residual: float
    fixed_point_residual: float
    step: float
    critical_penalty: float
    improving_flips: int


def stationarity(problem: BaseProblem, z: ArrayLike, step: float | None = None) -> Stationarity:
    """Measure how stationary a DAC output is.

    Parameters
    ----------
    problem : Problem, Block or OFDM
        With 2 or 3 bits, the measures are those of the equivalent problem over signs.
    z : array_like
        A DAC output: (R,) for a flat problem, (K, R) for a block and (N, R) for OFDM.
    step : float, optional
        The step t of the fixed-point residual. The default is the inverse of f's mean curvature
        along one coordinate, which for a flat problem is 1/(2(U·mean|H|² + c)). At the much shorter
        1/λ, nearly every z is a fixed point.

    Returns
    -------
    Stationarity

    Examples
    --------
    >>> import relaxlab as rl
    >>> problem = rl.Problem.random(8, 2, snr_db=10)
    >>> rl.stationarity(problem, rl.solve(problem, "exact").z).improving_flips
    0
    """
    step = None if step is None else positive("step", step)
    check_problem(problem)
    values = stationarity_measures(problem, problem._check_dac_output(z), step)
    return Stationarity(**{name: value.item() for name, value in values.items()})


def stationarity_measures(
    problem: BaseProblem | ProblemBatch, z: Array, step: float | None = None
) -> dict[str, Array]:
    """The fields of `Stationarity`, for z in the shape that the problem's operator takes."""
    A, alphabet = problem._over_signs()._operator, problem._alphabet
    polygon, c = alphabet.polygon, per_signal(A.c)
    theta = polygon.nearest(z if alphabet.bits == 1 else alphabet.to_signs(z))
    p = A.adjoint(A.S)
    theta *= per_signal(np.where(inner_each(p, theta) < 0, -1, 1))
    q = A.gram(theta)
    aligned, size = inner_each(p, theta), inner_each(q, theta) + A.c * A.size
    a = per_signal(aligned / size)
    a_or_nan = np.where(aligned > 0, aligned / size, np.nan)
    gradient = 2 * (a * (q + c * theta) - p)

    if step is None:
        t = 0.5 / (A.column_energies.mean(axis=-1) + A.c)
    else:
        t = np.full(np.shape(aligned), step)
    v = a * theta
    residual = v - polygon.project(v - per_signal(t) * gradient)
    return {
        "textbook_residual": polygon.tangential_norm(theta, gradient),
        "fixed_point_residual": np.sqrt(inner_each(residual, residual) / A.size) / a_or_nan,
        "step": t,
        "critical_penalty": _largest_outward_pull(polygon, theta, gradient) / a_or_nan,
        "improving_flips": _improving_flips(A, polygon, theta, p, q),
    }


def _largest_outward_pull(polygon: Polygon, theta: Array, gradient: Array) -> Array:
    """The least aλ at which each aθᵢ − ∇ᵢf/λ still has θᵢ as its nearest corner."""
    turned, (width, height) = theta.conj() * gradient, polygon.sides
    with np.errstate(divide="ignore", invalid="ignore"):
        sideways = np.where(turned.imag == 0, 0.0, abs(turned.imag) * width / height)
    return (turned.real + sideways).max(axis=(-2, -1))


def _improving_flips(A: Operator, polygon: Polygon, theta: Array, p: Array, q: Array) -> Array:
    """With p = Aᴴb and q = AᴴAθ, the objective is ‖b‖² − (pᴴθ)²/(qᴴθ + cn)."""
    aligned = per_signal(inner_each(p, theta))
    size = per_signal(inner_each(q, theta) + A.c * A.size)
    energy = A.column_energies[..., None, :]
    if polygon.bits == math.inf:  # each sample's best phase, with all else held
        neighbours = [polygon.nearest(p + aligned / size * (energy * theta - q))]
    elif polygon.bits == 1:
        neighbours = [-theta]
    else:
        turn = polygon.normals[1]
        neighbours = [theta * turn, theta * turn.conjugate()]

    needed = aligned**2 / size + _ROUNDING * per_signal(inner_each(A.S, A.S))
    flips = np.zeros(theta.shape[:-2], int)
    for neighbour in neighbours:
        move = (neighbour - theta).conj()
        new_size = size + 2 * (move * q).real + (move.real**2 + move.imag**2) * energy
        flips += ((aligned + (move * p).real) ** 2 / new_size > needed).sum(axis=(-2, -1))
    return flips
