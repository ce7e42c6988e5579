"""No bound passes the optimum, on problems that are chosen to defeat floating point.

RELAXLAB_BOUND_PROBLEMS=100000 runs the full check.
"""

import itertools
import os
from decimal import Decimal, localcontext

import numpy as np
import pytest
from reference import DATA, optimum

import relaxlab as rl
from relaxlab._problems.batch import ProblemBatch
from relaxlab._problems.inputs import Link
from relaxlab._solvers.configured import configure
from relaxlab._theory.descent import descent_bounds

PROBLEMS = int(os.environ.get("RELAXLAB_BOUND_PROBLEMS", 0))
FLAWS = (
    "none", "equal columns", "nearly equal columns", "dead column", "equal rows", "rank one",
    "nearly rank one", "weak user", "weak column", "reachable symbols", "small integers",
)  # fmt: skip


def hostile_problem(seed):
    """Up to 4 antennas. The channel's scale is 1, or else up to 1e±12 with the noise's alike."""
    rng = np.random.default_rng([seed, 10])
    antennas, users = rng.integers(1, 5, 2)
    base = rl.Problem.random(antennas, users, rng.choice(["qpsk", "16qam"]), seed=seed)
    H, s, near = base.H.copy(), base.s, 10 ** rng.uniform(-16, -3)
    match FLAWS[seed % len(FLAWS)]:
        case "equal columns":
            H[:, -1] = H[:, 0] * rng.choice([1, 1, -1, 1j])
        case "nearly equal columns":
            H[:, -1] = H[:, 0] + near * H[:, -1]
        case "dead column" if antennas > 1:
            H[:, 0] = 0
        case "equal rows":
            H[-1] = H[0]
        case "rank one":
            H = np.outer(H[:, 0], H[0])
        case "nearly rank one":
            H = np.outer(H[:, 0], H[0]) + near * H
        case "weak user":
            H[0] *= near**0.5
        case "weak column":
            H[:, 0] *= near**0.5
        case "reachable symbols":
            s = H @ base.quantize(H[0].conj())
        case "small integers":
            H = np.sign(H.view(float)).view(complex)
    scale_db = rng.uniform(-240, 240) if seed % 3 == 0 else 0
    return rl.Problem(H * 10 ** (scale_db / 20), s, rng.uniform(-60, 120) - scale_db)


def true_optimum(problem):
    """Exhaustive search. Any pattern within 1e-4 of the best is scored again to 80 digits."""
    A, b = problem.real_form()
    n = A.shape[1]
    signs = np.array([(1, *rest) for rest in itertools.product([1, -1], repeat=n - 1)])
    image = signs @ A.T
    a = image @ b / ((image**2).sum(axis=1) + problem.c * n)
    values = ((b - a[:, None] * image) ** 2).sum(axis=1) + problem.c * n * a**2
    with localcontext(prec=80):
        A, b = (np.vectorize(Decimal)(x) for x in (A, b))
        cn = n * problem.users * Decimal(10) ** (-Decimal(problem.snr_db) / 10)
        images = signs[values <= values.min() * (1 + 1e-4)].astype(object) @ A.T
        return min(b @ b - (y @ b) ** 2 / (y @ y + cn) for y in images)


def raw(label, problem):
    """The solver's own outcome, before `solve` checks its bound against its answer."""
    configured = configure(label)
    return configured.solver.function(problem, **configured.options)


def test_descent_exact_and_lowrank_stay_below_the_optimum():
    for seed in range(PROBLEMS or 330):
        problem = hostile_problem(seed)
        best, exact = true_optimum(problem), raw("exact", problem)
        lowrank = raw(f"sdr-lowrank[max_iterations={(7, 40, 200, 200)[seed % 4]}]", problem)
        assert 0 < descent_bounds(problem._batch).item() <= best, seed
        assert 0 < lowrank._lower_bound <= best, seed
        assert 0 < raw("exact[max_iterations=3]", problem)._lower_bound <= best, seed
        assert exact.status == "optimal", seed
        assert float(best) * (1 - 1e-6) <= exact._lower_bound <= best, seed
        assert problem.objective(exact.z) == pytest.approx(float(best), rel=1e-8, abs=0), seed


@pytest.mark.parametrize("solver", ["linf[", "sdr[", "sdr-cuts[rounds=1,"])
def test_the_conic_solvers_stay_below_the_optimum(solver):
    for seed in range(PROBLEMS or 66):
        problem = hostile_problem(seed)
        outcome = raw(f"{solver}max_iterations={(10, 100, 300, 300)[seed % 4]}]", problem)
        assert 0 < outcome._lower_bound <= true_optimum(problem), seed


@pytest.mark.parametrize("solver", ["sdr-lowrank", "sdr", "sdr-cuts", "linf", "exact"])
def test_two_equal_antennas(solver):
    with np.load(DATA / "faults" / "equal_antennas.npz") as case:
        problem = rl.Problem(case["H"], case["s"], float(case["snr_db"]))
    assert optimum(problem) == pytest.approx(2.9614, abs=1e-4)
    assert 2.5 < raw(solver, problem)._lower_bound <= true_optimum(problem)


@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_correlated_users_of_unequal_power(snr_db):
    H, rng = np.load(DATA / "faults" / "close_users.npy"), np.random.default_rng(0)
    for s in rng.choice(rl.constellation("qpsk"), (4, len(H))):
        problem = rl.Problem(H / np.sqrt(np.mean(abs(H) ** 2)), s, snr_db)
        linf = rl.solve(problem, "linf", backend="clarabel").model.value
        lowrank = rl.solve(problem, "sdr-lowrank")
        assert lowrank.status == "converged"
        assert lowrank.lower_bound >= linf * (1 - 5e-5)
        assert descent_bounds(problem._batch).item() == pytest.approx(linf, rel=2e-5)


@pytest.mark.parametrize("solver", ["sdr-lowrank", "sdr", "sdr-cuts", "linf", "exact"])
def test_a_run_cut_short_still_has_the_linf_bound(solver):
    problem = rl.Problem.random(16, 4, snr_db=20)
    solution = rl.solve(problem, solver, max_iterations=2)
    assert solution.status == "limit"
    assert solution.lower_bound >= descent_bounds(problem._batch).item()


def test_descent_gives_each_row_of_a_batch_its_own_bound():
    problems = [rl.Problem.random(200, 40, snr_db=i, seed=i) for i in range(10)]  # in two blocks
    H, S = (np.array([getattr(problem, name) for problem in problems]) for name in "Hs")
    batch = ProblemBatch.of(H, np.arange(10), S, np.arange(10.0), Link())
    alone = [descent_bounds(problem._batch).item() for problem in problems]
    np.testing.assert_allclose(descent_bounds(batch), alone, rtol=1e-9)


def test_exact_claims_no_proof_where_rounding_hides_the_optimum():
    base = rl.Problem.random(3, 2)
    problem = rl.Problem(base.H, base.H @ base.quantize(base.H[0]), 300)
    outcome = raw("exact", problem)
    assert outcome.status == "converged"
    assert outcome._lower_bound <= true_optimum(problem)
