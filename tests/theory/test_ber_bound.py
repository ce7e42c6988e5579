"""`ber_bound` never passes the optimum, and is as tight as its relaxation allows.

RELAXLAB_BER_PROBLEMS=20000 runs the full check.
"""

import itertools
import math
import os

import numpy as np
import pytest
from ber_reference import (
    MODULATIONS,
    bits,
    distances,
    log_objective,
    log_optimum,
    log_sum_of_tails,
    small_problem,
)
from runs import ctrl_c_after
from scipy.optimize import linprog, minimize
from scipy.special import log_ndtr, ndtr

import relaxlab as rl
from relaxlab._theory import ber_bound

PROBLEMS = int(os.environ.get("RELAXLAB_BER_PROBLEMS", 0))


def rows_of(problem):
    """G and the thresholds, from what each sign alone delivers."""
    units = np.eye(2 * problem.length * problem.antennas).view(complex)
    u, edges = distances(problem, problem.kappa * units)
    return u.T, edges


@pytest.mark.parametrize(
    ("snr_db", "count"),
    [
        ((-20, 40), PROBLEMS or 231),
        ((-600, 600), PROBLEMS // 10 or 77),
        ((40, 140), PROBLEMS // 10 or 77),
    ],
)
def test_it_never_passes_exhaustive_search(snr_db, count):
    for seed in range(count):
        problem = small_problem(seed, snr_db)
        assert -math.inf < rl.ber_bound(problem, log=True) <= log_optimum(problem), seed


def test_the_certificate_holds_for_any_multipliers_on_any_region():
    from relaxlab._kernels.ber_certificate import Region
    from relaxlab._kernels.ber_relaxation import Settings, solve_region

    rng = np.random.default_rng(0)
    for seed in range(300):
        problem = small_problem(seed, (-20, 25), samples=3)
        margins = ber_bound.margins_of(problem, np.arange(problem.length))
        signs = rng.choice([-1.0, 0.0, 1.0], len(margins.start))
        region = Region(signs, np.sort(rng.exponential(1, 2)), rng.choice([-math.inf, -1, 0]))
        point = ber_bound.first_point(margins)
        point.log_w[:], point.level[0] = -rng.exponential(1, len(margins.k)), rng.exponential(2)
        no_sweeps = Settings(2, 0, math.inf, -math.inf, 0.0, 1.0)
        bound, _, _ = solve_region(margins, region, point, ber_bound.work_for(margins), no_sweeps)

        G = np.zeros((len(signs), len(margins.k)))
        for row, start, column in zip(G, margins.start, margins.columns, strict=True):
            row[start : start + len(column)] = column
        x = np.array(list(itertools.product(*([sign] if sign else [-1, 1] for sign in signs))))
        t = (x @ G)[:, None] - np.linspace(*region.alphas, 20)[:, None] * margins.k
        t = t[..., margins.present]
        covered = t.min(axis=-1) >= region.least
        assert bound <= log_sum_of_tails(t)[covered].min(initial=math.inf), seed


@pytest.mark.parametrize(
    "problem",
    [
        rl.Problem.random(16, 4, "qpsk", snr_db=8),
        rl.Problem.random(16, 4, "bpsk", snr_db=3, power=7),
        rl.Problem.random(24, 4, "8psk", snr_db=14),
        rl.Problem.random(32, 8, "8psk", snr_db=18, seed=76),  # its multipliers are slow to settle
        rl.Problem.random(24, 3, "16qam", snr_db=15),
        rl.Block.random(16, 2, length=3, modulation="64qam", snr_db=22),
    ],
)
def test_it_is_the_least_value_over_the_box_where_errors_are_rare(problem):
    G, edges = rows_of(problem)
    M = np.column_stack([G, -edges])

    def cost(point):
        """log B, with Q continued by its tangent below 0, which makes B convex."""
        t = M @ point
        density = np.exp(-(np.maximum(t, 0) ** 2) / 2) / math.sqrt(2 * math.pi)
        value = np.where(t > 0, ndtr(-t), 0.5 - density * t).sum()
        return math.log(value), -density @ M / value

    box = [(-1, 1)] * G.shape[1] + [(0, None)]
    options = {"ftol": 1e-14, "maxiter": 3000}
    least = minimize(cost, np.zeros(len(box)), jac=True, bounds=box, options=options).fun
    assert least < math.log(0.5)
    assert least - 0.01 < rl.ber_bound(problem, log=True) + math.log(bits(problem)) <= least


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_where_errors_are_common_it_reaches_a_linear_programme_of_tangents(modulation):
    problem = rl.Problem.random(8, 6, modulation, snr_db=2, seed=1)
    G, edges = rows_of(problem)
    (m, n), reach = G.shape, abs(G).sum(axis=1)
    most = (reach.max() + 8) / abs(edges).max() if edges.any() else 0.0
    lowest, rows, limits = -reach - most * np.maximum(edges, 0), [], []
    for i, p in itertools.product(range(m), np.arange(0, 5, 0.02)):
        y = math.exp(-(p**2) / 2) / math.sqrt(2 * math.pi)
        if ndtr(-p) + y * (p - lowest[i]) <= ndtr(-lowest[i]):  # the tangent stays below Q
            rows.append([*(-y * G[i]), y * edges[i], *(-np.eye(m)[i])])
            limits.append(-ndtr(-p) - y * p)
    bounds = [(-1, 1)] * n + [(0, most)] + [(0, None)] * m
    value = linprog([0] * (n + 1) + [1] * m, rows, limits, bounds=bounds).fun
    assert value > 0.5
    assert 0.99 * value < rl.ber_bound(problem) * bits(problem)
    assert rl.ber_bound(problem) < rl.error_rates(problem, rl.solve(problem, "wf")).ber


@pytest.mark.parametrize("snr_db", [-600, -20, 0, 10, 27.9, 28, 40, 100, 600])
def test_one_antenna_and_one_user_have_a_known_error_rate(snr_db):
    problem = rl.Problem([[1]], rl.constellation("qpsk")[:1], snr_db, modulation="qpsk")
    exact = log_ndtr(-(10 ** (snr_db / 20)))
    assert exact * (1 + 1e-10) <= rl.ber_bound(problem, log=True) <= exact
    assert rl.ber_bound(problem) == pytest.approx(math.exp(exact), rel=1e-7, abs=0)


@pytest.mark.parametrize("modulation", ["8psk", "16qam"])
def test_at_600_db_it_gives_the_widest_margin_of_the_box(modulation):
    problem = rl.Problem.random(16, 3, modulation, snr_db=600)
    G, edges = rows_of(problem)
    rows = np.column_stack([-G / 1e30, edges, np.ones(len(G))])
    bounds = [(-1, 1)] * G.shape[1] + [(0, None)] * 2
    margin = -1e30 * linprog([0] * (len(bounds) - 1) + [-1], rows, 0 * edges, bounds=bounds).fun
    assert margin <= math.sqrt(-2 * rl.ber_bound(problem, log=True)) < 1.002 * margin


def test_a_dead_user_gets_half_of_its_bits_wrong_at_any_snr():
    base = rl.Problem.random(16, 4, "qpsk")
    for snr_db in (30, 600):
        problem = rl.Problem(base.H * [[0], [1], [1], [1]], base.s, snr_db, modulation="qpsk")
        assert rl.ber_bound(problem) == pytest.approx(1 / 8)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_the_sum_of_tails_is_at_most_the_expected_number_of_wrong_bits(modulation):
    rng = np.random.default_rng(1)
    for seed in range(12):
        problem = rl.Problem.random(3, 2, modulation, snr_db=rng.uniform(-20, 20), seed=seed)
        z, rho = problem.quantize(rng.normal(size=(3, 2)) @ [1, 1j]), rng.lognormal(0, 2)
        ber = rl.error_rates(problem, z, rho).ber
        assert math.exp(log_objective(problem, z, rho)) <= ber * (1 + 1e-9)


def test_it_depends_on_the_link_alone():
    base = rl.Problem.random(16, 4, "16qam", snr_db=14)
    bound = rl.ber_bound(base)
    for same in (
        rl.Problem(base.H, base.s, 14, modulation="16qam", criterion="margin"),
        rl.Problem(base.H, base.s, 14, modulation="16qam", phase_bits=2),
        rl.Block(base.H, [base.s], 14, modulation="16qam"),
    ):
        assert rl.ber_bound(same) == bound
    scaled = rl.Problem(base.H * 1e-6, base.s, 134, power=40, modulation="16qam")
    assert rl.ber_bound(scaled) == pytest.approx(bound, rel=1e-6)


def test_a_long_block_is_bounded_in_groups(monkeypatch):
    block = rl.Block.random(16, 2, length=6, modulation="16qam", snr_db=12)
    shared = rl.ber_bound(block)
    monkeypatch.setattr(ber_bound, "_GROUP_VECTORS", 1)
    alone = [rl.ber_bound(rl.Problem(block.H, s, 12, modulation="16qam")) for s in block.S]
    assert rl.ber_bound(block) == pytest.approx(np.mean(alone))
    assert np.mean(alone) < shared


def test_ctrl_c_stops_a_large_one():
    rl.ber_bound(rl.Problem.random(2, 1))
    large = rl.Block.random(512, 64, length=2000, modulation="16qam", snr_db=10)
    with ctrl_c_after(0.2):
        rl.ber_bound(large)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (rl.Problem([[1]], [1], 0), "needs the constellation: pass modulation="),
        (rl.Problem([[1]], [3], 0, modulation="qpsk"), "not made of qpsk points"),
        (rl.Problem.random(4, 2, bits=2), "2-bit DACs: leave out bits"),
        (rl.Block.random(4, 2, length=2, bits=3), "3-bit DACs: leave out bits"),
        (rl.Problem.random(4, 2, phase_bits=3), "leave out phase_bits"),
        (rl.OFDM.random(4, 2, dft_size=8, subcarriers=4), "cannot do OFDM"),
        (np.ones((2, 4)), "Expected a Problem"),
    ],
)
def test_what_it_cannot_bound_is_refused(problem, message):
    with pytest.raises(rl.InputError, match=message):
        rl.ber_bound(problem)


def test_too_large_a_channel_and_a_wrong_option_are_refused():
    problem = rl.Problem.random(4, 2)
    with pytest.raises(rl.InputError, match="use fewer antennas or users"):
        rl.ber_bound(rl.Problem.random(4096, 513))
    with pytest.raises(rl.InputError, match="True or False"):
        rl.ber_bound(problem, log="yes")
