"""Optimality gaps: what the gap and tradeoff studies measure, derive and summarise."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.checks import Array
from relaxlab._kernels.box import box_bounds
from relaxlab._model.batch import Problems
from relaxlab._model.problem import Problem, as_batch
from relaxlab._model.solution import Batch
from relaxlab._running.registry import Configured, configure
from relaxlab._running.warmup import announcing
from relaxlab._sweep.draws import Draw
from relaxlab._sweep.plan import Cell, Rows, grid
from relaxlab._theory import stationarity
from relaxlab._theory.certificates import ROUNDING
from relaxlab._theory.condition import paper_bound

from .conduct import conduct
from .settings import Setup
from .solving import drawn, solved
from .statistics import POINT, mean, mean_runtime, share, summarized

OWN_BOUND = "linf by descent"
_CONVEX = ("sdr", "sdr-lowrank", "linf")
_MEASURES = ("textbook_residual", "fixed_point_residual", "critical_penalty", "improving_flips")
_COLUMNS = dict.fromkeys(
    ["build_time", "lower_bound", "descent_bound", "penalty", "phi", "c", *_MEASURES], np.nan
)
_EQUAL = 1e-9  # relative: a bound this close to an objective proves it
_DESCENT_SWEEPS = 500


def run_gaps(
    study: str, setup: Setup, axes: Mapping[str, Sequence[Any]], trials: int
) -> pd.DataFrame:
    """With no convex solver in the list, the study certifies an ℓ∞ bound of its own."""
    solvers = [configure(label) for label in axes["solver"]]
    bounded = any(solver.solver.info.name in _CONVEX for solver in solvers)
    if not bounded:
        with announcing("the ℓ∞ bound"):
            _descent_bounds(as_batch(Problem.random(2, 1)))
    measure = partial(_measure, None if bounded else solvers[0].label)
    return conduct(study, setup, axes, trials, measure, _COLUMNS)


def _descent_bounds(problems: Problems) -> Array:
    bounds: Array = box_bounds(
        problems.H, problems.channel, problems.S, problems.c, _DESCENT_SWEEPS
    )
    return bounds * (1 - ROUNDING)


def _measure(
    carries_bound: str | None, draw: Draw, cells: Sequence[Cell], solver: Configured
) -> list[Rows]:
    """Cell by cell, so that each runtime includes the work on its channel."""
    parts = []
    for index, cell in enumerate(cells):
        problems = drawn(draw, cell)
        signs = problems.over_signs()
        rows = grid(draw.trials, [index]) | {"phi": signs.phi(), "c": signs.c}
        if solver.label == carries_bound:
            rows["descent_bound"] = _descent_bounds(problems)
        assess = partial(_stationarity, problems) if solver.solver.info.quantized else None
        parts += solved(solver, problems, draw, rows, assess)
    return parts


def _stationarity(problems: Problems, batch: Batch, kept: Array) -> Rows:
    return stationarity.measures(problems[kept], batch.z)


def derive_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Compare each row with what all the solvers together know of its instance."""
    instance = rows.groupby(["trial", *POINT], sort=False).ngroup().to_numpy()

    def over_instance(reduce: np.ufunc, values: Array) -> Array:
        extreme = np.full(instance.max() + 1, np.nan)
        reduce.at(extreme, instance, values)
        return extreme[instance]

    # Only DAC outputs have stationarity measures. An ideal precoder may lie below the optimum.
    objective = rows["objective"].where(rows["improving_flips"].notna()).to_numpy()
    codes, names = pd.factorize(rows["solver"])
    convex = np.array([name.partition("[")[0].strip() in _CONVEX for name in names])[codes]
    own, descent = rows["lower_bound"].to_numpy(), rows["descent_bound"].to_numpy()
    bound = over_instance(np.fmax, np.fmax(own, descent))
    source = np.where(own == bound, codes, np.where(descent == bound, len(names), np.nan))
    source = np.nan_to_num(over_instance(np.fmin, source), nan=len(names) + 1).astype(int)
    best = over_instance(np.fmin, objective)
    proved = best - bound <= _EQUAL * best

    def excess(reference: Array) -> Array:
        with np.errstate(divide="ignore"):
            gap = objective / reference - 1
        return np.where(abs(gap) <= _EQUAL, 0.0, gap)

    rows["bound"] = bound
    rows["bound_source"] = pd.Series([*names, OWN_BOUND, "none"]).array.take(source)
    rows["relaxation_bound"] = over_instance(np.fmax, np.where(convex, own, descent))
    rows["best_objective"] = best
    rows["proved"] = proved
    rows["gap"] = excess(np.where(proved, best, bound))
    rows["gap_at_least"] = excess(best)
    holds = rows["penalty"] > paper_bound(rows["phi"], rows["c"])
    rows["condition_holds"] = holds.astype("boolean").where(rows["penalty"].notna())
    return rows


