"""Write a summary as a LaTeX table that fits a page. A user's text is always escaped."""

import re
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from relaxlab._base.checks import positive
from relaxlab._base.errors import InputError, warn

from .. import statistics
from . import cells
from .cells import COUNTS, Labels
from .ebn0 import EBN0, with_ebn0
from .pivot import pivoted
from .reshape import unproved_gaps, with_index

_PAGE_POINTS, _PAGE_LINES = 345, 36  # the text of LaTeX's article class at 10 points
# A font, and how often a long cell may be broken. The first that fits is taken.
_LAYOUTS = [
    *(("small", 0), ("footnotesize", 0), ("small", 1), ("footnotesize", 1), ("scriptsize", 1)),
    *(("scriptsize", 2), ("tiny", 2)),
]
_Columns = dict[str, list[str]]  # each one's head, and then its cells


def to_latex(
    summary: pd.DataFrame,
    columns: list[str] | None = None,
    digits: int = 3,
    *,
    labels: Labels | None = None,
    pivot: str | None = None,
    width: float | None = None,
) -> str:
    """Write a table for LaTeX's booktabs package.

    Without `columns`, a summary is made to fit a page: it keeps the settings that vary and its main
    results, notes the rest below, and goes on in another tabular when a page is full. A gap that is
    not proved is written as its lower and upper limits.

    Parameters
    ----------
    summary : DataFrame
        A summary, or any table. Its index is kept unless it only numbers the rows.
    columns : list of str, optional
        Exactly the columns to write. With neither `pivot` nor `width`, they make a bare tabular
        with no marks or notes. With `pivot` they are the results in the cells, by default the
        study's main one.
    digits : int
        Significant digits of each result.
    labels : dict, optional
        LaTeX to write in place of a column's header or a solver's label.
    pivot : str, optional
        A setting, such as "snr_db", that gets a column for each of its values. Each solver then
        has a row, and other settings that vary make groups of rows.
    width : float, optional
        The width to fit, in inches: 3.5 for one column of a paper. By default it is that of the
        text in LaTeX's article class.

    Returns
    -------
    str

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> summary = studies.summarize(rows)
    >>> "Solver & $0$ & $10$" in studies.to_latex(summary, pivot="snr_db", width=3.5)
    True
    """
    columns = [columns] if isinstance(columns, str) else columns
    wants_ebn0 = pivot == EBN0 or (columns is not None and EBN0 in list(columns))
    if wants_ebn0 and EBN0 not in with_index(summary):
        summary = with_ebn0(summary)
    table, labels = with_index(summary), labels or {}
    shown = table if columns is None else _select_columns(summary, columns)
    room = _PAGE_POINTS if width is None else 72 * positive("width", width)
    if pivot is not None:
        text, fits = pivoted(table, pivot, columns, digits, labels, room)
    elif columns is None and not statistics.settings(table).columns.empty:
        text, fits = _fit_summary(table, digits, labels, room)
    elif width is not None:
        text, fits = _fit_columns(table, list(shown), digits, labels, room)
    else:
        return _bare(table, shown, digits, labels)
    if width is not None and not fits:
        warn(
            f"The table is probably wider than {width:g} inches: write fewer columns or digits, "
            "or shorten the names with labels."
        )
    return text


