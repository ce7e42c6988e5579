"""The nonconvex ADMM of Chu, Wen, Li and Qiu (arXiv:1804.08839)."""

from functools import partial
from typing import Any, Literal

import numpy as np

from .._base.checks import Array, rows_for
from .._kernels import admm as kernel
from .._kernels.admm_block import admm_block
from .._kernels.arguments import GIVEN, AdmmSettings
from .._problems.base import BaseProblem
from .._problems.batch import ProblemBatch
from .._problems.flat import problem_at
from .._problems.solution import Outcome, Outcomes, State, status_of
from .._problems.spec import ProblemSpec
from .admm_cycles import cycle_details
from .admm_options import is_zero, penalties, settings_of, starting_point
from .admm_trace import objectives_along, trace_columns
from .admm_variants import builtin_admm
from .common.traces import check_history, copies_of, frame, kernel_times
from .options import Options

_NO_STARTS = np.zeros((0, 3, 1), complex)


@builtin_admm("admm")
def admm(
    problem: BaseProblem,
    v: Array,
    u: Array,
    w: Array,
    penalty: float,
    *,
    order: Literal["vuw", "uvw"] = "vuw",
) -> tuple[Array, Array, Array]:
    """The paper's nonconvex ADMM, with continuation in λ.

        v ← argmin f(v) + (λ/2)‖v − u − w/λ‖²
        u ← the nearest multiple of a DAC output to v − w/λ
        w ← w − λ(v − u)

    Parameters
    ----------
    order : {"vuw", "uvw"}, default "vuw"
        The order of the steps: as printed, or as in the proof.
    """
    scaled_w = w * (1 / penalty)
    if order == "vuw":
        v = problem.prox(u + scaled_w, penalty)
        u = problem.project(v - scaled_w)
    else:
        u = problem.project(v - scaled_w)
        v = problem.prox(u + scaled_w, penalty)
    return v, u, w - penalty * (v - u)


def _is_usual_flat(spec: ProblemSpec, options: Options) -> bool:
    start = options["start"]
    # The kernel holds u as aθ, which the state of a user's variant need not be.
    unrounded = isinstance(start, State) and np.ptp(abs(start.u.view(float))) > 0
    return spec.is_plain and options["backend"] == "numba" and not unrounded


@admm.fast_path(when=_is_usual_flat)
def compiled_flat(problems: ProblemBatch, options: Options) -> Outcomes:
    """The kernel, which skips the products that cannot flip a sign."""
    signs, settings, starts = _kernel_inputs(problems, options)
    z, iterations, converged, penalty, last_flip, periods, padded, _, _ = kernel.admm(
        signs.arrays, settings, starts, 0
    )
    traces = None
    if options["trace"]:
        traces = []
        for i, length in enumerate(iterations.tolist()):
            A = signs.operator_at(i)
            lams, iterates = recorded(signs, i, settings, starts, length)
            columns = trace_columns(A, signs._alphabet.polygon, lams, iterates)
            if problems.link.criterion != "mse":
                columns["objective"] = objectives_along(problem_at(problems, i), iterates)
            columns["time"] = _flat_times(problems, i, options, columns["iteration"])
            traces.append(frame(columns))
    details, state, cycle = {"last_flip": last_flip}, None, None
    if options["stop_on_cycle"]:
        details["cycle_period"] = periods
    if len(problems) == 1:
        state = padded.view(complex)[:, : signs.antennas]
        if options["stop_on_cycle"]:
            cycle = _cycle(problem_at(problems, 0), options, state, penalty.item(), periods.item())
    return Outcomes(
        z if signs is problems else problems._alphabet.from_signs(z),
        converged,
        iterations,
        penalty=penalty,
        traces=traces,
        details=details,
        lone_state=state,
        lone_details=cycle,
    )


def _kernel_inputs(
    problems: ProblemBatch, options: Options
) -> tuple[ProblemBatch, AdmmSettings, Array]:
    """The problems over signs, the settings, and each problem's first (v, u, w)."""
    settings = settings_of(options)
    rows_for("penalty", settings.schedules, len(problems))
    signs, starts = problems._over_signs(), _NO_STARTS
    if not is_zero(options["start"]):
        v_u_w = starting_point(signs, options["start"], options["seed"])
        starts = np.concatenate(v_u_w, axis=1)
    return signs, settings, starts


def _flat_times(problems: ProblemBatch, i: int, options: Options, iterations: Array) -> Array:
    """The time at each iteration of problem i, when it is solved alone and without a trace."""
    own = {**options, "seed": np.broadcast_to(options["seed"], len(problems))[i]}
    penalty = options["penalty"]
    if getattr(penalty, "ndim", 0) == 2 and len(penalty) > 1:
        own["penalty"] = penalty[i : i + 1]

    def run(one: ProblemBatch, limit: int) -> None:
        signs, settings, starts = _kernel_inputs(one, own)
        kernel.admm(signs.arrays, settings._replace(max_iterations=limit), starts, 0)

    return kernel_times(run, copies_of(problems, i), iterations)


def _cycle(
    problem: BaseProblem, options: Options, state: Array, penalty: float, period: int
) -> dict[str, Any]:
    """Describe the cycle that a kernel found."""
    step = partial(admm.authored, problem._over_signs(), order=options["order"])
    return cycle_details(problem, step, State(*state), penalty, period)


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
    compiled = options["backend"] == "numba"
    return spec.kind == "block" and not spec.has_phase_dacs and usual and compiled


@admm.fast_path(when=_is_usual_block, batched=False)
def _compiled_block(problem: BaseProblem, options: Options) -> Outcome:
    """The flat kernel's steps on each vector. It takes λ as a list, whose last value stays."""
    if options["trace"]:
        return _traced_block(problem, options)
    settings, signs = settings_of(options), problem._over_signs()
    least_squares = signs._factorize()
    if settings.rule == GIVEN:
        rows_for("penalty", settings.schedules, 1)
    else:
        schedule = []
        for lam, may_stop in penalties(settings, signs._operator, least_squares.phi):
            schedule.append(lam)
            if may_stop or len(schedule) > settings.max_iterations:
                break
        settings = settings._replace(schedules=np.array([schedule]), settles_at=len(schedule))
    theta, iterations, converged, penalty, last_flip, period, padded = admm_block(
        least_squares.factors, signs.antennas, signs.c, settings
    )
    state = padded.view(complex).reshape(3, signs.length, -1)[:, :, : signs.antennas]
    details: dict[str, Any] = {"last_flip": last_flip}
    if options["stop_on_cycle"]:
        details |= _cycle(problem, options, state, penalty, period)
    return Outcome(
        problem._alphabet.from_signs(theta),
        status=status_of(converged),
        iterations=iterations,
        details=details,
        _penalty=penalty,
        _state=state,
    )


def _traced_block(problem: BaseProblem, options: Options) -> Outcome:
    """The kernel records nothing, so the definition gives the rows and the kernel their times."""

    def fresh() -> BaseProblem:
        problem._drop_factorization()
        return problem

    def run(block: BaseProblem, limit: int) -> None:
        _compiled_block(block, {**options, "trace": False, "max_iterations": limit})

    outcome: Outcome = admm.function(problem, **options)
    trace: Any = outcome.trace
    trace["time"] = kernel_times(run, fresh, trace["iteration"].to_numpy())
    return outcome
