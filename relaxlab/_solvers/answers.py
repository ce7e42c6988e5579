"""From what a solver returned to a `Solution`: what is checked, what is kept and what is proved."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.checks import Array, finite, number, numbers, one_of, scalar, whole
from .._base.errors import InputError, SolverError
from .._metrics.receivers import receiver_rho
from .._problems.base import BaseProblem
from .._problems.batch import ProblemBatch
from .._problems.criteria import name_of
from .._problems.flat import Problem, score_batch, to_complex, to_real
from .._problems.mse import Score
from .._problems.solution import (
    Batch,
    Certificate,
    Outcome,
    Outcomes,
    Solution,
    Status,
    certificate_of,
    details_at,
    status_of,
)
from .._theory.certificates import linf_certificate
from .._theory.polygon import polygon_bound
from .configured import ConfiguredSolver
from .registry import SolverInfo

_UNPROVED = (Status.CONVERGED, Status.LIMIT, Status.FINISHED)
_BY_CONVERGENCE = np.array([Status.LIMIT, Status.CONVERGED], dtype=object)
# The entries of a trace or of the details that are in the units of the solver's own criterion.
_VALUES = ["lower_bound", "dual_bound", "relaxed_value", "backend_value"]
_SCORE_ROUNDING = 1e-13  # of √objective, as a share of ‖s‖
_MARGIN_ROUNDING = 1e-9  # of an objective that comes from the margins, as a share


def batch_solution(
    configured: ConfiguredSolver, problems: ProblemBatch, outcomes: Outcomes, runtime: float
) -> Batch:
    """Score a fast path's answers. Each gets an equal share of the runtime."""

    def filled(value: Any, dtype: type = float) -> Array:
        return np.array([value], dtype).repeat(len(problems))

    score = score_batch(problems, outcomes.z, outcomes.rho, configured.compiled)
    if outcomes.converged is None:
        status = filled(Status.FINISHED, object)
    else:
        status = _BY_CONVERGENCE.take(outcomes.converged.view(np.uint8))
    return Batch(
        configured.label,
        score.z,
        score.rho,
        score.objective,
        status,
        iterations=filled(0, int) if outcomes.iterations is None else outcomes.iterations,
        runtime=filled(runtime / len(problems)),
        lower_bound=filled(np.nan),
        penalty=filled(np.nan) if outcomes.penalty is None else outcomes.penalty,
        build_time=filled(0.0),
        traces=np.fromiter(outcomes.traces, object) if outcomes.traces else filled(None, object),
        details={name: values.astype(float) for name, values in (outcomes.details or {}).items()},
        _relaxed=outcomes.relaxed,
    )


def lone_solution(
    configured: ConfiguredSolver, problems: ProblemBatch, outcomes: Outcomes, runtime: float
) -> Solution:
    """Score a fast path's answer to a batch of one. A `Batch` would take as long as the solve."""
    score = score_batch(problems, outcomes.z, outcomes.rho, configured.compiled)
    converged = outcomes.converged
    return Solution(
        configured.label,
        score.z[0],
        score.rho.item(),
        score.objective.item(),
        status=Status.FINISHED if converged is None else status_of(converged.item()),
        iterations=0 if outcomes.iterations is None else outcomes.iterations.item(),
        runtime=runtime,
        trace=outcomes.traces[0] if outcomes.traces else None,
        penalty=None if outcomes.penalty is None else outcomes.penalty.item(),
        relaxed=outcomes.relaxed[0] if outcomes.relaxed else None,
        details=details_at(outcomes.details or {}, 0) | (outcomes.lone_details or {}),
        _state=outcomes.lone_state,
        _criterion=name_of(problems.link.criterion),
        _designed_rho=_designs_rho(configured.solver.info, outcomes.rho),
    )


