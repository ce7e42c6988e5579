"""Douglas–Rachford splitting on the ℓ∞ relaxation, which `squid`, `linf` and `homotopy` share.

The relaxation minimises ‖b − Av‖² + cnt² over the v whose n samples all lie in t times the
alphabet's polygon. With the scaled dual d and the step 1/2σ, an iteration is

    p ← argmin ‖b − Ap‖² + σ‖p − (x − d)‖²
    x ← p + d, clipped to the polygon whose t minimises cnt² + σ‖x − (p + d)‖²
    d ← d + p − x
"""

import math
from typing import Any

import numpy as np

from ..._base.checks import Array
from ..._kernels import bins as kernel
from ..._kernels.lanes import WIDTH
from ..._link.phases import Phases
from ..._problems.kinds import AnyProblem, operator_of
from ..tracing import frame
from .least_squares import LeastSquares, aligned_zeros


def clipped(phases: Phases, w: Array, radius: float, factor: float = 1.0) -> Array:
    """The projection of factor·w on the polygon whose corners have the modulus `radius`."""
    (turned, turns), (width, height) = phases.into_box(w), phases.sides
    parts = kernel.clip_to_box(turned.view(float).ravel(), factor, radius * width, radius * height)
    x = parts.view(complex).reshape(turned.shape)
    return x if turns is None else np.multiply(x, turns, out=x)


class Splitting:
    """The iterates, from zero. Each step overwrites them. `lag` times Δx is also taken off d."""

    def __init__(
        self, problem: AnyProblem, phases: Phases, sigma: float, threads: int, lag: float = 0.0
    ) -> None:
        self.A, self.phases, self.sigma, self._lag = operator_of(problem), phases, sigma, lag
        self.least_squares = LeastSquares(self.A, threads=threads)
        self._padded = aligned_zeros(4, -(-2 * self.A.size // WIDTH) * WIDTH)
        self.x, self.d, self.p, self._spare = (
            parts.view(complex)[: self.A.size].reshape(self.A.shape) for parts in self._padded
        )
        self.radius = 0.0

    def step(self, gamma: float = 0.0, c: float | None = None) -> tuple[float, float]:
        """One iteration, with the penalty γ(nt² − ‖x‖²) added, and with `c` in place of A's.

        The penalty is 0 only where every sample is at a corner. It pushes by σ/(σ − γ).
        Returns ‖x‖² and ‖Δx‖².
        """
        self.p = self.least_squares.prox(np.subtract(self.x, self.d, out=self.p), self.sigma)
        self.d += self.p
        (x, d, _, spare), (turned, turns) = self._padded, self.phases.into_box(self.d)
        source, (width, height) = d, self.phases.sides
        if turns is not None:
            source, self._spare[:] = spare, turned
        push = self.sigma / (self.sigma - gamma)
        mu = ((c or self.A.c) + gamma) * self.A.size / (self.sigma - gamma)
        self.radius = push * kernel.clipping_radius(source, width, height, mu, self.radius / push)
        box = push, self.radius * width, self.radius * height
        if turns is not None:
            inside = kernel.clip_to_box(spare, *box).view(complex)[: turns.size]
            np.multiply(inside.reshape(turns.shape), turns, out=self._spare)
            box = 1.0, math.inf, math.inf
        return kernel.advance(source, *box, self._lag, x, d)

    def change_step(self, sigma: float) -> None:
        """The dual is σd, and stays as it is."""
        self.d *= self.sigma / sigma
        self.sigma = sigma


class Trace:
    """The objective of the DAC output after each iteration, if it is `wanted`."""

    def __init__(self, problem: AnyProblem, wanted: bool) -> None:
        self.problem, self.wanted = problem, wanted
        self.objectives: list[float] = []

    def add(self, x: Array) -> None:
        if self.wanted:
            self.objectives.append(self.problem.objective(self.problem.quantize(x)))

    def table(self) -> Any:
        if not self.wanted:
            return None
        iteration = np.arange(1, len(self.objectives) + 1)
        return frame({"iteration": iteration, "objective": np.array(self.objectives)})
