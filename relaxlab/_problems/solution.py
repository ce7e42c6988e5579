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

    from .kinds import AnyProblem


class Status(StrEnum):
    OPTIMAL = "optimal"  # a certificate proves that no DAC output is better
    CONVERGED = "converged"  # the method's own stopping rule was met
    FINISHED = "finished"  # a formula, or a fixed number of steps, ran to its end
    LIMIT = "limit"  # stopped early, at a limit on iterations or time
    FAILED = "failed"  # no answer; only a study's rows have this, since `solve` raises


_BY_CONVERGENCE = np.array([Status.LIMIT, Status.CONVERGED], dtype=object)


# A refit is a ρ that prices emission, and the ρ that users should apply in its place. Both are
# kept, so that a `rho` that is changed later stands as it is.
_NO_REFIT = (np.nan, np.nan)


def statuses(converged: Array) -> Array:
    return _BY_CONVERGENCE.take(converged.view(np.uint8))


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a solver returns when it has more to say than z. Without `rho`, the best ρ is used.

    `relaxed` is a relaxation's answer v = ρz, complex or in the real form, at which relaxlab
    evaluates its own ℓ∞ certificate. `claimed_bound` is the solver's word, and proves nothing.
    """

    z: ArrayLike
    rho: float | None = None
    status: Status | str = Status.FINISHED
    iterations: int = 0
    trace: pd.DataFrame | None = None
    details: dict[str, Any] = field(default_factory=dict)
    relaxed: ArrayLike | None = None
    claimed_bound: float | None = None


@dataclass(frozen=True, eq=False)
class Certified(Outcome):
    """An outcome with a bound that relaxlab evaluated. A user's solver cannot make one.

    The bound counts as a convex relaxation's if that relaxation's answer is given as `relaxed`.
    """

    lower_bound: float | None = None
    build_time: float = 0.0
    model: Any = None
    penalty: float | None = None


class Certificate(NamedTuple):
    """What relaxlab certified. A `Solution`'s public fields can be changed, so are no proof."""

    problem: AnyProblem | None  # None for a row of a `Batch`, which does not keep its problems
    bound: float
    convex: bool  # from a convex relaxation, not from branch and bound
    optimum: float | None = None  # the objective that was proved optimal


class Outcomes(NamedTuple):
    """What a solver that takes whole batches returns: a row for each instance."""

    z: Array
    converged: Array | None = None  # None for a method with no stopping rule
    iterations: Array | None = None
    rho: Array | None = None
    penalty: Array | None = None
    traces: list[pd.DataFrame | None] | None = None
    details: dict[str, Array] | None = None  # NaN where an instance has none
    relaxed: list[Array | None] | None = None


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
    claimed_bound: float | None = None  # a user's solver's word, which proves nothing
    _certificate: Certificate | None = None
    _refit: tuple[float, float] = _NO_REFIT

    @property
    def receiver_rho(self) -> float:
        """The scale for a receiver that is told ρ: `rho`, refitted if that prices emission."""
        priced, refitted = self._refit
        return refitted if self.rho == priced else self.rho

    @property
    def solve_time(self) -> float:
        return self.runtime - self.build_time

    def _rows(self) -> dict[str, Any]:
        return {
            "solver": self.solver,
            "status": self.status,
            "objective": self.objective,
            "lower bound": self.lower_bound,
            "claimed bound (not proved)": self.claimed_bound,
            "ρ": self.rho,
            "last λ": self.penalty,
            "iterations": self.iterations or None,
            "runtime (ms)": float(f"{1e3 * self.runtime:.3g}"),
            "of which building (ms)": float(f"{1e3 * self.build_time:.3g}") or None,
        }


def certificate_of(solution: Solution) -> Certificate | None:
    """The record behind `solution.lower_bound`, unless that has been set to something else."""
    record, bound = solution._certificate, solution.lower_bound
    return record if record and isinstance(bound, float) and bound == record.bound else None


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Displayed):
    """A `Solution`'s fields as arrays with a row for each instance, and NaN in place of None.

    A compiled solver's `runtime` is an equal share of the call that solved the instance.
    `relaxation_bound` is `lower_bound` where a convex relaxation gave it. `details` has an array
    for each number in the solver's details.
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
    claimed_bound: Array = field(default_factory=lambda: np.empty(0))
    relaxation_bound: Array = field(default_factory=lambda: np.empty(0))
    details: dict[str, Array] = field(default_factory=dict)
    _relaxed: list[Array | None] | None = None  # from a batched solver, until batches are joined
    _refits: Array = field(default_factory=lambda: np.empty((0, 2)))

    def __post_init__(self) -> None:
        for name in ("claimed_bound", "relaxation_bound"):
            if len(getattr(self, name)) == 0:
                vars(self)[name] = np.full(len(self.z), np.nan)
        if len(self._refits) != len(self.z):
            vars(self)["_refits"] = np.full((len(self.z), 2), np.nan)

    def __len__(self) -> int:
        return len(self.z)

    @property
    def receiver_rho(self) -> Array:
        """Each solution's `receiver_rho`."""
        priced, refitted = self._refits.T
        return np.where(self.rho == priced, refitted, self.rho)

    def _rows(self) -> dict[str, Any]:
        counts = Counter(self.status.tolist())
        return {
            "solver": self.solver,
            "status": ", ".join(f"{number} {status}" for status, number in counts.items()),
            "mean objective": float(self.objective.mean()),
            "mean runtime (ms)": float(f"{1e3 * self.runtime.mean():.3g}"),
        }
