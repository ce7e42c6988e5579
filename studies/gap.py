"""How far from optimal is each solver, how stationary are its answers, and what does it cost?"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl

from . import Common, Counts, Instances, Numbers, Study, Words, listed, statistics, sweep
from .statistics import commonest, largest, mean, median, share, timing, total

__all__ = ["STUDY", "plot", "run", "summarize"]

_STATIONARITY = ("textbook_residual", "fixed_point_residual", "critical_penalty", "improving_flips")
_EQUAL = 1e-9  # relative: a bound this close to an objective proves it
_ENSEMBLE_TRIALS = 1000  # each takes some milliseconds


def _default_solvers(sizes: Sequence[tuple[int, int]], bits: int) -> list[str]:
    if all(antennas * bits <= 20 and users <= 5 for antennas, users in sizes):
        return ["admm", "admm-tabu", "exact", "sdr", "linf", "squid"]
    # Here SCS takes seconds on the SDR, and most proofs run into their limit.
    return ["admm", "admm-tabu", "exact[max_iterations=20000]", "sdr-lowrank", "linf", "squid"]


def _wide_solvers(sizes: Sequence[tuple[int, int]], bits: int, length: Counts) -> list[str]:
    """Return the default solvers for blocks and phase DACs. Only the smallest can be proved."""
    vectors = 1 if length is None else max(listed("length", length))
    small = all(antennas * bits * vectors <= 20 for antennas, _ in sizes)
    solvers = ["admm", "admm-tabu", "homotopy", "exact", "linf", "squid", "c3po"]
    if not small:
        solvers.remove("exact")
    if length is not None:
        solvers.remove("c3po")
    return solvers


def _measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    condition = instances.condition()
    columns = {name: condition[name] for name in ("phi", "c", "column_bound")}
    columns["descent_bound"] = instances.linf_bound()
    columns["convex_bound"] = batch.relaxation_bound
    columns["ensemble_bound"] = np.full(len(instances), np.nan)
    early = np.flatnonzero(instances.trial < _ENSEMBLE_TRIALS)
    if len(early):
        columns["ensemble_bound"][early] = instances[early].ensemble_bound()
    if instances.solver.quantized:
        measures = instances.stationarity(batch.z)
        columns |= {name: measures[name] for name in _STATIONARITY}
    return columns


def _derive(rows: pd.DataFrame) -> pd.DataFrame:
    """Compare each row with the best answer and the best bound of all solvers on its instance.

    Rows that were derived before keep what they learnt then, from solvers that may be absent.
    """
    instance = _instance_numbers(rows)
    # Only DAC outputs have stationarity measures. An ideal precoder may lie below the optimum.
    objective = np.where(rows["improving_flips"].notna(), _column(rows, "objective"), np.nan)
    best = _pool(np.fmin, instance, objective, _column(rows, "best_objective"))
    bound, bound_source = _best_bound(rows, instance, best)
    proved = best - bound <= _EQUAL * best
    penalty, claim = _column(rows, "penalty"), _column(rows, "claimed_bound")
    return _fail_false_bounds(rows, best).assign(
        bound=bound,
        bound_source=bound_source,
        relaxation_bound=_best_convex_bound(rows, instance, best),
        best_objective=best,
        proved=proved,
        gap=_gap(objective, np.where(proved, best, bound)),
        gap_at_least=_gap(objective, best),
        condition_holds=_flags(penalty > _paper_bound(rows), missing=np.isnan(penalty)),
        refuted=_flags(_exceeds(claim, best), missing=np.isnan(claim)),
    )


def _instance_numbers(rows: pd.DataFrame) -> np.ndarray:
    """Number the instances from 0, and return the number of each row's."""
    keys = statistics.instance_columns(rows)
    return rows.groupby(keys, sort=False, observed=True, dropna=False).ngroup().to_numpy()


def _column(rows: pd.DataFrame, name: str) -> np.ndarray:
    """Return a column as floats, or NaN if these rows lack it."""
    return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)


