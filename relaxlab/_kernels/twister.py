"""The Mersenne Twister MT19937, with its state in an array that the caller owns.

It gives the numbers of `np.random.RandomState(seed).random()`. Numba's `np.random` gives the same
ones, but from a global state that a user's own compiled code also draws from.
"""

import numpy as np

from .jit import Array, allocating, inner

_WORDS, _SHIFT = 624, 397
_POSITION = _WORDS  # the state's last entry says which word comes next


@allocating
def seeded(seed: int) -> Array:
    """The state for a seed below 2³²."""
    state, word = np.empty(_WORDS + 1, np.int64), seed
    for i in range(_WORDS):
        state[i] = word
        word = (1812433253 * (word ^ (word >> 30)) + i + 1) & 0xFFFFFFFF
    state[_POSITION] = _WORDS
    return state


@inner
def _twist(state: Array) -> None:
    """Replace all the words, once they are used up."""
    for i in range(_WORDS):
        following = i + 1 if i + 1 < _WORDS else 0
        distant = i + _SHIFT if i + _SHIFT < _WORDS else i + _SHIFT - _WORDS
        joined = (state[i] & 0x80000000) | (state[following] & 0x7FFFFFFF)
        state[i] = state[distant] ^ (joined >> 1) ^ ((joined & 1) * 0x9908B0DF)
    state[_POSITION] = 0


@inner
def _next_word(state: Array) -> int:
    if state[_POSITION] == _WORDS:
        _twist(state)
    word: int = state[state[_POSITION]]
    state[_POSITION] += 1
    word ^= word >> 11
    word ^= (word << 7) & 0x9D2C5680
    word ^= (word << 15) & 0xEFC60000
    return word ^ (word >> 18)


@inner
def uniform(state: Array) -> float:
    """A number in [0, 1), from 27 bits of one word and 26 of the next."""
    high = _next_word(state) >> 5
    low = _next_word(state) >> 6
    return ((high << 26) + low) * 2.0**-53
