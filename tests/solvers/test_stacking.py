"""A block or an OFDM symbol is the flat problem that stacking it gives."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from dense_reference import able, stacked
from runs import untimed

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
    pd.testing.assert_frame_equal(untimed(ours.trace), untimed(theirs.trace), atol=1e-9, rtol=1e-6)
    for solution in (ours, rl.solve(problem, **options)):
        np.testing.assert_allclose(solution.z.ravel(), theirs.z, atol=1e-12)
        assert (solution.iterations, solution.status) == (theirs.iterations, theirs.status)
        assert solution.penalty == pytest.approx(theirs.penalty)
        assert solution.details == theirs.details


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
        pd.testing.assert_frame_equal(untimed(ours.trace), untimed(theirs.trace))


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
