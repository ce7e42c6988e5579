"""The gap study's figure: the split of each gap, then the bounds, stationarity and runtime."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from relaxlab._base.errors import InputError

from .._tables.reshape import arrange, split_panels
from . import panels
from ._curves import set_log_scale, untimed_keys
from ._page import Page, Section, page
from ._styles import ink
from ._text import Written, inches, joined, phrase, title
from ._theme import points

_DISTANCE = "Mean excess over the convex lower bound (% of the best objective)"
_OBJECTIVES = {"ber": "Mean BER objective", "margin": "Mean negative safety margin"}
_TRENDS = {  # each panel's column and axis label
    "hit_rate": ("hit_rate", "Optimum found (% of trials)"),
    "runtime": ("runtime", "Mean runtime (s)"),
    "flips": ("improving_flips", "Improving sign flips"),
    "residual": ("fixed_point_residual", "Fixed-point residual"),
    "penalty": ("critical_over_bound", "Critical λ / [8·max(φ, c)]"),
}
_MSE_PANELS = ("gap", "bounds", *_TRENDS)
_CRITERION_PANELS = ("objective", "hit_rate", "runtime")


def _gap_parts() -> dict[str, tuple[str, dict[str, Any]]]:
    edge = {"edgecolor": ink(), "linewidth": 0.5}
    return {
        "relaxation_part": ("relaxation gap", {"facecolor": ink(0.17), **edge}),
        "unproved_part": ("unresolved", {"fill": False, "hatch": "////", **edge}),
        "gap_at_least": ("optimality gap (in colour)", {"facecolor": ink(0.7), **edge}),
    }


def _bound_lines() -> dict[str, tuple[str, dict[str, Any]]]:
    """The best bound is broad and pale, so that the solver that attains it shows on top."""
    broad = {"linewidth": 3.5, "markeredgewidth": 3.5, "markersize": 8, "zorder": 1.8}
    best = {"color": "#9ecae1", "marker": "_", "linestyle": "-", **broad}
    convex = {"color": ink(0.5), "marker": "_", "linestyle": "--"}
    on_the_mean = {"color": "#b8860b", "marker": "x", "linestyle": "-."}
    return {
        "bound": ("best lower bound", best),
        "relaxation_bound": ("best convex lower bound", convex),
        "ensemble_bound": ("lower bound on the mean", on_the_mean),
    }


def _claim_style() -> dict[str, Any]:
    return {"linestyle": ":", "markerfacecolor": ink(0)}


def gaps(
    summary: pd.DataFrame,
    *,
    x: str | None = None,
    ax: Any = None,
    panel: str | None = None,
    **look: Any,
) -> Any:
    """Draw the gap study's figure.

    Parameters
    ----------
    summary : DataFrame
        From `gap.summarize`.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw the `panel`, which is then by default that of the bounds.
    panel : str, optional
        One panel to draw alone, as in `gap.plot`.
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
    is_mse = "gap_of_means" not in table
    if panel is None and ax is not None:
        panel = "bounds" if is_mse else "objective"
    look = panels.options(panel, _MSE_PANELS if is_mse else _CRITERION_PANELS, ax=ax, **look)
    with page(table, **look) as sheet:
        if panel == "gap":
            _bars_alone(sheet, table, cases, x, on_users_axes=ax is not None)
        elif panel:
            _curves_alone(sheet, table, cases, x, panel)
        elif is_mse:
            _overview(sheet, table, cases, x)
        else:
            _criterion_overview(sheet, table, cases, x)
    return sheet.figure


def _with_values(table: pd.DataFrame, names: Any) -> list[str]:
    """Return those of the panels that are trends, and have something to show."""
    return [name for name in names if name in _TRENDS and table[_TRENDS[name][0]].notna().any()]


