"""Means and shares with their 95% intervals, and the summary tables that hold them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from relaxlab._base.checks import Array
from relaxlab._base.errors import InputError

POINT = ["antennas", "users", "modulation", "bits", "snr_db"]


class Estimate(NamedTuple):
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    def named(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def _present(values: ArrayLike) -> Array:
    array = pd.Series(values).to_numpy(dtype=float, na_value=np.nan)
    return array[~np.isnan(array)]


def _margin(values: Array) -> float:
    """Student's half-width for the mean."""
    n = len(values)
    return float(stdtrit(n - 1, 0.975) * values.std(ddof=1) / np.sqrt(n)) if n > 1 else np.nan


def mean(values: ArrayLike) -> Estimate:
    """For values that are never negative. The interval is Student's, taken on the mean's log.

    That keeps it positive, and leans it upward as skewed error rates and gaps need. Values
    that are all zero say nothing of how large a rare one could be, and so give no interval.
    """
    x = _present(values)
    if len(x) == 0:
        return Estimate()
    centre = float(x.mean())
    spread = np.exp(_margin(x / centre) if 0 < centre < np.inf else np.nan)
    return Estimate(centre, centre / spread, centre * spread)


def mean_runtime(runtimes: ArrayLike) -> Estimate:
    """Rows that were timed as one batch hold equal shares, and count as one measurement."""
    shares, sizes = np.unique(_present(runtimes), return_counts=True)
    return paired_ratio(shares * sizes, sizes)


def paired_ratio(top: ArrayLike, bottom: ArrayLike) -> Estimate:
    """The ratio of two means over the same trials."""
    x, y = np.asarray(top, float), np.asarray(bottom, float)
    if len(x) == 0 or not (x.mean() > 0 and y.mean() > 0):
        return Estimate()
    ratio, spread = float(x.mean() / y.mean()), np.exp(_margin(x / x.mean() - y / y.mean()))
    return Estimate(ratio, ratio / spread, ratio * spread)


def share(flags: ArrayLike) -> Estimate:
    """With Clopper and Pearson's exact interval."""
    x = _present(flags)
    n, k = len(x), int(x.sum())
    if n == 0:
        return Estimate()
    low = float(betaincinv(k, n - k + 1, 0.025)) if k else 0.0
    return Estimate(k / n, low, float(betaincinv(k + 1, n - k, 0.975)) if k < n else 1.0)


def summarized(
    trials: pd.DataFrame,
    keys: Sequence[str],
    needs: str,
    describe: Callable[[pd.DataFrame], dict[str, Any]],
) -> pd.DataFrame:
    """A row for each group, with its counts of failed and stopped runs. `needs` marks the study."""
    if not isinstance(trials, pd.DataFrame) or not {needs, "status", *keys} <= set(trials.columns):
        raise InputError("This is not a table of this study's trials: pass what its run returns.")
    if trials.empty:
        raise InputError("The table has no trials: check the filter that was applied to it.")
    rows = []
    # Positions, since iterating over the groups would copy the whole table at once.
    groups = trials.groupby(list(keys), sort=False, dropna=False).indices.values()
    for positions in sorted(groups, key=lambda positions: positions[0]):
        group = trials if len(positions) == len(trials) else trials.take(positions)
        counts = {status: int((group["status"] == status).sum()) for status in ("failed", "limit")}
        names = {key: group[key].iloc[0] for key in keys}
        rows.append({**names, "trials": len(group), **counts, **describe(group)})
    summary = pd.DataFrame(rows)
    summary.attrs = dict(trials.attrs)
    return summary
