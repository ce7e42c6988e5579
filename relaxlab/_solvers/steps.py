"""Traces of the solvers that carry a bound, and have an answer only at some iterations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._problems.flat import Problem
from .._problems.solution import Certified
from .tracing import frame


class Step(NamedTuple):
    """What the solver would return if it stopped after this iteration."""

    iteration: int
    z: ArrayLike
    lower_bound: float | None


def step_trace(problem: Problem, steps: Sequence[Step]) -> Any:
    """A row for each iteration that has a step. Of several, the last one counts."""
    kept = {step.iteration: step for step in steps}.values()
    return frame(
        {
            "iteration": np.array([step.iteration for step in kept]),
            "objective": np.array([problem.objective(step.z) for step in kept]),
            "lower_bound": np.array([step.lower_bound for step in kept]),
        }
    )


def with_reruns(problem: Problem, outcome: Certified, run: Callable[[int], Certified]) -> Certified:
    """A back end shows no iterates, so trace it by runs that stop after 1, 2, 4, … iterations."""
    limits = [2**k for k in range(max(outcome.iterations - 1, 0).bit_length())]
    runs = [*((limit, run(limit)) for limit in limits), (outcome.iterations, outcome)]
    steps = [Step(limit, each.z, each.lower_bound) for limit, each in runs]
    return replace(outcome, trace=step_trace(problem, steps))
