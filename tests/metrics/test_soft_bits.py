import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import relaxlab as rl

KINDS = {
    "flat": lambda *args, **more: rl.Problem.random(*args, **more),
    "block": lambda *args, **more: rl.Block.random(*args, length=12, **more),
    "ofdm": lambda *args, **more: rl.OFDM.random(*args, dft_size=16, subcarriers=12, **more),
}
CASES = [("flat", "known"), ("flat", "blind")]
CASES += [(kind, each) for kind in ("block", "ofdm") for each in ("known", "pilots", "blind")]


@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "32qam", "64qam"])
@pytest.mark.parametrize(("kind", "receiver"), CASES)
def test_llrs_and_the_rate_follow_their_definitions(kind, receiver, modulation):
    problem = KINDS[kind](32, 3, modulation, snr_db=12, power=2.5)
    z, how = rl.solve(problem, "wf"), {"receiver": receiver, "pilots": 4}
    noise = np.random.default_rng(0).normal(size=(*problem.S.shape, 2)) @ [1, 1j] / np.sqrt(2)
    clean = problem.forward(z.z).reshape(problem.S.shape)
    equalized = rl.equalized(problem, z, **how, noise=noise).reshape(problem.S.shape)
    rho = (equalized / (clean + problem.noise_variance**0.5 * noise)).real
    data = slice(4 if receiver == "pilots" else 0, None)
    variance = np.mean(abs(rho * clean - problem.S)[data] ** 2, axis=0)
    variance = variance + rho**2 * problem.noise_variance

    points = rl.constellation(modulation)
    width = int(np.log2(len(points)))
    bits = np.array([list(f"{k:0{width}b}") for k in range(len(points))]) == "1"
    squares = abs(equalized[..., None] - points) ** 2 / variance[..., None]
    llrs = np.stack([squares[..., ~b].min(-1) - squares[..., b].min(-1) for b in bits.T], -1)
    found = rl.soft_bits(problem, z, **how, noise=noise)
    np.testing.assert_allclose(found, llrs[0] if kind == "flat" else llrs, atol=1e-9)

    sent = bits[abs(problem.S[..., None] - points).argmin(-1)]
    losses = np.logaddexp2(0, np.where(sent, -llrs, llrs) / np.log(2))[data]
    rate = rl.achievable_rate(problem, z, **how, noise=noise)
    assert rate == pytest.approx(max(0, width * (1 - losses.mean())))


def integrated_rate(levels, bits, variance):
    """The rate of two such real channels, each with half the noise."""

    def loss(y, sent):
        squares = (y - levels) ** 2 / variance
        against = [squares[b == b[sent]].min() - squares[b != b[sent]].min() for b in bits]
        density = stats.norm.pdf(y, levels[sent], np.sqrt(variance / 2))
        return density * np.logaddexp(0, against).sum() / np.log(2)

    losses = [integrate.quad(loss, -12, 12, (k,), points=levels)[0] for k in range(len(levels))]
    return 2 * (len(bits) - np.mean(losses))


@pytest.mark.parametrize("snr_db", [-5, 3, 10, 16])
@pytest.mark.parametrize(
    ("modulation", "levels", "bits"),
    [
        ("qpsk", np.array([-1, 1]) / np.sqrt(2), [[0, 1]]),
        ("16qam", np.array([-3, -1, 1, 3]) / np.sqrt(10), [[0, 0, 1, 1], [0, 1, 1, 0]]),
    ],
)
def test_the_rate_of_a_gaussian_channel_matches_integration(modulation, levels, bits, snr_db):
    block = rl.Block([[1]], rl.constellation(modulation)[:, None], snr_db, modulation=modulation)
    expected = integrated_rate(levels, np.array(bits), 10 ** (-snr_db / 10))
    found = rl.achievable_rate(block, rl.solve(block, "zf-ideal"))
    assert found == pytest.approx(expected, abs=3e-3)


def test_qpsk_at_0_db_has_twice_the_known_capacity_of_bpsk_whatever_the_scale_is_fitted_to():
    block = rl.Block([[1]], rl.constellation("qpsk")[:, None], 0, modulation="qpsk")
    for rho in (1, None):
        assert rl.achievable_rate(block, block.S, rho) == pytest.approx(2 * 0.4859, abs=1e-3)


@given(
    st.sampled_from(CASES),
    st.sampled_from(["qpsk", "16psk", "32qam"]),
    st.sampled_from([-600, -20, 10, 600]),
    st.sampled_from(["mrt", "wf-ideal"]),
)
def test_llrs_are_finite_and_rates_are_in_range_at_any_snr(case, modulation, snr_db, solver):
    problem = KINDS[case[0]](4, 2, modulation, snr_db=snr_db)
    z = rl.solve(problem, solver)
    llrs = rl.soft_bits(problem, z, receiver=case[1])
    assert np.isfinite(llrs).all()
    assert 0 <= rl.achievable_rate(problem, z, receiver=case[1]) <= llrs.shape[-1]


def test_both_need_the_modulation():
    problem = rl.Problem([[1]], [1], 0)
    for function in (rl.soft_bits, rl.achievable_rate):
        with pytest.raises(rl.InputError, match="make the Problem with modulation="):
            function(problem, [1])
