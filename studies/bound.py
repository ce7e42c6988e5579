"""Where is the convergence bound on λ sufficient, how loose is it, and what does it cost?"""

from collections.abc import Sequence
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from relaxlab._base.checks import Array, count, one_of, positive
from relaxlab._model.batch import Problems
from relaxlab._model.solution import statuses
from relaxlab._running.registry import Configured
from relaxlab._solvers.admm import compiled, recorded
from relaxlab._solvers.admm_settings import Settings, starting_points
from relaxlab._sweep.draws import Draw
from relaxlab._sweep.plan import Cell, Rows, grid
from relaxlab._theory.condition import final_penalty, paper_bound, tight_bound

from ._shared import lemmas as _lemmas
from ._shared import settings as _settings
from ._shared.conduct import combinations, conduct
from ._shared.solving import drawn
from ._shared.statistics import POINT, mean, share, summarized

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["plot", "run", "summarize", "thresholds"]

_RATIOS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.01, 1.4, 2.0, 3.0, 4.1, 6.0)
_ORDERS = ("vuw", "uvw")
_KEYS = [*POINT, "start", "order", "schedule", "ratio"]
_COLUMNS = dict.fromkeys(["penalty", "phi", "c", *_lemmas.COLUMNS], np.nan)
_PATIENCE = 200_000  # iterations
_NOTES = (
    "λ is in units of 2(φ + c). threshold: the least λ tried from which on every run converged. "
    "cost: the mean objective with λ fixed above the paper's bound, over that with continuation. "
    "breaks: runs that break Lemma I's inequality, in the printed order and in the proof's."
)


def run(
    *,
    antennas: _settings.Counts = None,
    users: _settings.Counts = None,
    modulation: _settings.Words = "qpsk",
    snr_db: _settings.Numbers = (-20, -10, 0, 10, 20),
    trials: int = 200,
    bits: int = 1,
    ratios: _settings.Numbers = _RATIOS,
    starts: _settings.Words = ("zero", "random"),
    order: str = "vuw",
    max_iterations: int = 2000,
    **common: Unpack[_settings.Common],
) -> pd.DataFrame:
    """ADMM runs, by default at 16 × 4, 64 × 10 and 128 × 16. `schedule` says which kind a row is.

    "sweep" fixes λ at `ratio` × 2(φ + c), in the given `order`. "safe" fixes it 1% above the
    paper's bound, in both orders, and checks the lemmas. "continuation" is the default solver.
    """
    setup = _settings.set_up(antennas, users, [(16, 4), (64, 10), (128, 16)], common)
    axes = _settings.link_axes(modulation, snr_db, bits)
    axes["start"] = _settings.listed("starts", starts, partial(one_of, choices=("zero", "random")))
    order, swept = (
        one_of("order", order, _ORDERS),
        sorted(_settings.listed("ratios", ratios, positive)),
    )
    kinds = [(order, "sweep", ratio) for ratio in swept]
    kinds += [(each, "safe", 0.0) for each in _ORDERS] + [(order, "continuation", 0.0)]
    cells = [
        {**point, "order": each, "schedule": schedule, "ratio": ratio, "solver": "admm"}
        for point in combinations(setup, axes)
        for each, schedule, ratio in kinds
    ]
    limit = count("max_iterations", max_iterations)
    settings = {"ratios": swept, "order": order, "max_iterations": limit}
    measure = partial(_measure, limit)
    return conduct("bound", setup, axes, trials, measure, _COLUMNS, settings=settings, cells=cells)


def _measure(limit: int, draw: Draw, cells: Sequence[Cell], _: Configured) -> list[Rows]:
    parts, seeds = [], draw.solver_seeds()
    point = None
    for index, cell in enumerate(cells):
        if point != (point := [cell[key] for key in (*POINT, "start")]):
            problems = drawn(draw, cell).over_signs()
            phi, starts = problems.phi(), starting_points(problems, cell["start"], seeds)
        how = Settings(u_first=cell["order"] == "uvw", max_iterations=limit)
        if cell["schedule"] == "sweep":
            how = _fixed(how, cell["ratio"] * tight_bound(phi, problems.c))
        elif cell["schedule"] == "safe":
            how = _fixed(how, final_penalty("paper", phi, problems.c))
        rows = grid(draw.trials, [index]) | _outcomes(problems, phi, how, starts)
        if cell["schedule"] == "safe":
            rows |= _checked_lemmas(problems, phi, how, starts, rows["iterations"])
        parts.append(rows | {"phi": phi, "c": problems.c})
    return parts


def _fixed(how: Settings, penalties: Array) -> Settings:
    return how._replace(rule="given", schedules=penalties[:, None].copy())


