import numpy as np
import pytest
from scipy import integrate, stats

import relaxlab as rl
from relaxlab._link import channels, detection

every_modulation = pytest.mark.parametrize(
    "modulation", ["bpsk", "qpsk", "8psk", "16psk", "16qam", "32qam", "64qam", "256qam"]
)


@every_modulation
@pytest.mark.parametrize("offset", [0, 0.2 - 0.3j, -1.1j])
def test_computed_rates_against_nearest_point_decisions(modulation, offset):
    rng, points, draws = np.random.default_rng(0), rl.constellation(modulation), 40_000
    sent = rng.integers(len(points), size=(1, draws))
    mean = points[sent] + offset
    y = mean + channels.complex_normal(rng, 1, draws) * 0.5
    nearest = abs(y[..., None] - points).argmin(axis=-1)
    assert np.array_equal(detection.decide(modulation, y), nearest)
    counted = detection.counted(modulation, sent, y)
    assert counted[1] == (nearest != sent).mean()
    computed = detection.computed(modulation, sent, mean, np.array([0.25]))
    for exact, count in zip(computed, counted, strict=True):
        assert abs(exact - count) < 4 * np.sqrt(exact / draws)


def test_tiny_rates_keep_their_digits():
    def rates(modulation, variance):
        points = rl.constellation(modulation)[None]
        labels = np.arange(points.size)[None]
        return detection.computed(modulation, labels, points, np.array([variance]))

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


@pytest.mark.parametrize("order", [8, 16])
def test_psk_on_a_threshold_and_with_nothing_received(order):
    def rates(mean, variance):
        arrays = (np.array(x) for x in ([[0]], [[mean]], [variance]))
        return np.ravel(detection.computed(f"{order}psk", *arrays))

    assert rates(0j, 1.0) == pytest.approx([0.5, 1 - 1 / order])
    assert rates(np.exp(1j * np.pi / order), 1e-6) == pytest.approx([0.5 / np.log2(order), 0.5])
    assert rates(1 + 0j, 0.0).tolist() == [0, 0]
