"""The distance in dB from a solver's error rate to the bound on every 1-bit precoder's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from relaxlab._base.checks import Array, positive
from relaxlab._base.errors import InputError, warn

from ._comparison import crossing
from ._estimators import ENOUGH_TRIALS, mean
from ._summary import settings, summarize
from ._trials import Trials, read_trials

_GROUPS = 50  # of trials, which the jackknife leaves out in turn
_RESULTS = ["distance_db", "distance_db_low", "distance_db_high", "snr_db", "bound_snr_db"]


def distance_to_bound(
    trials: Trials, target: float = 1e-3, *, by: str | Sequence[str] = ()
) -> pd.DataFrame:
    """Find how much more SNR each solver needs than the bound does, to reach a BER.

    No 1-bit precoder could gain more than this on the solver. Both curves are means over the same
    trials, and are interpolated as in `snr_for`. The 95% interval is a jackknife over the trials,
    widened for the curves' bends between the SNRs that were run. Nothing is extrapolated.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows of the ber or the block study, run with ``bound=True``.
    target : float, default 1e-3
        The BER at which the distance is measured.
    by : str or list of str
        More columns to group by, beside the run's settings.

    Returns
    -------
    DataFrame
        A row for each curve that the bound covers. `snr_db` and `bound_snr_db` are where the two
        reach the target, and `distance_db` is their difference, from `distance_db_low` to
        `distance_db_high`. For a solver that never reaches it, only `distance_db_low` is finite.
        `resolved` is false where fewer than 30 trials carry the errors at either side of the
        solver's crossing. Its distance may then be far too small, so the upper end is infinite.

    Examples
    --------
    >>> from relaxlab.studies import ber, distance_to_bound
    >>> small = dict(antennas=16, users=2, trials=20, jobs=1, quiet=True)
    >>> rows = ber.run(solvers="zf", bound=True, **small)
    >>> (distance_to_bound(rows, target=0.05)["distance_db"] > 0).tolist()
    [True]
    """
    table = _distances(trials, target, by)
    if table["bound_snr_db"].isna().any():
        warn(
            f"The bound does not cross a BER of {target:g} between the SNRs that were run, so some "
            "distances are empty: add SNRs, or choose another target."
        )
    return table


def _distances(trials: Trials, target: float, by: str | Sequence[str] = ()) -> pd.DataFrame:
    log_target = np.log(positive("target", target))
    if "ber_bound" not in getattr(trials, "columns", ["ber_bound"]):
        raise InputError("These trials have no ber_bound: run the study with bound=True.")
    keys, chunks, attrs = read_trials(trials, ["ber", "ber_bound"], by)
    groups = [*keys, "trial_group"]
    sums = pd.DataFrame()
    for rows in chunks:
        covered = rows[(rows["status"] != "failed") & rows["ber_bound"].notna()]
        terms = covered[[*keys, "ber", "ber_bound"]].assign(
            trial_group=covered["trial"] % _GROUPS, n=1, square=covered["ber"] ** 2
        )
        terms = pd.concat([sums, terms]) if len(sums) else terms
        sums = terms.groupby(groups, as_index=False, sort=False, observed=True, dropna=False).sum()

    curve_keys = [key for key in keys if key != "snr_db"]
    curves = sums.groupby(curve_keys, sort=False, observed=True, dropna=False)
    table = pd.DataFrame(
        [dict(zip(curve_keys, key, strict=True)) | _distance(c, log_target) for key, c in curves],
        columns=[*curve_keys, *_RESULTS, "resolved"],
    )
    caption = f"The distance in dB from the bound on every 1-bit precoder, at a BER of {target:g}."
    table.attrs = attrs | {"keys": curve_keys, "caption": caption}
    return table


def with_distances(summary: pd.DataFrame, trials: Trials, target: float = 1e-3) -> pd.DataFrame:
    """Add the bound on the BER to a summary, and each curve's distance from it.

    Parameters
    ----------
    summary : DataFrame
        A summary of `trials`. It is returned as it is, if they were run without `bound`.
    trials : DataFrame or StoredRun
        The rows.
    target : float, default 1e-3
        The BER at which the distance is measured.

    Returns
    -------
    DataFrame
        `ber_bound` is the bound's mean. `distance_db`, with its interval, is that of
        `studies.distance_to_bound` at the BER `distance_at`, and is the same at all SNRs.

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.ber.run(users=2, solvers="zf", bound=True, trials=2, jobs=1, quiet=True)
    >>> summary = studies.summarize(rows, "ber")
    >>> "distance_db" in studies.statistics.with_distances(summary, rows)
    True
    """
    if "ber_bound" not in trials.columns or "ber_bound" in trials.attrs.get("metrics", ()):
        return summary
    bounds = summarize(trials, ber_bound=mean("ber_bound")).filter(like="ber_bound")
    distances = _distances(trials, target)
    keys = distances.attrs["keys"]
    own = summary[keys].astype(object).merge(distances.astype(dict.fromkeys(keys, object)), "left")
    return summary.assign(**bounds, distance_at=target, **own.filter(like="distance_db"))


def with_printed_distances(table: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Add the columns of `with_distances` to a study's printed table, as text.

    Parameters
    ----------
    table : DataFrame
        A row for each row of the summary.
    summary : DataFrame
        If it has no distances, the table is returned as it is.

    Returns
    -------
    DataFrame
        Each curve's distance stands at its highest SNR. ``attrs["notes"]`` explains it.

    Examples
    --------
    >>> from relaxlab.studies import ber, statistics
    >>> rows = ber.run(users=2, solvers="zf", bound=True, trials=2, jobs=1, quiet=True)
    >>> summary = ber.summarize(rows)
    >>> statistics.with_printed_distances(summary[["solver"]], summary).columns.tolist()
    ['solver', 'bound', 'dB from it [95%]']
    """
    if "distance_db" not in summary:
        return table

    def text(row: Any) -> str:
        if np.isnan(row.distance_db):
            return f"> {row.distance_db_low:.2f}" if np.isfinite(row.distance_db_low) else ""
        if np.isinf(row.distance_db_high):
            return f"{row.distance_db:.2f} ?"
        return f"{row.distance_db:.2f} [{row.distance_db_low:.2f}, {row.distance_db_high:.2f}]"

    curves = summary.groupby(list(settings(summary).columns.drop("snr_db")), dropna=False)
    is_last = summary["snr_db"] == curves["snr_db"].transform("max")
    columns = {
        "bound": summary["ber_bound"].map("{:.2e}".format),
        "dB from it [95%]": np.where(is_last, list(map(text, summary.itertuples())), ""),
    }
    table = table.assign(**columns)
    table.attrs["notes"] = [
        *table.attrs.get("notes", []),
        "bound: no 1-bit precoder has a lower BER on these trials, if all users scale by one ρ. "
        "dB from it: how much more SNR the solver needs than the bound, for a BER of "
        f"{summary['distance_at'].iloc[0]:g}. It is shown at the last SNR, with > if the solver "
        "never gets there, and is blank if the SNRs do not span the bound's crossing.",
    ]
    return table


