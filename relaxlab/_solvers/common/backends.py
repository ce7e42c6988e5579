"""CVXPY's back ends: which can do a model, what they call our options, and how one is run."""

import warnings
from functools import cache
from time import perf_counter
from typing import Annotated, Any, Literal, NamedTuple

from ..._base.checks import suggest
from ..._base.errors import InputError, SolverError, warn
from ..._problems.solution import Status
from ..options import Options

Kind = Literal[
    "quadratic",
    "second-order cone",
    "semidefinite",
    "mixed-integer linear",
    "mixed-integer quadratic",
]
_OPTIONS = ("tolerance", "max_iterations", "time_limit")
# Each back end's own names for those options. Any other back end runs on its defaults.
_NAMES = {
    "scs": ("eps_abs eps_rel", "max_iters", "time_limit_secs"),
    "clarabel": ("tol_gap_abs tol_gap_rel tol_feas", "max_iter", "time_limit"),
    "osqp": ("eps_abs eps_rel", "max_iter", "time_limit"),
    "highs": (
        "primal_feasibility_tolerance dual_feasibility_tolerance",
        "qp_iteration_limit",
        "time_limit",
    ),
    "ecos": ("abstol reltol feastol", "max_iters", ""),
    "cvxopt": ("abstol reltol feastol", "", ""),  # stopped early, it returns no point
    "scip": ("numerics/feastol", "", ""),  # for a model with no integers; mip sets its own
}
# Below this, HiGHS rejects the option. CVXPY then raises or, if it is old, drops all the options.
# SCIP takes any smaller number for zero.
_SMALLEST_TOLERANCE = {"highs": 1e-10, "scip": 1e-9}
SCIP_CURE = 'run pip install ".[mip]" in a clone of relaxlab'
_SCS_INTERRUPTED = -5  # SCS catches Ctrl-C itself, and CVXPY would report a failure


def check_backend(name: str, value: Any) -> str:
    import cvxpy as cp

    if isinstance(value, str) and value.lower() in _all():
        return value.lower()
    if isinstance(value, str) and value.upper() in cp.settings.SOLVERS:
        cure = SCIP_CURE if value.lower() == "scip" else "install it for CVXPY"
        raise InputError(f"The {name} {value!r} is not installed: {cure}, or {suggest('', _all())}")
    raise InputError(f"Unknown {name} {value!r}: {suggest(str(value), _all())}")


Backend = Annotated[str, check_backend]


@cache
def _all() -> tuple[str, ...]:
    import cvxpy as cp

    return tuple(name.lower() for name in cp.installed_solvers())


@cache
def _can_do(backend: str, kind: Kind) -> bool:
    """CVXPY's own answer, for a tiny model of this kind."""
    import cvxpy as cp

    X = cp.Variable((3, 3), PSD=kind == "semidefinite", integer=kind.startswith("mixed-integer"))
    is_linear = kind in ("semidefinite", "mixed-integer linear")
    cost = cp.trace(X) if is_linear else cp.sum_squares(X)
    constraint = cp.norm(X[0]) <= 1 if kind == "second-order cone" else X[0, 0] >= 1
    try:
        cp.Problem(cp.Minimize(cost), [constraint]).get_problem_data(backend.upper())
    except cp.SolverError:
        return False
    return True


def able_backends(kind: Kind) -> list[str]:
    """The installed back ends that can do a model of this kind."""
    return [name for name in _all() if _can_do(name, kind)]


def _names(backend: str) -> dict[str, list[str]]:
    listed = _NAMES.get(backend, ("", "", ""))
    return {option: names.split() for option, names in zip(_OPTIONS, listed, strict=True)}


def require(options: Options, kind: Kind, *, traces_by_reruns: bool = True) -> None:
    """Raise if the back end cannot do the model, or would ignore an option that was given.

    Warn if the tolerance is smaller than the back end accepts.
    """
    backend = options.get("backend") or "scs"
    if backend != "scs" and not _can_do(backend, kind):
        raise InputError(
            f"The backend {backend} cannot solve a {kind} program: "
            f"{suggest('', able_backends(kind))}"
        )
    names = _names(backend)
    if traces_by_reruns:
        names["trace"] = names["max_iterations"]
    for option, own in names.items():
        if options.get(option) and not own:
            raise InputError(
                f"relaxlab cannot set {option} for the backend {backend}: leave out the option, "
                "or use scs or clarabel."
            )
    smallest = _SMALLEST_TOLERANCE.get(backend, 0.0)
    if (options.get("tolerance") or smallest) < smallest:
        warn(
            f"The backend {backend} accepts no tolerance below {smallest:g}, so it runs with that "
            f"in place of {options['tolerance']:g}: raise the tolerance, or use scs or clarabel."
        )


class Report(NamedTuple):
    status: Status
    iterations: int
    compilation_time: float
    details: dict[str, Any]


class Limits(NamedTuple):
    """When a back end stops."""

    tolerance: float
    max_iterations: int | None = None
    time_limit: float | None = None

    def until(self, deadline: float) -> "Limits":
        """The same limits for one of several solves that share a time limit."""
        if self.time_limit is None:
            return self
        return self._replace(time_limit=max(deadline - perf_counter(), 1e-9))


def solve_model(model: Any, backend: str, limits: Limits) -> Report:
    """Solve from a cold start. A run cut short still leaves a point to certify and round."""
    import cvxpy as cp

    tolerance = max(limits.tolerance, _SMALLEST_TOLERANCE.get(backend, 0.0))
    max_iterations = limits.max_iterations and min(limits.max_iterations, 2**31 - 1)
    values = (tolerance, max_iterations, limits.time_limit)
    named = zip(_names(backend).values(), values, strict=True)
    settings = {name: value for names, value in named for name in names if value}
    # The three stages of Problem.solve, apart, to see the back end's own word on an interrupt.
    try:
        data, chain, inverse = model.get_problem_data(backend.upper(), solver_opts=dict(settings))
    except cp.SolverError as error:  # only a user's constraints can cause this
        raise InputError(f"CVXPY cannot give these constraints to {backend}: {error}") from error
    other = "clarabel" if backend == "scs" else "scs"
    try:
        raw = chain.solve_via_data(model, data, warm_start=False, solver_opts=dict(settings))
    except (cp.SolverError, ValueError, ArithmeticError) as error:
        raise SolverError(f"{backend} failed here ({error}): try backend={other}.") from error
    if backend == "scs" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
        raise KeyboardInterrupt
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so
        try:
            model.unpack_results(raw, chain, inverse)
        except (cp.SolverError, ValueError) as error:
            # SCS, and OSQP under an older CVXPY, also end so when a limit stops them early.
            said = raw["info"]["status"] if backend == "scs" else ""
            if "reached" not in (raw.info.status if backend == "osqp" else said):
                raise SolverError(f"{backend} failed here: try backend={other}.") from error
    # The models are feasible and bounded, so any other status means that the run ended too soon.
    status = Status.CONVERGED if model.status == cp.OPTIMAL else Status.LIMIT
    iterations = model.solver_stats.num_iters if model.solver_stats else max_iterations
    details = {"backend": backend, "backend_status": model.status, **settings}
    if backend not in _NAMES:
        details["tolerance"] = "the back end's default"
    return Report(status, int(iterations or 0), float(model.compilation_time or 0), details)
