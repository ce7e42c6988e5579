"""One colour, marker and dash for each curve, legible in grey. Every marker can be hollow."""

import zlib
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np

Style = dict[str, Any]

_SOLID, _DASHED, _DOTTED = "-", (0, (4, 1.5)), (0, (1, 1.3))
_OTHER_DASHES = [(0, (6, 1.5, 1, 1.5)), (0, (2.5, 2.5)), (0, (8, 3)), (0, (3, 1, 1, 1, 1, 1))]
_SOLVERS = {
    "admm": ("#d62728", "o", _SOLID),
    "admm-tabu": ("#0b3c8c", "*", _SOLID),
    "exact": ("#111111", "P", _SOLID),
    "sdr": ("#1b7837", "s", _SOLID),
    "sdr-lowrank": ("#4daf4a", "D", _SOLID),
    "sdr-cuts": ("#00441b", "8", _SOLID),
    "linf": ("#e69f00", "h", _SOLID),
    "homotopy": ("#008080", "s", _SOLID),
    "squid": ("#8e44ad", "^", _DASHED),
    "c1po": ("#56b4e9", "<", _DASHED),
    "c2po": ("#0088a0", ">", _DASHED),
    "c3po": ("#3b5bdb", "H", _DASHED),
    "msm": ("#a6611a", "p", _DASHED),
    "ide2": ("#e377c2", "X", _DASHED),
    "mrt": ("#9a9a9a", "v", _DOTTED),
    "zf": ("#555555", "d", _DOTTED),
    "wf": ("#9c9c22", "H", _DOTTED),
    "mrt-ideal": ("#9a9a9a", (3, 1, 0), _OTHER_DASHES[0]),
    "zf-ideal": ("#111111", (4, 1, 0), _OTHER_DASHES[0]),
    "wf-ideal": ("#9c9c22", (6, 1, 0), _OTHER_DASHES[0]),
}
_COLOURS = ["#ff7f0e", "#17becf", "#5b3a29", "#11a579", "#cf1c90", "#7f3c8d", "#3969ac", "#b2a400"]
_MARKERS = "sD^v<>pPXoh"


def _style(colour: Any, marker: Any, dashes: Any) -> Style:
    scale = 1.6 if marker == "*" or isinstance(marker, tuple) else 1.0
    return {
        "color": colour,
        "marker": marker,
        "linestyle": dashes,
        "markersize": scale * mpl.rcParams["lines.markersize"],
        "markeredgecolor": colour,
        "markeredgewidth": 0.9,
    }


def curve_styles(values: Iterable[Any]) -> dict[Any, Style]:
    """Solvers keep their look from figure to figure, and numbers run along a scale of colour."""
    values = list(dict.fromkeys(values))
    styles: dict[Any, Style] = {}
    if not all(isinstance(value, str) for value in values):
        for k, value in enumerate(sorted(values)):
            colour = mpl.colormaps["viridis"](0.88 * k / max(len(values) - 1, 1))
            styles[value] = _style(colour, _MARKERS[k % len(_MARKERS)], _SOLID)
    else:
        families = [value.partition("[")[0] for value in values]
        for k, (label, family) in enumerate(zip(values, families, strict=True)):
            styles[label] = _next_style(family, families[:k].count(family), list(styles.values()))
    cycle = mpl.rcParams["axes.prop_cycle"]
    if cycle != mpl.rcParamsDefault["axes.prop_cycle"]:
        for k, style in enumerate(styles.values()):
            style |= list(cycle)[k % len(cycle)]
            style["markeredgecolor"] = style["color"]
    return styles


def _next_style(family: str, earlier_variants: int, taken: list[Style]) -> Style:
    """A later variant of a solver, like a user's solver, gets a free colour and marker."""
    if family in _SOLVERS and not earlier_variants:
        return _style(*_SOLVERS[family])
    first = zlib.crc32(family.encode())

    def least_used(choices: Any, name: str) -> Any:
        turned = np.roll(np.arange(len(choices)), first % len(choices))
        return min((choices[k] for k in turned), key=[style[name] for style in taken].count)

    dashes = (
        _OTHER_DASHES[(earlier_variants - 1) % len(_OTHER_DASHES)] if earlier_variants else _SOLID
    )
    return _style(least_used(_COLOURS, "color"), least_used(_MARKERS, "marker"), dashes)
