"""Finds a study's declaration: by its name, or by the columns of its rows."""

import importlib
import pkgutil
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from relaxlab._sweep.imports import IMPORTED
from relaxlab._sweep.study import Study

_RUN_HERE: dict[str, Study] = {}
# Column names in the runs that this process has made or opened.
_SETTINGS_SEEN: set[str] = set()
_MEASURES_SEEN: set[str] = set()


@cache
def builtin_studies() -> dict[str, Study]:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    public = [name for name in sorted(names) if name[0] != "_" and name != "figures"]
    modules = [importlib.import_module(f"{__package__}.{name}") for name in public]
    modules.append(importlib.import_module(f"{__package__}._sweep"))
    return {module.STUDY.name: module.STUDY for module in modules if hasattr(module, "STUDY")}


def remember(study: Study) -> None:
    _RUN_HERE[study.name] = study


def remember_columns(attrs: Mapping[str, Any]) -> None:
    """Note a run's settings, since `pd.concat` drops the `attrs` that name them."""
    _SETTINGS_SEEN.update(attrs["settings"].keys() - {"seed", "solver"})
    _MEASURES_SEEN.update(attrs["metrics"])


def settings_seen() -> set[str]:
    """The names that were settings in this process's runs, and never a measure's column."""
    return _SETTINGS_SEEN - _MEASURES_SEEN


def own_studies() -> dict[str, Study]:
    """The user's: those run in this process, and each `STUDY` in their script or imported files."""
    declared = [vars(module).get("STUDY") for module in (sys.modules["__main__"], *IMPORTED)]
    return _RUN_HERE | {study.name: study for study in declared if isinstance(study, Study)}


def find_study(name: str, own: bool) -> Study | None:
    return (own_studies() if own else builtin_studies()).get(name)


def study_of(rows: pd.DataFrame) -> Study | None:
    """For a table that has lost its `attrs`, as joined tables do."""

    def fit(study: Study) -> int:
        marks = {*study.varies, *study.columns, *study.derived}
        present = len(marks & set(rows.columns))
        varied = not study.varies or study.varies[0] in rows
        return present if varied and 2 * present > len(marks) else 0  # older releases had fewer

    best = max([*own_studies().values(), *builtin_studies().values()], key=fit)
    return best if fit(best) else None
