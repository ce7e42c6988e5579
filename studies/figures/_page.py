"""A figure being drawn: its panels, its labels and its legend."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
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

from ._axes import draw_lower_limits, is_geometric, up_arrow
from ._legend import place_legend
from ._styles import curve_styles, ink
from ._text import Written, axis_label, inches, phrase, shown, written
from ._theme import Figure, points, theme

_CURVE = "_curve"  # holds the hue where that column has become positions along x
_NARROW = 5.0  # inches
_STACKED = 2.0  # inches: the most height of each of several panels in one column of a paper
_MARGIN = 5.0  # font sizes: what a panel's ticks and labels take of its width or height


class Section(NamedTuple):
    """A grid of panels across the whole figure. `height` is a row's, in inches."""

    panels: int
    columns: int
    height: float
    heading: str = ""
    footing: str = ""
    indent: float = 0.0  # inches that the panels lose to something beside them

    @property
    def rows(self) -> int:
        return math.ceil(self.panels / self.columns)


class Page:
    """A figure being drawn. Open one with `page`, which has an example.

    Parameters
    ----------
    summary, hue, labels, width, ax, look
        What `page` passes on, after it has checked them.

    Attributes
    ----------
    figure : matplotlib.figure.Figure
        It exists once `panels` or `sections` has been called.
    hue : str
        The column that tells curves apart.
    styles : dict
        Matplotlib's line properties for each value of `hue`.
    width : float or None
        The width that was asked for, in inches.
    """

    def __init__(
        self,
        summary: pd.DataFrame,
        hue: str,
        labels: Mapping[str, str],
        width: float | None,
        ax: Axes | None,
        look: Any,
    ) -> None:
        self.hue = hue
        self.width = width
        self.styles = curve_styles(summary[hue])
        self.figure: Any = None
        self._labels = labels
        self._theme = look
        self._users_axes = ax
        self._failed = summary["failed"].groupby(summary[hue]).sum() if "failed" in summary else {}
        self._rooms: dict[Axes, tuple[float, float]] = {}  # inches, for each panel's words
        self._has_lower_limits = False
        self._scale = max(1.0, points("axes.labelsize") / (8 if width else 9.7))  # a user's font

    @property
    def narrow(self) -> bool:
        """Whether the figure must fit one column of a paper."""
        return bool(self.width and self.width < _NARROW)

    def text(self, text: Any, room: float = np.inf, font: str = "axes.labelsize") -> Written:
        """Prepare text for drawing: renamed by `labels`, or else escaped and wrapped.

        Parameters
        ----------
        text : str
            The plain text.
        room : float
            The greatest width of a line, in inches.
        font : str
            The key of its font size in `rcParams`.

        Returns
        -------
        str
        """
        return written(text, self._labels, room, points(font))

    def name(self, value: Any) -> Written:
        """Return the legend's name for a curve.

        Parameters
        ----------
        value
            The curve's value of `hue`.

        Returns
        -------
        str
        """
        return self.text(value if value in self._labels else phrase(self.hue, value))

    def panels(
        self,
        count: int,
        ax: Axes | None = None,
        columns: int = 3,
        size: tuple[float, float] = (4.2, 3.6),
        heading: str = "",
    ) -> list[Axes]:
        """Make a figure with a grid of panels, or use the caller's axes if one is enough.

        Parameters
        ----------
        count : int
            The number of panels.
        ax : matplotlib.axes.Axes, optional
            Axes to draw on, in place of a new figure.
        columns : int
            The most panels in a row.
        size : (float, float)
            A panel's size in inches. To meet the page's `width`, it shrinks to half at most.
        heading : str
            The text above all panels.

        Returns
        -------
        list of matplotlib.axes.Axes
        """
        ax = ax or self._users_axes
        if ax is not None:
            if count != 1:
                raise InputError(f"These trials need {count} panels: filter them, or leave out ax.")
            self.figure = ax.figure
            self._users_axes = ax
            across, up = np.divide(ax.bbox.size, ax.figure.dpi)
            self._rooms[ax] = across - 0.3, 0.75 * up  # labels and a legend may take the rest
            return [ax]
        if self.width:
            columns = min(columns, max(1, int(2 * self.width / size[0] / self._scale)))
        rows = math.ceil(count / columns)
        columns = math.ceil(count / rows)  # four panels make a square
        height = size[1]
        if self.width:
            height = min(0.8 * height / size[0] * self.width / columns + 0.3, 0.85 * height)
        if self.narrow and rows > 1:
            height = min(height, _STACKED)
        section = Section(count, columns, height, heading)
        return self.sections(size[0] * columns + 0.6, [section])[0]

    def sections(self, width: float, sections: Sequence[Section]) -> list[list[Axes]]:
        """Make a figure with several grids of panels, one below the other.

        Parameters
        ----------
        width : float
            In inches, unless the page has its own `width`.
        sections : list of Section
            Each grid's layout.

        Returns
        -------
        list of list of matplotlib.axes.Axes
            The panels of each section.
        """
        width = self.width or width * self._scale
        em = points("axes.labelsize") / 72
        taller = self._scale ** (0.5 if self.width else 1)
        words = [[self.text(t, width - 0.3) for t in (s.heading, s.footing)] for s in sections]
        heights = [
            s.rows * s.height * taller + sum(1.5 * em * len(text.splitlines()) for text in texts)
            for s, texts in zip(sections, words, strict=True)
        ]
        self.figure = Figure((width, sum(heights)), layout="constrained")
        self.figure.theme = self._theme
        parts = [self.figure]
        if len(sections) > 1 or sections[0].footing:  # the figure's own would lie on the legend
            parts = list(
                self.figure.subfigures(len(sections), 1, False, height_ratios=heights).flat
            )
        grids = []
        for s, part, (heading, footing) in zip(sections, parts, words, strict=True):
            for write, text in ((part.suptitle, heading), (part.supxlabel, footing)):
                if text:
                    write(text, fontsize=points("axes.labelsize"))
            grid = part.add_gridspec(s.rows, s.columns)
            grids.append([part.add_subplot(grid[k]) for k in range(s.panels)])
            across = (width - s.indent) / s.columns - (1 if s.indent else _MARGIN + 1) * em
            room = across, s.height * taller - (0.9 if s.height > 2 else 0.7) * _MARGIN * em
            self._rooms |= dict.fromkeys(grids[-1], room)
        return grids

    def label(self, ax: Axes, x: str, y: str, title: str = "") -> None:
        """Write a panel's axis labels and title.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            The panel.
        x, y : str
            Column names, or the labels themselves.
        title : str
            The text above the panel.
        """
        x, y = (name if name in self._labels else axis_label(name) for name in (x, y))
        across, up = self._rooms.get(ax, (np.inf, np.inf))
        ax.set(xlabel=self.text(x, across + 0.1), ylabel=self.text(y, up))
        ax.set_title(self.text(title, across, "axes.titlesize"))

    def along(self, ax: Axes, table: pd.DataFrame, x: str) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Set up the x axis for a setting. Names become positions, which no line joins.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            The panel.
        table : DataFrame
            The panel's rows.
        x : str
            The setting.

        Returns
        -------
        table : DataFrame
            The rows, with `x` as numbers.
        style : dict
            Line properties to pass to `curves`.
        """
        numeric = table[x].dtype.kind in "iuf"
        table = table.assign(**{_CURVE: table[x]}) if x == self.hue else table
        places, values = pd.factorize(table[x], sort=numeric, use_na_sentinel=False)
        if numeric and np.isfinite(values).all():
            geometric = x not in ("snr_db", "ebn0_db") and is_geometric(values)
            if geometric:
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
        shift = 0.0 if x == self.hue else 0.5 * (curve - (len(curves) - 1) / 2) / len(curves)
        return table.assign(**{x: places + shift}), {"linestyle": ""}

    def curve(self, ax: Axes, table: pd.DataFrame, x: str, y: str, **style: Any) -> None:
        """Draw one curve, with a band if the table has the interval of `y`.

        A runtime that is `cut_short` is only a lower limit. It gets an arrow, which no line joins.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            The panel.
        table : DataFrame
            The curve's rows.
        x, y : str
            The columns to draw.
        **style
            Matplotlib's line properties.
        """
        if y == "runtime" and "cut_short" in table and (cut := table["cut_short"].eq(True)).any():
            draw_lower_limits(ax, table.loc[cut, [x, y]], style)
            table = table.assign(runtime=table[y].mask(cut))
            self._has_lower_limits = True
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
        """Iterate over the curves of a table.

        Parameters
        ----------
        table : DataFrame
            Rows with the column `hue`.

        Yields
        ------
        rows : DataFrame
            One curve's rows.
        style : dict
            Its line properties.
        """
        column = _CURVE if _CURVE in table else self.hue
        for value, own in table.groupby(column, sort=False, dropna=False, observed=True):
            yield own, self.styles[None if pd.isna(value) else value]

    def curves(self, ax: Axes, table: pd.DataFrame, x: str, y: str, **style: Any) -> None:
        """Draw a `curve` for each value of `hue`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            The panel.
        table : DataFrame
            The panel's rows.
        x, y : str
            The columns to draw.
        **style
            Matplotlib's line properties.
        """
        for own, look in self.each(table):
            self.curve(ax, own, x, y, **look | style)

    def bands(self, ax: Axes, rows: pd.DataFrame, y: str) -> None:
        """Draw the median of traces at each iteration, and their 10th to 90th percentile.

        A run that has stopped keeps its last value, so that the slow ones do not take over.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            The panel.
        rows : DataFrame
            A row for each iteration of each run.
        y : str
            The column to draw.
        """
        for own, look in self.each(rows):
            runs = [key for key in ("seed", "trial") if key in own]
            held = own.pivot(index="iteration", columns=runs, values=y).ffill().dropna(how="all")
            if len(held):
                low, middle, high = np.nanquantile(held, [0.1, 0.5, 0.9], axis=1)
                table = pd.DataFrame({"x": held.index, "y": middle, "y_low": low, "y_high": high})
                self.curve(ax, table, "x", "y", **look, markevery=0.2 if len(held) > 8 else None)

    def band_key(self) -> tuple[str, Any]:
        """Return the legend entry that explains `bands`."""
        band = Patch(color=ink(), alpha=0.2, linewidth=0)
        return "median and 10th to 90th percentile", (band, Line2D([], [], color=ink()))

    def key(self, label: str, **style: Any) -> tuple[str, Any]:
        """Make a legend entry that explains a kind of mark.

        Parameters
        ----------
        label : str
            Its text.
        **style
            Matplotlib's line properties.

        Returns
        -------
        tuple
            An entry for `legend`.
        """
        look: dict[str, Any] = {"color": ink(), "linestyle": "", "markerfacecolor": "none"}
        return label, Line2D([], [], **look | style)

    def legend(
        self, extra: Sequence[tuple[str, Any]] = (), curves: bool | Collection[Any] = True
    ) -> None:
        """Draw one legend, below the panels or on the caller's axes. It counts failed runs.

        Parameters
        ----------
        extra : list of tuple
            More entries, as from `key`.
        curves : bool or list
            Whether to list the curves, or which values of `hue`. Those with failed runs are added.
        """
        entries: list[tuple[str, Any]] = []
        listed = set(curves) if isinstance(curves, Collection) else None
        for value, style in self.styles.items() if listed is not None or curves else ():
            failed = self._failed.get(value, 0)
            name = f"{self.name(value)} ({failed} failed)" if failed else self.name(value)
            if failed or listed is None or value in listed:
                entries.append((name, Line2D([], [], **style)))
        if self._has_lower_limits:
            extra = [*extra, self.key("time limit reached: lower bound", **up_arrow(ink()))]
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
    """Open a `Page`, with the theme in force until the `with` block ends.

    Parameters
    ----------
    summary : DataFrame
        The table whose curves will be drawn.
    hue : str
        The column that tells curves apart.
    ax, labels, width
        As in `studies.plot`.

    Yields
    ------
    Page

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> summary = studies.summarize(rows)
    >>> with studies.figures.page(summary) as page:
    ...     (ax,) = page.panels(1)
    ...     page.curves(ax, summary, "snr_db", "objective")
    ...     page.label(ax, "snr_db", "objective", title="Two precoders")
    ...     page.legend()
    >>> page.figure.axes[0].get_xlabel()
    'SNR (dB)'
    """
    labels = {} if labels is None else labels
    if not isinstance(labels, Mapping) or not all(isinstance(t, str) for t in labels.values()):
        raise InputError("labels renames what is shown: pass a dict, such as {'admm': 'ADMM'}.")
    if not isinstance(ax, Axes | None):
        raise InputError("ax must be one matplotlib Axes: pass one of them, or leave it out.")
    width = None if width is None else positive("width", width)
    look: Any = theme(for_print=width is not None, on_users_axes=ax is not None)
    with mpl.rc_context(look):
        yield Page(summary, hue=hue, labels=labels, width=width, ax=ax, look=look)
