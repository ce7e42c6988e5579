"""Summarise trials chunk by chunk, into a row for each point and solver."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.errors import InputError
from relaxlab._store.columns import first_positions, group_codes

from . import _tallies
from ._estimators import Statistic, default_statistic, mean
from ._trials import Trials, last_iterations, read_trials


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
    statistics |= {name: default_statistic(name) for name in named if name not in statistics}
    if "gap" in named and {"gap_at_least", "proved"} <= set(trials.columns):
        # A gap that is not proved is only an upper limit, so it never comes alone.
        statistics.setdefault("gap_at_least", mean("gap_at_least"))
        statistics.setdefault("proved", mean("proved", interval=False))
    needed = [each.values for each in statistics.values() if isinstance(each.values, str)]
    keys, chunks, attrs = read_trials(trials, needed, by)
    runs = (last_iterations(rows, keys) for rows in chunks)
    summary = tabulate(runs, keys, statistics, "No trial has finished yet: run the study.")
    summary.attrs = attrs
    return summary


def tabulate(
    chunks: Iterable[pd.DataFrame], keys: list[str], statistics: dict[str, Statistic], if_none: str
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
