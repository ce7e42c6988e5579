"""Scales and ticks."""

from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter


def plain_log_ticks(axis: Axis) -> None:
    """Under a few decades, 0.2 and 0.5 read better than powers of ten."""
    low, high = axis.get_view_interval()
    span = np.log10(high / low)
    if span <= 0.3:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]))
        axis.set_major_formatter("{x:g}")
    if not 0.3 < span <= 1:
        axis.set_minor_formatter(NullFormatter())
    if 0.3 < span < 3 and 1e-3 <= low < high < 1e5:
        steps: Any = (1, 3) if span > 1.8 else (1, 2, 5) if span > 0.8 else (1, 1.5, 2, 3, 4, 6)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def is_geometric(values: Any) -> bool:
    """Whether they are spaced more evenly on a logarithmic axis."""
    if len(values) < 3 or not 0 < 4 * values.min() <= values.max():
        return False
    ratios, steps = np.diff(np.log(np.sort(values))), np.diff(np.sort(values))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())
