import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from reference import is_dac_output

import relaxlab as rl
from relaxlab._problems.margins import log_errors
from relaxlab._solvers.ber_tabu import search_signs

MODULATIONS = ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam"]
OPTIMA = Path(__file__).parents[1] / "data" / "link_cases" / "optima-12x3-8psk-18db.npz"


def log_b(problem, z, rho):
    """log B, which unlike the objective does not underflow."""
    alpha, margins = problem._thresholds.unit / (problem._sigma * rho), []
    for i, row in enumerate(np.atleast_2d(z)):
        G, k = problem._margin_rows(i)
        margins.append(G @ np.sign(np.append(row.real, row.imag)) - alpha * k)
    return float(log_errors(np.concatenate(margins)))


def exhaustive(problem):
    """The least log B over all signs and a grid of α. At one α, the vectors are independent."""
    signs = np.array(list(itertools.product([1.0, -1.0], repeat=2 * problem.antennas)))
    rows = [problem._margin_rows(i) for i in range(problem.length)]
    reach = max(abs(G).sum(axis=1).max() for G, _ in rows)
    alphas = np.linspace(0, reach, 200 if problem._thresholds.unit else 1)[:, None, None]
    each = [log_errors(signs @ G.T - alphas * k).min(axis=1) for G, k in rows]
    return np.logaddexp.reduce(each).min()


def assert_sound(problem, effort=100):
    """The answer is a DAC output with its best ρ, and is no worse than its start."""
    start = rl.solve(problem, "admm-tabu", effort=20)
    found = rl.solve(problem, "ber-tabu", start=start.z, effort=effort)
    assert is_dac_output(problem, found.z.ravel())
    assert 0 < found.rho < math.inf
    assert found.objective == pytest.approx(problem.objective(found.z), rel=1e-9)
    before, after = log_b(problem, start.z, start.rho), log_b(problem, found.z, found.rho)
    assert after <= before + 1e-12 * max(1, abs(before))
    return before, after


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_it_finds_the_optimum_of_small_problems(modulation):
    for seed, (users, snr_db) in enumerate(itertools.product([1, 2, 3], [5, 20, 40])):
        problem = rl.Problem.random(3, users, modulation, snr_db, seed)
        found = rl.solve(problem, "ber-tabu")
        assert log_b(problem, found.z, found.rho) <= exhaustive(problem) + 1e-9


@pytest.mark.parametrize(("modulation", "slack"), [("8psk", 1e-9), ("16qam", 0.05)])
def test_it_comes_near_the_optimum_of_small_blocks(modulation, slack):
    for seed in range(3):
        block = rl.Block.random(4, 1, modulation, 12, seed, length=6)
        found = rl.solve(block, "ber-tabu", effort=1000)
        assert log_b(block, found.z, found.rho) <= exhaustive(block) + slack


def test_it_finds_nearly_all_the_known_optima():
    cases = np.load(OPTIMA)
    problems = [
        rl.Problem(H, s, 18, modulation="8psk", criterion="ber")
        for H, s in zip(cases["H"], cases["s"], strict=True)
    ]
    bits = 9
    ratios = [bits * rl.solve(each, "ber-tabu").objective for each in problems]
    ratios = ratios / cases["union_bound"]
    assert ratios.min() > 1 - 1e-9
    assert np.count_nonzero(ratios < 1 + 1e-9) >= 97


@pytest.mark.parametrize(("antennas", "users", "modulation"), [(32, 8, "8psk"), (64, 16, "16qam")])
def test_it_halves_the_errors_of_its_start(antennas, users, modulation):
    problems = [
        rl.Problem.random(antennas, users, modulation, 19, seed, criterion="ber")
        for seed in range(12)
    ]
    ours, start = (
        np.mean([rl.error_rates(each, rl.solve(each, name)).ber for each in problems])
        for name in ("ber-tabu", "admm-tabu")
    )
    assert ours < start / 2


@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "64qam"])
@pytest.mark.parametrize("snr_db", [-600, -100, 0, 30, 100, 600])
def test_awkward_channels_at_any_snr(modulation, snr_db):
    base = rl.Block.random(5, 3, modulation, length=3)
    dead_antenna, dead_user = base.H * [1, 0, 1, 1, 1], base.H * [[1], [0], [1]]
    for H in (1e-6 * base.H, dead_antenna, dead_user, base.H[:, :1], base.H[[0, 0, 1]]):
        link = {"power": 40.0, "modulation": modulation, "criterion": "ber"}
        assert_sound(rl.Problem(H, base.S[0], snr_db, **link))
        assert_sound(rl.Block(H, base.S, snr_db, **link))


