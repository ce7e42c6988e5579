"""Draw a column against the iteration or the time, from rows that hold traces."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from relaxlab._base.checks import one_of, suggest
from relaxlab._base.errors import InputError
from relaxlab._store.reader import StoredRun

from .._tables.reshape import split_panels
from ..statistics import settings, summarize
from ..statistics._trials import read_trials
from ._axes import plain_log_ticks
from ._page import Page, page
from ._text import phrase, title

_MOST_TRIALS = 500  # percentiles need all their values at once
_TIME_STEPS = 200
_NO_ITERATE = 1e300  # stands for infinity, of which NumPy takes no quantiles


def _first_trials(trials: Any) -> pd.DataFrame:
    """Return the rows of the first 500 trials, each once."""
    if "iteration" not in getattr(trials, "columns", ()):
        raise InputError("These rows hold no iterations: get them from studies.convergence.run.")
    if isinstance(trials, StoredRun):
        return trials.head(_MOST_TRIALS).rows()
    _, (rows,), attrs = read_trials(trials)
    rows = rows[rows["trial"] < rows["trial"].min() + _MOST_TRIALS].copy()
    rows.attrs = attrs
    return rows


def split_traces(trials: Any, but: str = "solver") -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """Split traces into panels as `split` does, and give each summary with its rows.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        Rows that hold traces, as from `convergence.run`. The first 500 trials are used.
    but : str
        The setting that may vary within a panel.

    Returns
    -------
    list of (DataFrame, DataFrame)
        Each panel's summary, and its rows that did not fail.

    Examples
    --------
    >>> from relaxlab.studies import convergence, figures
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = convergence.run(snr_db=0, solvers="admm", **small)
    >>> len(figures.split_traces(rows))
    1
    """
    rows = _first_trials(trials)
    summary = summarize(rows, "objective")
    answered = rows[rows["status"] != "failed"]
    if but not in settings(summary):
        raise InputError(f"hue is {but!r}: {suggest(str(but), settings(summary).columns)}")
    return [(case, answered.merge(settings(case))) for case in split_panels(summary, but)]


def traces(
    trials: Any, y: str, *, x: str = "iteration", log: bool = True, hue: str = "solver", **look: Any
) -> Any:
    """Plot the median of `y` over trials at each iteration or time, with a band from 10% to 90%.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        Rows that hold traces, as from `convergence.run`. The first 500 trials are used.
    y : str
        The column to plot.
    x : {"iteration", "time"}
        What goes along the x axis.
    log : bool
        Whether the y axis is logarithmic, where the values allow it.
    hue : str
        The setting that tells curves apart.
    **look
        `ax`, `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import convergence, figures
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = convergence.run(snr_db=0, solvers="admm", **small)
    >>> figure = figures.traces(rows, "delta_v")
    """
    cases = split_traces(trials, hue)
    if y not in trials.columns:
        raise InputError(f"These trials have no column {y!r}: {suggest(y, trials.columns)}")
    summary = pd.concat([case for case, _ in cases])
    notes = []
    if one_of("x", x, ("iteration", "time")) == "time":
        notes = _check_times([rows for _, rows in cases])
    with page(summary, hue=hue, **look) as sheet:
        for ax, (case, rows) in zip(sheet.panels(len(cases), size=(4.4, 3.4)), cases, strict=True):
            if x == "time":
                _draw_against_time(sheet, ax, rows, y)
            else:
                _draw_against_iteration(sheet, ax, rows, y)
            if log and not (rows[y] < 0).any() and (rows[y] > 0).any():
                ax.set_yscale("log")
                plain_log_ticks(ax.yaxis)
            solver = [] if hue == "solver" else [case["solver"].iloc[0]]
            count = phrase("trials", case["trials"].max())
            heading = ", ".join([*solver, title(case, hue, among=summary), count])
            sheet.label(ax, x, y, heading)
        sheet.legend([sheet.band_key(), *map(sheet.key, notes)])
    return sheet.figure


def _draw_against_iteration(sheet: Page, ax: Axes, rows: pd.DataFrame, y: str) -> None:
    sheet.bands(ax, rows, y)
    # An objective does its falling early. A step's linear rate shows on a linear axis.
    ends = rows.groupby(sheet.hue, observed=True)["iteration"].max()
    if len(rows) and ends.max() > (30 if y == "objective" else 10 * ends.min()):
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set_xlim(rows["iteration"].min(), 1.1 * ends.max())
        ax.xaxis.set_major_formatter("{x:g}")


def _runs(rows: pd.DataFrame) -> list[str]:
    return [key for key in ("seed", "trial") if key in rows]


def _check_times(panels: list[pd.DataFrame]) -> list[str]:
    """Raise if no run has times, and return a note on each solver whose runs lack them."""
    lacking: Counter[str] = Counter()
    has_times = False
    for rows in panels:
        rows = rows if "time" in rows else rows.assign(time=np.nan)
        times = rows.groupby(["solver", *_runs(rows)], observed=True, sort=False)["time"]
        lacking.update(label for (label, *_), count in times.count().items() if not count)
        has_times |= bool(times.count().any())
    if not has_times:
        raise InputError(
            "These traces have no times: solve a folder from release 0.2 again with redo, or give "
            "your own solver's trace a column time."
        )
    return [f"{label}: {count} left out for lack of times" for label, count in lacking.items()]


def _draw_against_time(sheet: Page, ax: Axes, rows: pd.DataFrame, y: str) -> None:
    """Draw quantiles over runs, on one grid of times.

    A run holds its last value, and counts as the worst until it has a first. So a median begins
    once most runs have an iterate, and its band once nine in ten do.
    """
    rows = rows[np.isfinite(rows["time"]) & rows[y].notna()]
    positive = rows["time"][rows["time"] > 0]
    if positive.empty:
        return
    grid = np.geomspace(positive.min(), 1.2 * positive.max(), _TIME_STEPS)
    worst = -_NO_ITERATE if y == "lower_bound" else _NO_ITERATE
    for own, look in sheet.each(rows):
        held = []
        for _, run in own.sort_values(["time", "iteration"]).groupby(_runs(own)):
            values = np.append(worst, run[y].to_numpy(float))
            held.append(values[np.searchsorted(run["time"], grid, side="right")])
        quantiles = np.quantile(held, [0.5, 0.1, 0.9], axis=0)
        quantiles[abs(quantiles) > 1e-20 * _NO_ITERATE] = np.nan
        table = pd.DataFrame(dict(zip(("y", "y_low", "y_high"), quantiles, strict=True)))
        sheet.curve(ax, table.assign(x=grid).dropna(subset="y"), "x", "y", **look, markevery=0.2)
    ax.set_xscale("log")
    plain_log_ticks(ax.xaxis)
