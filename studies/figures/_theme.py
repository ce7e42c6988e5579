"""The default theme, which yields to the user's, and a figure that carries its own theme."""

import io
from typing import Any, cast

import matplotlib as mpl
import matplotlib.figure
import seaborn as sns
from matplotlib.font_manager import FontProperties

_FONT_SIZES = (
    "font.size",
    "axes.labelsize",
    "axes.titlesize",
    "xtick.labelsize",
    "ytick.labelsize",
    "legend.fontsize",
    "legend.title_fontsize",
)
_SMALL_MARKS = {"lines.markersize": 4.0, "lines.linewidth": 1.0}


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


def is_default(*names: str) -> bool:
    current, default = cast(Any, mpl.rcParams), cast(Any, mpl.rcParamsDefault)
    return all(current[name] == default[name] for name in names)


def points(name: str) -> float:
    """Return in points a font size of `rcParams`, which may be a word such as "large"."""
    return FontProperties(size=cast(Any, mpl.rcParams)[name]).get_size_in_points()


def theme(for_print: bool, on_users_axes: bool) -> dict[str, Any]:
    """Return the `rcParams` to draw with. A default applies only where the user set nothing."""
    parts: list[dict[str, Any]]
    if on_users_axes:
        parts = [_SMALL_MARKS, {"legend.fontsize": "x-small"}, {"axes.titlesize": "medium"}]
    else:
        style = sns.axes_style("whitegrid") | {"grid.color": "0.9"}
        style = {k: v for k, v in style.items() if not k.startswith(("font", "figure"))}
        sizes = dict(sns.plotting_context("paper")) | {"lines.markersize": 5.0}
        fonts = {name: sizes.pop(name) for name in _FONT_SIZES}
        if for_print:
            fonts = dict.fromkeys(fonts, 7.0)
            fonts |= dict.fromkeys(_FONT_SIZES[:3], 8.0)
            sizes |= _SMALL_MARKS | {"xtick.major.size": 2, "ytick.major.size": 2}
        parts = [style, sizes, fonts]
    current = cast(Any, mpl.rcParams)
    look = {k: current[k] for k in current if k.startswith(("font.", "mathtext.", "text."))}
    for part in parts:
        look |= part if is_default(*part) else {name: current[name] for name in part}
    return look
