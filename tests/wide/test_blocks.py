"""A block is the flat problem that stacking it gives."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from wide_reference import able, stacked

import relaxlab as rl

LINEAR = ["mrt-ideal", "zf-ideal", "wf-ideal", "zf[gain=paper]", "wf[gain=fitted]"]
SMALL = {
    "block": rl.Block.random(5, 2, "16qam", 8, length=3, power=2.5),
    "2 bits": rl.Block.random(3, 2, "16qam", 8, length=2, bits=2),
    "ofdm": rl.OFDM.random(3, 2, "16qam", 8, dft_size=6, subcarriers=[4, 0, 1], taps=2),
    "weights": rl.OFDM.random(3, 2, dft_size=4, subcarriers=2, emission=[0, 0.5, 30, 0], taps=2),
}
small = pytest.mark.parametrize("problem", SMALL.values(), ids=SMALL)


@pytest.mark.parametrize("dacs", [{}, {"bits": 2}, {"phase_bits": 3}], ids=str)
def test_a_block_of_one_vector_gives_what_a_problem_gives(dacs):
    flat = rl.Problem.random(9, 3, "16qam", 8, seed=3, power=2, **dacs)
    block = rl.Block.random(9, 3, "16qam", 8, seed=3, power=2, length=1, **dacs)
    labels = [*able(block), *LINEAR, "admm[penalty=authors]", "admm[start=random,order=uvw]"]
    for label in labels + ["squid[step=1]"] * (flat.bits == 1):
        one, other = rl.solve(flat, label), rl.solve(block, label)
        np.testing.assert_allclose(other.z, [one.z], atol=1e-12, err_msg=label)
        assert (other.rho, other.objective) == pytest.approx((one.rho, one.objective)), label
        assert other.lower_bound == pytest.approx(one.lower_bound), label
        assert other.status == one.status, label
    assert vars(rl.error_rates(block, other.z)) == pytest.approx(vars(rl.error_rates(flat, one.z)))


@small
@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "paper", "initial_penalty": 0.3},
        {"penalty": "tight", "initial_penalty": 0.3, "order": "uvw"},
        {"penalty": "column", "initial_penalty": 0.3, "max_iterations": 60},
        {"penalty": "authors", "max_iterations": 60},
        {"penalty": 40.0},
        {"penalty": [1, 2, 4, 8, 80]},
        {"penalty": lambda k: min(1.5**k, 90), "backend": "numpy"},
    ],
)
def test_admm_has_the_iterates_of_the_stacked_problem(problem, options):
    ours = rl.solve(problem, trace=True, **options)
    theirs = rl.solve(stacked(problem), trace=True, **options)
    pd.testing.assert_frame_equal(ours.trace, theirs.trace, atol=1e-9, rtol=1e-6)
    for solution in (ours, rl.solve(problem, **options)):
        np.testing.assert_allclose(solution.z.ravel(), theirs.z, atol=1e-12)
        assert (solution.iterations, solution.status) == (theirs.iterations, theirs.status)
        assert solution.penalty == pytest.approx(theirs.penalty)
        assert solution.details == theirs.details


@pytest.mark.parametrize("penalty", ["paper", "column", 30.0])
@pytest.mark.parametrize("snr_db", [-10, 20])
def test_the_blocks_kernel_agrees_with_the_general_form(penalty, snr_db):
    block = rl.Block.random(43, 5, "16qam", snr_db, length=12)  # wide enough to be folded
    options = {"penalty": penalty, "max_iterations": 150}
    fast, plain = rl.solve(block, **options), rl.solve(block, backend="numpy", **options)
    assert np.array_equal(fast.z, plain.z)
    assert (fast.iterations, fast.details) == (plain.iterations, plain.details)


@small
def test_theory_and_bounds_are_those_of_the_stacked_problem(problem):
    flat = stacked(problem)
    assert (problem.phi, problem.c, problem.kappa) == pytest.approx((flat.phi, flat.c, flat.kappa))
    condition = rl.convergence_condition(problem)
    assert vars(condition) == pytest.approx(vars(rl.convergence_condition(flat)))
    for z in (rl.solve(problem, "mrt").z, -rl.solve(problem).z):
        measures = rl.stationarity(problem, z, step=0.1), rl.stationarity(flat, z.ravel(), step=0.1)
        assert vars(measures[0]) == pytest.approx(vars(measures[1]), abs=1e-10)
    ours, theirs = rl.solve(problem, "linf", tolerance=1e-7), rl.solve(flat, "linf")
    assert ours.lower_bound == pytest.approx(theirs.lower_bound, rel=1e-5)
    if problem.bits == 1:
        ours, theirs = (rl.solve(each, "squid", trace=True) for each in (problem, flat))
        pd.testing.assert_frame_equal(ours.trace, theirs.trace)


def test_polishing_never_loses_and_nears_the_optimum():
    ratios = []
    for seed in range(10):
        block = rl.Block.random(4, 2, "16qam", 10, seed, length=3)
        start = block.quantize(np.random.default_rng(seed).normal(size=(3, 8)).view(complex))
        assert rl.polish(block, start, effort=1).objective <= block.objective(start)
        best = rl.solve(block, "exact")
        assert rl.polish(block, best.z).objective == pytest.approx(best.objective)
        ratios.append(rl.polish(block, start).objective / best.objective)
    assert np.mean(ratios) < 1.02


def test_64qam_works_with_one_scale_for_the_block():
    rates = []
    for seed in range(8):
        block = rl.Block.random(128, 10, "64qam", 20, seed, length=100)
        z = rl.solve(block, "admm-tabu").z
        rates.append([rl.error_rates(block, z, receiver=each).ber for each in ("known", "pilots")])
    assert (np.mean(rates, axis=0) <= [2e-4, 3e-4]).all()

    alone = rl.solve_batch(block.H, block.S, "admm-tabu", snr_db=20)
    assert rl.error_rates(block, alone.z, alone.rho).ber < 1e-4
    assert rl.error_rates(block, alone.z).ber > 5e-3  # the same vectors, sharing a ρ


@pytest.mark.parametrize("solver", ["admm[backend=numpy]", "homotopy", "linf[max_iterations=10]"])
def test_memory_is_linear_in_the_length(solver):
    peaks = []
    for length in (2, 100, 1000):  # the first pays for the imports
        block = rl.Block.random(32, 4, length=length)
        tracemalloc.start()
        rl.solve(block, solver)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 11 * peaks[1]


@pytest.mark.parametrize("phase_bits", [1, 2, 3])
def test_homotopy_gains_from_less_noise_and_stays_ahead(phase_bits):
    """A polygon whose size is held at the relaxation's is six times worse at 40 dB than at 20."""
    noisy, quiet = (
        rl.Block.random(32, 4, "16qam", snr_db, length=20, phase_bits=phase_bits)
        for snr_db in (20, 40)
    )
    rivals = [rl.solve(noisy, "homotopy"), rl.solve(quiet, "admm"), rl.solve(quiet, "squid")]
    assert rl.solve(quiet, "homotopy").objective < min(each.objective for each in rivals)


@pytest.mark.parametrize("bits", [1, 2])
def test_the_tabu_trace_has_the_best_objective_after_each_search(bits):
    solution = rl.solve(rl.Block.random(8, 2, length=6, bits=bits), "admm-tabu", trace=True)
    last = solution.trace.iloc[-1]
    assert last.tolist() == pytest.approx([solution.iterations, solution.objective])
