import itertools

import numpy as np
import pytest
from reference import is_dac_output, optimum

import relaxlab as rl
from relaxlab._solvers.sdr_cuts import _as_cuts, _most_violated
from relaxlab._theory.cuts import cut_certificate, cut_matrix, first_violation


def test_three_rounds_close_much_of_the_sdrs_gap_at_16_by_4():
    problem = rl.Problem.random(16, 4, snr_db=10, seed=1)
    best, cut = rl.solve(problem, "exact").objective, rl.solve(problem, "sdr-cuts", rounds=3)
    sdr = rl.solve(problem, "sdr-lowrank").details["relaxed_value"]
    assert sdr + 0.4 * (best - sdr) <= cut.lower_bound <= best
    assert cut.lower_bound == pytest.approx(cut.model.value, rel=0.01)


@pytest.mark.parametrize("limit", [{"max_iterations": k} for k in (1, 30)] + [{"time_limit": 1e-9}])
def test_a_run_cut_short_says_so_and_its_bound_holds(limit):
    problem = rl.Problem.random(7, 3, snr_db=15)
    solution = rl.solve(problem, "sdr-cuts", **limit)
    assert solution.status == "limit"
    assert 0 < solution.lower_bound <= optimum(problem)
    assert is_dac_output(problem, solution.z)


def test_it_converges_when_no_cut_is_violated():
    problem = rl.Problem.random(4, 2, snr_db=10)
    assert rl.solve(problem, "sdr-cuts", rounds=0).status == "finished"
    solution = rl.solve(problem, "sdr-cuts", rounds=20, backend="clarabel")
    assert (solution.status, solution.details["cuts"] > 0) == ("converged", True)
    assert rl.solve(problem, "sdr").lower_bound < solution.lower_bound <= optimum(problem)


@pytest.mark.parametrize("seed", range(10))
def test_any_multipliers_give_a_bound(seed):
    rng, problem = np.random.default_rng(seed), rl.Problem.random(3, 3, snr_db=10, seed=seed)
    upper = np.triu(rng.normal(size=(6, 6)), 1)
    cuts = _most_violated(np.eye(6) + upper + upper.T, 100)
    assert set(abs(cuts).sum(axis=1)) == {3, 5}
    cuts, mu = _as_cuts(cuts), rng.normal(0, 0.1, len(cuts))
    assert first_violation(cuts) is None
    M = cut_matrix(cuts, mu)
    points = np.array([(*signs, 1) for signs in itertools.product([1, -1], repeat=6)])
    assert M.any()
    assert np.vecdot(points @ M, points).min() >= 0
    bound = cut_certificate(*problem.real_form(), problem.c, rng.normal(1, 1, 6), cuts, mu)
    assert 0 < bound <= optimum(problem)


def test_its_size_limit():
    with pytest.raises(rl.InputError, match="at most 64 antennas"):
        rl.solve(rl.Problem.random(65, 2), "sdr-cuts")
