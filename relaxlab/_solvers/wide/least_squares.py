"""The least-squares step that ADMM and the splitting methods share."""

from typing import NamedTuple

import numpy as np

from ..._base.checks import Array
from ..._kernels import bins as kernel
from ..._kernels.lanes import WIDTH
from ..._model.operator import Operator, matched

_CHUNK_ENTRIES = 2**16  # of the channel, so that the set-up needs no second copy of it


class LeastSquares(NamedTuple):
    """With HₖHₖᴴ = QΛQᴴ on each bin: B = QᴴH, Λ and Qᴴs, in the kernels' padded layout."""

    A: Operator
    rows: Array
    values: Array
    b: Array
    compiled: bool

    @classmethod
    def of(cls, A: Operator, compiled: bool = True) -> "LeastSquares":
        channels, users, antennas = A.H.shape
        m, n = -(-2 * users // WIDTH) * WIDTH, -(-antennas // WIDTH) * 2 * WIDTH
        rows, values = aligned_zeros(channels, m // 2, n + WIDTH), np.zeros((channels, m))
        b, chunk = np.zeros((len(A.S), m)), max(1, _CHUNK_ENTRIES // (users * antennas))
        for first in range(0, channels, chunk):
            some = slice(first, first + chunk) if channels > 1 else slice(None)
            H = A.H[some]
            eigenvalues, Q = np.linalg.eigh(H @ H.conj().mT)
            # Below this an eigenvalue is rounding, and a smaller one would make the step overshoot.
            floor = 1e-15 * eigenvalues[:, -1:]
            values[some, : 2 * users] = np.maximum(eigenvalues, floor).repeat(2, axis=1)
            np.matmul(Q.conj().mT, H, out=rows.view(complex)[some, :users, :antennas])
            b.view(complex)[some, :users] = matched(Q, A.S[some])
        return cls(A, rows, values, b, compiled)

    @property
    def phi(self) -> float:
        return self.A.largest_eigenvalue(self.values.max(axis=1))

    def prox(self, p: Array, sigma: float) -> Array:
        """argmin ‖b − Av‖² + σ‖v − p‖², which overwrites p. On each bin that is

        V = P′ + Bᴴ(b − BP′)/(Λ + σ′),   with σ′ = σ + price and P′ = (σ/σ′)P
        """
        A, (users, antennas) = self.A, self.A.H.shape[1:]
        V, bins = A.to_bins(p, overwrite=True), np.array(A.occupied)
        shifts = np.full(len(bins), sigma)
        if A.prices is not None:
            parts = V.view(float)
            parts *= (sigma / (sigma + A.prices))[:, None]
            shifts += A.prices[bins]
        if self.compiled:
            kernel.pull(self.rows, users, self.values, self.b, bins, shifts, V)
        else:
            B = self.rows.view(complex)[:, :, :antennas]
            residual = self.b.view(complex) - (B @ V[bins, :, None])[:, :, 0]
            V[bins] += matched(B, residual / (self.values[:, ::2] + shifts[:, None]))
        return A.to_samples(V)


def aligned_zeros(*shape: int) -> Array:
    """It starts on a cache line, since a load across two lines costs double."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + WIDTH)
    offset = -(buffer.ctypes.data // 8) % WIDTH
    return buffer[offset : offset + size].reshape(shape)
