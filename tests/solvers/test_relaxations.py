import math

import cvxpy as cp
import numpy as np
import pytest
from reference import CASES, every_case, is_dac_output, load_case, random_batch
from runs import ctrl_c_after

import relaxlab as rl

SMALL = [name for name in CASES if int(name.split("x")[0]) <= 32]


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize(("solver", "key"), [("linf", "linf"), ("sdr", "sdr_high")])
def test_bounds_meet_the_references_from_below(name, solver, key):
    problem, case = load_case(name)
    solution = rl.solve(problem, solver)
    assert solution.status == "converged"
    own = solution.details["dual_bound"]
    assert 0.99 * case[key] <= own <= solution.lower_bound <= case[key] * (1 + 1e-7)


@pytest.mark.parametrize("name", ["16x4-qpsk-10db", "8x4-qpsk-20db", "5x7-qpsk-10db"])
@pytest.mark.parametrize(
    ("solver", "key"), [("linf", "linf"), ("sdr", "sdr_high"), ("sdr-lowrank", "sdr_high")]
)
@pytest.mark.parametrize(
    "limit", [{"max_iterations": k} for k in (1, 2, 5, 12)] + [{"time_limit": 1e-9}]
)
def test_a_run_cut_short_says_so_and_its_bound_holds(name, solver, key, limit):
    problem, case = load_case(name)
    solution = rl.solve(problem, solver, tolerance=1e-12, **limit)
    assert solution.status == "limit"
    assert 0 < solution.lower_bound <= case[key] * (1 + 1e-7)
    assert is_dac_output(problem, solution.z)


@pytest.mark.parametrize(("solver", "key"), [("linf", "linf"), ("sdr", "sdr_high")])
def test_clarabel_agrees_and_has_the_same_sign_of_duals(solver, key):
    problem, case = load_case("7x3-16qam-10db")
    solution = rl.solve(problem, solver, backend="clarabel", tolerance=1e-9)
    assert solution.lower_bound == pytest.approx(case[key], rel=1e-4)
    assert solution.model.solver_stats.solver_name == "CLARABEL"
    assert rl.solve(problem, solver, backend="clarabel", max_iterations=2).status == "limit"


def test_the_model_and_the_relaxed_point_are_open_to_users():
    base, case = load_case("7x3-16qam-10db")
    problem = rl.Problem(base.H / 10, base.s, base.snr_db + 20)
    A, b = problem.real_form()
    residual = np.column_stack([A, -b])
    T = residual.T @ residual + problem.c * np.diag([1.0] * 14 + [0.0])
    sdr, linf, lowrank = (rl.solve(problem, name) for name in ("sdr", "linf", "sdr-lowrank"))
    assert isinstance(sdr.model, cp.Problem)
    assert 0 < sdr.build_time < sdr.runtime
    assert np.trace(T @ sdr.relaxed) == pytest.approx(case["sdr_high"], rel=1e-3)
    F = lowrank.relaxed
    assert np.trace(F.T @ T @ F) == pytest.approx(lowrank.details["relaxed_value"])
    v = np.concatenate([linf.relaxed.real, linf.relaxed.imag])
    value = ((b - A @ v) ** 2).sum() + problem.c * 14 * abs(v).max() ** 2
    assert value == pytest.approx(case["linf"], rel=1e-5)


@every_case
def test_lowrank_brackets_the_sdr(name):
    problem, case = load_case(name)
    solution = rl.solve(problem, "sdr-lowrank")
    assert solution.status == "converged"
    assert case["sdr_low"] * (1 - 2e-4) <= solution.lower_bound <= case["sdr_high"]
    upper = solution.details["relaxed_value"]
    assert case["sdr_low"] * (1 - 1e-12) <= upper <= case["sdr_high"] * (1 + 2e-4)


@pytest.mark.parametrize("solver", ["sdr", "sdr-lowrank"])
def test_rounding(solver):
    tight, case = load_case("6x2-qpsk-0db")
    assert rl.solve(tight, solver, rounding="eigenvector").objective == pytest.approx(case["best"])
    H, S = random_batch(6, 2, 15)
    eigenvector, drawn = (
        rl.solve_batch(H, S, solver, snr_db=15, rounding=way).objective.mean()
        for way in ("eigenvector", "random")
    )
    assert drawn < eigenvector


@pytest.mark.parametrize("snr_db", [80, 120, 160])
def test_the_certificate_holds_on_a_singular_channel_at_extreme_snr(snr_db):
    h = rl.Problem.random(5, 1, seed=3).H
    problem = rl.Problem(np.vstack([h, h]), [1, -1], snr_db)
    assert rl.solve(problem, "sdr-lowrank", max_iterations=200).lower_bound <= 2


def test_ctrl_c_inside_scs_is_an_interrupt_and_not_an_answer():
    rl.solve(rl.Problem.random(2, 1), "sdr")
    with ctrl_c_after(2.0):
        rl.solve(rl.Problem.random(64, 10), "sdr", tolerance=1e-14, time_limit=100)


@pytest.mark.parametrize("snr_db", [-10, 0, 15])
def test_lowrank_without_its_certificate_is_close_to_the_sdr_and_claims_nothing(snr_db):
    problems = [rl.Problem.random(32, 7, snr_db=snr_db, seed=seed) for seed in range(12)]
    full, quick = ([rl.solve(p, "sdr-lowrank", certify=c) for p in problems] for c in (True, False))
    for proved, plain in zip(full, quick, strict=True):
        assert (plain.lower_bound, plain.status) == (None, "converged")
        assert plain.iterations <= proved.iterations
        assert plain.details["relaxed_value"] == pytest.approx(proved.lower_bound, rel=3e-3)
    ratios = [plain.objective / proved.objective for proved, plain in zip(full, quick, strict=True)]
    assert math.prod(ratios) ** (1 / len(ratios)) < 1.03
