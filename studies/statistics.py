"""Summaries: a row for each point and solver, with 95% intervals over its trials.

    summarize(rows, "peak", worst=largest("peak"), slow=share(lambda rows: rows["runtime"] > 1))

A statistic takes a column's name, or a function from some rows to their values. It leaves out NaN
and the rows that failed. Written so, a summary also works on more rows than memory holds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from relaxlab._base.errors import InputError
from relaxlab._store.columns import first_positions, group_codes

from . import _tallies
from ._trials import Trials, last_iterations, reading

__all__ = [
    *("ENOUGH_TRIALS", "Statistic", "commonest", "error_rate", "largest", "mean", "median"),
    *("settings", "share", "summarize", "timing", "total"),
]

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


def _margin(m: pd.DataFrame) -> pd.Series:
    """Student's half-width for the mean."""
    degrees = (m["n"] - 1).where(m["n"] > 1)
    return stdtrit(degrees, 0.975) * m["deviation"] / np.sqrt(degrees)


def _student(m: pd.DataFrame) -> _Columns:
    centre, margin = m["mean"], _margin(m)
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


def _fitting(column: str) -> Statistic:
    """What suits a column that is given by its name alone."""
    if column.removeprefix("own_").removesuffix("_counted") in ("ber", "ser"):
        return error_rate(column)
    if column == "runtime":
        return timing()

    def finish(m: pd.DataFrame) -> _Columns:
        columns = _student(m)
        return columns if m["fractions"].any() else _clopper_pearson(m)

    return Statistic(column, _tallies.moments, finish)


def summarize(
    trials: Trials, /, *columns: str, by: Any = (), **statistics: Statistic
) -> pd.DataFrame:
    """A row for each point and solver, with its counts of `trials`, `failed` and `limit`.

    Each of `columns` gets its mean, as `name`, `name_low` and `name_high`. With none, the columns
    of your measure do, or else the objective. `by` names more columns to group by. Keywords add
    statistics from `studies.statistics`.
    """
    named = [name for each in columns for name in ([each] if isinstance(each, str) else each)]
    if not named:
        own = [
            name
            for name in getattr(trials, "attrs", {}).get("metrics", [])
            if name in trials.columns
        ]
        named = own or ["objective"] * (not statistics)
    for name, statistic in statistics.items():
        if not isinstance(statistic, Statistic):
            raise InputError(f"{name}= must be a statistic, such as statistics.mean({name!r}).")
    statistics |= {name: _fitting(name) for name in named if name not in statistics}
    if "gap" in named and {"gap_at_least", "proved"} <= set(trials.columns):
        # A gap that is not proved is only an upper limit, so it never comes alone.
        statistics.setdefault("gap_at_least", mean("gap_at_least"))
        statistics.setdefault("proved", mean("proved", interval=False))
    needed = [each.values for each in statistics.values() if isinstance(each.values, str)]
    keys, chunks, attrs = reading(trials, needed, by)
    runs = (last_iterations(rows, keys) for rows in chunks)
    summary = _tabulated(runs, keys, statistics, "No trial has finished yet: run the study.")
    summary.attrs = attrs
    return summary


def _tabulated(
    chunks: Any, keys: list[str], statistics: dict[str, Statistic], if_none: str
) -> pd.DataFrame:
    places: dict[tuple[Any, ...], int] = {}
    counts = pd.DataFrame(columns=["trials", "failed", "limit"], dtype=int)
    tallies: dict[str, Any] = dict.fromkeys(statistics)
    for rows in chunks:
        codes = group_codes(rows, keys)
        seen = rows[keys].take(first_positions(codes)).astype(object)
        points = seen.where(seen.notna(), None).itertuples(False, None)
        groups = np.array([places.setdefault(point, len(places)) for point in points], int)[codes]
        flags = {status: (rows["status"] == status).to_numpy() for status in ("failed", "limit")}
        counts = pd.concat(
            [counts, pd.DataFrame({"trials": 1, **flags}, groups).groupby(level=0).sum()]
        )
        counts = counts.groupby(level=0).sum()
        if flags["failed"].any():
            rows, groups = rows[~flags["failed"]], groups[~flags["failed"]]
        for name, statistic in statistics.items():
            tallies[name] = statistic._tally(tallies[name], _values(rows, name, statistic), groups)
    if not places:
        raise InputError(if_none)
    columns = {**pd.DataFrame(list(places), columns=keys), **counts.astype(int)}
    for name, statistic in statistics.items():
        with np.errstate(all="ignore"):
            finished = statistic._finish(tallies[name])
        for suffix, column in finished.items():
            missing = False if column.dtype == bool else statistic._of_nothing
            columns[name + suffix] = column.reindex(range(len(places)), fill_value=missing)
    return pd.DataFrame(columns)


def _values(rows: pd.DataFrame, name: str, statistic: Statistic) -> pd.Series:
    how = statistic.values
    values = pd.Series(rows[how] if isinstance(how, str) else how(rows))
    if statistic._tally is not _tallies.counts and not pd.api.types.is_numeric_dtype(values):
        try:
            return values.astype("Float64")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{name} holds text, which has no mean: group by it with by=."
            ) from error
    return values


def settings(summary: pd.DataFrame) -> pd.DataFrame:
    """The columns that say which point and solver each row of a summary is."""
    names = list(summary.columns)
    return (
        summary[names[: names.index("trials")]]
        if "trials" in names
        else summary.filter(summary.attrs.get("keys", []))
    )