@pytest.mark.parametrize("modulation", ["8psk", "16qam"])
@pytest.mark.parametrize("snr_db", [60, 600])
def test_it_gains_where_the_error_rate_underflows(modulation, snr_db):
    problem = rl.Problem.random(32, 6, modulation, snr_db, criterion="ber")
    before, after = assert_sound(problem, effort=5000)
    assert after < 1.1 * before < -1000


@pytest.mark.parametrize("level", [1, 3])
def test_symbols_that_are_all_inner_or_all_outer(level):
    s = level * np.array([1 + 1j, 1 - 1j]) / math.sqrt(10)
    problem = rl.Problem(rl.Problem.random(3, 2).H, s, 10, modulation="16qam", criterion="ber")
    _, after = assert_sound(problem)
    assert after <= exhaustive(problem) + 1e-9


def test_the_answer_is_the_same_under_any_criterion():
    answers = [
        rl.solve(rl.Problem.random(12, 3, "16qam", 12, criterion=criterion), "ber-tabu")
        for criterion in ("mse", "ber", "margin")
    ]
    for answer in answers:
        assert np.array_equal(answer.z, answers[0].z)
        assert (answer.rho, answer.lower_bound) == (answers[0].rho, None)


def test_psk_has_the_rho_of_the_mse():
    problem = rl.Problem.random(12, 3, "8psk", 12)
    found = rl.solve(problem, "ber-tabu")
    assert found.objective == pytest.approx(problem.objective(found.z))


def test_a_start_of_the_wrong_sign_is_negated():
    problem = rl.Problem.random(32, 4, "16qam", 12, criterion="ber")
    start = rl.solve(problem, "admm-tabu")
    assert rl.solve(problem, "ber-tabu", start=-start.z, effort=1).objective <= start.objective


def test_the_seed_fixes_the_answer_and_search_signs_gives_the_same():
    problem = rl.Problem.random(64, 16, "16qam", 20)
    start = rl.solve(problem, "admm").z
    first, other = (rl.solve(problem, "ber-tabu", start=start, effort=500, seed=s) for s in (1, 2))
    z, rho = search_signs(problem, start, 500, 1)
    assert np.array_equal(z, first.z)
    assert rho == first.rho != other.rho


@pytest.mark.parametrize(("length", "pilots"), [(1, 0), (6, 0), (6, 2)])
def test_a_trace_goes_from_the_start_to_the_answer(length, pilots):
    block = rl.Block.random(16, 4, "16qam", 15, length=length, criterion="ber")
    options = {"start": "admm", "effort": 100, "pilots": pilots}
    found = rl.solve(block, "ber-tabu", trace=True, **options)
    steps, objective = found.trace["iteration"], found.trace["objective"]
    assert np.array_equal(found.z, rl.solve(block, "ber-tabu", **options).z)
    assert (steps.iloc[0], steps.iloc[-1]) == (0, found.iterations)
    assert objective.iloc[-1] == pytest.approx(found.objective)
    if not pilots:
        assert objective.iloc[0] == pytest.approx(rl.solve(block, "admm").objective)
        assert objective.is_monotonic_decreasing


def test_pilots_give_each_user_the_designed_rho():
    block = rl.Block.random(48, 6, "16qam", 16, length=40)
    errors, bias = {}, {}
    for pilots in (0, 10):
        found = rl.solve(block, "ber-tabu", effort=500, pilots=pilots)
        heard = rl.equalized(block, found, receiver="pilots", pilots=10, noise=0)
        bias[pilots] = abs(heard / rl.equalized(block, found, noise=0) - 1).max()
        errors[pilots] = rl.error_rates(block, found, receiver="pilots", pilots=10).ber
    assert bias[10] < 0.02 < 0.05 < bias[0]
    assert errors[10] < errors[0] / 2


def test_psk_needs_no_pilots_of_its_own():
    block = rl.Block.random(8, 2, "8psk", 10, length=4)
    plain, with_pilots = (rl.solve(block, "ber-tabu", effort=50, pilots=p) for p in (0, 2))
    assert np.array_equal(plain.z, with_pilots.z)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (rl.Problem([[1, 1j]], [1], 0), {}, "needs the constellation: pass modulation="),
        (rl.Problem([[1, 1j]], [0.3], 0, modulation="qpsk"), {}, "not made of qpsk points"),
        (rl.Problem.random(4, 2), {"pilots": 1}, "no room for pilots: leave out pilots"),
        (rl.Block.random(4, 2, length=3), {"pilots": 3}, "leave no data .* use fewer"),
        (rl.Problem.random(4, 2), {"start": np.ones(3)}, r"start has shape \(3,\)"),
        (rl.Problem.random(1024, 257), {}, "takes at most 262144 antennas × users"),
    ],
)
def test_refusals_name_the_cause_and_the_cure(problem, options, message):
    with pytest.raises(rl.InputError, match=message):
        rl.solve(problem, "ber-tabu", **options)
