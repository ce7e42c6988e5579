"""Write a summary as a LaTeX table with a column for each value of one setting."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relaxlab._base.checks import suggest
from relaxlab._base.errors import InputError
from relaxlab._store.columns import group_codes

from .. import statistics
from . import cells
from .cells import Labels
from .reshape import PARTNERS, unproved_gaps

_POWER, _SHORT_POWER = "${}{{\\times}}10^{{{}}}$", "${}$e${{{}}}$"
# These mean little without their interval, which other results leave out to save room.
_WITH_INTERVAL = ("difference", "snr_db", "distance_db")
_COUNT_MARKS = {"failed": r"\ast", "limit": r"\ddagger"}


class _Layout(NamedTuple):
    folds: int  # how often a long cell may be broken
    power: str  # the notation of a power of ten
    font: str


# The first of those that split the table least is taken.
_LAYOUTS = [
    _Layout(*each)
    for each in product((0, 1), (_POWER, _SHORT_POWER), ("footnotesize", "scriptsize"))
]


class _Keys(NamedTuple):
    """The settings, by their place in the table."""

    across: list[str]  # the pivot, and a setting that is paired with it
    stub: str | None  # names each row
    groups: list[str]  # head each group of rows
    shared: list[str]  # stand in the note


class _Grid(NamedTuple):
    """The text of one result's table."""

    title: str
    stub: list[str]  # its header, and then each row's name
    columns: list[list[str]]  # likewise
    headings: dict[int, str]  # by the row above which each stands


def pivoted(
    summary: pd.DataFrame,
    pivot: str,
    columns: list[str] | None,
    digits: int,
    labels: Labels,
    room: float,
) -> tuple[str, bool]:
    """Write a tabular for each result, and say whether all fit into `room` points."""
    keys = _keys(summary, pivot)
    results = _results(summary, keys, columns)
    unproved_gaps(summary, "gap")  # warns if the columns for their brackets were dropped
    marks = _count_marks(summary)

    def grids(power: str) -> Iterator[_Grid]:
        for name in results:
            texts = _result_cells(summary, name, digits, labels, power)
            marked = [text + mark for text, mark in zip(texts, marks, strict=True)]
            yield _grid(summary, keys, name, marked, labels)

    written = {power: list(grids(power)) for power in (_POWER, _SHORT_POWER)}
    blocks = {each: [_blocks(g, each, room) for g in written[each.power]] for each in _LAYOUTS}
    fitting = [each for each in _LAYOUTS if all(blocks[each])]
    layout = min(fitting, key=lambda each: sum(blocks[each]), default=_LAYOUTS[-1])
    tables = [
        _tabular(grid, layout, count or len(grid.columns))
        for grid, count in zip(written[layout.power], blocks[layout], strict=True)
    ]
    texts = {name: _result_cells(summary, name, digits, labels, _POWER) for name in results}
    notes = cells.notes(summary, _shared(summary, keys, labels), texts, labels)
    notes += _count_notes(summary, labels)
    body = "\\par\\smallskip\\noindent\n".join(tables)
    return cells.with_notes(body, layout.font, notes), bool(fitting)


def _keys(summary: pd.DataFrame, pivot: str) -> _Keys:
    """Give each setting its place, so that each row of the summary has a cell of its own."""
    names = list(statistics.settings(summary))
    if not names or summary.empty or "trial" in summary:
        raise InputError("Only a summary can be pivoted: pass what a study's summarize returns.")
    if pivot not in names:
        raise InputError(f"pivot is {pivot!r}, which is no setting: {suggest(str(pivot), names)}")
    if summary.duplicated(names).any():
        raise InputError(
            "Some rows have the same settings, and would share a cell: filter them, or add the "
            "column that tells them apart before the column trials."
        )
    others = [name for name in names if name != pivot]
    varied = [name for name in others if summary[name].nunique(dropna=False) > 1]
    across = [pivot]
    partner = PARTNERS.get(pivot, "")
    if (
        partner in varied
        and not summary[[pivot, partner]].drop_duplicates()[pivot].duplicated().any()
    ):
        across.append(partner)
        varied.remove(partner)
    stub = "solver" if "solver" in others else next(reversed(varied), None)
    groups = [name for name in varied if name != stub]
    return _Keys(across, stub, groups, [n for n in others if n not in (*across, stub, *groups)])


def _results(summary: pd.DataFrame, keys: _Keys, columns: list[str] | None) -> list[str]:
    if columns is None:
        columns = cells.result_columns(summary)[0][:1]
        needed = (name for first in columns for name in cells.needs(summary, first))
        columns = [*columns, *(name for name in needed if name not in ("proved", "ber_bound"))]
    placed = (*keys.across, keys.stub, *keys.groups, *keys.shared)
    results = [name for name in dict.fromkeys(columns) if name not in placed]
    if not results:
        raise InputError("The cells need a result: name one in columns, such as 'objective'.")
    return results


def _result_cells(
    summary: pd.DataFrame, name: str, digits: int, labels: Labels, power: str
) -> list[str]:
    write = partial(_aligned, form=_format(summary[name], digits), power=power, labels=labels)
    interval = name in _WITH_INTERVAL
    return [cells.result_cell(row, name, write, interval) for row in summary.to_dict("records")]


