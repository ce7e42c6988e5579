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

CRITERION_COLUMNS = dict.fromkeys(["criterion_bound", "is_dac_output"], np.nan)  # with `criterion`
_STATIONARITY = ("textbook_residual", "fixed_point_residual", "critical_penalty", "improving_flips")
_ENSEMBLE_TRIALS = 1000  # each takes some milliseconds
_CRITERION_NOTES = {
    "ber": "A BER's gap is a ratio of small numbers, so a few trials can carry its mean. Trials "
    "below 1e-300 have no gap. For distances in dB, run the ber study with --bound.",
    "margin": "The margin's objective is −min t. A gap above 100% means that a margin is negative.",
}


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


def _criterion_solvers(sizes: Sequence[tuple[int, int]], bits: int, criterion: Any) -> list[str]:
    """Return the default solvers for other criteria. Only the smallest problems are proved."""
    named = set(listed("criterion", criterion, lambda _, each: str(each).lower()))
    small = all(antennas <= 16 and users <= 5 for antennas, users in sizes)
    solvers = ["admm", "admm-tabu", "msm", "squid"]
    if "margin" not in named:  # it brings its own ρ, which can be a poor one for the margin
        solvers.append("ber-tabu")
    if "mse" in named:
        solvers.append("exact[max_iterations=20000]")
    if "ber" in named and small:
        solvers.append("ber-exact[max_iterations=20000]")
    if named == {"margin"} and small:  # under any other, it would need SCIP
        solvers.append("mip")
    return solvers


def _measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    """Measure a batch. The columns that only the MSE has stay empty under other criteria."""
    if instances.criterion == "mse":
        return _measure_mse(instances, batch)
    return {
        "convex_bound": batch.relaxation_bound,
        "criterion_bound": _criterion_bound(instances),
        "is_dac_output": float(instances.solver.quantized),
    }


