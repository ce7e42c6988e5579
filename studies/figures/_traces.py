"""Draw a column against the iteration, from rows that hold traces."""

from typing import Any

import pandas as pd

from relaxlab._base.checks import suggest
from relaxlab._base.errors import InputError
from relaxlab._store.reader import StoredRun

from .._tables.reshape import split_panels
from ..statistics import settings, summarize
from ..statistics._trials import read_trials
from ._axes import plain_log_ticks
from ._page import page
from ._text import phrase, title

_MOST_TRIALS = 500  # percentiles need all their values at once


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


def traces(trials: Any, y: str, *, log: bool = True, hue: str = "solver", **look: Any) -> Any:
    """Plot the median of `y` over trials at each iteration, with a band from 10% to 90%.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        Rows that hold traces, as from `convergence.run`. The first 500 trials are used.
    y : str
        The column to plot.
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
    with page(summary, hue=hue, **look) as sheet:
        for ax, (case, rows) in zip(sheet.panels(len(cases), size=(4.4, 3.4)), cases, strict=True):
            sheet.bands(ax, rows, y)
            if log and not (rows[y] < 0).any() and (rows[y] > 0).any():
                ax.set_yscale("log")
                plain_log_ticks(ax.yaxis)
            # An objective does its falling early. A step's linear rate shows on a linear axis.
            ends = rows.groupby(hue, observed=True)["iteration"].max()
            if len(rows) and ends.max() > (30 if y == "objective" else 10 * ends.min()):
                ax.set_xscale("symlog", linthresh=1, linscale=0.3)
                ax.set_xlim(rows["iteration"].min(), 1.1 * ends.max())
                ax.xaxis.set_major_formatter("{x:g}")
            solver = [] if hue == "solver" else [case["solver"].iloc[0]]
            count = phrase("trials", case["trials"].max())
            heading = ", ".join([*solver, title(case, hue, among=summary), count])
            sheet.label(ax, "iteration", y, heading)
        sheet.legend([sheet.band_key()])
    return sheet.figure
