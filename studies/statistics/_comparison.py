"""Two questions of a run: whether one solver beats another, and what SNR a target needs."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtr

from relaxlab._base.checks import Array, positive, suggest
from relaxlab._base.errors import InputError, warn
from relaxlab._store.columns import group_codes

from . import _tallies
from ._estimators import Statistic, student_margin, total
from ._summary import summarize, tabulate
from ._trials import Trials, last_iterations, read_trials

_TIE = 1e-12  # relative: equal answers can be scored a rounding apart


def compare(
    trials: Trials,
    first: str,
    second: str,
    column: str = "objective",
    *,
    by: str | Sequence[str] = (),
) -> pd.DataFrame:
    """A paired test at each point, over the instances that both solvers were given.

    `difference` is the mean of the first's `column` less the second's, with Student's 95% interval
    and two-sided `p_value`. `wins` counts the trials in which the first is lower, beside `ties` and
    `losses`. `failed` counts those left out because either failed.
    """
    keys, chunks, attrs = read_trials(trials, [column], by)
    if first == second:
        raise InputError(f"Both solvers are {first}: name two to compare.")
    labels: dict[str, None] = {}

    def pairs() -> Iterator[pd.DataFrame]:
        for rows in chunks:
            rows = last_iterations(rows, keys).reset_index(drop=True)
            if column == "gap" and "proved" in rows and not rows["proved"].all():
                warn(
                    "Some of these gaps are not proved, so this compares upper limits: compare "
                    "objective, or gap_at_least."
                )
            labels.update(dict.fromkeys(rows["solver"].unique()))
            rows.index = group_codes(rows, ["seed", "trial", *keys[:-1]])
            a, b = (rows[rows["solver"] == label] for label in (first, second))
            a = a[a.index.isin(b.index)]
            b = b.loc[a.index]
            x, y = (own[column].astype(float) for own in (a, b))
            failed = (a["status"] == "failed") | (b["status"] == "failed")
            limit = (a["status"] == "limit") | (b["status"] == "limit")
            if len(a):
                yield a[keys[:-1]].assign(
                    status=np.select([failed, limit], ["failed", "limit"], "finished"),
                    difference=(x - y).mask(np.isclose(x, y, _TIE, 0), 0.0),
                )
        for label in {first, second} - labels.keys():
            raise InputError(
                f"These trials have no solver {label!r}: {suggest(str(label), labels)}"
            )

    def difference(m: pd.DataFrame) -> dict[str, pd.Series]:
        margin = student_margin(m).where(m["deviation"] > 0)
        t = m["mean"] * np.sqrt(m["n"] - 1) / m["deviation"].where(m["deviation"] > 0)
        p_value = (2 * stdtr(m["n"] - 1.0, -abs(t))).mask((m["least"] == 0) & (m["most"] == 0), 1.0)
        return {
            "": m["mean"],
            "_low": m["mean"] - margin,
            "_high": m["mean"] + margin,
            "_p": p_value,
        }

    wanted = {
        "difference": Statistic("difference", _tallies.moments, difference),
        "wins": total(lambda rows: rows["difference"] < 0),
        "ties": total(lambda rows: rows["difference"] == 0),
        "losses": total(lambda rows: rows["difference"] > 0),
    }
    unshared = f"{first} and {second} share no instance: run both with the same seed and settings."
    table = tabulate(pairs(), keys[:-1], wanted, unshared)
    caption = f"The {column} of {first}, less that of {second}."
    table.attrs = attrs | {"keys": keys[:-1], "caption": caption}
    return table.rename(columns={"difference_p": "p_value"})


def snr_for(
    trials: Trials, target: float, column: str = "ber", *, by: str | Sequence[str] = ()
) -> pd.DataFrame:
    """The SNR at which each curve first falls to `target`, as `snr_db`, `_low` and `_high`.

    The logarithm of the curve, and of each end of its 95% interval, is taken to be straight between
    the SNRs that were run. The interval also allows for the curve's bend between them. Nothing is
    extrapolated: a crossing outside them is NaN, and an end of the interval is then infinite.
    """
    level = np.log(positive("target", target))
    summary = summarize(trials, column, by=by)
    keys = [key for key in summary.attrs["keys"] if key != "snr_db"]
    rows = []
    for values, curve in summary.groupby(keys, sort=False, dropna=False):
        curve = curve.sort_values("snr_db")
        x = curve["snr_db"].to_numpy()
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = [np.log(curve[column + e].to_numpy()) - level for e in ("", "_low", "_high")]
            (centre, *bent), (low, *_), (high, *_) = (_crossing(x, each) for each in excess)
        found = {"snr_db": centre if np.isfinite(centre) else np.nan}
        ends = {
            "snr_db_low": min(low + min([0, *bent]), x.max()),
            "snr_db_high": max(high + max([0, *bent]), x.min()),
        }
        rows.append(dict(zip(keys, values, strict=True)) | found | ends)
    table = pd.DataFrame(rows)
    caption = f"The SNR at which the {column} falls to {target:g}."
    table.attrs = summary.attrs | {"keys": keys, "caption": caption}
    return table


def _crossing(x: Array, excess: Array) -> list[float]:
    """Where `excess` first reaches 0, and then by how much a bend may move that.

    It is −inf if it starts below, and inf if it never does. A curve that bends one way crosses
    between its chord and the next chords' extensions. With no next chord, it may cross anywhere.
    """
    x, excess = x[~np.isnan(excess)], excess[~np.isnan(excess)]
    if not (excess <= 0).any():
        return [np.inf]
    k = int((excess <= 0).argmax())
    if k == 0:
        return [x[0] if excess[0] == 0 else -np.inf]

    def along(j: int) -> float:
        root = x[j - 1] + (x[j] - x[j - 1]) * excess[j - 1] / (excess[j - 1] - excess[j])
        return float(np.clip(root, x[k - 1], x[k]))

    falling = [j for j in (k - 1, k + 1) if 0 < j < len(x) and excess[j] < excess[j - 1]]
    moves = [root - along(k) for root in map(along, falling) if np.isfinite(root)]
    if not moves:
        moves = [x[k - 1] - along(k), x[k] - along(k)]
    return [along(k), *(moves if min(moves) * max(moves) < 0 else [min(moves, key=abs)])]
