"""The gap study's figure: the split of each gap, then the bounds, stationarity and runtime."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from .._arranging import arrange, split_panels
from ._curves import placed
from ._page import Page, page
from ._text import Written, drawable, phrase, title

_PARTS: dict[str, tuple[str, dict[str, Any]]] = {
    "relaxation_part": ("the relaxation's part", {"facecolor": "0.85"}),
    "unproved_part": ("either (optimum unproved)", {"facecolor": "white", "hatch": "////"}),
    "gap_at_least": ("the solver's part", {"facecolor": "0.35"}),
}
_BOUNDS: dict[str, tuple[str, dict[str, Any]]] = {
    "bound": ("best certificate", {"color": "black", "marker": "_"}),
    "relaxation_bound": ("best convex certificate", {"color": "0.55", "marker": "_"}),
    "ensemble_bound": ("bound on the mean", {"color": "#b8860b", "marker": "x", "linestyle": "-."}),
}
_CLAIM = {"linestyle": ":", "markerfacecolor": "white"}
_TRENDS = {
    "improving_flips": "Improving flips (signs)",
    "critical_over_bound": "λ* / paper's bound (ratio)",
    "runtime": "Runtime (s)",
}


def gaps(
    summary: pd.DataFrame,
    *,
    x: str | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Any:
    """From the summary of `studies.gap`."""
    table, x = arrange(summary, x)
    cases = split_panels(table, [x, "solver"])
    with page(table, labels=labels, width=width) as sheet:
        columns = sheet.columns(4)
        bar_rows = -(-max(case[x].nunique() for case in cases) // columns)
        line = 0.16 if width else 0.27
        heights = [
            0.5 + bar_rows * (0.7 + line * len(sheet.styles)),
            -(-4 // columns) * (1.8 if width else 2.7),
        ]
        figure = sheet.open((width or 14, sum(heights) * len(cases)))
        blocks = figure.subfigures(2 * len(cases), height_ratios=heights * len(cases))
        for case, top, bottom in zip(cases, blocks[::2], blocks[1::2], strict=True):
            points = [point for _, point in case.groupby(x, sort=False)]
            across = min(columns, len(points))
            for k, point in enumerate(points):
                ax = top.add_subplot(bar_rows, across, k + 1)
                _split(sheet, ax, point, named=k % across == 0)
                proved = (
                    f"{phrase(x, point[x].iloc[0])}, {point['proved'].fillna(0).min():.0%} proved"
                )
                ax.set_title(sheet.text(proved), loc="left")
            top.suptitle(sheet.wrapped(title(case, x), width or 11))
            words = (
                "Mean distance from the convex bound to the answer (% of the best objective known)"
            )
            top.supxlabel(sheet.wrapped(words, width or 11), fontsize="medium")
            for k, (column, label) in enumerate(
                [(None, "Mean bound / best objective (ratio)"), *_TRENDS.items()]
            ):
                ax = bottom.add_subplot(-(-4 // columns), columns, k + 1)
                own, style = placed(sheet, ax, case, x)
                if column:
                    sheet.curves(ax, own, x, column, **style)
                else:
                    _bounds(sheet, ax, own, x, style)
                sheet.label(ax, x, label)
            if (case["runtime"] > 0).any():
                ax.set_yscale("log")
        sheet.legend(_keys(sheet, table))
    return figure


def _split(sheet: Page, ax: Axes, point: pd.DataFrame, named: bool) -> None:
    point = point.set_index("solver").reindex(list(sheet.styles)).reset_index()
    widths = 100 * point[list(_PARTS)].astype(float).where(point["gap_at_least"].notna()).fillna(0)
    places, left = range(len(point)), 0 * widths["gap_at_least"]
    for column, (_, look) in _PARTS.items():
        if column == "gap_at_least":
            look = {"color": [sheet.styles[label]["color"] for label in point["solver"]]}
        ax.barh(places, widths[column], 0.7, left=left, edgecolor="0.2", linewidth=0.5, **look)
        left = left + widths[column]
    ax.set_yticks(places, [sheet.name(label) if named else "" for label in sheet.styles])
    ax.set(xlim=(0, 1.04 * max(left.max(), 1e-3)), ylim=(len(point) - 0.5, -0.5))
    ax.grid(axis="y", visible=False)
    if point["hit_rate"].notna().any():
        # A column of its own, outside the axes: at a bar's end it would read as the bar's length.
        hits = ax.secondary_yaxis("right")
        hits.set_yticks(
            places, [drawable("" if pd.isna(r) else f"{r:.0%}") for r in point["hit_rate"]]
        )
        hits.tick_params(length=0)
        hits.set_ylabel(sheet.text("Trials solved optimally"))


def _bounds(sheet: Page, ax: Axes, table: pd.DataFrame, x: str, style: dict[str, Any]) -> None:
    shares = table.filter(regex="bound(_low|_high)?$").div(table["best_objective"], axis=0)
    shares = shares.assign(**table[[x, "solver"]].loc[:, lambda t: ~t.columns.duplicated()])
    pooled = shares.loc[table["failed"].sort_values(kind="stable").index]
    pooled = pooled.assign(**{x: pooled[x].round()}) if style else pooled
    for column, (_, look) in _BOUNDS.items():
        sheet.curve(ax, pooled.drop_duplicates(x), x, column, **look | style)
    sheet.curves(ax, shares, x, "lower_bound", **style | {"linestyle": ""})
    sheet.curves(ax, shares, x, "claimed_bound", **_CLAIM | style)


def _keys(sheet: Page, table: pd.DataFrame) -> list[Any]:
    keys: list[Any] = [Patch(edgecolor="0.2", label=name, **look) for name, look in _PARTS.values()]
    for column, (name, look) in _BOUNDS.items():
        if table[column].notna().any():
            keys.append(sheet.key(name, **{"linestyle": "-"} | look))
    for solver, own in table[table["claimed_bound"].notna()].groupby("solver", sort=False):
        count = (
            f": claim, refuted in {own['refuted'].sum()} of {(own['trials'] - own['failed']).sum()}"
        )
        keys.append(sheet.key(Written(sheet.name(solver) + count), **sheet.styles[solver] | _CLAIM))
    return keys
