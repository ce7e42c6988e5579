"""The matrix A of a flat problem, a block or an OFDM symbol, applied without being formed.

All three minimise f(v) = ‖b − Av‖² + c‖v‖² over v = ρz. Here v is complex, with a row for each
sample. With V its unitary DFT, or v itself where there are no bins,

    ‖b − Av‖² = Σ_occupied ‖sₖ − HₖVₖ‖² + Σ_all priceₖ‖Vₖ‖²

The last two axes of a signal are its rows and its antennas or users. Any axes before them count
iterates, or the problems of a batch, and they broadcast.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import Array


def inner(x: Array, y: Array) -> float:
    """Re(xᴴy) over all entries."""
    return float(np.vdot(x, y).real)


def inner_each(x: Array, y: Array) -> Any:
    """Re(xᴴy) for each signal, that is, over the last two axes."""
    if x.ndim == y.ndim == 2:
        return np.vdot(x, y).real
    return np.vecdot(x.reshape(*x.shape[:-2], -1), y.reshape(*y.shape[:-2], -1)).real


def per_signal(values: Any) -> Array:
    """One number for each signal, shaped to broadcast over the signals' entries."""
    return np.asarray(values)[..., None, None]


def energies(x: Array) -> Array:
    """‖·‖² along the last axis."""
    return np.vecdot(x, x).real


def multiply(H: Array, x: Array) -> Array:
    """Hₖxₖ for each row of x, where H holds one matrix or one for each row."""
    if H.shape[:-2] == (1,):
        return _times(x, H[0].T)
    return (H @ x[..., None])[..., 0]


def multiply_adjoint(H: Array, r: Array) -> Array:
    """Hₖᴴrₖ for each row of r, where H holds one matrix or one for each row."""
    if H.shape[:-2] == (1,):
        return _times(r, H[0].conj())
    return (r.conj()[..., None, :] @ H)[..., 0, :].conj()


def _times(rows: Array, matrix: Array) -> Array:
    """rows @ matrix as one product, where NumPy would take one for each signal."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], -1)


def largest_eigenvalues(H: Array) -> Array:
    """eigmax(HHᴴ) of each matrix."""
    smaller = H if H.shape[-2] <= H.shape[-1] else H.mT
    return np.linalg.eigvalsh(smaller @ smaller.conj().mT)[..., -1]


@dataclass(frozen=True, eq=False)
class Operator:
    """A, b and c. For a batch of flat problems, H, S, c and gain have one more axis in front."""

    H: Array  # (K, U, R), or (1, U, R) when the K vectors share a channel
    S: Array  # (K, U)
    c: Any
    gain: Any  # m, the mean of |H|²
    samples: int  # N, which is K where there are no bins
    bins: Array | None = None  # the occupied ones
    prices: Array | None = None  # m·wₖ for each of the N bins, where wₖ is the emission weight

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of v."""
        return self.samples, self.H.shape[-1]

    @property
    def size(self) -> int:
        """The number of complex entries in v."""
        return self.samples * int(self.H.shape[-1])

    @property
    def occupied(self) -> Array:
        """The rows of V that carry symbols."""
        return np.arange(self.samples) if self.bins is None else self.bins

    def to_bins(self, v: Array, overwrite: bool = False) -> Array:
        """V from v."""
        if self.bins is None:
            return v
        from scipy.fft import fft

        return fft(v, axis=-2, norm="ortho", overwrite_x=overwrite)

    def to_samples(self, V: Array) -> Array:
        """v from V, which is overwritten."""
        if self.bins is None:
            return V
        from scipy.fft import ifft

        return ifft(V, axis=-2, norm="ortho", overwrite_x=True)

    def on_all_bins(self, rows: Array) -> Array:
        """The V that has these rows on the occupied bins, and zeros on the others."""
        if self.bins is None:
            return rows
        V = np.zeros((*rows.shape[:-2], *self.shape), complex)
        V[..., self.bins, :] = rows
        return V

    def received(self, V: Array) -> Array:
        """HₖVₖ for each occupied bin."""
        return multiply(self.H, V if self.bins is None else V[..., self.bins, :])

    def emission(self, V: Array) -> Any:
        """Σ priceₖ‖Vₖ‖²"""
        return 0.0 if self.prices is None else energies(V) @ self.prices

    def forward(self, v: Array) -> Array:
        """What the users receive, without noise."""
        return self.received(self.to_bins(v))

    def adjoint(self, r: Array, V: Array | None = None) -> Array:
        """The adjoint of `forward`.

        Given V, it is Aᴴ on the whole residual: r at the users, and −√priceₖ·Vₖ for the emission.
        """
        G = self.on_all_bins(multiply_adjoint(self.H, r))
        if V is not None and self.prices is not None:
            G -= V * self.prices[:, None]
        return self.to_samples(G)

    def gram(self, v: Array) -> Array:
        """AᴴAv"""
        V = self.to_bins(v)
        return -self.adjoint(-self.received(V), V)

    def misfit_and_gradient(self, v: Array) -> tuple[Any, Array]:
        """‖b − Av‖² and ∇f(v)"""
        V = self.to_bins(v)
        r = self.S - self.received(V)
        gradient = 2 * (per_signal(self.c) * v - self.adjoint(r, V))
        return inner_each(r, r) + self.emission(V), gradient

    def without_emission(self) -> "Operator":
        """The operator as the users hear it. The price of emission is no part of their error."""
        return self if self.prices is None else replace(self, prices=None)

    def phi_from(self, peaks: Array) -> float:
        """φ, given eigmax(HₖHₖᴴ) of each matrix."""
        if self.prices is None:
            return float(peaks.max())
        return float(max((peaks + self.prices[self.bins]).max(), self.prices.max()))

    @cached_property
    def phi(self) -> float:
        """φ = eigmax(AᴴA), for one problem."""
        return self.phi_from(largest_eigenvalues(self.H))

    @cached_property
    def column_energies(self) -> Array:
        """‖Aᵢ‖² for each antenna, which is the same at every sample."""
        parts = self.H.view(float)
        squares = np.einsum("...kuj,...kuj->...j", parts, parts)
        share = self.S.shape[-2] / (self.H.shape[-3] * self.samples)
        priced = 0.0 if self.prices is None else self.prices.mean()
        return (squares[..., ::2] + squares[..., 1::2]) * share + priced

    def dense(self) -> tuple[Array, Array]:
        """A and b as complex arrays, for v flattened. It is for small problems only."""
        transform = self.to_bins(np.eye(self.samples, dtype=complex))
        A = (transform[self.occupied, None, :, None] * self.H[:, :, None, :]).reshape(-1, self.size)
        if self.prices is not None:
            priced = (np.sqrt(self.prices)[:, None] * transform)[self.prices > 0]
            A = np.vstack([A, np.kron(priced, np.eye(self.shape[1]))])
        return A, np.pad(self.S.ravel(), (0, len(A) - self.S.size))
