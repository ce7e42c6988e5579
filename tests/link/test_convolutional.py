import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import DATA

import relaxlab as rl

RATES = ["1/2", "3/4", "5/6"]


def test_the_published_code_word_llrs_and_decoded_message():
    case, code = np.load(DATA / "link_cases" / "coded-k7-half-16qam.npz"), rl.ConvolutionalCode()
    message, interleaver = case["message"][:, :-6], case["interleaver"]
    sent = np.take_along_axis(code.encode(message), interleaver, axis=1)
    np.testing.assert_array_equal(sent, case["sent_bits"])

    # All of ρy − s is given as noise, so its variance is the program's ε².
    S = rl.constellation("16qam")[sent.reshape(2, -1, 4) @ [8, 4, 2, 1]].T
    snr_db = case["snr_db"].item() + 10 * np.log10(2)  # as two users take twice the power
    block = rl.Block(np.eye(2), S, snr_db, power=2, modulation="16qam")
    noise = (case["equalized"].T - S) / np.sqrt(block.noise_variance)
    llrs = rl.soft_bits(block, S, 1.0, noise=noise).swapaxes(0, 1).reshape(2, -1)
    np.testing.assert_allclose(llrs, case["llr"], atol=1e-12)

    in_order = np.take_along_axis(llrs, np.argsort(interleaver), axis=1)
    np.testing.assert_array_equal(code.decode(in_order), case["decoded"][:, :-6])
    assert ((llrs > 0) != sent).mean() > 0.1


@pytest.mark.parametrize(
    ("rate", "period", "places"), [("3/4", 6, [1, 2, 3, 6]), ("5/6", 10, [1, 2, 3, 6, 7, 10])]
)
def test_the_higher_rates_keep_the_published_places(rate, period, places):
    for length in range(1, 17):
        message = np.random.default_rng(length).integers(2, size=length)
        whole = rl.ConvolutionalCode("1/2").encode(message)
        kept = np.isin(np.arange(len(whole)) % period + 1, places)
        np.testing.assert_array_equal(rl.ConvolutionalCode(rate).encode(message), whole[kept])


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("length", [1, 2, 3, 4, 5, 8, 12])
def test_the_decoder_equals_exhaustive_maximum_likelihood(rate, length):
    code, rng = rl.ConvolutionalCode(rate), np.random.default_rng(length)
    messages = np.array(list(itertools.product([0, 1], repeat=length)))
    signs = 2.0 * code.encode(messages) - 1
    sent = rng.integers(len(messages), size=300)
    llrs = signs[sent] + 2 * rng.normal(size=(300, signs.shape[1]))
    likeliest = (llrs @ signs.T).argmax(axis=1)
    np.testing.assert_array_equal(code.decode(llrs), messages[likeliest])
    assert (likeliest != sent).any()


@given(st.sampled_from(RATES), st.integers(1, 300), st.sampled_from([1e-300, 1, 1e308]))
def test_one_wrong_bit_is_corrected_at_any_length_and_scale(rate, length, scale):
    code, rng = rl.ConvolutionalCode(rate), np.random.default_rng(length)
    message = rng.integers(2, size=(2, 3, length))
    llrs = scale * (2.0 * code.encode(message) - 1)
    llrs[..., rng.integers(llrs.shape[-1])] *= -1
    np.testing.assert_array_equal(code.decode(llrs), message)


def test_a_code_is_a_plain_value():
    code = rl.ConvolutionalCode(5 / 6)
    assert code == rl.ConvolutionalCode("5/6") == pickle.loads(pickle.dumps(code))
    assert (code.rate, repr(code)) == (5 / 6, "ConvolutionalCode('5/6')")


def test_bad_input():
    code = rl.ConvolutionalCode("3/4")
    for call, given_value, message in [
        (rl.ConvolutionalCode, "2/3", "no rate '2/3': use one of 1/2, 3/4, 5/6"),
        (rl.ConvolutionalCode, None, "no rate"),
        (code.encode, [1, -1], "0 and 1"),
        (code.encode, [], "one bit or more"),
        (code.decode, np.ones(9), "such as 10 for a message of 1"),
        (code.decode, np.ones(13), "such as 12 for a message of 3"),
        (code.decode, [np.nan] * 12, "NaN"),
    ]:
        with pytest.raises(rl.InputError, match=message):
            call(given_value)