def _overview(sheet: Page, table: pd.DataFrame, cases: list[pd.DataFrame], x: str) -> None:
    """Draw each case's bars, and below them its bounds and trends."""
    trends = _with_values(table, _MSE_PANELS)
    below = Section(1 + len(trends), 2 if sheet.narrow else 3, 1.5 if sheet.width else 2.6)
    sections = []
    for case in cases:
        sections += [_bar_section(sheet, case, title(case, x, among=table)), below]
    grids = sheet.sections(11, sections)
    for case, bars, (first, *others) in zip(cases, grids[::2], grids[1::2], strict=True):
        _bar_panels(sheet, bars, case, x)
        _bound_panel(sheet, first, case, x)
        for ax, name in zip(others, trends, strict=True):
            _trend_panel(sheet, ax, case, x, name)
    sheet.legend(_bar_keys(table) + _pooled_keys(sheet, table) + _solver_keys(sheet, table))


def _criterion_overview(
    sheet: Page, table: pd.DataFrame, cases: list[pd.DataFrame], x: str
) -> None:
    """Draw the figure for other criteria, whose gaps can span many decades or pass through 0."""
    trends = _with_values(table, _CRITERION_PANELS)
    count, height = 1 + len(trends), 1.7 if sheet.width else 3.0
    columns = min(count, 2 if sheet.narrow else 3)
    sections = [Section(count, columns, height, title(case, x, among=table)) for case in cases]
    grids = sheet.sections(3.6 * count + 0.6, sections)
    for case, (first, *others) in zip(cases, grids, strict=True):
        _objective_panel(sheet, first, case, x)
        for ax, name in zip(others, trends, strict=True):
            _trend_panel(sheet, ax, case, x, name)
            ax.set_visible(bool(_with_values(case, [name])))
    sheet.legend(_pooled_keys(sheet, table))


def _bars_alone(
    sheet: Page, table: pd.DataFrame, cases: list[pd.DataFrame], x: str, on_users_axes: bool
) -> None:
    sections = [_bar_section(sheet, case, title(case, x, among=table)) for case in cases]
    if on_users_axes:
        (ax,) = sheet.panels(sum(section.panels for section in sections))
        _bar_panel(sheet, ax, table, named=True)
        sheet.label(ax, _DISTANCE, "", joined(title(table), _proved(table)))
    else:
        for case, bars in zip(cases, sheet.sections(11, sections), strict=True):
            _bar_panels(sheet, bars, case, x)
    sheet.legend(_bar_keys(table), curves=())


def _curves_alone(
    sheet: Page, table: pd.DataFrame, cases: list[pd.DataFrame], x: str, panel: str
) -> None:
    if panel in _TRENDS and not _with_values(table, [panel]):
        cure = "add a solver that proves every optimum, such as exact"
        cure = cure if panel == "hit_rate" else "it needs a quantised solver that did not fail"
        raise InputError(f"These trials have nothing to show in the panel {panel!r}: {cure}.")
    plots = panels.axes(sheet, [title(case, x, among=table) for case in cases])
    for case, (ax, heading) in zip(cases, plots, strict=True):
        if panel == "bounds":
            _bound_panel(sheet, ax, case, x, heading)
        elif panel == "objective":
            _objective_panel(sheet, ax, case, x, heading)
        else:
            _trend_panel(sheet, ax, case, x, panel, heading)
    if panel == "bounds":
        keys = _pooled_keys(sheet, table) + _solver_keys(sheet, table, certifiers=True)
        sheet.legend(keys, curves=())
    elif panel == "objective":
        sheet.legend(_pooled_keys(sheet, table))
    else:
        keys = untimed_keys(sheet, table) if panel == "runtime" else []
        sheet.legend(keys, curves=table.dropna(subset=_TRENDS[panel][0])["solver"].unique())


def _objective_panel(sheet: Page, ax: Axes, case: pd.DataFrame, x: str, heading: str = "") -> None:
    own, style = sheet.along(ax, case, x)
    sheet.curves(ax, own, x, "objective", **style)
    _pooled_bounds(sheet, ax, own, x, style)
    criterion = case["criterion"].iloc[0] if x != "criterion" else None
    if criterion == "ber":
        set_log_scale(ax, own, "objective")
    sheet.label(ax, x, _OBJECTIVES.get(str(criterion), "Mean objective"), heading)


