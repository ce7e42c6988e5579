"""Blocks, OFDM and phase DACs from their definitions, with dense matrices and no operator."""

import itertools
import math

import numpy as np

import relaxlab as rl


def weights(problem):
    """wₖ for each bin of an OFDM problem."""
    if np.ndim(problem.emission):
        return problem.emission
    w, shift = np.zeros(problem.dft_size), round(10 * problem.length / 9)
    for way in (1, -1):
        w[(problem.subcarriers + way * shift) % problem.dft_size] = problem.emission
    return w


def dense(problem):
    """A, b and the noise's term, for which the objective is ‖b − ρA·z.ravel()‖² + ρ²·noise."""
    H, b = problem.H, (problem.s if problem.kind == "flat" else problem.S).ravel()
    noise = len(b) * problem.power / 10 ** (problem.snr_db / 10)
    if problem.kind != "ofdm":
        return np.kron(np.eye(len(b) // problem.users), H), b, noise
    n = np.arange(problem.dft_size)
    F = np.exp(-2j * np.pi * np.outer(n, n) / len(n)) / np.sqrt(len(n))
    rows = [np.kron(F[k], Hk) for k, Hk in zip(problem.subcarriers, H, strict=True)]
    for k in np.flatnonzero(w := weights(problem)):
        rows.append(np.sqrt(np.mean(abs(H) ** 2) * w[k]) * np.kron(F[k], np.eye(problem.antennas)))
    A = np.vstack(rows)
    return A, np.pad(b, (0, len(A) - len(b))), noise


def stacked(problem):
    """The flat problem with the same objective."""
    A, b, noise = dense(problem)
    power = problem.power * problem.length
    snr_db = 10 * np.log10(power * len(b) / noise)
    return rl.Problem(A, b, snr_db, power, problem.bits, phase_bits=problem.phase_bits)


def objectives(problem, Z):
    """At the best ρ, for one z or for a flattened z in each row."""
    A, b, noise = dense(problem)
    y = np.reshape(Z, (-1, A.shape[1])) @ A.T
    rho = (y @ b.conj()).real / ((abs(y) ** 2).sum(axis=1) + noise)
    return (abs(b - rho[:, None] * y) ** 2).sum(axis=1) + rho**2 * noise


def alphabet(problem):
    """One DAC's outputs. Any phase is stood in for by a grid of 32."""
    size = dense(problem)[0].shape[1]
    modulus = np.sqrt(problem.power * getattr(problem, "length", 1) / size)
    if problem.bits > 1:
        levels = np.linspace(-1, 1, 2**problem.bits) * modulus / np.sqrt(2)
        return (levels[:, None] + 1j * levels).ravel()
    order = 2 ** min(problem.phase_bits or 2, 5)
    return modulus * np.exp(1j * np.pi / order * np.arange(1, 2 * order, 2))


def optimum(problem):
    """By exhaustive search. For any phase, the grid's best points are then refined."""
    points, size = alphabet(problem), dense(problem)[0].shape[1]
    Z = np.array(list(itertools.product(points[: len(points) // 2], *[points] * (size - 1))))
    values = objectives(problem, Z)
    if problem.phase_bits != math.inf:
        return values.min()
    from scipy.optimize import minimize

    def at(angles):
        return objectives(problem, abs(points[0]) * np.exp(1j * angles))[0]

    starts = np.angle(Z[np.argsort(values)[:3]])
    return min(minimize(at, start, tol=1e-12).fun for start in starts)


def is_dac_output(problem, z):
    points = alphabet(problem)
    if problem.phase_bits == math.inf:
        return np.allclose(abs(z), abs(points[0]), rtol=1e-14, atol=0)
    return bool(abs(z.reshape(-1, 1) - points).min(axis=1).max() <= 1e-14 * abs(points).max())


def able(problem):
    """The quantised solvers that list this kind and these DACs."""
    return [
        name
        for name, info in rl.solvers().items()
        if info.quantized
        and problem.kind in info.kinds
        and problem.bits in info.bits
        and (info.phase_bits == "any" or (problem.phase_bits or 2) in info.phase_bits)
    ]
