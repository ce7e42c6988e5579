import numpy as np
import pytest
from scipy import integrate, optimize, stats

import relaxlab as rl
from relaxlab._link import channels, dac, error_rates

every_modulation = pytest.mark.parametrize(
    "modulation", ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam"]
)


@every_modulation
def test_unit_energy_and_gray_labels(modulation):
    points = rl.constellation(modulation)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distances = abs(points[:, None] - points)
    first, second = np.nonzero(np.isclose(distances, distances[distances > 0].min()))
    assert (np.bitwise_count(first ^ second) == 1).all()


@every_modulation
@pytest.mark.parametrize("offset", [0, 0.2 - 0.3j, -1.1j])
def test_computed_rates_against_nearest_point_decisions(modulation, offset):
    rng, points, draws = np.random.default_rng(0), rl.constellation(modulation), 40_000
    sent = rng.integers(len(points), size=(1, draws))
    mean = points[sent] + offset
    y = mean + channels.complex_normal(rng, 1, draws) * 0.5
    nearest = abs(y[..., None] - points).argmin(axis=-1)
    assert np.array_equal(error_rates.decide(modulation, y), nearest)
    counted = error_rates.counted(modulation, sent, y)
    assert counted[1] == (nearest != sent).mean()
    computed = error_rates.computed(modulation, sent, mean, np.array([0.25]))
    for exact, count in zip(computed, counted, strict=True):
        assert abs(exact - count) < 4 * np.sqrt(exact / draws)


def test_tiny_rates_keep_their_digits():
    def rates(modulation, variance):
        points = rl.constellation(modulation)[None]
        labels = np.arange(points.size)[None]
        return error_rates.computed(modulation, labels, points, np.array([variance]))

    assert rates("qpsk", 0.01)[0] == pytest.approx(stats.norm.sf(10), rel=1e-9, abs=0)
    assert rates("16qam", 0.002)[0] == pytest.approx(0.75 * stats.norm.sf(10), rel=1e-9, abs=0)

    assert rates("256qam", 2 / 17000)[0] == pytest.approx(
        15 / 32 * stats.norm.sf(10), rel=1e-9, abs=0
    )

    def craig(angle, order, variance):
        return np.exp(-((np.sin(np.pi / order) / np.sin(angle)) ** 2) / variance) / np.pi

    for order, variance in ((8, 0.005), (16, 0.3), (16, 0.0002)):
        ser = integrate.quad(craig, 1e-9, np.pi - np.pi / order, (order, variance), epsabs=0)[0]
        assert rates(f"{order}psk", variance)[1] == pytest.approx(ser, rel=1e-6, abs=0)
    # So far out, an error is a step to a neighbour, which costs one bit in four.
    assert rates("16psk", variance)[0] == pytest.approx(ser / 4, rel=1e-6, abs=0)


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


@pytest.mark.parametrize("order", [8, 16])
def test_psk_on_a_threshold_and_with_nothing_received(order):
    def rates(mean, variance):
        arrays = (np.array(x) for x in ([[0]], [[mean]], [variance]))
        return np.ravel(error_rates.computed(f"{order}psk", *arrays))

    assert rates(0j, 1.0) == pytest.approx([0.5, 1 - 1 / order])
    assert rates(np.exp(1j * np.pi / order), 1e-6) == pytest.approx([0.5 / np.log2(order), 0.5])
    assert rates(1 + 0j, 0.0).tolist() == [0, 0]


def test_error_rates_need_symbols_from_a_named_constellation():
    base = rl.Problem.random(4, 2)
    with pytest.raises(rl.InputError, match="modulation="):
        rl.error_rates(rl.Problem(base.H, base.s, 0), base.H[0])
    with pytest.raises(rl.InputError, match="not made of qpsk points"):
        rl.error_rates(rl.Problem(base.H, 2 * base.s, 0, modulation="qpsk"), base.H[0])


def test_spellings_of_modulations():
    spellings = {"4qam": "qpsk", "4-PSK": "qpsk", "QAM4": "qpsk", "2psk": "bpsk", "PSK8": "8psk"}
    spellings |= {"QAM16": "16qam", "16-QAM": "16qam", "qam_256": "256qam", "16 PSK": "16psk"}
    for spelled, name in spellings.items():
        assert rl.Problem.random(2, 1, spelled).modulation == name
    with pytest.raises(rl.InputError, match="Unknown modulation '32qam'"):
        rl.constellation("QAM32")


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
