import tracemalloc

import numpy as np
import pytest

import relaxlab as rl


def test_taps_act_as_a_circular_convolution():
    problem = rl.OFDM.random(4, 2, dft_size=16, subcarriers=6, taps=3, power=2)
    assert problem.subcarriers.tolist() == [13, 14, 15, 1, 2, 3]
    ideal = rl.solve(problem, "zf-ideal")
    arriving = sum(np.roll(ideal.z, delay, axis=0) @ T.T for delay, T in enumerate(problem.taps))
    heard = np.fft.fft(arriving, axis=0, norm="ortho")[problem.subcarriers]
    np.testing.assert_allclose(ideal.rho * heard, problem.S, atol=1e-12)
    assert np.linalg.norm(rl.solve(problem, "zf").z) ** 2 == pytest.approx(6 * 2)


def test_aclr_takes_the_stronger_neighbour():
    problem = rl.OFDM.random(2, 1, dft_size=64, subcarriers=np.arange(9), taps=1)
    Z = np.zeros((64, 2))
    Z[3], Z[10], Z[-2], Z[9], Z[19] = 10, 0.1, 1, 5, 5  # 9 and 19 are beside the neighbours
    assert rl.aclr(problem, np.fft.ifft(Z, axis=0)) == pytest.approx(20)


def test_without_taps_the_received_spectrum_is_known_on_the_band_alone():
    tapped = rl.OFDM.random(4, 2, dft_size=8, subcarriers=[1, 6])
    z, plain = rl.solve(tapped).z, rl.OFDM(tapped.H, tapped.S, 0, 8, [1, 6])
    expected = np.where(np.isin(np.arange(8), [1, 6]), rl.spectra(tapped, z).received, np.nan)
    np.testing.assert_allclose(rl.spectra(plain, z).received, expected)


def test_a_weight_buys_19_db_of_aclr():
    free, weighted = (
        rl.OFDM.random(32, 4, "16qam", 15, dft_size=512, subcarriers=72, emission=weight)
        for weight in (0, 10)
    )
    z = rl.solve(weighted, "homotopy").z
    assert rl.aclr(free, rl.solve(free, "homotopy").z) < 10 < 19 < rl.aclr(weighted, z)
    assert rl.error_rates(weighted, z).noiseless_evm < 0.06


@pytest.mark.parametrize(("snr_db", "gap"), [(10, 0.13), (20, 2.0)])
def test_homotopy_beats_its_rivals_and_nears_the_bound(snr_db, gap):
    problem = rl.OFDM.random(32, 4, "16qam", snr_db)
    ours, bound = rl.solve(problem, "homotopy"), rl.solve(problem, "linf").lower_bound
    assert bound < ours.objective < (1 + gap) * bound
    assert ours.objective < min(rl.solve(problem, name).objective for name in ("admm", "squid"))


def test_memory_is_a_few_times_that_of_the_channel_and_the_samples():
    rl.solve(rl.OFDM.random(2, 1), "linf")
    problem = rl.OFDM.random(128, 16, dft_size=256, subcarriers=150)
    tracemalloc.start()
    z = rl.solve(problem, "linf[max_iterations=10]").z
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * problem.H.nbytes + 15 * z.nbytes


def test_a_dead_subcarrier_is_named_by_zf_and_harmless_to_wf():
    whole = rl.OFDM.random(6, 2, snr_db=10, dft_size=8, subcarriers=4)
    problem = rl.OFDM(whole.H * [[[1]], [[1]], [[0]], [[1]]], whole.S, 10, 8, 4)
    with pytest.raises(rl.InputError, match=r"H\[2\] has rank 0"):
        rl.solve(problem, "zf")
    spectrum = np.fft.fft(rl.solve(problem, "wf-ideal").z, axis=0)[problem.subcarriers]
    assert list(abs(spectrum).max(axis=1) > 1e-12) == [True, True, False, True]


def test_matlabs_order_of_axes_is_recognised_and_no_cure_is_itself_refused():
    problem = rl.OFDM.random(16, 4, taps=4)
    for make, H in ((rl.OFDM, problem.H), (rl.OFDM.from_taps, problem.taps)):
        with pytest.raises(rl.InputError, match="move the last one first"):
            make(H.transpose(1, 2, 0), problem.S, 10, 128, 72)
    with pytest.raises(rl.InputError, match="homotopy") as refusal:
        rl.solve(problem, "admm-tabu")
    assert "exact" not in str(refusal.value)
