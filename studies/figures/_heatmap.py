"""Draw a column of a summary as a heat map over two settings or options."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from relaxlab._base.checks import suggest
from relaxlab._base.errors import InputError
from relaxlab._solvers.options import name_in_label

from .._tables.reshape import arrange, split_panels, unproved_gaps, without_a_value
from ._axes import plain_log_ticks
from ._page import Page, page
from ._styles import ink
from ._text import axis_label, drawable, inches, phrase, shown, title
from ._theme import points

_MEANINGS = {
    "<": "no errors were seen",
    "≤": "upper limit, as the optimum is not proved",
    "*": "fewer than 30 trials with errors",
    "†": "some runs failed, and are left out",
    "‡": "some runs stopped at a limit",
    "?": "no value was recorded",
}
_MOST_TICKS = 10


def heatmap(
    summary: pd.DataFrame, y: str, *, x: str, hue: str, log: bool | None, **look: Any
) -> Any:
    """Colour a cell for each `x` and `hue`. `studies.plot` explains the parameters."""
    if y not in summary:
        raise InputError(f"The summary has no column {y!r}: {suggest(y, summary.columns)}")
    table, absent = summary, []
    for axis, other in ((x, hue), (hue, x)):
        lacking = without_a_value(table, axis)
        absent += [f"{name} has no {axis}" for name in _in_brief(lacking.dropna().unique(), table)]
        table, _ = arrange(table[lacking.isna()], axis, keep=other, role="an axis")
    cases = split_panels(table, [x, hue])
    with page(table, hue=hue, **look) as sheet:
        used: set[str] = set()
        for ax, case in zip(sheet.panels(len(cases), size=(4.4, 3.6)), cases, strict=True):
            heading = [title(case, x, hue, among=table)]
            if "solver" in case and "solver" not in (x, hue):
                heading.insert(0, case["solver"].iloc[0])
            sheet.label(ax, x, hue, ", ".join(filter(None, heading)))
            cells = pd.DataFrame({"value": case[y].astype(float), **_marks(case, y)})
            cells["column"] = _place(sheet, ax.xaxis, case[x], x)
            cells["row"] = _place(sheet, ax.yaxis, case[hue], hue)
            bar = _colour(ax, cells, log)
            bar.set_label(sheet.text(y if y in (look["labels"] or {}) else axis_label(y), 2))
            _write_cells(ax, cells, bar.norm)
            used |= {*"".join(cells["before"] + cells["after"])}
        notes = [f"{mark} {words}" for mark, words in _MEANINGS.items() if mark in used]
        if absent:
            notes.append(f"not shown: {', '.join(absent)}")
        sheet.legend([sheet.key(words) for words in notes], curves=False)
    return sheet.figure


def _in_brief(labels: Any, table: pd.DataFrame) -> list[str]:
    """These labels, with a solver's name in place of its variants where they are all among them."""
    others = {name_in_label(each) for each in table.get("solver", []) if each not in labels}
    names = (each if name_in_label(each) in others else name_in_label(each) for each in labels)
    return list(dict.fromkeys(names))


def _marks(case: pd.DataFrame, y: str) -> dict[str, pd.Series]:
    """The number that each cell states, and the marks before and after it."""
    nowhere = pd.Series(False, case.index)
    no_errors = case.get(f"{y}_upper_limit", nowhere)
    failed = case.get("failed", nowhere)
    before = {"<": no_errors, "≤": unproved_gaps(case, y)}
    after = {
        "*": ~case.get(f"{y}_resolved", ~nowhere) & case[y].notna(),
        "†": failed > 0,
        "‡": case.get("limit", nowhere) > 0,
        "?": case[y].isna() & ~no_errors & (failed < case.get("trials", 1)),
    }

    def joined(flags: dict[str, pd.Series]) -> pd.Series:
        table = pd.DataFrame(flags)
        return pd.Series(["".join(table.columns[row]) for row in table.to_numpy(bool)], case.index)

    stated = case[y].astype(float).mask(no_errors, case.get(f"{y}_high", np.nan))
    return {"stated": stated, "before": joined(before), "after": joined(after)}