def _distance(curve: pd.DataFrame, log_target: float) -> dict[str, Any]:
    """One curve's results, from its sums for each SNR and group of trials."""
    names = ["n", "ber", "ber_bound", "square"]
    wide = curve.set_index(["snr_db", "trial_group"])[names].unstack(fill_value=0).sort_index()
    snr = wide.index.to_numpy(float)
    n, errors, bounds, squares = (wide[name].to_numpy(float) for name in names)

    def reached(sums: Array, kept: Any = slice(None)) -> tuple[float, list[float]]:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(sums[:, kept].sum(axis=1) / n[:, kept].sum(axis=1))
        # A point without errors says nothing of where the curve crosses.
        return crossing(snr, np.where(np.isfinite(logs), logs, np.nan) - log_target)

    (own, own_shifts), (limit, limit_shifts) = reached(errors), reached(bounds)
    results: dict[str, Any] = dict.fromkeys(_RESULTS, np.nan) | {"resolved": False}
    if np.isfinite(own):
        results["snr_db"] = own
    if not np.isfinite(limit) or own == -np.inf:
        return results
    last_with_errors = snr[errors.any(axis=1)].max(initial=snr[0])

    def distance(kept: Any = slice(None)) -> float:
        return float(min(reached(errors, kept)[0], last_with_errors) - reached(bounds, kept)[0])

    groups = np.arange(n.shape[1])
    margin = _jackknife_margin(np.array([distance(groups != left_out) for left_out in groups]))
    least_bend = min([0, *own_shifts]) - max([0, *limit_shifts])
    most_bend = max([0, *own_shifts]) - min([0, *limit_shifts])
    results |= {
        "bound_snr_db": limit,
        "distance_db_low": distance() - margin + least_bend,
        "distance_db_high": np.inf,
    }
    if np.isfinite(own):
        sides = slice(max(np.searchsorted(snr, own) - 1, 0), np.searchsorted(snr, own) + 1)
        enough = errors[sides].sum(axis=1) ** 2 >= ENOUGH_TRIALS * squares[sides].sum(axis=1)
        results |= {"distance_db": distance(), "resolved": bool(enough.all())}
        if enough.all():
            results["distance_db_high"] = distance() + margin + most_bend
    return results


def _jackknife_margin(replicates: Array) -> float:
    """The half-width of the 95% interval, from the estimates that each leave out one group."""
    count = len(replicates)
    if count < 2 or not np.isfinite(replicates).all():
        return np.inf
    return float(stdtrit(count - 1, 0.975) * np.sqrt((count - 1) * replicates.var()))
