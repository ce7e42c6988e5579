"""The statistics that a summary can hold, each with its 95% interval where it has one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from . import _tallies

Values = str | Callable[[pd.DataFrame], Any]
_Columns = dict[str, pd.Series]  # by the suffix of their name

# Error rates have heavy tails. With fewer effective trials than this, the sample has often missed
# the rare bad instances.
ENOUGH_TRIALS = 30


@dataclass(frozen=True)
class Statistic:
    """One result of a summary, for a keyword of `summarize`.

    Make one with `mean`, `share` or another function of this package.

    Attributes
    ----------
    values : str or callable
        A column's name, or a function from some rows to their values.

    Examples
    --------
    >>> from relaxlab.studies import statistics
    >>> statistics.mean("objective").values
    'objective'
    """

    values: Values
    _tally: Callable[..., pd.DataFrame]
    _finish: Callable[[pd.DataFrame], _Columns]
    _of_nothing: Any = np.nan


def student_margin(m: pd.DataFrame) -> pd.Series:
    """Return the half-width of Student's 95% interval for the mean, from a tally of moments."""
    degrees = (m["n"] - 1).where(m["n"] > 1)
    return stdtrit(degrees, 0.975) * m["deviation"] / np.sqrt(degrees)


def _student(m: pd.DataFrame) -> _Columns:
    """Return the mean and its interval, which is taken on the log unless a value is negative."""
    centre = m["mean"]
    margin = student_margin(m)
    spread = np.exp(margin / centre.where(centre > 0))
    signed = m["least"] < 0
    low = (centre / spread).mask(signed, centre - margin)
    high = (centre * spread).mask(signed, centre + margin)
    return {"": centre, "_low": low, "_high": high}


def _clopper_pearson(m: pd.DataFrame) -> _Columns:
    n = m["n"].astype(float)
    k = (m["n"] * m["mean"]).round()
    low, high = betaincinv(k, n - k + 1, 0.025), betaincinv(k + 1, n - k, 0.975)
    return {"": k / n, "_low": low.mask(k == 0, 0.0), "_high": high.mask(k == n, 1.0)}


def _value_alone(m: pd.DataFrame) -> _Columns:
    return {"": m["mean"]}


def mean(values: Values, interval: bool = True) -> Statistic:
    """Take the mean, with Student's interval.

    If no value is negative, the interval is taken on the mean's logarithm. That keeps it positive,
    and leans it upward as skewed values need. Values that are all zero say nothing of how large a
    rare one could be, and so give no interval.

    Parameters
    ----------
    values : str or callable
        A column's name, or a function from some rows to their values.
    interval : bool
        Whether to add the 95% interval, as the columns `_low` and `_high`.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> import pandas as pd
    >>> from relaxlab.studies import statistics
    >>> rows = pd.DataFrame({"x": [1, 2, 6], "solver": "a", "status": "finished"})
    >>> summary = statistics.summarize(rows.assign(trial=rows.index), y=statistics.mean("x"))
    >>> summary["y"].tolist()
    [3.0]
    """
    return Statistic(values, _tallies.moments, _student if interval else _value_alone)


def share(flags: Values, interval: bool = True) -> Statistic:
    """Take the share of true values, with Clopper and Pearson's exact interval.

    Parameters
    ----------
    flags : str or callable
        A column's name, or a function from some rows to their flags.
    interval : bool
        Whether to add the 95% interval, as the columns `_low` and `_high`.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> import pandas as pd
    >>> from relaxlab.studies import statistics
    >>> rows = pd.DataFrame({"x": [1, 0, 0, 0], "solver": "a", "status": "finished"})
    >>> summary = statistics.summarize(rows.assign(trial=rows.index), y=statistics.share("x"))
    >>> summary["y"].tolist()
    [0.25]
    """
    return Statistic(flags, _tallies.moments, _clopper_pearson if interval else _value_alone)


def error_rate(values: Values) -> Statistic:
    """Take the mean of rates from 0 to 1, with an interval that allows for rare bad instances.

    The mean is resolved if at least 30 trials carry it, by the count (Σx)²/Σx². If not, instances
    that were never drawn may carry it instead. With 95% confidence their share is below 1 −
    0.05^(1/N), so the interval reaches that much above the mean. With no errors at all it is only
    that limit.

    Parameters
    ----------
    values : str or callable
        A column's name, or a function from some rows to their values.

    Returns
    -------
    Statistic
        It adds the columns `_low`, `_high`, `_resolved` and `_upper_limit`.

    Examples
    --------
    >>> import pandas as pd
    >>> from relaxlab.studies import statistics
    >>> rows = pd.DataFrame({"x": [0, 0.5], "solver": "a", "status": "finished"})
    >>> summary = statistics.summarize(rows.assign(trial=rows.index), y=statistics.error_rate("x"))
    >>> summary["y"].tolist(), summary["y_resolved"].tolist()
    ([0.25], [False])
    """

    def finish(m: pd.DataFrame) -> _Columns:
        columns = _student(m)
        no_errors = m["most"] == 0
        resolved = m["n"] / (1 + (m["deviation"] / m["mean"]) ** 2) >= ENOUGH_TRIALS
        unseen = np.fmax(columns["_high"], m["mean"] + 1 - 0.05 ** (1 / m["n"]))
        return {
            "": m["mean"].mask(no_errors),
            "_low": columns["_low"].mask(no_errors | (m["n"] == 1), 0.0),
            "_high": columns["_high"].where(resolved, unseen).clip(upper=1),
            "_upper_limit": no_errors,
            "_resolved": resolved,
        }

    return Statistic(values, _tallies.moments, finish)


