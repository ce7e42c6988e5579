"""The gap study's figure: the split of each gap, then the bounds, stationarity and runtime."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._tables.reshape import arrange, split_panels
from ._curves import _log_scale
from ._page import Page, Section, page
from ._styles import ink
from ._text import Written, inches, phrase, title
from ._theme import points

_DISTANCE = "Mean distance from the convex bound to the answer (% of the best objective found)"
_TRENDS = {
    "hit_rate": "Optimum found (% of trials)",
    "runtime": "Mean runtime (s)",
    "improving_flips": "Flips that would improve",
    "fixed_point_residual": "Fixed-point residual",
    "critical_over_bound": "λ* / paper's bound",
}


def _parts() -> dict[str, tuple[str, dict[str, Any]]]:
    edge = {"edgecolor": ink(), "linewidth": 0.5}
    return {
        "relaxation_part": ("the relaxation's part", {"facecolor": ink(0.17), **edge}),
        "unproved_part": ("either's (unproved)", {"fill": False, "hatch": "////", **edge}),
        "gap_at_least": ("the solver's part", {"facecolor": ink(0.7), **edge}),
    }


def _bounds() -> dict[str, tuple[str, dict[str, Any]]]:
    on_the_mean = {"color": "#b8860b", "marker": "x", "linestyle": "-."}
    return {
        "bound": ("best certificate", {"color": ink(), "marker": "_", "linestyle": "-"}),
        "relaxation_bound": (
            "best convex certificate",
            {"color": ink(0.5), "marker": "_", "linestyle": "--"},
        ),
        "ensemble_bound": ("bound on the mean, 95%", on_the_mean),
    }


def _claim() -> dict[str, Any]:
    return {"linestyle": ":", "markerfacecolor": ink(0)}


def gaps(summary: pd.DataFrame, *, x: str | None = None, ax: Any = None, **look: Any) -> Any:
    """From the summary of `studies.gap`. On the caller's `ax`, the panel of bounds alone."""
    table, x = arrange(summary, x)
    table = table.assign(hit_rate=100 * table["hit_rate"])
    table = table.drop(columns=["hit_rate_low", "hit_rate_high"])  # bands would hide the curves
    cases = split_panels(table, [x, "solver"])
    with page(table, ax=ax, **look) as sheet:
        if ax is not None:
            _bound_panel(sheet, sheet.panels(len(cases))[0], table, x, title(table, x))
            sheet.legend(_bound_keys(sheet, table, certifiers=True), curves=False)
            return sheet.figure
        trends = [name for name in _TRENDS if table[name].notna().any()]
        splits = [split_panels(case, "solver") for case in cases]
        names = max(inches(sheet.name(s), points("ytick.labelsize")) for s in sheet.styles)
        line, height = (0.125, 1.5) if sheet.width else (0.24, 2.6)
        sections = []
        for case, split in zip(cases, splits, strict=True):
            across = min(len(split), 2 if sheet.narrow else 4)
            heading, tall = title(case, x, among=table), line * (len(sheet.styles) + 4.5)
            sections.append(Section(len(split), across, tall, heading, _DISTANCE, names + 0.2))
            sections.append(Section(1 + len(trends), 2 if sheet.narrow else 3, height))
        grids = sheet.sections(11, sections)
        for case, split, bars, panels in zip(cases, splits, grids[::2], grids[1::2], strict=True):
            for panel, point in zip(bars, split, strict=True):
                _bars(sheet, panel, point, x)
            _bound_panel(sheet, panels[0], case, x)
            for panel, name in zip(panels[1:], trends, strict=True):
                _trend(sheet, panel, case, x, name)
        parts = [(words, Patch(**style)) for words, style in _parts().values()]
        sheet.legend(parts + _bound_keys(sheet, table))
    return sheet.figure


def _bars(sheet: Page, ax: Axes, point: pd.DataFrame, x: str) -> None:
    heading = [phrase(x, point[x].iloc[0])] * (x != "solver")
    heading += [f"{point['proved'].min():.0%} proved"] * bool(point["proved"].notna().any())
    point = point.set_index("solver").reindex(list(sheet.styles))
    widths = 100 * point[list(_parts())].astype(float).where(point["gap_at_least"].notna())
    places, left = range(len(point)), pd.Series(0.0, point.index)
    for column, (_, style) in _parts().items():
        if column == "gap_at_least":
            del style["facecolor"]
            style["color"] = [each["color"] for each in sheet.styles.values()]
        ax.barh(places, widths[column].fillna(0), 0.7, left=left, **style)
        left = left + widths[column].fillna(0)
    named = ax.get_subplotspec().is_first_col()  # type: ignore[union-attr]
    ax.set_yticks(places, [sheet.name(label) if named else "" for label in sheet.styles])
    ax.set(xlim=(0, 1.04 * max(left.max(), 1e-3)), ylim=(len(point) - 0.5, -0.5))
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.grid(axis="y", visible=False)
    sheet.label(ax, "", "", ", ".join(heading))


def _trend(sheet: Page, ax: Axes, case: pd.DataFrame, x: str, name: str) -> None:
    own, style = sheet.along(ax, case, x)
    ax.update_datalim([(place, 0) for place in own[x]], updatey=False)
    sheet.curves(ax, own, x, name, **style)
    if name == "runtime":
        _log_scale(ax, own, name)
    note = ""
    if name == "hit_rate":
        ax.set_ylim(-5, 105)
        note = "if all are proved" * bool((case["proved"] < 1).any())
    sheet.label(ax, x, _TRENDS[name], note)


def _bound_panel(sheet: Page, ax: Axes, case: pd.DataFrame, x: str, heading: str = "") -> None:
    own, style = sheet.along(ax, case, x)
    columns = own.filter(regex="bound(_low|_high)?$")
    shares = own.assign(**columns.div(own["best_objective"], axis=0))
    pooled = shares.sort_values("failed", kind="stable")  # the solver with the most instances
    pooled = pooled.assign(**{x: pooled[x].round()}) if style else pooled
    for column, (_, look) in _bounds().items():
        sheet.curve(ax, pooled.drop_duplicates(x), x, column, **look | style)
    sheet.curves(ax, shares, x, "lower_bound", **style | {"linestyle": ""})
    sheet.curves(ax, shares, x, "claimed_bound", **_claim() | style)
    if (top := shares["claimed_bound"].max()) > 2:  # a wild claim must not flatten the rest
        ax.set_yscale("symlog", linthresh=1, linscale=1)
        ticks = [0, 0.5, 1, *(t for t in (2, 5, 10, 100, 1000) if t < 1.2 * top)]
        ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    sheet.label(ax, x, "Mean bound / best objective", heading)


def _bound_keys(sheet: Page, table: pd.DataFrame, certifiers: bool = False) -> list[Any]:
    keys = [sheet.key(w, **look) for c, (w, look) in _bounds().items() if table[c].notna().any()]
    for own, style in sheet.each(table):
        name = sheet.name(own["solver"].iloc[0])
        if certifiers and own["lower_bound"].notna().any():
            look = style | {"linestyle": "", "markerfacecolor": style["color"]}
            keys.append(sheet.key(Written(f"{name}: certificate"), **look))
        if len(claims := own[own["claimed_bound"].notna()]):
            refuted, runs = claims["refuted"].sum(), (claims["trials"] - claims["failed"]).sum()
            space = "\n" if sheet.narrow else " "
            size = f",{space}by up to {claims['claim_excess'].max():.1g}" if refuted else ""
            words = Written(f"{name}: claim,{space}refuted in {refuted} of {runs}{size}")
            keys.append(sheet.key(words, **style | _claim()))
    return keys
