"""The exact problem as a CVXPY mixed-integer model. It shares no step with `exact`."""

import math
from time import perf_counter
from typing import Annotated, Any, NamedTuple

import numpy as np

from .._base.checks import Array, Count, Positive, suggest
from .._base.errors import InputError, warn
from .._problems.flat import Problem, to_complex
from .._problems.solution import Outcome, Status
from .._problems.spec import KINDS, ProblemSpec
from .common.backends import SCIP_CURE, Kind, Limits, able_backends
from .common.conic import scaled, silence_dead, steady, value_or
from .common.mixed_integer import run_model
from .options import Options
from .registry import builtin

_WEIGHT = 10.0  # of the residual, so that a back end's absolute tolerance is small beside it
_AGREEMENT = 1e-4  # between the back end's value and our score of its signs, as a share
_ENTRY_SIZE = 10.0  # of G in the margin's model, for the same reason


class _Model(NamedTuple):
    """A CVXPY model of one criterion."""

    problem: Any
    y: Any  # the binary variable
    unit: float  # of its value, in the criterion's units
    least: float  # a lower bound that says nothing
    negligible: float  # a difference of values that is below the back end's tolerance


def _chosen(backend: str | None, criterion: str) -> str:
    """The back end to use. It raises if that cannot do the model."""
    kind: Kind = "mixed-integer linear" if criterion == "margin" else "mixed-integer quadratic"
    preferred = "highs" if criterion == "margin" else "scip"
    able = sorted(able_backends(kind), key=lambda name: name != preferred)
    if not able:
        raise InputError(
            "mip needs a CVXPY back end for mixed-integer quadratic programs, and none is "
            f"installed: {SCIP_CURE}, which adds SCIP."
        )
    if backend is not None and backend not in able:
        raise InputError(
            f"The backend {backend} cannot solve a {kind} program, or is not "
            f"installed: {suggest('', able)}"
        )
    return backend or able[0]


def _check_backend(name: str, value: Any) -> str:
    return str(value).lower()


def _precondition(spec: ProblemSpec, options: Options) -> None:
    backend = _chosen(options.get("backend"), spec.criterion_name)
    for option in Limits._fields:
        if backend not in ("scip", "highs") and options.get(option):
            raise InputError(
                f"relaxlab cannot set {option} for the backend {backend}: leave out the option, "
                "or use scip."
            )
    if spec.criterion_name == "margin" and spec.weighted_bins:
        raise InputError("mip's margin does not price emission: leave out emission.")


@builtin(
    "mip",
    kinds=KINDS,
    stacks=True,
    designs_for=("mse", "margin"),
    max_antennas=64,
    instead="use exact",
    precondition=_precondition,
    needs_compiler=False,
)
def mip(
    problem: Problem,
    *,
    backend: Annotated[str, _check_backend] | None = None,
    tolerance: Positive | None = None,
    max_iterations: Count | None = None,
    time_limit: Positive | None = None,
) -> Outcome:
    """The exact problem as a mixed-integer model in CVXPY.

        minimise ‖b − Av‖² + cna² over binary y, −a ≤ v ≤ a ≤ M, v ≥ a − 2M(1 − y), v ≤ −a + 2My

    So vᵢ = a where yᵢ = 1, and vᵢ = −a elsewhere. M is above the best a of every sign pattern.
    Under the criterion "margin" the model is linear:

        maximise δ over binary y and α ≥ 0, with G(2y − 1) − αk ≥ δ

    The back end's bound is the solution's `claimed_bound`, and its "optimal" is "converged", since
    relaxlab cannot verify either. An iteration is a node of the back end's search.

    Parameters
    ----------
    backend : str, optional
        Any installed CVXPY back end that can do the model. The default is "highs" for the
        margin, and otherwise "scip" if that is installed. The other options are for these two
        alone: any other runs on its own defaults.
    tolerance : float, optional
        It stops once its value and its bound are this close, as a share. The default is 1e-9.
    max_iterations : int, optional
        The most nodes. With neither limit given, it stops at 100,000.
    time_limit : float, optional
        In seconds.
    """
    backend = _chosen(backend, problem._spec.criterion_name)
    started, is_margin = perf_counter(), problem.criterion == "margin"
    model = _margin_model(problem) if is_margin else _mse_model(problem)
    modelling = perf_counter() - started

    nodes = max_iterations or (None if time_limit else 100_000)
    run = run_model(model.problem, backend, Limits(tolerance or 1e-9, nodes, time_limit))
    # A back end that is stopped very early has no signs yet. The matched filter's stand in.
    A, b = problem.real_form()
    signs = value_or(model.y.value, (b @ A >= 0).astype(float)) - 0.5
    z = problem.quantize(to_complex(silence_dead(A, signs)))

    status, details = Status.LIMIT, {"backend": backend, **run.details}
    claim = None if run.bound is None or run.bound <= model.least else run.bound * model.unit
    if run.converged:
        value = float(model.problem.value) * model.unit
        score = problem.objective(z) if is_margin else problem._least_mse(z)
        slack = _AGREEMENT * abs(score) + model.negligible * model.unit
        status, details["backend_value"] = Status.CONVERGED, value
        # A value above the score is no fault: a loose tolerance may leave a poor amplitude.
        if value < score - slack or (claim is not None and claim > score + slack):
            status = Status.FINISHED
            warn(
                f"The value that {backend} found is not what its own signs score, so they may not "
                "be optimal. At high SNR its tolerance lets the entries of v differ in size: use "
                "exact."
            )
    return Outcome(
        z,
        status=status,
        iterations=run.nodes,
        details=details,
        claimed_bound=claim,
        _model=model.problem,
        _build_time=modelling + float(model.problem.compilation_time or 0),
    )


