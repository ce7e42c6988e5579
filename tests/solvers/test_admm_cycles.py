"""A cycle that is reported is a true periodic orbit, and looking for one changes no answer."""

import math

import numpy as np
import pytest
from admm_reference import register_variants, solved_orbit
from hypothesis import given
from hypothesis import strategies as st
from reference import problems, random_batch

import relaxlab as rl


def at_ratio(problem, ratio):
    return ratio * rl.convergence_condition(problem).column_bound


CYCLING = rl.Problem.random(16, 4, snr_db=-10, seed=1)
LAMBDA = at_ratio(CYCLING, 0.7)


@pytest.mark.parametrize("snr_db", [-10, 0, 20])
def test_a_reported_cycle_solves_the_orbits_equations(snr_db):
    found = 0
    for seed in range(20):
        problem = rl.Problem.random(16, 4, snr_db=snr_db, seed=seed)
        lam = at_ratio(problem, 0.6)
        run = rl.solve(problem, penalty=lam, stop_on_cycle=True)
        period = run.details["cycle_period"]
        if not period:
            assert run.details["cycle_antennas"] == []
            continue
        found += 1
        signs = solved_orbit(problem, lam, run.state, period)
        assert signs is not None
        assert run.status == "limit"
        assert not [p for p in range(1, period) if np.array_equal(signs, np.roll(signs, p, axis=0))]
        flipping = (signs != signs[0]).any(axis=0).reshape(2, 16).any(axis=0)
        assert run.details["cycle_antennas"] == np.flatnonzero(flipping).tolist()
    assert found >= 4


@pytest.mark.parametrize("snr_db", [-20, -10, 0, 10, 20])
def test_most_failures_are_shown_to_be_cycles_and_no_answer_changes(snr_db):
    H, S = random_batch(16, 4, 400)
    rule = 2 * (4 / 10 ** (snr_db / 10) + (abs(H) ** 2).sum(axis=1).max(axis=1))
    penalty = (np.linspace(0.5, 0.9, len(H)) * rule)[:, None]
    options = {"snr_db": snr_db, "penalty": penalty, "max_iterations": 2000}
    run, plain = (
        rl.solve_batch(H, S, stop_on_cycle=True, **options),
        rl.solve_batch(H, S, **options),
    )
    cycles = run.details["cycle_period"] > 0
    assert cycles.sum() >= 0.85 * (plain.status == "limit").sum() > 0
    assert np.median(run.iterations[cycles]) < 300
    assert np.array_equal(run.z, plain.z)
    assert np.array_equal(run.status, plain.status)
    assert np.array_equal(run.iterations[~cycles], plain.iterations[~cycles])
    assert "cycle_period" not in plain.details


@given(problems(max_antennas=40, max_users=6), st.floats(0.3, 1.1), st.sampled_from(["vuw", "uvw"]))
def test_a_run_that_is_called_a_cycle_never_converges(problem, ratio, order):
    options = {"penalty": at_ratio(problem, ratio), "order": order}
    if rl.solve(problem, stop_on_cycle=True, **options).details["cycle_period"]:
        assert rl.solve(problem, max_iterations=50_000, **options).status == "limit"


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (CYCLING, {"order": "uvw"}),
        (CYCLING, {"start": "random"}),
        (CYCLING, {"penalty": "authors"}),
        (rl.Problem.random(40, 4, snr_db=-10, seed=1), {}),
        (rl.Problem.random(8, 2, snr_db=-10, bits=2), {}),
        (rl.Block.random(8, 2, snr_db=-10, length=3), {}),
        (rl.Block.random(34, 2, snr_db=-5, length=2), {}),
    ],
)
def test_the_kernels_find_what_the_definition_finds(problem, options):
    options = {"penalty": at_ratio(problem, 0.75), "stop_on_cycle": True} | options
    fast, plain = rl.solve(problem, **options), rl.solve(problem, backend="numpy", **options)
    assert fast.details["cycle_period"] > 0
    assert (fast.iterations, fast.details) == (plain.iterations, plain.details)
    np.testing.assert_allclose(fast.state, plain.state, atol=1e-9)


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (rl.OFDM.random(4, 2, snr_db=-10, dft_size=4, subcarriers=2, taps=2), "admm"),
        (rl.Problem.random(8, 2, snr_db=-10, phase_bits=3, seed=1), "admm"),
        (CYCLING, "over-relaxed"),
        (rl.Problem.random(8, 2, snr_db=5, seed=0), "balanced"),
    ],
)
def test_one_more_lap_returns_to_the_same_state(problem, solver):
    register_variants()
    run = rl.solve(problem, solver, penalty=at_ratio(problem, 0.5), stop_on_cycle=True)
    period = run.details["cycle_period"]
    lap = rl.solve(problem, solver, penalty=run.penalty, start=run.state, max_iterations=period)
    np.testing.assert_allclose(lap.state, run.state, atol=1e-8)
    assert lap.details["last_flip"] > 0


@pytest.mark.parametrize("problem", [CYCLING, rl.Block(CYCLING.H, [CYCLING.s] * 2, -10)])
@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_an_orbit_is_no_cycle_while_the_penalty_will_still_change(problem, backend):
    def run(penalty, **options):
        return rl.solve(problem, penalty=penalty, stop_on_cycle=True, backend=backend, **options)

    assert run(LAMBDA).iterations < 200
    assert run([LAMBDA] * 200 + [1000]).status == "converged"
    assert run([LAMBDA] * 200 + [1000], max_iterations=199).details["cycle_period"] == 0
    assert run(lambda k: LAMBDA if k < 200 else 1000).status == "converged"
    for late in (lambda k: LAMBDA if k < 150_000 else 1000, ([LAMBDA] * 301).__getitem__):
        assert run(late, max_iterations=300).details["cycle_period"] == 0
    assert run(lambda k: min(1.5**k, LAMBDA)).details["cycle_period"] > 0


def test_phases_that_are_still_settling_are_no_cycle():
    problem = rl.Problem.random(4, 4, snr_db=0, phase_bits=math.inf)
    run = rl.solve(problem, penalty="tight", tolerance=0, max_iterations=1200, stop_on_cycle=True)
    assert 100 < run.details["last_flip"] < 1200
    assert run.details["cycle_period"] == 0
