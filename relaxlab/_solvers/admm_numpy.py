"""ADMM as the paper prints it: one SVD of AᵀA, then two dense products an iteration.

It is the reference that the kernel is tested against, and the baseline of the speed study.
"""

from collections.abc import Iterator

import numpy as np

from .._base.checks import Array
from .._theory.condition import final_penalty
from .admm_settings import Settings


def project(omega: Array) -> Array:
    """The nearest vector whose entries all have one modulus: sign(ω)·‖ω‖₁/n."""
    amplitude = abs(omega).sum() / len(omega)
    return np.where(omega < 0, -amplitude, amplitude)


def penalties(
    how: Settings, m: float, phi: float, c: float, column: float
) -> Iterator[tuple[float, bool]]:
    """λ for each iteration, and whether the run may stop there. `column` is the column bound."""
    if how.rule == "given":
        for k, lam in enumerate(how.schedules[0], start=1):
            yield lam, k >= how.settles_at
    elif how.rule == "authors":
        lam = how.first
        while lam < 2.1 * phi:
            lam *= how.growth
            yield lam, True
    else:
        lam, cap = how.first or m, float(final_penalty(how.rule, phi, c, column))
        while (lam := min(lam * how.growth, cap)) < cap:
            yield lam, False
    while True:
        yield lam, True


def admm_numpy(
    A: Array, b: Array, c: float, how: Settings, start: Array | None = None
) -> Iterator[tuple[float, Array, Array, Array, bool]]:
    """Yield λ, v, u, w and whether the run has converged, after each iteration."""
    Q, singular, _ = np.linalg.svd(A.T @ A)
    curvature, pull = 2 * singular + 2 * c, 2 * A.T @ b
    v, u, w = np.zeros((3, A.shape[1])) if start is None else start
    dead = np.flatnonzero(~A.any(axis=0))
    schedule = penalties(how, 2 * np.mean(A**2), singular[0], c, 2 * (c + (A**2).sum(axis=0).max()))

    for _, (lam, may_stop) in zip(range(how.max_iterations), schedule, strict=False):
        previous = v
        if how.u_first:
            u = project(v - w / lam)
        v = Q @ (Q.T @ (pull + lam * u + w) / (curvature + lam))
        if dead.size:  # their v is exactly 0 at first, and the SVD's rounding would pick its sign
            v[dead] = (lam * u + w)[dead] / (2 * c + lam)
        if not how.u_first:
            u = project(v - w / lam)
        w = w - lam * (v - u)

        if how.rule == "authors":
            converged = bool(np.linalg.norm(v - previous) < how.tolerance)
        else:
            converged = may_stop and bool(
                np.linalg.norm(v - previous) <= how.tolerance * np.linalg.norm(v)
            )
        yield lam, v, u, w, converged
        if converged:
            return
