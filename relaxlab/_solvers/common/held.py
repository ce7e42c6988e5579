"""Arrays in the layout of the tabu search that holds ρ, `_kernels/held.py`."""

import numpy as np

from ..._base.checks import Array
from ..._problems.least_squares import aligned_zeros, padded


def padded_rows(x: Array) -> Array:
    """Complex rows as real ones, padded to whole lanes."""
    rows = aligned_zeros(len(x), padded(2 * x.shape[1]))
    rows.view(complex)[:, : x.shape[1]] = x
    return rows


def padded_gram(H: Array) -> Array:
    """AᵀA of the real form, with the real and imaginary parts interleaved."""
    columns = np.stack([H.T, 1j * H.T], axis=1).reshape(-1, len(H))
    return padded_rows(columns @ H.conj())
