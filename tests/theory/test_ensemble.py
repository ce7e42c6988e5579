import itertools

import numpy as np
import pytest
from reference import random_batch
from scipy import stats

import relaxlab as rl
from relaxlab._theory import ensemble as module
from relaxlab._theory.ensemble import count, draw, ensemble_bound, ensemble_of, shortfall


def every_objective(ensemble, channels, rng):
    """J/‖s‖² for one of each ±z, on whole channels drawn from the ensemble, with s = e₁."""
    antennas = len(ensemble.weights) // 2
    signs = np.array(list(itertools.product([-1.0, 1.0], repeat=2 * antennas)))
    Z = signs[: len(signs) // 2].view(complex) / np.sqrt(2 * antennas)
    H = rng.normal(size=(channels, ensemble.users, antennas, 2)) @ [1, 1j] / np.sqrt(2)
    turns = np.exp(1j * ensemble.sector * rng.uniform(-0.5, 0.5, (channels, 1)))
    H[:, 0] = turns * ensemble.weights[:antennas] * np.sqrt(2 * antennas)
    received = H @ Z.T
    return 1 - received[:, 0].real ** 2 / ((abs(received) ** 2).sum(axis=1) + ensemble.c)


@pytest.mark.parametrize(("users", "snr_db"), [(2, 40), (2, 10), (3, 0), (6, 20), (2, -30)])
def test_the_count_against_full_enumeration(users, snr_db):
    problem, rng = rl.Problem.random(4, users, seed=users), np.random.default_rng(0)
    ensemble = ensemble_of(problem.H, problem.s, snr_db)
    J = every_objective(ensemble, 8000, rng)
    t = np.median(J.min(axis=1))
    sample, tau = draw(ensemble, module.tilted_laws(ensemble)[0], 20_000, rng), t / (1 - t)
    assert count(ensemble, sample, tau) == pytest.approx((t >= J).sum(axis=1).mean(), rel=0.05)
    integral = np.maximum(t - J, 0).sum(axis=1).mean()
    # Leaving G ≤ τ|hz|² out of a denominator gains a factor between 1 and 1 + τ.
    assert 0.95 <= shortfall(ensemble, sample, tau) / (1 + tau) / integral <= 1.05 * (1 + tau)


def test_the_ensemble_holds_the_channel_and_forgets_its_place_in_the_sector():
    problem = rl.Problem.random(5, 3, "16qam", seed=1)
    ensemble = ensemble_of(problem.H, problem.s, 10)
    h = problem.s.conj() @ problem.H / np.linalg.norm(problem.s) / np.sqrt(10)
    turn = np.angle(h[0] / ensemble.weights[0])
    assert abs(turn) <= ensemble.sector / 2
    np.testing.assert_allclose(ensemble.weights[:5] * np.exp(1j * turn), h)
    centred = ensemble_of(problem.H * np.exp(-1j * turn), problem.s, 10)
    np.testing.assert_allclose(centred.weights, ensemble.weights)


def test_chances_below_the_range_of_a_double_still_count():
    room, k = np.array([2.0, 9.0]), 400
    exact = stats.poisson.logpmf(np.arange(k, 2 * k)[:, None], room)  # P(G ≤ room), term by term
    found = module._log_tail(np.zeros(2), k, room, 1)
    np.testing.assert_allclose(found, np.logaddexp.reduce(exact), atol=1e-4)


def terms_and_optima(antennas, users, snr_db, trials):
    H, S = random_batch(antennas, users, trials, seed=5)
    solved = rl.solve_batch(H, S, "exact", snr_db=snr_db)
    assert (solved.status == "optimal").all()
    return np.array(
        [ensemble_bound(H[i], S[i], snr_db, i) for i in range(trials)]
    ), solved.objective


@pytest.mark.parametrize("snr_db", [-30, 0, 20, 40])
@pytest.mark.parametrize("size", [(1, 2), (3, 5), (10, 2)])
def test_it_is_never_significantly_above_the_mean_optimum(size, snr_db):
    terms, optima = terms_and_optima(*size, snr_db, 80)
    assert 0.6 * optima.mean() < terms.mean() < optima.mean() + 3 * stats.sem(terms - optima)


def test_it_is_close_at_16_by_4_and_20_db():
    terms, optima = terms_and_optima(16, 4, 20, 150)
    assert 0.85 <= terms.mean() / optima.mean() <= 1


def test_a_tiny_sample_adds_no_upward_bias(monkeypatch):
    """Clipping a count from so few draws would lift the mean far above the bound."""
    problem = rl.Problem.random(16, 4)

    def terms(seeds):
        return [ensemble_bound(problem.H, problem.s, 20, seed) for seed in range(seeds)]

    settled = np.mean(terms(20))
    monkeypatch.setattr(module, "_DRAWS", 1)
    noisy = terms(300)
    assert np.mean(noisy) == pytest.approx(settled, abs=3 * stats.sem(noisy))


def test_a_large_array_and_a_lone_user():
    problem = rl.Problem.random(1024, 128, snr_db=40)
    term = ensemble_bound(problem.H, problem.s, 40, 0)
    assert 0 < term < rl.solve(problem, "admm-tabu").objective
    assert ensemble_bound(problem.H, problem.s, 40, 1) == pytest.approx(term, rel=0.02)
    with pytest.raises(ValueError, match="two users"):
        ensemble_bound(problem.H[:1], problem.s[:1], 10, 0)
