"""The regularised least-squares step behind `prox` and the splitting methods."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np

from .._base import clock
from .._base.checks import Array
from .._kernels import bins as kernel
from .._kernels.arguments import Factors
from .._kernels.fourier import transform
from .._kernels.lanes import WIDTH
from .inputs import read_only
from .operator import Operator, multiply, multiply_adjoint

_CHUNK_ENTRIES = 2**16  # of the channel, so that the set-up needs no second copy of it


class LeastSquares:
    """The factorisation HₖHₖᴴ = QΛQᴴ on each bin, from which a solve takes two products.

    `rows` is B = QᴴH, `values` is Λ and `b` is Qᴴs, all in the kernels' padded layout. Threads
    share out the bins and the antennas, which changes no sum, and so no answer.
    """

    def __init__(self, A: Operator, compiled: bool = True, threads: int = 1) -> None:
        self.A = A
        self._compiled = compiled
        self._threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))  # it starts none until it is used
        self._backwards = False

        channels, users, antennas = A.H.shape
        narrow, wide = padded(2 * users), 2 * padded(antennas)
        self.rows = aligned_zeros(channels, narrow // 2, wide + WIDTH)
        self.values = np.zeros((channels, narrow))
        self.b = np.zeros((len(A.S), narrow))
        self.factors = Factors(self.rows, users, self.values, self.b)
        if compiled and A.bins is not None:
            arrays = read_only(A.H), read_only(A.S), self.rows, self.values, self.b
            self._share(partial(kernel.rotate_bins, *arrays), channels)
        else:
            self._rotate()
        # Below this an eigenvalue is rounding, and a smaller one would make the step overshoot.
        np.maximum(self.values, 1e-15 * self.values.max(axis=1, keepdims=True), out=self.values)

        # The DFT's kernel leaves the bins in bit-reversed order: row i of V is the bin order[i].
        order, self._twiddles = np.arange(A.samples), None
        fits = A.samples > 1 and A.samples.bit_count() == 1 and 2 * antennas % WIDTH == 0
        if compiled and A.bins is not None and fits:
            self._twiddles = 0.5 * np.exp(-2j * np.pi / A.samples * order)
            order = order.reshape([2] * (A.samples.bit_length() - 1)).T.ravel()  # its own inverse
        self._occupied = order[A.occupied]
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
            self.b.view(complex)[some, :users] = multiply_adjoint(Q, self.A.S[some])

    @property
    def phi(self) -> float:
        return self.A.phi_from(self.values.max(axis=1))

    def solve(self, p: Array, sigma: float) -> Array:
        """argmin ‖b − Av‖² + σ‖v − p‖², which overwrites p. On each bin that is

        V = P′ + Bᴴ(b − BP′)/(Λ + σ′),   with σ′ = σ + price and P′ = (σ/σ′)P
        """
        V, occupied = self._transformed(p, back=False), self._occupied
        shifts = np.full(len(occupied), sigma)
        if self._prices is not None:
            V.view(float)[:] *= (sigma / (sigma + self._prices))[:, None]
            shifts += self._prices[occupied]
        if self._compiled:
            self._backwards = not self._backwards
            work = partial(kernel.pull, self.factors, occupied, shifts, V, self._backwards)
            self._share(work, len(occupied))
        else:
            B = self.rows.view(complex)[:, :, : V.shape[1]]
            residual = self.b.view(complex) - multiply(B, V[occupied])
            V[occupied] += multiply_adjoint(B, residual / (self.values[:, ::2] + shifts[:, None]))
        return self._transformed(V, back=True)

    def _transformed(self, x: Array, back: bool) -> Array:
        """The DFT or its inverse. The kernel, where it fits, takes a quarter of SciPy's time."""
        if self._twiddles is None:
            return self.A.to_samples(x) if back else self.A.to_bins(x, overwrite=True)
        parts = x.view(float)
        self._share(partial(transform, parts, self._twiddles, back), parts.shape[1] // WIDTH)
        return x

    def _share(self, work: Callable[[int, int], None], count: int) -> None:
        """Call work(first, last) on each thread's part of range(count)."""
        threads = min(self._threads, count)
        edges = [count * k // threads for k in range(threads + 1)]
        others = [self._pool.submit(work, *edges[k : k + 2]) for k in range(1, threads)]
        work(*edges[:2])
        for other in others:
            other.result()


@cache
def load_kernels(has_bins: bool) -> None:
    """Compile the kernels, or load them, without adding to the runtime of a user's solver."""
    with clock.paused():
        bins = np.arange(1) if has_bins else None
        H, S = np.ones((1, 1, WIDTH), complex), np.ones((1, 1), complex)
        A = Operator(H, S, c=1.0, gain=1.0, samples=2 if has_bins else 1, bins=bins)
        LeastSquares(A).solve(np.zeros(A.shape, complex), 1.0)


def padded(size: int) -> int:
    """The next multiple of the kernels' number of lanes."""
    return -(-size // WIDTH) * WIDTH


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, since a load across two lines costs double."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + WIDTH)
    offset = -(buffer.ctypes.data // 8) % WIDTH
    return buffer[offset : offset + size].reshape(shape)
