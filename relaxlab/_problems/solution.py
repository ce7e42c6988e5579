"""Answers. A solver returns an `Outcome`, and the problem scores it to give a `Solution`.

For many flat problems at once, `Outcomes` and `Batch` hold the same as arrays.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, scalar
from .._base.display import Displayed
from .base import BaseProblem

if TYPE_CHECKING:
    import pandas as pd

# A refit is a ρ that prices emission, and the ρ that users should apply in its place. Both are
# kept, so that a `rho` that is changed later stands as it is.
_NO_REFIT = (np.nan, np.nan)


class Status(StrEnum):
    """How a solver's run ended. Each member equals its name in lower case.

    Attributes
    ----------
    OPTIMAL
        A certificate proves that no DAC output is better.
    CONVERGED
        The method's own stopping rule was met, which says nothing of optimality.
    FINISHED
        A formula, or a fixed number of steps, ran to its end.
    LIMIT
        It stopped early, at a limit on iterations or time, or for ADMM on a cycle.
    FAILED
        There is no answer. Only a study's rows have this status, since `solve` raises.

    Examples
    --------
    >>> import relaxlab as rl
    >>> rl.solve(rl.Problem.random(4, 2), "admm", max_iterations=2).status == "limit"
    True
    """

    OPTIMAL = "optimal"
    CONVERGED = "converged"
    FINISHED = "finished"
    LIMIT = "limit"
    FAILED = "failed"


def status_of(converged: bool) -> Status:
    """The status of a method that has a stopping rule."""
    return Status.CONVERGED if converged else Status.LIMIT


class State(NamedTuple):
    """ADMM's variables: the free vector, its rounded copy, and the multiplier of v = u."""

    v: Array
    u: Array
    w: Array


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a solver returns when it has more to report than z.

    Parameters
    ----------
    z : array_like
        The DAC output: (R,) for a flat problem, (K, R) for a block and (N, R) for OFDM.
    rho : float, optional
        The receivers' scale. By default it is the best one for z.
    status : Status or str, default "finished"
        How the run ended. "optimal" becomes "converged", since it comes with no proof.
    iterations : int, default 0
        How many the solver took.
    trace : DataFrame, optional
        A row for each iteration, with at least the columns `iteration` and `objective`.
    details : dict, optional
        Anything else. In a study, its numbers become columns.
    relaxed : array_like, optional
        A relaxation's answer v = ρz, in the shape of z or, for a flat problem, in the real form.
        relaxlab evaluates its own ℓ∞ certificate there, for the solution's `lower_bound`.
    claimed_bound : float, optional
        The solver's own lower bound, which proves nothing.

    Examples
    --------
    >>> import relaxlab as rl
    >>> @rl.register("matched")
    ... def matched(problem):
    ...     return rl.Outcome(problem.quantize(problem.adjoint(problem.s)), iterations=1)
    >>> rl.solve(rl.Problem.random(8, 2), "matched").iterations
    1
    """

    z: ArrayLike
    rho: float | None = None
    status: Status | str = Status.FINISHED
    iterations: int = 0
    trace: pd.DataFrame | None = None
    details: dict[str, Any] = field(default_factory=dict)
    relaxed: ArrayLike | None = None
    claimed_bound: float | None = None

    # These are read only from relaxlab's own solvers, whose bounds are certificates. Such a bound
    # counts as a convex relaxation's if `relaxed` is given too.
    _lower_bound: float | None = field(default=None, kw_only=True, repr=False)
    _penalty: float | None = field(default=None, kw_only=True, repr=False)
    _model: Any = field(default=None, kw_only=True, repr=False)
    _build_time: float = field(default=0.0, kw_only=True, repr=False)
    _state: State | Array | None = field(default=None, kw_only=True, repr=False)


class Outcomes(NamedTuple):
    """What a fast path returns for a batch of flat problems: a row for each."""

    z: Array
    converged: Array | None = None  # None for a method with no stopping rule
    iterations: Array | None = None
    rho: Array | None = None
    penalty: Array | None = None
    traces: list[pd.DataFrame] | None = None
    details: dict[str, Array] | None = None  # NaN where a problem has none
    relaxed: list[Array | None] | None = None
    # A `Batch` has no room for these, so they are worked out only for a lone problem.
    lone_state: Array | None = None
    lone_details: dict[str, Any] | None = None


class Certificate(NamedTuple):
    """What relaxlab certified. A `Solution`'s public fields can be changed, so are no proof."""

    problem: BaseProblem | None  # None for a row of a `Batch`, which does not keep its problems
    bound: float
    convex: bool  # from a convex relaxation, not from branch and bound
    optimum: float | None = None  # the objective that was proved optimal


