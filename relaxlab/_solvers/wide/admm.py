"""The paper's ADMM for any kind of problem and any alphabet."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._base.checks import Array, Count, Flag, NonNegative, Positive, Whole, rows_for
from ..._base.errors import InputError
from ..._kernels.admm_block import admm_block
from ..._link import dac
from ..._link.channels import complex_normal
from ..._link.phases import Phases
from ..._problems.kinds import AnyProblem, operator_of, phases_of
from ..._problems.operator import Operator, inner
from ..._problems.solution import Certified, Status
from ..._problems.spec import ProblemSpec
from ..._theory.schedules import GROWTH, Penalty
from ..admm_numpy import penalties
from ..admm_settings import Growth, Settings, Start, settings
from ..registry import wide_form
from ..tracing import frame
from .least_squares import LeastSquares


class State(NamedTuple):
    """u = aθ"""

    v: Array
    theta: Array
    a: float
    w: Array


class Run(NamedTuple):
    signs: Array  # or any array that rounds to them
    iterations: int
    converged: bool
    penalty: float
    last_flip: int


def _precondition(case: ProblemSpec, options: Mapping[str, Any]) -> None:
    if isinstance(start := options.get("start"), np.ndarray):
        _given_start(start, (case.samples, case.antennas * case.bits))


@wide_form("admm", precondition=_precondition)
def admm(
    problem: AnyProblem,
    *,
    penalty: Penalty = "paper",
    initial_penalty: Positive | None = None,
    growth: Growth = GROWTH,
    order: Literal["vuw", "uvw"] = "vuw",
    start: Start = "zero",
    tolerance: NonNegative | None = None,
    max_iterations: Count | None = None,
    trace: Flag = False,
    backend: Literal["numba", "numpy"] = "numba",
    seed: Whole = 0,
) -> Certified:
    """The u-step takes the nearest phase θᵢ of each ωᵢ, and a = the mean of Re(conj(θᵢ)ωᵢ).

    A continuation starts from m·K/N, the mean energy between one sample and one user.
    """
    how = settings(penalty, initial_penalty, growth, order, tolerance, max_iterations)
    rows_for("penalty", how.schedules, 1)
    A, phases = operator_of(problem).over_signs(problem.bits), phases_of(problem)
    solver = LeastSquares(A, compiled=backend == "numba")
    schedule = penalties(how, A.gain * len(A.S) / A.samples, solver.phi, A.c, A.column_bound)
    schedule = islice(schedule, how.max_iterations)
    rows: list[dict[str, float]] | None = [] if trace else None
    usual = isinstance(start, str) and start == "zero" and order == "vuw" and how.rule != "authors"
    if usual and A.bins is None and phases.bits == 2 and solver.compiled and not trace:
        run = _by_kernel(solver, how, schedule)
    else:
        run = _iterate(solver, phases, how, schedule, _start(A, phases, start, seed), rows)

    if problem.bits == 1:
        z = problem.quantize(run.signs)
    else:
        z = dac.from_signs(dac.quantize(run.signs, 1.0), problem.kappa, problem.bits)
    return Certified(
        z,
        status=Status.CONVERGED if run.converged else Status.LIMIT,
        iterations=run.iterations,
        trace=frame({key: np.array([row[key] for row in rows]) for key in rows[0]})
        if rows
        else None,
        details={"last_flip": run.last_flip},
        penalty=float(run.penalty),
    )


def _project(phases: Phases, omega: Array) -> tuple[Array, float]:
    theta = phases.nearest(omega)
    return theta, inner(theta, omega) / omega.size


def _iterate(
    solver: LeastSquares,
    phases: Phases,
    how: Settings,
    schedule: Iterator[tuple[float, bool]],
    state: State,
    rows: list[dict[str, float]] | None,
) -> Run:
    c, authors, last_flip = solver.A.c, how.rule == "authors", 0
    for k, (lam, may_stop) in enumerate(schedule, start=1):
        before = v, theta, a, w = state
        dual = w * (1 / lam)
        if how.u_first:
            theta, a = _project(phases, v - dual)
        v = solver.prox((a * theta + dual) * (lam / (2 * c + lam)), c + lam / 2)
        if not how.u_first:
            theta, a = _project(phases, v - dual)
        state = State(v, theta, a, w - lam * (v - a * theta))

        last_flip = last_flip if np.array_equal(theta, before.theta) else k
        if rows is not None:
            rows.append({"iteration": k} | _trace_row(solver.A, phases, lam, before, state))
        step = _norm(v - before.v)
        converged = step < how.tolerance if authors else step <= how.tolerance * _norm(v)
        if converged and may_stop:
            break
    return Run(v if authors else theta, k, converged and may_stop, lam, last_flip)


def _by_kernel(solver: LeastSquares, how: Settings, schedule: Iterator[tuple[float, bool]]) -> Run:
    """A 1-bit block. Past a given schedule's end, or a continuation's cap, λ stays as it is."""
    values, waiting = [], 0
    for lam, may_stop in schedule:
        values.append(lam)
        waiting += not may_stop
        if may_stop and len(values) >= how.schedules.size:
            break
    A, rows, eigenvalues, b = solver.A, solver.rows, solver.values, solver.b
    limits = (waiting + 1, how.tolerance, how.max_iterations)
    channel = (rows[0], *A.H.shape[1:], eigenvalues[0])
    return Run(*admm_block(*channel, b, A.c, np.array(values), *limits))


def _norm(x: Array) -> float:
    return math.sqrt(inner(x, x))


def _trace_row(
    A: Operator, phases: Phases, lam: float, before: State, state: State
) -> dict[str, float]:
    """The columns of a flat problem's trace. With phase DACs, `flips` counts samples."""
    v, theta, a, w = state
    u, gradient = a * theta, A.gradient(v)
    gap, step_v, step_u = v - u, _norm(v - before.v), _norm(u - before.a * before.theta)
    multiplier, f = w - lam * gap, A.misfit(v) + A.c * inner(v, v)
    moved = (theta - before.theta).view(float if phases.bits == 2 else complex)
    along = phases.tangential(theta, multiplier)
    return {
        "penalty": lam,
        "objective": A.value(theta),
        "lagrangian": f - inner(w, gap) + lam / 2 * inner(gap, gap),
        "delta_v": step_v / (_norm(v) or math.inf),
        "delta_u": step_u / (_norm(u) or math.inf),
        "primal_residual": _norm(gap),
        "dual_residual": _norm(gradient - w),
        "flips": int(np.count_nonzero(moved)) if before.a else 0,
        "norm_v": _norm(v),
        "step_v": step_v,
        "step_u": step_u,
        "step_w": _norm(w - before.w),
        "subgradient": math.hypot(_norm(gradient - multiplier), along, _norm(gap)),
    }


def _start(A: Operator, phases: Phases, start: Start, seed: int) -> State:
    """A random start has v and u of a solution's size, and w of the size of ∇f(0)."""
    if not isinstance(start, str):
        v, u, w = _given_start(start, A.shape)
    elif start == "zero":
        v, u, w = np.zeros((3, *A.shape), complex)
    else:
        v, u, w = complex_normal(np.random.default_rng(seed), 3, *A.shape)
        size, rms = _norm(A.S) / math.sqrt(A.samples), math.sqrt(A.gain)
        v, u, w = (
            v * (size / (rms * A.shape[1])),
            u * (size / (rms * A.shape[1])),
            w * 2 * size * rms,
        )
    return State(v, *_project(phases, u), w)


def _given_start(start: Array, shape: tuple[int, int]) -> Array:
    shapes = [shape, shape[1:]] if shape[0] == 1 else [shape]
    if start.shape in shapes:
        start = np.stack([start, start, 0 * start])
    if len(start.shape) < 2 or len(start) != 3 or start.shape[1:] not in shapes:
        raise InputError(
            f"start has shape {start.shape}: give v = ρz with the shape {shapes[-1]}, or (v, u, w)."
        )
    return start.reshape(3, *shape)
