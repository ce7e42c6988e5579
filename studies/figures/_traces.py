"""A column against the iteration, from rows that hold traces."""

from typing import Any

import pandas as pd

from relaxlab._base.errors import InputError
from relaxlab._results.stored import StoredRun

from .._arranging import split_panels
from .._trials import reading
from ..statistics import settings, summarize
from ._page import page
from ._text import title

_MOST_TRIALS = 500  # percentiles need all their values at once


def first_trials(trials: Any) -> pd.DataFrame:
    """The rows of the first 500 trials, each once."""
    if "iteration" not in getattr(trials, "columns", ()):
        raise InputError("These rows hold no iterations: get them from studies.convergence.run.")
    if isinstance(trials, StoredRun):
        return trials.head(_MOST_TRIALS).rows()
    _, (rows,), attrs = reading(trials)
    rows = rows[rows["trial"] < rows["trial"].min() + _MOST_TRIALS].copy()
    rows.attrs = attrs
    return rows


def rows_of(trials: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """The rows that lie behind some rows of their summary."""
    return trials.merge(settings(summary).drop_duplicates())


def traces(trials: Any, y: str, *, ax: Any = None, log: bool = True, **look: Any) -> Any:
    """The median of `y` over trials at each iteration, and a band from 10% to 90% of them."""
    rows = first_trials(trials)
    summary = summarize(rows, y)
    cases = split_panels(summary, "solver")
    with page(summary, **look) as sheet:
        for panel, case in zip(sheet.panels(len(cases), ax), cases, strict=True):
            own = rows_of(rows[rows["status"] != "failed"], case)
            sheet.bands(panel, own, y)
            if log and len(own) and not (own[y] < 0).any() and (own[y] > 0).any():
                panel.set_yscale("log")
            ends = own.groupby("solver")["iteration"].max()
            if len(own) and ends.max() > 10 * ends.min():
                panel.set_xscale("symlog", linthresh=1, linscale=0.3)
                panel.set_xlim(left=own["iteration"].min())
            sheet.label(panel, "iteration", y, f"{title(case)}, {case['trials'].max()} trials")
        sheet.legend([sheet.band_key()])
    return sheet.figure
