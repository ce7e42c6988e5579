"""The ℓ∞ relaxation, as a CVXPY model."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

from .._base.checks import Count, Flag, Positive
from .._link import dac
from .._problems.flat import Problem, as_batch, to_complex
from .._problems.solution import Certified
from .._problems.spec import ProblemSpec
from .._theory.certificates import linf_certificate
from .._theory.descent import descent_bounds
from .backends import Backend, require, solve_model
from .conic import scaled, silence_dead, steady, value_or
from .registry import builtin
from .steps import with_reruns


def _precondition(_: ProblemSpec, options: Mapping[str, Any]) -> None:
    require(options, "quadratic")


@builtin(
    "linf",
    bits=dac.BITS,
    gives_bound=True,
    max_entries=2**20,
    instead="use squid for its rounded answer and sdr-lowrank for a bound",
    precondition=_precondition,
)
def linf(
    problem: Problem,
    *,
    backend: Backend = "scs",
    tolerance: Positive = 1e-7,
    max_iterations: Count | None = None,
    time_limit: Positive | None = None,
    trace: Flag = False,
) -> Certified:
    """The ℓ∞ relaxation in CVXPY, rounded.

    minimise ‖b − Av‖² + cn‖v‖∞², whose value is a bound for any number of bits.
    """
    outcome = _run(problem, backend, tolerance, max_iterations, time_limit)
    if trace:
        return with_reruns(problem, outcome, lambda k: _run(problem, backend, tolerance, k, None))
    return outcome


def _run(
    problem: Problem, backend: str, tolerance: float, iterations: int | None, seconds: float | None
) -> Certified:
    import cvxpy as cp

    started = perf_counter()
    A, b, c, rms = scaled(problem)
    v, peak = cp.Variable(A.shape[1], name="v"), cp.Variable(name="peak")
    cost = cp.sum_squares(b - A @ v) + steady(c) * A.shape[1] * cp.square(peak)
    model = cp.Problem(cp.Minimize(cost), [v <= peak, -peak <= v])
    modelling = perf_counter() - started

    report = solve_model(model, backend, tolerance, iterations, seconds)
    point = silence_dead(A, value_or(v.value, 0 * A[0]))
    in_box = to_complex(point) * problem.kappa / (abs(point).max() or 1.0)
    dual_bound = linf_certificate(A, b, c, b - A @ point)
    return Certified(
        problem.quantize(in_box),
        status=report.status,
        iterations=report.iterations,
        details=report.details | {"dual_bound": dual_bound},
        lower_bound=max(dual_bound, descent_bounds(as_batch(problem)).item()),
        build_time=modelling + report.compilation_time,
        model=model,
        relaxed=to_complex(point) / rms,
    )