def timing(seconds: Values = "runtime") -> Statistic:
    """Take a mean time, with its 95% interval.

    Rows that were timed as one batch hold equal shares, and count as one observation.

    Parameters
    ----------
    seconds : str or callable
        A column's name, or a function from some rows to their times.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> import pandas as pd
    >>> from relaxlab.studies import statistics
    >>> rows = pd.DataFrame({"x": [1, 1, 4], "solver": "a", "status": "finished"})
    >>> summary = statistics.summarize(rows.assign(trial=rows.index), y=statistics.timing("x"))
    >>> summary["y"].tolist()
    [2.0]
    """

    def finish(s: pd.DataFrame) -> _Columns:
        centre = s["time"] / s["size"]
        degrees = (s["n"] - 1).where(s["n"] > 1)
        squares = (s["tt"] - 2 * centre * s["ts"] + centre**2 * s["ss"]).clip(0)
        spread = np.exp(stdtrit(degrees, 0.975) * np.sqrt(s["n"] * squares / degrees) / s["time"])
        return {"": centre, "_low": centre / spread, "_high": centre * spread}

    return Statistic(seconds, _tallies.batches, finish)


def total(values: Values) -> Statistic:
    """Take the sum, which for flags is their count.

    Parameters
    ----------
    values : str or callable
        A column's name, or a function from some rows to their values.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> import pandas as pd
    >>> from relaxlab.studies import statistics
    >>> rows = pd.DataFrame({"x": [1, 2, 6], "solver": "a", "status": "finished"})
    >>> summary = statistics.summarize(rows.assign(trial=rows.index), y=statistics.total("x"))
    >>> summary["y"].tolist()
    [9.0]
    """

    def finish(m: pd.DataFrame) -> _Columns:
        sums = m["n"] * m["mean"]
        return {"": sums if m["fractions"].any() else sums.round().astype(int)}

    return Statistic(values, _tallies.moments, finish, _of_nothing=0)


def largest(values: Values) -> Statistic:
    """Take the maximum.

    Parameters
    ----------
    values : str or callable
        A column's name, or a function from some rows to their values.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> import pandas as pd
    >>> from relaxlab.studies import statistics
    >>> rows = pd.DataFrame({"x": [1, 2, 6], "solver": "a", "status": "finished"})
    >>> summary = statistics.summarize(rows.assign(trial=rows.index), y=statistics.largest("x"))
    >>> summary["y"].tolist()
    [6.0]
    """
    return Statistic(values, _tallies.moments, lambda m: {"": m["most"]})


def median(values: Values, higher: bool = False) -> Statistic:
    """Take the median.

    Parameters
    ----------
    values : str or callable
        A column's name, or a function from some rows to their values.
    higher : bool
        Whether an even count gives the higher of its two middle values, and not their mean.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> import pandas as pd
    >>> from relaxlab.studies import statistics
    >>> rows = pd.DataFrame({"x": [1, 2, 6], "solver": "a", "status": "finished"})
    >>> summary = statistics.summarize(rows.assign(trial=rows.index), y=statistics.median("x"))
    >>> summary["y"].tolist()
    [2.0]
    """

    def finish(counts: pd.DataFrame) -> _Columns:
        groups = counts.groupby("group")["n"]
        excess = 2 * groups.cumsum() - groups.transform("sum")
        low = counts[excess >= 0].groupby("group")["value"].first()
        high = counts[excess > 0].groupby("group")["value"].first()
        return {"": high if higher else (low + high) / 2}

    return Statistic(values, _tallies.counts, finish)


def commonest(values: Values) -> Statistic:
    """Take the most frequent value, which may be text.

    Parameters
    ----------
    values : str or callable
        A column's name, or a function from some rows to their values.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> import pandas as pd
    >>> from relaxlab.studies import statistics
    >>> rows = pd.DataFrame({"x": ["p", "q", "q"], "solver": "a", "status": "finished"})
    >>> summary = statistics.summarize(rows.assign(trial=rows.index), y=statistics.commonest("x"))
    >>> summary["y"].tolist()
    ['q']
    """

    def finish(counts: pd.DataFrame) -> _Columns:
        ranked = counts.sort_values("n", ascending=False, kind="stable")
        return {"": ranked.groupby("group")["value"].first()}

    return Statistic(values, _tallies.counts, finish, _of_nothing="none")


def default_statistic(column: str) -> Statistic:
    """Choose the statistic for a column that is given by its name alone."""
    if column.removeprefix("own_").removesuffix("_counted") in ("ber", "ser"):
        return error_rate(column)
    if column == "runtime":
        return timing()

    def finish(m: pd.DataFrame) -> _Columns:
        return _student(m) if m["fractions"].any() else _clopper_pearson(m)

    return Statistic(column, _tallies.moments, finish)
