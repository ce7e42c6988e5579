"""A figure being drawn: its theme, its panels, its words and its legend."""

import io
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import matplotlib as mpl
import matplotlib.figure
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from relaxlab._base.checks import positive
from relaxlab._base.errors import InputError

from ._styles import curve_styles
from ._text import AXIS_LABELS, Written, drawable, phrase

_NARROW = 5.0  # inches: below this, the legend goes under the panels
_LEAST_PANEL = 2.2  # inches
_FONT_SIZES = (
    "font.size",
    "axes.labelsize",
    "axes.titlesize",
    "xtick.labelsize",
    "ytick.labelsize",
    "legend.fontsize",
)


class Figure(matplotlib.figure.Figure):
    """Made without pyplot, so it leaves no global state, yet it still shows in Jupyter."""

    theme: Any = None  # matplotlib makes ticks and picks fonts only as it draws

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context(self.theme):
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        if mpl.rcParams["savefig.dpi"] == "figure":
            options.setdefault("dpi", 170)
        with mpl.rc_context({**(self.theme or {}), "pdf.fonttype": 42}):  # no Type 3 for publishers
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()


def _theme(width: float | None) -> dict[str, Any]:
    """Each part of the default look applies only if the user has set nothing in it."""
    current, default = cast(Any, mpl.rcParams), cast(Any, mpl.rcParamsDefault)
    style = {
        k: v for k, v in sns.axes_style("whitegrid").items() if not k.startswith(("font", "figure"))
    }
    sizes = dict(sns.plotting_context("paper")) | {"lines.markersize": 5.0}
    fonts = {name: sizes.pop(name) for name in (*_FONT_SIZES, "legend.title_fontsize")}
    if width:
        fonts = dict.fromkeys(fonts, 8.0) | {"legend.fontsize": 7.0}
        sizes |= {"lines.markersize": 3.5, "lines.linewidth": 1.0}
    theme = {
        name: current[name] for name in current if name.startswith(("font.", "mathtext.", "text."))
    }
    for part in (style | {"grid.color": "0.9"}, sizes, fonts):
        untouched = all(current[name] == default[name] for name in part)
        theme |= part if untouched else {name: current[name] for name in part}
    return theme


