"""Send code words of any code over bits that were drawn without it.

The symbols of a problem are fixed before a code is chosen. So each user knows a scrambler, which is
its interleaved code word XOR the bits that it was sent. Descrambling flips the signs of some LLRs,
and the decoder then sees that code word. One solve thus serves every code.
"""

import math
import re
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._base.checks import Array, holds_bits, plain_array
from .._base.errors import InputError, warn
from .convolutional import ConvolutionalCode

_CERTAIN = 20.0  # the LLR of a bit that arrives without noise


class Code(Protocol):
    """A channel code. Both methods get a row for each word, and LLRs are positive for a 1."""

    @property
    def rate(self) -> float: ...

    def encode(self, bits: Array, /) -> Any: ...

    def decode(self, llrs: Array, /) -> Any: ...


class Lengths(NamedTuple):
    """The bits of a message, and of its code word."""

    message: int
    word: int


def check_code(code: Any) -> Code:
    """The code itself, or for a rate such as "1/2" the convolutional code."""
    if isinstance(code, str | Real):
        return ConvolutionalCode(code)  # type: ignore[arg-type]
    if isinstance(code, type):
        raise InputError(f"code is the class {code.__name__}: pass one, as in {code.__name__}(…).")
    lacking = [name for name in ("encode", "decode", "rate") if not hasattr(code, name)]
    if lacking:
        raise InputError(
            f"The code {type(code).__name__} has no {' and no '.join(lacking)}: pass a rate such "
            "as '1/2', or an object with encode(bits), decode(llrs) and rate."
        )
    if not isinstance(code.rate, Real) or not 0 < float(code.rate) <= 1:
        raise InputError(
            f"The rate of the code {type(code).__name__} is {code.rate!r}: make it a number above "
            "0 and at most 1, the message bits for each code bit."
        )
    return code  # type: ignore[no-any-return]


def word_lengths(code: Code, room: int) -> Lengths:
    """Find the longest message that the code takes and whose word fits into `room` bits.

    A code states no lengths, so they are tried from the longest down. A code of fixed length
    refuses the others by raising, or shows by its decoder's output that it padded or cut them.
    """
    bits = np.random.default_rng(0).integers(2, size=(1, math.ceil(room * code.rate)))
    bits[0, 0] = 1
    failures: dict[str, list[str]] = {}  # of encode, by their text without its numbers
    misfit = ""
    for length in range(bits.size, 0, -1):
        try:
            returned = code.encode(bits[:, :length].copy())
        except Exception as error:  # a user's code may refuse a length in any way
            kind = re.sub(r"\d+", "", repr(error))
            failures.setdefault(kind, []).append(f"For {length} bits, encode raised {error!r}.")
            continue
        word = _output(returned, "encode")
        if word.size > room:
            misfit = f"A message of {length} needs {word.size} bits."
            continue
        llrs = _CERTAIN * (2.0 * word.reshape(1, -1) - 1)
        decoded = _output(code.decode(llrs), "decode")
        if decoded.size == length:
            _check_noiseless(code, bits[:, :length], llrs, decoded)
            return Lengths(length, word.size)
        if decoded.size == word.size:
            raise InputError(
                f"The decode of {_name(code)} returned all {word.size} bits of a code word: make "
                f"it return the {length} bits of the message."
            )
        misfit = f"For a message of {length} bits, decode returned {decoded.size}."
    cure = "use a longer block, more subcarriers or fewer pilots"
    if misfit:
        raise InputError(
            f"The block is too short for the code {_name(code)}, as no code word fits into the "
            f"{room} data bits that each user gets: {cure}. {misfit}"
        )
    # The rarest failure is likely to be the one at the code's own length.
    rarest = min(failures.values(), key=len)[0]
    raise InputError(
        f"The code {_name(code)} encodes no message of up to {bits.size} bits, in the shape "
        f"(words, bits). {rarest} If that is no fault in encode, the block is too short for the "
        f"code, with {room} data bits for each user: {cure}."
    )


def _check_noiseless(code: Code, message: Array, llrs: Array, decoded: Array) -> None:
    if np.array_equal(decoded.ravel(), message.ravel()):
        return
    if np.array_equal(_output(code.decode(-llrs), "decode").ravel(), message.ravel()):
        raise InputError(
            f"The code {_name(code)} takes LLRs that are positive for a 0, but relaxlab's are "
            "positive for a 1: negate them in its decode."
        )
    warn(f"The code {_name(code)} decodes a word wrongly even without noise: check its decode.")


def coded_errors(
    code: Code, sent: Array, llrs: Array, rng: np.random.Generator
) -> tuple[float, float]:
    """The share of wrong message bits, and of wrong messages, after decoding.

    `sent` and `llrs` have a row for each user, with the bits that it was sent and their LLRs. Each
    user gets as many words as fit, in random places of its row.
    """
    users, room = sent.shape
    lengths = word_lengths(code, room)
    words_each = room // lengths.word
    messages = rng.integers(2, size=(users * words_each, lengths.message))
    shape = len(messages), lengths.word
    words = _output(code.encode(messages.copy()), "encode", shape)

    interleavers = rng.permuted(np.tile(np.arange(room), (users, 1)), axis=1)
    places = np.arange(users)[:, None], interleavers[:, : words_each * lengths.word]
    scrambler = words != sent[places].reshape(shape)
    descrambled = np.where(scrambler, -1, 1) * llrs[places].reshape(shape)

    wrong = _output(code.decode(descrambled), "decode", messages.shape) != messages
    return float(wrong.mean()), float(wrong.any(axis=1).mean())


def _output(returned: Any, method: str, shape: tuple[int, int] | None = None) -> Array:
    """Check that a code's method returned bits, and that they have any `shape` that is given."""
    if isinstance(returned, tuple):
        raise InputError(f"A code's {method} returned a tuple: make it return the bits alone.")
    bits = plain_array(returned)
    if not bits.size or not holds_bits(bits):
        raise InputError(f"A code's {method} must return an array that holds only 0 and 1.")
    if shape is not None and bits.shape != shape:
        raise InputError(
            f"A code's {method} returned the shape {bits.shape}, and not {shape}: make it work on "
            "the last axis, with a row for each word."
        )
    return bits


def _name(code: Code) -> str:
    return repr(code) if isinstance(code, ConvolutionalCode) else type(code).__name__
