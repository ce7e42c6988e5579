"""ADMM in the real form with dense matrices, and two variants as a user would write them."""

import numpy as np

import relaxlab as rl


def over_relaxed(problem, v, u, w, penalty, *, alpha=1.5):
    v = problem.prox(u + w / penalty, penalty)
    mixed = alpha * v + (1 - alpha) * u
    u = problem.project(mixed - w / penalty)
    return v, u, w - penalty * (mixed - u)


def balanced(problem, v, u, w, penalty, *, ratio=10):
    v = problem.prox(u + w / penalty, penalty)
    previous, u = u, problem.project(v - w / penalty)
    w = w - penalty * (v - u)
    primal, dual = np.linalg.norm(v - u), penalty * np.linalg.norm(u - previous)
    if primal > ratio * dual:
        return v, u, w, 2 * penalty
    if dual > ratio * primal:
        return v, u, w, penalty / 2
    return v, u, w


def register_variants():
    rl.admm_variant("over-relaxed")(over_relaxed)
    rl.admm_variant("balanced")(balanced)


def real(x):
    return np.concatenate([x.real, x.imag])


def v_step(problem, lam):
    """M and m, for which the v-step is v = M(λu + w) + m."""
    A, b = problem.real_form()
    M = np.linalg.inv(2 * A.T @ A + (2 * problem.c + lam) * np.eye(A.shape[1]))
    return M, 2 * M @ A.T @ b


def plain_loop(problem, lam, alpha, iterations):
    """The iteration at which over-relaxed ADMM converges from zero, or None."""
    M, m = v_step(problem, lam)
    v = u = w = np.zeros(len(m))
    for k in range(1, iterations + 1):
        previous, v = v, M @ (lam * u + w) + m
        mixed = alpha * v + (1 - alpha) * u
        u = np.sign(mixed - w / lam) * abs(mixed - w / lam).mean()
        w = w - lam * (mixed - u)
        if np.linalg.norm(v - previous) <= 1e-7 * np.linalg.norm(v):
            return k
    return None


def solved_orbit(problem, lam, state, period):
    """The signs along the orbit of this period near `state`, or None if there is no stable one.

    With its signs held, a lap is an affine map of (u, w), so the orbit solves a linear system.
    """
    M, m = v_step(problem, lam)
    n = len(m)

    def lap(u, w, constant, patterns=None):
        seen = []
        for k in range(period):
            v = M @ (lam * u + w) + constant
            omega = v - w / lam
            seen.append(np.sign(omega))
            theta = seen[-1] if patterns is None else patterns[k]
            u = np.multiply.outer(theta, theta @ omega) / n
            w = w - lam * (v - u)
        return np.concatenate([u, w]), np.array(seen)

    _, patterns = lap(real(state.u), real(state.w), m)
    offset, _ = lap(np.zeros(n), np.zeros(n), m, patterns)
    linear, _ = lap(*np.split(np.eye(2 * n), 2), 0.0, patterns)
    orbit = np.linalg.solve(np.eye(2 * n) - linear, offset)
    _, signs = lap(*np.split(orbit, 2), m)
    is_stable = abs(np.linalg.eigvals(linear)).max() < 1
    return signs if is_stable and np.array_equal(signs, patterns) else None