def _select_columns(summary: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Return the index and these columns, which may also name a level of the index."""
    for name in columns:
        if name not in summary.columns and name not in summary.index.names:
            known = ", ".join(map(str, summary.columns))
            raise InputError(f"The summary has no column {name!r}: use {known}.")
    return with_index(summary[[name for name in columns if name in summary.columns]])


def _bare(table: pd.DataFrame, shown: pd.DataFrame, digits: int, labels: Labels) -> str:
    settings = statistics.settings(table).columns
    rows = [
        [
            cells.setting_cell(name, value, labels)
            if name in settings
            else cells.cell(value, digits, labels)
            for name, value in zip(shown.columns, row, strict=True)
        ]
        for row in shown.itertuples(index=False)
    ]
    if "gap" in shown and "gap_at_least" not in shown:
        write = partial(cells.cell, digits=digits)
        for k in np.flatnonzero(unproved_gaps(table, "gap")):
            bracket = cells.result_cell(table.iloc[k], "gap", write, interval=False)
            rows[k][shown.columns.get_loc("gap")] = bracket
    return _tabular([[cells.header(name, labels) for name in shown], *rows], _alignment(shown))


def _tabular(rows: Iterable[Iterable[str]], align: str, end: str = r" \\") -> str:
    head, *body = (" & ".join(row) + end for row in rows)
    return cells.tabular(align, [head, r"\midrule", *body])


def _alignment(table: pd.DataFrame) -> str:
    return "".join("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes)


def _columns(
    summary: pd.DataFrame, digits: int, labels: Labels, names: Iterable[str], interval: bool = False
) -> _Columns:
    settings, records = statistics.settings(summary).columns, summary.to_dict("records")
    write = partial(cells.cell, digits=digits, labels=labels)
    return {
        name: [cells.header(name, labels)]
        + [
            cells.setting_cell(name, row[name], labels)
            if name in settings
            else cells.result_cell(row, name, write, interval)
            for row in records
        ]
        for name in names
    }


def _stated(summary: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the settings that vary, with the solver, and those that all rows share."""
    stated = [*statistics.settings(summary), *summary.filter(["trials"])]
    stated = [key for key in stated if summary[key].notna().any()]
    varied = [key for key in stated if key == "solver" or summary[key].nunique(dropna=False) > 1]
    return varied, [key for key in stated if key not in varied]


def _counts(summary: pd.DataFrame) -> list[str]:
    return [name for name in COUNTS if np.any(summary.get(name, 0))]


def _fit_summary(
    summary: pd.DataFrame, digits: int, labels: Labels, room: float
) -> tuple[str, bool]:
    """Write the main results and whatever else has room, and say whether the table fits."""
    columns = partial(_columns, summary, digits, labels)
    varied, _ = _stated(summary)
    main, others = cells.result_columns(summary)
    table = columns([*varied, *_counts(summary)]) | columns(main[:1], True) | columns(main[1:])
    font, folds = _layout(table, room)
    if folds > 1 and len(varied) > 1:  # a table for each value frees that setting's column
        parts = summary.groupby(varied[0], sort=False, dropna=False, observed=True)
        texts, fits = zip(*(_fit_summary(p, digits, labels, room) for _, p in parts), strict=True)
        return "\n".join(texts), all(fits)
    for name in others:
        more = columns([name], name in summary.attrs.get("metrics", []))
        more |= columns(cells.needs(summary, name))
        if _fits(table | more, font, folds, room):
            table |= more
    return _pages(summary, table, labels, font, folds), _fits(table, font, folds, room)


def _fit_columns(
    summary: pd.DataFrame, names: list[str], digits: int, labels: Labels, room: float
) -> tuple[str, bool]:
    """Write these columns with their marks, and say whether the table fits."""
    table = _columns(summary, digits, labels, names)
    font, folds = _layout(table, room)
    return _pages(summary, table, labels, font, folds), _fits(table, font, folds, room)


def _cell_lines(column: list[str], folds: int) -> list[list[str]]:
    """Split each cell into lines: a head between its words, and a cell before its brackets."""
    if not folds:
        return [[cell] for cell in column]
    head, *body = column
    return [_head_lines(head), *(cells.folded(cell, folds) for cell in body)]


def _head_lines(head: str) -> list[str]:
    """Break a long head near its middle, but never inside LaTeX's braces or mathematics."""
    plain = re.split(r"[${]|\\[A-Za-z]", head)[0]
    breaks = [match.end() for match in re.finditer(r" |\\_", plain)]
    if len(head) < 8 or not breaks:
        return [head]
    middle = min(breaks, key=lambda place: abs(2 * place - len(head)))
    return [head[:middle].rstrip(), head[middle:]]


def _layout(table: _Columns, room: float) -> tuple[str, int]:
    return next((each for each in _LAYOUTS if _fits(table, *each, room)), _LAYOUTS[-1])


def _fits(table: _Columns, font: str, folds: int, room: float) -> bool:
    columns = (_cell_lines(column, folds) for column in table.values())
    return sum(cells.points((t for cell in own for t in cell), font) for own in columns) <= room


def _notes(summary: pd.DataFrame, table: _Columns, labels: Labels) -> list[str]:
    keys = [key for key in _stated(summary)[1] if key not in table]
    shared = cells.conditions(summary.to_dict("records")[0], keys, labels) if keys else ""
    notes = cells.notes(summary, shared, {name: own[1:] for name, own in table.items()}, labels)
    for name in _counts(summary):
        if name in table:
            notes.append(f"{table[name][0]}: trials that {COUNTS[name]}.")
        else:
            notes.append(f"In all, {summary[name].sum()} trials {COUNTS[name]}.")
    return notes


def _pages(summary: pd.DataFrame, table: _Columns, labels: Labels, font: str, folds: int) -> str:
    """Write a tabular for each page's worth of rows, with the notes below each."""
    unproved_gaps(summary, "gap")  # warns if the columns for their brackets were dropped
    align, notes = _alignment(summary[list(table)]), _notes(summary, table, labels)
    columns = [
        [cells.stacked(lines, side) for lines in _cell_lines(column, folds)]
        for column, side in zip(table.values(), align, strict=True)
    ]
    head, *body = zip(*columns, strict=True)
    rows = _PAGE_LINES // (1 + folds)
    row_end = r" \\[2pt]" if folds else r" \\"
    return "\n".join(
        cells.with_notes(_tabular([head, *body[first : first + rows]], align, row_end), font, notes)
        for first in range(0, len(body) or 1, rows)
    )
