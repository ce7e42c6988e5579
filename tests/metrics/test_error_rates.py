import numpy as np
import pytest

import relaxlab as rl
from relaxlab._link import channels

every_modulation = pytest.mark.parametrize(
    "modulation", ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam"]
)


@every_modulation
def test_error_rates_against_a_simulated_link(modulation):
    problem, points = rl.Problem.random(12, 3, modulation, 9, power=2), rl.constellation(modulation)
    solution, draws = rl.solve(problem, "mrt", gain="fitted"), 10_000
    noise = channels.complex_normal(np.random.default_rng(0), draws, 3)
    y = solution.rho * (problem.H @ solution.z + noise * problem.noise_variance**0.5)
    sent, decided = (abs(x[..., None] - points).argmin(axis=-1) for x in (problem.s, y))
    rates = rl.error_rates(problem, solution.z, solution.rho)
    ber = np.bitwise_count(sent ^ decided).mean() / np.log2(len(points))
    for exact, count in ((rates.ber, ber), (rates.ser, (sent != decided).mean())):
        assert abs(exact - count) < 4 * np.sqrt(exact / draws)
    mse = np.mean(abs(y - problem.s) ** 2)
    assert rates.mse == pytest.approx(mse, rel=0.02)
    assert rates.evm == pytest.approx(np.sqrt(mse), rel=0.02)
    assert vars(rl.error_rates(problem, -solution.z)) == pytest.approx(vars(rates))
    assert "evm" in repr(rates)


def test_error_rates_need_symbols_from_a_named_constellation():
    base = rl.Problem.random(4, 2)
    with pytest.raises(rl.InputError, match="modulation="):
        rl.error_rates(rl.Problem(base.H, base.s, 0), base.H[0])
    with pytest.raises(rl.InputError, match="not made of qpsk points"):
        rl.error_rates(rl.Problem(base.H, 2 * base.s, 0, modulation="qpsk"), base.H[0])
