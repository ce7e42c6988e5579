"""Soft Viterbi decoding of a rate-1/2 convolutional code with 64 states.

A state holds the last six message bits, with the newest as its lowest. So the states i and i + 32
both lead to 2i and 2i + 1. Both generators use the newest bit and the oldest, so the four branches
of such a butterfly send one pair of code bits or its complement.
"""

import numpy as np

from .jit import Array, entry
from .lanes import WIDTH, if_less, interleave_high, interleave_low, less_bits, load, store

_HALF = 32  # of the states


@entry
def viterbi(llrs: Array, signs: Array, bits: Array) -> None:
    """Fill `bits` (words, steps) with the likeliest inputs that start and end in state 0.

    `llrs` is (words, steps, 2). signs[:, i] are the code bits, as ±1, from state i to state 2i.
    """
    steps = llrs.shape[1]
    paths = np.empty((2, 2 * _HALF))  # their metrics, in one row before a step and the other after
    # Bit i of from_upper[step, b] says whether the best path to 2i + b comes from i + 32.
    from_upper = np.empty((steps, 2), np.int64)
    for word in range(len(llrs)):
        for state in range(2 * _HALF):
            paths[0, state] = -np.inf if state else 0.0
        for step in range(steps):
            first, second = llrs[word, step, 0], llrs[word, step, 1]
            now, to_even, to_odd = step & 1, 0, 0
            offset = paths[now, 0]  # taken off all paths, so that a long word loses no digits
            for i in range(0, _HALF, WIDTH):
                branch = first * load(signs, (0, i)) + second * load(signs, (1, i))
                lower = load(paths, (now, i)) - offset
                upper = load(paths, (now, i + _HALF)) - offset
                even = if_less(lower + branch, upper - branch, upper - branch, lower + branch)
                odd = if_less(lower - branch, upper + branch, upper + branch, lower - branch)
                to_even |= less_bits(lower + branch, upper - branch) << i
                to_odd |= less_bits(lower - branch, upper + branch) << i
                store(paths, (1 - now, 2 * i), interleave_low(even, odd))
                store(paths, (1 - now, 2 * i + WIDTH), interleave_high(even, odd))
            from_upper[step, 0], from_upper[step, 1] = to_even, to_odd
        state = 0
        for step in range(steps - 1, -1, -1):
            bit, i = state & 1, state >> 1
            bits[word, step] = bit
            state = i + _HALF * (from_upper[step, bit] >> i & 1)
