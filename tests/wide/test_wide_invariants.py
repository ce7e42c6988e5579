"""What holds for every kind of problem and every alphabet."""

import math
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from wide_reference import able, alphabet, dense, is_dac_output, objectives, optimum

import relaxlab as rl
from relaxlab._link.phases import Phases

ALPHABETS = [1, 2, 3, 4, math.inf]
every_alphabet = pytest.mark.parametrize("phase_bits", ALPHABETS)


def tiny(kind, phase_bits, seed, snr_db):
    """Three or four samples in all."""
    link = {"modulation": "16qam", "snr_db": snr_db, "seed": seed, "phase_bits": phase_bits}
    if kind == "flat":
        return rl.Problem.random(3, 2, power=3, **link)
    if kind == "block":
        return rl.Block.random(*((2, 2) if phase_bits < 5 else (1, 1)), length=2, **link)
    if kind == "adjacent" and phase_bits < 5:
        return rl.OFDM.random(1, 1, dft_size=4, subcarriers=1, taps=2, emission=3, **link)
    emission = 0 if kind == "ofdm" else [0.5, 2, 0]
    return rl.OFDM.random(1, 1, dft_size=3, subcarriers=2, taps=2, emission=emission, **link)


@every_alphabet
@pytest.mark.parametrize("kind", ["flat", "block", "ofdm", "adjacent", "weights"])
def test_bound_is_below_the_optimum_which_is_below_every_answer(kind, phase_bits):
    for seed, snr_db in enumerate([-20, 5, 40]):
        problem = tiny(kind, phase_bits, seed, snr_db)
        best = optimum(problem)
        for name in able(problem):
            solution = rl.solve(problem, name)
            assert is_dac_output(problem, solution.z), name
            assert solution.rho >= 0, name
            assert solution.objective >= best * (1 - 1e-9), name
            assert solution.objective == problem.objective(solution.z, solution.rho), name
            assert problem.objective(solution.z) == pytest.approx(
                objectives(problem, solution.z)[0]
            )
            assert (solution.lower_bound is not None) == rl.solvers()[name].gives_bound
            assert (solution.lower_bound or 0) <= best, name
            if name == "exact":
                assert (solution.status, solution.objective) == ("optimal", pytest.approx(best))


@every_alphabet
def test_linf_meets_a_conic_model_of_the_polygon(phase_bits):
    sizes = {"dft_size": 8, "subcarriers": [1, 2], "emission": 2, "taps": 2}
    problem = rl.OFDM.random(3, 2, "16qam", 10, phase_bits=phase_bits, **sizes)
    (A, b, noise), points = dense(problem), alphabet(problem)
    v, rho = cp.Variable(A.shape[1], complex=True), cp.Variable(nonneg=True)
    if phase_bits == math.inf:
        hull = [cp.abs(v) <= rho * abs(points[0])]
    else:
        mix = cp.Variable((A.shape[1], len(points)), nonneg=True)
        hull = [v == mix @ points, cp.sum(mix, axis=1) == rho]
    value = cp.Problem(cp.Minimize(cp.sum_squares(b - A @ v) + noise * rho**2), hull).solve(
        "CLARABEL"
    )

    solution = rl.solve(problem, "linf", tolerance=1e-6, trace=True)
    assert solution.status == "converged"
    assert solution.lower_bound == pytest.approx(value, rel=1e-5)
    assert (solution.trace["lower_bound"] <= value * (1 + 1e-7)).all()
    assert (solution.trace["relaxed_value"] >= value * (1 - 1e-7)).all()


@pytest.mark.parametrize("snr_db", [-300, -60, 0, 100, 300])
def test_the_bound_survives_rounding_where_the_relaxation_is_tight(snr_db):
    """The symbols are what one DAC output gives, so the optimum has a closed form."""
    for seed in range(5):
        H = np.random.default_rng(seed).integers(1, 9, (1, 2)).astype(float)
        block = rl.Block(H, [[1 + 1j], [1 - 1j], [-1 - 1j]], snr_db)
        c, gain = Fraction(block.c), Fraction(H.sum()) ** 2 / 2
        assert Fraction(rl.solve(block, "linf").lower_bound) <= 6 * c / (c + gain)


