"""The bound study's figure: convergence against each rule, maps of it, and a safe λ's cost."""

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
_ALL = "#f8f4e0"  # apart from the scale, since one failure is what matters
_CONVERGE = "Converged (% of runs)"
_EACH = "A curve for each SNR, and each case mapped below"


def thresholds(
    summary: pd.DataFrame, table: pd.DataFrame, *, x: str | None = None, ax: Any = None, **look: Any
) -> Any:
    """From the summary of `studies.bound`, and its table of thresholds.

    On the caller's `ax`, the panel of the column rule alone.
    """
    table, x = arrange(table, x)
    swept = arrange(summary[summary["schedule"] == "sweep"], x)[0]
    swept = swept.assign(percent=100 * swept["converged"], unit=swept.get("rule", "tight"))
    for unit in swept["unit"].unique():  # in the sweep's own unit, λ is known even of failed runs
        ratios = swept["ratio"].where(swept["unit"] == unit)
        swept[f"over_{unit}"] = swept.get(f"over_{unit}", ratios).fillna(ratios)
    named = dict.fromkeys([*_RULES, *swept["unit"]])
    rules = [rule for rule in named if swept[f"over_{rule}"].notna().any()]
    with page(swept, hue="snr_db", ax=ax, **look) as sheet:
        solver_keys = [
            sheet.key(solver if ax is not None else f"{solver} (top row)", **style)
            for solver, style in _solver_looks(swept).items()
        ]
        if ax is not None:
            _collapse(sheet, sheet.panels(1), swept, rules[-1:])
            sheet.legend(solver_keys)
            return sheet.figure
        by_start = table.sort_values("start", ascending=False, kind="stable")
        maps, cases = split_panels(by_start, x), split_panels(table, [x, "start"])
        shared, titles = headings(maps, x)
        titles = _with_solvers(titles, maps, table)
        tall = (
            (1.2, 1.25, 1.6) if sheet.narrow else (2.0, 1.6, 1.9) if sheet.width else (3, 2.3, 2.6)
        )
        across = len(cases) if 1 < len(cases) <= 4 - sheet.narrow else min(len(maps), 3)
        top, middle, (cost,) = sheet.sections(
            10.5,
            [
                Section(len(rules), 1 if sheet.narrow else len(rules), tall[0], _EACH),
                Section(len(maps), across, tall[1], shared, indent=0.7),
                Section(1, 1, tall[2]),
            ],
        )
        _collapse(sheet, top, swept, rules)
        for panel, own, heading in zip(middle, maps, titles, strict=True):
            mesh = _map(sheet, panel, swept.merge(settings(own)), own, x)
            unit = own["rule"].iloc[0] if "rule" in own else "tight"
            brief = heading.replace(" antennas ×", " ×").replace(" users", "")
            sheet.label(panel, x, f"λ / {_formula(unit)}", brief if sheet.width else heading)
        limits = np.array([panel.get_ylim() for panel in middle])
        for panel in middle:
            panel.set_ylim(limits.min(), limits.max())
            plain_log_ticks(panel.yaxis)
            if swept["unit"].nunique() == 1 and len(maps) % across == 0:
                panel.label_outer()
        bar: Any = {"label": sheet.text(_CONVERGE), "extend": "max", "aspect": 30, "pad": 0.02}
        middle[0].figure.colorbar(mesh, ax=middle, **bar).set_ticks([0, 25, 50, 75, 99])
        seen = [name for name in _LINES if table[name].between(limits.min(), limits.max()).any()]
        keys = [sheet.key(_LINES[name][0], **_LINES[name][1]) for name in seen]
        keys.append(("all runs converged", Patch(facecolor=_ALL, edgecolor=ink(), linewidth=0.5)))
        sheet.legend(solver_keys + keys + _costs(sheet, cost, table, cases, x))
    return sheet.figure


def _with_solvers(titles: list[str], parts: list[pd.DataFrame], table: pd.DataFrame) -> list[str]:
    """A title leaves out the solver and the order, which are needed where there are several."""
    for key in ("order", "solver"):
        if key in table and table[key].nunique() > 1:
            names = [", ".join(part[key].unique()) for part in parts]
            titles = [", ".join(filter(None, pair)) for pair in zip(names, titles, strict=True)]
    return titles


def _formula(rule: str) -> str:
    return f"[{_RULES[rule][1]}]" if rule in _RULES else rule


def _solver_looks(swept: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A marker and a dash for each solver, if there are several. The colour is the SNR's."""
    solvers = swept["solver"].unique()
    if len(solvers) == 1:
        return {}
    looks = {solver: variant({"color": ink()}, k) for k, solver in enumerate(solvers)}
    return {s: {name: look[name] for name in ("marker", "linestyle")} for s, look in looks.items()}


def _collapse(sheet: Page, axes: list[Axes], swept: pd.DataFrame, rules: list[str]) -> None:
    """The curves in each rule's unit, over one range. Under the right rule they reach 100% at 1."""
    ends = swept[[f"over_{rule}" for rule in rules]].melt()["value"]
    limits = (max(ends.min() / 1.2, 2e-3), np.clip(1.2 * ends.max(), 1.5, 4))
    curves, looks = split_panels(swept, "ratio"), _solver_looks(swept)
    for ax, rule in zip(axes, rules, strict=True):
        for own in curves:
            look = looks.get(own["solver"].iloc[0], {})
            sheet.curves(ax, own, f"over_{rule}", "percent", markersize=2.5, linewidth=0.8, **look)
        ax.axvline(1, color=ink(), linewidth=0.8)
        ax.set(xscale="log", ylim=(-4, 104), xlim=limits if limits[0] < limits[1] else None)
        plain_log_ticks(ax.xaxis)
        # Swept in another unit, the runs behind one point have different ratios in this one.
        mean = ", mean over instances" * bool((swept["unit"] != rule).any())
        name = _RULES[rule][0].capitalize() if rule in _RULES else "Your rule"
        sheet.label(ax, f"λ / {_formula(rule)}{mean}", _CONVERGE, name)


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    between = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - between[0]], between, [2 * centres[-1] - between[-1]]])


def _map(sheet: Page, ax: Axes, swept: pd.DataFrame, marks: pd.DataFrame, x: str) -> Any:
    """A column of cells for each x, all equally wide."""
    shares = swept.pivot_table("percent", "ratio", x, "min", dropna=False, observed=True)
    places = np.arange(shares.shape[1])
    step = -(-len(places) // (3 if sheet.narrow else 7))
    ax.set_xticks(places[::step], [sheet.text(shown(value)) for value in shares.columns[::step]])
    marks = marks.assign(**{x: shares.columns.get_indexer(marks[x])})
    colours = sns.blend_palette(["#2f4b7c", "#b9cbe6"], as_cmap=True).with_extremes(over=_ALL)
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


def _costs(
    sheet: Page, ax: Axes, table: pd.DataFrame, cases: list[pd.DataFrame], x: str
) -> list[Any]:
    """A colour for each case, and a dash for each start and schedule. Returns the legend's keys."""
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
