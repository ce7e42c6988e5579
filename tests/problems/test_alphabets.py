import math

import numpy as np
import pytest

import relaxlab as rl
from relaxlab._problems.alphabets import Polygon

ALPHABETS = [1, 2, 3, 4, math.inf]
every_alphabet = pytest.mark.parametrize("phase_bits", ALPHABETS)


@every_alphabet
def test_the_nearest_phase_and_the_bussgang_gain(phase_bits):
    x = np.random.default_rng(0).normal(size=400_000).view(complex) / np.sqrt(2)
    phases, order = Polygon(phase_bits), 2 ** min(phase_bits, 40)
    expected = np.exp(2j * np.pi / order * (np.floor(np.angle(x) * order / (2 * np.pi)) + 0.5))
    np.testing.assert_allclose(phases.nearest(x), expected, atol=1e-10)
    assert phases.bussgang_gain == pytest.approx(np.mean(x.conj() * expected).real, abs=3e-3)
    assert phases.nearest(-np.zeros(1, complex)) == pytest.approx(np.exp(1j * np.pi / order))


def test_two_phase_bits_are_the_1_bit_dac():
    plain, named = (rl.Problem.random(8, 2, phase_bits=bits) for bits in (None, 2))
    for name in rl.solvers():
        assert np.array_equal(rl.solve(plain, name).z, rl.solve(named, name).z), name
