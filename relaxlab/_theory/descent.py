"""The ℓ∞ certificate by coordinate descent: a bound cheap enough to give every instance."""

from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.compiler import require_compiler
from .._problems.batch import ProblemBatch
from .certificates import ROUNDING, sum_error

_SWEEPS = 500
_BLOCK_ENTRIES = 2**16


class Balanced(NamedTuple):
    """Problems in the basis Q of their eigenmodes, with the strong modes weakened by weights W.

    Coordinate descent crawls when a column's energy is far above c, as it is at high SNR, and when
    users are correlated or of unequal power. The kernels undo W by the method of multipliers.
    """

    WH: Array  # W·QᴴH
    S: Array  # Qᴴs
    W: Array
    errors: Array  # the rounding of a sum of squares, as a share, and of b and of Aθ, in norm


def descent_bounds(problems: ProblemBatch) -> Array:
    """A lower bound on each instance's optimum, for any number of bits."""
    from .._kernels.box import linf_bounds

    require_compiler("The ℓ∞ lower bound", "use a study that needs no bound, such as ber")
    size, parts = max(1, _BLOCK_ENTRIES // problems.H[0].size), []
    for first in range(0, len(problems), size):
        block = slice(first, first + size)
        H, S, c = problems.H[problems.channel[block]], problems.S[block], problems.c[block]
        parts.append(linf_bounds(*balanced(H, S, c), c * (2 * problems.antennas), _SWEEPS))
    return np.concatenate(parts) * (1 - ROUNDING)


def balanced(H: Array, S: Array, energy: Array) -> Balanced:
    """Cap the modes of each H[i] alike, so that its mean column has about `energy[i]` at most."""
    _, users, antennas = H.shape
    Q = np.linalg.eigh(H @ H.conj().mT)[1]
    back = Q.conj().mT
    modes = back @ H
    strength, cap = np.vecdot(modes, modes).real, energy[:, None] * max(antennas / users, 1)
    W = np.sqrt(cap / np.maximum(strength, cap))

    # Beside the sums' own error: that of the products with Q, and how far Q is from unitary.
    m, n = 2 * users, 2 * antennas
    skew = abs(back @ Q - np.eye(users)).sum(axis=2).max(axis=1)
    eta = sum_error(m, n) + 2 * m**1.5 * 2.0**-53 + skew
    sizes = np.ones(len(H)), np.vecdot(S, S).real, 2 * n * strength.sum(axis=1)  # n‖A‖²
    errors = eta[:, None] * np.sqrt(np.column_stack(sizes))
    return Balanced(W[..., None] * modes, (back @ S[..., None])[..., 0], W, errors)
