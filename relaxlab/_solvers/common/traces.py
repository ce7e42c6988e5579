"""Traces: a DataFrame with the objective of the DAC output after each iteration."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import Array
from ..._base.errors import InputError
from ..._problems.base import BaseProblem
from ..._problems.batch import ProblemBatch
from ..._problems.flat import score_batch
from ..._problems.solution import Outcome, Outcomes

_NO_HISTORY = np.empty((0, 0), complex)
_LARGEST_HISTORY = 2**26  # iterations × signs


class Trace:
    """Collects the rows of a trace. If the trace is not `wanted`, it does nothing."""

    def __init__(self, problem: BaseProblem, wanted: bool) -> None:
        self._problem = problem
        self._wanted = wanted
        self._rows: dict[int, dict[str, Any]] = {}

    def add(self, iteration: int, x: ArrayLike, **columns: Any) -> None:
        """Score the DAC output nearest to x. A later row for the same iteration replaces this."""
        if self._wanted:
            objective = objective_of(self._problem, self._problem.quantize(x))
            self._rows[iteration] = {"iteration": iteration, "objective": objective, **columns}

    def table(self) -> Any:
        """The DataFrame, or None if it is not wanted."""
        if not self._wanted:
            return None
        rows = list(self._rows.values())
        return frame({name: np.array([row[name] for row in rows]) for name in rows[0]})


def traced_by_reruns(
    problem: BaseProblem, outcome: Outcome, run: Callable[[int], Outcome]
) -> Outcome:
    """A CVXPY back end shows no iterates, so `run` it again for 1, 2, 4, … iterations."""
    trace, limit = Trace(problem, wanted=True), 1
    while limit < outcome.iterations:
        shorter = run(limit)
        trace.add(limit, shorter.z, lower_bound=shorter._lower_bound)
        limit *= 2
    trace.add(outcome.iterations, outcome.z, lower_bound=outcome._lower_bound)
    return replace(outcome, trace=trace.table())


def run_kernel(
    run: Callable[[ProblemBatch, Array], Outcomes], problems: ProblemBatch, trace: bool
) -> Outcomes:
    """Call `run(problems, history)`, and for a `trace` call it again on each problem alone.

    Given a history that has rows, the kernel writes iteration k's DAC output to history[k − 1].
    """
    outcomes = run(problems, _NO_HISTORY)
    if not trace or outcomes.iterations is None:
        return outcomes
    check_history(int(outcomes.iterations.max()), problems.antennas)
    traces = []
    for i, length in enumerate(outcomes.iterations):
        one, history = problems[i : i + 1], np.empty((length, problems.antennas), complex)
        run(one, history)
        objective = objectives_of(one, history)
        traces.append(frame({"iteration": np.arange(1, length + 1), "objective": objective}))
    return outcomes._replace(traces=traces)


def objective_of(problem: BaseProblem, z: Array) -> float:
    """The objective that a DAC output would have as a built-in solver's answer."""
    return float(problem._score_up_to_sign(z.reshape(problem._operator.shape)).objective)


def objectives_of(one: ProblemBatch, outputs: Array) -> Array:
    """The objective of each of many DAC outputs, for a batch of one problem."""
    return score_batch(one[np.zeros(len(outputs), int)], outputs, None, compiled=True).objective


def check_history(iterations: int, antennas: int) -> None:
    """Raise if a kernel's record of its iterates would be too large."""
    if iterations * 2 * antennas > _LARGEST_HISTORY:
        raise InputError(
            f"A trace of {iterations} iterations on {antennas} antennas is too large to hold: "
            f"set max_iterations to {_LARGEST_HISTORY // (2 * antennas)} or less."
        )


def frame(columns: dict[str, Array]) -> Any:
    """A DataFrame. Its names are cached, as making them is much of the cost of a small one."""
    import pandas as pd

    table = pd.DataFrame(dict(enumerate(columns.values())))
    table.columns = _names(tuple(columns)).view()
    return table


@cache
def _names(names: tuple[str, ...]) -> Any:
    import pandas as pd

    return pd.Index(names)
