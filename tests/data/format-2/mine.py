"""A user's solver, model, measure and rule. Stored folders hold their digests: never edit them."""

import numpy as np

import relaxlab as rl

SPREAD = 0.5


def matched(problem, rows):
    return problem.H[:2][:rows].conj().T @ problem.s[:rows]


def mine(problem, *, rows=2):
    return rl.Outcome(problem.quantize(matched(problem, rows)), details={"used": rows})


def two_paths(rng, users, antennas):
    slopes = rng.uniform(-SPREAD, SPREAD, (users, 2, 1))
    return sum(np.exp(1j * np.pi * slopes[:, k] * np.arange(antennas)) for k in range(2)) / 2**0.5


def peak(problem, solution):
    return {"peak": max([abs(y) for y in problem.H[:1] @ solution.z])}


def twice_phi(problem):
    return 2 * problem.phi
