"""What the DACs can send: 1 to 3 bits on each real part, or one of 2ᵖ phases at one modulus."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from .._base.checks import Array
from .._link import dac
from .operator import inner, inner_each

_SAME_PHASE = 1e-12  # radians


@dataclass(frozen=True)
class Polygon:
    """The regular polygon whose 2ᵖ corners have modulus 1, at the odd multiples of π/2ᵖ.

    Turn a point until the middle of the nearest edge lies on the real axis, and the polygon acts on
    it as the box ±cos(π/2ᵖ) ± j·sin(π/2ᵖ) would. So one formula serves the segment ±j (p = 1), the
    1-bit DAC's square (p = 2) and the disc (p = ∞).
    """

    bits: float  # p

    @cached_property
    def sides(self) -> tuple[float, float]:
        """The box's half-width and half-height: cos(π/2ᵖ) and sin(π/2ᵖ)."""
        if self.bits == 1:
            return 0.0, 1.0
        if self.bits == 2:
            return 0.5**0.5, 0.5**0.5
        angle = math.pi / 2**self.bits
        return math.cos(angle), math.sin(angle)

    @cached_property
    def normals(self) -> Array:
        """The outward normal of each edge, for a finite p."""
        return np.exp(2j * np.pi * np.arange(2**self.bits) / 2**self.bits)

    @property
    def bussgang_gain(self) -> float:
        """E[conj(x)·Q(x)] for x ~ CN(0, 1), which is (2ᵖ/2√π)·sin(π/2ᵖ)."""
        return math.sqrt(math.pi) / 2 * float(np.sinc(2.0**-self.bits))

    def into_box(self, x: Array) -> tuple[Array, Array | None]:
        """x turned into the box's frame, and the turns that undo it. Up to p = 2 there are none."""
        if self.bits <= 2:
            return x, None
        if self.bits == math.inf:
            modulus = abs(x)
            return modulus + 0j, np.divide(x, modulus, out=np.ones_like(x), where=modulus > 0)
        edge = np.rint(np.angle(x + 0) * (len(self.normals) / math.tau)).astype(int)
        turns = self.normals[edge]
        return x * turns.conj(), turns

    def nearest(self, x: Array) -> Array:
        """The nearest corner to each entry. As with signs, a part that is 0 counts as positive."""
        if self.bits == 2:  # the same as below, in half the time
            return np.copysign(self.sides[0], (x + 0.0).view(float)).view(complex)
        turned, turns = self.into_box(x)
        corner = np.empty_like(turned)
        np.copysign(self.sides[0], turned.real + 0.0, out=corner.real)  # adding 0 clears −0
        np.copysign(self.sides[1], turned.imag + 0.0, out=corner.imag)
        return corner if turns is None else corner * turns

    def project(self, x: Array) -> Array:
        """The nearest aθ to each signal, where a ≥ 0 and every entry of θ is a corner."""
        theta = self.nearest(x)
        amplitude = inner_each(theta, x) / (x.shape[-2] * x.shape[-1])
        theta.view(float)[...] *= amplitude[..., None, None]
        return theta

    def flipped(self, before: Array, after: Array) -> Array:
        """Where two points aθ differ in θ: for each sign on the square, else for each sample."""
        if self.bits == 2:
            return before.view(float) * after.view(float) < 0
        turn = before.conj() * after
        return abs(turn.imag) > _SAME_PHASE * turn.real

    def support(self, g: Array) -> float:
        """Σᵢ max over the corners θ of Re(conj(θ)·gᵢ)"""
        turned, _ = self.into_box(g)
        width, height = self.sides
        return float(width * abs(turned.real).sum() + height * abs(turned.imag).sum())

    def tangential_norm(self, theta: Array, g: Array) -> Any:
        """The norm of g's part along the set of all aθ, at θ. For p = ∞ phases can slide too."""
        along = inner_each(theta, g) / math.sqrt(g.shape[-2] * g.shape[-1])
        if self.bits < math.inf:
            return abs(along)
        sideways = (theta.conj() * g).imag
        return np.hypot(along, np.sqrt(inner_each(sideways, sideways)))


_polygon = cache(Polygon)  # each keeps its table of normals


@dataclass(frozen=True)
class Alphabet:
    """The outputs of the DACs. With 1 to 3 bits, their outer level is κ; with phases, |z| = κ√2."""

    kappa: float
    bits: int = 1
    phase_bits: float = 2  # which is the 1-bit DAC

    @property
    def polygon(self) -> Polygon:
        """The convex hull of the outputs, scaled. DACs of 2 and 3 bits have the square too."""
        return _polygon(self.phase_bits)

    def quantize(self, x: Array) -> Array:
        """The nearest output to each entry."""
        if self.phase_bits == 2:
            return dac.quantize(x, self.kappa, self.bits)
        return math.sqrt(2) * self.kappa * self.polygon.nearest(x)

    def project(self, x: Array) -> Array:
        """The nearest non-negative multiple of a DAC output to the signal x."""
        if self.bits == 1:
            return self.polygon.project(x)
        levels = _best_levels(x.view(float), self.bits).view(complex)
        return levels * (inner(levels, x) / inner(levels, levels))

    def sign_channel(self, H: Array) -> Array:
        """HC, the channel of the 1-bit problem over the signs θ of z = κCθ."""
        return np.concatenate([weight * H for weight in dac.weights(self.bits)], axis=-1)

    def to_signs(self, z: Array) -> Array:
        """θ for z = κCθ, with entries ±1 ± j and a block of antennas for each bit."""
        rest, blocks = z / self.kappa, []
        for weight in dac.weights(self.bits):
            blocks.append(dac.quantize(rest, 1.0))
            rest = rest - weight * blocks[-1]
        return np.concatenate(blocks, axis=-1)

    def from_signs(self, x: Array) -> Array:
        """The inverse of `to_signs`, for the signs of any x."""
        if self.bits == 1:
            return self.quantize(x)
        blocks = dac.quantize(x, 1.0).view(float).reshape(*x.shape[:-1], self.bits, -1)
        powers = 2.0 ** np.arange(self.bits - 1, -1, -1)
        odd = np.einsum("b,...bj->...j", powers, blocks, order="C")
        return (self.kappa * (odd / (2**self.bits - 1))).view(complex)

    def __str__(self) -> str:
        if self.phase_bits == 2:
            return f"{self.bits}-bit DACs with outer level {self.kappa:.4g}"
        return f"DACs of {self.phase_bits} phase bits and modulus {2**0.5 * self.kappa:.4g}"


def _best_levels(x: Array, bits: int) -> Array:
    """The odd levels ℓ, up to 2ᵇ − 1 in size, of which a multiple aℓ is nearest to the real x.

    For a given a, each entry takes its nearest level. As a falls, entry i rises from the level
    t − 1 to t + 1 at a = |xᵢ|/t. So the candidates come in the order of those breakpoints, and the
    best has the largest (ℓᵀx)²/‖ℓ‖².
    """
    sizes = abs(x).ravel()
    thresholds = np.arange(2, 2**bits - 1, 2)
    order = np.argsort(-sizes[:, None] / thresholds, axis=None, kind="stable")
    entry, threshold = np.divmod(order, len(thresholds))
    aligned = np.cumsum(np.append(sizes.sum(), 2 * sizes[entry]))
    energy = np.cumsum(np.append(len(sizes), 4 * thresholds[threshold]))
    rises = np.argmax(aligned / np.sqrt(energy))
    levels = 1.0 + 2 * np.bincount(entry[:rises], minlength=len(sizes)).reshape(x.shape)
    return np.where(x < 0, -levels, levels)
