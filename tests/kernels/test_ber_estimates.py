"""The kernels' approximate ΣQ(t) against SciPy's."""

import numba
import numpy as np
import pytest

from relaxlab._kernels import ber_estimates
from relaxlab._problems.margins import alpha_of_fewest_errors, log_errors


@numba.njit  # not cached, since the cache would miss an edit to ber_estimates.py
def evaluated(u, k, alpha):
    return (
        ber_estimates.log_errors(u, k, alpha),
        ber_estimates.log_errors_floor(u, k, alpha, False),
        ber_estimates.log_errors_floor(u, k, alpha, True),
        ber_estimates.better_alpha(u, k, alpha),
    )


def padded(u, k):
    return np.append(u, np.full(-len(u) % 8, ber_estimates.FAR)), np.append(
        k, np.zeros(-len(k) % 8)
    )


@pytest.mark.parametrize("scale", [1e-30, 0.1, 1, 5, 100, 1e60])
def test_the_sum_is_accurate_and_above_its_floors(scale):
    rng = np.random.default_rng(0)
    for mean in np.linspace(-1, 4, 11):
        k = np.array([2.0, -2, *rng.choice([-4, -2, 0, 2], 9)])
        u = scale * (k + rng.normal(mean, 1, len(k)))
        value, held, free, _ = evaluated(*padded(u, k), scale)
        exact = log_errors(u - scale * k)
        assert value == pytest.approx(exact, rel=1e-12, abs=2e-8)
        assert held <= exact + 1e-12 * abs(exact)
        least = log_errors(u - alpha_of_fewest_errors(u, k) * k)
        assert free <= least + 1e-12 * abs(least)


@pytest.mark.parametrize("scale", [3, 30, 1e20])
def test_newtons_steps_reach_the_best_alpha_at_any_snr(scale):
    rng = np.random.default_rng(1)
    k = np.tile([2.0, 0, -2], 4)
    u = scale * (k + rng.uniform(0.8, 1.2, len(k)))
    alpha = 1.2 * scale
    for _ in range(12):
        alpha = evaluated(*padded(u, k), alpha)[3]
    assert alpha == pytest.approx(alpha_of_fewest_errors(u, k), rel=1e-6)
