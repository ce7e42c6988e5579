"""The ℓ∞ relaxation: a CVXPY model, and Douglas–Rachford splitting for any size."""

import math
from functools import partial
from time import perf_counter
from typing import Annotated, Any

import numpy as np

from .._base.checks import Array, Count, Flag, Positive
from .._base.errors import InputError
from .._link.dac import BITS
from .._problems.alphabets import Polygon
from .._problems.base import BaseProblem
from .._problems.flat import Problem, to_complex
from .._problems.mse import mse
from .._problems.solution import Outcome, status_of
from .._problems.spec import KINDS, ProblemSpec
from .._theory.certificates import linf_certificate
from .._theory.descent import descent_bounds
from .._theory.polygon import polygon_bound
from .common.backends import Limits, check_backend, require, solve_model
from .common.conic import scaled, silence_dead, steady, value_or
from .common.splitting import Splitting, check_threads
from .common.stacking import on_stacked_problem, stacked_spec
from .common.traces import Trace, traced_by_reruns
from .options import Options
from .registry import builtin

_LARGEST_MODEL = 2**20  # entries of A
_CHECK_EVERY = 10  # iterations of the splitting, since a check costs several


def _check_backend(name: str, value: Any) -> str:
    return "splitting" if str(value).lower() == "splitting" else check_backend(name, value)


def _model_size(spec: ProblemSpec) -> int:
    """The entries of the stacked channel, or the polygons' edges if those are more."""
    flat = stacked_spec(spec)
    edges = 2**spec.phase_bits if spec.has_phase_dacs and spec.phase_bits < math.inf else 0  # type: ignore
    return flat.antennas * max(flat.bits * flat.users, int(edges))


def _uses_splitting(spec: ProblemSpec, options: Options) -> bool:
    if options.get("backend") is not None:
        return options["backend"] == "splitting"
    one_vector = spec.kind != "ofdm" and spec.vectors == 1
    return not one_vector or spec.has_phase_dacs or _model_size(spec) > _LARGEST_MODEL


def _precondition(spec: ProblemSpec, options: Options) -> None:
    check_threads(spec, options)
    if _uses_splitting(spec, options):
        return
    if _model_size(spec) > _LARGEST_MODEL:
        raise InputError(
            f"linf's CVXPY model takes at most {_LARGEST_MODEL} entries, not {_model_size(spec)}: "
            "use backend=splitting."
        )
    if options.get("threads", 1) > 1 and spec.samples > 1:
        raise InputError("A CVXPY back end takes no threads: use backend=splitting.")
    require(options, "second-order cone" if spec.phase_bits == math.inf else "quadratic")


@builtin(
    "linf", kinds=KINDS, bits=BITS, phase_bits="any", certifies="mse", precondition=_precondition
)
@on_stacked_problem
def linf(
    problem: Problem,
    *,
    backend: Annotated[str, _check_backend] | None = None,
    tolerance: Positive | None = None,
    max_iterations: Count | None = None,
    time_limit: Positive | None = None,
    trace: Flag = False,
    threads: Count = 1,
) -> Outcome:
    """The ℓ∞ relaxation, rounded.

        minimise ‖b − Av‖² + cnt²

    over the v whose n samples all lie in t times the polygon of the DACs' outputs, which for one
    bit is a box. Its value is a lower bound for any number of bits.

    Parameters
    ----------
    backend : str, optional
        A CVXPY back end such as "scs", or "splitting" for relaxlab's own Douglas–Rachford method.
        The default is "scs" for one symbol vector without phase DACs, if H has at most 2²⁰ entries,
        and otherwise "splitting". CVXPY gets a block or an OFDM symbol as one stacked problem.
    tolerance : float, optional
        A CVXPY back end's tolerances, by default 1e-7. For "splitting", the relative distance
        between details["relaxed_value"] and the bound, by default 1e-4.
    max_iterations : int, optional
        The default is the CVXPY back end's own, or 2000 for "splitting".
    time_limit : float, optional
        In seconds. The bound of a run that is cut short is weaker, but still a bound.
    trace : bool, default False
        Record the objective and the bound. CVXPY is run again for 1, 2, 4, … iterations to do so.
    threads : int, default 1
        For "splitting", how many threads share the vectors of a block or the bins of a symbol.
    """
    backend, tolerance = backend or "scs", tolerance or 1e-7
    run = partial(_solve_model, problem, backend)
    whole = partial(run, Limits(tolerance, max_iterations, time_limit))
    if not trace:
        return whole()
    return traced_by_reruns(Trace(problem, trace), whole, lambda k: run(Limits(tolerance, k)))


