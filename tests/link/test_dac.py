import numpy as np
import pytest
from scipy import integrate, optimize, stats

from relaxlab._link import dac


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_the_quantisers_step_is_best_for_a_gaussian(bits):
    def expected(of, step):
        def integrand(x):
            return of(x, dac.quantize(x, 1.0, bits, step).real.item()) * stats.norm.pdf(x)

        return 2 * integrate.quad(integrand, 0, 12, points=step * np.arange(1, 4))[0]

    def error(step):
        return expected(lambda x, q: (x - q * step * (2**bits - 1) / 2) ** 2, step)

    best = optimize.minimize_scalar(error, bounds=(0.3, 2), options={"xatol": 1e-7}).x
    assert dac.GAUSSIAN_STEP[bits] == pytest.approx(best, rel=1e-5)
    assert dac.unit_gain(bits, best) == pytest.approx(expected(lambda x, q: x * q, best))
