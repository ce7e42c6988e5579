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
    return norms(x[1:] - x[:-1])


def _share(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros_like(whole), where=whole > 0)


def trace_columns(run: Iterates) -> dict[str, Array]:
    """A row for each iteration k = 1, 2, …

    The Lagrangian is L = f(v) − wᵀ(v − u) + (λ/2)‖v − u‖². `subgradient` is dist(0, ∂L), in which
    the normal cone at u takes all of ∂L/∂u but its part along θ.
    """
    v, u, w, lam, n = run.v[1:], run.u[1:], run.w[1:], run.penalties, run.v.shape[1]
    theta = np.where(u < 0, -1.0, 1.0)
    image = theta @ run.A.T
    a = image @ run.b / (np.vecdot(image, image) + run.c * n)
    residual, gap = v @ run.A.T - run.b, v - u
    gradient, multiplier = 2 * (residual @ run.A + run.c * v), w - lam[:, None] * gap
    norm_v, step_v, step_u, primal = norms(v), steps(run.v), steps(run.u), norms(gap)
    f = np.vecdot(residual, residual) + run.c * norm_v**2
    along = np.vecdot(theta, multiplier) ** 2 / n
    return {
        "iteration": np.arange(1, len(v) + 1),
        "penalty": lam,
        "objective": norms(run.b - a[:, None] * image) ** 2 + run.c * n * a**2,
        "lagrangian": f - np.vecdot(w, gap) + lam / 2 * primal**2,
        "delta_v": _share(step_v, norm_v),
        "delta_u": _share(step_u, norms(u)),
        "primal_residual": primal,
        "dual_residual": norms(gradient - w),
        "flips": (theta * run.u[:-1] < 0).sum(axis=1),
        "norm_v": norm_v,
        "step_v": step_v,
        "step_u": step_u,
        "step_w": steps(run.w),
        "subgradient": np.sqrt(norms(gradient - multiplier) ** 2 + along + primal**2),
    }
