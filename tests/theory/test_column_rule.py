"""The column rule λ > 2(c + max‖hᵢ‖²): what it proves, and what it does not."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from reference import problems

import relaxlab as rl

WEIGHTS = {1: [1], 2: [2 / 3, 1 / 3], 3: [4 / 7, 2 / 7, 1 / 7]}


def local_optima(problem):
    """(v, ∇f(v)) over signs, for every pattern that no single flip improves, by enumeration."""
    H = np.hstack([weight * problem.H for weight in WEIGHTS[problem.bits]])
    A, b = np.block([[H.real, -H.imag], [H.imag, H.real]]), problem.real_form()[1]
    c, n = problem.c / problem.bits, A.shape[1]
    theta = np.array(list(itertools.product([-1.0, 1.0], repeat=n)))
    image = theta @ A.T
    a = image @ b / ((image**2).sum(axis=1) + c * n)
    gain = a * (image @ b)
    neighbours = np.arange(2**n)[:, None] ^ (1 << np.arange(n))
    kept = (a > 0) & (gain > 1e-12) & (gain >= gain[neighbours].max(axis=1))
    v = a[kept, None] * theta[kept]
    return zip(v, 2 * ((v @ A.T - b) @ A + c * v), strict=True)


def stays(problem, v, gradient, penalty):
    start = (v, v, gradient)
    run = rl.solve(problem, penalty=penalty, start=start, max_iterations=1, trace=True).trace
    return run["flips"][0] == 0 and max(run["delta_v"][0], run["delta_u"][0]) < 1e-9


@given(problems(5, 4) | problems(3, 3, bits=2) | problems(2, 3, bits=3))
def test_above_the_rule_every_local_optimum_is_a_fixed_point(problem):
    condition = rl.convergence_condition(problem)
    assert condition.column_bound <= condition.tight_bound * (1 + 1e-12)
    for v, gradient in local_optima(problem):
        assert stays(problem, v, gradient, condition.column_bound * (1 + 1e-6))


def test_a_tenth_below_the_rule_some_local_optimum_moves():
    moved = 0
    for seed in range(40):
        problem = rl.Problem.random(4, 2, snr_db=0, seed=seed)
        penalty = 0.9 * rl.convergence_condition(problem).column_bound
        moved += sum(not stays(problem, *point, penalty) for point in local_optima(problem))
    assert moved > 0


@pytest.mark.parametrize(("users", "seed", "ratio"), [(4, 696, 1.0), (1, 2091, 1.5)])
def test_some_rayleigh_runs_never_settle_at_the_rule_or_above_it(users, seed, ratio):
    problem = rl.Problem.random(16, users, snr_db=10, seed=seed)
    condition = rl.convergence_condition(problem)
    run = rl.solve(problem, penalty=ratio * condition.column_bound, max_iterations=100_000)
    assert run.status == "limit"
    assert run.details["last_flip"] > 99_900
    assert rl.solve(problem, penalty=1.01 * condition.tight_bound).status == "converged"


@pytest.mark.parametrize("snr_db", [0, 20])
def test_repeated_antennas_flip_together_so_the_rule_does_not_give_convergence(snr_db):
    def share_converged(repeats, rule, ratio):
        drawn = [rl.Problem.random(16 // repeats, 4, seed=seed) for seed in range(100)]
        H, S = np.array([p.H for p in drawn]).repeat(repeats, axis=2), [p.s for p in drawn]
        conditions = (
            rl.convergence_condition(rl.Problem(*each, snr_db)) for each in zip(H, S, strict=True)
        )
        penalty = [[ratio * getattr(condition, rule)] for condition in conditions]
        return np.mean(rl.solve_batch(H, S, snr_db=snr_db, penalty=penalty).status == "converged")

    assert share_converged(1, "column_bound", 1.01) == 1
    assert share_converged(4, "column_bound", 1.5) < 0.5
    assert share_converged(4, "tight_bound", 1.01) == 1