def _solve_model(problem: Problem, backend: str, limits: Limits) -> Outcome:
    import cvxpy as cp

    started = perf_counter()
    A, b, c, rms = scaled(problem)
    polygon = problem._alphabet.polygon
    v, peak = cp.Variable(A.shape[1], name="v"), cp.Variable(name="peak")  # t = √2·peak
    cost = cp.sum_squares(b - A @ v) + steady(c) * A.shape[1] * cp.square(peak)
    model = cp.Problem(cp.Minimize(cost), _inside(polygon, v, peak))
    modelling = perf_counter() - started

    report = solve_model(model, backend, limits)
    point = silence_dead(A, value_or(v.value, 0 * A[0]))
    relaxed = to_complex(point) / rms
    if polygon.bits == 2:
        dual_bound = linf_certificate(A, b, c, b - A @ point)
        bound = max(dual_bound, descent_bounds(problem._batch).item())
    else:
        bound = dual_bound = polygon_bound(problem._operator, polygon, relaxed[None])
    return Outcome(
        _rounded(problem, to_complex(point), abs(point).max()),
        status=report.status,
        iterations=report.iterations,
        details=report.details | {"dual_bound": dual_bound},
        relaxed=relaxed,
        _lower_bound=bound,
        _model=model,
        _build_time=modelling + report.compilation_time,
    )


def _inside(polygon: Polygon, v: Any, peak: Any) -> list[Any]:
    """Constrain each sample of v, which is in the real form, to √2·peak times the polygon."""
    import cvxpy as cp

    if polygon.bits == 2:
        return [v <= peak, -peak <= v]
    samples, radius = cp.reshape(v, (2, v.size // 2), order="C"), 2**0.5 * peak
    if polygon.bits == 1:
        return [samples[0] == 0, cp.abs(samples[1]) <= radius]
    if polygon.bits == math.inf:
        return [cp.norm(samples, axis=0) <= radius]
    normals = np.column_stack([polygon.normals.real, polygon.normals.imag])
    return [normals @ samples <= polygon.sides[0] * radius]


def _rounded(problem: BaseProblem, v: Array, peak: float) -> Array:
    """With more bits, the box of half-width `peak` is first scaled to the DACs' outer level."""
    return problem.quantize(v * problem.kappa / (peak or 1.0))


@linf.fast_path(when=_uses_splitting, batched=False)
def _by_splitting(problem: BaseProblem, options: Options) -> Outcome:
    """The relaxation's value lies between the value at x and the certificate."""
    record = Trace(problem, options["trace"])
    A, polygon = problem._operator, problem._alphabet.polygon
    deadline = perf_counter() + (options["time_limit"] or math.inf)
    tolerance, max_iterations = options["tolerance"] or 1e-4, options["max_iterations"] or 2000
    # Fitted for the fewest iterations on blocks, OFDM and phase DACs, from −10 to 40 dB.
    sigma = A.c + 0.2 * math.sqrt(A.c * A.column_energies.mean())
    splitting = Splitting(A, polygon, sigma, threads=options["threads"])
    bound = polygon_bound(A, polygon, splitting.x)
    for k in range(1, max_iterations + 1):
        splitting.step()
        late = k == max_iterations or perf_counter() > deadline
        due = late or k % _CHECK_EVERY == 0
        if not (due or options["trace"]):
            continue
        unchecked = record.watch.read()
        peak = splitting.radius / 2**0.5
        value = float(mse(A, splitting.x, A.c * A.size * splitting.radius**2, rho=1.0).objective)
        certified = max(bound, polygon_bound(A, polygon, splitting.p))
        if options["trace"]:
            seconds = record.watch.read() if due else unchecked
            z = _rounded(problem, splitting.x, peak)
            record.add(k, z, relaxed_value=value, lower_bound=certified)
            record.watch.set_back(seconds)
        if due:  # a trace must not change the answer
            bound, converged = certified, value - certified <= tolerance * value
            if late or converged:
                break

    return Outcome(
        _rounded(problem, splitting.x, peak),
        status=status_of(converged),
        iterations=k,
        trace=record.table(),
        details={"relaxed_value": value},
        relaxed=problem._as_output(splitting.x).copy(),
        _lower_bound=bound,
    )
