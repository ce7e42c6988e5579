"""Phase DACs: every sample has one modulus, and a phase that is an odd multiple of π/2ᵖ.

The 2ᵖ outputs are the corners of a regular polygon. Turn a point until the middle of the nearest
edge lies on the real axis, and the polygon acts on it as the box ±cos(π/2ᵖ) ± j·sin(π/2ᵖ) would.
So one formula serves the segment ±j (p = 1), the 1-bit DAC's square (p = 2) and the disc (p = ∞).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError

MOST_PHASE_BITS = 16


def check_phase_bits(phase_bits: Any, bits: int = 1) -> float | None:
    """A whole number or infinity. None leaves the DACs to `bits`."""
    if phase_bits is None:
        return None
    if bits > 1:
        raise InputError(
            f"phase_bits={phase_bits!r} and bits={bits} name two different DACs: give only one."
        )
    if isinstance(phase_bits, Real) and not isinstance(phase_bits, bool):
        if phase_bits == math.inf:
            return math.inf
        if phase_bits in range(1, MOST_PHASE_BITS + 1):
            return int(float(phase_bits))
    raise InputError(
        f"phase_bits is {phase_bits!r}, but it must be a whole number from 1 to "
        f"{MOST_PHASE_BITS}, or math.inf for any phase."
    )


@dataclass(frozen=True)
class Phases:
    """The alphabet of p = `bits` phase bits, at modulus 1."""

    bits: float

    @cached_property
    def sides(self) -> tuple[float, float]:
        """The box's half-width and half-height: cos(π/2ᵖ) and sin(π/2ᵖ)."""
        exact = {1: (0.0, 1.0), 2: (0.5**0.5, 0.5**0.5)}
        angle = math.pi / 2**self.bits
        return exact.get(self.bits, (math.cos(angle), math.sin(angle)))  # type: ignore

    @property
    def bussgang_gain(self) -> float:
        """E[conj(x)·Q(x)] for x ~ CN(0, 1), which is (2ᵖ/2√π)·sin(π/2ᵖ)."""
        return math.sqrt(math.pi) / 2 * float(np.sinc(2.0**-self.bits))

    @cached_property
    def _edges(self) -> Array:
        return np.exp(2j * np.pi * np.arange(2**self.bits) / 2**self.bits)

    def into_box(self, x: Array) -> tuple[Array, Array | None]:
        """x turned into the box's frame, and the turns that undo it. Up to p = 2 there are none."""
        if self.bits <= 2:
            return x, None
        if self.bits == math.inf:
            modulus = abs(x)
            return modulus + 0j, np.divide(x, modulus, out=np.ones_like(x), where=modulus > 0)
        turns = self._edges[np.rint(np.angle(x + 0) * (len(self._edges) / math.tau)).astype(int)]
        return x * turns.conj(), turns

    def nearest(self, x: Array) -> Array:
        """The nearest output to each entry. As with signs, a part that is 0 counts as positive."""
        turned, turns = self.into_box(x)
        corner = np.empty_like(turned)
        np.copysign(self.sides[0], turned.real + 0.0, out=corner.real)  # adding 0 clears −0
        np.copysign(self.sides[1], turned.imag + 0.0, out=corner.imag)
        return corner if turns is None else corner * turns

    def support(self, g: Array) -> float:
        """Σᵢ max over the outputs θ of Re(conj(θ)·gᵢ)"""
        turned, _ = self.into_box(g)
        return float(
            self.sides[0] * abs(turned.real).sum() + self.sides[1] * abs(turned.imag).sum()
        )

    def tangential(self, theta: Array, g: Array) -> float:
        """The norm of g's part along the set of all aθ, at θ. For p = ∞ phases can slide too."""
        turned = theta.conj() * g
        along = float(turned.real.sum()) / math.sqrt(g.size)
        return math.hypot(along, np.linalg.norm(turned.imag) if self.bits == math.inf else 0.0)
