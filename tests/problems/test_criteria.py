import dataclasses
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import relaxlab as rl

MODULATIONS = ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam"]


def margins(problem, z, rho):
    """From the geometry alone: the distance of ρy to each bisector with a nearest neighbour."""
    points = rl.constellation(problem.modulation)
    s, y = problem.S.ravel(), np.multiply.outer(rho, problem.forward(z).ravel())
    apart = abs(s[:, None] - points)
    symbol, neighbour = np.nonzero(np.isclose(apart, apart[apart > 1e-9].min()))
    s, other = s[symbol], points[neighbour]
    distance = ((y[..., symbol] - (s + other) / 2) * np.conj(s - other)).real / abs(s - other)
    return distance / (abs(np.asarray(rho))[..., None] * math.sqrt(problem.noise_variance / 2))


def objectives(problem, z, rho):
    t = margins(problem, z, rho)
    if problem.criterion == "margin":
        return -t.min(axis=-1)
    bits = problem.S.size * math.log2(len(rl.constellation(problem.modulation)))
    return norm.sf(t).sum(axis=-1) / bits


def make(kind, modulation="16qam", snr_db=12, seed=0, **settings):
    if kind == "flat":
        return rl.Problem.random(5, 2, modulation, snr_db, seed, **settings)
    if kind == "block":
        return rl.Block.random(3, 2, modulation, snr_db, seed, length=2, **settings)
    band = {"dft_size": 4, "subcarriers": 2, "taps": 2}
    return rl.OFDM.random(2, 1, modulation, snr_db, seed, **band, **settings)


def peak_error(problem, z):
    return abs(2 * problem.forward(z) - problem.S).max()


@given(
    st.sampled_from(["flat", "block", "ofdm"]),
    st.sampled_from(["ber", "margin"]),
    st.sampled_from(MODULATIONS),
    st.floats(-20, 40),
    st.integers(0, 1000),
    st.sampled_from([{}, {"power": 3.0}, {"bits": 2}, {"phase_bits": 3}]),
)
def test_any_output_is_scored_at_its_best_rho(kind, criterion, modulation, snr_db, seed, link):
    problem = make(kind, modulation, snr_db, seed, criterion=criterion, **link)
    noise = np.random.default_rng(seed).normal(size=(*problem.adjoint(problem.S).shape, 2))
    z = problem.quantize(noise.view(complex)[..., 0])
    grid = np.outer([1, -1], np.geomspace(1e-2, 1e2, 2000)).ravel()
    reference = objectives(problem, z, grid)
    for i in (1000, 3000):
        assert problem.objective(z, grid[i]) == pytest.approx(reference[i], rel=1e-9)
    assert problem.objective(z) <= reference.min() + 1e-9 * abs(reference.min())

    rl.register("fixed", kinds=kind, bits=(1, 2), phase_bits="any")(lambda problem: z)
    solution = rl.solve(problem, "fixed")
    assert solution.rho > 0
    assert solution.objective == pytest.approx(problem.objective(z), rel=1e-12)
    reached = objectives(problem, solution.z, solution.rho)
    assert solution.objective == pytest.approx(reached, rel=1e-9)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_the_objective_is_below_the_ber_and_nearly_equal_to_it_once_errors_are_rare(modulation):
    for snr_db in (-20, -5, 5, 15):
        for solver in ("mrt", "admm"):
            problem = rl.Problem.random(8, 3, modulation, snr_db, criterion="ber")
            solution = rl.solve(problem, solver)
            assert solution.objective <= rl.error_rates(problem, solution).ber * (1 + 1e-9)
    problem = rl.Problem.random(256, 2, modulation, 14, criterion="ber")
    solution = rl.solve(problem, "admm-tabu")
    assert solution.objective == pytest.approx(rl.error_rates(problem, solution).ber, rel=1e-3)


@pytest.mark.parametrize("criterion", ["ber", "margin"])
@pytest.mark.parametrize("level", [1, 3])
@pytest.mark.parametrize("snr_db", [-600, 0, 600])
def test_rho_is_finite_where_the_best_one_is_zero_or_infinite(criterion, level, snr_db):
    s = level * np.array([1 + 1j, 1 - 1j]) / 10**0.5
    H = 1e-6 * rl.Problem.random(6, 2).H
    problem = rl.Problem(H, s, snr_db, modulation="16qam", criterion=criterion)
    solution = rl.solve(problem, "admm")
    assert 0 < solution.rho < math.inf
    assert solution.objective == pytest.approx(problem.objective(solution.z, solution.rho))


