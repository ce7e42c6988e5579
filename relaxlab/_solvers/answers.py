"""From one solver's answer to a `Solution`: what is checked, what is kept and what is proved."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.checks import Array, finite, number, numbers, one_of, scalar, whole
from .._base.errors import InputError, SolverError
from .._problems.flat import Problem, to_complex, to_real
from .._problems.kinds import (
    AnyProblem,
    dac_output,
    is_plain,
    operator_of,
    output_shape,
    phases_of,
    same_problem,
    scored,
    transmitted,
)
from .._problems.receivers import receiver_rho
from .._problems.solution import Certificate, Certified, Outcome, Solution, Status, certificate_of
from .._theory.certificates import linf_certificate
from .._theory.polygon import polygon_bound
from .registry import ConfiguredSolver, SolverInfo

_UNPROVED = (Status.CONVERGED, Status.LIMIT, Status.FINISHED)
_SCORE_ROUNDING = 1e-13  # of √objective, as a share of ‖s‖


def own_solution(label: str, problem: AnyProblem, outcome: Outcome, runtime: float) -> Solution:
    """The answer of one of relaxlab's solvers, whose bound is a certificate."""
    solution = _scored(label, problem, outcome, runtime)
    if isinstance(outcome, Certified):
        solution.build_time, solution.model = outcome.build_time, outcome.model
        solution.penalty = outcome.penalty
        if outcome.lower_bound is not None:
            optimum = solution.objective if solution.status == Status.OPTIMAL else None
            convex = outcome.relaxed is not None
            _certify(solution, problem, outcome.lower_bound, convex, optimum)
    return solution


def users_solution(
    configured: ConfiguredSolver, problem: AnyProblem, returned: Any, runtime: float
) -> Solution:
    """The answer of a user's solver. Only what relaxlab evaluated for this problem is proof."""
    label, info = configured.label, configured.solver.info
    if isinstance(returned, Solution):
        return _passed_on(label, info, problem, returned, runtime)
    if returned is None or isinstance(returned, tuple):
        raise InputError(f"{info.name} returned no vector: return z, or Outcome(z, rho=…).")
    outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
    solution = _scored(label, problem, _checked(info, problem, outcome), runtime)
    if solution.relaxed is not None:
        _certify(solution, problem, _bound_at(problem, solution.relaxed), convex=True)
    return solution


def _passed_on(
    label: str, info: SolverInfo, problem: AnyProblem, given: Solution, runtime: float
) -> Solution:
    rho = None if info.quantized else given.rho
    outcome = Outcome(given.z, rho, given.status, given.iterations, given.trace, given.details)
    solution = _scored(label, problem, _checked(info, problem, outcome), runtime)
    if rho is not None and given.receiver_rho != rho:  # perhaps priced for another problem
        solution._refit = (rho, given.receiver_rho)
    record = certificate_of(given)
    if record and record.problem is not None and same_problem(record.problem, problem):
        _certify(solution, problem, record.bound, record.convex, record.optimum)
        optimal = record.optimum is not None and solution.objective == record.optimum
        if optimal and given.status == Status.OPTIMAL:
            solution.status = Status.OPTIMAL
    elif not math.isclose(given.objective, scored(problem, given.z, given.rho)[2], rel_tol=1e-12):
        # It was scored by another problem, which the rest describes. Only a certificate remembers
        # its problem, or a list of solutions would keep every H alive.
        return solution
    solution.penalty, solution.relaxed, solution.model = given.penalty, given.relaxed, given.model
    solution.claimed_bound = _claim(info, given.claimed_bound)
    solution.build_time = min(given.build_time, runtime)
    return solution


def _scored(label: str, problem: AnyProblem, outcome: Outcome, runtime: float) -> Solution:
    z, rho, objective = scored(problem, outcome.z, outcome.rho)
    return Solution(
        label,
        z,
        rho,
        objective,
        Status(outcome.status),
        outcome.iterations,
        runtime,
        trace=outcome.trace,
        relaxed=None if outcome.relaxed is None else np.asarray(outcome.relaxed),
        details=outcome.details,
        claimed_bound=outcome.claimed_bound,
        _refit=(rho, receiver_rho(problem, z, rho)),
    )


def _certify(
    solution: Solution,
    problem: AnyProblem,
    bound: float,
    convex: bool,
    optimum: float | None = None,
) -> None:
    """Give the solution its bound, unless its own DAC output refutes it."""
    reached = problem.objective(problem.quantize(solution.z))
    rounding = _SCORE_ROUNDING * float(np.linalg.norm(operator_of(problem).S))
    if not bound <= (math.sqrt(reached) + rounding) ** 2:
        raise SolverError(
            f"{solution.solver} gave the lower bound {bound:.12g}, but its own DAC output reaches "
            f"{reached:.12g}. The bound is false: use another solver, and report this problem."
        )
    solution.lower_bound = float(min(bound, reached))
    solution._certificate = Certificate(problem, solution.lower_bound, convex, optimum)


def _checked(info: SolverInfo, problem: AnyProblem, outcome: Outcome) -> Outcome:
    """A user's outcome in its normal form. It cannot call itself "optimal"."""
    check = dac_output if info.quantized else transmitted
    status = Status.CONVERGED if outcome.status == Status.OPTIMAL else outcome.status
    details = {} if outcome.details is None else outcome.details
    if not isinstance(details, Mapping):
        raise InputError(f"The details from {info.name} must be a dict, such as {{'cuts': 12}}.")
    return Outcome(
        check(problem, outcome.z, f"The z from {info.name}"),
        None if outcome.rho is None else number("rho", outcome.rho),
        one_of("status", status, _UNPROVED),
        whole("iterations", outcome.iterations),
        outcome.trace,
        dict(details),
        None if outcome.relaxed is None else _relaxed(info, problem, outcome.relaxed),
        _claim(info, outcome.claimed_bound),
    )


def _relaxed(info: SolverInfo, problem: AnyProblem, value: Any) -> Array:
    name, antennas = f"The relaxed from {info.name}", problem.antennas
    v, shape = finite(name, numbers(name, value)), output_shape(problem)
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


def _bound_at(problem: AnyProblem, v: Array) -> float:
    """The ℓ∞ certificate at v's residual, or at that of v = 0 where v is worse than nothing."""
    with np.errstate(all="ignore"):  # a wild v may overflow, and then certifies nothing
        if isinstance(problem, Problem) and is_plain(problem):
            A, b = problem.real_form()
            bounds = [linf_certificate(A, b, problem.c, r) for r in (b, b - A @ to_real(v))]
        else:
            operator, phases = operator_of(problem), phases_of(problem)
            points = (np.zeros(operator.shape, complex), v.reshape(operator.shape))
            bounds = [polygon_bound(operator, phases, point) for point in points]
    return max(filter(math.isfinite, bounds), default=0.0)
