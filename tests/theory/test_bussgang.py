import numpy as np
import pytest
from reference import DATA
from scipy.special import ndtr

import relaxlab as rl
from relaxlab._link.channels import complex_normal
from relaxlab._theory import bussgang


@pytest.mark.parametrize("taps", ["1tap", "4taps"])
def test_the_published_program(taps):
    case = np.load(DATA / "link_cases" / f"bussgang-16x4-{taps}-arcsine.npz")
    for k, snr_db in enumerate(case["snr_db"]):
        band = case["S"][0], snr_db, case["dft_size"], case["subcarriers"]
        found = rl.bussgang(rl.OFDM.from_taps(case["taps"], *band), "zf")
        for name, key in [("sindr", "sindr"), ("ber", "ber_qpsk"), ("sum_rate", "sum_rate")]:
            np.testing.assert_allclose(getattr(found, name), case[key][k], rtol=1e-6)
        np.testing.assert_allclose(found.gain, case["gain"], rtol=1e-6)
        np.testing.assert_allclose(found.spectrum, case["psd_tx"], rtol=1e-6)
        np.testing.assert_allclose(found.received_spectrum, case["psd_rx"], rtol=1e-6)

    without_taps = rl.bussgang(rl.OFDM(case["H"], *band))
    np.testing.assert_allclose(without_taps.sindr, found.sindr)
    assert np.isfinite(without_taps.received_spectrum).sum() == len(case["subcarriers"])


@pytest.mark.parametrize("precoder", ["mrt", "zf", "wf"])
def test_gaussian_symbols_have_the_predicted_sindr(precoder):
    rng = np.random.default_rng(0)
    H = complex_normal(rng, 3, 8) * [[1e-6], [2e-6], [3e-6]]
    H[:, 5] = 0
    block = rl.Block(H, complex_normal(rng, 100_000, 3), snr_db=120, power=3)
    received = block.forward(rl.solve(block, precoder).z)
    gain = np.mean(received * block.S.conj(), axis=0) / np.mean(abs(block.S) ** 2, axis=0)
    rest = np.mean(abs(received - gain * block.S) ** 2, axis=0) + block.noise_variance
    predicted = rl.bussgang(block, precoder)
    np.testing.assert_allclose(predicted.sindr[-1], abs(gain) ** 2 / rest, rtol=0.02)
    assert predicted.sindr.shape == block.S.shape
    assert predicted.spectrum == pytest.approx([3 / 8])
    flat = rl.bussgang(rl.Problem(H, block.S[0], snr_db=120, power=3), precoder)
    np.testing.assert_allclose(flat.sindr, predicted.sindr[:1])


def test_gaussian_symbols_have_the_predicted_spectra_with_a_silent_antenna(monkeypatch):
    monkeypatch.setattr(bussgang, "_ENTRIES_AT_ONCE", 200)  # three antennas, and then one
    rng = np.random.default_rng(0)
    taps = complex_normal(rng, 3, 2, 4) * [1, 1, 1, 0]
    symbols = complex_normal(rng, 1000, 5, 2)
    problems = [rl.OFDM.from_taps(taps, S, 5, 16, [7, 1, 2, -3, 3], power=2) for S in symbols]
    sent, received = np.mean([rl.spectra(p, rl.solve(p, "wf").z) for p in problems], axis=0)
    predicted = rl.bussgang(problems[0], "wf")
    np.testing.assert_allclose(predicted.spectrum, sent, rtol=0.1)
    np.testing.assert_allclose(predicted.received_spectrum, received, rtol=0.12)


def test_the_ber_is_that_of_the_problems_constellation():
    rl.register_constellation("copy", rl.constellation("16qam"))
    for name in ("16qam", "copy"):
        predicted = rl.bussgang(rl.Problem.random(32, 4, name, snr_db=10))
        x = np.sqrt(predicted.sindr / 5)
        expected = np.mean(3 * ndtr(-x) + 2 * ndtr(-3 * x) - ndtr(-5 * x)) / 4
        assert predicted.ber == pytest.approx(expected)


def test_a_user_who_hears_nothing_has_no_rate():
    predicted = rl.bussgang(rl.Problem([[1, 2j], [0, 0]], [1, 1], snr_db=600), "mrt")
    assert predicted.sindr[0, 1] == 0
    assert predicted.sindr[0, 0] == pytest.approx(2 / (np.pi - 2))


@pytest.mark.parametrize(
    ("settings", "precoder", "message"),
    [
        ({}, "admm", "Unknown quantised linear precoder 'admm'"),
        ({"bits": 2}, "zf", "for 1-bit DACs, and cannot do 2-bit"),
        ({"phase_bits": 3}, "zf", "for 1-bit DACs"),
        ({"antennas": 1}, "zf", "independent users"),
    ],
)
def test_what_it_cannot_predict_is_refused(settings, precoder, message):
    with pytest.raises(rl.InputError, match=message):
        rl.bussgang(rl.Problem.random(**{"antennas": 4, "users": 2} | settings), precoder)


def test_real_symbols_get_a_warning():
    with pytest.warns(UserWarning, match="for circular symbols"):
        rl.bussgang(rl.Problem.random(4, 2, "bpsk"))