def summarize_gaps(trials: pd.DataFrame) -> pd.DataFrame:
    def describe(group: pd.DataFrame) -> dict[str, Any]:
        proved, best, bound = group["proved"], group["best_objective"], group["bound"]
        reference = "optimum" if proved.all() else "mixed" if proved.any() else "certificate"
        limit = paper_bound(group["phi"], group["c"])
        hits = (group["gap"] == 0)[proved & group["gap"].notna()]
        return {
            **mean(group["objective"]).named("objective"),
            "reference": reference,
            "proved": proved.mean(),
            **mean(group["gap"]).named("gap"),
            **mean(group["gap_at_least"]).named("gap_at_least"),
            # Unproved trials are the hard ones, so a rate over the proved alone would flatter.
            **share(hits if proved.all() else []).named("hit_rate"),
            "relaxation_part": ((bound - group["relaxation_bound"]) / best).mean(),
            "unproved_part": ((best - bound) / best).where(~proved, 0.0).mean(),
            "bound_source": group["bound_source"].value_counts().index[0],
            "bound": bound.mean(),
            "relaxation_bound": group["relaxation_bound"].mean(),
            "fixed_point_residual": group["fixed_point_residual"].mean(),
            "improving_flips": group["improving_flips"].mean(),
            "critical_over_bound": (group["critical_penalty"] / limit).mean(),
            "penalty": group["penalty"].mean(),
            "phi": group["phi"].mean(),
            "c": group["c"].mean(),
            "condition_holds": share(group["condition_holds"]).value,
            "iterations": group["iterations"][group["status"] != "failed"].mean(),
            **mean_runtime(group["runtime"]).named("runtime"),
            "runtime_median": group["runtime"].dropna().median(),
        }

    return summarized(trials, [*POINT, "solver"], "gap", describe)


def readable_gaps(summary: pd.DataFrame) -> dict[str, Any]:
    def gap(row: Any) -> str:
        if np.isnan(row.gap):
            return ""
        if row.reference == "optimum":
            return f"{row.gap:.2%} [{100 * row.gap_low:.2f}, {100 * row.gap_high:.2f}]"
        return f"{row.gap_at_least:.2%} to {row.gap:.2%}"

    def column(name: str, form: str, scale: float = 1) -> list[str]:
        return ["" if np.isnan(value) else format(scale * value, form) for value in summary[name]]

    return {
        "objective": column("objective", ".4g"),
        "convex": column("relaxation_bound", ".4g"),
        "gap": [gap(row) for row in summary.itertuples()],
        "proved": column("proved", ".0%"),
        "hits": column("hit_rate", ".0%"),
        "residual": column("fixed_point_residual", ".2f"),
        "flips": column("improving_flips", ".1f"),
        "λ ok": column("condition_holds", ".0%"),
        "ms": column("runtime", ".3g", 1e3),
    }


GAP_NOTES = (
    "convex: the best certified SDR or ℓ∞ bound. "
    "gap: the mean of objective/optimum − 1, with its 95% interval. Where some optima are not "
    "proved, 'a to b' brackets it by the best vector found and by the best certificate. "
    "hits: answers that are the optimum. residual: the fixed-point residual. flips: single sign "
    "changes that would improve the answer. λ ok: runs whose λ is above 8·max(φ, c)."
)
