"""The nonconvex ADMM of Chu, Wen, Li and Qiu (arXiv:1804.08839)."""

import math
from itertools import islice
from typing import Literal

import numpy as np

from .._base.checks import Array, Count, Flag, NonNegative, Positive, Whole, rows_for
from .._kernels import admm as kernel
from .._kernels.admm_block import admm_block
from .._kernels.arguments import AUTHORS, AdmmSettings
from .._link.dac import BITS
from .._problems.base import BaseProblem
from .._problems.batch import ProblemBatch
from .._problems.operator import inner
from .._problems.solution import Outcome, Outcomes, status_of
from .._problems.spec import KINDS, ProblemSpec
from .._theory.schedules import GROWTH, Penalty
from .admm_options import (
    Growth,
    Start,
    check_start,
    is_zero,
    penalties,
    settings_of,
    starting_point,
)
from .admm_trace import AdmmTrace, trace_columns
from .common.traces import check_history, frame
from .options import Options
from .registry import builtin

_NO_STARTS = np.zeros((0, 3, 1), complex)


def iterate(
    problem: BaseProblem, v: Array, u: Array, w: Array, penalty: float
) -> tuple[Array, Array, Array]:
    """One iteration, in the order that the paper prints."""
    scaled_w = w * (1 / penalty)
    v = problem.prox(u + scaled_w, penalty)
    u = problem.project(v - scaled_w)
    return v, u, w - penalty * (v - u)


def iterate_u_first(
    problem: BaseProblem, v: Array, u: Array, w: Array, penalty: float
) -> tuple[Array, Array, Array]:
    """One iteration, in the order that the paper's proof needs."""
    scaled_w = w * (1 / penalty)
    u = problem.project(v - scaled_w)
    v = problem.prox(u + scaled_w, penalty)
    return v, u, w - penalty * (v - u)


@builtin(
    "admm",
    kinds=KINDS,
    bits=BITS,
    phase_bits="any",
    precondition=check_start,
    per_problem=("penalty",),
)
def admm(
    problem: BaseProblem,
    *,
    penalty: Penalty = "paper",
    initial_penalty: Positive | None = None,
    growth: Growth = GROWTH,
    order: Literal["vuw", "uvw"] = "vuw",
    start: Start = "zero",
    tolerance: NonNegative | None = None,
    max_iterations: Count | None = None,
    trace: Flag = False,
    backend: Literal["numba", "numpy"] = "numba",
    seed: Whole = 0,
) -> Outcome:
    """The paper's nonconvex ADMM, with continuation in λ.

        v ← argmin f(v) + (λ/2)‖v − u − w/λ‖²
        u ← the nearest multiple of a DAC output to v − w/λ
        w ← w − λ(v − u)

    With 2 or 3 bits it runs on the equivalent problem over signs. details["last_flip"] is the last
    iteration that changed a sign.

    Parameters
    ----------
    penalty : str, float, sequence, callable or 2-D array, default "paper"
        "paper", "tight" and "column" raise λ geometrically, up to 1% above the bound of that name
        in `convergence_condition`. "authors" is the schedule and the stopping rule of the authors'
        program. A number is a fixed λ, a list has λ for each iteration, a function gives λ for
        k = 1, 2, …, and a 2-D array has a list for each problem of a batch.
    initial_penalty : float, optional
        λ before the first rise. The default is the mean of |H|², times the share of the bins that
        are occupied. For "authors" it is 1.
    growth : float, default 1.15
        The factor on λ in each iteration.
    order : {"vuw", "uvw"}, default "vuw"
        The order of the steps: as printed, or as in the proof.
    start : {"zero", "random"} or array_like, default "zero"
        An array is v = ρz, or the triple (v, u, w).
    tolerance : float, optional
        It stops once λ has its last value and ‖Δv‖ ≤ tolerance·‖v‖. The default is 1e-7. "authors"
        stops at ‖Δv‖ < tolerance, by default 1e-6.
    max_iterations : int, optional
        The default is 5000, or 500 for "authors".
    trace : bool, default False
        Record each iteration's objective, Lagrangian, residuals and steps.
    backend : {"numba", "numpy"}, default "numba"
        "numpy" runs this definition and compiles nothing.
    seed : int, default 0
        Seeds a random start.
    """
    settings = settings_of(
        {
            "penalty": penalty,
            "initial_penalty": initial_penalty,
            "growth": growth,
            "order": order,
            "tolerance": tolerance,
            "max_iterations": max_iterations,
        }
    )
    signs = problem._over_signs()
    polygon = signs._alphabet.polygon
    phi = signs._factorize(compiled=backend == "numba").phi
    schedule = islice(penalties(settings, signs._operator, phi), settings.max_iterations)
    step = iterate_u_first if settings.u_first else iterate

    v, u, w = (signs._as_output(each) for each in starting_point(signs, start, seed))
    record = AdmmTrace(signs, (v, u, w), wanted=trace)
    corners, last_flip = polygon.nearest(u), 0
    for k, (lam, may_stop) in enumerate(schedule, start=1):
        previous = v
        v, u, w = step(signs, v, u, w, lam)
        record.add(lam, (v, u, w))
        if polygon.flipped(corners, u).any():
            corners, last_flip = u, k
        converged = may_stop and _has_settled(settings, previous, v)
        if converged:
            break

    return Outcome(
        problem._alphabet.from_signs(v if settings.rule == AUTHORS else u),
        status=status_of(converged),
        iterations=k,
        trace=record.table(),
        details={"last_flip": last_flip},
        _penalty=float(lam),
    )


