"""msm's certificate and mip's optimum, under the criterion "margin"."""

import dataclasses
import itertools
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import FLAWS, awkward_problem

import relaxlab as rl
from relaxlab._solvers import msm
from relaxlab._theory.certificates import margin_certificate

OPTIMA = Path(__file__).parents[1] / "data" / "link_cases" / "optima-12x3-8psk-18db.npz"

small_problems = st.builds(
    awkward_problem,
    st.integers(0, 1000),
    st.integers(2, 3),
    st.integers(1, 4),
    st.sampled_from([-600, -20, 10, 40, 600]),
    st.sampled_from(FLAWS),
    st.sampled_from(["bpsk", "qpsk", "8psk", "16qam", "64qam"]),
).map(lambda problem: dataclasses.replace(problem, criterion="margin"))


def optimum(problem):
    shape = problem.adjoint(problem.S).shape
    outputs = itertools.product([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], repeat=np.prod(shape))
    return min(problem.objective(problem.kappa * np.reshape(z, shape)) for z in outputs)


@given(small_problems)
def test_msm_bounds_the_optimum_and_mip_finds_it(problem):
    best, relaxed, exact = optimum(problem), rl.solve(problem, "msm"), rl.solve(problem, "mip")
    unit = abs(problem.H).max() / problem.noise_variance**0.5
    assert relaxed.lower_bound <= best
    value = relaxed.details["margin"] * problem.kappa / (problem.noise_variance / 2) ** 0.5
    assert -relaxed.lower_bound == pytest.approx(value, abs=1e-7 * unit)
    assert exact.objective == pytest.approx(best, abs=1e-7 * unit)
    assert exact.claimed_bound == pytest.approx(best, abs=1e-6 * unit)
    assert (exact.status, exact.lower_bound) == ("converged", None)


@given(small_problems, st.integers(0, 1000))
def test_any_multipliers_give_a_bound(problem, seed):
    G, k = problem._margin_rows()
    y = np.random.default_rng(seed).normal(size=len(k)) ** 3
    assert -margin_certificate(G, k, y) <= optimum(problem)


def test_highs_gives_msm_the_same_certificate(monkeypatch):
    problem = rl.Problem.random(16, 4, "16qam", 10, criterion="margin")
    bound = rl.solve(problem, "msm").lower_bound
    monkeypatch.setattr(msm, "_LARGEST_TABLEAU", 0)
    assert rl.solve(problem, "msm").lower_bound == pytest.approx(bound, rel=1e-7)
    assert rl.solve(problem, "msm", time_limit=1e-9).lower_bound < bound


def test_mip_finds_the_enumerated_margins():
    cases, count = np.load(OPTIMA), int(os.environ.get("RELAXLAB_MIP_PROBLEMS", "10"))
    for H, s, margin in zip(cases["H"][:count], cases["s"], cases["margin"], strict=False):
        problem = rl.Problem(H, s, 18, modulation="8psk", criterion="margin")
        sigma = (problem.noise_variance / 2) ** 0.5
        assert -sigma * rl.solve(problem, "mip").objective == pytest.approx(margin, rel=1e-7)


def test_mip_gives_a_block_one_scale():
    block = rl.Block.random(2, 1, "16qam", 10, length=2, power=2, criterion="margin")
    assert rl.solve(block, "mip").objective == pytest.approx(optimum(block))


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 1e-9}])
def test_mip_says_when_it_stopped_early(limit):
    problem = rl.Problem.random(20, 6, "8psk", 10, criterion="margin")
    solution = rl.solve(problem, "mip", **limit)
    assert solution.status == "limit"
    assert solution.claimed_bound is None or solution.claimed_bound < solution.objective


def test_mip_takes_another_back_end():
    pytest.importorskip("pyscipopt")
    problem = rl.Problem.random(3, 2, "16qam", 10, criterion="margin")
    assert rl.solve(problem, "mip[backend=scip]").claimed_bound == pytest.approx(optimum(problem))
    with pytest.raises(rl.InputError, match=r"scs cannot solve a mixed-integer linear.*highs"):
        rl.solve(problem, "mip[backend=scs]")
