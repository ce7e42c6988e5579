import numpy as np
import pytest

import relaxlab as rl
from relaxlab._problems.least_squares import LeastSquares


@pytest.mark.parametrize("size", [2, 4, 8, 12, 16, 32, 64, 512, 1024])
@pytest.mark.parametrize("antennas", [3, 12])
def test_the_compiled_step_is_that_of_scipy_and_lapack(size, antennas):
    rng = np.random.default_rng(size)
    bins, prices = rng.permutation(size)[: size // 2], rng.random(size)
    A = rl.OFDM.random(
        antennas, 3, dft_size=size, subcarriers=bins, taps=2, emission=prices
    )._operator
    p = rng.standard_normal((size, 2 * antennas)).view(complex)
    v, twin = (LeastSquares(A, compiled).solve(p.copy(), 0.7) for compiled in (True, False))
    np.testing.assert_allclose(v, twin, atol=1e-12)
    np.testing.assert_allclose(A.misfit_and_gradient(v)[1] / 2 - A.c * v, 0.7 * (p - v), atol=1e-11)