def _measure_mse(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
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


def _criterion_bound(instances: Instances) -> Any:
    """Certify each instance by its criterion's relaxation, or return NaN if there is none."""
    first = instances[0]
    if first.kind == "ofdm" or first.bits > 1 or first.phase_bits not in (None, 2):
        return np.nan
    if instances.criterion == "ber":
        return instances.ber_bound()
    if instances.criterion == "margin":
        return [_margin_bound(problem) for problem in instances]
    return np.nan


def _margin_bound(problem: Any) -> Any:
    """Return msm's certificate. A block's least margin is no wider than any one vector allows."""
    link: dict[str, Any] = {"modulation": problem.modulation, "criterion": "margin"}
    vectors = (rl.Problem(problem.H, s, problem.snr_db, problem.power, **link) for s in problem.S)
    return max(rl.solve(vector, "msm").lower_bound or 0.0 for vector in vectors)


def _derive(rows: pd.DataFrame) -> pd.DataFrame:
    unknown = (rows["penalty"].isna() | rows["phi"].isna()).to_numpy()
    holds = pd.arrays.BooleanArray((rows["penalty"] > _paper_bound(rows)).to_numpy(), unknown)
    rows = statistics.with_gaps(rows)
    return rows.assign(condition_holds=holds, refuted=rows.pop("refuted"))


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
    criterion: Any = None,
    length: Counts = None,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Measure each solver's gap to the optimum on the same instances, by default at 16 × 4.

    `gap` is (objective − bound)/|bound| against the best certificate of the instance. Where
    `proved`, that is the optimum. Elsewhere the true gap lies between `gap_at_least` and `gap`.
    With `length`, each instance is a block of that many vectors with one ρ. With `criterion`, the
    objective is the BER, the margin or your own function in place of the MSE.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, trials, solvers, bits, phase_bits, criterion, length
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
    if criterion not in (None, "mse"):
        study = replace(
            STUDY,
            solvers=partial(_criterion_solvers, criterion=criterion),
            columns={**STUDY.columns, **CRITERION_COLUMNS},
        )
    elif length is not None or phase_bits is not None:
        study = replace(STUDY, solvers=partial(_wide_solvers, length=length))
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        solvers=solvers, bits=bits, phase_bits=phase_bits, criterion=criterion, length=length,
        study=study, **common,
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
        A row for each point and solver. `reference` says whether its gaps are to optima, to
        certificates, or for want of those to the best answer found. With other criteria than the
        MSE, `gap_of_means` is that of the mean objective to the mean of the best answers.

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
        return (rows["bound"] - rows["relaxation_bound"]) / abs(rows["best_objective"])

    def unproved_part(rows: pd.DataFrame) -> pd.Series:
        return (-excess(rows, "bound")).mask(rows["proved"], 0)

    def excess(rows: pd.DataFrame, name: str) -> pd.Series:
        best = rows["best_objective"]
        return optional(name)(rows) / abs(best) - np.sign(best)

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
        claim_excess=largest(lambda rows: excess(rows, "claimed_bound")),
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
    is_unbounded = summary["bound"].isna() & summary["objective"].notna()
    cases = [proved == 1, proved > 0, is_unbounded]
    reference = np.select(cases, ["optimum", "mixed", "best found"], "certificate")
    summary.insert(summary.columns.get_loc("proved"), "reference", reference)
    # Unproved trials are the hard ones, so a rate over the proved alone would flatter.
    summary.loc[proved != 1, ["hit_rate", "hit_rate_low", "hit_rate_high"]] = np.nan
    if "is_dac_output" in trials.columns:  # ratios of error rates are too skewed to average
        best = summary["best_objective"].where(summary["gap_at_least"].notna())
        summary["gap_of_means"] = (summary["objective"] - best) / abs(best)
    summary.attrs["has_unproved_gaps"] = bool((proved < 1).any())
    return summary


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    def gap(row: Any) -> str:
        if row.reference == "best found" and not np.isnan(row.gap_at_least):
            return f"≥ {percent(row.gap_at_least)}%"
        if row.reference != "optimum":
            low, high = sorted([row.gap_at_least, row.gap])  # they swap for a negative margin
            return f"{percent(low)}% to {percent(high)}%"
        return f"{percent(row.gap)}% [{percent(row.gap_low)}, {percent(row.gap_high)}]"

    def percent(share: float) -> str:
        return format(100 * share, ".2f" if abs(share) < 1e4 else ".1e")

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
    criteria = {"mse"}
    if "gap_of_means" in summary:
        criteria = set(summary["criterion"].fillna("mse"))
        columns["of the means"] = [f"{percent(each)}%" for each in summary["gap_of_means"]]
        notes.append("of the means: the gap of the mean objective to that of the best answers.")
    if "mse" in criteria:
        notes.append(
            "residual: the fixed-point residual. flips: single sign changes that would improve the "
            "answer. λ ok: runs whose λ is above 8·max(φ, c)."
        )
    else:
        del columns["residual"], columns["flips"], columns["λ ok"]
    notes += [note for name, note in _CRITERION_NOTES.items() if name in criteria]
    ours = [name for name, info in rl.solvers().items() if info.certifies]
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


def plot(trials: Any, *, x: str | None = None, panel: str | None = None, **look: Any) -> Any:
    """Plot the relaxation's and the solver's part of each gap, then bounds, flips and runtime.

    With other criteria than the MSE, it plots the mean objectives and bounds, and the runtime.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    panel : {"gap", "bounds", "hit_rate", "runtime", "flips", "residual", "penalty"}, optional
        One panel to draw alone, by default one column wide. With other criteria than the MSE, the
        panels are "objective", "hit_rate" and "runtime".
    **look
        `ax`, `labels` and `width`, as in `studies.plot`.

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

    return figures.gaps(figures.summary_of(trials, summarize), x=x, panel=panel, **look)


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
        "gap: the mean of (objective − optimum)/|optimum|, with its 95% interval. Where some "
        "optima are not proved, 'a to b' brackets it by the best vector found and by the best "
        "certificate. hits: answers that are the optimum."
    ),
)
