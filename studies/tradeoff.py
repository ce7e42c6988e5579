"""Which solver, at which effort, gives the smallest gap for the time that it takes?"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl

from . import Common, Counts, Instances, Numbers, Words, gap, statistics, sweep

__all__ = ["STUDY", "plot", "run", "summarize"]

_EFFORTS = {
    "admm": ("growth", (1.5, 1.15, 1.05, 1.01)),
    "admm-tabu": ("effort", (10, 100, 1000, 4000, 20000)),
    "exact": ("max_iterations", (1, 100, 50000)),
    "sdr-lowrank": ("draws", (1, 100, 10000)),
    "sdr": ("tolerance", (0.01, 1e-6)),
    "linf": ("tolerance", (0.01, 1e-7)),
    "squid": ("max_iterations", (10, 30, 100, 1000)),
    "c1po": ("max_iterations", (10, 30, 100, 1000)),
    "c2po": ("max_iterations", (10, 30, 100, 1000)),
    "ide2": ("max_iterations", (10, 30, 100, 1000)),
}
_SDR_ANTENNAS = 32  # beyond, SCS takes seconds for each instance
_TIMINGS = 5
_SHORT_SOLVE = 5e-3  # seconds for one instance
# What the numbers of an option count, for the legend.
_COUNTED = {"max_iterations": "iterations", "effort": "steps", "draws": "draws"}
_TREE_SEARCHES = ("exact", "ber-exact", "mip")  # their iterations are nodes


def _solve(instances: Instances) -> rl.Batch:
    """Solve, and give a short solve the least of several timings.

    All of a fast solver's trials take about a millisecond, so one interruption or a cold cache
    would multiply its mean. A user's solver is called only once, as it may remember its answers.
    """
    batch = instances.solve()
    if not instances.builtin or np.median(batch.runtime) > _SHORT_SOLVE:
        return batch
    for _ in range(_TIMINGS - 1):
        again = instances[:].solve()  # a copy, which has none of the first solve's work
        batch.runtime[:] = np.minimum(batch.runtime, again.runtime)
        batch.build_time[:] = np.minimum(batch.build_time, again.build_time)
    return batch


def _default_solvers(sizes: Sequence[tuple[int, int]], bits: int) -> list[str]:
    labels = [
        f"{name}[{option}={value}]"
        for name, (option, values) in _EFFORTS.items()
        for value in values
        if name != "sdr" or max(sizes)[0] <= _SDR_ANTENNAS
    ]
    return [*labels, "msm", "mrt", "zf", "wf"]


def _criterion_solvers(sizes: Sequence[tuple[int, int]], bits: int, criterion: Any) -> list[str]:
    """Return the default solvers for other criteria, under which the MSE's bounds are idle."""
    idle = ("sdr", "linf", "exact")
    labels = [label for label in _default_solvers(sizes, bits) if not label.startswith(idle)]
    if criterion == "margin":
        return [*labels, *(f"mip[max_iterations={nodes}]" for nodes in (1, 1000))]
    labels += [f"ber-tabu[effort={effort}]" for effort in (10, 100, 1000, 5000)]
    if criterion == "ber":
        labels += [f"ber-exact[max_iterations={nodes}]" for nodes in (100, 50000)]
    return labels


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "qpsk",
    snr_db: Numbers = 10,
    trials: int = 200,
    solvers: Words | None = None,
    bits: Counts = 1,
    criterion: Any = None,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Run the gap study on every quantised solver at several efforts, by default at 16 × 4.

    A built-in solver that takes under 5 ms has the least of five timings as its `runtime`.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, trials, solvers, bits, criterion
        As in `studies.sweep`.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        The same columns as in the gap study.

    Examples
    --------
    >>> from relaxlab.studies import tradeoff
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = tradeoff.run(solvers=["admm", "exact"], **small)
    >>> len(rows)
    4
    """
    study = STUDY
    if criterion not in (None, "mse"):
        columns = {**STUDY.columns, **gap.CRITERION_COLUMNS}
        defaults = partial(_criterion_solvers, criterion=criterion)
        study = replace(STUDY, solvers=defaults, columns=columns)
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        solvers=solvers, bits=bits, criterion=criterion, study=study, **common,
    )  # fmt: skip


def summarize(trials: Any) -> pd.DataFrame:
    """Summarise as the gap study does, and mark the solvers that are worth their time.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.

    Returns
    -------
    DataFrame
        A row for each point and solver. `efficient` is true if every faster solver has a larger
        gap, which with other criteria than the MSE is `gap_of_means`.

    Examples
    --------
    >>> from relaxlab.studies import tradeoff
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = tradeoff.run(solvers=["admm", "exact"], **small)
    >>> summary = tradeoff.summarize(rows)
    >>> bool(summary["efficient"].any())
    True
    """
    summary = gap.summarize(trials)
    point = list(statistics.settings(summary).columns.drop("solver"))
    name = _gap_column(summary)
    points = summary.sort_values("runtime").groupby(point, dropna=False)[name]
    best_of_faster = points.transform(lambda gaps: gaps.cummin().shift(fill_value=float("inf")))
    return summary.assign(efficient=summary[name] < best_of_faster.sort_index())


def _gap_column(summary: pd.DataFrame) -> str:
    return "gap_of_means" if "gap_of_means" in summary else "gap_at_least"


def plot(
    trials: Any, ax: Any = None, *, x: str | None = None, panel: str | None = None, **look: Any
) -> Any:
    """Plot the mean gap against the mean runtime, with a line through each solver's settings.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    ax : matplotlib.axes.Axes, optional
        Where to draw, if one panel is enough.
    x : str, optional
        A setting, or an option in a label, to plot against in place of the runtime.
    panel : {"tradeoff"}, optional
        The figure's only panel. Naming it makes the figure one column wide by default.
    **look
        `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import tradeoff
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = tradeoff.run(solvers=["admm", "exact"], **small)
    >>> figure = tradeoff.plot(rows)
    """
    from . import figures
    from .figures import panels

    look = panels.options(panel, ["tradeoff"], ax=ax, **look)
    summary = figures.summary_of(trials, summarize)
    name = _gap_column(summary)
    summary = summary.assign(percent=100 * summary[name])

    if x not in (None, "runtime"):
        ends = [end for end in ("_low", "_high") if name + end in summary]
        summary = summary.assign(**{f"percent{end}": 100 * summary[name + end] for end in ends})
        return figures.curves(summary, "percent", x=x, ylabel=_gap_label(summary), **look)
    summary = _with_families(summary)
    points = figures.split(summary, but="solver")
    with figures.page(summary, **look) as page:
        for axes, point in zip(page.panels(len(points), size=(5.4, 4.6)), points, strict=True):
            _draw_point(page, axes, point, figures.title(point, among=summary))
        page.legend()
    return page.figure


def _draw_point(page: Any, ax: Any, point: pd.DataFrame, title: str) -> None:
    for own, style in page.each(point.dropna(subset="percent")):
        own = own.sort_values("_option")  # by runtime, close timings would shuffle the points
        ax.plot(own["runtime"].to_numpy(), own["percent"].to_numpy(), **style)
    ax.set_yscale("symlog", linthresh=0.1, linscale=0.4)
    ax.set(xscale="log", ylim=(-0.03, 2 * point["percent"].fillna(0).max() + 0.1))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    low, high = np.log10(ax.get_xlim())
    if high - low < 2:  # whole decades, so that at least two ticks have a number
        ax.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
    proved = point["proved"].min()
    if proved < 1:
        title += f", {min(proved, 0.99):.0%} of optima proved"
    page.label(ax, "runtime", _gap_label(point), title)


def _gap_label(summary: pd.DataFrame) -> str:
    reference = "optimum" if summary["proved"].min() == 1 else "best found"
    words = "Gap of the mean objective" if "gap_of_means" in summary else "Mean gap"
    return f"{words} (% of the {reference})"


def _with_families(summary: pd.DataFrame) -> pd.DataFrame:
    """Give one name, with its range, to labels that differ only in their one option's number."""
    summary = summary.reset_index(drop=True)
    labels = summary["solver"].astype(object)
    parts = labels.str.extract(r"^(.*)\[(\w+)=(\d[\d.]*(?:e[-+]?\d+)?)\]$").dropna()
    for (name, option), family in parts.groupby([0, 1]):
        values = sorted(set(family[2]), key=float)
        if len(values) > 1:
            labels[family.index] = f"{name}, {_range(name, option, values[0], values[-1])}"
    return summary.assign(solver=labels, _option=parts[2].astype(float))


def _range(solver: str, option: str, low: str, high: str) -> str:
    if option not in _COUNTED or solver not in (*_EFFORTS, *_TREE_SEARCHES, "ber-tabu"):
        return f"{option} {low} to {high}".replace("e-0", "e-")
    is_nodes = solver in _TREE_SEARCHES and option == "max_iterations"
    return f"{low}–{high} {'nodes' if is_nodes else _COUNTED[option]}"


STUDY = replace(
    gap.STUDY,
    name="tradeoff",
    question="Which solver, at which effort, gives the smallest gap for the time that it takes?",
    run=run,
    solvers=_default_solvers,
    solve=_solve,
    summarize=summarize,
    plot=plot,
)
