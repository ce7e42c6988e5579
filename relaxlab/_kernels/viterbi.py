"""Soft Viterbi decoding of a rate-1/2 convolutional code with 64 states.

A state holds the last six message bits, with the newest as its lowest. So the states i and i + 32
both lead to 2i and 2i + 1. Both generators use the newest bit and the oldest, so the four branches
of such a butterfly send one pair of code bits or its complement.
"""

import numpy as np

from .jit import Array, entry
from .lanes import WIDTH, if_less, less_bits, load, store

_HALF = 32  # of the states


@entry
def viterbi(llrs: Array, signs: Array, bits: Array) -> None:
    """Fill `bits` (words, steps) with the likeliest inputs that start and end in state 0.

    `llrs` is (words, steps, 2). signs[:, i] are the code bits, as ±1, from state i to state 2i.
    """
    steps = llrs.shape[1]
    paths, best = np.empty(2 * _HALF), np.empty((2, _HALF))
    # Bit i of from_upper[step, b] says whether the best path to 2i + b comes from i + 32.
    from_upper = np.empty((steps, 2), np.int64)
    for word in range(len(llrs)):
        for state in range(2 * _HALF):
            paths[state] = -np.inf if state else 0.0
        for step in range(steps):
            first, second = llrs[word, step, 0], llrs[word, step, 1]
            offset = paths[0]  # taken off all paths, so that a long word loses no digits
            from_upper[step, 0], from_upper[step, 1] = 0, 0
            for i in range(0, _HALF, WIDTH):
                branch = first * load(signs, (0, i)) + second * load(signs, (1, i))
                lower, upper = load(paths, i) - offset, load(paths, i + _HALF) - offset
                for bit in range(2):
                    by_lower, by_upper = lower + branch, upper - branch
                    store(best, (bit, i), if_less(by_lower, by_upper, by_upper, by_lower))
                    from_upper[step, bit] |= less_bits(by_lower, by_upper) << i
                    branch = 0.0 - branch
            for i in range(_HALF):
                paths[2 * i], paths[2 * i + 1] = best[0, i], best[1, i]
        state = 0
        for step in range(steps - 1, -1, -1):
            bit, i = state & 1, state >> 1
            bits[word, step] = bit
            state = i + _HALF * (from_upper[step, bit] >> i & 1)
