import numpy as np
import pytest
from reference import FLAWS, awkward_problem, every_case, load_case, optimum
from runs import ctrl_c_after, small_run

import relaxlab as rl
from relaxlab._kernels import branch
from relaxlab._solvers import exact
from relaxlab._theory.descent import balanced


def small_problem(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 8), rng.integers(1, 9)
    return awkward_problem(seed, *size, rng.uniform(-20, 30), FLAWS[seed % 4], "16qam")


def test_equals_exhaustive_search_on_600_problems():
    for seed in range(600):
        problem = small_problem(seed)
        solution, best = rl.solve(problem, "exact"), optimum(problem)
        assert solution.status == "optimal", seed
        assert solution.objective == pytest.approx(best, rel=1e-9), seed
        assert best * (1 - 1e-9) <= solution.lower_bound <= best, seed

        # At these sizes the tabu start is the optimum already, so also search from a poor one.
        batch, cn = problem._batch, problem.c * 2 * problem.antennas
        form = balanced(batch.H, batch.S, batch.c)
        box, tree = branch.plant(*form, cn, np.full(problem.antennas, 1 + 1j))
        while tree.counts[0]:
            assert tree.bound[: tree.counts[0]].min(initial=tree.incumbent[0]) <= best * (1 + 1e-9)
            branch.explore(box, tree, cn, np.inf, tree.counts[1] + 5)
        assert tree.incumbent[0] == pytest.approx(best, rel=1e-9), seed


def test_rising_ceilings_prove_the_optimum_and_true_bounds_on_the_way(monkeypatch):
    monkeypatch.setattr(exact, "_DIRECT_NODES", 1)
    monkeypatch.setattr(exact, "tabu", lambda *given: [-given[1].conj()])  # a poor incumbent
    for seed in range(100):
        problem = small_problem(seed)
        solution, best = rl.solve(problem, "exact", trace=True), optimum(problem)
        assert solution.status == "optimal", seed
        assert solution.objective == pytest.approx(best, rel=1e-9), seed
        assert solution.trace["lower_bound"].max() <= best, seed


def test_a_search_cut_short_has_raised_the_bound():
    problem = rl.Problem.random(32, 8, snr_db=20)
    root, found = (rl.solve(problem, "exact", max_iterations=nodes) for nodes in (1, 50_000))
    assert found.status == "limit"
    assert 1.2 * root.lower_bound < found.lower_bound < found.objective


@every_case
def test_the_cases(name):
    problem, case = load_case(name)
    solution = rl.solve(problem, "exact", max_iterations=100_000 if case["proved"] else 3000)
    if case["proved"]:
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(case["best"], rel=1e-9)
    else:
        assert (solution.status, solution.iterations) == ("limit", 3000)
        assert 0.9 * case["linf"] <= solution.lower_bound <= min(case["best"], solution.objective)


def test_a_time_limit_and_ctrl_c_both_stop_it():
    hard = rl.Problem.random(128, 10, snr_db=20)
    assert rl.solve(hard, "exact", time_limit=0.05).status == "limit"
    with ctrl_c_after(0.2):
        rl.solve(hard, "exact", time_limit=600)


def test_ctrl_c_inside_a_kernel_is_no_failed_row():
    hard, long = rl.Problem.random(128, 16, snr_db=20), "admm-tabu[effort=3000000]"
    small_run(solvers="admm-tabu", trials=1)
    with ctrl_c_after(0.1):
        rl.solve(hard, long)
    with ctrl_c_after(0.3):
        small_run(solvers=long, antennas=128, users=16, snr_db=20, trials=20)