def builtin_solution(
    configured: ConfiguredSolver, problem: BaseProblem, outcome: Outcome, runtime: float
) -> Solution:
    """Score the answer of one of relaxlab's solvers, whose bound is a certificate."""
    info = configured.solver.info
    outcome = _for_criterion(info, problem._spec.criterion_name, outcome)
    solution = _scored(configured, problem, outcome, runtime, problem._score_up_to_sign)
    solution._designed_rho = _designs_rho(info, outcome.rho)
    solution.penalty, solution.model = outcome._penalty, outcome._model
    solution.build_time, solution._state = outcome._build_time, outcome._state
    if outcome._lower_bound is not None:
        optimum = solution.objective if solution.status == Status.OPTIMAL else None
        convex = outcome.relaxed is not None
        _certify(solution, problem, outcome._lower_bound, convex, optimum)
    return solution


def _for_criterion(info: SolverInfo, criterion: str, outcome: Outcome) -> Outcome:
    """The outcome without the bounds and the proof of another criterion."""
    if criterion in info.designs_for:
        return outcome
    trace = outcome.trace
    if trace is not None:
        trace = trace.drop(columns=_VALUES, errors="ignore")
    status = Status.CONVERGED if outcome.status == Status.OPTIMAL else outcome.status
    details = {name: value for name, value in outcome.details.items() if name not in _VALUES}
    unbounded = replace(outcome, claimed_bound=None, _lower_bound=None)
    return replace(unbounded, status=status, trace=trace, details=details)


def _designs_rho(info: SolverInfo, rho: Any) -> bool:
    return rho is not None and "mse" not in info.designs_for


def users_solution(
    configured: ConfiguredSolver, problem: BaseProblem, returned: Any, runtime: float
) -> Solution:
    """Check and score a user's answer. Only what relaxlab evaluated for this problem is proof."""
    info = configured.solver.info
    if isinstance(returned, Solution):
        return _passed_on(configured, problem, returned, runtime)
    if returned is None or isinstance(returned, tuple):
        raise InputError(f"{info.name} returned no vector: return z, or Outcome(z, rho=…).")
    outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
    solution = _scored(configured, problem, _checked(info, problem, outcome), runtime)
    if solution.relaxed is not None and problem.criterion == "mse":
        _certify(solution, problem, _bound_at(problem, solution.relaxed), convex=True)
    return solution


def _passed_on(
    configured: ConfiguredSolver, problem: BaseProblem, given: Solution, runtime: float
) -> Solution:
    """A user's solver returned another solver's `Solution`, perhaps to another problem."""
    info = configured.solver.info
    rho = given.rho if given._designed_rho or not info.quantized else None
    trace = given.trace if given._criterion == name_of(problem.criterion) else None
    outcome = Outcome(given.z, rho, given.status, given.iterations, trace, given.details)
    solution = _scored(configured, problem, _checked(info, problem, outcome), runtime)
    solution._designed_rho = given._designed_rho
    if rho is not None and given.receiver_rho != rho:  # perhaps priced for another problem
        solution._refit = (rho, given.receiver_rho)
    record = certificate_of(given)
    if record and record.problem is not None and problem._is_same_as(record.problem):
        _certify(solution, problem, record.bound, record.convex, record.optimum)
        optimal = record.optimum is not None and solution.objective == record.optimum
        if optimal and given.status == Status.OPTIMAL:
            solution.status = Status.OPTIMAL
    elif not math.isclose(given.objective, _objective_of(given, problem), rel_tol=1e-12):
        # It was scored by another problem, which the rest describes. Only a certificate remembers
        # its problem, or a list of solutions would keep every H alive.
        return solution
    solution.penalty, solution.relaxed, solution.model = given.penalty, given.relaxed, given.model
    solution.claimed_bound = _claim(info, given.claimed_bound)
    solution.build_time = min(given.build_time, runtime)
    solution._state = given._state
    return solution


def _objective_of(solution: Solution, problem: BaseProblem) -> float:
    return problem._score(problem._check_signal(solution.z, "z"), solution.rho).objective


def _scored(
    configured: ConfiguredSolver,
    problem: BaseProblem,
    outcome: Outcome,
    runtime: float,
    scoring: Callable[[Array, float | None, bool], Score] | None = None,
) -> Solution:
    signal = np.array(outcome.z, dtype=complex, order="C").reshape(problem._operator.shape)
    score = (scoring or problem._score)(signal, outcome.rho, configured.compiled)
    rho = float(score.rho)
    return Solution(
        configured.label,
        problem._as_output(score.z),
        rho,
        float(score.objective),
        status=Status(outcome.status),
        iterations=outcome.iterations,
        runtime=runtime,
        trace=outcome.trace,
        relaxed=None if outcome.relaxed is None else np.asarray(outcome.relaxed),
        details=outcome.details,
        claimed_bound=outcome.claimed_bound,
        _refit=(rho, receiver_rho(problem, score.z, rho)),
        _criterion=name_of(problem.criterion),
    )


