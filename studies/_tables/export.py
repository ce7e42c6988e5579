"""Tables for other programs: LaTeX, pgfplots and MATLAB. Users' text stays text in each."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.errors import InputError
from relaxlab._store.columns import group_codes
from relaxlab._store.files import as_path, write_atomically

from .. import statistics
from .reshape import PARTNERS, arrange, unproved_gaps, with_index


def to_pgfplots(summary: pd.DataFrame, y: str, x: str | None = None) -> str:
    """A wide table with a row for each `x`, and for each curve its `y` and its interval.

    Comments at the top say which curve each column is. pgfplots skips the missing values, nan.
    An error rate also has `-resolved`, which is 1 or 0. With no errors it has only its interval.
    A gap that is not always proved is an upper limit, and its lower limit is `-at-least`.
    """
    summary = with_index(summary)
    if "trial" in summary and "status" in summary:  # rows, of which there are many at each x
        summary = statistics.summarize(summary, y)
    if y not in summary:
        raise InputError(f"The summary has no column {y!r}: use {', '.join(summary.columns)}.")
    if statistics.settings(summary).columns.empty:
        raise InputError("This is not a summary: pass what a study's summarize returns.")
    table, x = arrange(summary, x)
    table = table.rename(columns={"resolved": "ber_resolved"})
    settings = statistics.settings(table).drop(columns=x)
    at_each_x = settings.groupby(table[x], dropna=False).nunique(dropna=False)
    keys = [
        k
        for k in settings
        if k == "solver"
        or at_each_x[k].max() > 1
        or (k != PARTNERS.get(x) and settings[k].nunique() > 1)
    ]
    keys.sort(key=lambda key: key != "solver")
    numeric = table[x].dtype.kind in "iuf"
    places, values = pd.factorize(table[x], sort=numeric, use_na_sentinel=False)
    wide = {_word(x, ()): pd.Series(values if numeric else [_word(_plain(v), ()) for v in values])}
    notes, ends = [], ["", "_low", "_high", "_resolved"]
    if unproved_gaps(table, y).any():
        ends.append("_at_least")
        notes.append("% Not all gaps are proved: each lies between -at-least and its own column.")
    for _, curve in table.set_axis(places).groupby(group_codes(table, keys)):
        point = {key: _plain(curve[key].iloc[0]) for key in keys if curve[key].notna().all()}
        name, failed = _word("-".join(point.values()) or y, wide), np.sum(curve.get("failed", 0))
        words = [f"{key} = {value}" for key, value in point.items()]
        notes.append(
            ", ".join([f"% {name}: {_plain(y)}", *words, *[f"{failed} failed"] * bool(failed)])
        )
        for end in ends:
            if y + end in curve:
                column = curve[y + end]
                wide[name + end.replace("_", "-")] = column * 1 if column.dtype == bool else column
    text = pd.DataFrame(wide).to_csv(sep=" ", na_rep="nan", index=False, lineterminator="\n")
    return "\n".join([*notes, text])


def _plain(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else " ".join(str(value).split())


def _word(text: str, taken: Any) -> str:
    """A name that TeX reads as plain characters. A minus sign becomes m."""
    signed = re.sub(r"(?<![A-Za-z0-9\]])-(?=\d)", "m", text)
    word = re.sub(r"[^A-Za-z0-9.]+", "-", signed).strip("-") or "curve"
    return word if word not in taken else _word(f"{word}.{len(taken)}", taken)


def to_mat(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Save each column as a MATLAB column vector: doubles, or a cell array for text."""
    from scipy.io import savemat

    def vector(column: pd.Series) -> Any:
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(dtype=float, na_value=np.nan)
        return column.astype(object).where(column.notna(), "").astype(str).to_numpy(dtype=object)

    variables: dict[str, Any] = {}
    for name, column in with_index(table).items():
        valid = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", str(name), flags=re.ASCII))[:60]
        variables[valid + f"_{len(variables)}" * (valid in variables)] = vector(column)
    write_atomically(
        as_path(path), lambda file: savemat(file, variables, oned_as="column", do_compression=True)
    )
