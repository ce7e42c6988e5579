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

_INSTANCE = ["seed", "trial", "antennas", "users", "channel_model", "modulation", "bits", "snr_db"]
_INSTANCE += ["phase_bits", "length", "dft_size", "subcarriers", "bins", "taps", "emission"]
_STATIONARITY = ("textbook_residual", "fixed_point_residual", "critical_penalty", "improving_flips")
_EQUAL = 1e-9  # relative: a bound this close to an objective proves it
_ENSEMBLE_TRIALS = 1000  # each takes some milliseconds


def _default_solvers(sizes: Sequence[tuple[int, int]], bits: int) -> list[str]:
    if all(antennas * bits <= 20 and users <= 5 for antennas, users in sizes):
        return ["admm", "admm-tabu", "exact", "sdr", "linf", "squid"]
    # Here SCS takes seconds on the SDR, and most proofs run into their limit.
    return ["admm", "admm-tabu", "exact[max_iterations=20000]", "sdr-lowrank", "linf", "squid"]


def _wide_solvers(sizes: Sequence[tuple[int, int]], bits: int, length: Counts) -> list[str]:
    """For blocks and phase DACs. Only the smallest blocks can be proved."""
    vectors = 1 if length is None else max(listed("length", length))
    small = all(antennas * bits * vectors <= 20 for antennas, _ in sizes)
    flat_only = ["c3po"] * (length is None)
    return ["admm", "admm-tabu", "homotopy", *["exact"] * small, "linf", "squid", *flat_only]


def _measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    condition, early = instances.condition(), np.flatnonzero(instances.trial < _ENSEMBLE_TRIALS)
    columns = {name: condition[name] for name in ("phi", "c", "column_bound")}
    columns["descent_bound"] = instances.linf_bound()
    columns["convex_bound"] = batch.relaxation_bound
    columns["ensemble_bound"] = np.full(len(instances), np.nan)
    if len(early):
        columns["ensemble_bound"][early] = instances[early].ensemble_bound()
    if instances.solver.quantized:
        measures = instances.stationarity(batch.z)
        columns |= {name: measures[name] for name in _STATIONARITY}
    return columns


def _derive(rows: pd.DataFrame) -> pd.DataFrame:
    """Compare each row with all that is known of its instance.

    Rows that went through here before keep what they learnt then, from solvers that may be absent.
    """
    keys = [key for key in _INSTANCE if key in rows]
    instance = rows.groupby(keys, sort=False, observed=True, dropna=False).ngroup().to_numpy()

    def column(name: str) -> Any:
        return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)

    def pooled(reduce: np.ufunc, *columns: Any) -> Any:
        extreme = np.full(instance.max() + 1, np.nan)
        reduce.at(extreme, instance, reduce.reduce(columns))
        return extreme[instance]

    # Only DAC outputs have stationarity measures. An ideal precoder may lie below the optimum.
    objective = np.where(rows["improving_flips"].notna(), column("objective"), np.nan)
    best = pooled(np.fmin, objective, column("best_objective"))
    breach = np.fmax(column("lower_bound"), column("descent_bound")) > best * (1 + _EQUAL)
    own, descent, earlier, convex, earlier_convex = (
        np.where(column(name) > best * (1 + _EQUAL), np.nan, column(name))
        for name in ("lower_bound", "descent_bound", "bound", "convex_bound", "relaxation_bound")
    )
    # Format 1 has no convex_bound.
    named = rows["solver"].map(lambda label: label.startswith(("sdr", "linf"))).to_numpy(bool)
    convex = np.where(np.isnan(convex) & named & np.isnan(column("column_bound")), own, convex)
    bound = pooled(np.fmax, own, descent, earlier)
    proved = best - bound <= _EQUAL * best

    solver = rows["solver"].to_numpy(object)
    split = ~np.isnan(column("length")) | (abs(column("phase_bits") - 2) > 0)
    rough = np.array(["linf by descent", "linf by splitting"], object)[1 * split]
    source = np.select(
        [own == bound, descent == bound, earlier == bound],
        [solver, rough, rows.get("bound_source", "none")],
        "none",
    )
    rank = np.arange(len(rows)) + len(rows) * (1 * (own != bound) + (source == "none"))

    def excess(reference: Any) -> Any:
        with np.errstate(divide="ignore"):
            gap = objective / reference - 1
        return np.where(abs(gap) <= _EQUAL, 0.0, gap)

    def where_known(flags: Any, name: str) -> Any:
        return pd.arrays.BooleanArray(np.asarray(flags), np.isnan(column(name)))

    if breach.any():
        message = "Its bound lies above a feasible value, so it is no bound: please report this."
        rows = rows.assign(
            status=pd.Categorical(np.where(breach, "failed", rows["status"])),
            message=pd.Categorical(np.where(breach, message, rows["message"])),
        )
    return rows.assign(
        bound=bound,
        bound_source=pd.Categorical(source[pooled(np.fmin, rank).astype(int) % len(rows)]),
        relaxation_bound=pooled(np.fmax, convex, descent, earlier_convex),
        best_objective=best,
        proved=proved,
        gap=excess(np.where(proved, best, bound)),
        gap_at_least=excess(best),
        condition_holds=where_known(column("penalty") > _paper_bound(rows), "penalty"),
        refuted=where_known(column("claimed_bound") > best * (1 + _EQUAL), "claimed_bound"),
    )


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
    """A row for each trial, SNR and solver, by default at 16 × 4. All see the same instances.

    `gap` is objective/bound − 1 against the best certificate of the instance. Where `proved`, that
    is the optimum. Elsewhere the true gap lies between `gap_at_least` and `gap`. With
    `length`, each instance is a block of that many vectors with one ρ.
    """
    study = STUDY
    if length is not None or phase_bits is not None:
        study = replace(STUDY, solvers=partial(_wide_solvers, length=length))
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        solvers=solvers, bits=bits, phase_bits=phase_bits, length=length, study=study, **common,
    )  # fmt: skip


