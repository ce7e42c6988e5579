"""The ℓ∞ relaxation, as a CVXPY model."""

from time import perf_counter

from .._base.checks import Count, Positive
from .._link import dac
from .._model.problem import Problem, to_complex
from .._model.solution import Certified
from .._running.registry import builtin
from .._theory.certificates import linf_certificate
from .conic import Backend, scaled, silence_dead, solve_model, steady, value_or


@builtin(
    "linf",
    bits=dac.BITS,
    gives_bound=True,
    max_entries=2**20,
    instead="use squid for its rounded answer and sdr-lowrank for a bound",
)
def linf(
    problem: Problem,
    *,
    backend: Backend = "scs",
    tolerance: Positive = 1e-7,
    max_iterations: Count | None = None,
    time_limit: Positive | None = None,
) -> Certified:
    """The ℓ∞ relaxation in CVXPY, rounded.

    minimise ‖b − Av‖² + cn‖v‖∞², whose value is a bound for any number of bits.
    """
    import cvxpy as cp

    started = perf_counter()
    A, b, c, rms = scaled(problem)
    v, peak = cp.Variable(A.shape[1], name="v"), cp.Variable(name="peak")
    cost = cp.sum_squares(b - A @ v) + steady(c) * A.shape[1] * cp.square(peak)
    model = cp.Problem(cp.Minimize(cost), [v <= peak, -peak <= v])
    modelling = perf_counter() - started

    report = solve_model(model, backend, tolerance, max_iterations, time_limit)
    point = silence_dead(A, value_or(v.value, 0 * A[0]))
    in_box = to_complex(point) * problem.kappa / (abs(point).max() or 1.0)
    return Certified(
        problem.quantize(in_box),
        status=report.status,
        iterations=report.iterations,
        details=report.details,
        lower_bound=max(linf_certificate(A, b, c, r) for r in (b - A @ point, b)),
        build_time=modelling + report.compilation_time,
        model=model,
        relaxed=to_complex(point) / rms,
    )
