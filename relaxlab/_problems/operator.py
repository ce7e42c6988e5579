"""The matrix A of a flat problem, a block or an OFDM symbol, applied without being formed.

All three minimise f(v) = ‖b − Av‖² + c‖v‖² over v = ρz. Here v is complex, with a row for each
sample. With V its unitary DFT, or v itself where there are no bins,

    ‖b − Av‖² = Σ_occupied ‖sₖ − HₖVₖ‖² + Σ_all priceₖ‖Vₖ‖²
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.checks import Array
from .._link import dac


def inner(x: Array, y: Array) -> float:
    """Re(xᴴy), over all entries."""
    return float(np.vdot(x, y).real)


def energies(x: Array) -> Array:
    """‖·‖² along the last axis."""
    return np.vecdot(x, x).real


@dataclass(frozen=True, eq=False)
class Operator:
    H: Array  # (K, U, R), or (1, U, R) when the K vectors share a channel
    S: Array  # (K, U)
    c: float
    gain: float  # m, the mean of |H|²
    samples: int  # N, which is K where there are no bins
    bins: Array | None = None
    prices: Array | None = None  # m·wₖ for each of the N bins

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of v."""
        return self.samples, self.H.shape[2]

    @property
    def size(self) -> int:
        return self.samples * int(self.H.shape[2])

    @property
    def occupied(self) -> Array:
        """The rows of V that carry symbols."""
        return np.arange(self.samples) if self.bins is None else self.bins

    def to_bins(self, v: Array, overwrite: bool = False) -> Array:
        if self.bins is None:
            return v
        from scipy.fft import fft

        return fft(v, axis=0, norm="ortho", overwrite_x=overwrite)

    def to_samples(self, V: Array) -> Array:
        """The inverse of `to_bins`. It overwrites V."""
        if self.bins is None:
            return V
        from scipy.fft import ifft

        return ifft(V, axis=0, norm="ortho", overwrite_x=True)

    def received(self, V: Array) -> Array:
        """HₖVₖ for each occupied bin."""
        sent = V if self.bins is None else V[self.bins]
        return sent @ self.H[0].T if len(self.H) == 1 else (self.H @ sent[:, :, None])[:, :, 0]

    def emission(self, V: Array) -> float:
        """Σ priceₖ‖Vₖ‖²"""
        return 0.0 if self.prices is None else float(self.prices @ energies(V))

    def adjoint(self, r: Array, V: Array | None = None) -> Array:
        """Aᴴ on the residual whose rows are rₖ for the users and −√priceₖ·Vₖ for the emission."""
        if V is None or self.prices is None:
            G = np.zeros(self.shape, complex)
        else:
            G = V * -self.prices[:, None]
        G[self.occupied] += matched(self.H, r)
        return self.to_samples(G)

    def gradient(self, v: Array) -> Array:
        """∇f(v)"""
        V = self.to_bins(v)
        return 2 * (self.c * v - self.adjoint(self.S - self.received(V), V))

    def misfit(self, v: Array) -> float:
        """‖b − Av‖²"""
        V = self.to_bins(v)
        r = self.S - self.received(V)
        return inner(r, r) + self.emission(V)

    def score(self, z: Array, noise: float, rho: float | None = None) -> tuple[float, float]:
        """ρ and ‖b − ρAz‖² + ρ²·noise. The default is the best ρ, which may be negative."""
        Z = self.to_bins(z)
        y, rest = self.received(Z), noise + self.emission(Z)
        if rho is None:
            rho = inner(self.S, y) / (inner(y, y) + rest)
        r = self.S - rho * y
        return rho, inner(r, r) + rho**2 * rest

    def without_emission(self) -> "Operator":
        """The operator as the users hear it. The price of emission is no part of their error."""
        return self if self.prices is None else replace(self, prices=None)

    def value(self, theta: Array) -> float:
        """f at the best multiple of θ."""
        return self.score(theta, self.c * inner(theta, theta))[1]

    def largest_eigenvalue(self, peaks: Array) -> float:
        """φ = eigmax(AᴴA), from eigmax(HₖHₖᴴ) for each channel."""
        if self.prices is None:
            return float(peaks.max())
        return float(max((peaks + self.prices[self.bins]).max(), self.prices.max()))

    @cached_property
    def phi(self) -> float:
        H = self.H if self.H.shape[1] <= self.H.shape[2] else self.H.mT
        return self.largest_eigenvalue(np.linalg.eigvalsh(H @ H.conj().mT)[:, -1])

    @cached_property
    def column_energies(self) -> Array:
        """‖Aᵢ‖² for each antenna, which is the same at every sample."""
        parts = self.H.reshape(-1, self.H.shape[2]).view(float)
        total = np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1)
        share = len(self.S) / (len(self.H) * self.samples)
        return total * share + (0.0 if self.prices is None else self.prices.mean())

    @property
    def column_bound(self) -> float:
        """2(c + max‖Aᵢ‖²)"""
        return 2 * (self.c + float(self.column_energies.max()))

    def over_signs(self, bits: int) -> "Operator":
        """The 1-bit problem that one with more bits equals: AC for A, and c/bits for c."""
        if bits == 1:
            return self
        weights = dac.weights(bits)
        H = np.concatenate([weight * self.H for weight in weights], axis=2)
        return replace(self, H=H, c=self.c / bits, gain=self.gain * float(np.mean(weights**2)))

    def dense(self) -> tuple[Array, Array]:
        """A and b as complex arrays, for v flattened. It is for small cases only."""
        transform = self.to_bins(np.eye(self.samples, dtype=complex))
        A = (transform[self.occupied, None, :, None] * self.H[:, :, None, :]).reshape(-1, self.size)
        if self.prices is not None:
            priced = (np.sqrt(self.prices)[:, None] * transform)[self.prices > 0]
            A = np.vstack([A, np.kron(priced, np.eye(self.shape[1]))])
        return A, np.pad(self.S.ravel(), (0, len(A) - self.S.size))


def matched(H: Array, r: Array) -> Array:
    """Hₖᴴrₖ for each row of r, where H holds one matrix or one for each row."""
    return r @ H[0].conj() if len(H) == 1 else (r.conj()[:, None] @ H)[:, 0].conj()
