"""Douglas–Rachford splitting on the ℓ∞ relaxation, which `squid`, `linf` and `homotopy` share.

The relaxation minimises ‖b − Av‖² + cnt² over the v whose n samples all lie in t times the
alphabet's polygon. With the scaled dual d and the step 1/2σ, an iteration is

    p ← argmin ‖b − Ap‖² + σ‖p − (x − d)‖²
    x ← p + d, clipped to the polygon whose t minimises cnt² + σ‖x − (p + d)‖²
    d ← d + p − x
"""

from typing import Any

import numpy as np

from ..._base.checks import Array
from ..._kernels import bins as kernel
from ..._link.phases import Phases
from ..._model.kinds import AnyProblem, operator_of
from ..tracing import frame
from .least_squares import LeastSquares


def clipped(phases: Phases, w: Array, radius: float, factor: float = 1.0) -> Array:
    """The projection of factor·w on the polygon whose corners have the modulus `radius`."""
    return _clipped_in_box(phases, *phases.into_box(w), radius, factor)


def _clipped_in_box(
    phases: Phases, turned: Array, turns: Array | None, radius: float, factor: float
) -> Array:
    width, height = phases.sides
    parts = kernel.clip_to_box(turned.view(float).ravel(), factor, radius * width, radius * height)
    x = parts.view(complex).reshape(turned.shape)
    return x if turns is None else np.multiply(x, turns, out=x)


class Splitting:
    """The iterates, from zero."""

    def __init__(self, problem: AnyProblem, phases: Phases, sigma: float) -> None:
        self.A, self.phases, self.sigma = operator_of(problem), phases, sigma
        self.least_squares = LeastSquares.of(self.A)
        self.x, self.p, self.d = np.zeros((3, *self.A.shape), complex)
        self.radius = 0.0

    def step(self, gamma: float = 0.0, c: float | None = None) -> None:
        """One iteration, with the penalty γ(nt² − ‖x‖²) added, and with `c` in place of A's.

        The penalty is 0 only where every sample is at a corner. It pushes by σ/(σ − γ).
        """
        self.p = self.least_squares.prox(np.subtract(self.x, self.d, out=self.p), self.sigma)
        self.d += self.p
        turned, turns = self.phases.into_box(self.d)
        push = self.sigma / (self.sigma - gamma)
        mu = ((c or self.A.c) + gamma) * self.A.size / (self.sigma - gamma)
        parts, guess = turned.view(float).ravel(), self.radius / push
        self.radius = push * kernel.clipping_radius(parts, *self.phases.sides, mu, guess)
        self.x = _clipped_in_box(self.phases, turned, turns, self.radius, push)
        self.d -= self.x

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
