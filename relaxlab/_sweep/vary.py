"""Decide who receives a sweep's `vary` and `constants`, and warn of those that nobody does.

A varied setting goes to each solver that has an option of its name, unless the study or the user's
own code reads it. A constant goes to no solver.
"""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from .._base.errors import InputError, warn
from .._problems.spec import ProblemSpec
from .._solvers.configured import ConfiguredSolver
from .criteria import Criteria
from .settings import Case, reserved_columns
from .study import Batched, Study, is_own_hook
from .user_code.references import reachable


def options_in(case: Case, names: Iterable[str], solver: ConfiguredSolver) -> dict[str, Any]:
    """Those of the case's settings with these names that are options of the solver."""
    defaults = solver.solver.info.options
    options = {}
    for name in names:
        if name in defaults:
            value = case[name]
            # A case holds every number as a float, but an option may be a count.
            whole = isinstance(value, float) and value.is_integer()
            options[name] = int(value) if whole and not isinstance(defaults[name], float) else value
    return options


def solver_settings(
    study: Study,
    cases: Sequence[Case],
    solvers: Mapping[str, ConfiguredSolver],
    measure: Callable[..., Any] | None,
    criteria: Criteria,
) -> list[str]:
    """The varied settings that go to any solver with such an option. Their values are checked.

    They do not depend on `solvers`, since a folder's other solvers may be solved again too.
    """
    before_solving = _strings_in(filter(is_own_hook, (study.prepare, study.solve)))
    measures = _strings_in(_own_measures(study, measure))
    studys_own = {*reserved_columns(), "solver", *study.after_solving, *before_solving}
    if criteria:
        studys_own.add("criterion")
    if study.prepare or study.solve:
        studys_own |= set(study.varies)
    others = [name for name in cases[0] if name not in studys_own]
    for name in others:
        takers = [each for each in solvers.values() if name in each.solver.info.options]
        if takers and name in measures:
            warn(
                f"Your measure reads {name}, so {takers[0].label} does not get it as its option. "
                f"If it should, write it in the labels, or pass it on in a Study's solve."
            )
        elif takers:
            _warn_of_unnamed_options(name, solvers.values())
            _check_options(name, cases, takers)
        elif name not in measures and name not in study.varies:
            warn(
                f"vary names {name}, but no solver here names that option and no measure reads it, "
                "so it only labels the rows. A channel model takes its options in its label, as in "
                "'rician[k_factor=3]'."
            )
    return [name for name in others if name not in measures]


def check_constants(
    study: Study, names: Collection[str], case: Case, measure: Callable[..., Any] | None
) -> None:
    """Warn of constants that nothing can read, and of those that hide a varied setting."""
    hooks = filter(is_own_hook, (study.prepare, study.solve))
    readers = [*hooks, *_own_measures(study, measure)]
    for name in names:
        if name in reserved_columns():
            raise InputError(
                f"constants cannot set {name}, which is a name in use: choose another."
            )
        if name in case:
            warn(f"{name} is one of this sweep's constants, so vary has no effect on it.")
        elif name not in study.constants and not readers:
            warn(
                f"The constant {name} has no effect, as no measure or study reads it. A solver "
                f"takes its options in its label, as in 'solver[{name}=…]', or from vary."
            )


def _own_measures(study: Study, measure: Callable[..., Any] | None) -> list[Any]:
    """The user's measures that see the settings. One that takes a single problem does not."""
    measures = [measure] if isinstance(measure, Batched) else []
    return [*measures, *filter(is_own_hook, [study.measure])]


def _strings_in(functions: Iterable[Any]) -> set[str]:
    """The strings that these functions refer to, which name any settings that they read."""
    return {part for each in functions for part in reachable(each) if isinstance(part, str)}


def _warn_of_unnamed_options(name: str, solvers: Iterable[ConfiguredSolver]) -> None:
    for configured in solvers:
        solver = configured.solver
        if name not in solver.info.options and inspect.getfullargspec(solver.authored).varkw:
            warn(
                f"{configured.label} does not get {name} through its **options: name it in its "
                "signature."
            )


def _check_options(name: str, cases: Sequence[Case], solvers: Iterable[ConfiguredSolver]) -> None:
    for solver in solvers:
        if name in solver.options:
            warn(f"{solver.label} sets {name} in its label, so vary has no effect on it.")
        for case in cases:
            if case["solver"] == solver.label:
                options = options_in(case, [name], solver)
                solver.with_options(options).require(ProblemSpec.from_settings(case).checked())
