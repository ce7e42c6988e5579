import numpy as np
import pytest
from reference import every_case, load_case, random_batch

import relaxlab as rl


@every_case
@pytest.mark.parametrize("solver", ["mrt", "zf", "wf"])
def test_against_the_published_programs(name, solver):
    problem, case = load_case(name)
    if solver not in case:
        with pytest.raises(ValueError, match="use wf"):
            rl.solve(problem, solver)
        return
    options = {"rho": "published"} if solver == "mrt" else {}
    ideal, quantized = (rl.solve(problem, solver + end, **options) for end in ("-ideal", ""))
    np.testing.assert_allclose(ideal.z, case[solver], atol=1e-9, rtol=0)
    assert ideal.rho == pytest.approx(case[f"{solver}_rho"], rel=1e-9)
    assert np.array_equal(quantized.z, problem.quantize(case[solver]))
    assert quantized.rho == pytest.approx(ideal.rho / np.sqrt(2 / np.pi))


def test_zero_forcing_on_dependent_and_nearly_dependent_users():
    base = rl.Problem.random(8, 3)
    H = base.H.copy()
    H[2] = H[0]
    with pytest.raises(ValueError, match="rank 2 for 3 users: use wf"):
        rl.solve(rl.Problem(H, base.s, 0), "zf")
    H[2] += 1e-7 * base.H[2]
    solution = rl.solve(rl.Problem(H, base.s, 0), "zf-ideal")
    np.testing.assert_allclose(solution.rho * H @ solution.z, base.s, atol=1e-7)


@pytest.mark.parametrize("scale", [1e-6, 0.9, 1, 1.1])
def test_mrt_has_one_rho_at_every_scale(scale):
    base = rl.Problem.random(16, 4)
    problem, norm = rl.Problem(scale * base.H, base.s, 10, power=9), scale * np.linalg.norm(base.H)
    assert rl.solve(problem, "mrt-ideal").rho == pytest.approx(4 / (3 * norm))
    assert rl.solve(problem, "mrt-ideal[rho=published]").rho == pytest.approx(norm / (3 * 16))


def test_the_gaussian_step_makes_more_bits_worse_unless_noise_is_negligible():
    H, S = random_batch(16, 4, 300, "16qam")

    def means(snr_db):
        return [
            rl.solve_batch(H, S, "zf[step=gaussian]", snr_db=snr_db, bits=b).objective.mean()
            for b in (1, 2, 3)
        ]

    assert (np.diff(means(30)) < 0).all()
    assert (np.diff(means(0)) > 0).all()


@pytest.mark.parametrize("bits", [1, 2, 3])
@pytest.mark.parametrize(("gain", "spread"), [("uniform", 1), ("paper", 6)])
def test_the_bussgang_gain_leaves_the_symbols_unbiased(bits, gain, spread):
    """With antennas of unequal strength, only the paper's gain for each antenna can."""
    rng = np.random.default_rng(0)
    H = rl.Problem.random(128, 16).H * np.geomspace(1, spread, 128)
    S = rng.normal(size=(3000, 16, 2)) @ [1, 1j] / np.sqrt(2)
    batch = rl.solve_batch(H, S, "zf", snr_db=0, bits=bits, gain=gain, power=2.0)
    received = batch.rho[:, None] * (batch.z @ H.T)
    assert np.vdot(S, received).real / np.vdot(S, S).real == pytest.approx(1, abs=0.015)


def test_bussgang_gain_is_the_papers_equation():
    T = rl.Problem.random(3, 10).H
    expected = np.sqrt(2 * 5 / (np.pi * 10)) * np.diag(T @ T.conj().T).real ** -0.5
    np.testing.assert_allclose(rl.bussgang_gain(T, power=5), expected)


def test_a_dead_subcarrier_is_named_by_zf_and_harmless_to_wf():
    whole = rl.OFDM.random(6, 2, snr_db=10, dft_size=8, subcarriers=4)
    problem = rl.OFDM(whole.H * [[[1]], [[1]], [[0]], [[1]]], whole.S, 10, 8, 4)
    with pytest.raises(rl.InputError, match=r"H\[2\] has rank 0"):
        rl.solve(problem, "zf")
    spectrum = np.fft.fft(rl.solve(problem, "wf-ideal").z, axis=0)[problem.subcarriers]
    assert list(abs(spectrum).max(axis=1) > 1e-12) == [True, True, False, True]
