"""The figures of the block, ofdm and emission studies."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from relaxlab._base.errors import InputError, SolverError, warn
from relaxlab._link.modulation import constellation

from .._tables.reshape import arrange, split_panels, varying
from ..statistics import settings
from . import panels
from ._axes import plain_log_ticks
from ._constellation import draw_constellation, extent
from ._curves import (
    draw_error_rates,
    error_rate_keys,
    has_prediction,
    prediction_key,
    prediction_style,
    set_log_scale,
    with_common_bound,
)
from ._page import Page, Section, page
from ._styles import ink
from ._text import joined, phrase, title

__all__ = ["emission", "receivers"]

Plot = tuple[str, Callable[[Axes, str], None]]  # a title, and what draws the plot with one
Part = tuple[str, pd.DataFrame]  # a plot's title, and its rows
Signals = Callable[[pd.DataFrame, int], tuple[pd.DataFrame, pd.DataFrame]]

_RECEIVERS = {
    "known": "known ρ",
    "pilots": "pilot-based ρ",
    "blind": "blind estimate of ρ",
    "shared": "per-vector design, common ρ",
    "genie": "per-vector design, genie-aided ρ",
}
_SPECTRA = {"spectrum": "transmitted", "received_spectrum": "received"}  # by their panel
# The panels with a plot for each receiver, and the column that each draws.
_CURVES = {
    "ber": "ber",
    "coded_ber": "coded_ber",
    "bler": "bler",
    "evm": "evm",
    "rate": "achievable_rate",
}
_CODED = ("coded_ber", "bler")
_SIGNAL_PANELS = ("gap", *_SPECTRA, "constellation")
_PER_CENT = {
    "evm": "EVM with noise (%)",
    "noiseless_evm": "EVM without noise (%)",
    "certified_gap": "Certified gap (%)",
}
_LARGEST_EVM = 1000  # per cent. The ρ with the fewest errors can be huge, and its EVM with it.
_PANEL = 2.7  # inches
_PRINTED_PANEL = 1.7
_SOLVED_AGAIN = 2**17  # samples of all antennas, for each solver's spectra
_MOST_POINTS = 3000  # in a constellation
_REACH = 1.6  # the least of a constellation's axes
_SPECTRUM_DEPTH = 30  # dB


class _Line(NamedTuple):
    """Plots that stand side by side in the overview, by the name of their panel."""

    heading: str
    conditions: str  # for a panel that is drawn alone
    panels: Mapping[str, Sequence[Plot]]


def _draw(sheet: Page, lines: Sequence[_Line], panel: str | None) -> None:
    """Draw one panel alone, or each line across the width, folded if the page is narrow."""
    if panel:
        plots = [
            (joined(line.conditions, words), draw)
            for line in lines
            for words, draw in line.panels.get(panel, ())
        ]
        places = panels.axes(sheet, [words for words, _ in plots])
        for (_, draw), (ax, words) in zip(plots, places, strict=True):
            draw(ax, words)
        return
    most = max(1, int(sheet.width / _PRINTED_PANEL)) if sheet.width else 5
    height = _PRINTED_PANEL if sheet.width else 0.9 * _PANEL
    rows = [[plot for plots in line.panels.values() for plot in plots] for line in lines]
    sections = [
        Section(len(row), min(len(row), most), height, line.heading)
        for row, line in zip(rows, lines, strict=True)
    ]
    width = _PANEL * max(2, *(section.columns for section in sections)) + 0.6
    for row, grid in zip(rows, sheet.sections(width, sections), strict=True):
        for (words, draw), ax in zip(row, grid, strict=True):
            draw(ax, words)


def _in_per_cent(summary: pd.DataFrame) -> pd.DataFrame:
    names = [name + end for name in _PER_CENT for end in ("", "_low", "_high")]
    return summary.assign(**{name: 100 * summary[name] for name in names if name in summary})


def _shared_scale(ax: Axes, values: pd.Series, most: float = np.inf) -> None:
    values = values[(values > 1e-6) & (values < most)]  # an ideal precoder has no error
    if len(values):
        ax.set(yscale="log", ylim=(values.min() / 1.3, 1.2 * values.max()))
        plain_log_ticks(ax.yaxis)


def _curve_plots(
    sheet: Page, parts: Sequence[Part], case: pd.DataFrame, x: str, y: str
) -> list[Plot]:
    """Make a plot of `y` against `x` for each part of the case."""
    return [(words, partial(_curves, sheet, rows, peers=case, x=x, y=y)) for words, rows in parts]


def _curve_lines(
    sheet: Page,
    parts: Sequence[Part],
    case: pd.DataFrame,
    x: str,
    heading: str,
    columns: Mapping[str, str],
) -> list[_Line]:
    """A line for each column, by the name of its panel. The first has the heading."""
    lines: list[_Line] = []
    for name, y in columns.items():
        plots = _curve_plots(sheet, parts, case, x, y)
        lines.append(_Line("" if lines else heading, heading, {name: plots}))
    return lines


def _curves(
    sheet: Page, table: pd.DataFrame, ax: Axes, heading: str, *, peers: pd.DataFrame, x: str, y: str
) -> None:
    """Draw one part, on a y axis that suits all its `peers` so that plots can be compared."""
    table, style = sheet.along(ax, table, x)
    if f"{y}_resolved" in table:
        draw_error_rates(sheet, ax, table, x, y, **style)
        set_log_scale(ax, peers, y)
    else:
        sheet.curves(ax, table, x, y, **style)
    if y in _PER_CENT:
        _shared_scale(ax, peers[y], _LARGEST_EVM if y.endswith("evm") else np.inf)
    elif y == "achievable_rate" and peers[y].max() > 0:
        ax.set_ylim(0, 1.05 * peers[y].max())
    words = _PER_CENT.get(y, y)
    if y == "ber":
        methods = dict.fromkeys(method.split()[0] for method in table["method"])
        words = f"Uncoded BER ({' or '.join(methods)})".replace("computed", "semi-analytical")
    sheet.label(ax, x, words, heading)


def receivers(
    summary: pd.DataFrame,
    *,
    x: str | None = None,
    signals: Signals | None = None,
    panel: str | None = None,
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Any:
    """Draw the block or the ofdm study's figure.

    Parameters
    ----------
    summary : DataFrame
        From `block.summarize` or `ofdm.summarize`.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    signals : callable, optional
        `ofdm.signals`, which adds the certified gap, the spectra and the constellations.
    panel : str, optional
        One panel to draw alone, as in `block.plot` and `ofdm.plot`. With `ax` it is "ber".
    ax, labels, width
        As in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies.figures import wide
    >>> from relaxlab.studies import block
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = block.run(length=12, snr_db=10, design="joint", solvers="zf", **small)
    >>> figure = wide.receivers(block.summarize(rows))
    """
    panel = "ber" if panel is None and ax is not None else panel
    names = (*_CURVES, *(_SIGNAL_PANELS if signals else ()))
    look = panels.options(panel, names, ax=ax, labels=labels, width=width)
    columns = _columns_to_draw(summary, panel)
    coded = {name: y for name, y in columns.items() if y in _CODED}
    uncoded = {name: y for name, y in columns.items() if y not in _CODED}
    summary = _in_per_cent(with_common_bound(summary)).drop(columns="design", errors="ignore")
    summary["label"] = summary["solver"]  # as it was run, before `arrange` takes an option out
    # Receivers have panels, so they are no candidates for x.
    views = [arrange(summary, x or varying(summary.drop(columns="receiver")))]
    if x is None and "length" in summary and min(summary[["length", "snr_db"]].nunique()) > 1:
        views = [
            (summary[summary[other] == summary[other].max()], along)
            for along, other in (("snr_db", "length"), ("length", "snr_db"))
        ]
    views = views[:1] if panel else views
    with page(views[0][0], **look) as sheet:
        lines = []
        for table, along in views:
            for case, heading in _cases(_without_codes(table, along), along):
                parts = _by_receiver(case, along)
                lines += _curve_lines(sheet, parts, case, along, heading, uncoded)
                if signals:
                    _, last_part = parts[-1]
                    last = case[case["receiver"] == last_part["receiver"].iloc[-1]]
                    lines += _signal_lines(sheet, last, along, heading, signals, summary, panel)
            for case, heading in _cases(table, along):
                if case.filter([f"{y}_high" for y in coded]).notna().any(axis=None):
                    parts = _by_receiver(case, along)
                    lines += _curve_lines(sheet, parts, case, along, heading, coded)
        _draw(sheet, lines, panel)
        if panel is None:
            sheet.legend(_error_rate_keys(sheet, summary, columns.values()))
        else:
            _legend_alone(sheet, views[0][0], panel)
    return sheet.figure


def _without_codes(table: pd.DataFrame, x: str) -> pd.DataFrame:
    """One copy of the results that all codes share. Along Eb/N0, each code's lie elsewhere."""
    keys = list(settings(table))
    if "code" not in keys or x in ("code", "ebn0_db"):
        return table
    # A code whose decoder failed, or that was added later, has fewer trials.
    fullest_first = table.iloc[np.argsort(table["failed"] - table["trials"], kind="stable")]
    distinct = fullest_first.drop_duplicates([key for key in keys if key != "code"])
    return distinct.drop(columns="code").sort_index()


