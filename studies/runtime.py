"""How does each precoder's runtime grow with the number of antennas? (Fig. 3)"""

from typing import Any, Unpack

import pandas as pd

import relaxlab as rl

from . import Common, Counts, Instances, Numbers, Stopping, Study, Words, listed, statistics, sweep

__all__ = ["STUDY", "plot", "run", "summarize"]

# Seconds. A shorter solve counts with the better of two timings, since cold caches or one
# interruption would multiply it.
_SHORT_SOLVE = 5e-4


def _solve(instances: Instances) -> rl.Batch:
    limited = instances.builtin and "time_limit" in instances.solver.options
    options = {"time_limit": instances.settings["time_budget"]} if limited else {}
    batch = instances.solve(**options)
    if instances.builtin and batch.runtime.min() < _SHORT_SOLVE:
        return min(batch, instances.solve(**options), key=lambda each: each.runtime.sum())
    return batch


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "16qam",
    snr_db: Numbers = 0,
    trials: int = 1000,
    solvers: Words | None = None,
    bits: Counts = 1,
    time_budget: float = 10.0,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Time warm solves on one thread, by default for 10 users and 16 to 256 antennas.

    It runs in one process by default. A solver that has spent `time_budget` seconds on one size
    gets no more trials there. If it has a `time_limit`, a single solve is also cut off at the
    budget.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, trials, solvers, bits
        As in `studies.sweep`.
    time_budget : float
        Seconds for each solver at each size.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        A row for each trial, size and solver, with `runtime` and `build_time` in seconds.

    Examples
    --------
    >>> from relaxlab.studies import runtime
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = runtime.run(solvers=["admm", "zf"], **small)
    >>> bool((rows["runtime"] > 0).all())
    True
    """
    if listed("time_budget", [time_budget])[0] <= 0:
        raise rl.InputError(f"time_budget is {time_budget}, but it must be positive.")
    common.setdefault("jobs", 1)
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        solvers=solvers, bits=bits, study=STUDY, vary={"time_budget": time_budget},
        stopping=Stopping(_over_budget, first_check=1), **common,
    )  # fmt: skip


def _over_budget(trials: Any) -> pd.DataFrame:
    summary = statistics.summarize(trials, spent=statistics.total("runtime"))
    return summary[summary["spent"] > summary["time_budget"]]


def summarize(trials: Any) -> pd.DataFrame:
    """Summarise the runtimes, with 95% intervals.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.

    Returns
    -------
    DataFrame
        A row for each point and solver. With `over_budget` it got fewer trials, and with
        `cut_short` its true time is longer.

    Examples
    --------
    >>> from relaxlab.studies import runtime
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = runtime.run(solvers=["admm", "zf"], **small)
    >>> summary = runtime.summarize(rows)
    >>> summary["solver"].tolist()
    ['admm', 'zf']
    """
    summary = statistics.summarize(
        trials,
        by="time_budget",
        runtime=statistics.timing("runtime"),
        runtime_median=statistics.median("runtime"),
        build_time=statistics.mean("build_time", interval=False),
        over_budget=statistics.total("runtime"),
        cut_short=statistics.total(
            lambda rows: (rows["status"] == "limit") & (rows["runtime"] >= rows["time_budget"])
        ),
        iterations=statistics.mean("iterations", interval=False),
        objective=statistics.mean("objective"),
    )
    over = summary["over_budget"] > summary["time_budget"]
    return summary.assign(over_budget=over, cut_short=summary["cut_short"] > 0)


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    def milliseconds(row: Any) -> str:
        text = f"{1e3 * row.runtime:.3g}"
        return f"> {text}" if row.cut_short else text

    rows = list(summary.itertuples())
    return statistics.settings(summary).assign(
        ms=[milliseconds(row) for row in rows],
        iterations=[f"{row.iterations:.0f}" for row in rows],
        budget=["over budget" if row.over_budget else "" for row in rows],
    )


def plot(
    trials: Any, ax: Any = None, *, x: str | None = None, panel: str | None = None, **look: Any
) -> Any:
    """Plot the mean runtime against the number of antennas or `x`.

    A point at which the time limit stopped a solve is only a lower limit, and is no part of its
    solver's curve.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    ax : matplotlib.axes.Axes, optional
        Where to draw, if one panel is enough.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    panel : {"runtime"}, optional
        The figure's only panel. Naming it makes the figure one column wide by default.
    **look
        `hue`, `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import runtime
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = runtime.run(solvers=["admm", "zf"], **small)
    >>> figure = runtime.plot(rows)
    """
    from . import figures
    from .figures import panels

    look = panels.options(panel, ["runtime"], ax=ax, **look)
    summary = figures.summary_of(trials, summarize)
    summary = summary.assign(over_budget=summary["over_budget"] & ~summary["cut_short"])
    marks = {"over_budget": ("time budget reached: fewer trials", {"marker": "o", "markersize": 9})}
    x = x or figures.varying(summary, "antennas")
    label = "Mean runtime on one thread (s)"
    return figures.curves(summary, "runtime", x=x, log=True, ylabel=label, marks=marks, **look)


STUDY = Study(
    name="runtime",
    question="How does each precoder's runtime grow with the number of antennas? (Fig. 3)",
    run=run,
    sizes=[(antennas, 10) for antennas in (16, 32, 64, 128, 256)],
    solvers=[
        "admm",
        "admm-tabu",
        "sdr",
        "sdr-lowrank",
        "linf",
        "squid",
        "c1po",
        "c2po",
        "msm",
        "ide2",
        "mrt",
        "zf",
        "wf",
    ],
    varies=["time_budget"],
    solve=_solve,
    columns={"build_time": 0.0},
    summarize=summarize,
    plot=plot,
    table=_table,
    notes=(
        "over budget: the point passed its time budget and got fewer trials. "
        "> marks a point with a solve that the budget cut short, so its true time is longer."
    ),
)
