"""The bound study's figure: convergence against each rule, how runs end, and a safe λ's cost."""

import math
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from relaxlab._base.checks import Array

from .._tables.reshape import arrange, split_panels
from ..statistics import settings
from ._axes import plain_log_ticks
from ._page import Page, Section, page
from ._styles import curve_styles, ink, variant
from ._text import headings, phrase, shown

_RULES = {
    "paper": ("the paper's bound", "8·max(φ, c)"),
    "tight": ("the tight bound", "2(φ + c)"),
    "column": ("the column rule", "2(c + max‖hᵢ‖²)"),
    "pair": ("the pair rule", "2c + max‖Aᵢ ± Aⱼ‖²"),
}
# A map has its own colours in every theme, and these show on it and on any background.
_LINES: dict[str, tuple[str, dict[str, Any]]] = {
    "paper_ratio": (_RULES["paper"][0], {"color": "0.45", "linestyle": "-"}),
    "tight_ratio": (_RULES["tight"][0], {"color": "0.45", "linestyle": "--"}),
    "column_ratio": (_RULES["column"][0], {"color": "#e69f00", "linestyle": "-."}),
    "threshold": (
        "observed threshold",
        {"color": "#d62728", "marker": "o", "linestyle": "-", "markerfacecolor": "#d62728"},
    ),
}
_ALL_CONVERGED = "#f8f4e0"  # apart from the scale, since one failure is what matters
_ENDINGS = {
    "cycles": ("cycles: found on a periodic orbit", "#b2477a"),
    "undecided": ("undecided at the limit", "#b5b5b5"),
    "errors": ("raised an error", "#4d4d4d"),
}
_CONVERGE = "Converged (% of runs)"
_RULES_HEADING = "A curve for each SNR, and each case mapped below"
_PROVED_FOR = "The bounds are proved for admm alone."
_ENDINGS_HEADING = "How the other runs end, over all cases"


