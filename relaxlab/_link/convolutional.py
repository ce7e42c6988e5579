"""The convolutional code of the published simulators."""

import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite, holds_bits, numbers, plain_array
from .._base.compiler import require_compiler
from .._base.errors import InputError
from .modulation import bits_of

_MEMORY = 6
# A row for each generator. Column d says whether it takes the message bit from d steps before.
_TAPS = bits_of(np.array([0o133, 0o171]), _MEMORY + 1)
# Which code bits each rate sends. The patterns repeat.
_KEPT = {"1/2": (1, 1), "3/4": (1, 1, 1, 0, 0, 1), "5/6": (1, 1, 1, 0, 0, 1, 1, 0, 0, 1)}


@dataclass(frozen=True, init=False, repr=False)
class ConvolutionalCode:
    """The convolutional code with the generators 133 and 171 (octal), and its Viterbi decoder.

    Its constraint length is 7. The rate 3/4 keeps places 1, 2, 3 and 6 of every 6 code bits, and
    5/6 keeps places 1, 2, 3, 6, 7 and 10 of every 10.

    Parameters
    ----------
    rate : {"1/2", "3/4", "5/6"} or float, default "1/2"
        The message bits for each code bit, without the closing zeros.

    Attributes
    ----------
    rate : float

    Examples
    --------
    >>> import relaxlab as rl
    >>> code = rl.ConvolutionalCode("1/2")
    >>> word = code.encode([1, 0, 1, 1])
    >>> llrs = 2.0 * word - 1
    >>> llrs[:3] *= -1  # three bits arrive wrong
    >>> code.decode(llrs)
    array([1, 0, 1, 1])
    """

    rate: float

    def __init__(self, rate: str | float = "1/2") -> None:
        object.__setattr__(self, "rate", float(Fraction(_rate_name(rate))))

    def __repr__(self) -> str:
        return f"ConvolutionalCode({_rate_name(self.rate)!r})"

    def encode(self, bits: ArrayLike) -> Array:
        """Add six closing zeros to each message, encode it and puncture it.

        Parameters
        ----------
        bits : array_like, shape (..., k)
            Messages of 0 and 1, along the last axis.

        Returns
        -------
        ndarray of int, shape (..., n)
            The code words. n is (k + 6)/rate, rounded up.
        """
        message = _checked_bits(bits)
        steps = message.shape[-1] + _MEMORY
        word = np.zeros((*message.shape[:-1], steps, 2), np.int64)
        for generator, delay in np.argwhere(_TAPS):
            word[..., delay : delay + message.shape[-1], generator] ^= message
        return word[..., self._kept(steps)]

    def decode(self, llrs: ArrayLike) -> Array:
        """Find the likeliest message for each word of soft bits, and remove its closing zeros.

        Parameters
        ----------
        llrs : array_like, shape (..., n)
            The LLRs of code words, along the last axis. They are positive for a 1, and 0 for a bit
            that was erased. A common positive factor does not matter.

        Returns
        -------
        ndarray of int, shape (..., k)
        """
        llrs = np.atleast_1d(finite("llrs", numbers("llrs", llrs, np.float64)))
        steps = self._steps(llrs.shape[-1])
        require_compiler("The Viterbi decoder", "use a code of your own")
        from .._kernels.viterbi import viterbi

        words = llrs.reshape(-1, llrs.shape[-1])
        largest = abs(words).max(axis=1, keepdims=True)  # scaled by it, no sum can overflow
        unpunctured = np.zeros((len(words), steps, 2))
        unpunctured[:, self._kept(steps)] = words / np.where(largest > 0, largest, 1)
        bits = np.empty((len(words), steps), np.int64)
        viterbi(unpunctured, _BRANCH_SIGNS, bits)
        return bits[:, :-_MEMORY].reshape(*llrs.shape[:-1], steps - _MEMORY)

    def _kept(self, steps: int) -> Array:
        """Flags for the two code bits of each step, which say whether they are sent."""
        pattern = np.array(_KEPT[_rate_name(self.rate)], bool).reshape(-1, 2)
        return pattern[np.arange(steps) % len(pattern)]

    def _steps(self, length: int) -> int:
        """The message bits and closing zeros of a code word of this length."""
        rate = Fraction(_rate_name(self.rate))
        steps = max(math.floor(length * rate), _MEMORY + 1)
        if math.ceil(steps / rate) != length:
            raise InputError(
                f"llrs has {length} values along its last axis, but no code word of rate {rate} is "
                f"that long: give the LLRs of a whole word, such as {math.ceil(steps / rate)} for "
                f"a message of {steps - _MEMORY}."
            )
        return steps


def _branch_signs() -> Array:
    """The two code bits, as ±1, that a message bit of 0 gives in each of the lower 32 states."""
    register = bits_of(2 * np.arange(32), _MEMORY + 1)[:, ::-1]  # with the newest bit first
    return np.ascontiguousarray(2.0 * (_TAPS @ register.T % 2) - 1)


_BRANCH_SIGNS = _branch_signs()


def _rate_name(rate: Any) -> str:
    """The key in `_KEPT` for a text or a number."""
    with suppress(TypeError, ValueError, ArithmeticError):
        name = str(Fraction(rate).limit_denominator(1000))
        if name in _KEPT:
            return name
    raise InputError(
        f"The convolutional code has no rate {rate!r}: use one of {', '.join(_KEPT)}, or a code of "
        "your own."
    )


def _checked_bits(bits: ArrayLike) -> Array:
    message = plain_array(bits)
    if not holds_bits(message) or message.ndim == 0 or message.shape[-1] == 0:
        raise InputError(
            "bits must be an array of 0 and 1, with a message of one bit or more on its last axis."
        )
    return message.astype(np.int64)