@dataclass(eq=False, repr=False)  # not frozen, which would triple the cost of making one
class Solution(Displayed):
    """A solver's answer, scored by the problem. `solve` returns it.

    Attributes
    ----------
    solver : str
        The solver's label.
    z : ndarray
        The transmitted signal: (R,) for a flat problem, (K, R) for a block and (N, R) for OFDM.
    rho : float
        The scale at which z was scored.
    objective : float
        `problem.objective(z, rho)`.
    status : Status
        How the run ended.
    iterations : int
        How many it took. For `exact`, an iteration is a node.
    runtime : float
        Seconds, with `build_time` but without compilation or scoring.
    lower_bound : float or None
        A certificate: no DAC output has a lower objective.
    trace : DataFrame or None
        With `trace=True`, a row for each iteration.
    penalty : float or None
        ADMM's last λ.
    state : tuple of ndarray, or None
        ADMM's last (v, u, w), which can be another run's `start`. A batch does not keep it.
    build_time : float
        The seconds spent on building and canonicalising a CVXPY model.
    model : cvxpy.Problem or None
        That model.
    relaxed : ndarray or None
        A relaxation's answer before rounding.
    details : dict
        Whatever else the solver reports.
    claimed_bound : float or None
        The bound that a user's solver or a back end states, which proves nothing.

    Examples
    --------
    >>> import relaxlab as rl
    >>> solution = rl.solve(rl.Problem.random(8, 2), "exact")
    >>> solution.z.shape, solution.lower_bound <= solution.objective
    ((8,), True)
    """

    solver: str
    z: Array
    rho: float
    objective: float
    status: Status
    iterations: int
    runtime: float
    lower_bound: float | None = None
    trace: pd.DataFrame | None = None
    penalty: float | None = None
    build_time: float = 0.0
    model: Any = None
    relaxed: Array | None = None
    details: dict[str, Any] = field(default_factory=dict)
    claimed_bound: float | None = None
    _certificate: Certificate | None = None
    _refit: tuple[float, float] = _NO_REFIT
    _state: State | Array | None = None
    _criterion: str = "mse"  # the name of that by which it and its trace were scored
    _designed_rho: bool = False  # whether ρ is part of the answer, as for a design for the BER

    @property
    def state(self) -> State | None:
        """ADMM's last (v, u, w), each in the shape of z, or with more bits in that of its signs."""
        return None if self._state is None else State(*self._state)

    @property
    def receiver_rho(self) -> float:
        """The scale for a receiver that is told ρ: `rho`, refitted if that prices emission."""
        priced, refitted = self._refit
        return refitted if self.rho == priced else self.rho

    @property
    def solve_time(self) -> float:
        """`runtime` less `build_time`."""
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
    """The solutions of N problems, as arrays with a row for each. `solve_batch` returns it.

    Attributes
    ----------
    solver : str
        The solver's label.
    z : ndarray, shape (N, R)
        The transmitted signals. In a study of blocks or OFDM, each is a matrix.
    rho, objective, status, iterations, lower_bound, penalty, build_time, claimed_bound : ndarray
        As in a `Solution`, with the shape (N,) and with NaN in place of None.
    runtime : ndarray, shape (N,)
        Where a compiled solver took many problems in one call, each has an equal share of it.
    traces : ndarray of objects, shape (N,)
        Each solution's `trace`.
    relaxation_bound : ndarray, shape (N,)
        `lower_bound` where a convex relaxation gave it, and otherwise NaN.
    details : dict of ndarray
        An array for each number in the solutions' details.

    Examples
    --------
    >>> import relaxlab as rl
    >>> block = rl.Block.random(8, 2, length=5)
    >>> batch = rl.solve_batch(block.H, block.S, snr_db=10)
    >>> len(batch), batch.z.shape, batch.objective.shape
    (5, (5, 8), (5,))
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
    _relaxed: list[Array | None] | None = None  # from a fast path, until batches are concatenated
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


def numeric_details(details: dict[str, Any]) -> dict[str, float]:
    """Those of a solution's details that a batch keeps."""
    plain = {str(name): scalar(value) for name, value in details.items()}
    return {name: float(value) for name, value in plain.items() if isinstance(value, Real)}


def batch_of(solutions: Sequence[Solution]) -> Batch:
    """A row for each of one solver's solutions. Only bounds that relaxlab certified are kept."""

    def column(name: str, dtype: type = float) -> Any:
        return np.array([getattr(solution, name) for solution in solutions], dtype)

    numeric = ("rho", "objective", "runtime", "penalty", "build_time", "claimed_bound")
    records = [certificate_of(solution) for solution in solutions]
    details = [numeric_details(solution.details) for solution in solutions]
    names = dict.fromkeys(name for each in details for name in each)
    return Batch(
        solutions[0].solver,
        column("z", complex),
        status=column("status", object),
        iterations=column("iterations", int),
        traces=np.fromiter((solution.trace for solution in solutions), object),
        lower_bound=np.array([r.bound if r else np.nan for r in records]),
        relaxation_bound=np.array([r.bound if r and r.convex else np.nan for r in records]),
        details={name: np.array([each.get(name, np.nan) for each in details]) for name in names},
        _refits=column("_refit"),
        **{name: column(name) for name in numeric},
    )


def solution_at(batch: Batch, i: int) -> Solution:
    """Row i as a `Solution`, with no model, and no `relaxed` unless a fast path gave it."""

    def optional(values: Array) -> float | None:
        return None if math.isnan(values[i]) else float(values[i])

    bound, convex = optional(batch.lower_bound), not math.isnan(batch.relaxation_bound[i])
    return Solution(
        batch.solver,
        batch.z[i].copy(),
        rho=float(batch.rho[i]),
        objective=float(batch.objective[i]),
        status=batch.status[i],
        iterations=int(batch.iterations[i]),
        runtime=float(batch.runtime[i]),
        lower_bound=bound,
        trace=batch.traces[i],
        penalty=optional(batch.penalty),
        build_time=float(batch.build_time[i]),
        relaxed=batch._relaxed[i] if batch._relaxed else None,
        details=details_at(batch.details, i),
        claimed_bound=optional(batch.claimed_bound),
        _certificate=None if bound is None else Certificate(None, bound, convex),
        _refit=tuple(batch._refits[i].tolist()),
    )


def details_at(details: dict[str, Array], i: int) -> dict[str, Any]:
    """Row i of a batch's details, less those that are NaN there."""
    return {name: row.item(i) for name, row in details.items() if not math.isnan(row.item(i))}


def concatenate(parts: list[Batch]) -> Batch:
    """The rows of several batches of one solver."""
    if len(parts) == 1:
        return parts[0]
    arrays = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays
    }
    details = {
        name: np.concatenate([part.details.get(name, np.full(len(part), np.nan)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.details)
    }
    return Batch(parts[0].solver, details=details, **columns)
