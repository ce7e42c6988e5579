"""The gap study's figure: the split of each gap, then the bounds, stationarity and runtime."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._tables.reshape import arrange, split_panels
from ._curves import set_log_scale
from ._page import Page, Section, page
from ._styles import ink
from ._text import Written, inches, phrase, title
from ._theme import points

_DISTANCE = "Mean distance from the convex bound to the answer (% of the best objective found)"
_OBJECTIVES = {"ber": "Mean ΣQ(t) for each bit", "margin": "Mean of −min t"}
_TRENDS = {
    "hit_rate": "Optimum found (% of trials)",
    "runtime": "Mean runtime (s)",
    "improving_flips": "Flips that would improve",
    "fixed_point_residual": "Fixed-point residual",
    "critical_over_bound": "λ* / paper's bound",
}


def _gap_parts() -> dict[str, tuple[str, dict[str, Any]]]:
    edge = {"edgecolor": ink(), "linewidth": 0.5}
    return {
        "relaxation_part": ("the relaxation's part", {"facecolor": ink(0.17), **edge}),
        "unproved_part": ("unresolved", {"fill": False, "hatch": "////", **edge}),
        "gap_at_least": ("the solver's part", {"facecolor": ink(0.7), **edge}),
    }


def _bound_lines() -> dict[str, tuple[str, dict[str, Any]]]:
    on_the_mean = {"color": "#b8860b", "marker": "x", "linestyle": "-."}
    return {
        "bound": ("best certificate", {"color": ink(), "marker": "_", "linestyle": "-"}),
        "relaxation_bound": (
            "best convex certificate",
            {"color": ink(0.5), "marker": "_", "linestyle": "--"},
        ),
        "ensemble_bound": ("bound on the mean, 95%", on_the_mean),
    }


def _claim_style() -> dict[str, Any]:
    return {"linestyle": ":", "markerfacecolor": ink(0)}


def gaps(summary: pd.DataFrame, *, x: str | None = None, ax: Any = None, **look: Any) -> Any:
    """Draw the gap study's figure.

    Parameters
    ----------
    summary : DataFrame
        From `gap.summarize`.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw the panel of bounds alone.
    **look
        `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import figures, gap
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = gap.run(snr_db=10, solvers=["admm", "exact"], **small)
    >>> figure = figures.gaps(gap.summarize(rows))
    """
    table, x = arrange(summary, x)
    table = table.assign(hit_rate=100 * table["hit_rate"])
    table = table.drop(columns=["hit_rate_low", "hit_rate_high"])  # bands would hide the curves
    cases = split_panels(table, [x, "solver"])
    with page(table, ax=ax, **look) as sheet:
        if "gap_of_means" in table:
            return _objectives(sheet, table, cases, x, alone=ax is not None)
        if ax is not None:
            _bound_panel(sheet, sheet.panels(len(cases))[0], table, x, title(table, x))
            sheet.legend(_bound_keys(sheet, table, certifiers=True), curves=False)
            return sheet.figure
        trends = [name for name in _TRENDS if table[name].notna().any()]
        splits = [split_panels(case, "solver") for case in cases]
        sections = []
        for case, split in zip(cases, splits, strict=True):
            heading = title(case, x, among=table)
            sections += _sections(sheet, heading, bars=len(split), trends=len(trends))
        grids = sheet.sections(11, sections)
        for case, split, bars, panels in zip(cases, splits, grids[::2], grids[1::2], strict=True):
            for panel, point in zip(bars, split, strict=True):
                _bar_panel(sheet, panel, point, x)
            _bound_panel(sheet, panels[0], case, x)
            for panel, name in zip(panels[1:], trends, strict=True):
                _trend_panel(sheet, panel, case, x, name)
        parts = [(words, Patch(**style)) for words, style in _gap_parts().values()]
        sheet.legend(parts + _bound_keys(sheet, table))
    return sheet.figure


def _objectives(
    sheet: Page, table: pd.DataFrame, cases: list[pd.DataFrame], x: str, alone: bool
) -> Any:
    """Draw the figure for other criteria, whose gaps can span many decades or pass through 0."""
    trends = [name for name in ("hit_rate", "runtime") if table[name].notna().any() and not alone]
    if alone:
        grids = [sheet.panels(len(cases))]
    else:
        panels, height = 1 + len(trends), 1.7 if sheet.width else 3.0
        columns = min(panels, 2 if sheet.narrow else 3)
        sections = [Section(panels, columns, height, title(c, x, among=table)) for c in cases]
        grids = sheet.sections(3.6 * panels + 0.6, sections)
    for case, (first, *others) in zip(cases, grids, strict=True):
        own, style = sheet.along(first, case, x)
        sheet.curves(first, own, x, "objective", **style)
        _pooled_bounds(sheet, first, own, x, style)
        criterion = case["criterion"].iloc[0] if x != "criterion" else None
        if criterion == "ber":
            set_log_scale(first, own, "objective")
        words = _OBJECTIVES.get(str(criterion), "Mean objective")
        sheet.label(first, x, words, title(case, x) if alone else "")
        for panel, name in zip(others, trends, strict=True):
            _trend_panel(sheet, panel, case, x, name)
            panel.set_visible(bool(case[name].notna().any()))
    sheet.legend(_bound_keys(sheet, table.assign(claimed_bound=float("nan"))))
    return sheet.figure


def _sections(sheet: Page, heading: str, *, bars: int, trends: int) -> list[Section]:
    """Lay out one case: its panels of bars, and below them the bounds and the trends."""
    longest_name = max(inches(sheet.name(s), points("ytick.labelsize")) for s in sheet.styles)
    line, height = (0.125, 1.5) if sheet.width else (0.24, 2.6)
    top = Section(
        panels=bars,
        columns=min(bars, 2 if sheet.narrow else 4),
        height=line * (len(sheet.styles) + 4.5),
        heading=heading,
        footing=_DISTANCE,
        indent=longest_name + 0.2,
    )
    return [top, Section(panels=1 + trends, columns=2 if sheet.narrow else 3, height=height)]


def _bar_panel(sheet: Page, ax: Axes, point: pd.DataFrame, x: str) -> None:
    heading = []
    if x != "solver":
        heading.append(phrase(x, point[x].iloc[0]))
    if point["proved"].notna().any():
        heading.append(f"{point['proved'].min():.0%} proved")
    point = point.set_index("solver").reindex(list(sheet.styles))
    widths = 100 * point[list(_gap_parts())].astype(float).where(point["gap_at_least"].notna())
    places = range(len(point))
    left = pd.Series(0.0, point.index)
    for column, (_, style) in _gap_parts().items():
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


def _trend_panel(sheet: Page, ax: Axes, case: pd.DataFrame, x: str, name: str) -> None:
    own, style = sheet.along(ax, case, x)
    ax.update_datalim([(place, 0) for place in own[x]], updatey=False)
    sheet.curves(ax, own, x, name, **style)
    if name == "runtime":
        set_log_scale(ax, own, name)
    note = ""
    if name == "hit_rate":
        ax.set_ylim(-5, 105)
        if (case["proved"] < 1).any():
            note = "if all optima are proved"
    sheet.label(ax, x, _TRENDS[name], note)


def _pooled_bounds(
    sheet: Page, ax: Axes, table: pd.DataFrame, x: str, style: dict[str, Any]
) -> None:
    pooled = table.sort_values("failed", kind="stable")  # the solver with the most instances
    pooled = pooled.assign(**{x: pooled[x].round()}) if style else pooled
    for column, (_, look) in _bound_lines().items():
        sheet.curve(ax, pooled.drop_duplicates(x), x, column, **look | style)


def _bound_panel(sheet: Page, ax: Axes, case: pd.DataFrame, x: str, heading: str = "") -> None:
    own, style = sheet.along(ax, case, x)
    columns = own.filter(regex="bound(_low|_high)?$")
    shares = own.assign(**columns.div(own["best_objective"], axis=0))
    _pooled_bounds(sheet, ax, shares, x, style)
    sheet.curves(ax, shares, x, "lower_bound", **style | {"linestyle": ""})
    sheet.curves(ax, shares, x, "claimed_bound", **_claim_style() | style)
    top = shares["claimed_bound"].max()
    if top > 2:  # a wild claim must not flatten the rest
        ax.set_yscale("symlog", linthresh=1, linscale=1)
        ticks = [0, 0.5, 1, *(t for t in (2, 5, 10, 100, 1000) if t < 1.2 * top)]
        ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    sheet.label(ax, x, "Mean bound / best objective", heading)


def _bound_keys(sheet: Page, table: pd.DataFrame, certifiers: bool = False) -> list[Any]:
    keys = [
        sheet.key(w, **look) for c, (w, look) in _bound_lines().items() if table[c].notna().any()
    ]
    for own, style in sheet.each(table):
        name = sheet.name(own["solver"].iloc[0])
        if certifiers and own["lower_bound"].notna().any():
            look = style | {"linestyle": "", "markerfacecolor": style["color"]}
            keys.append(sheet.key(Written(f"{name}: certificate"), **look))
        claims = own[own["claimed_bound"].notna()]
        if len(claims):
            refuted = claims["refuted"].sum()
            runs = (claims["trials"] - claims["failed"]).sum()
            space = "\n" if sheet.narrow else " "
            size = f",{space}by up to {claims['claim_excess'].max():.1g}" if refuted else ""
            words = Written(f"{name}: claim,{space}refuted in {refuted} of {runs}{size}")
            keys.append(sheet.key(words, **style | _claim_style()))
    return keys
