"""What solvers return, and what `solve` and `solve_batch` make of it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array
from .._base.display import Displayed

if TYPE_CHECKING:
    import pandas as pd


class Status(StrEnum):
    OPTIMAL = "optimal"  # a certificate proves that no DAC output is better
    CONVERGED = "converged"  # the method's own stopping rule was met
    FINISHED = "finished"  # a formula, or a fixed number of steps, ran to its end
    LIMIT = "limit"  # stopped early, at a limit on iterations or time
    FAILED = "failed"  # no answer; only a study's rows have this, since `solve` raises


_BY_CONVERGENCE = np.array([Status.LIMIT, Status.CONVERGED], dtype=object)


def statuses(converged: Array) -> Array:
    return _BY_CONVERGENCE.take(converged.view(np.uint8))


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a solver returns when it has more to say than z. Without `rho`, the best ρ is used."""

    z: ArrayLike
    rho: float | None = None
    status: Status | str = Status.FINISHED
    iterations: int = 0
    trace: pd.DataFrame | None = None
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Certified(Outcome):
    """An outcome with a bound that relaxlab evaluated. A user's solver cannot claim one."""

    lower_bound: float | None = None
    build_time: float = 0.0
    model: Any = None
    relaxed: Array | None = None


class Outcomes(NamedTuple):
    """What a solver that takes whole batches returns: a row for each instance."""

    z: Array
    converged: Array | None = None  # None for a method with no stopping rule
    iterations: Array | None = None
    rho: Array | None = None
    penalty: Array | None = None
    traces: list[pd.DataFrame | None] | None = None


@dataclass(eq=False, repr=False)  # not frozen, which would triple the cost of making one
class Solution(Displayed):
    """A solver's answer, scored by the problem. Times are in seconds."""

    solver: str
    z: Array
    rho: float
    objective: float
    status: Status
    iterations: int
    runtime: float  # includes build_time, but neither compilation nor scoring
    lower_bound: float | None = None  # a certificate: no DAC output has a lower objective
    trace: pd.DataFrame | None = None
    penalty: float | None = None  # ADMM's last λ
    build_time: float = 0.0  # spent building and canonicalising a CVXPY model
    model: Any = None  # that CVXPY problem
    relaxed: Array | None = None  # a relaxation's answer before rounding
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def solve_time(self) -> float:
        return self.runtime - self.build_time

    def _rows(self) -> dict[str, Any]:
        return {
            "solver": self.solver,
            "status": self.status,
            "objective": self.objective,
            "lower bound": self.lower_bound,
            "ρ": self.rho,
            "last λ": self.penalty,
            "iterations": self.iterations or None,
            "runtime (ms)": float(f"{1e3 * self.runtime:.3g}"),
            "of which building (ms)": float(f"{1e3 * self.build_time:.3g}") or None,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Displayed):
    """A `Solution`'s fields as arrays with a row for each instance, and NaN in place of None.

    A compiled solver's `runtime` is an equal share of the call that solved the instance.
    """

    solver: str
    z: Array
    rho: Array
    objective: Array
    status: Array
    iterations: Array
    runtime: Array
    lower_bound: Array
    penalty: Array
    build_time: Array
    traces: Array

    def __len__(self) -> int:
        return len(self.z)

    def _rows(self) -> dict[str, Any]:
        counts = Counter(self.status.tolist())
        return {
            "solver": self.solver,
            "status": ", ".join(f"{number} {status}" for status, number in counts.items()),
            "mean objective": float(self.objective.mean()),
            "mean runtime (ms)": float(f"{1e3 * self.runtime.mean():.3g}"),
        }
