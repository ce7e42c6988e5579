"""The bound study's figure: convergence against each rule, maps of it, and a safe λ's cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from relaxlab._base.checks import Array

from .._arranging import arrange, split_panels
from ..statistics import settings
from ._page import Page, page
from ._text import title

_RULES = {"paper": "8·max(φ, c)", "tight": "2(φ + c)", "column": "2(c + max‖hᵢ‖²)"}
_LINES: dict[str, tuple[str, dict[str, Any]]] = {
    "paper_ratio": (f"the paper's bound, {_RULES['paper']}", {"color": "black", "linestyle": "-"}),
    "tight_ratio": (_RULES["tight"], {"color": "black", "linestyle": "--"}),
    "column_ratio": (
        f"the column rule, {_RULES['column']}",
        {"color": "#e69f00", "linestyle": "-."},
    ),
    "threshold": ("observed threshold", {"color": "#d62728", "marker": "o", "linestyle": "-"}),
}
_STARTS = {"zero": ("o", "-"), "random": ("s", "--")}


def thresholds(
    summary: pd.DataFrame,
    table: pd.DataFrame,
    *,
    x: str | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Any:
    """From the summary of `studies.bound`, and its table of thresholds."""
    table, x = arrange(table, x)
    swept = summary[summary["schedule"] == "sweep"]
    swept = swept if x in swept else arrange(swept, x)[0]
    units = {
        f"over_{rule}": name for rule, name in _RULES.items() if swept[f"over_{rule}"].notna().any()
    }
    for rule in swept.get("rule", pd.Series()).unique():
        if rule not in _RULES:
            swept, units[rule] = (
                swept.assign(**{rule: swept["ratio"].where(swept["rule"] == rule)}),
                rule,
            )
    cases = split_panels(table, [x, "start"])
    across = max(len(units), table["start"].nunique() + 1)
    with page(swept, hue="snr_db", labels=labels, width=width) as sheet:
        axes = sheet.panels(across * (1 + len(cases)), None, across, (3.4, 2.9))
        for ax, (column, name) in zip(axes, units.items(), strict=False):
            _collapse(sheet, ax, swept, column, name)
        for k, case in enumerate(cases, start=1):
            for ax, (start, own) in zip(
                axes[across * k :], case.groupby("start", sort=False), strict=False
            ):
                unit = own.get("rule", pd.Series(["tight"])).iloc[0]
                mesh = _map(sheet, ax, swept.merge(settings(own)), own, x)
                sheet.label(ax, x, f"λ / {_RULES.get(unit, unit)} (ratio)", title(own, x))
                cost, (marker, dashes) = axes[across * k + across - 1], _STARTS[start]
                look = {"marker": marker, "linestyle": dashes}
                sheet.curve(
                    cost, own, x, "cost", color="0.15", label=sheet.text(f"{start} start"), **look
                )
                sheet.curve(
                    cost,
                    own,
                    x,
                    "own_cost",
                    color="#ff7f0e",
                    label=sheet.text(f"your schedule, {start}"),
                    **look,
                )
            sheet.figure.colorbar(mesh, ax=ax, label=sheet.text("Runs that converge (%)"))
            sheet.label(
                cost, x, "Objective / the default solver's (ratio)", "The cost of a safe fixed λ"
            )
            cost.set_ylim(0, None)
            if cost.lines:
                cost.legend(frameon=False)
        for ax in axes:
            ax.set_visible(ax.has_data())
        sheet.legend([sheet.key(name, **look) for name, look in _LINES.values()])
    return sheet.figure


def _log_axis(axis: Any) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def _collapse(sheet: Page, ax: Axes, swept: pd.DataFrame, column: str, rule: str) -> None:
    """A curve for every size, SNR and start. Under the right rule they all reach 100% together."""
    for own in split_panels(swept.assign(percent=100 * swept["converged"]), "ratio"):
        sheet.curves(ax, own, column, "percent", markersize=2.5, linewidth=0.8, alpha=0.8)
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set(xscale="log", ylim=(-3, 103), xlim=np.clip(ax.dataLim.intervalx * [0.9, 1.1], 1e-3, 4))
    _log_axis(ax.xaxis)
    sheet.label(ax, f"λ / {rule} (ratio)", "Runs that converge (%)", "All sizes and starts")


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    between = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - between[0]], between, [2 * centres[-1] - between[-1]]])


def _map(sheet: Page, ax: Axes, swept: pd.DataFrame, marks: pd.DataFrame, x: str) -> Any:
    shares = 100 * swept.pivot_table("converged", "ratio", x, "min", dropna=False)
    places = shares.columns.to_numpy()
    if marks[x].dtype.kind not in "iuf":
        places = np.arange(len(places))
        ax.set_xticks(places, [sheet.text(value) for value in shares.columns])
        marks = marks.assign(**{x: shares.columns.get_indexer(marks[x])})
    colours = sns.blend_palette(["#2f4b7c", "#f4f1e4"], as_cmap=True)
    levels = np.exp(_edges(np.log(shares.index.to_numpy())))
    mesh = ax.pcolormesh(_edges(places), levels, shares, cmap=colours, vmin=0, vmax=100)
    for column, (_, look) in _LINES.items():
        sheet.curve(ax, marks, x, column, markersize=4, **look)
    ax.set_yscale("log")
    _log_axis(ax.yaxis)
    ax.grid(visible=False)
    return mesh
