"""Traces: a DataFrame with the objective of the DAC output after each iteration.

Its last column, `time`, has the seconds since the solve began, without the cost of recording. A
loop in Python reads a stopwatch. A kernel or a back end cannot, so it is timed in shorter runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import Array
from ..._base.clock import SHORT_SOLVE, Stopwatch
from ..._base.errors import InputError
from ..._problems.base import BaseProblem
from ..._problems.batch import ProblemBatch
from ..._problems.flat import score_batch
from ..._problems.solution import Outcome, Outcomes

_NO_HISTORY = np.empty((0, 0), complex)
_HELD_ENTRIES = 2**16  # of the iterates that wait to be scored
_LARGEST_HISTORY = 2**26  # iterations × signs


class Trace:
    """Collects the rows of a trace. If the trace is not `wanted`, it does nothing.

    Its times count from when it is made, so make it before any set-up.
    """

    def __init__(self, problem: BaseProblem, wanted: bool) -> None:
        self.watch = Stopwatch()
        self._problem = problem
        self._wanted = wanted
        self._rows: dict[int, dict[str, Any]] = {}
        self._unscored: dict[int, Array] = {}

    def add(self, iteration: int, x: ArrayLike, **columns: Any) -> None:
        """Score the DAC output nearest to x. A later row for the same iteration replaces this."""
        if not self._wanted:
            return
        seconds = self.watch.read()
        self._rows[iteration] = {"iteration": iteration, "objective": 0, **columns, "time": seconds}
        # Scoring between all iterations would slow them, by pushing their data out of the cache.
        self._unscored[iteration] = held = np.array(x)
        if len(self._unscored) * held.size >= _HELD_ENTRIES:
            self._score()
        self.watch.set_back(seconds)

    def _score(self) -> None:
        for iteration, x in self._unscored.items():
            z = self._problem.quantize(x)
            self._rows[iteration]["objective"] = objective_of(self._problem, z)
        self._unscored.clear()

    def table(self) -> Any:
        """The DataFrame, or None if it is not wanted."""
        if not self._wanted:
            return None
        self._score()
        rows = list(self._rows.values())
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return frame(columns | {"time": in_order(columns["time"])})


def traced_by_reruns(
    trace: Trace, whole: Callable[[], Outcome], shorter: Callable[[int], Outcome]
) -> Outcome:
    """A CVXPY back end shows no iterates, so run it again for 1, 2, 4, … iterations."""
    ready = trace.watch.read()
    outcome = whole()
    finished = trace.watch.read()
    for limit in powers_of_two_below(outcome.iterations):
        trace.watch.set_back(ready)
        stopped = shorter(limit)
        trace.add(limit, stopped.z, lower_bound=stopped._lower_bound)
    trace.watch.set_back(finished)
    trace.add(outcome.iterations, outcome.z, lower_bound=outcome._lower_bound)
    return replace(outcome, trace=trace.table())


def run_kernel(
    run: Callable[[ProblemBatch, int, Array], Outcomes],
    problems: ProblemBatch,
    max_iterations: int,
    trace: bool,
) -> Outcomes:
    """Call `run(problems, max_iterations, history)`, and for a `trace` again on each problem alone.

    Given a history that has rows, the kernel writes iteration k's DAC output to history[k − 1].
    """
    outcomes = run(problems, max_iterations, _NO_HISTORY)
    if not trace or outcomes.iterations is None:
        return outcomes
    check_history(int(outcomes.iterations.max()), problems.antennas)
    traces = []
    for i, length in enumerate(outcomes.iterations):
        one, history = problems[i : i + 1], np.empty((length, problems.antennas), complex)
        run(one, max_iterations, history)
        iterations = np.arange(1, length + 1)
        time = kernel_times(
            lambda alone, limit: run(alone, limit, _NO_HISTORY), copies_of(problems, i), iterations
        )
        objective = objectives_of(one, history)
        traces.append(frame({"iteration": iterations, "objective": objective, "time": time}))
    return outcomes._replace(traces=traces)


def kernel_times(
    run: Callable[[Any, int], Any], fresh: Callable[[], Any], iterations: Array
) -> Array:
    """The time at each of these iterations, from untraced calls of `run(fresh(), limit)`.

    The limits are the first iteration, the powers of two and the last, and the times between them
    are interpolated. `fresh` gives the problem without any work that an earlier call left in it.
    """

    def timed(limit: int) -> float:
        problem = fresh()
        watch = Stopwatch()
        run(problem, limit)
        return watch.read()

    first, last = int(iterations[0]), int(iterations[-1])
    limits = sorted({first, *powers_of_two_below(last), last})
    seconds = [timed(limit) for limit in limits]
    if seconds[-1] < SHORT_SOLVE:
        seconds[-1] = min(seconds[-1], timed(last))
    return np.interp(iterations, limits, in_order(seconds))


def copies_of(problems: ProblemBatch, i: int) -> Callable[[], ProblemBatch]:
    """A function that gives problem i as a new batch, which has nothing cached."""
    return partial(replace, problems[i : i + 1])


def powers_of_two_below(count: int) -> list[int]:
    return [2**power for power in range(max(count - 1, 0).bit_length())]


def in_order(seconds: Sequence[float] | Array) -> Array:
    """Times that never fall. A shorter run that took longer than a later one was disturbed."""
    return np.minimum.accumulate(np.asarray(seconds)[::-1])[::-1]


def delay(trace: Any, seconds: float) -> None:
    """Add to a trace's times, in place, the work that came before its solver began."""
    if trace is not None:
        trace["time"] += seconds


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
