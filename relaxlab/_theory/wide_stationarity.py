"""The measures of stationarity for any operator and alphabet."""

import math

import numpy as np

from .._base.checks import Array
from .._link.phases import Phases
from .._problems.operator import Operator, inner


def wide_measures(
    A: Operator, phases: Phases, theta: Array, step: float | None
) -> dict[str, float]:
    """At v = aθ, for θ of modulus 1. Those relative to v are NaN where v = 0."""
    p, cn = A.adjoint(A.S), A.c * A.size
    theta = -theta if inner(p, theta) < 0 else theta
    spectrum = A.to_bins(theta)
    q = -A.adjoint(-A.received(spectrum), spectrum)  # AᴴAθ
    aligned, size = inner(p, theta), inner(q, theta) + cn
    a = aligned / size if aligned > 0 else math.nan
    gradient = 2 * (np.nan_to_num(a) * (q + A.c * theta) - p)

    t = step or 0.5 / (float(A.column_energies.mean()) + A.c)
    moved = np.nan_to_num(a) * theta - t * gradient
    nearest = phases.nearest(moved)
    residual = theta - nearest * (inner(nearest, moved) / (A.size * a))

    # θᵢ stays the nearest phase to aθᵢ − ∇ᵢf/λ while that lies in its wedge.
    turned, (width, height) = theta.conj() * gradient, phases.sides
    with np.errstate(divide="ignore", invalid="ignore"):
        sideways = np.where(turned.imag == 0, 0.0, abs(turned.imag) * width / height)

    flips, rounding = 0, 1e-13 * inner(A.S, A.S)
    pull = p + np.nan_to_num(a) * (A.column_energies * theta - q)
    for neighbour in _neighbours(phases, theta, pull):
        move = (neighbour - theta).conj()
        grown = size + 2 * (move * q).real + abs(move) ** 2 * A.column_energies
        flips += int(
            ((aligned + (move * p).real) ** 2 / grown > aligned**2 / size + rounding).sum()
        )
    return {
        "textbook_residual": phases.tangential(theta, gradient),
        "fixed_point_residual": math.sqrt(inner(residual, residual) / A.size),
        "step": t,
        "critical_penalty": float((turned.real + sideways).max()) / a,
        "improving_flips": flips,
    }


def _neighbours(phases: Phases, theta: Array, pull: Array) -> list[Array]:
    """Each sample's neighbouring phases. For p = ∞ that is its best one with all else held."""
    if phases.bits == math.inf:
        return [phases.nearest(pull)]
    turn = np.exp(2j * np.pi / 2**phases.bits)
    return [-theta] if phases.bits == 1 else [theta * turn, theta / turn]
