"""What the CVXPY models share: their scaling, their back ends and the meaning of a status."""

import warnings
from typing import Any, Literal, NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.errors import SolverError
from .._model.problem import Problem, as_batch
from .._model.solution import Status

Backend = Literal["scs", "clarabel"]
_SCS_INTERRUPTED = -5  # SCS catches Ctrl-C itself, and CVXPY would report a failure


class Scaled(NamedTuple):
    """The real form with H divided by its rms entry. That keeps every objective value."""

    A: Array
    b: Array
    c: float
    rms: float


def scaled(problem: Problem) -> Scaled:
    (A, b), gain = problem.real_form(), float(as_batch(problem).channel_power[0])
    return Scaled(A / np.sqrt(gain), b, problem.c / gain, gain**0.5)


def steady(c: float) -> float:
    """c to 12 digits, so that the rounding of an SNR in dB cannot steer the back end."""
    return float(f"{c:.11e}")


def silence_dead(A: Array, v: Array) -> Array:
    """A dead antenna's entry is the back end's noise. As zero, it always rounds the same way."""
    return np.where(A.any(axis=0), v, 0.0)


class Report(NamedTuple):
    status: Status
    iterations: int
    compilation_time: float
    details: dict[str, Any]


def solve_model(
    model: Any,
    backend: Backend,
    tolerance: float,
    max_iterations: int | None,
    seconds: float | None,
) -> Report:
    """Solve from a cold start. A run cut short still leaves a point to certify and round."""
    import cvxpy as cp

    if backend == "scs":
        names = ("eps_abs", "eps_rel", "max_iters", "time_limit_secs")
    else:
        names = ("tol_gap_abs", "tol_gap_rel", "max_iter", "time_limit")
    values = (tolerance, tolerance, max_iterations and min(max_iterations, 2**31 - 1), seconds)
    settings = {name: value for name, value in zip(names, values, strict=True) if value}
    # The three stages of Problem.solve, apart, to see the back end's own word on an interrupt.
    data, chain, inverse = model.get_problem_data(backend.upper(), solver_opts=settings)
    raw = chain.solve_via_data(model, data, warm_start=False, solver_opts=dict(settings))
    if backend == "scs" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
        raise KeyboardInterrupt
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so
        try:
            model.unpack_results(raw, chain, inverse)
        except cp.SolverError as error:
            # SCS also gives up in this way when a limit stops it before it has any point.
            if backend != "scs" or "reached" not in raw["info"]["status"]:
                other = "clarabel" if backend == "scs" else "scs"
                raise SolverError(f"{backend} failed here: try backend={other}.") from error
    # The models are feasible and bounded, so any other status means that the run ended too soon.
    status = Status.CONVERGED if model.status == cp.OPTIMAL else Status.LIMIT
    iterations = model.solver_stats.num_iters if model.solver_stats else max_iterations
    details = {"backend": backend, "backend_status": model.status, **settings}
    return Report(status, int(iterations or 0), float(model.compilation_time or 0), details)


def value_or(value: Array | None, fallback: Array) -> Array:
    """A back end that is stopped very early may leave no point at all."""
    return fallback if value is None or not np.isfinite(value).all() else np.asarray(value)
