"""What can be read from ADMM's iterates: the trace, and the quantities in the paper's lemmas."""

from typing import NamedTuple

import numpy as np

from .._base.checks import Array


class Iterates(NamedTuple):
    """Row k of v, u and w is the state after iteration k, which used penalties[k − 1]."""

    A: Array
    b: Array
    c: float
    penalties: Array
    v: Array
    u: Array
    w: Array


def norms(x: Array) -> Array:
    return np.sqrt(np.vecdot(x, x))


def steps(x: Array) -> Array:
    """‖xᵏ − xᵏ⁻¹‖ for k = 1, 2, …"""
    return norms(np.diff(x, axis=0))


def relative_steps(x: Array) -> Array:
    size = norms(x[1:])
    return np.divide(steps(x), size, out=np.zeros_like(size), where=size > 0)


def gradients(run: Iterates) -> Array:
    """∇f(vᵏ) for k = 1, 2, …"""
    return 2 * ((run.v[1:] @ run.A.T - run.b) @ run.A + run.c * run.v[1:])


def lagrangians(run: Iterates) -> Array:
    """L = f(v) − wᵀ(v − u) + (λ/2)‖v − u‖² for k = 1, 2, …"""
    v, gap = run.v[1:], run.v[1:] - run.u[1:]
    f = norms(v @ run.A.T - run.b) ** 2 + run.c * norms(v) ** 2
    return f - np.vecdot(run.w[1:], gap) + run.penalties / 2 * norms(gap) ** 2


def subgradient_distances(run: Iterates) -> Array:
    """dist(0, ∂L) for k = 1, 2, … The normal cone at u takes all of ∂L/∂u but its part along θ."""
    gap = run.v[1:] - run.u[1:]
    multiplier = run.w[1:] - run.penalties[:, None] * gap
    along = np.vecdot(np.where(run.u[1:] < 0, -1.0, 1.0), multiplier) ** 2 / gap.shape[1]
    return np.sqrt(norms(gradients(run) - multiplier) ** 2 + along + norms(gap) ** 2)


def trace_columns(run: Iterates) -> dict[str, Array]:
    theta = np.where(run.u < 0, -1.0, 1.0)
    image, cn = theta[1:] @ run.A.T, run.c * theta.shape[1]
    a = image @ run.b / (norms(image) ** 2 + cn)
    return {
        "iteration": np.arange(1, len(theta)),
        "penalty": run.penalties,
        "objective": norms(run.b - a[:, None] * image) ** 2 + cn * a**2,
        "lagrangian": lagrangians(run),
        "delta_v": relative_steps(run.v),
        "delta_u": relative_steps(run.u),
        "primal_residual": norms(run.v[1:] - run.u[1:]),
        "dual_residual": norms(gradients(run) - run.w[1:]),
        "flips": (theta[1:] * np.sign(run.u[:-1]) < 0).sum(axis=1),
    }
