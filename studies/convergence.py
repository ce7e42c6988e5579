"""How fast do ADMM's iterates settle, and is the rate linear? (Fig. 2)"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from relaxlab._base.checks import Array, count, positive
from relaxlab._base.errors import InputError
from relaxlab._running.registry import Configured, configure
from relaxlab._sweep.draws import Draw
from relaxlab._sweep.plan import Cell, Rows, grid

from ._shared import settings as _settings
from ._shared.conduct import conduct
from ._shared.solving import drawn, solved
from ._shared.statistics import POINT, mean, share, summarized

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["plot", "run", "summarize"]

_ACCURACY, _CLAIMED_ITERATIONS = 1e-7, 50  # the paper's claim
_FITTED_BELOW, _FITTED_POINTS = 1e-5, 5
_TRACED = ("penalty", "lagrangian", "delta_v", "delta_u", "flips")
_COLUMNS = {"iteration": 0} | dict.fromkeys([*_TRACED, "reached", "rate", "fit"], np.nan)
_NOTES = (
    "to 1e-7: the median iteration at which Δv first gets there. rate: the factor by which Δv "
    "shrinks in each late iteration. linear: runs in which that line fits with R² above 0.99."
)


def run(
    *,
    antennas: _settings.Counts = None,
    users: _settings.Counts = None,
    modulation: _settings.Words = "qpsk",
    snr_db: _settings.Numbers = (-20, -10, 0, 10, 20),
    trials: int = 100,
    solvers: _settings.Words | None = None,
    bits: int = 1,
    tolerance: float = 1e-12,
    max_iterations: int = 300,
    **common: Unpack[_settings.Common],
) -> pd.DataFrame:
    """A row for each iteration of each run, by default at 16 × 4. `solvers` are settings of admm.

    The default compares the paper's schedule with that of the authors' program. `reached`, `rate`,
    `fit`, `status` and `runtime` describe the whole run, and are the same in all its rows.
    """
    setup = _settings.set_up(antennas, users, [(16, 4)], common)
    axes = _settings.link_axes(modulation, snr_db, bits)
    axes["solver"] = _settings.chosen_solvers(
        solvers, ("admm", "admm[penalty=authors]"), setup, axes
    )
    for label in axes["solver"]:
        if configure(label).solver.info.name != "admm":
            raise InputError(
                f"This study traces ADMM, not {label}: give settings like admm[order=uvw]."
            )
    stop = {
        "tolerance": positive("tolerance", tolerance),
        "max_iterations": count("max_iterations", max_iterations),
    }
    measure = partial(_measure, stop)
    return conduct("convergence", setup, axes, trials, measure, _COLUMNS, settings=stop)


def _measure(
    stop: dict[str, Any], draw: Draw, cells: Sequence[Cell], solver: Configured
) -> list[Rows]:
    traced = solver._replace(options=stop | solver.options | {"trace": True})
    parts = []
    for index, cell in enumerate(cells):
        for runs in solved(traced, drawn(draw, cell), draw, grid(draw.trials, [index])):
            if "traces" in runs:
                parts += [_by_iteration(runs, k) for k in range(len(runs["trial"]))]
            else:
                parts.append(runs)
    return parts


def _by_iteration(runs: Rows, k: int) -> Rows:
    trace = {name: column.to_numpy() for name, column in runs["traces"][k].items()}
    whole = {name: runs[name][k : k + 1] for name in ("cell", "status", "iterations", "runtime")}
    accurate = np.flatnonzero(trace["delta_v"] <= _ACCURACY)
    rate, fit = _fitted_rate(trace)
    return (
        whole
        | trace
        | {
            "trial": np.full(len(trace["iteration"]), runs["trial"][k]),
            "reached": np.array(accurate[0] + 1 if len(accurate) else np.inf),
            "rate": np.array(rate),
            "fit": np.array(fit),
        }
    )


def _fitted_rate(trace: dict[str, Array]) -> tuple[float, float]:
    """The factor and R² of a line through log Δv, once Δv is small and λ and θ are final."""
    moving = (trace["penalty"] != trace["penalty"][-1]) | (trace["flips"] > 0)
    moving |= trace["delta_v"] > _FITTED_BELOW
    tail = (trace["iteration"] > trace["iteration"][moving].max(initial=0)) & (trace["delta_v"] > 0)
    if tail.sum() < _FITTED_POINTS:
        return np.nan, np.nan
    k, logs = trace["iteration"][tail], np.log(trace["delta_v"][tail])
    covariance = np.cov(k, logs)
    slope = covariance[0, 1] / covariance[0, 0]
    return np.exp(slope), slope * covariance[0, 1] / covariance[1, 1]


def _runs(trials: pd.DataFrame) -> pd.DataFrame:
    """The last row of each run."""
    if isinstance(trials, pd.DataFrame) and "iteration" in trials:
        return trials.drop_duplicates(["trial", *POINT, "solver"], keep="last")
    return trials


def summarize(trials: pd.DataFrame) -> pd.DataFrame:
    """For each SNR: when Δv reaches 1e-7, and the fitted rate. `reached` is a median."""

    def describe(runs: pd.DataFrame) -> dict[str, Any]:
        return {
            "reached": runs["reached"].quantile(0.5, interpolation="higher"),
            **share(runs["reached"] <= _CLAIMED_ITERATIONS).named("within_50"),
            **mean(runs["rate"]).named("rate"),
            **share((runs["fit"] > 0.99) & (runs["rate"] < 1)).named("linear"),
        }

    return summarized(_runs(trials), [*POINT, "solver"], "reached", describe)


def _readable(summary: pd.DataFrame) -> dict[str, Any]:
    return {
        "to 1e-7": ["never" if np.isinf(k) else f"{k:.0f}" for k in summary["reached"]],
        "within 50": summary["within_50"].map("{:.0%}".format),
        "rate": ["" if np.isnan(rate) else f"{rate:.3f}" for rate in summary["rate"]],
        "linear": summary["linear"].map("{:.0%}".format),
    }


def plot(trials: pd.DataFrame) -> "Figure":
    """Δv and Δu of the first trial, as in the paper, and when all the trials reach 1e-7."""
    import seaborn as sns

    from ._shared import figures

    levels = sorted(summarize(trials)["snr_db"].unique())
    colours = sns.color_palette("viridis", len(levels) + 1)
    cases = figures.by(trials, *POINT[:-1], "solver")
    with figures.styled():
        figure, axes = figures.panels(3 * len(cases), size=(3.3, 3.0))
        for k, case in enumerate(cases):
            of_v, of_u, reach = axes[3 * k : 3 * k + 3]
            for own in figures.by(case, "snr_db"):
                level = levels.index(own["snr_db"].iloc[0])
                look = {"color": colours[level], "marker": "osD^v<>p"[level % 8], "markersize": 4}
                _draw_runs(of_v, of_u, reach, own, look)
            of_v.legend(title="SNR, fitted rate", fontsize="x-small", title_fontsize="x-small")
            for ax, name in ((of_v, "v"), (of_u, "u")):
                ax.axhline(_ACCURACY, color="0.4", linewidth=0.7, linestyle=":")
                ax.set(yscale="log", ylim=(1e-13, 5), ylabel=f"Δ{name} = ‖step‖/‖{name}‖ (ratio)")
            for ax in (of_v, of_u, reach):
                ax.axvline(_CLAIMED_ITERATIONS, color="0.4", linewidth=0.7, linestyle=":")
                ax.set_xlabel("Iteration")
            reach.set(ylabel="Runs with Δv ≤ 1e-7 so far (%)", ylim=(-2, 102), title="all trials")
            of_v.set_title(figures.plain(case["solver"].iloc[0]))
            of_u.set_title(figures.title(case, "snr_db"))
    return figure


def _draw_runs(of_v: Any, of_u: Any, reach: Any, own: pd.DataFrame, look: dict[str, Any]) -> None:
    import seaborn as sns

    first = own[own["trial"] == own["trial"].min()]
    rate, end = first["rate"].iloc[0], first.iloc[-1]
    name = f"{end['snr_db']:g} dB, {'none' if np.isnan(rate) else f'{rate:.2f}'}".replace("-", "−")
    sns.lineplot(first, x="iteration", y="delta_v", ax=of_v, label=name, markevery=20, **look)
    sns.lineplot(first, x="iteration", y="delta_u", ax=of_u, markevery=20, **look)
    if 0 < rate < 1 and end["delta_v"] > 0:
        span = np.log(_FITTED_BELOW / end["delta_v"]) / np.log(rate)
        line = [end["iteration"] + span, end["iteration"]], [_FITTED_BELOW, end["delta_v"]]
        of_v.plot(*line, color="black", linestyle="--", linewidth=0.7)
    steps, reached = np.arange(own["iteration"].max() + 1), np.sort(_runs(own)["reached"])
    done = 100 * np.searchsorted(reached, steps, side="right") / len(reached)
    sns.lineplot(x=steps, y=done, ax=reach, markevery=20, **look)