def _has_settled(settings: AdmmSettings, previous: Array, v: Array) -> bool:
    change = v - previous
    distance = math.sqrt(inner(change, change))
    if settings.rule == AUTHORS:
        return distance < settings.tolerance
    return distance <= settings.tolerance * math.sqrt(inner(v, v))


@admm.fast_path(when=lambda spec, options: spec.is_plain and options["backend"] == "numba")
def compiled_flat(problems: ProblemBatch, options: Options) -> Outcomes:
    """The kernel, which skips the products that cannot flip a sign."""
    settings = settings_of(options)
    rows_for("penalty", settings.schedules, len(problems))
    signs, starts = problems._over_signs(), _NO_STARTS
    if not is_zero(options["start"]):
        v_u_w = starting_point(signs, options["start"], options["seed"])
        starts = np.concatenate(v_u_w, axis=1)
    z, iterations, converged, penalty, last_flip, _, _ = kernel.admm(
        signs.arrays, settings, starts, 0
    )
    traces = None
    if options["trace"]:
        traces = []
        for i, length in enumerate(iterations.tolist()):
            A = signs.operator_at(i)
            lams, iterates = recorded(signs, i, settings, starts, length)
            traces.append(frame(trace_columns(A, signs._alphabet.polygon, lams, iterates)))
    return Outcomes(
        z if signs is problems else problems._alphabet.from_signs(z),
        converged,
        iterations,
        penalty=penalty,
        traces=traces,
        details={"last_flip": last_flip},
    )


def recorded(
    signs: ProblemBatch, i: int, settings: AdmmSettings, starts: Array, length: int
) -> tuple[Array, Array]:
    """Run problem i again for its `length` iterations. Returns each λ, and each (v, u, w)."""
    check_history(length, signs.antennas)
    one = slice(i, i + 1)
    arrays = signs.arrays._replace(channel=signs.channel[one], S=signs.S[one], c=signs.c[one])
    if len(settings.schedules) > 1:
        settings = settings._replace(schedules=settings.schedules[one])
    *_, lams, padded = kernel.admm(arrays, settings, starts[one], length)
    return lams, padded.view(complex)[:, :, None, : signs.antennas]


def _is_usual_block(spec: ProblemSpec, options: Options) -> bool:
    authors = isinstance(options["penalty"], str) and options["penalty"] == "authors"
    usual = is_zero(options["start"]) and options["order"] == "vuw" and not authors
    compiled = options["backend"] == "numba" and not options["trace"]
    return spec.kind == "block" and not spec.has_phase_dacs and usual and compiled


@admm.fast_path(when=_is_usual_block, batched=False)
def _compiled_block(problem: BaseProblem, options: Options) -> Outcome:
    """The flat kernel's steps on each vector. It takes λ as a list, whose last value stays."""
    settings, signs = settings_of(options), problem._over_signs()
    least_squares = signs._factorize()
    schedule, settles_at = [], 1
    for lam, may_stop in penalties(settings, signs._operator, least_squares.phi):
        schedule.append(lam)
        if not may_stop:
            settles_at += 1
        is_last = may_stop and len(schedule) >= settings.schedules.size
        if is_last or len(schedule) == settings.max_iterations:
            break
    settings = settings._replace(schedules=np.array([schedule]), settles_at=settles_at)
    theta, iterations, converged, penalty, last_flip = admm_block(
        least_squares.factors, signs.antennas, signs.c, settings
    )
    return Outcome(
        problem._alphabet.from_signs(theta),
        status=status_of(converged),
        iterations=iterations,
        details={"last_flip": last_flip},
        _penalty=penalty,
    )
