"""What ADMM's options stand for: the sequence of penalties, and the starting point."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Annotated, Any

import numpy as np

from .._base.checks import Array, finite, numbers, one_of, positive, rows_for
from .._base.errors import InputError, warn
from .._kernels.arguments import AUTHORS, COLUMN, GIVEN, PAPER, TIGHT, AdmmSettings
from .._link.channels import complex_normal
from .._problems.base import BaseProblem
from .._problems.batch import ProblemBatch
from .._problems.flat import to_complex
from .._problems.operator import Operator, inner_each, per_signal
from .._problems.solution import Solution, State
from .._problems.spec import ProblemSpec
from .._theory.condition import final_penalty
from .._theory.schedules import AUTHORS_ITERATIONS, GROWTH, ITERATIONS, changes_after, tabulate
from .options import Options

_RULE_CODES = {"paper": PAPER, "tight": TIGHT, "column": COLUMN, "authors": AUTHORS}
_RULE_NAMES = {code: name for name, code in _RULE_CODES.items()}
_NO_SCHEDULE = np.zeros((1, 1))


def _check_growth(name: str, value: Any) -> float:
    growth = positive(name, value)
    if growth <= 1:
        raise InputError(
            f"{name} is {value}: make it more than 1, or give a number as the penalty."
        )
    return growth


def _check_start_value(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return one_of(name, value, ("zero", "random"))
    if value is None:
        return "zero"
    if isinstance(value, Solution):
        raise InputError(
            f"{name} is a whole Solution: pass its .state, or for another solver's its rho * z."
        )
    start = finite(name, numbers(name, value))
    return State(*start) if isinstance(value, State) else start


Growth = Annotated[float, _check_growth]
Start = Annotated[str | Array | State, _check_start_value]


def settings_of(options: Options) -> AdmmSettings:
    """The options as plain numbers, with the defaults that depend on the penalty filled in."""
    penalty, tolerance = options["penalty"], options["tolerance"]
    rule = _RULE_CODES[penalty] if isinstance(penalty, str) else GIVEN
    authors = rule == AUTHORS
    max_iterations = options["max_iterations"] or (AUTHORS_ITERATIONS if authors else ITERATIONS)
    if tolerance is None:
        tolerance = 1e-6 if authors else 1e-7
    schedules, settles_at, stop_on_cycle = _NO_SCHEDULE, 0, options["stop_on_cycle"]
    if rule == GIVEN:
        if options["initial_penalty"] is not None or options["growth"] != GROWTH:
            warn("initial_penalty and growth have no effect where you give the penalty's values.")
        schedules = tabulate(penalty, max_iterations)
        settles_at = 0 if callable(penalty) else schedules.shape[1]
        if stop_on_cycle and callable(penalty) and changes_after(penalty, schedules.shape[1]):
            stop_on_cycle = False  # a later λ could end any orbit
    return AdmmSettings(
        rule,
        schedules,
        settles_at,
        initial_penalty=options["initial_penalty"] or (1.0 if authors else 0.0),
        growth=options["growth"],
        u_first=options.get("order") == "uvw",
        tolerance=tolerance,
        max_iterations=max_iterations,
        stop_on_cycle=stop_on_cycle,
    )


def penalties(settings: AdmmSettings, A: Operator, phi: float) -> Iterator[tuple[float, bool]]:
    """Yield λ for each iteration without end, and whether the run may stop there."""
    if settings.rule == GIVEN:
        (schedule,) = rows_for("penalty", settings.schedules, 1)
        for k, lam in enumerate(schedule.tolist(), start=1):
            yield lam, k >= settings.settles_at
    elif settings.rule == AUTHORS:
        lam = settings.initial_penalty
        while lam < 2.1 * phi:
            lam *= settings.growth
            yield lam, True
    else:
        cap = final_penalty(_RULE_NAMES[settings.rule], A, phi)
        # The default is the mean energy between one sample and one user.
        lam = settings.initial_penalty or A.gain * len(A.S) / A.samples
        while lam * settings.growth < cap:
            lam *= settings.growth
            yield lam, False
        lam = cap
    while True:
        yield lam, True


def steady_from(settings: AdmmSettings, A: Operator, phi: float) -> int:
    """The first iteration from which λ stays as it is. It may lie beyond `max_iterations`."""
    if settings.rule == GIVEN:
        changes = np.flatnonzero(np.diff(settings.schedules[0]))
        return int(changes.max(initial=-1)) + 2
    rising = (lam for lam, _ in islice(penalties(settings, A, phi), settings.max_iterations + 1))
    steady = (k for k, (lam, after) in enumerate(pairwise(rising), start=1) if lam == after)
    return next(steady, settings.max_iterations + 1)


def is_zero(start: Start) -> bool:
    return isinstance(start, str) and start == "zero"


def check_start(spec: ProblemSpec, options: Options) -> None:
    """Raise if `start` is an array of the wrong shape."""
    if not isinstance(options.get("start", "zero"), str):
        _given_start(np.asarray(options["start"]), (spec.samples, spec.antennas * spec.bits))


def starting_point(
    signs: BaseProblem | ProblemBatch, start: Start, seed: int | Array
) -> tuple[Array, Array, Array]:
    """v, u and w in the shape that the operator takes. A batch may have a seed for each problem."""
    A = signs._operator
    problems = A.S.shape[:-2]
    if is_zero(start):
        v, u, w = np.zeros((3, *problems, *A.shape), complex)
    elif isinstance(start, str):
        # v and u get the size of a solution, and w that of ∇f(0).
        seeds = np.broadcast_to(seed, problems).ravel()
        draws = [complex_normal(np.random.default_rng(each), 3, *A.shape) for each in seeds]
        v, u, w = np.stack(draws, axis=1).reshape(3, *problems, *A.shape)
        size, rms = np.sqrt(inner_each(A.S, A.S) / A.samples), np.sqrt(A.gain)
        scale = per_signal(size / (rms * signs.antennas))
        v, u, w = v * scale, u * scale, w * per_signal(2 * size * rms)
    else:
        given = _given_start(np.asarray(start), A.shape)
        v, u, w = (np.tile(each, (*problems, 1, 1)) for each in given)
    if isinstance(start, State):  # a run goes on from where one ended, even if u is not rounded
        return v, u, w
    return v, signs._alphabet.polygon.project(u), w


def _given_start(start: Array, shape: tuple[int, int]) -> Array:
    """(v, u, w) from v alone or from all three. One vector may be 1-D, and in the real form."""
    samples, width = shape
    shapes = [shape, (width,)] if samples == 1 else [shape]
    if samples == 1 and start.shape[-1:] == (2 * width,) and not start.imag.any():
        start = to_complex(start.real)
    if start.shape in shapes:
        start = np.stack([start, start, 0 * start])
    if start.shape[:1] != (3,) or start.shape[1:] not in shapes:
        wanted = f"as {width} complex entries" if samples == 1 else f"with the shape {shape}"
        raise InputError(f"start has shape {start.shape}: give v = ρz {wanted}, or (v, u, w).")
    return start.reshape(3, *shape)
