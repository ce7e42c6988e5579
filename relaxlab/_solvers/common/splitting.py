"""Douglas–Rachford splitting on the ℓ∞ relaxation, which `squid`, `linf` and `homotopy` share.

The relaxation minimises ‖b − Av‖² + cnt² over the v whose n samples all lie in t times the
alphabet's polygon. With the scaled dual d and the step 1/2σ, an iteration is

    p ← argmin ‖b − Ap‖² + σ‖p − (x − d)‖²
    x ← p + d, clipped to the polygon whose t minimises cnt² + σ‖x − (p + d)‖²
    d ← d + p − x
"""

import math

import numpy as np

from ..._base.errors import warn
from ..._kernels import bins as kernel
from ..._problems.alphabets import Polygon
from ..._problems.least_squares import LeastSquares, aligned_zeros, padded
from ..._problems.operator import Operator
from ..._problems.spec import ProblemSpec
from ..options import Options


def check_threads(spec: ProblemSpec, options: Options) -> None:
    """Threads share out a problem's symbol vectors."""
    if options.get("threads", 1) > 1 and spec.samples == 1:
        warn(
            "The option threads has no effect on one symbol vector: pass threads to solve_batch, "
            "or jobs to a study."
        )


class Splitting:
    """The iterates, from zero. Each step overwrites them. `lag` times Δx is also taken off d."""

    def __init__(
        self, A: Operator, polygon: Polygon, sigma: float, *, threads: int, lag: float = 0.0
    ) -> None:
        self.A = A
        self.polygon = polygon
        self.sigma = sigma
        self.radius = 0.0  # t
        self._lag = lag
        self._least_squares = LeastSquares(A, threads=threads)
        # The kernels take the real parts, padded. The complex iterates are views of those.
        self._padded = aligned_zeros(4, padded(2 * A.size))
        self.x, self.d, self.p, self._spare = (
            parts.view(complex)[: A.size].reshape(A.shape) for parts in self._padded
        )

    def step(self, gamma: float = 0.0, c: float | None = None) -> tuple[float, float]:
        """One iteration, with the penalty γ(nt² − ‖x‖²) added, and with `c` in place of A's.

        The penalty is 0 only where every sample is at a corner. It pushes by σ/(σ − γ).
        Returns ‖x‖² and ‖Δx‖².
        """
        self.p = self._least_squares.solve(np.subtract(self.x, self.d, out=self.p), self.sigma)
        self.d += self.p
        x, d, _, spare = self._padded
        width, height = self.polygon.sides
        turned, turns = self.polygon.into_box(self.d)
        if turns is not None:
            self._spare[:] = turned
        source = d if turns is None else spare
        push = self.sigma / (self.sigma - gamma)
        mu = ((c or self.A.c) + gamma) * self.A.size / (self.sigma - gamma)
        self.radius = push * kernel.clipping_radius(source, width, height, mu, self.radius / push)
        box = push, self.radius * width, self.radius * height
        if turns is not None:  # clip in the box's frame and turn back, so that `advance` need not
            inside = kernel.clip_to_box(spare, *box).view(complex)[: turns.size]
            np.multiply(inside.reshape(turns.shape), turns, out=self._spare)
            box = 1.0, math.inf, math.inf
        return kernel.advance(source, *box, self._lag, x, d)

    def change_step(self, sigma: float) -> None:
        """The dual is σd, and stays as it is."""
        self.d *= self.sigma / sigma
        self.sigma = sigma
