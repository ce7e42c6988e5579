"""ADMM's options, checked and brought to the form that both implementations take."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from .._base.checks import Array, finite, numbers, one_of, positive
from .._base.errors import InputError, warn
from .._link.channels import complex_normal
from .._link.dac import quantize
from .._problems.batch import ProblemBatch
from .._problems.flat import to_complex
from .._theory.schedules import AUTHORS_ITERATIONS, GROWTH, ITERATIONS, NAMED, Penalty, tabulate

RULES = (*NAMED, "given")  # in the order of the kernel's codes
_NO_SCHEDULE = np.zeros((1, 1))
_NO_STARTS = np.zeros((0, 3, 1), complex)


class Settings(NamedTuple):
    rule: str = "paper"
    schedules: Array = _NO_SCHEDULE  # λ for the rule "given": one row, or one for each instance
    settles_at: int = 0  # the first iteration at which a given schedule lets the run stop
    first: float = 0.0  # λ₀ of a continuation, or 0 for the mean of |H|²
    growth: float = GROWTH
    u_first: bool = False
    tolerance: float = 1e-7
    max_iterations: int = ITERATIONS

    def of_instance(self, i: int) -> "Settings":
        several = len(self.schedules) > 1
        return self._replace(schedules=self.schedules[i : i + 1]) if several else self


def _check_growth(name: str, value: Any) -> float:
    if (growth := positive(name, value)) <= 1:
        raise InputError(
            f"{name} is {value}: make it more than 1, or give a number as the penalty."
        )
    return growth


def _check_start(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return one_of(name, value, ("zero", "random"))
    return "zero" if value is None else finite(name, numbers(name, value))


Growth = Annotated[float, _check_growth]
Start = Annotated[str | Array, _check_start]


def settings(
    penalty: Penalty,
    initial_penalty: float | None,
    growth: float,
    order: str,
    tolerance: float | None,
    max_iterations: int | None,
) -> Settings:
    authors = isinstance(penalty, str) and penalty == "authors"
    limit = max_iterations or (AUTHORS_ITERATIONS if authors else ITERATIONS)
    if tolerance is None:
        tolerance = 1e-6 if authors else 1e-7
    rule, schedule, settles_at = "given", _NO_SCHEDULE, 0
    if isinstance(penalty, str):
        rule = penalty
    else:
        if initial_penalty is not None or growth != GROWTH:
            warn("initial_penalty and growth have no effect where you give the penalty's values.")
        schedule = tabulate(penalty, limit)
        settles_at = 0 if callable(penalty) else schedule.shape[1]
    first = initial_penalty or (1.0 if authors else 0.0)
    return Settings(rule, schedule, settles_at, first, growth, order == "uvw", tolerance, limit)


def starting_points(problems: ProblemBatch, start: Start, seed: int | Array) -> Array:
    """(v, u, w) for each instance, as complex vectors. No rows means a start from zero."""
    if isinstance(start, str):
        return _NO_STARTS if start == "zero" else _random_starts(problems, seed)
    return _projected(np.repeat(given_start(start, problems.antennas)[None], len(problems), axis=0))


def given_start(start: Array, width: int) -> Array:
    if start.shape[-1:] == (2 * width,) and not start.imag.any():
        start = to_complex(start.real)
    if start.shape == (width,):
        start = np.stack([start, start, 0 * start])
    if start.shape != (3, width):
        raise InputError(
            f"start has shape {start.shape}: give v = ρz as {width} complex entries, or (v, u, w)."
        )
    return start


def _random_starts(problems: ProblemBatch, seed: int | Array) -> Array:
    """Gaussian v and u of a solution's size, and w of the size of the gradient at zero."""
    seeds = np.broadcast_to(seed, len(problems))
    draws = np.stack(
        [complex_normal(np.random.default_rng(s), 3, problems.antennas) for s in seeds]
    )
    size, rms = np.linalg.norm(problems.S, axis=1), np.sqrt(problems.gain)
    scales = [size / (rms * problems.antennas)] * 2 + [2 * size * rms]
    return _projected(draws * np.stack(scales, axis=1)[:, :, None])


def _projected(starts: Array) -> Array:
    u = np.ascontiguousarray(starts[:, 1])
    starts[:, 1] = quantize(u, 1.0) * abs(u.view(float)).mean(axis=1, keepdims=True)
    return starts
