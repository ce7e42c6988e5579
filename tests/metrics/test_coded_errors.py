import numpy as np
import pytest
from own_codes import Hamming, Repetition
from scipy.special import ndtr

import relaxlab as rl
from relaxlab._link.coding import word_lengths
from relaxlab.studies import StudyWarning


def gaussian_channel(modulation, snr_db, length, users=1):
    """A block that `block.S` passes unchanged, with this SNR at each user."""
    S = np.random.default_rng(0).choice(rl.constellation(modulation), (length, users))
    snr_db += 10 * np.log10(users)
    return rl.Block(np.eye(users), S, snr_db, power=users, modulation=modulation)


def test_a_repetition_code_adds_the_snrs_of_its_bits():
    block = gaussian_channel("qpsk", 0, 60_000, users=2)
    rates = rl.error_rates(block, block.S, code=Repetition(3))
    assert rates.coded_ber == pytest.approx(ndtr(-np.sqrt(3)), rel=0.06)
    assert (rates.bler, rates.ber) == (1, pytest.approx(ndtr(-1)))


@pytest.mark.parametrize("receiver", ["known", "pilots", "blind"])
def test_a_code_of_rate_1_counts_the_uncoded_errors(receiver):
    ofdm = rl.OFDM.random(8, 3, "32qam", snr_db=10, dft_size=64, subcarriers=40)
    noise = np.random.default_rng(1).normal(size=(40, 3, 2)) @ [1, 1j] / np.sqrt(2)
    solution = rl.solve(ofdm, "zf")
    rates = rl.error_rates(ofdm, solution, receiver=receiver, noise=noise, code=Repetition(1))
    assert rates.coded_ber == pytest.approx(rates.ber)


def test_scrambling_gives_the_errors_of_sending_the_code_words_themselves():
    code, rng, users = rl.ConvolutionalCode("3/4"), np.random.default_rng(1), 60
    block = gaussian_channel("16qam", 10, 100, users)
    scrambled = [rl.error_rates(block, block.S, 1, code=code, seed=k) for k in range(25)]
    direct = []
    for seed in range(25):
        message = rng.integers(2, size=(users, 294))
        order = rng.permutation(400)
        labels = code.encode(message)[:, order].reshape(users, 100, 4) @ [8, 4, 2, 1]
        S = rl.constellation("16qam")[labels.T]
        real = rl.Block(block.H, S, block.snr_db, power=users, modulation="16qam")
        llrs = rl.soft_bits(real, S, 1, seed=seed).swapaxes(0, 1).reshape(users, -1)
        direct.append(code.decode(llrs[:, np.argsort(order)]) != message)
    assert np.mean([each.coded_ber for each in scrambled]) == pytest.approx(np.mean(direct), 0.15)
    assert np.mean([each.bler for each in scrambled]) == pytest.approx(
        np.any(direct, axis=-1).mean(), abs=0.05
    )


def test_a_code_of_fixed_length_sends_as_many_words_as_fit():
    block = gaussian_channel("bpsk", 3, 7 * 300 + 5, users=100)
    # At this SNR nearly all errors go to one of the 7 words at distance 3, or the 7 at distance 4.
    union = 7 * ndtr(-np.sqrt(3 * 2 * 10**0.3)) + 7 * ndtr(-np.sqrt(4 * 2 * 10**0.3))
    assert rl.error_rates(block, block.S, code=Hamming()).bler == pytest.approx(union, rel=0.35)


class Padding(Hamming):
    def encode(self, bits):
        return super().encode(np.pad(bits, [(0, 0), (0, 4)])[:, :4])


def test_the_longest_message_that_fits():
    assert word_lengths(rl.ConvolutionalCode("1/2"), 577) == (282, 576)
    assert word_lengths(rl.ConvolutionalCode("5/6"), 288) == (234, 288)
    assert word_lengths(Repetition(3), 20) == (6, 18)
    assert word_lengths(Hamming(), 100) == word_lengths(Padding(), 100) == (4, 7)


def test_the_seed_fixes_the_result_and_the_uncoded_rates_stay():
    block = rl.Block.random(16, 4, "16qam", snr_db=3)
    z = rl.solve(block, "zf")
    first, again, other = (rl.error_rates(block, z, code="1/2", seed=k) for k in (0, 0, 1))
    plain = rl.error_rates(block, z)
    assert first == again != other
    assert (first.ber, first.method, plain.coded_ber) == (plain.ber, "computed", None)


def test_a_user_who_hears_nothing_guesses_half_the_bits():
    block = gaussian_channel("qpsk", 10, 3000)
    assert rl.error_rates(block, block.S, 0, code="1/2").coded_ber == pytest.approx(0.5, abs=0.04)


def changed(**members):
    return type("Mine", (Repetition,), members)(1)


class Misspelt(Hamming):
    def encode(self, bits):
        return super().encode(bits).astyp(int)


class Undecoded(Hamming):
    def decode(self, llrs):
        return llrs > 0


@pytest.mark.parametrize(
    ("code", "length", "message"),
    [
        ("1/2", 6, "too short.* the 12 data bits.*needs 14 bits"),
        (Hamming(), 3, "too short for the code Hamming"),
        (Misspelt(), 50, "For 4 bits, encode raised AttributeError"),
        (Undecoded(), 50, "all 7 bits of a code word: make it return the 4 bits"),
        (changed(encode=lambda self, bits: 2 * bits - 1), 50, "^A code's encode must"),
        (changed(decode=lambda self, llrs: (llrs > 0, 3)), 50, "returned a tuple"),
        ("1/3", 50, "no rate '1/3'"),
        (Hamming, 50, r"pass one, as in Hamming\(…\)"),
        (object(), 50, "no encode and no decode and no rate"),
        (Repetition(0.5), 50, "is 2.0: make it a number above 0 and at most 1"),
        (changed(decode=lambda self, llrs: llrs < 0), 50, "positive for a 0"),
        (changed(decode=lambda self, llrs: llrs), 50, "only 0 and 1"),
        (changed(decode=lambda self, llrs: llrs.ravel() > 0), 50, "a row for each word"),
        (changed(encode=lambda self, bits: 1 / 0), 50, "encode raised ZeroDivisionError"),
    ],
)
def test_what_cannot_be_coded_is_refused(code, length, message):
    block = gaussian_channel("qpsk", 10, length, users=2)
    with pytest.raises(rl.InputError, match=message):
        rl.error_rates(block, block.S, code=code)


def test_a_decoder_that_always_answers_zeros_gains_nothing():
    block = gaussian_channel("qpsk", 30, 2000)
    with pytest.warns(StudyWarning, match="even without noise"):
        rates = rl.error_rates(block, block.S, code=changed(decode=lambda self, llrs: 0 * llrs))
    assert rates.coded_ber == pytest.approx(0.5, abs=0.04)
