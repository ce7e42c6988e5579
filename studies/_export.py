"""Tables for LaTeX, pgfplots and MATLAB. Users' text stays text in each."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.errors import InputError
from relaxlab._results.files import as_path, write_atomically

from . import statistics
from ._arranging import arrange

LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # after \\, these would be read as its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
)


# What a summary's table shows unless told otherwise, as far as the page has room.
_HEADLINES = (
    *("difference", "p_value", "ber", "gap", "gap_at_least", "hit_rate", "converged", "threshold"),
    *("reached", "value", "snr_db", "objective", "runtime"),
)
_PAGE_CHARACTERS, _PAGE_LINES = 62, 40  # of LaTeX's article class at \small


def to_latex(
    summary: pd.DataFrame,
    columns: list[str] | None = None,
    digits: int = 3,
    *,
    labels: Mapping[str, str] | None = None,
) -> str:
    """A table for the booktabs package. `labels` gives LaTeX to write for a column or a solver.

    Without `columns`, a summary keeps the settings that vary and its main results, so that it fits
    a page's width. A table that is too long for a page is a longtable.
    """
    for name in set(columns or []) - set(summary.columns):
        raise InputError(f"The summary has no column {name!r}: use {', '.join(summary.columns)}.")

    def cell(value: Any) -> str:
        if pd.isna(value):
            return "--"
        if not isinstance(value, float):
            return (labels or {}).get(value, str(value).translate(LATEX))
        mantissa, _, exponent = f"{value:.{digits}g}".replace("inf", r"\infty").partition("e")
        return f"${mantissa} \\times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"

    def line(values: Any) -> str:
        return " & ".join(map(cell, values)) + r" \\"

    table = summary[_fitting(summary, digits) if columns is None else columns]
    align = "".join("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes)
    kind = "longtable" if columns is None and len(table) > _PAGE_LINES else "tabular"
    head = [f"\\begin{{{kind}}}{{{align}}}", r"\toprule", line(table.columns), r"\midrule"]
    head += [r"\endhead"] * (kind == "longtable")
    body = map(line, table.itertuples(index=False))
    return "\n".join([*head, *body, r"\bottomrule", f"\\end{{{kind}}}", ""])


def _fitting(summary: pd.DataFrame, digits: int) -> list[str]:
    def width(names: list[str]) -> int:
        def length(value: Any) -> int:
            text = f"{value:.{digits}g}" if isinstance(value, float) else str(value)
            return len(text) + 2 * (isinstance(value, float) and "e" in text)

        return sum(2 + max(map(length, [name, *summary[name]])) for name in names)

    settings = statistics.settings(summary)
    if settings.columns.empty or width(list(summary.columns)) <= _PAGE_CHARACTERS:
        return list(summary.columns)
    chosen = [key for key in settings if key == "solver" or settings[key].nunique() > 1]
    chosen += ["failed"] * bool(np.any(summary.get("failed", 0)))
    results, first = summary.columns.drop(settings.columns), len(chosen)
    for name in dict.fromkeys([*summary.attrs.get("metrics", []), *_HEADLINES, *results[3:4]]):
        together = [n for n in (name, f"{name}_low", f"{name}_high") if n in results]
        for names in [together] if len(chosen) == first else [together[:1]]:
            if len(chosen) == first or width(chosen + names) <= _PAGE_CHARACTERS:
                chosen += [n for n in names if n not in chosen]
    return chosen


def to_pgfplots(summary: pd.DataFrame, y: str, x: str | None = None) -> str:
    """A wide table with a row for each `x`, and for each curve its `y` and its interval.

    Comments at the top say which curve each column is. pgfplots skips the missing values, nan.
    """
    if y not in summary:
        raise InputError(f"The summary has no column {y!r}: use {', '.join(summary.columns)}.")
    table, x = arrange(summary, x)
    settings = statistics.settings(table).drop(columns=x)
    free = [key for key in settings if settings[key].groupby(table[x]).nunique().max() > 1]
    keys = list(dict.fromkeys([*settings.filter(["solver"]), *free]))
    wide, notes = pd.DataFrame(index=pd.Index(table[x].unique(), name=x)), []
    for values, curve in table.groupby(keys or (lambda _: y), sort=False, dropna=False):
        words = [
            f"{v:g}" if isinstance(v, float) else str(v)
            for v in np.atleast_1d(np.array(values, object))
        ]
        name = _word("-".join(words), wide.columns)
        notes.append(f"% {name}: " + " ".join(", ".join(words).split()))
        for end in ("", "_low", "_high"):
            if y + end in curve:
                wide[name + end.replace("_", "-")] = curve.set_index(x)[y + end]
    if wide.index.dtype.kind not in "iuf":
        wide.index = wide.index.map(lambda value: _word(value, ()))
    wide = (wide.sort_index() if wide.index.dtype.kind in "iuf" else wide).rename_axis(_word(x, ()))
    return "\n".join([*notes, wide.to_csv(sep=" ", na_rep="nan", lineterminator="\n")])


def _word(text: str, taken: Any) -> str:
    """A name that TeX reads as plain characters."""
    word = re.sub(r"[^A-Za-z0-9.]+", "-", text).strip("-") or "curve"
    return word if word not in taken else _word(f"{word}.{len(taken)}", taken)


def to_mat(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Save each column as a MATLAB column vector: doubles, or a cell array for text."""
    from scipy.io import savemat

    def vector(column: pd.Series) -> Any:
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(dtype=float, na_value=np.nan)
        return column.astype(object).where(column.notna(), "").astype(str).to_numpy(dtype=object)

    variables: dict[str, Any] = {}
    for name, column in table.items():
        valid = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", str(name), flags=re.ASCII))[:60]
        variables[valid + f"_{len(variables)}" * (valid in variables)] = vector(column)
    write_atomically(
        as_path(path), lambda file: savemat(file, variables, oned_as="column", do_compression=True)
    )
