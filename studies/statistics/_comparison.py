"""Compare two solvers with a paired test, and find the SNR at which a curve meets a target."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtr

from relaxlab._base.checks import Array, flag, positive, suggest
from relaxlab._base.errors import InputError, warn
from relaxlab._store.columns import group_codes

from . import _tallies
from ._estimators import Statistic, student_margin, total
from ._summary import summarize, tabulate
from ._trials import VARIANT, Trials, last_iterations, read_trials

TIE = 1e-12  # relative: equal answers can be scored a rounding apart


def compare(
    trials: Trials,
    first: str,
    second: str,
    column: str = "objective",
    *,
    by: str | Sequence[str] = (),
    higher_is_better: bool = False,
) -> pd.DataFrame:
    """Compare two solvers with a paired t-test, over the instances that both were given.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows of a sweep or a study.
    first, second : str
        The labels of the two solvers, or for rows from `tune` their names.
    column : str
        What to compare.
    by : str or list of str
        More columns to group by, beside the run's settings.
    higher_is_better : bool
        Whether the higher value wins, as for a margin. `difference` does not depend on it.

    Returns
    -------
    DataFrame
        A row for each point. `difference` is the mean of the first's `column` minus the second's,
        with Student's 95% interval and the two-sided `p_value`. `wins` counts the trials in which
        the first is better, beside `ties` and `losses`. `failed` counts those left out because
        either solver failed.

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> table = studies.compare(rows, "zf", "mrt")
    >>> (table["wins"] + table["ties"] + table["losses"]).tolist()
    [4, 4]
    """
    keys, chunks, attrs = read_trials(trials, [column], by)
    if first == second:
        raise InputError(f"Both solvers are {first}: name two to compare.")
    sign = 1 if flag("higher_is_better", higher_is_better) else -1
    wanted = {
        "difference": Statistic("difference", _tallies.moments, _paired_test),
        "wins": total(lambda rows: sign * rows["difference"] > 0),
        "ties": total(lambda rows: rows["difference"] == 0),
        "losses": total(lambda rows: sign * rows["difference"] < 0),
    }
    unshared = f"{first} and {second} share no instance: run both with the same seed and settings."
    differences = _differences(chunks, keys, (first, second), column)
    table = tabulate(differences, keys[:-1], wanted, unshared)
    caption = f"The {column} of {first} minus that of {second}."
    if higher_is_better:
        caption += " The higher value wins."
    table.attrs = attrs | {"keys": keys[:-1], "caption": caption}
    return table.rename(columns={"difference_p": "p_value"})


def _differences(
    chunks: Iterable[pd.DataFrame], keys: list[str], solvers: tuple[str, str], column: str
) -> Iterator[pd.DataFrame]:
    """Yield a row for each instance that both solvers were given, with their `difference`."""
    point_keys = keys[:-1]
    seen: dict[str, None] = {}
    for rows in chunks:
        rows = last_iterations(rows, keys).reset_index(drop=True)
        if column == "gap" and "proved" in rows and not rows["proved"].all():
            warn(
                "Some of these gaps are not proved, so this compares upper limits: compare "
                "objective, or gap_at_least."
            )
        for names in rows.filter(["solver", VARIANT]):
            seen.update(dict.fromkeys(rows[names].unique()))
        rows.index = group_codes(rows, ["seed", "trial", *point_keys])
        a, b = (_rows_of(rows, label) for label in solvers)
        a = a[a.index.isin(b.index)]
        b = b.loc[a.index]
        x, y = a[column].astype(float), b[column].astype(float)
        failed = (a["status"] == "failed") | (b["status"] == "failed")
        limit = (a["status"] == "limit") | (b["status"] == "limit")
        if len(a):
            yield a[point_keys].assign(
                status=np.select([failed, limit], ["failed", "limit"], "finished"),
                difference=(x - y).mask(np.isclose(x, y, rtol=TIE, atol=0), 0.0),
            )
    for label in solvers:
        if label not in seen:
            raise InputError(f"These trials have no solver {label!r}: {suggest(str(label), seen)}")


def _rows_of(rows: pd.DataFrame, label: str) -> pd.DataFrame:
    """The rows of the solver of that name, or else those of a tuned solver's variant."""
    own = rows[rows["solver"] == label]
    if own.empty and VARIANT in rows:
        own = rows[rows[VARIANT] == label]
    return own[~own.index.duplicated()]  # two tuned solvers may have chosen the same variant


