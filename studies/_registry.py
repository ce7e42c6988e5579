"""Find a study's declaration: by its name, or by the columns of its rows."""

import importlib
import pkgutil
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from relaxlab._sweep.study import Study
from relaxlab._sweep.user_code.imports import IMPORTED

_RUN_HERE: dict[str, Study] = {}
# Column names in the runs that this process has made or opened.
_SETTINGS_SEEN: set[str] = set()
_MEASURES_SEEN: set[str] = set()


@cache
def builtin_studies() -> dict[str, Study]:
    """The `STUDY` of each public module in this package, and that of `sweep`."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    public = [name for name in sorted(names) if name[0] != "_" and name != "figures"]
    modules = [importlib.import_module(f"{__package__}.{name}") for name in public]
    modules.append(importlib.import_module(f"{__package__}._api.sweep"))
    return {module.STUDY.name: module.STUDY for module in modules if hasattr(module, "STUDY")}


def remember_study(study: Study) -> None:
    _RUN_HERE[study.name] = study


def remember_columns(attrs: Mapping[str, Any]) -> None:
    """Note a run's settings, since `pd.concat` drops the `attrs` that name them."""
    _SETTINGS_SEEN.update(attrs["settings"].keys() - {"seed", "solver"})
    _MEASURES_SEEN.update(attrs["metrics"])


def settings_seen() -> set[str]:
    """The names that were settings in this process's runs, and never a measure's column."""
    return _SETTINGS_SEEN - _MEASURES_SEEN


def own_studies() -> dict[str, Study]:
    """The user's studies: those run in this process, and each `STUDY` in their files."""
    declared = [vars(module).get("STUDY") for module in (sys.modules["__main__"], *IMPORTED)]
    return _RUN_HERE | {study.name: study for study in declared if isinstance(study, Study)}


def find_study(name: str, own: bool) -> Study | None:
    return (own_studies() if own else builtin_studies()).get(name)


def study_of(rows: pd.DataFrame) -> Study | None:
    """Guess the study of a table that has lost its `attrs`, as joined tables do."""

    def matching_columns(study: Study) -> int:
        marks = {*study.varies, *study.columns, *study.derived}
        present = len(marks & set(rows.columns))
        varied = not study.varies or study.varies[0] in rows
        return present if varied and 2 * present > len(marks) else 0  # older releases had fewer

    best = max([*own_studies().values(), *builtin_studies().values()], key=matching_columns)
    return best if matching_columns(best) else None
