"""The least-squares step that ADMM and the splitting methods share."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ..._base.checks import Array
from ..._kernels import bins as kernel
from ..._kernels.fourier import transform
from ..._kernels.lanes import WIDTH
from ..._problems.batch import read_only
from ..._problems.operator import Operator, matched

_CHUNK_ENTRIES = 2**16  # of the channel, so that the set-up needs no second copy of it


class LeastSquares:
    """With HₖHₖᴴ = QΛQᴴ on each bin: B = QᴴH, Λ and Qᴴs, in the kernels' padded layout.

    Threads share out the bins and the antennas, which changes no sum, and so no answer.
    """

    def __init__(self, A: Operator, compiled: bool = True, threads: int = 1) -> None:
        self.A, self.compiled, self._threads, self._backwards = A, compiled, threads, False
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))  # it starts none until it is used
        channels, users, antennas = A.H.shape
        m, n = -(-2 * users // WIDTH) * WIDTH, -(-antennas // WIDTH) * 2 * WIDTH
        self.rows = aligned_zeros(channels, m // 2, n + WIDTH)
        self.values, self.b = np.zeros((channels, m)), np.zeros((len(A.S), m))
        if compiled and A.bins is not None:
            given = read_only(A.H), read_only(A.S), self.rows, self.values, self.b
            self._share(partial(kernel.rotate_bins, *given), channels)
        else:
            self._rotate()
        # Below this an eigenvalue is rounding, and a smaller one would make the step overshoot.
        np.maximum(self.values, 1e-15 * self.values.max(axis=1, keepdims=True), out=self.values)

        order, self._turns = np.arange(A.samples), None  # row i of V holds the bin order[i]
        fits = A.samples > 1 and A.samples.bit_count() == 1 and 2 * antennas % WIDTH == 0
        if compiled and A.bins is not None and fits:
            self._turns = 0.5 * np.exp(-2j * np.pi / A.samples * order)
            order = order.reshape([2] * (A.samples.bit_length() - 1)).T.ravel()  # its own inverse
        self._places = order[A.occupied]
        self._prices = None if A.prices is None else A.prices[order]

    def _rotate(self) -> None:
        channels, users, antennas = self.A.H.shape
        chunk = max(1, _CHUNK_ENTRIES // (users * antennas))
        for first in range(0, channels, chunk):
            some = slice(first, first + chunk) if channels > 1 else slice(None)
            H = self.A.H[some]
            eigenvalues, Q = np.linalg.eigh(H @ H.conj().mT)
            self.values[some, : 2 * users] = eigenvalues.repeat(2, axis=1)
            np.matmul(Q.conj().mT, H, out=self.rows.view(complex)[some, :users, :antennas])
            self.b.view(complex)[some, :users] = matched(Q, self.A.S[some])

    @property
    def phi(self) -> float:
        return self.A.largest_eigenvalue(self.values.max(axis=1))

    def prox(self, p: Array, sigma: float) -> Array:
        """argmin ‖b − Av‖² + σ‖v − p‖², which overwrites p. On each bin that is

        V = P′ + Bᴴ(b − BP′)/(Λ + σ′),   with σ′ = σ + price and P′ = (σ/σ′)P
        """
        (users, antennas), places = self.A.H.shape[1:], self._places
        V, shifts = self._transformed(p, back=False), np.full(len(places), sigma)
        if self._prices is not None:
            parts = V.view(float)
            parts *= (sigma / (sigma + self._prices))[:, None]
            shifts += self._prices[places]
        if self.compiled:
            channel, self._backwards = (self.rows, users, self.values, self.b), not self._backwards
            work = partial(kernel.pull, *channel, places, shifts, V, self._backwards)
            self._share(work, len(places))
        else:
            B = self.rows.view(complex)[:, :, :antennas]
            residual = self.b.view(complex) - (B @ V[places, :, None])[:, :, 0]
            V[places] += matched(B, residual / (self.values[:, ::2] + shifts[:, None]))
        return self._transformed(V, back=True)

    def _transformed(self, x: Array, back: bool) -> Array:
        """By the kernel where it fits, which takes a quarter of SciPy's time down columns."""
        if self._turns is None:
            return self.A.to_samples(x) if back else self.A.to_bins(x, overwrite=True)
        parts = x.view(float)
        self._share(partial(transform, parts, self._turns, back), parts.shape[1] // WIDTH)
        return x

    def _share(self, work: Callable[[int, int], None], count: int) -> None:
        """Call work(first, last) on each thread's part of range(count)."""
        threads = min(self._threads, count)
        edges = [count * k // threads for k in range(threads + 1)]
        others = [self._pool.submit(work, *edges[k : k + 2]) for k in range(1, threads)]
        work(*edges[:2])
        for other in others:
            other.result()


def aligned_zeros(*shape: int) -> Array:
    """It starts on a cache line, since a load across two lines costs double."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + WIDTH)
    offset = -(buffer.ctypes.data // 8) % WIDTH
    return buffer[offset : offset + size].reshape(shape)
