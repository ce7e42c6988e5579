"""One colour, marker and dash for each curve, legible in grey. Every marker can be hollow."""

import re
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex, to_rgb

from ._theme import is_default

Style = dict[str, Any]

_SOLID, _DASHED, _DOTTED = "-", (0, (4, 1.5)), (0, (1, 1.3))
_OTHER_DASHES = [(0, (6, 1.5, 1, 1.5)), (0, (2.5, 2.5)), (0, (8, 3)), (0, (3, 1, 1, 1, 1, 1))]
_SOLVERS = {
    "admm": ("#d62728", "o", _SOLID),
    "admm-tabu": ("#0b3c8c", "*", _SOLID),
    "exact": ("#111111", "P", _SOLID),
    "ber-tabu": ("#f26b00", "X", _SOLID),
    "ber-exact": ("#5b3a29", "d", _SOLID),
    "sdr": ("#1b7837", "s", _SOLID),
    "sdr-lowrank": ("#4daf4a", "D", _SOLID),
    "sdr-cuts": ("#c51b7d", "8", _SOLID),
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
    "mrt-ideal": ("#9a9a9a", "^", _OTHER_DASHES[0]),
    "zf-ideal": ("#111111", "D", _OTHER_DASHES[0]),
    "wf-ideal": ("#9c9c22", "s", _OTHER_DASHES[0]),
}
_COLOURS = ["#1f77b4", "#ff7f0e", "#11a579", "#cf1c90", "#5b3a29", "#17becf", "#7f3c8d", "#b2a400"]
_MARKERS = "sD^v<>pPXoh"


def ink(share: float = 1.0) -> str:
    """Return a grey between the background, at 0, and the colour of text."""
    background = mpl.rcParams["axes.facecolor"]
    paper = np.array(to_rgb("white" if background == "none" else background))
    return to_hex(tuple(paper + share * (to_rgb(mpl.rcParams["text.color"]) - paper)))


def _style(colour: Any, marker: Any, dashes: Any) -> Style:
    if sum(to_rgb(ink(0))) < 1.5 and sum(to_rgb(colour)) < 1.1:  # dark on dark
        colour = to_hex(tuple(0.5 + np.array(to_rgb(colour)) / 2))
    return {
        "color": colour,
        "marker": marker,
        "linestyle": dashes,
        "markersize": (1.6 if marker == "*" else 1.0) * mpl.rcParams["lines.markersize"],
        "markeredgecolor": colour,
        "markeredgewidth": 0.8,
    }


def variant(style: Style, k: int) -> Style:
    """Return the same colour, with the k-th marker and dash."""
    dashes = [_SOLID, _DASHED, _DOTTED, *_OTHER_DASHES]
    markers = "os^Dv<>"
    return _style(style["color"], markers[k % len(markers)], dashes[k % len(dashes)])


def curve_styles(values: Iterable[Any]) -> dict[Any, Style]:
    """Return a style for each value. A missing value has the key None.

    Solvers keep their style from figure to figure, and numbers run along a colour scale.
    """
    values = list(dict.fromkeys(None if pd.isna(value) else value for value in values))
    known = [value for value in values if value is not None]
    styles = (
        _name_styles(known) if all(isinstance(v, str) for v in known) else _number_styles(known)
    )
    if None in values:
        styles[None] = _style(ink(0.6), "d", _DOTTED)
    if not is_default("axes.prop_cycle"):
        cycle = list(mpl.rcParams["axes.prop_cycle"])
        for k, style in enumerate(styles.values()):
            style |= cycle[k % len(cycle)]
            style["markeredgecolor"] = style["color"]
    return styles


def _number_styles(values: list[Any]) -> dict[Any, Style]:
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.82, len(values)))
    return {
        value: _style(to_hex(colours[k]), _MARKERS[k % len(_MARKERS)], _SOLID)
        for k, value in enumerate(sorted(values))
    }


def _name_styles(labels: list[str]) -> dict[Any, Style]:
    """Give known solvers their own styles, and each other label the one least like the rest."""
    families = [re.split(r"[\[,]", label)[0] for label in labels]
    styles = {
        labels[families.index(family)]: _style(*look)
        for family, look in _SOLVERS.items()
        if family in families
    }

    def likeness(colour: str) -> float:
        taken = [to_rgb(style["color"]) for style in styles.values()]
        return sum(1 / (1e-3 + np.sum((np.array(to_rgb(colour)) - c) ** 2)) ** 2 for c in taken)

    for k, label in enumerate(labels):
        if label not in styles:
            earlier = families[:k].count(families[k])
            dashes = _OTHER_DASHES[(earlier - 1) % len(_OTHER_DASHES)] if earlier else _SOLID
            marker = min(_MARKERS, key=[style["marker"] for style in styles.values()].count)
            styles[label] = _style(min(_COLOURS, key=likeness), marker, dashes)
    return {label: styles[label] for label in labels}