class Page:
    """`hue` is the column that tells curves apart, and `styles` has each one's look."""

    def __init__(
        self,
        summary: pd.DataFrame,
        hue: str,
        labels: Mapping[str, str],
        width: float | None,
        theme: Any,
    ) -> None:
        self.hue, self.width, self.styles = hue, width, curve_styles(summary[hue])
        self._labels, self._theme = labels, theme
        self._failed = summary["failed"].groupby(summary[hue]).sum() if "failed" in summary else {}
        self._users_axes: Axes | None = None
        self._panel_width = 4.0
        self.figure: Any = None

    @property
    def narrow(self) -> bool:
        return bool(self.width and self.width < _NARROW)

    def text(self, text: Any) -> Written:
        """Ready to draw: as the user renamed it, or else as plain text."""
        return Written(self._labels[text]) if text in self._labels else drawable(text)

    def name(self, value: Any) -> Written:
        """Of a curve."""
        if value in self._labels or isinstance(value, str):
            return self.text(value)
        return self.text(phrase(self.hue, value))

    def open(self, size: tuple[float, float]) -> Any:
        self.figure = Figure(size, layout="constrained")
        self.figure.theme = self._theme
        return self.figure

    def columns(self, most: int) -> int:
        """How many panels fit side by side."""
        columns = min(most, max(1, int(self.width / _LEAST_PANEL))) if self.width else most
        self._panel_width = self.width / columns if self.width else 3.3
        return columns

    def panels(
        self,
        count: int,
        ax: Axes | None = None,
        columns: int = 3,
        size: tuple[float, float] = (4.2, 3.6),
    ) -> list[Axes]:
        """A new figure with that many panels, or the caller's axes if one is enough."""
        if ax is not None:
            if count != 1:
                raise InputError(f"These trials need {count} panels: filter them, or leave out ax.")
            self.figure, self._users_axes = ax.figure, ax
            self._panel_width = ax.bbox.width / ax.figure.dpi + 0.5
            return [ax]
        columns = self.columns(min(columns, count))
        rows = -(-count // columns)
        if self.width:
            self.open((self.width, rows * min(0.8 * self.width / columns + 0.2, 3.6)))
        else:
            self._panel_width = size[0]
            self.open((size[0] * columns + 1.6, size[1] * rows))
        return [self.figure.add_subplot(rows, columns, k + 1) for k in range(count)]

    def wrapped(self, text: Any, inches: float | None = None) -> Written:
        if isinstance(text, Written) or text in self._labels:
            return self.text(text)
        characters = max(
            18, int(135 * ((inches or self._panel_width) - 0.4) / mpl.rcParams["font.size"])
        )
        return drawable("\n".join(textwrap.fill(line, characters) for line in text.split("\n")))

    def label(self, ax: Axes, x: str, y: str, title: str = "") -> None:
        """`x` and `y` are columns, or the words themselves."""
        x, y = (name if name in self._labels else AXIS_LABELS.get(name, name) for name in (x, y))
        ax.set(xlabel=self.wrapped(x), ylabel=self.wrapped(y), title=self.wrapped(title))

    def curve(self, ax: Axes, table: pd.DataFrame, x: str, y: str, **style: Any) -> None:
        """A line through the points, with a band if the table has `y`_low and `y`_high."""
        table = table.dropna(subset=[y]).sort_values(x)
        if table.empty:
            return
        ax.plot(table[x].to_numpy(), table[y].to_numpy(), **style)
        if f"{y}_low" in table:
            band = table[f"{y}_low"], table[f"{y}_high"]
            if len(table) > 1 and style.get("linestyle") != "":
                ax.fill_between(table[x], *band, color=style["color"], alpha=0.13, linewidth=0)
            else:
                ax.vlines(table[x], *band, color=style["color"], linewidth=0.8)

    def curves(self, ax: Axes, table: pd.DataFrame, x: str, y: str, **style: Any) -> None:
        """A `curve` for each value of `hue`."""
        for value, own in table.groupby(self.hue, sort=False):
            self.curve(ax, own, x, y, **self.styles[value] | style)

    def bands(self, ax: Axes, rows: pd.DataFrame, y: str) -> None:
        """From rows of traces: the median at each iteration, and the 10th to 90th percentile.

        A run that has stopped keeps its last value, so that the slow ones do not take over.
        """
        for value, own in rows.groupby(self.hue, sort=False):
            runs = [key for key in ("seed", "trial") if key in own]
            held = own.pivot(index="iteration", columns=runs, values=y).ffill().dropna(how="all")
            if len(held):
                low, middle, high = np.nanquantile(held, [0.1, 0.5, 0.9], axis=1)
                table = pd.DataFrame({"x": held.index, "y": middle, "y_low": low, "y_high": high})
                self.curve(ax, table, "x", "y", **self.styles[value], markevery=0.15)

    def band_key(self) -> Patch:
        return Patch(color="0.3", alpha=0.2, linewidth=0, label="median, and 10% to 90% of trials")

    def key(self, label: str, **style: Any) -> Line2D:
        """A legend entry that explains a kind of mark."""
        look: dict[str, Any] = {"color": "0.2", "linestyle": "", "markerfacecolor": "none"}
        line: Any = Line2D([], [], **look | style)
        line._label = label  # set_label would make a plain str of a `Written`
        return line

    def legend(self, extra: Sequence[Any] = (), curves: bool = True) -> None:
        """One legend, beside the panels or inside the caller's axes. It owns up to failed runs."""
        styles = self.styles if curves else {}
        handles = [Line2D([], [], **style) for style in styles.values()] + list(extra)
        failed = [self._failed.get(value, 0) for value in styles]
        names = [
            self.name(v) + f" ({n} failed)" * bool(n) for v, n in zip(styles, failed, strict=True)
        ]
        names += [self.text(handle.get_label()) for handle in extra]
        names = [
            f" {name}" if name.startswith("_") else name for name in names
        ]  # else it is hidden
        if self._users_axes is not None:
            self._users_axes.legend(handles, names, fontsize="small", handlelength=3)
        elif self.width:
            size = mpl.font_manager.FontProperties(
                size=mpl.rcParams["legend.fontsize"]
            ).get_size_in_points()
            entry = size * (0.55 * max(map(len, names)) + 4.5) / 72
            columns = max(1, min(len(names), int(self.width / entry)))
            lines = -(-len(names) // columns)
            self.figure.set_figheight(self.figure.get_figheight() + (1.5 * lines + 1) * size / 72)
            place: dict[str, Any] = {
                "loc": "outside lower center",
                "ncols": columns,
                "columnspacing": 1,
            }
            self.figure.legend(handles, names, frameon=False, handlelength=2.5, **place)
        else:
            self.figure.legend(
                handles, names, loc="outside right upper", frameon=False, handlelength=3
            )


@contextmanager
def page(
    summary: pd.DataFrame,
    *,
    hue: str = "solver",
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Iterator[Page]:
    """Draw inside this block. `labels` and `width` are as in `studies.plot`."""
    if not isinstance(labels, Mapping | None):
        raise InputError("labels renames what is shown: pass a dict, such as {'admm': 'ADMM'}.")
    width = None if width is None else positive("width", width)
    theme: Any = _theme(width)
    with mpl.rc_context(theme):
        yield Page(summary, hue, labels or {}, width, theme)