def _format(values: pd.Series, digits: int) -> str:
    """Choose one notation for all the cells, so that they can be compared at a glance."""
    sizes = values.abs() if values.dtype.kind == "f" else pd.Series([1.0])
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    is_plain = sizes.between(1e-3, 10.0**digits).all()
    return f"#.{digits}g" if is_plain else f".{max(digits - 1, 0)}e"


def _aligned(value: Any, form: str, power: str, labels: Labels) -> str:
    if not isinstance(value, float) or value == 0 or not np.isfinite(value):
        return cells.cell(value, labels=labels)
    mantissa, _, exponent = format(value, form).partition("e")
    mantissa = mantissa.removesuffix(".")
    return power.format(mantissa, int(exponent)) if int(exponent or 0) else f"${mantissa}$"


def _count_marks(summary: pd.DataFrame) -> list[str]:
    marks = []
    for row in summary.to_dict("records"):
        own = "".join(f"{{{mark}}}" for name, mark in _COUNT_MARKS.items() if row.get(name, 0) > 0)
        marks.append(f"${own}$" if own else "")
    return marks


def _count_notes(summary: pd.DataFrame, labels: Labels) -> list[str]:
    """Explain those marks, and count the trials in each solver's marked cells."""
    notes = []
    for name, mark in _COUNT_MARKS.items():
        if name not in summary or not summary[name].any():
            continue
        marked = summary[summary[name] > 0]
        solvers = marked.get("solver", pd.Series("", marked.index))
        counts = []
        for solver, own in marked.groupby(solvers, sort=False, observed=True):
            among = f" of {own['trials'].sum()}" if "trials" in own else ""
            whose = f" for {cells.cell(solver, labels=labels)}" if solver else ""
            counts.append(f"{own[name].sum()}{among}{whose}")
        notes.append(f"${mark}$: some trials {cells.COUNTS[name]} ({', '.join(counts)}).")
    return notes


def _shared(summary: pd.DataFrame, keys: _Keys, labels: Labels) -> str:
    parts = [cells.conditions(summary.to_dict("records")[0], keys.shared, labels)]
    if "trials" in summary:
        ends = dict.fromkeys(map(cells.cell, summary["trials"].agg(["min", "max"])))
        parts.append(f"{cells.header('trials', labels)}: {' to '.join(ends)}")
    return ", ".join(filter(None, parts))


def _grid(summary: pd.DataFrame, keys: _Keys, name: str, texts: list[str], labels: Labels) -> _Grid:
    records = summary.to_dict("records")
    pivot = summary[keys.across[0]]
    column = pd.factorize(pivot, sort=pivot.dtype.kind in "iuf", use_na_sentinel=False)[0]
    group = group_codes(summary, keys.groups)
    line = group_codes(summary, [keys.stub] if keys.stub else [])
    rows = sorted(set(zip(group, line, strict=True)))
    stub = [cells.header(keys.stub, labels) if keys.stub else "", *[""] * len(rows)]
    columns = [["--"] * len(stub) for _ in range(column.max() + 1)]
    headings = {}
    for record, text, k, *place in zip(records, texts, column, group, line, strict=True):
        row = 1 + rows.index(tuple(place))
        columns[k][0] = ", ".join(cells.setting_cell(n, record[n], labels) for n in keys.across)
        columns[k][row] = text
        if keys.stub:
            stub[row] = cells.setting_cell(keys.stub, record[keys.stub], labels)
        if keys.groups and (row == 1 or rows[row - 2][0] != place[0]):
            headings[row] = cells.conditions(record, keys.groups, labels)
    across = ", ".join(cells.header(key, labels) for key in keys.across)
    return _Grid(f"{cells.header(name, labels)} by {across}", stub, columns, headings)


def _blocks(grid: _Grid, layout: _Layout, room: float) -> int:
    """Return into how many blocks the columns must be split to fit, or 0 if none is enough."""

    def width(texts: Iterable[str]) -> float:
        lines = (line for text in texts for line in cells.folded(text, layout.folds))
        return cells.points(lines, layout.font)

    if grid.headings and cells.points(grid.headings.values(), layout.font) > room:
        return 0
    stub, title, widths = width(grid.stub), width([grid.title]), list(map(width, grid.columns))
    for count in range(1, len(widths) + 1):
        # The blocks share one tabular, so each of its columns is as wide as in the widest block.
        size = math.ceil(len(widths) / count)
        if stub + max(title, sum(max(widths[k::size]) for k in range(size))) <= room:
            return count
    return 0


def _tabular(grid: _Grid, layout: _Layout, count: int) -> str:
    """Write the blocks of columns one below the other."""
    size = math.ceil(len(grid.columns) / count)
    lines = [rf" & \multicolumn{{{size}}}{{c}}{{{grid.title}}} \\", rf"\cmidrule{{2-{size + 1}}}"]
    for first in range(0, len(grid.columns), size):
        if first:
            lines.append(r"\midrule[\heavyrulewidth]")
        for row, texts in enumerate(
            zip(grid.stub, *grid.columns[first : first + size], strict=True)
        ):
            if row == 1 or row in grid.headings:
                lines.append(r"\midrule")
            if row in grid.headings:
                lines.append(rf"\multicolumn{{{size + 1}}}{{l}}{{{grid.headings[row]}}} \\")
            own = (cells.stacked(cells.folded(text, layout.folds), "l") for text in texts)
            lines.append(" & ".join(own) + r" \\")
    return cells.tabular("l" * (1 + size), lines)
