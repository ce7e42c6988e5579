"""Draw any column of a summary against any setting, with a panel for each of the others."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWN
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from relaxlab._base.checks import suggest
from relaxlab._base.errors import InputError

from .._registry import study_of
from .._tables.derived import with_derived
from .._tables.reshape import arrange, split_panels, unproved_gaps
from ..statistics import settings
from ._axes import plain_log_ticks
from ._page import Page, page
from ._styles import curve_styles, ink, variant
from ._text import phrase, title

_FLOOR = 1e-7  # of an error rate's axis
_ARROW: dict[str, Any] = {
    "marker": CARETDOWN,
    "linestyle": "",
    "markeredgewidth": 0,
    "markersize": 6,
}
_STEM: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.5, "marker": "_", "markevery": [0]}
_BRACKET: dict[str, Any] = {"alpha": 0.1, "linewidth": 0}
_COMMON_BOUND = "_bound"
_PREDICTION = "bussgang_ber"


def summary_of(trials: Any, summarize: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
    """Summarise trials, unless they are a summary already.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        Rows, or their summary.
    summarize : callable
        The function from rows to their summary.

    Returns
    -------
    DataFrame
        It keeps the columns that were added to the rows and that their settings determine.

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> summary = studies.summarize(rows)
    >>> studies.figures.summary_of(summary, studies.summarize) is summary
    True
    """
    is_summary = isinstance(trials, pd.DataFrame) and "trials" in trials and "trial" not in trials
    if is_summary:
        return trials
    return with_derived(summarize(trials), trials, _added_columns(trials))


def _added_columns(trials: Any) -> list[str]:
    """A run's own columns end with `message`, and then those that its study derives."""
    if not isinstance(trials, pd.DataFrame) or "message" not in trials:
        return []
    study, names = study_of(trials), list(trials.columns)
    last = names[names.index("message") + 1 :]
    return [name for name in last if not study or name not in study.derived]


def extra_keys(trials: Any, *names: str | None) -> list[str]:
    """Return those of the names that are columns, and so must be grouped by."""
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
    """Plot a column of a summary with its interval, with a panel for each other setting.

    Parameters
    ----------
    summary : DataFrame
        A table from `summarize`.
    y : str
        The column to plot.
    x, ax, hue, log, labels, width
        As in `studies.plot`.
    ylabel : str, optional
        The label of the y axis.
    marks : dict, optional
        For a column of flags, the legend's text and the marker style of the flagged points.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> summary = studies.summarize(rows)
    >>> figure = studies.figures.curves(summary, "objective")
    """
    if y not in summary:
        raise InputError(f"The summary has no column {y!r}: {suggest(y, summary.columns)}")
    table, x = arrange(with_common_bound(summary), x, keep=hue)
    table, hue, pairs = with_hue(table, x, hue or "solver")
    tables = split_panels(table, [x, hue])
    rate = f"{y}_resolved" in table
    bracketed = unproved_gaps(table, y).any()
    draw: Callable[..., None] = Page.curves
    if rate:
        draw = draw_error_rates
    elif bracketed:
        draw = _draw_gap_brackets
    values = table[y].dropna()
    if log is None:
        least = table["gap_at_least"].min() if bracketed else values.min()
        log = rate or bool(len(values) and 0 < 30 * least < values.max())
    used = {column: mark for column, mark in (marks or {}).items() if table[column].any()}
    with page(table, hue=hue, ax=ax, labels=labels, width=width) as sheet:
        if pairs:
            sheet.styles = pair_styles(pairs)
        for panel, case in zip(sheet.panels(len(tables), size=(4.4, 3.8)), tables, strict=True):
            own, style = sheet.along(panel, case, x)
            draw(sheet, panel, own, x, y, **style)
            for column, (_, look) in used.items():
                ring = {"color": ink(), "ls": "", "mfc": "none", "markeredgewidth": 0.6, **look}
                panel.plot(own[x][own[column]], own[y][own[column]], **ring)
            if log:
                set_log_scale(panel, table if rate else own, y)
            heading = [title(case, x, hue, among=table)]
            if "solver" in case and "solver" not in (x, hue):
                heading.insert(0, case["solver"].iloc[0])
            words = y if y in (labels or {}) else ylabel or y
            sheet.label(panel, x, words, ", ".join(filter(None, heading)))
        keys = [sheet.key(words, **look, markeredgewidth=0.6) for words, look in used.values()]
        if y == "runtime":
            keys += untimed_keys(sheet, table)
        if bracketed:
            keys.append(_bracket_key(sheet))
        if rate:
            keys += error_rate_keys(sheet, table, y)
        sheet.legend(keys)
    return sheet.figure