def _bar_section(sheet: Page, case: pd.DataFrame, heading: str) -> Section:
    """Lay out one case's bars, with a plot for each of its points."""
    longest_name = max(inches(sheet.name(s), points("ytick.labelsize")) for s in sheet.styles)
    count = len(split_panels(case, "solver"))
    return Section(
        panels=count,
        columns=min(count, 2 if sheet.narrow else 4),
        height=(0.125 if sheet.width else 0.24) * (len(sheet.styles) + 4.5),
        heading=heading,
        footing=_DISTANCE,
        indent=longest_name + 0.2,
    )


def _proved(point: pd.DataFrame) -> str:
    """Say how many optima are proved, unless all are."""
    share = point["proved"].min()
    return f"{min(share, 0.99):.0%} of optima proved" if share < 1 else ""


def _bar_panels(sheet: Page, axes: list[Axes], case: pd.DataFrame, x: str) -> None:
    for ax, point in zip(axes, split_panels(case, "solver"), strict=True):
        _bar_panel(sheet, ax, point, ax.get_subplotspec().is_first_col())  # type: ignore[union-attr]
        where = "" if x == "solver" else phrase(x, point[x].iloc[0])
        sheet.label(ax, "", "", joined(where, _proved(point)))


def _bar_panel(sheet: Page, ax: Axes, point: pd.DataFrame, named: bool) -> None:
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
    ax.set_yticks(places, [sheet.name(label) if named else "" for label in sheet.styles])
    ax.set(xlim=(0, 1.04 * max(left.max(), 1e-3)), ylim=(len(point) - 0.5, -0.5))
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.grid(axis="y", visible=False)


def _bar_keys(table: pd.DataFrame) -> list[Any]:
    parts = _gap_parts()
    if not (table["unproved_part"] > 0).any():
        del parts["unproved_part"]
    return [(words, Patch(**style)) for words, style in parts.values()]


def _trend_panel(
    sheet: Page, ax: Axes, case: pd.DataFrame, x: str, name: str, heading: str = ""
) -> None:
    column, words = _TRENDS[name]
    own, style = sheet.along(ax, case, x)
    ax.update_datalim([(place, 0) for place in own[x]], updatey=False)
    sheet.curves(ax, own, x, column, **style)
    if name == "runtime":
        set_log_scale(ax, own, column)
    if name == "hit_rate":
        ax.set_ylim(-5, 105)
        if (case["proved"] < 1).any():
            heading = joined(heading, "where all optima are proved")
    sheet.label(ax, x, words, heading)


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
    sheet.label(ax, x, "Lower bound / best objective", heading)


def _pooled_keys(sheet: Page, table: pd.DataFrame) -> list[Any]:
    lines = _bound_lines().items()
    return [sheet.key(words, **look) for c, (words, look) in lines if table[c].notna().any()]


def _solver_keys(sheet: Page, table: pd.DataFrame, certifiers: bool = False) -> list[Any]:
    """Return the keys of the bounds that solvers claim, and of those that they certify."""
    keys = []
    for own, style in sheet.each(table):
        name = sheet.name(own["solver"].iloc[0])
        if certifiers and own["lower_bound"].notna().any():
            look = style | {"linestyle": "", "markerfacecolor": style["color"]}
            keys.append(sheet.key(Written(f"{name}: lower bound"), **look))
        claims = own[own["claimed_bound"].notna()]
        if len(claims):
            refuted = claims["refuted"].sum()
            runs = (claims["trials"] - claims["failed"]).sum()
            space = "\n" if sheet.narrow else " "
            size = f",{space}by up to {claims['claim_excess'].max():.1g}" if refuted else ""
            words = Written(f"{name}: claimed bound,{space}refuted in {refuted} of {runs}{size}")
            keys.append(sheet.key(words, **style | _claim_style()))
    return keys