def thresholds(
    summary: pd.DataFrame, table: pd.DataFrame, *, x: str | None = None, ax: Any = None, **look: Any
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
        Where to draw the panel of the column rule alone.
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
    with page(swept, hue="snr_db", ax=ax, **look) as sheet:
        solver_keys = [
            sheet.key(solver if ax is not None else f"{solver} (top row)", **style)
            for solver, style in _solver_looks(swept).items()
        ]
        if ax is not None:
            _rule_panels(sheet, sheet.panels(1), swept, rules[-1:])
            sheet.legend(solver_keys)
            return sheet.figure
        by_start = table.sort_values("start", ascending=False, kind="stable")
        maps = split_panels(by_start, x)
        cases = split_panels(table, [x, "start"])
        shared, titles = headings(maps, x)
        endings = [own for _, own in swept.groupby(["solver", "unit"], sort=False, observed=True)]
        sections = _sections(
            sheet, shared, rules=len(rules), maps=len(maps), cases=len(cases), endings=len(endings)
        )
        if not np.all(table.get("bounds_proved", True)):
            sections[0] = sections[0]._replace(heading=f"{_RULES_HEADING}. {_PROVED_FOR}")
        top, middle, bars, (cost,) = sheet.sections(10.5, sections)
        _rule_panels(sheet, top, swept, rules)
        for panel, own, heading in zip(
            middle, maps, _with_solvers(titles, maps, table), strict=True
        ):
            mesh = _map_panel(sheet, panel, swept.merge(settings(own)), own, x)
            unit = own["rule"].iloc[0] if "rule" in own else "tight"
            brief = heading.replace(" antennas ×", " ×").replace(" users", "")
            sheet.label(panel, x, f"λ / {_formula(unit)}", brief if sheet.width else heading)
        full_grid = len(maps) % sections[1].columns == 0
        low, high = _share_y_axis(middle, outer_labels=full_grid and swept["unit"].nunique() == 1)
        bar: Any = {"label": sheet.text(_CONVERGE), "extend": "max", "aspect": 30, "pad": 0.02}
        middle[0].figure.colorbar(mesh, ax=middle, **bar).set_ticks([0, 25, 50, 75, 99])
        seen = [name for name in _LINES if table[name].between(low, high).any()]
        keys = [sheet.key(_LINES[name][0], **_LINES[name][1]) for name in seen]
        keys.append(
            ("all runs converged", Patch(facecolor=_ALL_CONVERGED, edgecolor=ink(), linewidth=0.5))
        )
        keys += _ending_panels(sheet, bars, endings)
        sheet.legend(solver_keys + keys + _cost_panel(sheet, cost, table, cases, x))
    return sheet.figure


def _swept_rows(summary: pd.DataFrame, x: str) -> pd.DataFrame:
    """Return the rows with a swept λ, with the `percent` that converged and the sweep's `unit`."""
    swept = arrange(summary[summary["schedule"] == "sweep"], x)[0]
    swept = swept.assign(percent=100 * swept["converged"], unit=swept.get("rule", "tight"))
    for unit in swept["unit"].unique():  # in the sweep's own unit, λ is known even of failed runs
        ratios = swept["ratio"].where(swept["unit"] == unit)
        swept[f"over_{unit}"] = swept.get(f"over_{unit}", ratios).fillna(ratios)
    return swept


def _sections(
    sheet: Page, heading: str, *, rules: int, maps: int, cases: int, endings: int
) -> list[Section]:
    """Lay out a panel for each rule, then the maps, how the runs end, and the cost."""
    if sheet.narrow:
        heights = (1.05, 1.2, 1.0, 1.3)
    elif sheet.width:
        heights = (2.0, 1.6, 1.3, 1.7)
    else:
        heights = (3, 2.3, 2.0, 2.6)
    most_columns = 3 if sheet.narrow else 4
    map_columns = cases if 1 < cases <= most_columns else min(maps, 3)
    return [
        Section(
            rules, columns=1 if sheet.narrow else rules, height=heights[0], heading=_RULES_HEADING
        ),
        Section(maps, columns=map_columns, height=heights[1], heading=heading, indent=0.7),
        Section(
            endings,
            columns=1 if sheet.narrow else min(endings, 3),
            height=heights[2],
            heading=_ENDINGS_HEADING,
        ),
        Section(1, columns=1, height=heights[3]),
    ]


def _share_y_axis(panels: list[Axes], outer_labels: bool) -> tuple[float, float]:
    """Give all panels one range of y, and return it."""
    limits = np.array([panel.get_ylim() for panel in panels])
    for panel in panels:
        panel.set_ylim(limits.min(), limits.max())
        plain_log_ticks(panel.yaxis)
        if outer_labels:
            panel.label_outer()
    return limits.min(), limits.max()


def _with_solvers(titles: list[str], parts: list[pd.DataFrame], table: pd.DataFrame) -> list[str]:
    """Add the solver and the order to the titles, where there are several."""
    for key in ("order", "solver"):
        if key in table and table[key].nunique() > 1:
            names = [", ".join(part[key].unique()) for part in parts]
            titles = [", ".join(filter(None, pair)) for pair in zip(names, titles, strict=True)]
    return titles


def _formula(rule: str) -> str:
    return f"[{_RULES[rule][1]}]" if rule in _RULES else rule


def _solver_looks(swept: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Choose a marker and a dash for each solver, if there are several. The colour is the SNR's."""
    solvers = swept["solver"].unique()
    if len(solvers) == 1:
        return {}
    looks = {solver: variant({"color": ink()}, k) for k, solver in enumerate(solvers)}
    return {s: {name: look[name] for name in ("marker", "linestyle")} for s, look in looks.items()}


def _rule_panels(sheet: Page, axes: list[Axes], swept: pd.DataFrame, rules: list[str]) -> None:
    """Draw the curves in each rule's unit. Under the right rule they reach 100% at 1."""
    ends = swept[[f"over_{rule}" for rule in rules]].melt()["value"]
    limits = (max(ends.min() / 1.2, 2e-3), np.clip(1.2 * ends.max(), 1.5, 4))
    curves = split_panels(swept, "ratio")
    looks = _solver_looks(swept)
    for ax, rule in zip(axes, rules, strict=True):
        for own in curves:
            look = looks.get(own["solver"].iloc[0], {})
            sheet.curves(ax, own, f"over_{rule}", "percent", markersize=2.5, linewidth=0.8, **look)
        ax.axvline(1, color=ink(), linewidth=0.8)
        ax.set(xscale="log", ylim=(-4, 104), xlim=limits if limits[0] < limits[1] else None)
        plain_log_ticks(ax.xaxis)
        # Swept in another unit, the runs behind one point have different ratios in this one.
        mean = ", mean over instances" if (swept["unit"] != rule).any() else ""
        name = _RULES[rule][0].capitalize() if rule in _RULES else "Your rule"
        sheet.label(ax, f"λ / {_formula(rule)}{mean}", _CONVERGE, name)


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


def _ending_panels(sheet: Page, axes: list[Axes], solvers: list[pd.DataFrame]) -> list[Any]:
    """Stack the shares of the runs that did not converge at each λ. Return the legend's keys."""
    keys = {}
    for ax, own in zip(axes, solvers, strict=True):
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
        title = own["solver"].iloc[0] if len(axes) > 1 else ""
        sheet.label(ax, f"λ / {_formula(own['unit'].iloc[0])}", "Runs (%)", title)
    return list(keys.items())


def _cost_panel(
    sheet: Page, ax: Axes, table: pd.DataFrame, cases: list[pd.DataFrame], x: str
) -> list[Any]:
    """Draw the costs, with a colour for each case, and return the legend's keys."""
    names = _with_solvers(headings(cases, x, "start")[1], cases, table)
    starts = list(table["start"].unique())
    colours = list(curve_styles(f"case {k}" for k in range(len(cases))).values())
    colours = colours if len(cases) > 1 else [{"color": ink()}]
    keys = [
        sheet.key(name, color=colour["color"], linestyle="-", linewidth=3)
        for name, colour in zip(names, colours, strict=True)
        if name
    ]
    placed, style = sheet.along(ax, table, x)
    kinds = [(c, s) for c in ("cost", "own_cost") if table[c].notna().any() for s in starts]
    for k, (column, start) in enumerate(kinds):
        for case, colour in zip(cases, colours, strict=True):
            own = placed.loc[case.index[case["start"] == start]]
            sheet.curve(ax, own, x, column, **variant(colour, k) | style)
        words = f"{'safe λ' if column == 'cost' else 'your schedule'}, {phrase('start', start)}"
        keys.append(sheet.key(words, **variant({"color": ink()}, k), markerfacecolor=ink()))
    if kinds:
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis)
    baseline = "default solver's" if table["solver"].nunique() == 1 else "each solver's own default"
    sheet.label(ax, x, f"Objective / {baseline}", "The cost of a safe fixed λ")
    return keys