def _mse_model(problem: Problem) -> _Model:
    import cvxpy as cp

    A, b, c, symbol_scale = _well_scaled(problem)
    n, M = A.shape[1], largest_amplitude(A, b, c)
    y = cp.Variable(n, boolean=True, name="y")
    v, a = cp.Variable(n, name="v"), cp.Variable(name="a")
    residual = cp.hstack([b - A @ v, math.sqrt(c * n) * a])
    cost = cp.sum_squares(_WEIGHT * residual) / _WEIGHT**2
    constraints = [-a <= v, v <= a, a <= M, v >= a - 2 * M * (1 - y), v <= -a + 2 * M * y]
    model = cp.Problem(cp.Minimize(cost), constraints)
    return _Model(model, y, unit=symbol_scale**2, least=0.0, negligible=0.0)


def _margin_model(problem: Problem) -> _Model:
    import cvxpy as cp

    G, k = problem._margin_rows()
    unit = math.sqrt(np.mean(G**2)) / _ENTRY_SIZE
    y = cp.Variable(G.shape[1], boolean=True, name="y")
    alpha, margin = cp.Variable(nonneg=True, name="alpha"), cp.Variable(name="margin")
    model = cp.Problem(cp.Minimize(-margin), [(G / unit) @ (2 * y - 1) - alpha * k >= margin])
    return _Model(model, y, unit, least=-math.inf, negligible=_AGREEMENT)


def largest_amplitude(A: Array, b: Array, c: float) -> float:
    """The big M: no sign pattern θ has a best amplitude above it.

    That amplitude is (bᵀAθ)₊/(t² + cn), with t = ‖Aθ‖. The numerator is at most ‖b‖t, and
    t² + cn ≥ 2t√(cn), which gives ‖b‖/(2√(cn)). The numerator is also at most ‖Aᵀb‖₁, which gives
    ‖Aᵀb‖₁/(cn), the smaller of the two at low SNR.
    """
    cn = c * A.shape[1]
    return float(min(np.linalg.norm(b) / (2 * math.sqrt(cn)), abs(b @ A).sum() / cn))


def _well_scaled(problem: Problem) -> tuple[Array, Array, float, float]:
    """A, b and c in units that suit absolute tolerances, and the factor that b was divided by."""
    A, b, c, _ = scaled(problem)
    # A power of ten leaves the usual constellations, and so their objective values, as they are.
    symbol_scale = 10.0 ** round(math.log10(abs(problem.s).max()))
    b = b / symbol_scale
    # At low SNR every amplitude is tiny, so v is measured in units of the largest.
    unit = min(largest_amplitude(A, b, steady(c)), 1.0) or 1.0
    return A * unit, b, steady(c) * unit**2, symbol_scale
