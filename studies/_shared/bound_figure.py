"""The bound study's figure: maps of convergence over λ and SNR, and the cost of a safe λ."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from relaxlab._base.checks import Array

from . import figures

_CASE = ("antennas", "users", "modulation", "bits")
_LINES: dict[str, dict[str, Any]] = {
    "paper_ratio": {"label": "the paper's bound, 8·max(φ, c)", "color": "black"},
    "tight": {"label": "2(φ + c)", "color": "black", "linestyle": "--"},
    "threshold": {"label": "observed threshold", "color": "#d62728", "marker": "o"},
}
_STARTS = {"zero": ("o", "-"), "random": ("s", "--")}


def bound_figure(summary: pd.DataFrame, thresholds: pd.DataFrame) -> Any:
    cases = list(zip(figures.by(summary, *_CASE), figures.by(thresholds, *_CASE), strict=True))
    columns = summary["start"].nunique() + 1
    with figures.styled():
        figure, axes = figures.panels(columns * len(cases), None, columns, (3.1, 2.9))
        for k, (case, lines) in enumerate(cases):
            *maps, cost = axes[columns * k : columns * (k + 1)]
            for ax, own in zip(maps, figures.by(case, "start"), strict=True):
                start = own["start"].iloc[0]
                marks = lines[lines["start"] == start].sort_values("snr_db").assign(tight=1.0)
                mesh = _map(ax, own[own["schedule"] == "sweep"], marks)
                ax.set_title(f"{figures.title(own, 'snr_db')}\n{start} start")
                marker, dashes = _STARTS[start]
                look: dict[str, Any] = {"marker": marker, "linestyle": dashes, "color": "0.15"}
                sns.lineplot(marks, x="snr_db", y="cost", ax=cost, label=f"{start} start", **look)
            figure.colorbar(mesh, ax=maps[-1], label="Runs that converge (%)")
            cost.set(xlabel=figures.SNR_LABEL, ylabel="Objective / continuation's (ratio)")
            cost.set(ylim=(0, None), title="The cost of a safe fixed λ")
        handles = [Line2D([], [], **style) for style in _LINES.values()]
        figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    between = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - between[0]], between, [2 * centres[-1] - between[-1]]])


def _map(ax: Axes, sweep: pd.DataFrame, marks: pd.DataFrame) -> Any:
    shares = 100 * sweep.pivot(index="ratio", columns="snr_db", values="converged")
    x, y = _edges(shares.columns.to_numpy()), np.exp(_edges(np.log(shares.index.to_numpy())))
    colours = sns.blend_palette(["#2f4b7c", "#f4f1e4"], as_cmap=True)
    mesh = ax.pcolormesh(x, y, shares, cmap=colours, vmin=0, vmax=100)
    for column, style in _LINES.items():
        ax.plot(marks["snr_db"], marks[column], linewidth=1.3, markersize=4, **style)
    ax.set(yscale="log", xlabel=figures.SNR_LABEL, ylabel="λ / 2(φ + c) (ratio)")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("")
    ax.grid(visible=False)
    return mesh