def _alone(how: Settings, i: int, max_iterations: int) -> Settings:
    schedules = how.schedules[i : i + 1] if how.rule == "given" else how.schedules
    return how._replace(schedules=schedules, max_iterations=max_iterations)


def _outcomes(problems: Problems, phi: Array, how: Settings, starts: Array) -> Rows:
    """A run may be slow and not failing, so it goes on if its signs have settled or λ is safe."""
    started = perf_counter()
    runs = compiled(problems, how, starts)[0]
    hopeful = (2 * runs.last_flip < how.max_iterations) | (
        runs.penalty > tight_bound(phi, problems.c)
    )
    for i in np.flatnonzero(~runs.converged & hopeful).tolist():
        longer = _alone(how, i, max(_PATIENCE, how.max_iterations))
        again = compiled(problems[i : i + 1], longer, starts[i : i + 1])[0]
        for column, value in zip(runs, again, strict=True):
            column[i] = value[0]
    return {
        "runtime": np.array((perf_counter() - started) / len(problems)),
        "objective": problems.score(runs.z).objective,
        "status": statuses(runs.converged),
        "iterations": runs.iterations,
        "penalty": runs.penalty,
    }


def _checked_lemmas(
    problems: Problems, phi: Array, how: Settings, starts: Array, iterations: Array
) -> Rows:
    checks = [
        _lemmas.check_lemmas(recorded(problems, i, _alone(how, i, int(k)), starts)[1], phi[i])
        for i, k in enumerate(iterations)
    ]
    return {name: np.array([each.get(name, np.nan) for each in checks]) for name in _lemmas.COLUMNS}


def summarize(trials: pd.DataFrame) -> pd.DataFrame:
    """For each λ, the share of runs that converge. The "safe" rows also have the lemmas."""

    def describe(group: pd.DataFrame) -> dict[str, Any]:
        converged, breaks = group["status"] == "converged", group["lemma1_breaks"].dropna()
        paper, tight = (bound(group["phi"], group["c"]) for bound in (paper_bound, tight_bound))
        return {
            **share(converged).named("converged"),
            "failures_above_paper": int((~converged & (group["penalty"] > paper)).sum()),
            "failures_above_tight": int((~converged & (group["penalty"] > tight)).sum()),
            "paper_ratio": (paper / tight).mean(),
            "iterations": group["iterations"].mean(),
            **mean(group["objective"]).named("objective"),
            **share(breaks > 0).named("lemma1_broken"),
            "lemma2_step": group["lemma2_step"].max(),
            "lemma2_residual": group["lemma2_residual"].max(),
            "lemma3_growth": group["lemma3_growth"].quantile(0.5),
            "lemma3_ratio": group["lemma3_ratio"].max(),
        }

    return summarized(trials, [*_KEYS, "solver"], "lemma1_breaks", describe)


def thresholds(summary: pd.DataFrame) -> pd.DataFrame:
    """From `summarize`'s table, a row for each size, SNR and start. λ is in units of 2(φ + c).

    `threshold` is the least λ tried from which on every run converged. `cost` is the mean
    objective with a safe fixed λ over that with continuation.
    """
    rows = []
    for _, point in summary.groupby([*POINT, "start"], sort=False):
        sweep, safe, continued = (
            point[point["schedule"] == kind].set_index("order")
            for kind in ("sweep", "safe", "continuation")
        )
        failing = sweep["ratio"][sweep["converged"] < 1].max()
        rows.append(
            point.iloc[0][[*POINT, "start", "trials", "paper_ratio"]].to_dict()
            | {
                "threshold": sweep["ratio"][~(sweep["ratio"] <= failing)].min(),
                "failures_above_paper": point["failures_above_paper"].sum(),
                "failures_above_tight": point["failures_above_tight"].sum(),
                "cost": (safe["objective"] / continued["objective"]).max(),
                **{f"lemma1_broken_{each}": safe["lemma1_broken"].get(each) for each in _ORDERS},
            }
        )
    table = pd.DataFrame(rows)
    table.attrs = dict(summary.attrs)
    return table


_condensed = thresholds


def _readable(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "threshold": table["threshold"].map("{:g}".format),
        "paper's bound": table["paper_ratio"].map("{:.2f}".format),
        "fail above it": table["failures_above_paper"],
        "fail above 1": table["failures_above_tight"],
        "cost": table["cost"].map("{:.2f}".format),
        **{f"breaks, {o}": table[f"lemma1_broken_{o}"].map("{:.1%}".format) for o in _ORDERS},
    }


def plot(trials: pd.DataFrame) -> "Figure":
    """A map of convergence for each size and start, and beside them what a safe fixed λ costs."""
    from ._shared.bound_figure import bound_figure

    summary = summarize(trials)
    return bound_figure(summary, thresholds(summary))
