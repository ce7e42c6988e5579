"""Summarise trials chunk by chunk, into a row for each point and solver."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.errors import InputError
from relaxlab._store.columns import first_positions, group_codes
from relaxlab._sweep.settings import instance_settings

from . import _tallies
from ._estimators import Statistic, default_statistic, error_rate, mean
from ._trials import Trials, last_iterations, read_trials, settings_among


def summarize(
    trials: Trials, /, *columns: str, by: Any = (), **statistics: Statistic
) -> pd.DataFrame:
    """Summarise trials in a row for each point and solver, with 95% intervals.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows of a sweep or a study.
    *columns : str
        Each gets its mean, as `name`, `name_low` and `name_high`. By default the columns of
        your measure do, or else the objective.
    by : str or list of str
        More columns to group by, beside the run's settings.
    **statistics : Statistic
        Further results from `studies.statistics`, by the name of their column.

    Returns
    -------
    DataFrame
        The settings, the counts `trials`, `failed` and `limit`, and then the results.

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> summary = studies.summarize(rows, "objective", worst=studies.statistics.largest("rho"))
    >>> summary.columns[-4:].tolist()
    ['worst', 'objective', 'objective_low', 'objective_high']
    """
    named = [name for each in columns for name in ([each] if isinstance(each, str) else each)]
    if not named:
        metrics = getattr(trials, "attrs", {}).get("metrics", [])
        named = [name for name in metrics if name in trials.columns]
    if not named and not statistics:
        named = ["objective"]
    for name, statistic in statistics.items():
        if not isinstance(statistic, Statistic):
            raise InputError(f"{name}= must be a statistic, such as statistics.mean({name!r}).")
    present = getattr(trials, "columns", ())
    if "with_code" in present:  # otherwise these are a user's columns, in units of their own
        for name in named:
            if name in ("coded_ber", "bler"):
                statistics.setdefault(name, error_rate(name))
    statistics |= {name: default_statistic(name) for name in named if name not in statistics}
    if "gap" in named and {"gap_at_least", "proved"} <= set(trials.columns):
        # A gap that is not proved is only an upper limit, so it never comes alone.
        statistics.setdefault("gap_at_least", mean("gap_at_least"))
        statistics.setdefault("proved", mean("proved", interval=False))
    needed = [each.values for each in statistics.values() if isinstance(each.values, str)]
    keys, chunks, attrs = read_trials(trials, needed, by)
    if _has_own_ebn0(trials) and "ebn0_db" not in keys:
        # A user's own Eb/N0 must reach the summary, or a figure of that would take relaxlab's.
        statistics.setdefault("ebn0_db", mean("ebn0_db", interval=False))
    runs = (last_iterations(rows, keys) for rows in chunks)
    summary = tabulate(runs, keys, statistics, "No trial has finished yet: run the study.")
    summary.attrs = attrs
    return summary


def _has_own_ebn0(trials: Trials) -> bool:
    if "ebn0_db" not in trials.columns:
        return False
    # A stored run's measures are all numbers, but a table may have gained a column of text.
    return not isinstance(trials, pd.DataFrame) or pd.api.types.is_numeric_dtype(trials["ebn0_db"])


def if_measured(trials: Trials, /, **statistics: Statistic) -> dict[str, Statistic]:
    """Keep the statistics of those columns that the run's study measured, for `summarize`.

    A study needs it for a column that only some of its runs have.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows of a study.
    **statistics : Statistic
        Each by the name of its column. A column that came from a user's `measure` does not count.

    Returns
    -------
    dict

    Examples
    --------
    >>> from relaxlab.studies import statistics, sweep
    >>> rows = sweep(snr_db=0, solvers="zf", trials=2, jobs=1, quiet=True)
    >>> list(statistics.if_measured(rows, rho=statistics.mean("rho"), ber=statistics.mean("ber")))
    ['rho']
    """
    users_own = getattr(trials, "attrs", {}).get("metrics", ())
    measured = set(getattr(trials, "columns", ())) - set(users_own)
    return {name: statistic for name, statistic in statistics.items() if name in measured}


def tabulate(
    chunks: Iterable[pd.DataFrame], keys: list[str], statistics: dict[str, Statistic], if_none: str
) -> pd.DataFrame:
    """Tally the statistics over all chunks. With no rows, raise the message `if_none`."""
    places: dict[tuple[Any, ...], int] = {}
    counts = pd.DataFrame(columns=["trials", "failed", "limit"], dtype=int)
    tallies: dict[str, Any] = dict.fromkeys(statistics)
    for rows in chunks:
        groups = _group_numbers(rows, keys, places)
        flags = {status: (rows["status"] == status).to_numpy() for status in ("failed", "limit")}
        new_counts = pd.DataFrame({"trials": 1, **flags}, groups).groupby(level=0).sum()
        counts = pd.concat([counts, new_counts]).groupby(level=0).sum()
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


def _group_numbers(
    rows: pd.DataFrame, keys: list[str], places: dict[tuple[Any, ...], int]
) -> np.ndarray:
    """Return each row's place in the summary. Groups that are new are added to `places`."""
    codes = group_codes(rows, keys)
    seen = rows[keys].take(first_positions(codes)).astype(object)
    points = seen.where(seen.notna(), None).itertuples(index=False, name=None)
    return np.array([places.setdefault(point, len(places)) for point in points], int)[codes]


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
    """Select the columns that say which point and solver each row of a summary is.

    Parameters
    ----------
    summary : DataFrame
        A table from `summarize`.

    Returns
    -------
    DataFrame
        Those columns, with the summary's index.

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> studies.statistics.settings(studies.summarize(rows)).columns[-2:].tolist()
    ['snr_db', 'solver']
    """
    names = list(summary.columns)
    if "trials" in names:
        return summary[names[: names.index("trials")]]
    return summary.filter(summary.attrs.get("keys", []))


def instance_columns(rows: pd.DataFrame) -> list[str]:
    """Name the columns in which rows agree if they hold answers to the same drawn instance.

    Group by them to compare solvers trial by trial. Settings from a study's `vary` are not among
    them, so add any that your study uses to change the problem.

    Parameters
    ----------
    rows : DataFrame
        A table of trials.

    Returns
    -------
    list of str
        The seed, the trial, and those of the table's settings that define a problem.

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=0, solvers=["mrt", "zf"], trials=2, jobs=1, quiet=True)
    >>> rows.groupby(studies.statistics.instance_columns(rows)).size().tolist()
    [2, 2]
    """
    names = ["seed", "trial", *settings_among(rows, instance_settings())]
    return [name for name in names if name in rows]
