"""What holds for every kind of problem and every alphabet."""

import math

import numpy as np
import pytest
from dense_reference import able, is_dac_output, objectives, optimum

import relaxlab as rl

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
