"""Traces: a DataFrame for each instance, with a row for each iteration."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError
from .._problems.batch import ProblemBatch

NO_HISTORY = np.empty((0, 0), complex)
_LARGEST_TRACE = 2**26  # iterations × signs


def check_length(iterations: int, antennas: int) -> None:
    if iterations * 2 * antennas > _LARGEST_TRACE:
        raise InputError(
            f"A trace of {iterations} iterations on {antennas} antennas is too large to hold: "
            f"set max_iterations to {_LARGEST_TRACE // (2 * antennas)} or less."
        )


def frame(columns: dict[str, Array]) -> Any:
    """Naming the columns is much of the cost of a small DataFrame, so that is done once."""
    import pandas as pd

    table = pd.DataFrame(dict(enumerate(columns.values())))
    table.columns = _names(tuple(columns)).view()
    return table


@cache
def _names(names: tuple[str, ...]) -> Any:
    import pandas as pd

    return pd.Index(names)


def objective_traces(
    problems: ProblemBatch, iterations: Array, run: Callable[[slice, Array], Any]
) -> list[Any]:
    """The objective of the DAC output after each iteration.

    `run(chosen, history)` solves the chosen instance again, with iteration k's output going to
    history[k − 1]. The first run has told how many `iterations` there are.
    """
    check_length(int(iterations.max()), problems.antennas)
    traces = []
    for i, length in enumerate(iterations):
        history = np.empty((length, problems.antennas), complex)
        run(slice(i, i + 1), history)
        objective = problems[np.full(length, i)].score(history).objective
        traces.append(frame({"iteration": np.arange(1, length + 1), "objective": objective}))
    return traces