def _cases(table: pd.DataFrame, x: str) -> list[tuple[pd.DataFrame, str]]:
    """The rows and the heading for each combination of the settings that have no axis or plot."""
    cases = split_panels(table, [x, "solver", "receiver"])
    return [(case, title(case, x, "receiver", among=table)) for case in cases]


def _columns_to_draw(summary: pd.DataFrame, panel: str | None) -> dict[str, str]:
    """The columns that get a plot for each receiver, by the name of their panel."""
    if panel is None:
        is_coded = all(f"{name}_resolved" in summary for name in _CODED)
        return {name: name for name in ("ber", "evm", *(_CODED if is_coded else ()))}
    if panel not in _CURVES:
        return {}
    if _CURVES[panel] not in summary:
        cure = "again" if panel == "rate" else "with code, such as '1/2'"
        raise InputError(f"These rows have no {_CURVES[panel]}: run the study {cure}.")
    return {panel: _CURVES[panel]}


def _error_rate_keys(sheet: Page, table: pd.DataFrame, columns: Iterable[str]) -> list[Any]:
    """The legend's keys for those of these columns that are error rates, each once."""
    rates = [y for y in columns if f"{y}_resolved" in table]
    return list(dict(key for y in rates for key in error_rate_keys(sheet, table, y)).items())


