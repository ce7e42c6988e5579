"""The semidefinite relaxation, tightened by rounds of triangle cuts."""

import itertools
import math
from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np

from .._base.checks import Array, Count, Flag, Positive, Whole
from .._model.problem import Problem, as_batch
from .._model.solution import Certified, Status
from .._running.registry import Case, builtin
from .._theory.descent import descent_bounds
from .backends import Backend, require
from .conic import scaled
from .rounding import Rounding, round_factor
from .sdr import Cuts, solve_sdr
from .steps import Step, step_trace

# The signs of θᵢθⱼ, θᵢθₖ and θⱼθₖ in the four cuts on one triple.
_SIGNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
_SLACK = 1e-3  # as a share of X₁₁: a cut is added if it fails by more, and kept if it holds by less


def _precondition(_: Case, options: Mapping[str, Any]) -> None:
    require(options, "semidefinite", reruns=False)


@builtin(
    "sdr-cuts",
    gives_bound=True,
    max_antennas=64,
    instead="use sdr-lowrank, since the cuts add little on large arrays",
    precondition=_precondition,
)
def sdr_cuts(
    problem: Problem,
    *,
    rounds: Whole = 4,
    cuts: Count = 400,
    rounding: Rounding = "random",
    draws: Count = 100,
    backend: Backend = "scs",
    tolerance: Positive = 1e-5,
    max_iterations: Count | None = None,
    time_limit: Positive | None = None,
    seed: Whole = 0,
    trace: Flag = False,
) -> Certified:
    """The semidefinite relaxation with triangle cuts in CVXPY, rounded.

    Any three signs obey θᵢθⱼ + θᵢθₖ + θⱼθₖ ≥ −1, also with one of them negated. Each round adds
    the `cuts` most violated of these to the SDR, as Xᵢⱼ + Xᵢₖ + Xⱼₖ ≥ −X₁₁, and solves it again.
    An iteration is a round, but `max_iterations` limits the back end in each solve.
    """
    deadline = perf_counter() + (time_limit or math.inf)
    form, active = scaled(problem), None
    linf, dual_bound, build_time = descent_bounds(as_batch(problem)).item(), 0.0, 0.0
    outputs, steps, status = [], [], Status.FINISHED
    for done in range(rounds + 1):
        seconds = time_limit and max(deadline - perf_counter(), 1e-9)
        run = solve_sdr(form, active, backend, tolerance, max_iterations, seconds)
        dual_bound, build_time = max(dual_bound, run.bound), build_time + run.build_time
        outputs.append(round_factor(problem, form, run.root, rounding, draws, seed))
        steps.append(Step(done, min(outputs, key=problem.objective), max(linf, dual_bound)))
        X, used = run.lifted[:-1, :-1], 0 if active is None else len(active.signs)
        violated = _most_violated(X, cuts)
        if run.report.status == Status.LIMIT or (done < rounds and perf_counter() > deadline):
            status = Status.LIMIT
        elif not len(violated.signs) and status != Status.LIMIT:
            status = Status.CONVERGED
        if not len(violated.signs) or perf_counter() > deadline:
            break
        active = violated if active is None else _joined(_still_tight(X, active), violated)

    return Certified(
        steps[-1].z,
        status=status,
        iterations=done,
        trace=step_trace(problem, steps) if trace else None,
        details=run.report.details | {"cuts": used, "dual_bound": dual_bound},
        lower_bound=steps[-1].lower_bound,
        build_time=build_time,
        model=run.model,
        relaxed=run.lifted * form.units(),
    )


def _most_violated(X: Array, most: int) -> Cuts:
    triples = np.array(list(itertools.combinations(range(len(X)), 3)), int).reshape(-1, 3)
    first, second = triples[:, [0, 0, 1]], triples[:, [1, 2, 2]]
    level = X.diagonal().mean()
    slack = (X[first, second] @ _SIGNS.T + level).ravel()
    failing = np.flatnonzero(slack < -_SLACK * abs(level))
    triple, form = np.divmod(failing[np.argsort(slack[failing], kind="stable")[:most]], 4)
    return Cuts(first[triple], second[triple], _SIGNS[form])


def _still_tight(X: Array, cuts: Cuts) -> Cuts:
    slack = np.vecdot(X[cuts.first, cuts.second], cuts.signs) + X.diagonal().mean()
    return Cuts(*(part[slack < _SLACK * X.diagonal().mean()] for part in cuts))


def _joined(old: Cuts, new: Cuts) -> Cuts:
    return Cuts(*map(np.concatenate, zip(old, new, strict=True)))
