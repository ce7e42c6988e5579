"""Export tables for pgfplots and MATLAB. A user's text is never read as code by either."""

import os
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.errors import InputError
from relaxlab._store.columns import group_codes
from relaxlab._store.files import as_path, write_atomically

from .. import statistics
from .derived import with_derived
from .reshape import PARTNERS, arrange, unproved_gaps, with_index


def to_pgfplots(summary: pd.DataFrame, y: str, x: str | None = None) -> str:
    """Write a table for pgfplots, with a row for each `x` and columns for each curve.

    Comments at the top say which curve each column is. pgfplots skips the missing values, nan. An
    error rate also has `-resolved`, which is 1 or 0. With no errors it has only its interval. A gap
    that is not always proved is an upper limit, and its lower limit is `-at-least`.

    Parameters
    ----------
    summary : DataFrame
        A summary, or the rows themselves.
    y : str
        The column to write, with its interval.
    x : str, optional
        A setting, an option in a label, or a column derived from the settings. By default it is
        the SNR, or else a setting that varies.

    Returns
    -------
    str

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> print(studies.to_pgfplots(rows, "objective").splitlines()[2])
    snr-db mrt mrt-low mrt-high zf zf-low zf-high
    """
    summary = with_index(summary)
    if "trial" in summary and "status" in summary:  # rows, of which there are many at each x
        summary = with_derived(statistics.summarize(summary, y), summary, [x] if x else [])
    if y not in summary:
        raise InputError(f"The summary has no column {y!r}: use {', '.join(summary.columns)}.")
    if statistics.settings(summary).columns.empty:
        raise InputError("This is not a summary: pass what a study's summarize returns.")
    table, x = arrange(summary, x)
    table = table.rename(columns={"resolved": "ber_resolved"})
    keys = _curve_keys(table, x)
    numeric = table[x].dtype.kind in "iuf"
    places, values = pd.factorize(table[x], sort=numeric, use_na_sentinel=False)
    if not numeric:
        values = [_tex_name(_plain(value)) for value in values]
    wide = {_tex_name(x): pd.Series(values)}
    notes = []
    ends = ["", "_low", "_high", "_resolved"]
    if unproved_gaps(table, y).any():
        ends.append("_at_least")
        notes.append("% Not all gaps are proved: each lies between -at-least and its own column.")
    for _, curve in table.set_axis(places).groupby(group_codes(table, keys)):
        point = {key: _plain(curve[key].iloc[0]) for key in keys if curve[key].notna().all()}
        name = _tex_name("-".join(point.values()) or y, wide)
        words = [f"% {name}: {_plain(y)}", *(f"{key} = {value}" for key, value in point.items())]
        failed = np.sum(curve.get("failed", 0))
        if failed:
            words.append(f"{failed} failed")
        notes.append(", ".join(words))
        for end in ends:
            if y + end in curve:
                column = curve[y + end]
                if column.dtype == bool:
                    column = column.astype(int)
                wide[name + end.replace("_", "-")] = column
    text = pd.DataFrame(wide).to_csv(sep=" ", na_rep="nan", index=False, lineterminator="\n")
    return "\n".join([*notes, text])


def _curve_keys(table: pd.DataFrame, x: str) -> list[str]:
    """Return the settings that tell curves apart, with the solver first."""
    settings = statistics.settings(table).drop(columns=x)
    at_each_x = settings.groupby(table[x], dropna=False).nunique(dropna=False)
    keys = ["solver"] if "solver" in settings else []
    for key in settings.columns.drop(keys):
        varies = key != PARTNERS.get(x) and settings[key].nunique(dropna=False) > 1
        if varies or at_each_x[key].max() > 1:
            keys.append(key)
    return keys


def _plain(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else " ".join(str(value).split())


def _tex_name(text: str, taken: Collection[str] = ()) -> str:
    """Make a new name that TeX reads as plain characters. A minus sign becomes m."""
    signed = re.sub(r"(?<![A-Za-z0-9\]])-(?=\d)", "m", text)
    word = re.sub(r"[^A-Za-z0-9.]+", "-", signed).strip("-") or "curve"
    return word if word not in taken else _tex_name(f"{word}.{len(taken)}", taken)


def to_mat(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Save each column as a MATLAB column vector: doubles, or a cell array for text.

    Parameters
    ----------
    table : DataFrame
        Rows or a summary. Column names are changed where MATLAB would refuse them.
    path : str or path
        The .mat file to write.

    Examples
    --------
    >>> from relaxlab import studies
    >>> from tempfile import TemporaryDirectory
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> with TemporaryDirectory() as folder:
    ...     studies.to_mat(rows, f"{folder}/rows.mat")
    """
    from scipy.io import savemat

    def vector(column: pd.Series) -> Any:
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(dtype=float, na_value=np.nan)
        return column.astype(object).where(column.notna(), "").astype(str).to_numpy(dtype=object)

    variables: dict[str, Any] = {}
    for name, column in with_index(table).items():
        valid = re.sub(r"\W", "_", str(name), flags=re.ASCII)
        valid = re.sub(r"^(?![A-Za-z])", "x", valid)[:60]  # MATLAB's names start with a letter
        if valid in variables:
            valid += f"_{len(variables)}"
        variables[valid] = vector(column)
    write_atomically(
        as_path(path), lambda file: savemat(file, variables, oned_as="column", do_compression=True)
    )
