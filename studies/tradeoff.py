"""Which solver, at which effort, gives the smallest gap for the time that it takes?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from . import Common, Counts, Numbers, Words, gap, statistics, sweep

__all__ = ["STUDY", "plot", "run", "summarize"]

_EFFORTS = {
    "admm": ("growth", (1.5, 1.15, 1.05, 1.01)),
    "admm-tabu": ("effort", (10, 100, 1000, 4000, 20000)),
    "exact": ("max_iterations", (1, 100, 50000)),
    "sdr-lowrank": ("draws", (1, 100, 10000)),
    "sdr": ("tolerance", (0.01, 1e-6)),
    "linf": ("tolerance", (0.01, 1e-7)),
    **dict.fromkeys(("squid", "c1po", "c2po", "ide2"), ("max_iterations", (10, 30, 100, 1000))),
}
_SDR_ANTENNAS = 32  # beyond, SCS takes seconds for each instance


def _default_solvers(sizes: Sequence[tuple[int, int]], bits: int) -> list[str]:
    labels = [
        f"{name}[{option}={value}]"
        for name, (option, values) in _EFFORTS.items()
        for value in values
        if name != "sdr" or max(sizes)[0] <= _SDR_ANTENNAS
    ]
    return [*labels, "msm", "mrt", "zf", "wf"]


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "qpsk",
    snr_db: Numbers = 10,
    trials: int = 200,
    solvers: Words | None = None,
    bits: Counts = 1,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """The gap study's rows for every quantised solver over its efforts, by default at 16 × 4."""
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        solvers=solvers, bits=bits, study=STUDY, **common,
    )  # fmt: skip


def summarize(trials: Any) -> pd.DataFrame:
    """The gap study's summary. `efficient` marks the settings that no faster one matches."""
    summary = gap.summarize(trials)
    point = list(statistics.settings(summary).columns.drop("solver"))
    points = summary.sort_values("runtime").groupby(point)["gap_at_least"]
    best_of_faster = points.transform(lambda gaps: gaps.cummin().shift(fill_value=float("inf")))
    return summary.assign(efficient=summary["gap_at_least"] < best_of_faster.sort_index())


def plot(trials: Any, ax: Any = None, *, x: str | None = None, **look: Any) -> Any:
    """Mean gap against mean runtime, with a line through each solver's settings.

    `x` may instead be a setting or an option. `look` is as in `studies.plot`.
    """
    from . import figures

    summary = figures.summary_of(trials, summarize)
    summary = summary.assign(percent=100 * summary["gap_at_least"])

    def ylabel(rows: pd.DataFrame) -> str:
        proved = rows["proved"].min()
        reference = "optimum" if proved == 1 else f"best found; {proved:.0%} proved"
        return f"Mean gap (% of the {reference})"

    if x not in (None, "runtime"):
        return figures.curves(summary, "percent", x=x, ax=ax, ylabel=ylabel(summary), **look)
    summary["solver"] = summary["solver"].str.partition("[")[0]
    points = figures.split(summary, but="solver")
    with figures.page(summary, **look) as page:
        for panel, point in zip(page.panels(len(points), ax, size=(5.4, 4.4)), points, strict=True):
            page.curves(panel, point, "runtime", "percent")
            panel.set_yscale("symlog", linthresh=0.1, linscale=0.4)
            panel.set(xscale="log", ylim=(-0.03, 2 * point["percent"].fillna(0).max() + 0.1))
            page.label(panel, "runtime", ylabel(point), figures.title(point))
        page.legend()
    return page.figure


STUDY = replace(
    gap.STUDY,
    name="tradeoff",
    question="Which solver, at which effort, gives the smallest gap for the time that it takes?",
    run=run,
    solvers=_default_solvers,
    summarize=summarize,
    plot=plot,
)