def _pool(extreme: np.ufunc, instance: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """Give each row the `np.fmin` or `np.fmax` of these columns over all rows of its instance."""
    pooled = np.full(instance.max() + 1, np.nan)
    extreme.at(pooled, instance, extreme.reduce(columns))
    return pooled[instance]


def _exceeds(bound: np.ndarray, best: np.ndarray) -> np.ndarray:
    """Return where a bound lies above a feasible objective, which shows it to be false."""
    return bound > best * (1 + _EQUAL)


def _valid_bound(rows: pd.DataFrame, name: str, best: np.ndarray) -> np.ndarray:
    """Return a column of bounds, with NaN in place of the false ones."""
    bound = _column(rows, name)
    return np.where(_exceeds(bound, best), np.nan, bound)


def _best_bound(
    rows: pd.DataFrame, instance: np.ndarray, best: np.ndarray
) -> tuple[np.ndarray, pd.Categorical]:
    """Return the highest certified bound on each row's instance, and the name of its source."""
    own = _valid_bound(rows, "lower_bound", best)
    linf = _valid_bound(rows, "descent_bound", best)
    earlier = _valid_bound(rows, "bound", best)
    bound = _pool(np.fmax, instance, own, linf, earlier)
    source = np.select(
        [own == bound, linf == bound, earlier == bound],
        [rows["solver"].to_numpy(object), _linf_method(rows), rows.get("bound_source", "none")],
        "none",
    )
    # A solver's own bound is named before the study's, and any source before none.
    priority = np.select([own == bound, source != "none"], [0, 1], 2)
    return bound, pd.Categorical(source[_first_row(instance, priority)])


def _linf_method(rows: pd.DataFrame) -> np.ndarray:
    """Name the method that gave each row's `descent_bound`."""
    is_block_or_ofdm = ~np.isnan(_column(rows, "length")) | ~np.isnan(_column(rows, "dft_size"))
    phase_bits = _column(rows, "phase_bits")
    has_phase_dacs = ~np.isnan(phase_bits) & (phase_bits != 2)  # 2 phase bits are 1-bit DACs
    methods = np.array(["linf by descent", "linf by splitting"], object)
    return methods[(is_block_or_ofdm | has_phase_dacs).astype(int)]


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
    linf = _valid_bound(rows, "descent_bound", best)
    earlier = _valid_bound(rows, "relaxation_bound", best)
    return _pool(np.fmax, instance, convex, linf, earlier)


def _fail_false_bounds(rows: pd.DataFrame, best: np.ndarray) -> pd.DataFrame:
    """Mark as failed each row whose certified bound lies above a feasible objective."""
    is_false = _exceeds(np.fmax(_column(rows, "lower_bound"), _column(rows, "descent_bound")), best)
    if not is_false.any():
        return rows
    message = "Its bound lies above a feasible value, so it is no bound: please report this."
    return rows.assign(
        status=pd.Categorical(np.where(is_false, "failed", rows["status"])),
        message=pd.Categorical(np.where(is_false, message, rows["message"])),
    )


def _gap(objective: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return objective/reference − 1, and 0 where they differ only by rounding."""
    with np.errstate(divide="ignore"):
        gap = objective / reference - 1
    return np.where(abs(gap) <= _EQUAL, 0.0, gap)


def _flags(values: Any, missing: np.ndarray) -> pd.arrays.BooleanArray:
    return pd.arrays.BooleanArray(np.asarray(values), missing)


def _paper_bound(rows: pd.DataFrame) -> Any:
    return 8 * np.maximum(rows["phi"], rows["c"])


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "qpsk",
    snr_db: Numbers = (-10, 0, 10, 20),
    trials: int = 100,
    solvers: Words | None = None,
    bits: Counts = 1,
    phase_bits: Numbers | None = None,
    length: Counts = None,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Measure each solver's gap to the optimum on the same instances, by default at 16 × 4.

    `gap` is objective/bound − 1 against the best certificate of the instance. Where `proved`, that
    is the optimum. Elsewhere the true gap lies between `gap_at_least` and `gap`. With `length`,
    each instance is a block of that many vectors with one ρ.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, trials, solvers, bits, phase_bits, length
        As in `studies.sweep`.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        A row for each trial, point and solver, with its gaps, bounds and stationarity.

    Examples
    --------
    >>> from relaxlab.studies import gap
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = gap.run(snr_db=10, solvers=["admm", "exact"], **small)
    >>> rows.loc[rows["solver"] == "exact", "gap"].tolist()
    [0.0, 0.0]
    """
    study = STUDY
    if length is not None or phase_bits is not None:
        study = replace(STUDY, solvers=partial(_wide_solvers, length=length))
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        solvers=solvers, bits=bits, phase_bits=phase_bits, length=length, study=study, **common,
    )  # fmt: skip


def summarize(trials: Any) -> pd.DataFrame:
    """Summarise the gaps, bounds, stationarity and runtimes, with 95% intervals.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.

    Returns
    -------
    DataFrame
        A row for each point and solver. `reference` says whether its gaps are to optima or to
        certificates.

    Examples
    --------
    >>> from relaxlab.studies import gap
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = gap.run(snr_db=10, solvers=["admm", "exact"], **small)
    >>> summary = gap.summarize(rows)
    >>> summary["reference"].tolist()
    ['optimum', 'optimum']
    """

    def average(values: Any) -> statistics.Statistic:
        return mean(values, interval=False)

    def optional(name: str) -> Any:
        return lambda rows: rows.get(name, rows["gap"] * np.nan)  # older tables lack it

    def is_optimal(rows: pd.DataFrame) -> pd.Series:
        return (rows["gap"] == 0).astype(float).where(rows["gap"].notna())

    def relaxation_part(rows: pd.DataFrame) -> pd.Series:
        return (rows["bound"] - rows["relaxation_bound"]) / rows["best_objective"]

    def unproved_part(rows: pd.DataFrame) -> pd.Series:
        return (1 - rows["bound"] / rows["best_objective"]).mask(rows["proved"], 0)

    summary = statistics.summarize(
        trials,
        objective=mean("objective"),
        proved=average("proved"),
        gap=mean("gap"),
        gap_at_least=mean("gap_at_least"),
        hit_rate=share(is_optimal),
        relaxation_part=average(relaxation_part),
        unproved_part=average(unproved_part),
        bound_source=commonest("bound_source"),
        bound=average("bound"),
        relaxation_bound=average("relaxation_bound"),
        lower_bound=average("lower_bound"),
        best_objective=mean("best_objective"),
        ensemble_bound=mean(optional("ensemble_bound")),
        claimed_bound=average(optional("claimed_bound")),
        refuted=total(optional("refuted")),
        claim_excess=largest(lambda r: optional("claimed_bound")(r) / r["best_objective"] - 1),
        fixed_point_residual=average("fixed_point_residual"),
        improving_flips=average("improving_flips"),
        critical_over_bound=average(lambda rows: rows["critical_penalty"] / _paper_bound(rows)),
        penalty=average("penalty"),
        phi=average("phi"),
        c=average("c"),
        condition_holds=average("condition_holds"),
        iterations=average("iterations"),
        column_bound=average(optional("column_bound")),
        runtime=timing("runtime"),
        runtime_median=median("runtime"),
    )
    proved = summary["proved"]
    reference = np.select([proved == 1, proved > 0], ["optimum", "mixed"], "certificate")
    summary.insert(summary.columns.get_loc("proved"), "reference", reference)
    # Unproved trials are the hard ones, so a rate over the proved alone would flatter.
    summary.loc[proved != 1, ["hit_rate", "hit_rate_low", "hit_rate_high"]] = np.nan
    summary.attrs["has_unproved_gaps"] = bool((proved < 1).any())
    return summary


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    def gap(row: Any) -> str:
        if row.reference != "optimum":
            return f"{row.gap_at_least:.2%} to {row.gap:.2%}"
        return f"{row.gap:.2%} [{100 * row.gap_low:.2f}, {100 * row.gap_high:.2f}]"

    def claim(row: Any) -> str:
        text = f"{row.claimed_bound:.4g}, refuted in {row.refuted}"
        return f"{text} by up to {row.claim_excess:.1g}" if row.refuted else text

    def column(name: str, form: str, scale: float = 1) -> list[str]:
        return [format(scale * value, form) for value in summary[name]]

    rows = list(summary.itertuples())
    columns = {
        "objective": column("objective", ".4g"),
        "convex": column("relaxation_bound", ".4g"),
        "gap": [gap(row) for row in rows],
        "proved": column("proved", ".0%"),
        "hits": column("hit_rate", ".0%"),
        "residual": column("fixed_point_residual", ".2f"),
        "flips": column("improving_flips", ".1f"),
        "λ ok": column("condition_holds", ".0%"),
        "ms": column("runtime", ".3g", 1e3),
    }
    notes = []
    ours = [name for name, info in rl.solvers().items() if info.gives_bound]
    is_users = ~summary["solver"].str.partition("[")[0].isin(ours)
    if (is_users & summary["lower_bound"].notna()).any():
        columns["own bound"] = column("lower_bound", ".4g")
        notes.append("own bound: the mean of the solver's own certificate.")
    if summary["claimed_bound"].notna().any():
        columns["claim"] = [claim(row) for row in rows]
        notes.append(
            "claim: a bound that the solver states without a certificate, the trials in which a "
            "feasible vector lay below it, and by what share at most."
        )
    if (summary["ensemble_bound"].notna() & (summary["proved"] < 1)).any():
        ends = summary[["ensemble_bound", "ensemble_bound_low", "ensemble_bound_high"]].to_numpy()
        columns["on the mean"] = ["{:.3g} [{:.3g}, {:.3g}]".format(*each) for each in ends]
        notes.append("on the mean: a lower bound on the mean optimum over Rayleigh channels.")
    table = statistics.settings(summary).assign(**columns)
    table.attrs["notes"] = notes
    return table


def plot(trials: Any, *, x: str | None = None, **look: Any) -> Any:
    """Plot the relaxation's and the solver's part of each gap, then bounds, flips and runtime.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    **look
        `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import gap
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = gap.run(snr_db=10, solvers=["admm", "exact"], **small)
    >>> figure = gap.plot(rows)
    """
    from . import figures

    return figures.gaps(figures.summary_of(trials, summarize), x=x, **look)


STUDY = Study(
    name="gap",
    question="How far from optimal is each solver, how stationary, and at what cost?",
    run=run,
    solvers=_default_solvers,
    measure=_measure,
    columns=dict.fromkeys(
        [
            "build_time",
            "lower_bound",
            "descent_bound",
            "penalty",
            "phi",
            "c",
            *_STATIONARITY,
            "column_bound",
            "convex_bound",
            "claimed_bound",
            "ensemble_bound",
        ],
        np.nan,
    ),
    derive=_derive,
    derived=[
        "bound",
        "bound_source",
        "relaxation_bound",
        "best_objective",
        "proved",
        "gap",
        "gap_at_least",
        "condition_holds",
        "refuted",
    ],
    summarize=summarize,
    plot=plot,
    table=_table,
    notes=(
        "convex: the best certified bound of a convex relaxation. "
        "gap: the mean of objective/optimum − 1, with its 95% interval. Where some optima are not "
        "proved, 'a to b' brackets it by the best vector found and by the best certificate. "
        "hits: answers that are the optimum. residual: the fixed-point residual. flips: single "
        "sign changes that would improve the answer. λ ok: runs whose λ is above 8·max(φ, c)."
    ),
)
