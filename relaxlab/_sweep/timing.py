"""The setting ``timing="own"``, under which each instance is solved and timed alone.

It is one of a run's constants. So a folder cannot mix it with shares of a batch, and its column
stays with the rows when they are filtered or joined.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from .._base.clock import SHORT_SOLVE
from .._base.errors import InputError
from .._problems.solution import Batch
from .._problems.spec import ProblemSpec
from .._solvers.configured import ConfiguredSolver
from .instances import Instances
from .settings import SETTINGS, Case

_solved_before: set[Hashable] = set()  # in this process


def with_timing(constants: Mapping[str, Any], timing: Any, case: Case) -> Mapping[str, Any]:
    """The run's constants. The default adds none, so that it stores what the releases did."""
    if timing is None or SETTINGS["timing"].check("timing", timing) == "batch":
        return constants
    if "timing" in constants or "timing" in case:
        raise InputError("timing='own' needs the column timing: rename yours in vary or constants.")
    return {**constants, "timing": "own"}


def has_own_times(constants: Mapping[str, Any]) -> bool:
    timing = constants.get("timing")
    return isinstance(timing, str) and timing == "own"


def solve_warm(
    solve: Callable[[Instances], Batch], one: Instances, solver: ConfiguredSolver
) -> tuple[Instances, Batch]:
    """Solve a lone instance, and again if it was quick or may have paid for a first call.

    Returns the faster of the two, with the copy of the instance that it was given.
    """
    code = getattr(solver.solver.authored, "__code__", None)  # a label may be registered again
    key = solver.label, code, ProblemSpec.from_settings(one.settings)
    # A built-in solver has been warmed up. A user's may import or compile on its first call.
    may_be_cold = not solver.solver.builtin and key not in _solved_before
    batch = solve(one)
    _solved_before.add(key)
    seconds = batch.runtime.sum()
    if may_be_cold or seconds < SHORT_SOLVE:
        copy = one[:]  # it has none of the first solve's cached work
        again = solve(copy)
        if again.runtime.sum() < seconds:
            return copy, again
    return one, batch
