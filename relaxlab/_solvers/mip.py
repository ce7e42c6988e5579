"""The exact problem as a CVXPY mixed-integer model. It shares no step with `exact`."""

import math
import warnings
from time import perf_counter
from typing import Annotated, Any, NamedTuple

import numpy as np

from .._base.checks import Array, Count, Positive, suggest
from .._base.errors import InputError, SolverError, warn
from .._problems.flat import Problem, to_complex
from .._problems.solution import Outcome, Status
from .._problems.spec import KINDS, ProblemSpec
from .common.backends import SCIP_CURE, Limits, able_backends
from .common.conic import scaled, silence_dead, steady, value_or
from .options import Options
from .registry import builtin

_WEIGHT = 10.0  # of the residual, so that a back end's absolute tolerance is small beside it
_AGREEMENT = 1e-4  # between the back end's value and our score of its signs, as a share
# With its nonlinear subsolver and these two kinds of cutting plane, SCIP is ten times slower here.
_SCIP_SETTINGS = {
    "nlp/disable": True,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
}


class _Run(NamedTuple):
    converged: bool
    nodes: int
    bound: float | None  # the back end's own
    details: dict[str, Any]


def _chosen(backend: str | None) -> str:
    """The back end to use. It raises if that cannot do the model."""
    able = able_backends("mixed-integer quadratic")
    if not able:
        raise InputError(
            "mip needs a CVXPY back end for mixed-integer quadratic programs, and none is "
            f"installed: {SCIP_CURE}, which adds SCIP."
        )
    if backend is None:
        return "scip" if "scip" in able else able[0]
    if backend not in able:
        raise InputError(
            f"The backend {backend} cannot solve a mixed-integer quadratic program, or is not "
            f"installed: {suggest('', able)}"
        )
    return backend


def _check_backend(name: str, value: Any) -> str:
    return _chosen(str(value).lower())


def _precondition(_: ProblemSpec, options: Options) -> None:
    backend = _chosen(options.get("backend"))
    for option in Limits._fields:
        if backend != "scip" and options.get(option):
            raise InputError(
                f"relaxlab cannot set {option} for the backend {backend}: leave out the option, "
                "or use scip."
            )


@builtin(
    "mip",
    kinds=KINDS,
    stacks=True,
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

    So vᵢ = a where yᵢ = 1, and vᵢ = −a elsewhere. M is above the best a of every sign pattern. The
    back end's bound is the solution's `claimed_bound`, and its "optimal" is "converged", since
    relaxlab cannot verify either. An iteration is a node of the back end's search.

    Parameters
    ----------
    backend : str, optional
        Any installed CVXPY back end that can do the model. The default is "scip" if that is
        installed. The other options are for SCIP alone: any other runs on its own defaults.
    tolerance : float, optional
        It stops once its value and its bound are this close, as a share. The default is 1e-9.
    max_iterations : int, optional
        The most nodes. With neither limit given, it stops at 100,000.
    time_limit : float, optional
        In seconds.
    """
    import cvxpy as cp

    backend, started = _chosen(backend), perf_counter()
    A, b, c, symbol_scale = _well_scaled(problem)
    n, M = A.shape[1], largest_amplitude(A, b, c)
    y = cp.Variable(n, boolean=True, name="y")
    v, a = cp.Variable(n, name="v"), cp.Variable(name="a")
    residual = cp.hstack([b - A @ v, math.sqrt(c * n) * a])
    cost = cp.sum_squares(_WEIGHT * residual) / _WEIGHT**2
    constraints = [-a <= v, v <= a, a <= M, v >= a - 2 * M * (1 - y), v <= -a + 2 * M * y]
    model = cp.Problem(cp.Minimize(cost), constraints)
    modelling = perf_counter() - started

    if backend == "scip":
        nodes = max_iterations or (None if time_limit else 100_000)
        run = _run_scip(model, Limits(tolerance or 1e-9, nodes, time_limit))
    else:
        run = _run_other(model, backend)
    # A back end that is stopped very early has no signs yet. The matched filter's stand in.
    signs = value_or(y.value, (b @ A >= 0).astype(float)) - 0.5
    z = problem.quantize(to_complex(silence_dead(A, signs)))

    status, details = Status.LIMIT, {"backend": backend, **run.details}
    claim = None if run.bound is None else run.bound * symbol_scale**2
    if run.converged:
        value, score = float(model.value) * symbol_scale**2, problem._least_mse(z)
        status, details["backend_value"] = Status.CONVERGED, value
        # A value above the score is no fault: a loose tolerance may leave a poor amplitude.
        if value < (1 - _AGREEMENT) * score or (claim or 0) > (1 + _AGREEMENT) * score:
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
        _model=model,
        _build_time=modelling + float(model.compilation_time or 0),
    )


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


def _run_scip(model: Any, limits: Limits) -> _Run:
    import cvxpy as cp
    from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

    class Interface(SCIP):
        """It returns SCIP's own model, which has the bound. CVXPY 1.6 does not."""

        def _solve(self, model: Any, *others: Any, **named: Any) -> dict[str, Any]:
            return super()._solve(model, *others, **named) | {"model": model}

    settings: dict[str, Any] = {"limits/gap": limits.tolerance}
    if limits.max_iterations:
        settings["limits/totalnodes"] = min(limits.max_iterations, 2**62)
    if limits.time_limit:
        settings["limits/time"] = min(limits.time_limit, 1e20)  # SCIP's infinity
    # The stages of Problem.solve, apart, since that raises if SCIP stops before it has a point.
    data, chain, inverse = model.get_problem_data("SCIP")
    options = {"scip_params": _SCIP_SETTINGS | settings}
    raw: Any = Interface().solve_via_data(
        data, warm_start=False, verbose=False, solver_opts=options
    )
    scip = raw.pop("model")  # CVXPY would keep it, and the solution could not be pickled
    said = scip.getStatus()
    if said == "userinterrupt":
        raise KeyboardInterrupt
    if said not in ("optimal", "gaplimit", "totalnodelimit", "timelimit"):
        raise SolverError(f"scip failed here, with the status {said!r}: use exact.")
    converged = said in ("optimal", "gaplimit")
    if "primal" in raw:
        raw["status"] = cp.OPTIMAL if converged else cp.USER_LIMIT
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so
            model.unpack_results(raw, chain, inverse)
    bound = scip.getDualbound()
    return _Run(
        converged=converged,
        nodes=scip.getNTotalNodes(),
        bound=bound if bound > 0 else None,
        details={"backend_status": said, **settings},
    )


def _run_other(model: Any, backend: str) -> _Run:
    """CVXPY does not pass on a back end's bound, so the claim is the value of its optimum."""
    import cvxpy as cp

    try:
        model.solve(solver=backend.upper())
    except cp.SolverError as error:
        raise SolverError(f"{backend} failed here ({error}): use scip or exact.") from error
    if model.status not in cp.settings.SOLUTION_PRESENT:
        raise SolverError(f"{backend} failed here, with the status {model.status!r}: use exact.")
    converged = model.status == cp.OPTIMAL
    details = {"backend_status": model.status, "tolerance": "the back end's default"}
    return _Run(converged, 0, float(model.value) if converged else None, details)