def _certify(
    solution: Solution,
    problem: BaseProblem,
    bound: float,
    convex: bool,
    optimum: float | None = None,
) -> None:
    """Give the solution its bound, unless its own DAC output refutes it."""
    reached = problem.objective(problem.quantize(solution.z))
    if problem.criterion == "mse":
        most = (math.sqrt(reached) + _SCORE_ROUNDING * float(np.linalg.norm(problem.S))) ** 2
    else:
        most = reached + _MARGIN_ROUNDING * abs(reached)
    if not bound <= most:
        raise SolverError(
            f"{solution.solver} gave the lower bound {bound:.12g}, but its own DAC output reaches "
            f"{reached:.12g}. The bound is false: use another solver, and report this problem."
        )
    solution.lower_bound = float(min(bound, reached))
    solution._certificate = Certificate(problem, solution.lower_bound, convex, optimum)


def _checked(info: SolverInfo, problem: BaseProblem, outcome: Outcome) -> Outcome:
    """A user's outcome in its normal form. It cannot call itself "optimal"."""
    check = problem._check_dac_output if info.quantized else problem._check_signal
    status = Status.CONVERGED if outcome.status == Status.OPTIMAL else outcome.status
    details = {} if outcome.details is None else outcome.details
    if not isinstance(details, Mapping):
        raise InputError(f"The details from {info.name} must be a dict, such as {{'cuts': 12}}.")
    return Outcome(
        check(outcome.z, f"The z from {info.name}"),
        rho=None if outcome.rho is None else number("rho", outcome.rho),
        status=one_of("status", status, _UNPROVED),
        iterations=whole("iterations", outcome.iterations),
        trace=outcome.trace,
        details=dict(details),
        relaxed=None if outcome.relaxed is None else _relaxed(info, problem, outcome.relaxed),
        claimed_bound=_claim(info, outcome.claimed_bound),
    )


def _relaxed(info: SolverInfo, problem: BaseProblem, value: Any) -> Array:
    name, antennas = f"The relaxed from {info.name}", problem.antennas
    v, shape = finite(name, numbers(name, value)), problem._spec.output_shape
    if problem.kind != "flat":
        if v.shape != shape:
            raise InputError(f"{name} has shape {v.shape}: give v = ρz in z's shape, {shape}.")
        return v.copy()
    v = np.atleast_1d(v.squeeze())
    if v.shape == (2 * antennas,) and not v.imag.any():
        return to_complex(v.real)
    if v.shape != (antennas,):
        raise InputError(
            f"{name} has shape {v.shape}: give v = ρz as {antennas} complex entries, or as the "
            f"{2 * antennas} real ones of the real form."
        )
    return v.copy()


def _claim(info: SolverInfo, value: Any) -> float | None:
    """A failed CVXPY solve leaves None, ±inf or NaN as its value, which claims nothing."""
    value = scalar(value)
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return number(f"The claimed_bound from {info.name}", value)


def _bound_at(problem: BaseProblem, v: Array) -> float:
    """The ℓ∞ certificate at v's residual, or at that of v = 0 where v is worse than nothing."""
    with np.errstate(all="ignore"):  # a wild v may overflow, and then certifies nothing
        if isinstance(problem, Problem) and problem._spec.is_plain:
            A, b = problem.real_form()
            bounds = [linf_certificate(A, b, problem.c, r) for r in (b, b - A @ to_real(v))]
        else:
            operator, polygon = problem._operator, problem._alphabet.polygon
            points = (np.zeros(operator.shape, complex), v.reshape(operator.shape))
            bounds = [polygon_bound(operator, polygon, point) for point in points]
    return max(filter(math.isfinite, bounds), default=0.0)