def untimed_keys(sheet: Page, summary: pd.DataFrame) -> list[Any]:
    """Name the solvers that answered without a runtime, as answers from a file may."""
    answered = summary.get("failed", 0) < summary.get("trials", 1)
    labels = summary["solver"][summary["runtime"].isna() & answered].unique()
    return [sheet.key(f"{label}: no runtime was recorded") for label in labels]


def with_common_bound(summary: pd.DataFrame) -> pd.DataFrame:
    """Give all solvers at a point the BER's bound on the most trials, so that it is one curve."""
    if "distance_at" not in summary or "ber_bound" not in summary:
        return summary
    point = [summary[key] for key in settings(summary) if key != "solver"]
    solved = summary["trials"] - summary["failed"]
    is_fullest = solved == solved.groupby(point, dropna=False).transform("max")
    bound = summary["ber_bound"].where(is_fullest).groupby(point, dropna=False).transform("first")
    return summary.assign(**{_COMMON_BOUND: bound})


def with_hue(
    table: pd.DataFrame, x: str, hue: str
) -> tuple[pd.DataFrame, str, dict[str, tuple[str, int]]]:
    """Return the table, the column that tells its curves apart, and each curve's pair.

    With several solvers and another hue, a curve is a pair: a solver and the hue's k-th value.
    """
    if hue == "solver" and hue not in table:  # a table of `compare`
        return table.assign(solver="first minus second"), hue, {}
    if hue not in settings(table) or hue == x != "solver":
        raise InputError(f"hue is {hue!r}: {suggest(str(hue), settings(table).columns.drop(x))}")
    if "solver" in (x, hue) or "solver" not in table or table["solver"].nunique() == 1:
        return table, hue, {}
    names = [f"{s}, {phrase(hue, v)}" for s, v in zip(table["solver"], table[hue], strict=True)]
    places = pd.factorize(table[hue], use_na_sentinel=False)[0]
    pairs = dict(zip(names, zip(table["solver"], places, strict=True), strict=True))
    ordered = dict(sorted(pairs.items(), key=lambda item: list(table["solver"]).index(item[1][0])))
    return table.assign(solver=names).drop(columns=hue), "solver", ordered


def pair_styles(pairs: Mapping[str, tuple[str, int]]) -> dict[str, dict[str, Any]]:
    """Give each pair from `with_hue` its solver's colour, with a line style for its hue."""
    colours = curve_styles(solver for solver, _ in pairs.values())
    return {name: variant(colours[solver], k) for name, (solver, k) in pairs.items()}


def draw_error_rates(
    sheet: Page, ax: Axes, table: pd.DataFrame, x: str, y: str, **style: Any
) -> None:
    """Draw error rates. A point that rests on too few trials is hollow.

    A point with no errors has only an upper limit, which may lie far above the curve's last value.
    So it is no point of the curve: a faint arrow runs from the limit down to the axis. Later
    points with the same limit get the arrow's head alone.
    """
    curves = list(sheet.each(table))
    for k, (own, look) in enumerate(curves):
        look = look | style
        resolved = own[f"{y}_resolved"]
        if not resolved.all():
            faint = look | {"markerfacecolor": ink(0), "linewidth": 0.7}
            sheet.curve(ax, own[[x, y]], x, y, **faint)
        sheet.curve(ax, own.assign(**{y: own[y].where(resolved)}), x, y, **look)
        limits = own[own[f"{y}_upper_limit"]]
        if len(limits):
            aside = 0 if style else min(2.5, 12 / len(curves)) * (k - (len(curves) - 1) / 2)
            _draw_upper_limits(ax, limits[[x, f"{y}_high"]], look["color"], aside)
        if has_prediction(own, y):
            drawn = look | prediction_style() | style | {"color": look["color"]}
            sheet.curve(ax, own[[x, _PREDICTION]], x, _PREDICTION, **drawn)
    if _has_bound(table, y):
        bounds = (own[[x, _COMMON_BOUND]] for own, _ in curves)
        for bound in {each[_COMMON_BOUND].to_numpy().tobytes(): each for each in bounds}.values():
            is_line = not style and len(bound) > 1
            sheet.curve(ax, bound, x, _COMMON_BOUND, **_bound_style(is_line) | style)
    ax.autoscale_view()


def _has_bound(table: pd.DataFrame, y: str) -> bool:
    return y == "ber" and _COMMON_BOUND in table and bool(table[_COMMON_BOUND].notna().any())


def has_prediction(table: pd.DataFrame, y: str) -> bool:
    return y == "ber" and _PREDICTION in table and bool(table[_PREDICTION].notna().any())


