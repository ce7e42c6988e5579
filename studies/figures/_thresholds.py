"""The bound study's figure: convergence against each rule, how runs end, and a safe λ's cost."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from relaxlab._base.checks import Array

from .._tables.reshape import arrange, split_panels
from ..statistics import settings
from . import panels
from ._axes import plain_log_ticks
from ._page import Page, Section, page
from ._styles import curve_styles, ink, variant
from ._text import Written, factor_titles, joined, phrase, shown, title

_RULES = {
    "paper": ("bound of Chu et al.", "8·max(φ, c)"),
    "tight": ("tight bound", "2(φ + c)"),
    "column": ("column rule", "2(c + max‖hᵢ‖²)"),
    "pair": ("pair rule", "2c + max‖Aᵢ ± Aⱼ‖²"),
}
# A map has its own colours in every theme, and these show on it and on any background.
_LINES: dict[str, tuple[str, dict[str, Any]]] = {
    "paper_ratio": (f"λ = {_RULES['paper'][1]}", {"color": "0.45", "linestyle": "-"}),
    "tight_ratio": (f"λ = {_RULES['tight'][1]}", {"color": "0.45", "linestyle": "--"}),
    "column_ratio": (f"λ = {_RULES['column'][1]}", {"color": "#e69f00", "linestyle": "-."}),
    "threshold": (
        "empirical threshold",
        {"color": "#d62728", "marker": "o", "linestyle": "-", "markerfacecolor": "#d62728"},
    ),
}
_ALL_CONVERGED = "#f8f4e0"  # apart from the scale, since one failure is what matters
_ENDINGS = {
    "cycles": ("limit cycle", "#b2477a"),
    "undecided": ("iteration limit reached", "#b5b5b5"),
    "errors": ("solver error", "#4d4d4d"),
}
_COSTS = {"cost": "fixed λ", "own_cost": "custom schedule"}
_COST_TITLE = f"fixed λ above {_RULES['paper'][1]} relative to continuation"
_CONVERGE = "Converged (% of runs)"
_PROVED_FOR = "the bounds are proved for admm only"
_SETTING_NAMES = {"antennas": "size", "users": "size", "snr_db": "SNR"}


class _Plot(NamedTuple):
    title: str  # all its conditions
    rows: pd.DataFrame
    rule: str = ""


def thresholds(
    summary: pd.DataFrame,
    table: pd.DataFrame,
    *,
    x: str | None = None,
    ax: Any = None,
    panel: str | None = None,
    **look: Any,
) -> Any:
    """Draw the bound study's figure.

    Parameters
    ----------
    summary : DataFrame
        From `bound.summarize`.
    table : DataFrame
        From `bound.thresholds`.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw the `panel`, which is then by default that of the column rule.
    panel : str, optional
        One panel to draw alone, as in `bound.plot`.
    **look
        `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import bound, figures
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = bound.run(snr_db=0, ratios=[1.01], starts="zero", **small)
    >>> summary = bound.summarize(rows)
    >>> figure = figures.thresholds(summary, bound.thresholds(summary))
    """
    table, x = arrange(table, x)
    swept = _swept_rows(summary, x)
    named = dict.fromkeys([*_RULES, *swept["unit"]])
    rules = [rule for rule in named if f"over_{rule}" in swept.dropna(axis="columns", how="all")]
    by_panel = {rule: rule if rule in _RULES else "own" for rule in rules}
    names = ["rules", *dict.fromkeys(by_panel.values()), "threshold", "failures", "cost"]
    look = panels.options(panel, names, ax=ax, **look)
    if panel is None and ax is not None:
        panel, rules = "rules", rules[-1:]
    elif panel in by_panel.values():
        panel, rules = "rules", [rule for rule in rules if by_panel[rule] == panel]
    compares_solvers = swept["snr_db"].nunique() == 1 < swept["solver"].nunique()
    hue = "solver" if compares_solvers else "snr_db"
    plots = {
        "rules": _rule_plots(swept, rules, by_solver=not compares_solvers and ax is None, hue=hue),
        "threshold": _map_plots(table, x),
        "failures": _failure_plots(swept),
        "cost": _cost_plots(table, x),
    }
    with page(swept, hue=hue, **look) as sheet:
        if panel:
            plots = {panel: plots[panel]}
            grids = [panels.axes(sheet, [plot.title for plot in plots[panel]])]
        else:
            grids = _overview(sheet, plots, len(rules), np.all(table.get("bounds_proved", True)))
        keys = []
        for (name, own), grid in zip(plots.items(), grids, strict=True):
            axes = [each for each, _ in grid]
            own = [plot._replace(title=words) for plot, (_, words) in zip(own, grid, strict=True)]
            if name == "rules":
                keys += _draw_rules(sheet, axes, own)
            elif name == "threshold":
                keys += _draw_maps(sheet, axes, own, swept, x)
            elif name == "failures":
                keys += _draw_failures(sheet, axes, own)
            else:
                keys += _draw_costs(sheet, axes, own, x)
        if panel in ("threshold", "cost"):  # the others show their failed runs already
            failed = table.groupby("solver", sort=False, observed=True)["failed"].sum()
            keys += [
                sheet.key(Written(f"{sheet.text(s)} ({n} failed)")) for s, n in failed.items() if n
            ]
        sheet.legend(keys, curves="rules" in plots)
    return sheet.figure


def _swept_rows(summary: pd.DataFrame, x: str) -> pd.DataFrame:
    """Return the rows with a swept λ, with the `percent` that converged and the sweep's `unit`."""
    swept = arrange(summary[summary["schedule"] == "sweep"], x)[0]
    swept = swept.assign(percent=100 * swept["converged"], unit=swept.get("rule", "tight"))
    for unit in swept["unit"].unique():  # in the sweep's own unit, λ is known even of failed runs
        ratios = swept["ratio"].where(swept["unit"] == unit)
        swept[f"over_{unit}"] = swept.get(f"over_{unit}", ratios).fillna(ratios)
    return swept


def _overview(
    sheet: Page, plots: dict[str, list[_Plot]], rules: int, is_proved: Any
) -> list[list[tuple[Axes, str]]]:
    """Lay out the rules, the maps, the failures and the cost. Return each axes with its title."""
    if sheet.narrow:
        heights = (1.05, 1.15, 0.95, 1.15)
    elif sheet.width:
        heights = (1.9, 1.6, 1.3, 1.6)
    else:
        heights = (3, 2.3, 2.0, 2.6)
    titles = [factor_titles([plot.title for plot in own]) for own in plots.values()]
    shared, headings = factor_titles([heading for heading, _ in titles])
    sections = [
        Section(len(own), 1 if sheet.narrow else min(len(own), 3), height, heading)
        for own, height, heading in zip(plots.values(), heights, headings, strict=True)
    ]
    top, maps = sections[:2]
    heading = joined(shared, top.heading, "" if is_proved else _PROVED_FOR)
    sections[0] = top._replace(columns=1 if sheet.narrow else rules, heading=heading)
    cases = maps.panels // len({plot.rows["start"].iloc[0] for plot in plots["threshold"]})
    columns = cases if 1 < cases <= (3 if sheet.narrow else 4) else min(maps.panels, 3)
    sections[1] = maps._replace(columns=columns, indent=0.7)
    grids = zip(sheet.sections(10.5, sections), titles, strict=True)
    return [list(zip(grid, rest, strict=True)) for grid, (_, rest) in grids]


def _conditions(part: pd.DataFrame, whole: pd.DataFrame, *left_out: str) -> str:
    """Describe a part's settings, with its solver and its order if the whole has others."""
    keys = [key for key in ("solver", "order") if key in whole and whole[key].nunique() > 1]
    names = [part[key].iloc[0] for key in keys if part[key].nunique() == 1]
    return joined(*names, title(part, "ratio", *left_out, among=whole))


def _varied(rows: pd.DataFrame, *but: str) -> str:
    """Name the settings that differ between these rows, as in "size and SNR"."""
    own = settings(rows).drop(columns=["ratio", "rule", *but], errors="ignore")
    names = [
        _SETTING_NAMES.get(key, key.replace("_", " ")) for key in own if own[key].nunique() > 1
    ]
    return " and ".join(joined(*dict.fromkeys(names)).rsplit(", ", 1))


def _rule_plots(swept: pd.DataFrame, rules: list[str], by_solver: bool, hue: str) -> list[_Plot]:
    parts = [rows for _, rows in swept.groupby("solver", sort=False, observed=True)]
    plots = []
    for rows in parts if by_solver else [swept]:
        others = _varied(rows, hue, "solver")
        words = joined(_conditions(rows, swept), others and f"a curve for each {others}")
        for rule in rules:
            name = _RULES[rule][0] if rule in _RULES else "custom rule"
            plots.append(_Plot(joined(words, name), rows, rule))
    return plots


def _map_plots(table: pd.DataFrame, x: str) -> list[_Plot]:
    by_start = table.sort_values("start", ascending=False, kind="stable")
    return [_Plot(_conditions(rows, table, x), rows) for rows in split_panels(by_start, x)]


def _failure_plots(swept: pd.DataFrame) -> list[_Plot]:
    plots = []
    for (_, unit), rows in swept.groupby(["solver", "unit"], sort=False, observed=True):
        pooled = _varied(rows)
        words = joined(_conditions(rows, swept), pooled and f"pooled over {pooled}")
        plots.append(_Plot(words, rows, str(unit)))
    return plots


def _cost_plots(table: pd.DataFrame, x: str) -> list[_Plot]:
    """Solvers share a plot, unless each has several cases."""
    parts = [rows for _, rows in table.groupby("solver", sort=False, observed=True)]
    if x == "solver" or len(parts) == len(split_panels(table, [x, "start"])):
        parts = [table]
    return [
        _Plot(joined(_conditions(rows, table, x, "start"), _COST_TITLE), rows) for rows in parts
    ]


def _formula(rule: str) -> str:
    return f"[{_RULES[rule][1]}]" if rule in _RULES else rule


def _draw_rules(sheet: Page, axes: list[Axes], plots: list[_Plot]) -> list[Any]:
    """Draw the curves in each rule's unit. Under the right rule they reach 100% at 1."""
    # On the caller's axes, solvers may share a plot in which the colour is the SNR's.
    solvers = plots[0].rows["solver"].unique() if sheet.hue != "solver" else []
    styles = {s: variant({"color": ink()}, k) for k, s in enumerate(solvers) if len(solvers) > 1}
    looks = {s: {key: own[key] for key in ("marker", "linestyle")} for s, own in styles.items()}
    for ax, (heading, rows, rule) in zip(axes, plots, strict=True):
        for own in split_panels(rows, "ratio"):
            look = looks.get(own["solver"].iloc[0], {})
            sheet.curves(ax, own, f"over_{rule}", "percent", markersize=2.5, linewidth=0.8, **look)
        ax.axvline(1, color=ink(), linewidth=0.8)
        peers = pd.concat([plot.rows for plot in plots if plot.rule == rule])
        ax.set(xscale="log", ylim=(-4, 104), xlim=_transition(peers, f"over_{rule}"))
        plain_log_ticks(ax.xaxis)
        # Swept in another unit, the runs behind one point have different ratios in this one.
        mean = "Mean " if (rows["unit"] != rule).any() else ""
        sheet.label(ax, f"{mean}λ / {_formula(rule)}", _CONVERGE, heading)
    return [sheet.key(solver, **look) for solver, look in looks.items()]


def _transition(swept: pd.DataFrame, x: str) -> tuple[float, float]:
    """Return the range of x, with 1 in it, below which no run converges and above which all do."""
    ends = [1.0]
    for curve in split_panels(swept.dropna(subset=x), "ratio"):
        places, percent = curve.sort_values(x)[[x, "percent"]].fillna(0).to_numpy(float).T
        first = np.flatnonzero(percent > 0).min(initial=len(places)) - 1
        last = np.flatnonzero(percent < 100).max(initial=-1) + 1
        ends += list(places.take([first, last], mode="clip"))
    margin = max(1.05, (max(ends) / min(ends)) ** 0.05)
    return min(ends) / margin, max(ends) * margin


def _draw_maps(
    sheet: Page, axes: list[Axes], plots: list[_Plot], swept: pd.DataFrame, x: str
) -> list[Any]:
    """Draw the maps over one range of λ and with one colour bar. Return the legend's keys."""
    for ax, (heading, rows, _) in zip(axes, plots, strict=True):
        mesh = _map_panel(sheet, ax, swept.merge(settings(rows)), rows, x)
        unit = rows["rule"].iloc[0] if "rule" in rows else "tight"
        if sheet.width and len(axes) > 1:
            heading = heading.replace(" antennas ×", " ×").replace(" users", "")
        sheet.label(ax, x, f"λ / {_formula(unit)}", heading)
    limits = np.array([ax.get_ylim() for ax in axes])
    low, high = limits.min(), limits.max()
    grid = axes[0].get_gridspec() if len(axes) > 1 else None
    for ax in axes:
        ax.set_ylim(low, high)
        plain_log_ticks(ax.yaxis)
        if grid and grid.nrows * grid.ncols == len(axes) and swept["unit"].nunique() == 1:
            ax.label_outer()
    bar: Any = {"label": sheet.text(_CONVERGE), "extend": "max", "aspect": 30, "pad": 0.02}
    axes[0].figure.colorbar(mesh, ax=axes, **bar).set_ticks([0, 25, 50, 75, 99])
    marks = pd.concat([plot.rows for plot in plots])
    seen = [line for name, line in _LINES.items() if marks[name].between(low, high).any()]
    filled = Patch(facecolor=_ALL_CONVERGED, edgecolor=ink(), linewidth=0.5)
    return [*(sheet.key(words, **look) for words, look in seen), ("all runs converged", filled)]


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    between = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - between[0]], between, [2 * centres[-1] - between[-1]]])


def _map_panel(sheet: Page, ax: Axes, swept: pd.DataFrame, marks: pd.DataFrame, x: str) -> Any:
    """Draw the share that converged over x and λ, and return the colour mesh."""
    shares = swept.pivot_table("percent", "ratio", x, "min", dropna=False, observed=True)
    places = np.arange(shares.shape[1])
    step = math.ceil(len(places) / (3 if sheet.narrow else 7))
    ax.set_xticks(places[::step], [sheet.text(shown(value)) for value in shares.columns[::step]])
    marks = marks.assign(**{x: shares.columns.get_indexer(marks[x])})
    colours = sns.blend_palette(["#2f4b7c", "#b9cbe6"], as_cmap=True).with_extremes(
        over=_ALL_CONVERGED
    )
    levels = np.exp(_edges(np.log(shares.index.to_numpy())))
    mesh = ax.pcolormesh(_edges(places), levels, shares, cmap=colours, vmin=0, vmax=100 - 1e-9)
    for column, (_, look) in _LINES.items():
        if len(marks) == 1 and "marker" not in look:  # one point makes no line
            ax.hlines(marks[column], -0.5, 0.5, **look)
        else:
            sheet.curve(ax, marks, x, column, markersize=3.5, **look)
    ax.set(yscale="log", ylim=levels[[0, -1]])  # a bound far above must not flatten the map
    ax.grid(visible=False)
    return mesh


def _draw_failures(sheet: Page, axes: list[Axes], plots: list[_Plot]) -> list[Any]:
    """Stack the shares of the runs that did not converge at each λ. Return the legend's keys."""
    keys = {}
    for ax, (heading, own, unit) in zip(axes, plots, strict=True):
        answered = own["trials"] - own["failed"]
        cycles = (own.get("cycles", 0) * answered).fillna(0)
        runs = {"cycles": cycles, "undecided": own["limit"] - cycles, "errors": own["failed"]}
        counts = pd.DataFrame(runs | {"trials": own["trials"]}).groupby(own["ratio"]).sum().round()
        places, below = np.arange(len(counts)), 0
        for name, (words, colour) in _ENDINGS.items():
            percent = 100 * counts[name] / counts["trials"]
            ax.bar(places, percent, bottom=below, color=colour, linewidth=0)
            below += percent
            if name != "errors" or percent.any():
                keys[words] = Patch(color=colour, linewidth=0)
        step = math.ceil(len(places) / (16 if len(axes) == 1 and not sheet.narrow else 6))
        ax.set_xticks(places[::step], [shown(ratio) for ratio in counts.index[::step]])
        ax.set_ylim(0, 100)
        ax.grid(visible=False, axis="x")
        sheet.label(ax, f"λ / {_formula(unit)}", "Runs (%)", heading)
    return list(keys.items())


def _draw_costs(sheet: Page, axes: list[Axes], plots: list[_Plot], x: str) -> list[Any]:
    """Draw the costs, with a colour for each case, and return the legend's keys."""
    table = pd.concat([plot.rows for plot in plots])
    kinds = [(c, s) for c in _COSTS if table[c].notna().any() for s in table["start"].unique()]
    cases = [split_panels(plot.rows, [x, "start"]) for plot in plots]
    names = [
        factor_titles([_conditions(case, plot.rows, x, "start") for case in own])[1]
        for plot, own in zip(plots, cases, strict=True)
    ]
    colours = curve_styles(name for own in names for name in own) | {"": {"color": ink()}}
    for ax, plot, own, words in zip(axes, plots, cases, names, strict=True):
        placed, style = sheet.along(ax, plot.rows, x)
        for k, (column, start) in enumerate(kinds):
            for case, name in zip(own, words, strict=True):
                rows = placed.loc[case.index[case["start"] == start]]
                sheet.curve(ax, rows, x, column, **variant(colours[name], k) | style)
        if ax.lines:
            ax.set_yscale("log")
            plain_log_ticks(ax.yaxis)
        sheet.label(ax, x, "Objective ratio", plot.title)
    keys = [
        sheet.key(name, color=colour["color"], linestyle="-", linewidth=3)
        for name, colour in colours.items()
        if name
    ]
    for k, (column, start) in enumerate(kinds):
        kind = f"{_COSTS[column]}, {phrase('start', start)}"
        keys.append(sheet.key(kind, **variant({"color": ink()}, k), markerfacecolor=ink()))
    return keys
