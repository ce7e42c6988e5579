"""The figures of the block, ofdm and emission studies."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from relaxlab._base.errors import InputError, SolverError, warn

from .._tables.reshape import arrange, split_panels, varying
from ._axes import plain_log_ticks
from ._curves import _error_rates, _log_scale, _rate_keys
from ._page import Page, Section, page
from ._styles import ink
from ._text import phrase, title

__all__ = ["emission", "receivers"]

Panel = Callable[[Axes], None]
Line = tuple[str, Sequence[Panel]]  # a heading, and the panels under it
Signals = Callable[[pd.DataFrame, int], tuple[pd.DataFrame, pd.DataFrame]]

_RECEIVERS = {
    "known": "ρ known",
    "pilots": "ρ from pilots",
    "blind": "ρ estimated blind",
    "shared": "One by one, then one ρ",
    "genie": "One by one, a ρ for each",
}
_PER_CENT = {
    "evm": "EVM with noise (%)",
    "noiseless_evm": "EVM without noise (%)",
    "certified_gap": "Certified gap (% of the bound)",
}
_PANEL, _PRINTED_PANEL = 2.7, 1.7  # inches
_SOLVED_AGAIN = 2**17  # samples of all antennas, for each solver's spectra
_MOST_POINTS = 3000  # in a constellation
_SPECTRUM_DEPTH = 30  # dB


def _draw(sheet: Page, lines: Sequence[Line], keys: Sequence[Any]) -> Any:
    """Each line of panels fills the width, and is folded if the page is narrow."""
    most = max(1, int(sheet.width / _PRINTED_PANEL)) if sheet.width else 5
    height = _PRINTED_PANEL if sheet.width else 0.9 * _PANEL
    sections = [Section(len(own), min(len(own), most), height, words) for words, own in lines]
    width = _PANEL * max(2, *(section.columns for section in sections)) + 0.6
    for (_, panels), grid in zip(lines, sheet.sections(width, sections), strict=True):
        for panel, ax in zip(panels, grid, strict=True):
            panel(ax)
    sheet.legend(keys)
    return sheet.figure


def _in_per_cent(summary: pd.DataFrame) -> pd.DataFrame:
    names = [name + end for name in _PER_CENT for end in ("", "_low", "_high")]
    return summary.assign(**{name: 100 * summary[name] for name in names if name in summary})


def _shared_scale(ax: Axes, values: pd.Series) -> None:
    if len(values := values[(values > 1e-6) & (values < np.inf)]):  # an ideal precoder has no error
        ax.set(yscale="log", ylim=(values.min() / 1.3, 1.2 * values.max()))
        plain_log_ticks(ax.yaxis)


def _against(
    sheet: Page, table: pd.DataFrame, peers: pd.DataFrame, x: str, y: str, heading: str, ax: Axes
) -> None:
    """The y axis suits all of `peers`, so that neighbouring panels can be compared."""
    table, style = sheet.along(ax, table, x)
    if y == "ber":
        _error_rates(sheet, ax, table, x, y, **style)
        _log_scale(ax, peers, y)
        methods = dict.fromkeys(method.split()[0] for method in table["method"])
        words = f"Uncoded BER, {' or '.join(methods)}"
    else:
        sheet.curves(ax, table, x, y, **style)
        if y in _PER_CENT:
            _shared_scale(ax, peers[y])
        words = _PER_CENT.get(y, "ACLR (dB)")
    sheet.label(ax, x, words, heading)


def receivers(
    summary: pd.DataFrame,
    *,
    x: str | None = None,
    signals: Signals | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Any:
    """From the summary of `studies.block`, or with its `signals` from that of `studies.ofdm`."""
    summary = _in_per_cent(summary).drop(columns="design", errors="ignore")
    summary["label"] = summary["solver"]  # as it was run, before `arrange` takes an option out
    # Receivers have panels, so they are no candidates for x.
    views = [arrange(summary, x or varying(summary.drop(columns="receiver")))]
    if x is None and "length" in summary and min(summary[["length", "snr_db"]].nunique()) > 1:
        views = [
            (summary[summary[other] == summary[other].max()], along)
            for along, other in (("snr_db", "length"), ("length", "snr_db"))
        ]
    with page(views[0][0], labels=labels, width=width) as sheet:
        lines: list[Line] = []
        for table, along in views:
            for case in split_panels(table, [along, "solver", "receiver"]):
                heard = [(words, case[case["receiver"] == n]) for n, words in _RECEIVERS.items()]
                heard = [("", case)] if along == "receiver" else [h for h in heard if len(h[1])]
                heading = title(case, along, "receiver", among=table)
                for y, words in (("ber", heading), ("evm", "")):
                    draw = partial(_against, sheet)
                    lines.append((words, [partial(draw, t, case, along, y, h) for h, t in heard]))
                if signals:
                    last = case[case["receiver"] == heard[-1][1]["receiver"].iloc[-1]]
                    lines += _signals(sheet, last, along, signals, summary)
        return _draw(sheet, lines, _rate_keys(sheet, summary, "ber"))


def _signals(
    sheet: Page, case: pd.DataFrame, x: str, signals: Signals, summary: pd.DataFrame
) -> list[Line]:
    """The certified gap, then the spectra and the constellations at the end of the x axis."""
    gap = partial(_against, sheet, case, case, x, "certified_gap", "")
    end = case[case[x] == case[x].max()] if x != "solver" else case
    end, found = end[end["failed"] == 0], {}
    trouble = "each solver failed in some trial"
    for k, solver in enumerate(end["solver"]):
        row = end.iloc[[k]].assign(solver=end["label"].iloc[k])
        row.attrs = summary.attrs
        symbols = np.clip(_SOLVED_AGAIN // (row["dft_size"] * row["antennas"]).item(), 1, 10)
        try:
            found[solver] = signals(row, int(symbols))
        except (InputError, SolverError) as error:  # such as a user's solver not at hand
            trouble = str(error)
    if not found:
        warn(f"The figure has no spectra, as its trials could not be solved again. {trouble}")
        return [("No spectra, as these trials could not be solved again", [gap])]
    where = "" if x == "solver" else f" ({phrase(x, end[x].iloc[0])})"
    spectra = [partial(_spectrum, sheet, found, y) for y in ("transmitted", "received")]
    clouds = [partial(_constellation, sheet, name, own[1]) for name, own in found.items()]
    return [
        (f"The certified gap, and the spectra{where}", [gap, *spectra]),
        (f"What users decide on{where}, with {_RECEIVERS[end['receiver'].iloc[0]]}", clouds),
    ]


def _spectrum(sheet: Page, found: Mapping[str, Any], y: str, ax: Axes) -> None:
    top = -np.inf
    for solver, (spectrum, _) in found.items():
        level = 10 * np.log10(spectrum[y].clip(lower=1e-30))
        line: Any = sheet.styles[solver] | {"marker": "", "linewidth": 0.8}
        ax.plot(spectrum["frequency"], level, **line)
        top = np.fmax(top, level.max())
    ax.set_ylim(top - _SPECTRUM_DEPTH, top + 2)
    whose = "an antenna" if y == "transmitted" else "a user"
    sheet.label(ax, "Frequency (bins)", f"Mean power of {whose} (dB)", y.capitalize())


def _constellation(sheet: Page, solver: str, points: pd.DataFrame, ax: Axes) -> None:
    y, colour = points["value"].to_numpy()[:_MOST_POINTS], sheet.styles[solver]["color"]
    ax.plot(y.real, y.imag, ".", color=colour, markersize=1, rasterized=True)
    ax.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect="equal")
    sheet.label(ax, "Re ρy", "Im ρy", sheet.name(solver))


def emission(
    summary: pd.DataFrame,
    required_db: float,
    *,
    x: str | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Any:
    """From the summary of `studies.emission`. A line marks the ACLR that is required."""
    table, along = arrange(_in_per_cent(summary), x or "emission")
    with page(table, labels=labels, width=width) as sheet:
        lines: list[Line] = []
        for case in split_panels(table, [along, "solver", "dft_size"]):
            sizes = [("", case)] if along == "dft_size" else _oversampled(case)
            heading = title(case, along, "dft_size", among=table)
            if x is None:
                trades = [partial(_trade, sheet, t, case, required_db, h) for h, t in sizes]
                lines.append((heading, trades))
            for y, words in (("noiseless_evm", heading), ("aclr_db", "")) if x else ():
                draw = partial(_against, sheet)
                lines.append((words, [partial(draw, t, case, along, y, h) for h, t in sizes]))
        keys = [
            sheet.key(f"a cellular base station's {required_db:g} dB", linestyle="--"),
            sheet.key("numbers: the emission weight"),
        ]
        return _draw(sheet, lines, [] if x else keys)


def _oversampled(case: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [
        (f"{size} bins, {size / own['subcarriers'].iloc[0]:.1f} × the band", own)
        for size, own in case.groupby("dft_size")
    ]


def _trade(
    sheet: Page, table: pd.DataFrame, peers: pd.DataFrame, required: float, heading: str, ax: Axes
) -> None:
    """A curve follows the weight, which is written beside the first solver's points."""
    for solver, own in table.sort_values("emission").groupby("solver", sort=False):
        ax.plot(own["aclr_db"], own["noiseless_evm"], **sheet.styles[solver])
        if solver == next(iter(sheet.styles)):
            _write_weights(ax, own)
    ax.axvline(required, color=ink(), linestyle="--", linewidth=0.8)
    ax.set_xlim(min(0, peers["aclr_db"].min()), required + 3)
    _shared_scale(ax, peers["noiseless_evm"])
    sheet.label(ax, "ACLR (dB)", _PER_CENT["noiseless_evm"], heading)


def _write_weights(ax: Axes, curve: pd.DataFrame) -> None:
    """A point that lies close to the last one labelled gets no number."""
    last = np.array([-np.inf, np.nan])
    for weight, aclr, evm in curve[["emission", "aclr_db", "noiseless_evm"]].dropna().to_numpy():
        if abs(aclr - last[0]) > 5 or not 0.75 * evm < last[1] < 1.33 * evm:
            place: dict[str, Any] = {"textcoords": "offset points", "va": "top"}
            ax.annotate(f"{weight:g}", (aclr, evm), (3, -2), fontsize="small", **place)
            last = np.array([aclr, evm])