def prediction_style() -> dict[str, Any]:
    """A broad, faint line. It lies behind the simulated curve, and takes its colour and marker."""
    return _bound_style() | {"linewidth": 3.5, "alpha": 0.35}


def prediction_key(sheet: Page) -> tuple[str, Any]:
    return sheet.key("Bussgang prediction", **prediction_style())


def _bound_style(is_line: bool = True) -> dict[str, Any]:
    marker = {} if is_line else {"marker": "_", "markersize": 12, "markeredgewidth": 2.5}
    return {"color": ink(0.45), "linestyle": "-", "linewidth": 2.5, "zorder": 1.5, **marker}


def _draw_upper_limits(ax: Axes, limits: pd.DataFrame, colour: Any, aside: float) -> None:
    """Draw an arrow down from each (x, limit), shifted by `aside` points."""
    x, limit = limits.columns
    figure: Any = ax.figure
    data = offset_copy(ax.transData, figure, aside, units="points")
    foot = offset_copy(ax.get_xaxis_transform(), figure, aside, units="points")
    ax.update_datalim(limits.to_numpy(float))
    for place, top in limits.sort_values(x).drop_duplicates(limit).to_numpy():
        ax.plot([place, place], [top, top * 1e-30], color=colour, transform=data, **_STEM)
    ax.plot(limits[x], np.zeros(len(limits)), color=colour, transform=foot, **_ARROW)


def _draw_gap_brackets(
    sheet: Page, ax: Axes, table: pd.DataFrame, x: str, y: str, **style: Any
) -> None:
    """Draw a curve through the proved gaps, and each other gap as a bar between its limits."""
    curves = list(sheet.each(table))
    for k, (own, look) in enumerate(curves):
        own = own.sort_values(x)
        unproved = unproved_gaps(own, y)
        sheet.curve(ax, own.assign(**{y: own[y].mask(unproved)}), x, y, **look | style)
        if not unproved.any():
            continue
        if style.get("linestyle") != "":
            ax.fill_between(own[x], own["gap_at_least"], own[y], color=look["color"], **_BRACKET)
        aside = 0 if style else min(4, 16 / len(curves)) * (k - (len(curves) - 1) / 2)
        shifted = offset_copy(ax.transData, sheet.figure, aside, units="points")
        for place, low, high in own.loc[unproved, [x, "gap_at_least", y]].to_numpy(float):
            bar: dict[str, Any] = {"color": look["color"], "marker": "_", "markeredgewidth": 1.2}
            ax.plot([place, place], [low, high], transform=shifted, linewidth=1.2, **bar)
            ax.update_datalim([(place, low), (place, high)])
    ax.autoscale_view()


def _bracket_key(sheet: Page) -> tuple[str, Any]:
    _, bar = sheet.key("", marker="|", markersize=9, markeredgewidth=1.2)
    return "range of the gap (optimum not proved)", (Patch(color=ink(), **_BRACKET), bar)


def set_log_scale(ax: Axes, table: pd.DataFrame, y: str) -> None:
    """Make y logarithmic. Error rates get the whole `table`'s range, so that panels agree."""
    values = table[y]
    rate = f"{y}_resolved" in table
    limits = table[f"{y}_high"][table[f"{y}_upper_limit"]] if rate else values[:0]
    if _has_bound(table, y):
        values = pd.concat([values, table[_COMMON_BOUND]])
    if has_prediction(table, y):
        values = pd.concat([values, table[_PREDICTION]])
    if unproved_gaps(table, y).any():
        values = pd.concat([values, table["gap_at_least"]])
    values = pd.concat([values, limits, limits / 10])
    values = values[values > 0]
    if values.empty:
        return
    ax.set_yscale("log")
    if rate:
        ax.set_ylim(max(values.min() / 2, min(_FLOOR, values.max() / 1e3)), 1.5 * values.max())
    else:  # an interval from two or three values can span many decades
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, values.min() / 10), min(high, 10 * values.max()))
    plain_log_ticks(ax.yaxis)


def error_rate_keys(sheet: Page, table: pd.DataFrame, y: str) -> list[Any]:
    keys = []
    if _has_bound(table, y):
        keys.append(sheet.key("lower bound for 1-bit DACs", **_bound_style()))
    if has_prediction(table, y):
        keys.append(prediction_key(sheet))
    if (~table[f"{y}_resolved"] & table[y].notna()).any():
        words = "fewer than 30 trials with errors"
        keys.append(sheet.key(words, marker="o", markeredgewidth=0.8))
    if table[f"{y}_upper_limit"].any():
        keys.append(
            sheet.key(
                "no errors: upper limit",
                marker=r"$\downarrow$",
                markerfacecolor=ink(),
                markersize=7,
                markeredgewidth=0,
            )
        )
    return keys
