"""The look of every figure: one colour, marker and dash for each solver, legible in grey."""

from __future__ import annotations

import io
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.figure
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from relaxlab._base.errors import InputError

SNR_LABEL = "SNR (dB)"
_SOLID, _DASHED, _DOTTED = "-", (0, (4, 1.5)), (0, (1, 1.3))
_OTHER_DASHES = [(0, (6, 1.5, 1, 1.5)), (0, (2.5, 2.5)), (0, (8, 3)), (0, (3, 1, 1, 1, 1, 1))]
_STYLES = {
    "admm": ("#d62728", "o", _SOLID),
    "admm-tabu": ("#0b3c8c", "*", _SOLID),
    "exact": ("#111111", "P", _SOLID),
    "sdr": ("#1b7837", "s", _SOLID),
    "sdr-lowrank": ("#4daf4a", "D", _SOLID),
    "linf": ("#e69f00", "h", _SOLID),
    "squid": ("#8e44ad", "^", _DASHED),
    "c1po": ("#56b4e9", "<", _DASHED),
    "c2po": ("#0088a0", ">", _DASHED),
    "msm": ("#a6611a", "p", _DASHED),
    "ide2": ("#e377c2", "X", _DASHED),
    "mrt": ("#9a9a9a", "1", _DOTTED),
    "zf": ("#555555", "+", _DOTTED),
    "wf": ("#9c9c22", "x", _DOTTED),
    "mrt-ideal": ("#9a9a9a", "2", _OTHER_DASHES[0]),
    "zf-ideal": ("#111111", "|", _OTHER_DASHES[0]),
    "wf-ideal": ("#9c9c22", "3", _OTHER_DASHES[0]),
}
_USERS_COLOURS = ["#ff7f0e", "#17becf", "#5b3a29", "#11a579", "#cf1c90"]
_USERS_MARKERS: list[Any] = ["d", (4, 1, 0), (6, 1, 0)]  # a thin diamond and two stars
_NOTES = {"admm-tabu": " (ours)", "sdr": " (CVXPY)"}


class Figure(matplotlib.figure.Figure):
    """Made without pyplot, so it leaves no global state, yet it still shows in Jupyter."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
            super().savefig(*arguments, **{"dpi": 170, **options})

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    look: Any = sns.axes_style("whitegrid") | sns.plotting_context("paper")
    look |= {"text.usetex": False, "grid.color": "0.9", "font.family": "DejaVu Sans"}
    with mpl.rc_context(look):
        yield


def panels(
    count: int, ax: Axes | None = None, columns: int = 3, size: tuple[float, float] = (4.2, 3.6)
) -> tuple[Any, list[Axes]]:
    """A figure with that many panels, or the caller's axes if one is enough."""
    if ax is not None:
        if count != 1:
            raise InputError(f"These trials need {count} panels: filter them, or leave out ax.")
        return ax.figure, [ax]
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((size[0] * columns + 1.6, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def plain(text: str) -> str:
    """Users' text, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def family(label: str) -> str:
    return label.partition("[")[0]


def solver_name(label: str) -> str:
    return plain(label) + _NOTES.get(family(label), "")


def solver_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Settings of one solver share its colour and marker, and differ in their dashes."""
    styles: dict[str, dict[str, Any]] = {}
    taken: list[tuple[str, str]] = []
    for label in dict.fromkeys(labels):
        code = zlib.crc32(family(label).encode())
        unlisted = (_USERS_COLOURS[code % 5], _USERS_MARKERS[code % 3], _SOLID)
        colour, marker, dashes = _STYLES.get(family(label), unlisted)
        if repeats := taken.count((colour, marker)):
            dashes = _OTHER_DASHES[(repeats - 1) % len(_OTHER_DASHES)]
        taken.append((colour, marker))
        styles[label] = {
            "color": colour,
            "marker": marker,
            "linestyle": dashes,
            "linewidth": 1.2,
            "markersize": 8 if marker == "*" else 5,
            "markeredgecolor": colour,
            "markeredgewidth": 0.9,
        }
    return styles


def curve(ax: Axes, table: pd.DataFrame, x: str, y: str, style: dict[str, Any]) -> None:
    """A line through a summary's points, with a band if it has `y`_low and `y`_high."""
    table = table.dropna(subset=[y]).sort_values(x)
    if table.empty:
        return
    sns.lineplot(x=table[x].to_numpy(), y=table[y].to_numpy(), estimator=None, ax=ax, **style)
    if f"{y}_low" in table:
        band = table[f"{y}_low"], table[f"{y}_high"]
        ax.fill_between(table[x], *band, color=style["color"], alpha=0.13, linewidth=0)


def legend(
    figure: Any,
    ax: Axes | None,
    styles: dict[str, dict[str, Any]],
    summary: pd.DataFrame,
    extra: Sequence[Any] = (),
) -> None:
    """One legend, beside the figure or inside the caller's axes. It owns up to failed runs."""
    failed = summary.groupby("family" if "family" in summary else "solver")["failed"].sum()
    handles = [Line2D([], [], **style) for style in styles.values()] + list(extra)
    names = [solver_name(s) + f" ({failed[s]} failed)" * bool(failed[s]) for s in styles]
    names += [handle.get_label() for handle in extra]
    names = [f" {name}" if name.startswith("_") else name for name in names]  # else it is hidden
    if ax is None:
        figure.legend(handles, names, loc="outside right upper", frameon=False, handlelength=3)
    else:
        ax.legend(handles, names, fontsize="small", handlelength=3)


def key(label: str, marker: str, **style: Any) -> Line2D:
    """A legend entry that explains a kind of mark."""
    return Line2D([], [], color="0.2", linestyle="", marker=marker, label=label, **style)


def title(table: pd.DataFrame, *left_out: str) -> str:
    """The case that all of a table's rows share."""
    row = table.iloc[0]
    parts = {
        "size": f"{row['antennas']} antennas × {row['users']} users",
        "modulation": str(row["modulation"]).upper(),
        "snr_db": f"{row['snr_db']:g} dB".replace("-", "−"),
        "bits": f"{row['bits']}-bit DACs" if row["bits"] > 1 else "",
        "channels": plain(table.attrs.get("channel_name", "").removeprefix("Rayleigh")),
    }
    return ", ".join(text for name, text in parts.items() if text and name not in left_out)


def by(table: pd.DataFrame, *keys: str) -> list[pd.DataFrame]:
    return [group for _, group in table.groupby(list(keys), sort=False)]


def log_scale(ax: Axes, values: Any) -> None:
    """A log y axis, unless there is nothing positive to put on it."""
    if (np.asarray(values, float) > 0).any():
        ax.set_yscale("log")
