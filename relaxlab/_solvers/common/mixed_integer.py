"""Runs a CVXPY mixed-integer model, and reads the back end's own bound and count of nodes."""

import math
import warnings
from typing import Any, NamedTuple

from ..._base.errors import SolverError
from .backends import Limits

_SCIP_INFINITY = 1e20
# With its nonlinear subsolver and these two kinds of cutting plane, SCIP is ten times slower here.
_SCIP_SETTINGS = {
    "nlp/disable": True,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
}


class Run(NamedTuple):
    converged: bool
    nodes: int
    bound: float | None  # the back end's own
    details: dict[str, Any]


def run_model(model: Any, backend: str, limits: Limits) -> Run:
    """Minimise the model. Its variables have no values if the back end stopped without a point."""
    if backend == "scip":
        return _run_scip(model, limits)
    if backend == "highs":
        return _run_highs(model, limits)
    return _run_other(model, backend)


def _run_highs(model: Any, limits: Limits) -> Run:
    """The model must be linear."""
    given = {
        "mip_rel_gap": limits.tolerance,
        "mip_max_nodes": limits.max_iterations and min(limits.max_iterations, 2**31 - 1),
        "time_limit": limits.time_limit,
    }
    settings = {name: value for name, value in given.items() if value}
    # The stages of Problem.solve, apart, since that raises if HiGHS stops at its limit on nodes.
    data, chain, inverse = model.get_problem_data("HIGHS")
    raw = chain.solve_via_data(model, data, solver_opts=dict(settings))
    said, info = raw["model_status"], raw["info"]
    if said not in ("kOptimal", "kSolutionLimit", "kTimeLimit"):
        raise SolverError(f"highs failed here, with the status {said!r}: use scip or msm.")
    if raw["solution"].value_valid:
        model.unpack_results(raw | {"model_status": "kOptimal"}, chain, inverse)
    return Run(
        converged=said == "kOptimal",
        nodes=max(info.mip_node_count, 0),
        bound=info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None,
        details={"backend_status": said, **settings},
    )


def _run_scip(model: Any, limits: Limits) -> Run:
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
        settings["limits/time"] = min(limits.time_limit, _SCIP_INFINITY)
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
    return Run(
        converged=converged,
        nodes=scip.getNTotalNodes(),
        bound=bound if abs(bound) < _SCIP_INFINITY else None,
        details={"backend_status": said, **settings},
    )


def _run_other(model: Any, backend: str) -> Run:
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
    return Run(converged, 0, float(model.value) if converged else None, details)
