"""How does each precoder's runtime grow with the number of antennas? (Fig. 3)"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from relaxlab._base.checks import positive
from relaxlab._running.registry import Configured
from relaxlab._sweep.draws import Draw
from relaxlab._sweep.plan import Cell, Rows, Stopping, grid

from ._shared import settings as _settings
from ._shared.conduct import conduct
from ._shared.solving import drawn, solved
from ._shared.statistics import POINT, mean, mean_runtime, summarized

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot", "run", "summarize"]

_SOLVERS = (
    *("admm", "admm-tabu", "sdr", "sdr-lowrank", "linf", "squid", "c1po", "c2po", "msm", "ide2"),
    *("mrt", "zf", "wf"),
)
_SIZES = [(antennas, 10) for antennas in (16, 32, 64, 128, 256)]
_NOTES = (
    "over budget: the point passed its time budget and got fewer trials. "
    "> marks a point with a solve that the budget cut short, so its true time is longer."
)


def run(
    *,
    antennas: _settings.Counts = None,
    users: _settings.Counts = None,
    modulation: _settings.Words = "16qam",
    snr_db: _settings.Numbers = 0,
    trials: int = 1000,
    solvers: _settings.Words | None = None,
    bits: int = 1,
    time_budget: float = 10.0,
    **common: Unpack[_settings.Common],
) -> pd.DataFrame:
    """Warm runtimes on one thread, by default in one process, for 10 users and 16 to 256 antennas.

    A solver that has spent `time_budget` seconds on one size gets no more trials there. If it has
    a `time_limit`, a single solve is also cut off at the budget.
    """
    setup = _settings.set_up(antennas, users, _SIZES, {"jobs": 1, **common})
    axes, budget = (
        _settings.link_axes(modulation, snr_db, bits),
        positive("time_budget", time_budget),
    )
    axes["time_budget"] = [budget]
    axes["solver"] = _settings.chosen_solvers(solvers, _SOLVERS, setup, axes)
    stopping = Stopping(1, partial(_is_over, budget))
    return conduct("runtime", setup, axes, trials, _measure, {"build_time": 0.0}, stopping=stopping)


def _is_over(budget: float, rows: pd.DataFrame) -> bool:
    return bool(rows["runtime"].sum() > budget)


def _measure(draw: Draw, cells: Sequence[Cell], solver: Configured) -> list[Rows]:
    if solver.solver.builtin and "time_limit" in solver.solver.info.options:
        solver = solver._replace(options={"time_limit": cells[0]["time_budget"]} | solver.options)
    parts = []
    for index, cell in enumerate(cells):
        problems, rows = drawn(draw, cell), grid(draw.trials, [index])
        if solver.solver.batched:  # microseconds, so the caches must be warm too
            solved(solver, problems, draw, rows)
        parts += solved(solver, problems, draw, rows)
    return parts


def summarize(trials: pd.DataFrame) -> pd.DataFrame:
    """Mean runtimes with 95% intervals. With `cut_short`, the true time is longer."""

    def describe(group: pd.DataFrame) -> dict[str, Any]:
        budget, stopped = group["time_budget"].iloc[0], group[group["status"] == "limit"]
        return {
            **mean_runtime(group["runtime"]).named("runtime"),
            "runtime_median": group["runtime"].dropna().median(),
            "build_time": group["build_time"].mean(),
            "over_budget": _is_over(budget, group),
            "cut_short": bool((stopped["runtime"] >= budget).any()),
            "iterations": group["iterations"].mean(),
            **mean(group["objective"]).named("objective"),
        }

    return summarized(trials, [*POINT, "solver"], "time_budget", describe)


def _readable(summary: pd.DataFrame) -> dict[str, Any]:
    rows = list(summary.itertuples())
    return {
        "ms": [f"{'> ' * row.cut_short}{1e3 * row.runtime:.3g}" for row in rows],
        "iterations": [f"{row.iterations:.0f}" for row in rows],
        "": ["over budget" * row.over_budget for row in rows],
    }


def plot(trials: pd.DataFrame, ax: "Axes | None" = None) -> "Figure":
    """Mean runtime against the number of antennas."""
    from ._shared import figures

    summary = summarize(trials)
    cases, styles = figures.by(summary, *POINT[1:]), figures.solver_styles(summary["solver"])
    marks: dict[str, tuple[str, dict[str, Any]]] = {
        "over_budget": ("over budget: fewer trials", {"marker": "o", "markersize": 11}),
        "cut_short": ("cut short: takes longer", {"marker": "^", "markersize": 17}),
    }
    hollow: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 0.6}
    with figures.styled():
        figure, axes = figures.panels(len(cases), ax, size=(5.4, 4.8))
        for panel, case in zip(axes, cases, strict=True):
            for own in figures.by(case, "solver"):
                figures.curve(panel, own, "antennas", "runtime", styles[own["solver"].iloc[0]])
            for column, (_, look) in marks.items():
                marked = case[case[column]]
                panel.plot("antennas", "runtime", "k", data=marked, ls="", **look, **hollow)
            panel.set_xscale("log", base=2)
            panel.set_xticks(sizes := case["antennas"].unique(), map(str, sizes))
            figures.log_scale(panel, case["runtime"])
            panel.set(xlabel="Antennas (count)", ylabel="Mean runtime on one thread (s)")
            panel.set_title(f"{case['users'].iloc[0]} users, {figures.title(case, 'size')}")
        used = [mark for column, mark in marks.items() if summary[column].any()]
        figures.legend(
            figure, ax, styles, summary, [figures.key(n, **look, **hollow) for n, look in used]
        )
    return figure
