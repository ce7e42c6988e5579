"""A figure being drawn: its panels, its words and its legend."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from relaxlab._base.checks import positive
from relaxlab._base.errors import InputError

from ._axes import is_geometric
from ._legend import place_legend
from ._styles import curve_styles, ink
from ._text import AXIS_LABELS, Written, inches, phrase, shown, written
from ._theme import Figure, points, theme

_CURVE = "_curve"  # holds the hue where that column has become positions along x
_NARROW = 5.0  # inches
_MARGIN = 5.0  # font sizes: what a panel's ticks and labels take of its width or height


class Section(NamedTuple):
    """A grid of panels across the whole figure. `height` is a row's, in inches."""

    panels: int
    columns: int
    height: float
    heading: str = ""
    footing: str = ""
    indent: float = 0.0  # inches that the panels lose to something beside them


class Page:
    """`hue` is the column that tells curves apart, and `styles` has each one's look."""

    def __init__(
        self,
        summary: pd.DataFrame,
        hue: str,
        labels: Mapping[str, str],
        width: float | None,
        ax: Axes | None,
        look: Any,
    ) -> None:
        self.hue, self.width, self.styles = hue, width, curve_styles(summary[hue])
        self.figure: Any = None
        self._labels, self._theme, self._users_axes = labels, look, ax
        self._failed = summary["failed"].groupby(summary[hue]).sum() if "failed" in summary else {}
        self._rooms: dict[Axes, tuple[float, float]] = {}  # inches, for each panel's words
        self._scale = max(1.0, points("axes.labelsize") / (8 if width else 9.7))  # a user's font

    @property
    def narrow(self) -> bool:
        return bool(self.width and self.width < _NARROW)

    def text(self, text: Any, room: float = np.inf, font: str = "axes.labelsize") -> Written:
        """Ready to draw: as the user renamed it, or else as plain text, in lines that fit."""
        return written(text, self._labels, room, points(font))

    def name(self, value: Any) -> Written:
        """Of a curve."""
        return self.text(value if value in self._labels else phrase(self.hue, value))

    def panels(
        self,
        count: int,
        ax: Axes | None = None,
        columns: int = 3,
        size: tuple[float, float] = (4.2, 3.6),
        heading: str = "",
    ) -> list[Axes]:
        """A new figure with that many panels, or the caller's axes if one is enough.

        `size` is a panel's, in inches. To meet the page's `width`, it shrinks to half at most.
        """
        if (ax := ax or self._users_axes) is not None:
            if count != 1:
                raise InputError(f"These trials need {count} panels: filter them, or leave out ax.")
            self.figure, self._users_axes = ax.figure, ax
            across, up = np.divide(ax.bbox.size, ax.figure.dpi)
            self._rooms[ax] = across - 0.3, 0.75 * up  # labels and a legend may take the rest
            return [ax]
        if self.width:
            columns = min(columns, max(1, int(2 * self.width / size[0] / self._scale)))
        columns = -(-count // -(-count // columns))  # four panels make a square
        height = size[1]
        if self.width:
            height = min(0.8 * height / size[0] * self.width / columns + 0.3, 0.85 * height)
        section = Section(count, columns, height, heading)
        return self.sections(size[0] * columns + 0.6, [section])[0]

    def sections(self, width: float, sections: Sequence[Section]) -> list[list[Axes]]:
        """A new figure with these grids one below the other. The page's own `width` wins."""
        width, em = self.width or width * self._scale, points("axes.labelsize") / 72
        taller = self._scale ** (0.5 if self.width else 1)
        words = [[self.text(t, width - 0.3) for t in (s.heading, s.footing)] for s in sections]
        heights = [
            -(-s.panels // s.columns) * s.height * taller
            + sum(1.5 * em * len(text.splitlines()) for text in texts)
            for s, texts in zip(sections, words, strict=True)
        ]
        self.figure = Figure((width, sum(heights)), layout="constrained")
        self.figure.theme = self._theme
        parts = [self.figure]
        if len(sections) > 1:
            parts = self.figure.subfigures(len(sections), height_ratios=heights)
        grids = []
        for s, part, (heading, footing) in zip(sections, parts, words, strict=True):
            for write, text in ((part.suptitle, heading), (part.supxlabel, footing)):
                if text:
                    write(text, fontsize=points("axes.labelsize"))
            grid = part.add_gridspec(-(-s.panels // s.columns), s.columns)
            grids.append([part.add_subplot(grid[k]) for k in range(s.panels)])
            across = (width - s.indent) / s.columns - (1 if s.indent else _MARGIN + 1) * em
            room = across, s.height * taller - (0.9 if s.height > 2 else 0.7) * _MARGIN * em
            self._rooms |= dict.fromkeys(grids[-1], room)
        return grids

    def label(self, ax: Axes, x: str, y: str, title: str = "") -> None:
        """`x` and `y` are columns, or the words themselves."""
        x, y = (name if name in self._labels else AXIS_LABELS.get(name, name) for name in (x, y))
        across, up = self._rooms.get(ax, (np.inf, np.inf))
        ax.set(xlabel=self.text(x, across + 0.1), ylabel=self.text(y, up))
        ax.set_title(self.text(title, across, "axes.titlesize"))

    def along(self, ax: Axes, table: pd.DataFrame, x: str) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Sets up the x axis for a setting, and returns the table and the style to draw with.

        Names become positions, whose points no line joins.
        """
        numeric = table[x].dtype.kind in "iuf"
        table = table.assign(**{_CURVE: table[x]}) if x == self.hue else table
        places, values = pd.factorize(table[x], sort=numeric, use_na_sentinel=False)
        if numeric and np.isfinite(values).all():
            if geometric := x != "snr_db" and is_geometric(values):
                ax.set_xscale("log")
                ax.minorticks_off()
            if len(values) <= 8 and (geometric or len(values) == 1 or values.dtype.kind != "f"):
                ax.set_xticks(values, [self.text(shown(value)) for value in values])
            return table, {}
        names = [v if v in self._labels or x != "modulation" else phrase(x, v) for v in values]
        ax.set_xticks(range(len(names)), [self.text(shown(name)) for name in names])
        ax.set_xlim(-0.5, len(names) - 0.5)
        longest = max(inches(shown(name), points("xtick.labelsize")) for name in names)
        if longest * len(names) > self._rooms.get(ax, (np.inf,))[0]:
            for tick in ax.get_xticklabels():
                tick.set(rotation=30, ha="right", rotation_mode="anchor")
        if numeric and not values.hasnans:  # ∞ is one more step
            return table.assign(**{x: places}), {}
        curve, curves = pd.factorize(table[self.hue], use_na_sentinel=False)
        shift = 0.5 * (curve - (len(curves) - 1) / 2) / len(curves) * (x != self.hue)
        return table.assign(**{x: places + shift}), {"linestyle": ""}

    def curve(self, ax: Axes, table: pd.DataFrame, x: str, y: str, **style: Any) -> None:
        """A line through the points, with a band if the table has `y`_low and `y`_high."""
        if table[y].isna().all():
            return
        table = table.sort_values(x)  # a point with no value breaks the line
        ax.plot(table[x].to_numpy(), table[y].to_numpy(float), **style)
        if f"{y}_low" in table:
            band = [table[y + end].where(table[y].notna()) for end in ("_low", "_high")]
            if table[y].count() > 1 and style.get("linestyle") != "":
                ax.fill_between(table[x], *band, color=style["color"], alpha=0.12, linewidth=0)
            else:
                ax.vlines(table[x], *band, color=style["color"], linewidth=0.8)

    def each(self, table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
        """The rows of each curve, with its style."""
        column = _CURVE if _CURVE in table else self.hue
        for value, own in table.groupby(column, sort=False, dropna=False, observed=True):
            yield own, self.styles[None if pd.isna(value) else value]

    def curves(self, ax: Axes, table: pd.DataFrame, x: str, y: str, **style: Any) -> None:
        """A `curve` for each value of `hue`."""
        for own, look in self.each(table):
            self.curve(ax, own, x, y, **look | style)

    def bands(self, ax: Axes, rows: pd.DataFrame, y: str) -> None:
        """From rows of traces: the median at each iteration, and the 10th to 90th percentile.

        A run that has stopped keeps its last value, so that the slow ones do not take over.
        """
        for own, look in self.each(rows):
            runs = [key for key in ("seed", "trial") if key in own]
            held = own.pivot(index="iteration", columns=runs, values=y).ffill().dropna(how="all")
            if len(held):
                low, middle, high = np.nanquantile(held, [0.1, 0.5, 0.9], axis=1)
                table = pd.DataFrame({"x": held.index, "y": middle, "y_low": low, "y_high": high})
                self.curve(ax, table, "x", "y", **look, markevery=0.2 if len(held) > 8 else None)

    def band_key(self) -> tuple[str, Any]:
        """The legend's entry for `bands`."""
        band = Patch(color=ink(), alpha=0.2, linewidth=0)
        return "median, and 10% to 90% of trials", (band, Line2D([], [], color=ink()))

    def key(self, label: str, **style: Any) -> tuple[str, Any]:
        """A legend entry that explains a kind of mark."""
        look: dict[str, Any] = {"color": ink(), "linestyle": "", "markerfacecolor": "none"}
        return label, Line2D([], [], **look | style)

    def legend(self, extra: Sequence[tuple[str, Any]] = (), curves: bool = True) -> None:
        """One legend, below the panels or on the caller's axes. It owns up to failed runs."""
        entries: list[tuple[str, Any]] = []
        for value, style in self.styles.items() if curves else ():
            failed = self._failed.get(value, 0)
            name = self.name(value) + f" ({failed} failed)" * bool(failed)
            entries.append((name, Line2D([], [], **style)))
        ax = self._users_axes
        room = self._rooms[ax][0] + 0.7 if ax else self.figure.get_figwidth() - 0.1
        entries += [(self.text(t, room - 0.6, "legend.fontsize"), mark) for t, mark in extra]
        if entries:
            place_legend(ax or self.figure, entries, room)


@contextmanager
def page(
    summary: pd.DataFrame,
    *,
    hue: str = "solver",
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Iterator[Page]:
    """Draw inside this block. The keywords are as in `studies.plot`."""
    texts = labels.values() if isinstance(labels, Mapping) else [] if labels is None else [None]
    if not all(isinstance(text, str) for text in texts):
        raise InputError("labels renames what is shown: pass a dict, such as {'admm': 'ADMM'}.")
    if not isinstance(ax, Axes | None):
        raise InputError("ax must be one matplotlib Axes: pass one of them, or leave it out.")
    width = None if width is None else positive("width", width)
    look: Any = theme(for_print=width is not None, on_users_axes=ax is not None)
    with mpl.rc_context(look):
        yield Page(summary, hue, labels or {}, width, ax, look)