def _paired_test(moments: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the mean difference, Student's interval and the two-sided p-value."""
    mean = moments["mean"]
    varies = moments["deviation"] > 0
    margin = student_margin(moments).where(varies)
    t = mean * np.sqrt(moments["n"] - 1) / moments["deviation"].where(varies)
    all_ties = (moments["least"] == 0) & (moments["most"] == 0)
    p_value = (2 * stdtr(moments["n"] - 1.0, -abs(t))).mask(all_ties, 1.0)
    return {"": mean, "_low": mean - margin, "_high": mean + margin, "_p": p_value}


def snr_for(
    trials: Trials, target: float, column: str = "ber", *, by: str | Sequence[str] = ()
) -> pd.DataFrame:
    """Find the SNR at which each curve first falls to `target`.

    The logarithm of the curve, and of each end of its 95% interval, is interpolated linearly
    between the SNRs that were run. The interval also allows for the curve's bend between them.
    Nothing is extrapolated: a crossing outside them is NaN, and an end of the interval is then
    infinite.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows of a sweep or a study.
    target : float
        The level to reach, such as a BER of 1e-3.
    column : str
        The column whose mean makes the curve.
    by : str or list of str
        More columns to group by, beside the run's settings.

    Returns
    -------
    DataFrame
        A row for each curve, with `snr_db`, `snr_db_low` and `snr_db_high`.

    Examples
    --------
    >>> from relaxlab.studies import ber, snr_for
    >>> rows = ber.run(antennas=16, users=2, solvers="zf", trials=20, jobs=1, quiet=True)
    >>> snr_for(rows, target=0.1)["snr_db"].between(-9, 15).tolist()
    [True]
    """
    level = np.log(positive("target", target))
    summary = summarize(trials, column, by=by)
    keys = [key for key in summary.attrs["keys"] if key != "snr_db"]
    rows = []
    for values, curve in summary.groupby(keys, sort=False, dropna=False):
        point = dict(zip(keys, values, strict=True))
        rows.append(point | _snr_with_interval(curve.sort_values("snr_db"), column, level))
    table = pd.DataFrame(rows)
    caption = f"The SNR at which the {column} falls to {target:g}."
    table.attrs = summary.attrs | {"keys": keys, "caption": caption}
    return table


def _snr_with_interval(curve: pd.DataFrame, column: str, log_target: float) -> dict[str, float]:
    snr = curve["snr_db"].to_numpy()

    def reached(name: str) -> tuple[float, list[float]]:
        with np.errstate(divide="ignore", invalid="ignore"):
            return crossing(snr, np.log(curve[name].to_numpy()) - log_target)

    centre, shifts = reached(column)
    low, _ = reached(f"{column}_low")
    high, _ = reached(f"{column}_high")
    return {
        "snr_db": centre if np.isfinite(centre) else np.nan,
        "snr_db_low": min(low + min([0, *shifts]), snr.max()),
        "snr_db_high": max(high + max([0, *shifts]), snr.min()),
    }


def crossing(x: Array, excess: Array) -> tuple[float, list[float]]:
    """Return where `excess` first reaches 0, and the shifts of that point that a bend allows.

    It is −inf if it starts below, and inf if it never does. A curve that bends one way crosses
    between its chord and the next chords' extensions. With no next chord, it may cross anywhere.
    """
    x, excess = x[~np.isnan(excess)], excess[~np.isnan(excess)]
    if not (excess <= 0).any():
        return np.inf, []
    k = int((excess <= 0).argmax())
    if k == 0:
        return (x[0] if excess[0] == 0 else -np.inf), []

    def along(j: int) -> float:
        root = x[j - 1] + (x[j] - x[j - 1]) * excess[j - 1] / (excess[j - 1] - excess[j])
        return float(np.clip(root, x[k - 1], x[k]))

    falling = [j for j in (k - 1, k + 1) if 0 < j < len(x) and excess[j] < excess[j - 1]]
    moves = [root - along(k) for root in map(along, falling) if np.isfinite(root)]
    if not moves:
        moves = [x[k - 1] - along(k), x[k] - along(k)]
    if min(moves) * max(moves) < 0:
        return along(k), moves
    return along(k), [min(moves, key=abs)]