def summarize(trials: Any) -> pd.DataFrame:
    """Means with 95% intervals. `reference` says whether gaps are to optima or to certificates."""

    def average(values: Any) -> statistics.Statistic:
        return mean(values, interval=False)

    def optional(name: str) -> Any:
        return lambda rows: rows.get(name, rows["gap"] * np.nan)  # older tables lack it

    summary = statistics.summarize(
        trials,
        objective=mean("objective"),
        proved=average("proved"),
        gap=mean("gap"),
        gap_at_least=mean("gap_at_least"),
        hit_rate=share(lambda rows: (rows["gap"] == 0).astype(float).where(rows["gap"].notna())),
        relaxation_part=average(
            lambda r: (r["bound"] - r["relaxation_bound"]) / r["best_objective"]
        ),
        unproved_part=average(
            lambda r: (1 - r["bound"] / r["best_objective"]).mask(r["proved"], 0)
        ),
        bound_source=commonest("bound_source"),
        **{name: average(name) for name in ("bound", "relaxation_bound", "lower_bound")},
        best_objective=mean("best_objective"),
        ensemble_bound=mean(optional("ensemble_bound")),
        claimed_bound=average(optional("claimed_bound")),
        refuted=total(optional("refuted")),
        claim_excess=largest(lambda r: optional("claimed_bound")(r) / r["best_objective"] - 1),
        **{name: average(name) for name in ("fixed_point_residual", "improving_flips")},
        critical_over_bound=average(lambda rows: rows["critical_penalty"] / _paper_bound(rows)),
        **{
            name: average(name) for name in ("penalty", "phi", "c", "condition_holds", "iterations")
        },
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
    if summary["claimed_bound"].notna().any():
        columns["claim"] = [
            f"{row.claimed_bound:.4g}, refuted in {row.refuted}"
            + f" by up to {row.claim_excess:.1g}" * bool(row.refuted)
            for row in rows
        ]
        notes.append(
            "claim: a solver's own word for a bound, the trials in which a vector beat it, and by "
            "what share at most."
        )
    if (summary["ensemble_bound"].notna() & (summary["proved"] < 1)).any():
        ends = summary[["ensemble_bound", "ensemble_bound_low", "ensemble_bound_high"]].to_numpy()
        columns["on the mean"] = ["{:.3g} [{:.3g}, {:.3g}]".format(*each) for each in ends]
        notes.append("on the mean: a lower bound on the mean optimum over Rayleigh channels.")
    table = statistics.settings(summary).assign(**columns)
    table.attrs["notes"] = notes
    return table


def plot(trials: Any, *, x: str | None = None, **look: Any) -> Any:
    """Each gap split into the relaxation's part and the solver's, then bounds, flips and runtime.

    `look` holds `labels` and `width`, as in `studies.plot`.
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
            *("build_time", "lower_bound", "descent_bound", "penalty", "phi", "c", *_STATIONARITY),
            *("column_bound", "convex_bound", "claimed_bound", "ensemble_bound"),
        ],
        np.nan,
    ),
    derive=_derive,
    derived=[
        *("bound", "bound_source", "relaxation_bound", "best_objective", "proved", "gap"),
        *("gap_at_least", "condition_holds", "refuted"),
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
