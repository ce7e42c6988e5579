"""Choose each solver's best variant on some trials, and report it on the others."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from relaxlab._base.checks import flag
from relaxlab._base.errors import InputError, warn
from relaxlab._solvers.options import name_in_label
from relaxlab._store.columns import group_codes

from ._trials import TUNED, Trials, last_iterations, read_trials

_INSTANCE = ["seed", "trial"]  # at one point


def tune(
    trials: Trials, column: str = "objective", *, higher_is_better: bool = False
) -> pd.DataFrame:
    """Choose each solver's best variant on the even trials, and return its rows for the odd ones.

    The choice is made at each point. A solver's variants are the labels that begin with its name,
    as from `grid`. Those with the fewest failures compete, by their mean on the trials that they
    share. A tie goes to the first.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows of a sweep or a study.
    column : str
        What the variants are judged by.
    higher_is_better : bool
        Whether the greatest mean wins, in place of the least.

    Returns
    -------
    DataFrame
        The held-out rows, in which `solver` is the chosen label. The new column `tuned_solver`
        has the solver's name, by which summaries, comparisons and figures go. So a solver is one
        curve, even if its best variant changes along it.

    Examples
    --------
    >>> from relaxlab import studies
    >>> labels = studies.grid("squid", max_iterations=[1, 50])
    >>> rows = studies.sweep(solvers=labels, snr_db=10, trials=6, jobs=1, quiet=True)
    >>> studies.tune(rows, "objective")[["trial", "solver"]].to_numpy().tolist()[-1]
    [5, 'squid[max_iterations=50]']
    """
    sign = -1 if flag("higher_is_better", higher_is_better) else 1
    keys, chunks, attrs = read_trials(trials, [column, *_INSTANCE])
    if TUNED in trials.columns:
        raise InputError("These rows are tuned already: pass those of the whole run.")
    training = _training_rows(chunks, keys, column)
    training["_score"] *= sign
    chosen = _best_variants(training, keys, column)

    held_out = []
    for rows in read_trials(trials, [column]).chunks:
        rows = rows[rows["trial"] % 2 == 1]
        codes = group_codes(pd.concat([chosen, rows[keys]]), keys)
        held_out.append(rows[np.isin(codes[len(chosen) :], codes[: len(chosen)])])
    rows = pd.concat(held_out, ignore_index=True)
    if rows.empty:
        raise InputError("There is no odd trial to report on: run two trials or more.")
    rows["solver"] = rows["solver"].astype(str)
    rows[TUNED] = rows["solver"].map(name_in_label)
    rows.attrs = attrs
    return rows


def _training_rows(chunks: Iterable[pd.DataFrame], keys: list[str], column: str) -> pd.DataFrame:
    """The even trials' settings and status, with the column as their `_score`."""
    parts = []
    for rows in chunks:
        rows = last_iterations(rows[rows["trial"] % 2 == 0], keys)
        if not pd.api.types.is_numeric_dtype(rows[column]):
            raise InputError(f"{column} holds text: tune by a column of numbers.")
        parts.append(rows[[*_INSTANCE, *keys, "status"]].assign(_score=rows[column].astype(float)))
    training = pd.concat(parts, ignore_index=True).astype({"solver": str})
    if training.empty:
        raise InputError("There is no even trial to choose by: pass all the rows of the run.")
    return training


def _best_variants(training: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    """The settings and the label of the variant with the least score, for each point and solver."""
    names = training["solver"].map(name_in_label)
    if training["solver"].nunique() == names.nunique():
        warn("No solver has several variants here, so none is tuned: run the labels of a grid.")
    best = []
    for _, rows in training.groupby(group_codes(training.assign(solver=names), keys)):
        winner = _winner(rows, column)
        best.append(rows.index[rows["solver"] == winner][0])
    return training.loc[best, keys]


def _winner(rows: pd.DataFrame, column: str) -> str:
    labels: list[str] = list(rows["solver"].unique())
    failed = rows["status"] == "failed"
    if len(labels) == 1 or failed.all():
        return labels[0]
    rows = rows.assign(_score=rows["_score"].mask(failed))
    shared = rows[rows.groupby(_INSTANCE)["solver"].transform("size") == len(labels)]
    scores = shared.pivot(index=_INSTANCE, columns="solver", values="_score").reindex(
        columns=labels
    )
    # A variant must not win by failing on the hard instances.
    failures = scores.isna().sum()
    scores = scores.loc[:, failures == failures.min()].dropna()
    if scores.empty:
        raise InputError(
            f"The variants of {name_in_label(labels[0])} share no even trial with a value of "
            f"{column}: run them all on the same trials, and tune by a column that they have."
        )
    return str(scores.mean().idxmin())
