import numpy as np
import pytest

import relaxlab as rl

BLOCK = rl.Block.random(16, 3, "16qam", 6, length=40)
Z = rl.solve(BLOCK, "wf").z


def unit_noise(seed):
    return np.random.default_rng(seed).normal(size=(40, 6)).view(complex) / np.sqrt(2)


def wrong_bits(estimates, symbols):
    sent, decided = (
        abs(each[..., None] - rl.constellation("16qam")).argmin(axis=-1)
        for each in (symbols, estimates)
    )
    return np.bitwise_count(sent ^ decided).mean() / 4


@pytest.mark.parametrize("receiver", ["known", "pilots", "blind"])
def test_counted_errors_follow_the_definitions(receiver):
    noise, S = unit_noise(0), BLOCK.S
    y = Z @ BLOCK.H.T + np.sqrt(BLOCK.noise_variance) * noise
    rho = {
        "known": 0.6,
        "pilots": (abs(S[:5]) ** 2).sum(axis=0) / (S[:5].conj() * y[:5]).real.sum(axis=0),
        "blind": 1 / np.sqrt((abs(y) ** 2).mean(axis=0) - BLOCK.noise_variance),
    }[receiver]
    heard, data = {"receiver": receiver, "pilots": 5, "noise": noise}, 5 * (receiver == "pilots")
    np.testing.assert_allclose(rl.equalized(BLOCK, Z, 0.6, **heard), rho * y)
    rates = rl.error_rates(BLOCK, Z, 0.6, **heard)
    assert rates.method == "counted"
    assert rates.ber == pytest.approx(wrong_bits((rho * y)[data:], S[data:]))
    assert rates.evm**2 == pytest.approx(np.mean(abs(S - rho * y)[data:] ** 2))


@pytest.mark.parametrize("receiver", ["known", "pilots"])
def test_computed_rates_are_the_mean_of_counted_ones(receiver):
    heard, differences = {"receiver": receiver, "pilots": 3}, []
    for seed in range(300):
        computed = rl.error_rates(BLOCK, Z, seed=seed, **heard)
        counted = rl.error_rates(BLOCK, Z, noise=unit_noise(seed), **heard)
        differences.append(
            [getattr(computed, k) - getattr(counted, k) for k in ("ber", "ser", "mse")]
        )
    assert computed.method.startswith("computed")
    assert (abs(np.mean(differences, axis=0)) < 3 * np.std(differences, axis=0) / 300**0.5).all()


def test_a_rho_for_each_vector_gives_the_flat_problems_rates():
    batch = rl.solve_batch(BLOCK.H, BLOCK.S, snr_db=6)
    flat = [rl.Problem(BLOCK.H, s, 6, modulation="16qam") for s in BLOCK.S]
    each = [rl.error_rates(*one).ber for one in zip(flat, batch.z, batch.rho, strict=True)]
    assert rl.error_rates(BLOCK, batch.z, batch.rho).ber == pytest.approx(np.mean(each))


def test_a_blind_user_that_hears_less_than_the_noise_keeps_a_real_scale():
    noisy, noise = rl.Block(BLOCK.H, BLOCK.S, -40, modulation="16qam"), 0.5 * unit_noise(1)
    y = Z @ BLOCK.H.T + 100 * noise
    estimates = rl.equalized(noisy, Z, receiver="blind", noise=noise)
    np.testing.assert_allclose(estimates, y / np.sqrt((abs(y) ** 2).mean(axis=0)))


def test_the_seed_fixes_the_noise():
    first, again, other = (rl.equalized(BLOCK, Z, receiver="blind", seed=k) for k in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
    assert rl.error_rates(BLOCK, Z, receiver="blind", seed=1).ber == wrong_bits(first, BLOCK.S)
    np.testing.assert_allclose(rl.equalized(BLOCK, Z, 2.0, noise=0), 2 * Z @ BLOCK.H.T)
