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
    values: Values
    _tally: Callable[..., pd.DataFrame]
    _finish: Callable[[pd.DataFrame], _Columns]
    _of_nothing: Any = np.nan


def student_margin(m: pd.DataFrame) -> pd.Series:
    """Student's half-width for the mean."""
    degrees = (m["n"] - 1).where(m["n"] > 1)
    return stdtrit(degrees, 0.975) * m["deviation"] / np.sqrt(degrees)


def _student(m: pd.DataFrame) -> _Columns:
    centre, margin = m["mean"], student_margin(m)
    spread, signed = np.exp(margin / centre.where(centre > 0)), m["least"] < 0
    low, high = (
        (centre / spread).mask(signed, centre - margin),
        (centre * spread).mask(signed, centre + margin),
    )
    return {"": centre, "_low": low, "_high": high}


def _clopper_pearson(m: pd.DataFrame) -> _Columns:
    n, k = m["n"].astype(float), (m["n"] * m["mean"]).round()
    low, high = betaincinv(k, n - k + 1, 0.025), betaincinv(k + 1, n - k, 0.975)
    return {"": k / n, "_low": low.mask(k == 0, 0.0), "_high": high.mask(k == n, 1.0)}


def _value_alone(m: pd.DataFrame) -> _Columns:
    return {"": m["mean"]}


def mean(values: Values, interval: bool = True) -> Statistic:
    """With Student's interval, which is taken on the mean's log if no value is negative.

    That keeps it positive, and leans it upward as skewed values need. Values that are all zero say
    nothing of how large a rare one could be, and so give no interval.
    """
    return Statistic(values, _tallies.moments, _student if interval else _value_alone)


def share(flags: Values, interval: bool = True) -> Statistic:
    """The share of true values, with Clopper and Pearson's exact interval."""
    return Statistic(flags, _tallies.moments, _clopper_pearson if interval else _value_alone)


def error_rate(values: Values) -> Statistic:
    """The mean of rates from 0 to 1, with the columns `_resolved` and `_upper_limit`.

    It is resolved if enough trials carry it, by the count (Σx)²/Σx². If not, instances that were
    never drawn may carry it instead. With 95% confidence their share is below 1 − 0.05^(1/N), so
    the interval reaches that much above the mean. With no errors at all it is only that limit.
    """

    def finish(m: pd.DataFrame) -> _Columns:
        columns, none = _student(m), m["most"] == 0
        resolved = m["n"] / (1 + (m["deviation"] / m["mean"]) ** 2) >= ENOUGH_TRIALS
        unseen = np.fmax(columns["_high"], m["mean"] + 1 - 0.05 ** (1 / m["n"]))
        return {
            "": m["mean"].mask(none),
            "_low": columns["_low"].mask(none | (m["n"] == 1), 0.0),
            "_high": columns["_high"].where(resolved, unseen).clip(upper=1),
            "_upper_limit": none,
            "_resolved": resolved,
        }

    return Statistic(values, _tallies.moments, finish)


def timing(seconds: Values = "runtime") -> Statistic:
    """A mean time. Rows that were timed as one batch hold equal shares, and count as one."""

    def finish(s: pd.DataFrame) -> _Columns:
        centre, degrees = s["time"] / s["size"], (s["n"] - 1).where(s["n"] > 1)
        squares = (s["tt"] - 2 * centre * s["ts"] + centre**2 * s["ss"]).clip(0)
        spread = np.exp(stdtrit(degrees, 0.975) * np.sqrt(s["n"] * squares / degrees) / s["time"])
        return {"": centre, "_low": centre / spread, "_high": centre * spread}

    return Statistic(seconds, _tallies.batches, finish)


def total(values: Values) -> Statistic:
    """The sum, which for flags is their count."""

    def finish(m: pd.DataFrame) -> _Columns:
        sums = m["n"] * m["mean"]
        return {"": sums if m["fractions"].any() else sums.round().astype(int)}

    return Statistic(values, _tallies.moments, finish, 0)


def largest(values: Values) -> Statistic:
    return Statistic(values, _tallies.moments, lambda m: {"": m["most"]})


def median(values: Values, higher: bool = False) -> Statistic:
    """With `higher`, an even count gives the higher of its two middle values."""

    def finish(counts: pd.DataFrame) -> _Columns:
        groups = counts.groupby("group")["n"]
        excess = 2 * groups.cumsum() - groups.transform("sum")
        low, high = (
            counts[past].groupby("group")["value"].first() for past in (excess >= 0, excess > 0)
        )
        return {"": high if higher else (low + high) / 2}

    return Statistic(values, _tallies.counts, finish)


def commonest(values: Values) -> Statistic:
    def finish(counts: pd.DataFrame) -> _Columns:
        ranked = counts.sort_values("n", ascending=False, kind="stable")
        return {"": ranked.groupby("group")["value"].first()}

    return Statistic(values, _tallies.counts, finish, "none")


def default_statistic(column: str) -> Statistic:
    """What suits a column that is given by its name alone."""
    if column.removeprefix("own_").removesuffix("_counted") in ("ber", "ser"):
        return error_rate(column)
    if column == "runtime":
        return timing()

    def finish(m: pd.DataFrame) -> _Columns:
        columns = _student(m)
        return columns if m["fractions"].any() else _clopper_pearson(m)

    return Statistic(column, _tallies.moments, finish)
