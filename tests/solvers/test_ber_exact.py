"""RELAXLAB_BER_PROBLEMS=20000 compares `ber-exact` with exhaustive search on that many problems."""

import math
import os

import numpy as np
import pytest
from ber_reference import log_objective, log_optimum, small_problem
from reference import DATA
from runs import ctrl_c_after

import relaxlab as rl
from relaxlab._solvers import ber_exact
from relaxlab._solvers.common.margin_search import at_best_alpha

PROBLEMS = int(os.environ.get("RELAXLAB_BER_PROBLEMS", 0))


@pytest.fixture
def without_tabu(monkeypatch):
    """On small problems tabu search finds the optimum, which would hide a faulty tree."""

    def poor(problem, *_, **__):
        return at_best_alpha(problem, np.ones((problem.length, 2 * problem.antennas)))

    monkeypatch.setattr(ber_exact, "_by_tabu", poor)


def assert_is_optimum(problem, solution, seed):
    best, found = log_optimum(problem), log_objective(problem, solution.z, solution.rho)
    assert found == pytest.approx(best, abs=1e-6, rel=1e-10), seed
    assert solution.objective == pytest.approx(math.exp(found), rel=1e-8, abs=1e-300), seed
    assert solution.lower_bound <= math.exp(best), seed
    if solution.trace is not None:
        assert solution.trace["lower_bound"].max() <= math.exp(best), seed


def test_it_equals_exhaustive_search(without_tabu):
    for seed in range(PROBLEMS or 110):
        problem = small_problem(seed)
        solution = rl.solve(problem, "ber-exact")
        assert solution.status == "optimal", seed
        assert solution.lower_bound >= solution.objective * (1 - 1.001e-6) - 1e-300, seed
        assert_is_optimum(problem, solution, seed)


def test_rising_ceilings_prove_the_optimum_and_true_bounds_on_the_way(without_tabu, monkeypatch):
    monkeypatch.setattr(ber_exact, "_DIRECT_NODES", 1)
    for seed in range(1190, 1190 + (PROBLEMS // 10 or 30)):
        problem = small_problem(seed)
        solution = rl.solve(problem, "ber-exact", trace=True)
        assert solution.status == "optimal", seed
        assert_is_optimum(problem, solution, seed)


def test_it_proves_the_stored_optima():
    with np.load(DATA / "link_cases" / "optima-12x3-8psk-18db.npz") as file:
        case = dict(file)
    assert len(case["H"]) == 100
    for H, s, errors in zip(case["H"], case["s"], case["union_bound"], strict=True):
        problem = rl.Problem(H, s, float(case["snr_db"]), modulation="8psk", criterion="ber")
        solution = rl.solve(problem, "ber-exact")
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(errors / 9, rel=1e-6, abs=0)


@pytest.mark.parametrize("modulation", ["8psk", "16qam"])
@pytest.mark.parametrize(
    ("snr_db", "status"), [(50, "optimal"), (150, "converged"), (600, "converged")]
)
def test_it_finds_the_optimum_where_the_error_rate_underflows(
    without_tabu, modulation, snr_db, status
):
    problem = rl.Problem.random(5, 1, modulation, snr_db=snr_db, criterion="ber")
    solution = rl.solve(problem, "ber-exact")
    assert (solution.objective, solution.lower_bound, solution.status) == (0, 0, status)
    assert_is_optimum(problem, solution, snr_db)


def test_terms_that_cancel_over_a_range_of_scales_do_not_stall_it():
    """Two users hear the same signal, and are sent neighbouring levels."""
    points = rl.constellation("16qam")
    s = [points[abs(points).argmax()], points[abs(points).argmax()] / 3]
    problem = rl.Problem([[1], [1]], s, 30, modulation="16qam", criterion="ber")
    solution = rl.solve(problem, "ber-exact", max_iterations=20_000)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(2 / 8))


def test_a_search_cut_short_has_raised_the_bound():
    problem = rl.Problem.random(32, 8, "8psk", snr_db=20, criterion="ber")
    root, found = (rl.solve(problem, "ber-exact", max_iterations=nodes) for nodes in (1, 30_000))
    assert (found.status, found.iterations) == ("limit", 30_000)
    assert root.lower_bound == pytest.approx(rl.ber_bound(problem), rel=0.01, abs=0)
    assert 1.2 * root.lower_bound < found.lower_bound < found.objective <= root.objective


def test_a_time_limit_and_ctrl_c_both_stop_it():
    hard = rl.Problem.random(128, 16, "16qam", snr_db=20, criterion="ber")
    assert rl.solve(hard, "ber-exact", time_limit=0.05).status == "limit"
    with ctrl_c_after(0.2):
        rl.solve(hard, "ber-exact", time_limit=600)


def test_under_another_criterion_it_keeps_its_answer_and_drops_its_proof():
    proved, other = (
        rl.solve(rl.Problem.random(6, 2, "16qam", snr_db=12, criterion=criterion), "ber-exact")
        for criterion in ("ber", "mse")
    )
    assert (other.status, other.lower_bound, other.rho) == ("converged", None, proved.rho)
    assert np.array_equal(other.z, proved.z)


def test_no_modulation_and_a_long_block_are_refused():
    with pytest.raises(rl.InputError, match="pass modulation="):
        rl.solve(rl.Problem([[1]], [1], 0), "ber-exact")
    with pytest.raises(rl.InputError, match="use ber-tabu for an output and ber_bound"):
        rl.solve(rl.Block.random(16, 2, length=100), "ber-exact")