def test_with_rho_zero_every_decision_is_a_coin_toss_or_certain():
    s = np.array([3 + 1j]) / 10**0.5
    problem = rl.Problem([[1]], s, 0, modulation="16qam", criterion="ber")
    assert problem.objective([0.7 + 0.7j], rho=0) == pytest.approx((1 + 0.5) / 4)


@pytest.mark.parametrize("kind", ["flat", "block", "ofdm"])
@pytest.mark.parametrize("criterion", ["ber", "margin", peak_error])
def test_a_solver_designs_for_its_own_criterion_and_keeps_no_bound_for_another(kind, criterion):
    plain, problem = make(kind), make(kind, criterion=criterion)
    for name, info in rl.solvers().items():
        if not info.takes(problem) or criterion in info.designs_for or name.startswith("sdr-c"):
            continue
        traced = "trace" in info.options and name not in ("sdr", "linf")
        usual, solution = (
            rl.solve(plain, name),
            rl.solve(problem, name, **{"trace": True} if traced else {}),
        )
        assert np.allclose(solution.z, usual.z) or np.allclose(solution.z, -usual.z), name
        assert solution.objective == pytest.approx(problem.objective(solution.z, solution.rho))
        assert (solution.lower_bound, solution.claimed_bound) == (None, None), name
        assert solution.status != "optimal"
        if traced:
            assert "lower_bound" not in solution.trace
            last = solution.trace["objective"].iloc[-1]
            assert last == pytest.approx(solution.objective), name


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_admms_trace_follows_the_criterion_with_more_bits(backend):
    problem = make("flat", criterion=peak_error, bits=2)
    solution = rl.solve(problem, "admm", trace=True, backend=backend)
    assert solution.trace["objective"].iloc[-1] == pytest.approx(solution.objective)


def test_a_users_solver_cannot_carry_a_bound_over_to_another_criterion():
    plain = make("flat")
    proved, relaxed = rl.solve(plain, "exact", trace=True), rl.solve(plain, "linf")
    rl.register("passes")(lambda problem: proved)
    rl.register("relaxes")(lambda problem: rl.Outcome(relaxed.z, relaxed=relaxed.relaxed))
    rl.register("models")(lambda problem: rl.SDRModel(problem).solve())
    for name in ("passes", "relaxes", "models"):
        assert rl.solve(plain, name).lower_bound > 0
        solution = rl.solve(make("flat", criterion="ber"), name)
        assert solution.trace is None
        assert "dual_bound" not in solution.details
        assert (solution.lower_bound, solution.status) == (
            None,
            "finished" if name == "relaxes" else "converged",
        )


def test_a_users_function_scores_z_as_it_is_and_may_call_the_mse():
    def tilted(problem, z):
        z *= 1  # it may change its own copy
        return problem.objective(z) + z[0].real

    plain, problem = make("flat"), make("flat", criterion=tilted)
    z = -rl.solve(plain, "admm").z
    rl.register("negated")(lambda problem: z)
    solution = rl.solve(problem, "negated")
    assert np.array_equal(solution.z, z)
    assert solution.objective == pytest.approx(plain.objective(z) + z[0].real)
    assert "tilted" in repr(problem)


@pytest.mark.parametrize("value", [math.nan, 1j, None, np.ones(2)])
def test_a_users_function_must_return_a_number(value):
    with pytest.raises(rl.InputError, match="value of the criterion <lambda>"):
        rl.solve(make("flat", criterion=lambda problem, z: value))


def test_an_error_in_a_users_function_names_it():
    with pytest.raises(rl.InputError, match=r"criterion <lambda>\(problem, z\) raised TypeError"):
        rl.solve(make("flat", criterion=lambda z: 0))


@pytest.mark.parametrize("kind", ["flat", "block", "ofdm"])
def test_copies_keep_the_criterion(kind):
    problem = make(kind, criterion="BER")
    assert pickle.loads(pickle.dumps(problem)).criterion == "ber"
    assert dataclasses.replace(problem, snr_db=3).criterion == "ber"


def test_what_a_criterion_needs_is_checked_when_the_problem_is_made():
    with pytest.raises(rl.InputError, match="needs the constellation: pass modulation="):
        rl.Problem([[1]], [1], 0, criterion="ber")
    with pytest.raises(rl.InputError, match="not made of 16qam points"):
        rl.Block([[1]], [[1]], 0, modulation="16qam", criterion="margin")
    with pytest.raises(rl.InputError, match=r"Unknown criterion 'margins'.*margin"):
        make("flat", criterion="margins")
    with pytest.raises(rl.InputError, match="a setting of Problem"):
        rl.solve(make("flat"), "admm", criterion="ber")
