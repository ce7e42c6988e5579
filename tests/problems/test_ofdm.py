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


def test_matlabs_order_of_axes_is_recognised_and_no_cure_is_itself_refused():
    problem = rl.OFDM.random(16, 4, taps=4)
    for make, H in ((rl.OFDM, problem.H), (rl.OFDM.from_taps, problem.taps)):
        with pytest.raises(rl.InputError, match="move the last one first"):
            make(H.transpose(1, 2, 0), problem.S, 10, 128, 72)
    with pytest.raises(rl.InputError, match="homotopy") as refusal:
        rl.solve(problem, "admm-tabu")
    assert "exact" not in str(refusal.value)
