import math
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from dense_reference import alphabet, dense

import relaxlab as rl

ALPHABETS = [1, 2, 3, 4, math.inf]
every_alphabet = pytest.mark.parametrize("phase_bits", ALPHABETS)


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
