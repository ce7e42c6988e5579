import numpy as np
import pytest

import relaxlab as rl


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
