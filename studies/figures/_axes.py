"""Scales, ticks, and the arrows that mark lower limits."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy

_ARROW_POINTS = 9


def plain_log_ticks(axis: Axis) -> None:
    """Label a log axis of few decades with numbers such as 0.2 and 0.5, not powers of ten."""
    low, high = axis.get_view_interval()
    span = np.log10(high / low)
    if span <= 0.3:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
    if 0.3 < span < 3 and 1e-3 <= low < high < 1e5:
        steps: Any = (1, 1.5, 2, 3, 4, 6)
        if span > 1.8:
            steps = (1, 3)
        elif span > 0.8:
            steps = (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter("{x:g}")
    elif 0.3 < span < 2:  # it may hold only one power of ten, which would not show the scale
        sparse = (1, 2, 5) if span < 1.2 else (1, 3)
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5) if span < 0.7 else sparse))
        axis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))


def is_geometric(values: Any) -> bool:
    """Return whether the values are spaced more evenly on a logarithmic axis."""
    if len(values) < 3 or not 0 < 4 * values.min() <= values.max():
        return False
    ratios = np.diff(np.log(np.sort(values)))
    steps = np.diff(np.sort(values))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())


def up_arrow(colour: Any) -> dict[str, Any]:
    """Return the line properties of an arrow that points up."""
    marker = {"marker": r"$\uparrow$", "markersize": _ARROW_POINTS, "markeredgewidth": 0.2}
    return {"color": colour, "markerfacecolor": colour, "linestyle": "", **marker}


def draw_lower_limits(ax: Axes, points: pd.DataFrame, style: dict[str, Any]) -> None:
    """Draw each (x, y) with its curve's marker and an arrow up from it, and leave room above."""
    x, y = points.to_numpy(float).T
    figure: Any = ax.figure
    above = offset_copy(ax.transData, figure, y=0.7 * _ARROW_POINTS, units="points")
    unjoined: Any = style | {"linestyle": ""}
    ax.plot(x, y, **unjoined)
    ax.plot(x, y, transform=above, **up_arrow(style["color"]))
    ax.set_ymargin(0.1)
