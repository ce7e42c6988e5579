"""Read a list in a label of --solvers, as in `admm[growth=[1.05,1.15]]`, as a grid of variants.

Some options take a list, such as ADMM's `penalty`. A list that the solver accepts stays one.
"""

import warnings
from typing import Any

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._solvers.options import parse, split
from relaxlab._solvers.registry import Solver, find_solver

from .._api.grid import grid

_FOLDER_OPTIONS = ("out", "overwrite", "redo", "retry_failed")


def with_grids(study: Any, settings: dict[str, Any]) -> str:
    """The text of --solvers, with each grid written out."""
    labels = split(settings["solvers"])
    variants = [each for label in labels for each in _variants(label, study, settings)]
    return settings["solvers"] if variants == labels else ",".join(variants)


def _variants(label: str, study: Any, settings: dict[str, Any]) -> list[str]:
    name, options = parse(label)
    solver = find_solver(name)
    lists = {key: value for key, value in options.items() if isinstance(value, list)}
    if solver is None or not lists:
        return [label]
    varied = [key for key in lists if _is_refused(solver, key, lists[key])]
    # Nothing but a trial can tell whether a user's own option takes a list.
    unchecked = [key for key in lists if key not in solver.checks and _is_scalar(solver, key)]
    choices = {key: value if key in varied else [value] for key, value in options.items()}
    if unchecked and not _runs(grid(name, **choices)[:1], study, settings):
        apart = choices | {key: lists[key] for key in unchecked}
        if _runs(grid(name, **apart), study, settings):  # so the list was the cause
            return grid(name, **apart)
    return grid(name, **choices) if varied else [label]


def _is_refused(solver: Solver, option: str, values: list[Any]) -> bool:
    try:
        solver.check_options({option: values})
    except InputError:
        return True
    return False


def _is_scalar(solver: Solver, option: str) -> bool:
    return not isinstance(solver.info.options.get(option), list | tuple | np.ndarray)


def _runs(labels: list[str], study: Any, settings: dict[str, Any]) -> bool:
    """Whether these solvers give any answer in one trial of the study."""
    trial = {name: value for name, value in settings.items() if name not in _FOLDER_OPTIONS}
    with warnings.catch_warnings(action="ignore"):  # the real run will give them
        try:
            rows = study.run(**trial | {"solvers": ",".join(labels), "trials": 1, "quiet": True})
        except TypeError:  # a user's study that sets its trials itself cannot be tried
            return True
    return bool((rows["status"] != "failed").any())
