"""The columns that every run has, and how rows are grouped and told apart by their columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._base.checks import Array
from .._base.errors import InputError

# A case is one combination of a run's settings, with its solver. Its key is the tuple of those
# values, which ends in the solver's label. None stands for a setting that does not apply.
CaseKey = tuple[Any, ...]

# The results that every row has, each with its value in a failed row.
COMMON = {
    "objective": np.nan,
    "status": "failed",
    "iterations": 0,
    "runtime": np.nan,
    "sent_power": np.nan,
}

_RELATIVE_TOLERANCE = 1e-6  # another processor may change an answer's last digits


def case_keys(rows: pd.DataFrame, keys: Sequence[str]) -> list[CaseKey]:
    """The key of each row. An empty value becomes None, since NaN would not equal itself."""
    values = rows[list(keys)].itertuples(index=False, name=None)
    return [tuple(None if pd.isna(value) else value for value in row) for row in values]


def group_codes(rows: pd.DataFrame, columns: Sequence[str]) -> Array:
    """Number the groups of rows that agree in these columns, in order of first appearance.

    Columns that the rows lack are ignored.
    """
    codes = np.zeros(len(rows), np.int64)
    size = 1
    for name in columns:
        if name not in rows.columns:
            continue
        own, values = pd.factorize(rows[name], use_na_sentinel=False)
        if len(values) > 1:
            if size * len(values) >= 2**62:  # renumber before the codes overflow
                codes = pd.factorize(codes)[0]
                size = len(rows)
            codes = codes * len(values) + own
            size *= len(values)
    return np.asarray(pd.factorize(codes)[0])


def first_positions(codes: Array) -> Array:
    """The position at which each of `group_codes` first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def drop_repeated_trials(
    rows: pd.DataFrame, keys: Sequence[str], compared: Sequence[str] = ()
) -> pd.DataFrame:
    """Keep one copy of each row, and prefer an answer to a failure.

    Copies that differ in their objective or in a `compared` column come from different
    experiments with the same settings, so they are refused.
    """
    run = group_codes(rows, ["seed", "trial", *keys])
    if "trial" not in rows or not len(rows) or run.max() + 1 == len(rows):
        return rows
    failed = (rows["status"] == "failed").to_numpy()
    if failed.any():
        has_no_answer = np.bincount(run, ~failed)[run] == 0
        kept = ~failed | has_no_answer
        rows = rows[kept]
        run = pd.factorize(run[kept])[0]
    if "iteration" in rows:
        run = group_codes(rows[["iteration"]].assign(run=run), ["run", "iteration"])
    first = first_positions(run)
    if len(first) == len(rows):
        return rows
    for name in ("objective", *compared):
        if name in rows:
            _check_copies_agree(rows, name, first[run], keys)
    return rows.take(first)


def _check_copies_agree(
    rows: pd.DataFrame, name: str, first_copy: Array, keys: Sequence[str]
) -> None:
    values = rows[name].to_numpy(float, na_value=np.nan)
    kept = values[first_copy]
    close = np.isclose(values, kept, rtol=_RELATIVE_TOLERANCE, atol=0)
    differ = ~close & ~np.isnan(values) & ~np.isnan(kept)
    if differ.any():
        k = int(differ.argmax())
        point = ", ".join(f"{key} = {rows[key].iloc[k]}" for key in keys if key in rows)
        raise InputError(
            f"Trial {rows['trial'].iloc[k]} at {point} appears twice, with {name} "
            f"{kept[k]:.6g} and {values[k]:.6g}, so these runs are not one experiment: keep "
            "one, rename one's solver, or name the column that tells them apart in by=."
        )