def _legend_alone(sheet: Page, table: pd.DataFrame, panel: str) -> None:
    if panel == "gap":  # an ideal precoder has none
        sheet.legend(curves=table.dropna(subset="certified_gap")["solver"].unique())
    elif panel == "constellation":  # each title names its solver
        sheet.legend(curves=())
    elif panel in _SPECTRA:
        sheet.styles = {name: style | {"marker": ""} for name, style in sheet.styles.items()}
        sheet.legend([prediction_key(sheet)] if has_prediction(table, "ber") else [])
    else:
        sheet.legend(_error_rate_keys(sheet, table, [_CURVES[panel]]))


def _by_receiver(case: pd.DataFrame, x: str) -> list[Part]:
    if x == "receiver":
        return [("", case)]
    parts = [(words, case[case["receiver"] == name]) for name, words in _RECEIVERS.items()]
    return [(words, rows) for words, rows in parts if len(rows)]


def _signal_lines(
    sheet: Page,
    case: pd.DataFrame,
    x: str,
    conditions: str,
    signals: Signals,
    summary: pd.DataFrame,
    panel: str | None,
) -> list[_Line]:
    """Lay out the certified gap, and the spectra and constellations at the end of the x axis."""
    gap = {"gap": _curve_plots(sheet, [("", case)], case, x, "certified_gap")}
    if panel in (*_CURVES, "gap"):  # nothing need be solved again
        return [_Line("", conditions, gap)]
    end = case[case[x] == case[x].max()] if x != "solver" else case
    end = end[end["failed"] == 0]
    found = {}
    trouble = "each solver failed in some trial"
    for k, solver in enumerate(end["solver"]):
        row = end.iloc[[k]].assign(solver=end["label"].iloc[k])
        # An axis such as Eb/N0 has taken the place of a setting, which the instance needs.
        row = row.filter([*settings(summary), "trials", "bussgang_ber"])
        row.attrs = summary.attrs
        symbols = np.clip(_SOLVED_AGAIN // (row["dft_size"] * row["antennas"]).item(), 1, 10)
        try:
            found[solver] = signals(row, int(symbols))
        except (InputError, SolverError) as error:  # such as a user's solver not at hand
            trouble = str(error)
    if not found:
        message = f"The figure has no spectra, as its trials could not be solved again. {trouble}"
        if panel:
            raise InputError(message)
        warn(message)
        return [_Line("No spectra, as these trials could not be solved again", conditions, gap)]
    where = "" if x == "solver" else phrase(x, end[x].iloc[0])
    reception = joined(where, _RECEIVERS[end["receiver"].iloc[0]])
    spectra = {
        name: [(joined(f"{y} spectrum", where), partial(_spectrum, sheet, found, y))]
        for name, y in _SPECTRA.items()
    }
    ideal = np.concatenate([constellation(name) for name in end["modulation"].unique()])
    reach = max(_REACH, 1.2 * extent(ideal))
    clouds: list[Plot] = []
    for name, (_, points) in found.items():
        values = points["value"].to_numpy()[:_MOST_POINTS]
        draw = partial(draw_constellation, sheet, name, values, ideal=ideal, reach=reach)
        clouds.append((name, draw))
    heading = f"Received constellations, {reception}"
    return [
        _Line("", conditions, gap | spectra),
        _Line(heading, joined(conditions, reception), {"constellation": clouds}),
    ]


def _spectrum(sheet: Page, found: Mapping[str, Any], y: str, ax: Axes, heading: str) -> None:
    top = -np.inf
    for solver, (spectrum, _) in found.items():
        level = 10 * np.log10(spectrum[y].clip(lower=1e-30))
        line: Any = sheet.styles[solver] | {"marker": "", "linewidth": 0.8}
        ax.plot(spectrum["frequency"], level, **line)
        if f"bussgang_{y}" in spectrum:
            predicted = 10 * np.log10(spectrum[f"bussgang_{y}"].clip(lower=1e-30))
            look: Any = prediction_style() | {"color": line["color"]}
            ax.plot(spectrum["frequency"], predicted, **look)
        top = np.fmax(top, level.max())
    ax.set_ylim(top - _SPECTRUM_DEPTH, top + 2)
    whose = "antenna" if y == "transmitted" else "user"
    sheet.label(ax, "Subcarrier index", f"Power per {whose} (dB)", heading)


def emission(
    summary: pd.DataFrame,
    required_db: float,
    *,
    x: str | None = None,
    panel: str | None = None,
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Any:
    """Draw the emission study's figure.

    Parameters
    ----------
    summary : DataFrame
        From `emission.summarize`.
    required_db : float
        The ACLR at which a line is drawn.
    x : str, optional
        A setting against which to plot the EVM and the ACLR, in place of one against the other.
    panel : str, optional
        One panel to draw alone, as in `emission.plot`. With `ax` it is the first.
    ax, labels, width
        As in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies.figures import wide
    >>> from relaxlab.studies import emission
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = emission.run(dft_size=64, subcarriers=12, emission=[0, 3], solvers="zf", **small)
    >>> figure = wide.emission(emission.summarize(rows), required_db=45)
    """
    names = ("evm", "aclr") if x else ("tradeoff", "evm", "aclr")
    panel = names[0] if panel is None and ax is not None else panel
    look = panels.options(panel, names, ax=ax, labels=labels, width=width)
    is_tradeoff = x is None and panel in (None, "tradeoff")
    table, along = arrange(_in_per_cent(summary), x or "emission")
    with page(table, **look) as sheet:
        lines = []
        for case in split_panels(table, [along, "solver", "dft_size"]):
            sizes = [("", case)] if along == "dft_size" else _by_dft_size(case)
            heading = title(case, along, "dft_size", among=table)
            if is_tradeoff:
                draw = partial(_evm_against_aclr, sheet, peers=case, required=required_db)
                plots: list[Plot] = [(words, partial(draw, rows)) for words, rows in sizes]
                lines.append(_Line(heading, heading, {"tradeoff": plots}))
            else:
                columns = {"evm": "noiseless_evm", "aclr": "aclr_db"}
                lines += _curve_lines(sheet, sizes, case, along, heading, columns)
        _draw(sheet, lines, panel)
        keys = [
            sheet.key(f"base-station requirement ({required_db:g} dB)", linestyle="--"),
            sheet.key("point labels: emission weight"),
        ]
        sheet.legend(keys if is_tradeoff else [])
    return sheet.figure


def _by_dft_size(case: pd.DataFrame) -> list[Part]:
    return [
        (f"{size}-point DFT, {size / own['subcarriers'].iloc[0]:.1f}× oversampling", own)
        for size, own in case.groupby("dft_size")
    ]


def _evm_against_aclr(
    sheet: Page,
    table: pd.DataFrame,
    ax: Axes,
    heading: str,
    *,
    peers: pd.DataFrame,
    required: float,
) -> None:
    """Draw EVM against ACLR as the weight varies, with the weights beside the first curve."""
    for solver, own in table.sort_values("emission").groupby("solver", sort=False):
        ax.plot(own["aclr_db"], own["noiseless_evm"], **sheet.styles[solver])
        if solver == next(iter(sheet.styles)):
            _write_weights(ax, own)
    ax.axvline(required, color=ink(), linestyle="--", linewidth=0.8)
    ax.set_xlim(min(0, peers["aclr_db"].min()), required + 3)
    _shared_scale(ax, peers["noiseless_evm"])
    sheet.label(ax, "ACLR (dB)", _PER_CENT["noiseless_evm"], heading)


def _write_weights(ax: Axes, curve: pd.DataFrame) -> None:
    """Write each point's weight beside it, unless it lies close to the last one labelled."""
    last = np.array([-np.inf, np.nan])
    for weight, aclr, evm in curve[["emission", "aclr_db", "noiseless_evm"]].dropna().to_numpy():
        if abs(aclr - last[0]) > 5 or not 0.75 * evm < last[1] < 1.33 * evm:
            place: dict[str, Any] = {"textcoords": "offset points", "va": "top"}
            ax.annotate(f"{weight:g}", (aclr, evm), (3, -2), fontsize="small", **place)
            last = np.array([aclr, evm])
