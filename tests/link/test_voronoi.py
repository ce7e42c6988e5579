"""The error rates of any constellation, against the formulas for PSK and QAM and against counts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

import relaxlab as rl
from relaxlab._link import channels, detection


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "1024qam"])
def test_a_turned_copy_of_a_built_in_constellation_has_its_rates(name):
    rng, points, turn = np.random.default_rng(0), rl.constellation(name), np.exp(0.3j)
    rl.register_constellation("copy", turn * points)
    spacing = abs(points[1:] - points[0]).min()
    sent = rng.integers(len(points), size=(60, 1))
    offset = np.resize([0, 0.1, 1], (60, 1)) * channels.complex_normal(rng, 60, 1)
    mean, variance = points[sent] + spacing * offset, spacing**2 * np.geomspace(0.004, 1e4, 60)
    expected = detection.computed(name, sent, mean, variance)
    found = detection.computed("copy", sent, turn * mean, variance)
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    assert np.min(expected) < 1e-20


@given(st.integers(0, 10**6), st.sampled_from([2, 4, 8, 32]), st.sampled_from(["line", "ring", ""]))
def test_random_constellations_against_counted_errors(seed, count, shape):
    rng, draws = np.random.default_rng(seed), 20_000
    points = channels.complex_normal(rng, count)
    points = {"line": (2 + 1j) * points.real, "ring": points / abs(points)}.get(shape, points)
    rl.register_constellation("random", points)
    points, sent = rl.constellation("random"), rng.integers(count, size=(1, 1))
    mean = points[sent] + 0.3 * channels.complex_normal(rng, 1, 1)
    y = mean + 0.5 * channels.complex_normal(rng, 1, draws)
    wrong = sent ^ abs(y[..., None] - points).argmin(axis=-1)
    counts = np.bitwise_count(wrong).mean() / np.log2(count), (wrong > 0).mean()
    computed = detection.computed("random", sent, mean, np.array([0.25]))
    for exact, counted in zip(computed, counts, strict=True):
        assert abs(exact - counted) <= 4.5 * np.sqrt(exact / draws) + 1 / draws
    assert detection.counted("random", sent, y) == pytest.approx(counts)


def test_a_point_on_an_edge_or_a_corner_or_with_nothing_received():
    rl.register_constellation("copy", rl.constellation("16qam"))
    unit = 1 / np.sqrt(10)
    mean = np.array([[0], [0], [2 * unit], [unit * (2 + 2j)], [unit * (1 + 2j)]])
    sent, variance = np.full((5, 1), 13), np.array([0, 1, 1e-3, 1e-30, 1e-60])
    found = detection.computed("copy", sent, mean, variance)
    np.testing.assert_allclose(found, detection.computed("16qam", sent, mean, variance), atol=1e-3)


def test_a_tiny_rate_of_a_large_ring_keeps_its_digits():
    rl.register_constellation("64psk", np.exp(2j * np.pi * np.arange(64) / 64))
    deviation = np.sin(np.pi / 64) / 20
    one = np.zeros((1, 1), int)
    _, ser = detection.computed("64psk", one, one + 1.0 + 0j, np.array([2 * deviation**2]))
    assert ser == pytest.approx(2 * ndtr(-20), rel=1e-6, abs=0)


@pytest.mark.parametrize(("count", "digits"), [(32, 9), (32, 11), (256, 13), (1024, 17)])
def test_a_user_who_hears_nothing_of_a_ring_gets_half_the_bits_wrong(count, digits):
    rl.register_constellation("ring", np.exp(2j * np.pi * np.arange(count) / count).round(digits))
    sent, variance = np.array([[0], [5], [20], [31]]), np.array([0, 1e-20, 1e-4, 1e40])
    ber, ser = detection.computed("ring", sent, np.zeros((4, 1), complex), variance)
    np.testing.assert_allclose(ber, 0.5, atol=0.01)
    np.testing.assert_allclose(ser, 1 - 1 / count, atol=0.01)


def test_the_rates_of_a_ring_do_not_depend_on_the_scale():
    rl.register_constellation("copy", rl.constellation("16psk"))
    scale, sent = np.array([1e-30, 1e-9, 1e9, 1e30]), np.full((4, 1), 3)
    arguments = sent, scale[:, None] * rl.constellation("16psk")[sent], 0.02 * scale**2
    expected = detection.computed("16psk", *arguments)
    np.testing.assert_allclose(detection.computed("copy", *arguments), expected, rtol=1e-6)