@pytest.mark.parametrize("phase_bits", [1, 2, 3, math.inf])
@pytest.mark.parametrize("kind", ["flat", "block", "ofdm"])
def test_defaults_are_stable_up_to_40_db_and_follow_the_scale(kind, phase_bits):
    base = rl.OFDM.random(16, 2, "16qam", dft_size=16, subcarriers=8, seed=1)

    def problem(snr_db, scale=1.0):
        H, link = scale * base.H, (snr_db - 20 * np.log10(scale),)
        if kind == "ofdm":
            return rl.OFDM(H, base.S, *link, 16, 8, phase_bits=phase_bits)
        make, symbols = (rl.Block, base.S) if kind == "block" else (rl.Problem, base.S[0])
        return make(H[0], symbols, *link, phase_bits=phase_bits)

    for name in {"admm", "admm-tabu", "c3po", "homotopy", "linf", "squid", "wf"} & {
        *able(problem(0))
    }:
        low, high = (rl.solve(problem(snr_db), name) for snr_db in (10, 40))
        floor = rl.solve(problem(40), "zf").objective
        assert high.objective < 1.05 * max(low.objective, floor), name
        small = rl.solve(problem(40, 2.0**-20), name)
        assert small.objective == pytest.approx(high.objective, rel=1e-3), name


@every_alphabet
def test_awkward_channels(phase_bits):
    base = rl.OFDM.random(3, 4, dft_size=4, subcarriers=3, taps=2)  # more users than antennas
    H = base.H.copy()
    H[0], H[:, :, 1], H[:, 3] = 0, 0, H[:, 2]  # a dead bin, a dead antenna and twin users
    for snr_db in (-100, 10, 200):
        for problem in (
            rl.OFDM(H, base.S, snr_db, 4, 3, phase_bits=phase_bits),
            rl.Block(H[1], base.S, snr_db, phase_bits=phase_bits),
        ):
            bound = rl.solve(problem, "linf[max_iterations=50]").lower_bound
            for label in ("admm[max_iterations=200]", "homotopy", "squid", "wf", "mrt"):
                solution = rl.solve(problem, label)
                assert is_dac_output(problem, solution.z), label
                assert 0 <= bound <= solution.objective < np.inf, label


@every_alphabet
def test_the_nearest_phase_and_the_bussgang_gain(phase_bits):
    x = np.random.default_rng(0).normal(size=400_000).view(complex) / np.sqrt(2)
    phases, order = Phases(phase_bits), 2 ** min(phase_bits, 40)
    expected = np.exp(2j * np.pi / order * (np.floor(np.angle(x) * order / (2 * np.pi)) + 0.5))
    np.testing.assert_allclose(phases.nearest(x), expected, atol=1e-10)
    assert phases.bussgang_gain == pytest.approx(np.mean(x.conj() * expected).real, abs=3e-3)
    assert phases.nearest(-np.zeros(1, complex)) == pytest.approx(np.exp(1j * np.pi / order))


@pytest.mark.parametrize("phase_bits", [1, 3])
def test_stationarity_with_phase_dacs(phase_bits):
    problem = rl.Problem.random(8, 3, "16qam", 10, phase_bits=phase_bits)
    solution = rl.solve(problem, start="random", penalty=1e6, max_iterations=1)  # a poor answer
    measures, z, v = rl.stationarity(problem, solution.z), solution.z, solution.rho * solution.z
    turns = {np.round(np.exp(way * 2j * np.pi / 2**phase_bits), 14) for way in (1, -1)}
    moved = [z * np.where(np.arange(8) == i, turn, 1) for i in range(8) for turn in turns]
    assert measures.improving_flips == (objectives(problem, moved) < solution.objective).sum() > 0
    assert measures.textbook_residual < 1e-12

    gradient = 2 * (problem.H.conj().T @ (problem.H @ v - problem.s) + problem.c * v)
    for share in (0.99, 1.01):
        options = {"penalty": share * measures.critical_penalty, "max_iterations": 1}
        run = rl.solve(problem, start=[v, v, gradient], **options)
        assert np.allclose(run.z, z) == (share > 1)


@pytest.mark.parametrize("solver", ["admm", "squid", "homotopy", "linf", "c3po"])
def test_a_trace_ends_at_the_answer_and_changes_nothing(solver):
    problem = rl.Problem.random(8, 2, snr_db=10, phase_bits=3)
    plain, traced = rl.solve(problem, solver), rl.solve(problem, solver, trace=True)
    assert plain.trace is None
    assert np.array_equal(plain.z, traced.z)
    assert traced.trace["iteration"].tolist() == list(range(1, plain.iterations + 1))
    assert traced.trace["objective"].iloc[-1] == pytest.approx(plain.objective)


def test_a_batch_takes_phase_dacs():
    base = rl.Block.random(8, 2, length=3)
    batch = rl.solve_batch(base.H, base.S, snr_db=5, phase_bits=3, penalty=[[30], [40], [50]])
    for z, s, penalty in zip(batch.z, base.S, (30, 40, 50), strict=True):
        assert np.array_equal(
            z, rl.solve(rl.Problem(base.H, s, 5, phase_bits=3), penalty=penalty).z
        )
