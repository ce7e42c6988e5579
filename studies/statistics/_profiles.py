"""The numbers behind performance profiles and ECDFs: each solver's value on shared instances."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relaxlab._base.checks import Array
from relaxlab._base.errors import InputError
from relaxlab._solvers.options import name_in_label
from relaxlab._solvers.registry import find_solver
from relaxlab._store.columns import group_codes

from ._comparison import TIE
from ._trials import Trials, last_iterations, read_trials


class Sample(NamedTuple):
    """The instances that all the solvers of one panel share."""

    rows: pd.DataFrame  # their settings, `solver` and `status`. attrs["keys"] names the settings.
    values: Array  # for each row, which is NaN if it failed
    instance: Array  # for each row, a number from 0
    left_out: int  # instances on which some solver has no row or no value
    unproved: int  # gaps that are only upper limits


def samples(
    trials: Trials, column: str, by: Sequence[str], keep: Sequence[str] = ()
) -> list[Sample]:
    """Pool the points into a sample for each value of `by`, and for each criterion.

    `keep` names more columns that the rows are to have among their settings.
    """
    keys, chunks, attrs = read_trials(trials, [column], [*by, *keep])
    if "trial" not in trials.columns:
        raise InputError("These rows have lost their column trial, which pairs them: keep it.")
    if column == "runtime" and "iteration" in trials.columns:
        raise InputError("The runtime of a traced solve includes the recording: use y='time'.")
    wanted = {"seed", "trial", *keys, "status", column, "timing", "proved"}
    kept = [name for name in trials.columns if name in wanted]
    rows = pd.concat([last_iterations(each, keys)[kept] for each in chunks], ignore_index=True)
    if column == "runtime":
        _require_own_times(rows, keys)
    panels = group_codes(rows, [*by, *(["criterion"] if "criterion" in keys else [])])
    return [_shared(own, column, attrs | {"keys": keys}) for _, own in rows.groupby(panels)]


def _shared(rows: pd.DataFrame, column: str, attrs: dict[str, Any]) -> Sample:
    keys = attrs["keys"]
    failed = (rows["status"] == "failed").to_numpy()
    try:
        values = np.where(failed, np.nan, rows[column].to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{column} holds text: choose a column of numbers as y.") from error
    solver, labels = pd.factorize(rows["solver"])
    for k, label in enumerate(labels):
        answered = values[(solver == k) & ~failed]
        if len(answered) and np.isnan(answered).all():
            raise InputError(
                f"The rows of {label} have no {column}: record it, or leave that solver out, as "
                f"in rows[rows['solver'] != {label!r}]."
            )
    instance = group_codes(rows, ["seed", "trial", *keys[:-1]])
    is_complete = np.bincount(instance, failed | ~np.isnan(values)) == len(labels)
    if not is_complete.any():
        raise InputError(
            f"{', '.join(labels)} share no instance: run them with the same seed and settings, "
            "or leave some of them out."
        )
    shared = is_complete[instance]
    unproved = 0
    if column == "gap" and "proved" in rows:
        unproved = int((shared & ~failed & ~rows["proved"].to_numpy(bool)).sum())
    table = rows.loc[shared, [*keys, "status"]].astype({"solver": str})
    table.attrs = attrs
    numbers = pd.factorize(instance[shared])[0]
    return Sample(table, values[shared], numbers, int((~is_complete).sum()), unproved)


def _require_own_times(rows: pd.DataFrame, keys: Sequence[str]) -> None:
    """Raise unless each runtime is known to be its instance's own."""
    doubtful = rows["runtime"].notna()
    if "timing" in rows:
        doubtful &= ~rows["timing"].isin(["own"])
    for name in {"length", "dft_size"} & set(keys):  # blocks and OFDM symbols are solved alone
        doubtful &= rows[name].isna()
    times = rows["runtime"][doubtful].groupby(rows["solver"][doubtful], observed=True, sort=False)
    labels = [str(label) for label, own in times if _may_be_shares(str(label), own)]
    if labels:
        raise InputError(
            f"The runtimes of {', '.join(labels)} may be equal shares of a batch's time, which "
            "say nothing of single instances: run again with timing='own' (--timing own). "
            "Another program's own runtimes count once its answers are registered."
        )


def _may_be_shares(label: str, times: pd.Series) -> bool:
    solver = find_solver(name_in_label(label))
    if solver is None or solver.batched:
        return True
    if any(path.batched for path in solver.fast_paths):
        return True
    # The solver may have taken batches when these rows were made.
    return bool(times.duplicated().mean() >= 0.5)


def ratios(sample: Sample, higher_is_better: bool) -> Array:
    """Each row's factor from the best value on its instance, which is infinite if it failed.

    Where a value is negative a quotient means nothing, so all are then 1 + |value − best|/|best|.
    """
    values = sample.values
    best = np.full(sample.instance.max() + 1, np.nan)
    (np.fmax if higher_is_better else np.fmin).at(best, sample.instance, values)
    best = best[sample.instance]
    with np.errstate(all="ignore"):
        if (values < 0).any():
            factors = 1 + abs(values - best) / abs(best)
        else:
            factors = best / values if higher_is_better else values / best
    factors[np.isclose(values, best, rtol=TIE, atol=0)] = 1.0
    # An infinitely bad value, such as an accuracy that was never reached, is never the best.
    worst = -np.inf if higher_is_better else np.inf
    factors[np.isnan(factors) | (values == worst)] = np.inf
    return abs(factors)  # a quotient by −0.0 is −inf