def _place(sheet: Page, axis: Any, values: pd.Series, name: str) -> Any:
    """Give each value a row or a column of cells, evenly spaced, and label those."""
    places, found = pd.factorize(values, sort=values.dtype.kind in "iuf", use_na_sentinel=False)
    words = [phrase(name, value) if name == "modulation" else shown(value) for value in found]
    every = -(-len(words) // _MOST_TICKS) if values.dtype.kind in "iuf" else 1
    axis.set_ticks(range(0, len(words), every), [sheet.text(word) for word in words[::every]])
    longest = max(inches(word, points("xtick.labelsize")) for word in words)
    if axis.axis_name == "x" and longest * len(words) / every > 0.8 * _size(axis.axes)[0]:
        for tick in axis.get_ticklabels():
            tick.set(rotation=30, ha="right", rotation_mode="anchor")
    return places


def _size(ax: Axes) -> Any:
    return np.divide(ax.bbox.size, ax.figure.dpi)


def _colour(ax: Axes, cells: pd.DataFrame, log: bool | None) -> Any:
    """Fill the cells that have a value, and return the colour bar."""
    grid = np.full((cells["row"].max() + 1, cells["column"].max() + 1), np.nan)
    grid[cells["row"], cells["column"]] = cells["value"]
    values = grid[np.isfinite(grid)]
    low, high = (values.min(), values.max()) if len(values) else (np.nan, np.nan)
    if log and low <= 0:
        raise InputError(f"A logarithmic scale cannot show the value {low:g}: leave out log.")
    is_log = 0 < 30 * low < high if log is None else log and low < high
    edges = [np.arange(count + 1) - 0.5 for count in grid.shape[::-1]]
    ax.grid(False)
    mesh = ax.pcolormesh(*edges, grid, cmap="viridis", norm=LogNorm() if is_log else Normalize())
    # A legend on the user's axes keeps clear of lines, so this unseen one sends it below the cells.
    (left, right), (bottom, top) = (each[[0, -1]] for each in edges)
    ax.plot([left, right] * 20, np.linspace(bottom, top, 40), linestyle="")
    ax.set(xlim=(left, right), ylim=(bottom, top))
    bar = ax.figure.colorbar(mesh, ax=ax, pad=0.03)
    if is_log:
        plain_log_ticks(bar.ax.yaxis)
    elif not len(values):
        bar.set_ticks([])
    return bar


def _write_cells(ax: Axes, cells: pd.DataFrame, norm: Any) -> None:
    """Write each cell's marks, and its number too if all the numbers fit."""
    size = points("xtick.labelsize")
    width, height = 0.85 * _size(ax) / (cells[["column", "row"]].max().to_numpy() + 1)
    texts = cells["before"] + cells["after"]
    for digits in (3, 2):
        numbers = [_number(value, digits) for value in cells["stated"]]
        full = cells["before"] + numbers + cells["after"]
        if max(inches(text, size) for text in full) < width and size / 72 < height:
            texts = full
            break
    for cell, text in zip(cells.itertuples(), texts, strict=True):
        colour = ink()
        if np.isfinite(cell.value):
            colour = (
                "white" if sum(mpl.colormaps["viridis"](norm(cell.value))[:2]) < 0.8 else "black"
            )
        place: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": size, "color": colour}
        ax.text(cell.column, cell.row, drawable(text), **place)


def _number(value: float, digits: int) -> str:
    if not np.isfinite(value):
        return "" if np.isnan(value) else shown(value)
    if value and not 0.01 <= abs(value) < 10**digits:
        mantissa, exponent = f"{value:.{digits - 2}e}".split("e")
        text = f"{mantissa}e{int(exponent)}"
    else:
        text = f"{value:#.{digits}g}".rstrip(".")
    return text.replace("-", "−")
