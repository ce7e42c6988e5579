"""Any column of a summary against any setting, with a panel for each of the others."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from relaxlab._base.checks import suggest
from relaxlab._base.errors import InputError

from .._arranging import arrange, split_panels
from ..statistics import ENOUGH_TRIALS, settings
from ._page import Page, page
from ._text import phrase, title

_FLOOR = 1e-7  # of an error rate's axis
_LIMIT = {"marker": r"$\downarrow$", "linestyle": "", "markersize": 8}


def summary_of(trials: Any, summarize: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
    """`summarize(trials)`, unless they are a summary already."""
    is_summary = isinstance(trials, pd.DataFrame) and "trials" in trials and "trial" not in trials
    return trials if is_summary else summarize(trials)


def extra_keys(trials: Any, *names: str | None) -> list[str]:
    """Those of the names that are columns, and so must be grouped by."""
    return [name for name in names if name and name in getattr(trials, "columns", ())]


def curves(
    summary: pd.DataFrame,
    y: str,
    *,
    x: str | None = None,
    ax: Axes | None = None,
    hue: str | None = None,
    log: bool | None = None,
    ylabel: str | None = None,
    marks: Mapping[str, tuple[str, Mapping[str, Any]]] | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Any:
    """As `studies.plot`. `marks` has words and a look for the rows in which a flag is set."""
    if y not in summary:
        raise InputError(f"The summary has no column {y!r}: {suggest(y, summary.columns)}")
    table, x = arrange(summary, x)
    table, hue = _with_hue(table, x, hue, labels or {})
    rate, tables = f"{y}_resolved" in table, split_panels(table, [x, hue, "solver"])
    values = table[y].dropna()
    if log is None:
        log = rate or bool(len(values) and 0 < 30 * values.min() < values.max())
    used = {column: mark for column, mark in (marks or {}).items() if table[column].any()}
    with page(table, hue=hue, labels=labels, width=width) as sheet:
        keys = [sheet.key(words, **look, markeredgewidth=0.6) for words, look in used.values()]
        for panel, own in zip(sheet.panels(len(tables), ax, size=(4.4, 4.2)), tables, strict=True):
            heading = title(own, x, hue)
            own, style = placed(sheet, panel, own, x)
            if rate:
                _error_rates(sheet, panel, own, x, y, style, log)
            else:
                sheet.curves(panel, own, x, y, **style)
                if log and (own[y] > 0).any():
                    panel.set_yscale("log")
            for column, (_, look) in used.items():
                ring: Any = {
                    "color": "k",
                    "ls": "",
                    "markerfacecolor": "none",
                    "markeredgewidth": 0.6,
                }
                panel.plot(own[x][own[column]], own[y][own[column]], **ring, **look)
            sheet.label(panel, x, y if y in (labels or {}) else ylabel or y, heading)
        if rate:
            limits = table[f"{y}_upper_limit"]
            if (~table[f"{y}_resolved"] & (table[y] > _FLOOR)).any():
                keys.append(sheet.key(f"rests on under {ENOUGH_TRIALS} trials", marker="o"))
            if limits.any():
                keys.append(sheet.key("no errors: upper limit", **_LIMIT))
        sheet.legend(keys)
    return sheet.figure


def _with_hue(
    table: pd.DataFrame, x: str, hue: str | None, labels: Mapping[str, str]
) -> tuple[pd.DataFrame, str]:
    """With several solvers and another hue, a curve is a pair of the two."""
    if hue in (None, "solver"):
        return table, "solver"
    if hue not in settings(table) or hue == x:
        raise InputError(f"hue is {hue!r}: {suggest(str(hue), settings(table).columns.drop(x))}")
    if table["solver"].nunique() == 1:
        return table, str(hue)
    pairs = zip(table["solver"], table[hue], strict=True)
    named = table.assign(solver=[f"{solver}, {phrase(str(hue), value)}" for solver, value in pairs])
    return named.drop(columns=hue), "solver"


def placed(
    sheet: Page, ax: Axes, table: pd.DataFrame, x: str
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Sets up the x axis. Names become positions, whose points no line joins."""
    values = table[x].unique()
    if table[x].dtype.kind not in "iuf":
        ax.set_xticks(range(len(values)), [sheet.text(value) for value in values])
        ax.set_xlim(-0.5, len(values) - 0.5)
        if sum(map(len, values)) > 36:
            ax.tick_params(axis="x", labelrotation=25)
        curve, count = pd.factorize(table[sheet.hue])[0], table[sheet.hue].nunique()
        shift = 0.5 * (curve - (count - 1) / 2) / count * (x != sheet.hue)
        return table.assign(**{x: pd.factorize(table[x])[0] + shift}), {"linestyle": ""}
    if x != "snr_db" and len(values) > 2 and 0 < 4 * values.min() <= values.max():
        ratios = np.diff(np.log(np.sort(values)))
        steps = np.diff(np.sort(values))
        if ratios.std() / ratios.mean() < steps.std() / steps.mean():
            ax.set_xscale("log")
            ax.minorticks_off()
    if len(values) <= 8 and (table[x].dtype.kind != "f" or ax.get_xscale() == "log"):
        ax.set_xticks(values, [f"{value:g}" for value in values])
    return table, {}


def _error_rates(
    sheet: Page, ax: Axes, table: pd.DataFrame, x: str, y: str, placing: dict[str, Any], log: bool
) -> None:
    """Points that rest on too few trials are hollow, and a count of no errors is an arrow."""
    limits = table[table[f"{y}_upper_limit"]].assign(**{y: lambda rows: rows[f"{y}_high"]})
    for value, own in table.groupby(sheet.hue, sort=False):
        style, sure = sheet.styles[value] | placing, own[own[f"{y}_resolved"]]
        if len(sure) < len(own):
            faint = style | {"markerfacecolor": "white", "linewidth": 0.6}
            sheet.curve(ax, own[[x, y]], x, y, **faint)
        sheet.curve(ax, sure, x, y, **style)
    sheet.curves(
        ax, limits[[sheet.hue, x, y]].loc[:, lambda t: ~t.columns.duplicated()], x, y, **_LIMIT
    )
    shown = pd.concat([table[y], limits[y]]).dropna()
    if log and len(shown):
        ax.set_yscale("log")
        ax.set_ylim(max(_FLOOR, shown.min() / 1.5), max(1.3 * shown.max(), 1e-5))
