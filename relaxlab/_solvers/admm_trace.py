"""ADMM's trace: what can be read from its iterates, such as the terms of the paper's lemmas."""

from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.clock import Stopwatch
from .._problems.alphabets import Polygon
from .._problems.base import BaseProblem
from .._problems.mse import mse
from .._problems.operator import Operator, inner_each, per_signal
from .common.traces import frame, objective_of

_HELD_ENTRIES = 2**16  # of v over the iterations that wait to be turned into rows


class AdmmTrace:
    """Collects the iterates (v, u, w). If the trace is not `wanted`, it does nothing."""

    def __init__(
        self, problem: BaseProblem, start: tuple[Array, ...], watch: Stopwatch, wanted: bool
    ) -> None:
        self._watch = watch
        self._problem = problem
        self._wanted = wanted
        self._iterates = [start] if wanted else []
        self._penalties: list[float] = []
        self._times: list[float] = []
        self._parts: list[dict[str, Array]] = []

    def add(self, penalty: float, iterate: tuple[Array, ...]) -> None:
        if not self._wanted:
            return
        self._times.append(self._watch.read())
        if len(self._penalties) * self._problem._operator.size >= _HELD_ENTRIES:
            self._make_rows()
        self._penalties.append(penalty)
        self._iterates.append(iterate)
        self._watch.set_back(self._times[-1])

    def table(self) -> Any:
        """The DataFrame, or None if it is not wanted."""
        if not self._wanted:
            return None
        self._make_rows()
        columns = {name: np.hstack([part[name] for part in self._parts]) for name in self._parts[0]}
        iterations = np.arange(1, len(self._times) + 1)
        return frame(columns | {"iteration": iterations, "time": np.array(self._times)})

    def _make_rows(self) -> None:
        problem, signs = self._problem, self._problem._over_signs()
        A, polygon = signs._operator, signs._alphabet.polygon
        iterates = np.reshape(self._iterates, (-1, 3, *A.shape))
        columns = trace_columns(A, polygon, np.array(self._penalties), iterates)
        if problem.criterion != "mse":
            columns["objective"] = objectives_along(problem, iterates)
        self._parts.append(columns)
        self._iterates, self._penalties = self._iterates[-1:], []


def trace_columns(
    A: Operator, polygon: Polygon, penalties: Array, iterates: Array
) -> dict[str, Array]:
    """A row for each iteration. iterates[k] is (v, u, w) after k of them.

    The Lagrangian is L = f(v) − Re wᴴ(v − u) + (λ/2)‖v − u‖². `subgradient` is dist(0, ∂L), in
    which the normal cone at u takes all of ∂L/∂u but its part along the set of all aθ.
    """
    all_v, all_u, all_w = np.ascontiguousarray(iterates.swapaxes(0, 1))
    v, u, w = all_v[1:], all_u[1:], all_w[1:]
    step_v, step_u, step_w = (_norms(each[1:] - each[:-1]) for each in (all_v, all_u, all_w))
    misfit, gradient = A.misfit_and_gradient(v)
    theta, gap = polygon.nearest(u), v - u
    multiplier = w - per_signal(penalties) * gap
    norm_v, primal = _norms(v), _norms(gap)
    f = misfit + A.c * norm_v**2
    along = polygon.tangential_norm(theta, multiplier)
    return {
        "iteration": np.arange(1, len(v) + 1),
        "penalty": penalties,
        "objective": mse(A, theta, A.c * A.size).objective,
        "lagrangian": f - inner_each(w, gap) + penalties / 2 * primal**2,
        "delta_v": _ratio(step_v, norm_v),
        "delta_u": _ratio(step_u, _norms(u)),
        "primal_residual": primal,
        "dual_residual": _norms(gradient - w),
        "flips": polygon.flipped(all_u[:-1], u).sum(axis=(1, 2)),
        "norm_v": norm_v,
        "step_v": step_v,
        "step_u": step_u,
        "step_w": step_w,
        "subgradient": np.sqrt(_norms(gradient - multiplier) ** 2 + along**2 + primal**2),
    }


def objectives_along(problem: BaseProblem, iterates: Array) -> Array:
    """The problem's own criterion at each iteration's DAC output, in place of the MSE."""
    outputs = problem._alphabet.from_signs(iterates[1:, 1])
    return np.array([objective_of(problem, z) for z in outputs])


def _norms(x: Array) -> Array:
    return np.sqrt(inner_each(x, x))


def _ratio(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros_like(whole), where=whole > 0)
