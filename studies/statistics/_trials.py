"""Read a table of trials or a stored run in chunks, with each trial once."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from relaxlab._base.checks import suggest
from relaxlab._base.errors import InputError
from relaxlab._store.columns import drop_repeated_trials, group_codes
from relaxlab._store.reader import StoredRun
from relaxlab._sweep.settings import SETTINGS, setting_columns
from relaxlab._sweep.study import Study

from .._registry import settings_seen, study_of

Trials: TypeAlias = pd.DataFrame | StoredRun
TUNED = "tuned_solver"  # the column that `tune` adds, with the name of each row's solver
VARIANT = "_variant"  # the label that such a row was solved with, once `solver` holds that name


class TrialChunks(NamedTuple):
    keys: list[str]  # the settings, which end in "solver"
    chunks: Iterator[pd.DataFrame]
    attrs: dict[str, Any]


def read_trials(
    trials: Trials, columns: Sequence[str] = (), by: str | Sequence[str] = ()
) -> TrialChunks:
    """Check that `columns` are present, and open the rows. `by` adds keys to the run's own."""
    if not isinstance(trials, Trials) or not {"solver", "status"} <= set(trials.columns):
        raise InputError("This is not a table of trials: pass what a study's run or sweep returns.")
    more = [by] if isinstance(by, str) else list(by)
    for name in (*columns, *more):
        if name not in trials.columns:
            raise InputError(
                f"These trials have no column {name!r}: pass those of the study that measures it, "
                f"or {suggest(str(name), trials.columns)}"
            )
    joined = isinstance(trials, pd.DataFrame) and "keys" not in trials.attrs
    study = study_of(trials) if joined else None
    known = _joined_settings(trials, study) if joined else trials.attrs["keys"]
    keys = [
        key for key in dict.fromkeys([*known, *more]) if key in trials.columns and key != "solver"
    ]
    keys.append("solver")
    attrs = trials.attrs | {"keys": keys}
    if isinstance(trials, StoredRun):
        return TrialChunks(keys, trials.chunks(), attrs)
    if trials.empty:
        raise InputError("The table has no trials: check the filter that was applied to it.")
    rows = pd.DataFrame(trials)  # with no attrs, which pandas would copy at every step
    if TUNED in rows and TUNED not in (*keys, *rows.select_dtypes("number")):
        labels = rows["solver"].astype(str)
        rows = rows.assign(solver=rows[TUNED].fillna(labels), **{VARIANT: labels})
        attrs["tuned"] = True
    timed = ["runtime", "build_time", *(study.derived if study else ())]
    if "iteration" in rows:
        timed.append("time")
    numeric = rows.select_dtypes("number").columns
    rows = drop_repeated_trials(
        rows, keys, [name for name in columns if name in numeric and name not in timed]
    )
    if study and study.derive:
        rows = study.derive(rows.reset_index(drop=True))
    return TrialChunks(keys, iter([rows]), attrs)


def _joined_settings(rows: Any, study: Study | None) -> list[str]:
    """Find the settings of a table that has lost its `attrs`, as one from `pd.concat` has.

    A run puts them all between `snr_db` and `solver`. Those that the first table lacked are
    elsewhere, and are known by their names. One that has a single value is left out if the study
    does not vary it, as it is in a summary of each run alone.
    """
    names = list(rows.columns)
    others = list(study.constants if study else ())
    solver = names.index("solver")
    if "snr_db" in names and names[solver + 1 : solver + 2] == ["objective"]:
        others += names[names.index("snr_db") + 1 : solver]
    measured = {*study.columns, *study.derived} if study else set()
    seen = settings_seen() - measured
    others += [name for name in names if name in seen]
    others = [name for name in others if not _only_adds_columns(name)]
    differing = [name for name in others if name in rows and rows[name].nunique(dropna=False) > 1]
    is_ours = "timing" in differing and set(rows["timing"].dropna()) == {"own"}
    if is_ours and rows.groupby("solver", observed=True)["timing"].nunique(dropna=False).max() == 1:
        # It changes no answer, so it is needed only to part two kinds of time of one solver.
        differing = [name for name in differing if name != "timing"]
    return [*settings_among(rows, setting_columns()), *(study.varies if study else ()), *differing]


def _only_adds_columns(constant: str) -> bool:
    """These change no other result, and the column `code` already tells the codes apart."""
    return constant in ("with_code", "with_bussgang") or constant.startswith("own code ")


def settings_among(rows: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Leave out a setting that is text, if a measure's numbers have taken its name in `rows`."""
    numeric = rows.select_dtypes("number").columns
    return [name for name in names if SETTINGS[name].reserved or name not in numeric]


def last_iterations(rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Keep the last row of each run, where there is a row for each iteration."""
    if "iteration" not in rows or "iteration" in keys:
        return rows
    run = group_codes(rows, ["seed", "trial", *keys])
    return rows.take(rows["iteration"].reset_index(drop=True).groupby(run).idxmax())
