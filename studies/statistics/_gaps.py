"""The columns that pool the solvers of an instance: its best answer, its best bound, and gaps.

The criterion is part of an instance, so nothing is pooled across criteria.
"""

import numpy as np
import pandas as pd

from ._summary import instance_columns

_EQUAL = 1e-9  # relative: a bound this close to an objective proves it
_EQUAL_BER = 2e-6  # the same for the BER, which magnifies the rounding of a margin
_SMALLEST_BER = 1e-300  # below this, an error rate has lost its digits
_STUDYS_BOUNDS = ("descent_bound", "criterion_bound")


def with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Compare each row with the best answer and the best bound of all solvers on its instance.

    Rows that were compared before keep what they learnt then, from solvers that may be absent.

    Parameters
    ----------
    rows : DataFrame
        Rows with the columns that the gap study measures.

    Returns
    -------
    DataFrame
        The rows with `bound`, `bound_source`, `relaxation_bound`, `best_objective`, `proved`,
        `gap`, `gap_at_least` and `refuted`. A row whose bound is false is marked as failed.

    Examples
    --------
    >>> from relaxlab.studies import gap, statistics
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = gap.run(snr_db=10, solvers="exact", **small)
    >>> statistics.with_gaps(rows)["proved"].tolist()
    [True, True]
    """
    instance = _instance_numbers(rows)
    # An ideal precoder may lie below the optimum. Under the MSE, it has no stationarity measures.
    is_dac_output = rows["improving_flips"].notna() | (_column(rows, "is_dac_output") == 1)
    objective = np.where(is_dac_output, _column(rows, "objective"), np.nan)
    best = _pool(np.fmin, instance, objective, _column(rows, "best_objective"))
    bound, bound_source = _best_bound(rows, instance, best)
    has_digits = ~(_is_under(rows, "ber") & (best < _SMALLEST_BER))
    objective = np.where(has_digits, objective, np.nan)
    proved = has_digits & (best - bound <= _tolerance(rows) * abs(best))
    claim = _column(rows, "claimed_bound")
    return _fail_false_bounds(rows, best).assign(
        bound=bound,
        bound_source=bound_source,
        relaxation_bound=_best_convex_bound(rows, instance, best),
        best_objective=best,
        proved=proved,
        gap=_gap(rows, objective, np.where(proved, best, bound)),
        gap_at_least=_gap(rows, objective, best),
        refuted=pd.arrays.BooleanArray(_exceeds(rows, claim, best), np.isnan(claim)),
    )


def _instance_numbers(rows: pd.DataFrame) -> np.ndarray:
    """Number the instances from 0, and return the number of each row's."""
    keys = instance_columns(rows)
    return rows.groupby(keys, sort=False, observed=True, dropna=False).ngroup().to_numpy()


def _column(rows: pd.DataFrame, name: str) -> np.ndarray:
    """Return a column as floats, or NaN if these rows lack it."""
    return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)


def _is_under(rows: pd.DataFrame, criterion: str) -> np.ndarray:
    """Return which rows have this criterion, other than the MSE."""
    if "criterion" not in rows or "is_dac_output" not in rows:
        return np.zeros(len(rows), bool)
    return (rows["criterion"] == criterion).to_numpy(bool, na_value=False)


def _tolerance(rows: pd.DataFrame) -> np.ndarray:
    """Return the share by which each row's objectives may differ through rounding alone."""
    return np.where(_is_under(rows, "ber"), _EQUAL_BER, _EQUAL)


def _pool(extreme: np.ufunc, instance: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """Give each row the `np.fmin` or `np.fmax` of these columns over all rows of its instance."""
    pooled = np.full(instance.max() + 1, np.nan)
    extreme.at(pooled, instance, extreme.reduce(columns))
    return pooled[instance]


def _exceeds(rows: pd.DataFrame, bound: np.ndarray, best: np.ndarray) -> np.ndarray:
    """Return where a bound lies above a feasible objective, which shows it to be false."""
    return bound > best + _tolerance(rows) * abs(best)


def _valid_bound(rows: pd.DataFrame, name: str, best: np.ndarray) -> np.ndarray:
    """Return a column of bounds, with NaN in place of the false ones."""
    bound = _column(rows, name)
    return np.where(_exceeds(rows, bound, best), np.nan, bound)


def _best_bound(
    rows: pd.DataFrame, instance: np.ndarray, best: np.ndarray
) -> tuple[np.ndarray, pd.Categorical]:
    """Return the highest certified bound on each row's instance, and the name of its source."""
    own = _valid_bound(rows, "lower_bound", best)
    studys = _studys_bound(rows, best)
    earlier = _valid_bound(rows, "bound", best)
    bound = _pool(np.fmax, instance, own, studys, earlier)
    source = np.select(
        [own == bound, studys == bound, earlier == bound],
        [rows["solver"].to_numpy(object), _studys_method(rows), rows.get("bound_source", "none")],
        "none",
    )
    # A solver's own bound is named before the study's, and any source before none.
    priority = np.select([own == bound, source != "none"], [0, 1], 2)
    return bound, pd.Categorical(source[_first_row(instance, priority)])


def _studys_bound(rows: pd.DataFrame, best: np.ndarray) -> np.ndarray:
    """Return the convex bound that the study itself certified, whatever the solvers."""
    return np.fmax(*(_valid_bound(rows, name, best) for name in _STUDYS_BOUNDS))


def _studys_method(rows: pd.DataFrame) -> np.ndarray:
    """Name the method that gave each row's `_studys_bound`."""
    is_block_or_ofdm = ~np.isnan(_column(rows, "length")) | ~np.isnan(_column(rows, "dft_size"))
    phase_bits = _column(rows, "phase_bits")
    has_phase_dacs = ~np.isnan(phase_bits) & (phase_bits != 2)  # 2 phase bits are 1-bit DACs
    methods = np.array(["linf by descent", "linf by splitting"], object)
    linf = methods[(is_block_or_ofdm | has_phase_dacs).astype(int)]
    others = [_is_under(rows, "ber"), _is_under(rows, "margin")]
    return np.select(others, ["ber_bound", "msm"], linf)


def _first_row(instance: np.ndarray, priority: np.ndarray) -> np.ndarray:
    """Give each row the position of its instance's first row with the lowest `priority`."""
    count = len(instance)
    rank = priority * count + np.arange(count)
    return _pool(np.fmin, instance, rank).astype(int) % count


def _best_convex_bound(rows: pd.DataFrame, instance: np.ndarray, best: np.ndarray) -> np.ndarray:
    """Return the highest bound that a convex relaxation certifies on each row's instance."""
    convex = _valid_bound(rows, "convex_bound", best)
    # Rows of format 1 have no convex_bound, so the solver's name must tell.
    is_format_1 = np.isnan(convex) & np.isnan(_column(rows, "column_bound"))
    is_relaxation = (
        rows["solver"].map(lambda label: label.startswith(("sdr", "linf"))).to_numpy(bool)
    )
    convex = np.where(is_format_1 & is_relaxation, _valid_bound(rows, "lower_bound", best), convex)
    earlier = _valid_bound(rows, "relaxation_bound", best)
    return _pool(np.fmax, instance, convex, _studys_bound(rows, best), earlier)


def _fail_false_bounds(rows: pd.DataFrame, best: np.ndarray) -> pd.DataFrame:
    """Mark as failed each row whose certified bound lies above a feasible objective."""
    bounds = [_column(rows, name) for name in ("lower_bound", *_STUDYS_BOUNDS)]
    is_false = _exceeds(rows, np.fmax.reduce(bounds), best)
    if not is_false.any():
        return rows
    message = "Its bound lies above a feasible value, so it is no bound: please report this."
    return rows.assign(
        status=pd.Categorical(np.where(is_false, "failed", rows["status"])),
        message=pd.Categorical(np.where(is_false, message, rows["message"])),
    )


def _gap(rows: pd.DataFrame, objective: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return (objective − reference)/|reference|, and 0 where they differ only by rounding."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gap = objective / abs(reference) - np.sign(reference)
    return np.where((abs(gap) <= _tolerance(rows)) | (objective == reference), 0.0, gap)
