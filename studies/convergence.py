"""How fast do a solver's iterates settle, and is ADMM's rate linear? (Fig. 2)"""

import warnings
from typing import Any, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl

from . import (
    Common,
    Counts,
    Instances,
    Numbers,
    Study,
    StudyWarning,
    Words,
    listed,
    statistics,
    sweep,
)

__all__ = ["STUDY", "plot", "run", "summarize"]

_ACCURACY, _CLAIMED_ITERATIONS = 1e-7, 50  # the paper's claim
_FITTED_BELOW, _FITTED_POINTS = 1e-5, 5
_LIMITS: dict[str, Any] = {"tolerance": 1e-12, "max_iterations": 300}  # by default
_CYCLE_SEARCH = 2000  # iterations
_TRACED = ("penalty", "lagrangian", "delta_v", "delta_u", "flips")
_CLAIM_LINE: dict[str, Any] = {"color": "0.5", "linewidth": 0.8, "linestyle": ":"}
_CYCLE_LINE: dict[str, Any] = {"linewidth": 0.8, "linestyle": "--"}


def _solve(instances: Instances) -> rl.Batch:
    """Solve with a trace. The study's limits go to relaxlab's solvers and to variants of ADMM."""
    settings, known = instances.settings, instances.solver.options
    options: dict[str, Any] = {"trace": True} if "trace" in known else {}
    takes_limits = instances.builtin or instances.solver.is_admm
    for name, default in _LIMITS.items():
        if takes_limits and name in known and name not in instances.label_options:
            options[name] = settings[name]
        elif settings[name] != default:
            message = (
                f"{name} has no effect on {settings['solver']}. It goes only to variants of ADMM "
                "and to relaxlab's solvers with such an option, unless their label sets it."
            )
            warnings.warn(message, StudyWarning, stacklevel=1)
    return instances.solve(**options)


def _measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    reached, rate, fit = np.full((3, len(batch)), np.nan)
    for k, trace in enumerate(batch.traces):
        if trace is not None and "delta_v" in trace:
            columns = {
                name: np.asarray(trace[name]) for name in ("iteration", *_TRACED) if name in trace
            }
            accurate = columns["iteration"][columns["delta_v"] <= _ACCURACY]
            reached[k] = accurate[0] if len(accurate) else np.inf
            rate[k], fit[k] = _fitted_rate(columns)
    periods = _cycle_periods(instances, batch)
    return {"reached": reached, "rate": rate, "fit": fit, "cycle_period": periods}


def _cycle_periods(instances: Instances, batch: rl.Batch) -> Any:
    """Search for cycles in a second run, so that each trace keeps its whole length."""
    periods = np.zeros(len(batch))
    if not instances.solver.is_admm:
        return periods
    flipping = (batch.status == "limit") & (2 * batch.details["last_flip"] > batch.iterations)
    if flipping.any():
        settings = instances.settings
        again = instances[np.flatnonzero(flipping)].solve(
            stop_on_cycle=True,
            tolerance=settings["tolerance"],
            max_iterations=max(_CYCLE_SEARCH, settings["max_iterations"]),
        )
        periods[flipping] = again.details.get("cycle_period", 0)
    return periods


def _fitted_rate(trace: dict[str, Any]) -> tuple[float, float]:
    """Fit a line to log Δv once Δv is small and λ and θ are final. Return its factor and R²."""
    moving = (trace["delta_v"] > _FITTED_BELOW) | (trace.get("flips", 0) > 0)
    if "penalty" in trace:
        moving |= trace["penalty"] != trace["penalty"][-1]
    tail = (trace["iteration"] > trace["iteration"][moving].max(initial=0)) & (trace["delta_v"] > 0)
    if tail.sum() < _FITTED_POINTS:
        return np.nan, np.nan
    covariance = np.cov(trace["iteration"][tail], np.log(trace["delta_v"][tail]))
    slope = covariance[0, 1] / covariance[0, 0]
    return np.exp(slope), slope * covariance[0, 1] / covariance[1, 1]


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "qpsk",
    snr_db: Numbers = (-20, -10, 0, 10, 20),
    trials: int = 100,
    solvers: Words | None = None,
    bits: Counts = 1,
    tolerance: float = _LIMITS["tolerance"],
    max_iterations: int = _LIMITS["max_iterations"],
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Record each iteration of each run, by default at 16 × 4, for any solver with a trace.

    The default compares the paper's schedule with that of the authors' program. `reached`, `rate`,
    `fit`, `cycle_period`, `status` and `runtime` describe the whole run, and are the same in all
    its rows. `cycle_period` is 0 unless a run of ADMM or of a variant leads to a periodic orbit.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, trials, solvers, bits
        As in `studies.sweep`.
    tolerance : float
        The stopping tolerance for relaxlab's solvers and for variants of ADMM, unless a label
        sets its own.
    max_iterations : int
        Their limit on iterations, likewise.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        A row for each iteration, with the relative steps `delta_v` and `delta_u`.

    Examples
    --------
    >>> from relaxlab.studies import convergence
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = convergence.run(snr_db=0, solvers="admm", **small)
    >>> rows["iteration"].head(3).tolist()
    [1, 2, 3]
    """
    (tolerance,) = listed("tolerance", [tolerance])
    (limit,) = listed("max_iterations", [max_iterations])
    if tolerance <= 0 or limit < 1 or limit % 1:
        raise rl.InputError(
            "tolerance must be positive, and max_iterations a whole number, 1 or more."
        )
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        solvers=solvers, bits=bits, study=STUDY,
        constants={"tolerance": tolerance, "max_iterations": int(limit)}, **common,
    )  # fmt: skip


def summarize(trials: Any) -> pd.DataFrame:
    """Summarise when Δv reaches 1e-7, and the rate at which it falls late in a run.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.

    Returns
    -------
    DataFrame
        A row for each point and solver. `reached` is the median iteration, and `rate` the mean
        factor for each iteration. `cycles` is the share of runs that lead to a periodic orbit, and
        `undecided` the share of the others that stopped at a limit.

    Examples
    --------
    >>> from relaxlab.studies import convergence
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = convergence.run(snr_db=0, solvers="admm", **small)
    >>> summary = convergence.summarize(rows)
    >>> summary["trials"].tolist()
    [2]
    """

    def share(test: Any) -> statistics.Statistic:
        return statistics.share(
            lambda runs: test(runs).astype(float).where(runs["reached"].notna())
        )

    def cycles(runs: pd.DataFrame) -> pd.Series:
        return (runs["status"] == "limit") & (runs.get("cycle_period", 0) > 0)

    return statistics.summarize(
        trials,
        reached=statistics.median("reached", higher=True),
        within_50=share(lambda runs: runs["reached"] <= _CLAIMED_ITERATIONS),
        rate=statistics.mean("rate"),
        linear=share(lambda runs: (runs["fit"] > 0.99) & (runs["rate"] < 1)),
        iterations=statistics.mean("iterations", interval=False),
        objective=statistics.mean("objective"),
        cycles=statistics.share(cycles),
        undecided=statistics.share(lambda runs: (runs["status"] == "limit") & ~cycles(runs)),
    )


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "objective": summary["objective"].map("{:.4g}".format),
        "iterations": summary["iterations"].map("{:.0f}".format),
        "to 1e-7": ["never" if np.isinf(k) else f"{k:.0f}" for k in summary["reached"]],
        "within 50": summary["within_50"].map("{:.0%}".format),
        "rate": summary["rate"].map("{:.3f}".format),
        "linear": summary["linear"].map("{:.0%}".format),
    }
    notes = []
    if summary["limit"].any():
        columns |= {name: summary[name].map("{:.0%}".format) for name in ("cycles", "undecided")}
        notes.append(
            "cycles: runs that lead to a periodic orbit. undecided: the others that stopped at "
            "the limit."
        )
    others = [label for label in summary["solver"].unique() if not _is_papers(label)]
    if others:
        notes.append(
            "Convergence is proved, and 1e-7 by iteration 50 is claimed, only for admm, the "
            f"paper's iteration. For {', '.join(others)}, all of this is observed."
        )
    table = statistics.settings(summary).assign(**columns)
    table.attrs["notes"] = notes
    return table


def _is_papers(label: str) -> bool:
    return label.partition("[")[0].strip() == "admm"


def plot(
    trials: Any, ax: Any = None, *, x: str | None = None, y: str | None = None, **look: Any
) -> Any:
    """Plot the median over trials at each iteration, with a band from 10% to 90% of them.

    If every solver is ADMM, it shows Δv and Δu as the paper does. Otherwise it shows the objective.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    ax : matplotlib.axes.Axes, optional
        Where to draw, if one panel is enough.
    x : str, optional
        A setting against which to plot the last iteration's value instead.
    y : str, optional
        Another column to show.
    **look
        `hue`, `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import convergence
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = convergence.run(snr_db=0, solvers="admm", **small)
    >>> figure = convergence.plot(rows)
    """
    from . import figures

    if x not in (None, "iteration"):
        summary = figures.summary_of(trials, summarize)
        if y and y not in summary:
            summary = statistics.summarize(trials, y)
        return figures.curves(summary, y or "objective", x=x, ax=ax, **look)
    if not (y or ax or look.keys() & {"hue", "log"}):
        cases = figures.split_traces(trials, but="snr_db")
        has_steps = [rows["delta_u"].notna().any() for _, rows in cases if len(rows)]
        if has_steps and all(has_steps):
            return _plot_as_in_paper(cases, **look)
    return figures.traces(trials, y or "objective", ax=ax, **look)


def _plot_as_in_paper(cases: list[tuple[pd.DataFrame, pd.DataFrame]], **look: Any) -> Any:
    """Draw three panels for each solver: Δv, Δu, and the share of runs that meet the claim."""
    from . import figures

    summary = pd.concat([case for case, _ in cases], ignore_index=True)
    failed = summary.groupby("solver", sort=False, observed=True)["failed"].sum()
    cases = [(case, rows) for case, rows in cases if len(rows)]  # less those that all failed
    shared = figures.title(summary, "snr_db")
    count = summary["trials"].max()
    trials = "1 trial" if count == 1 else f"{count} trials"
    heading = f"{shared}, {trials}" if shared else trials
    with figures.page(summary, hue="snr_db", **look) as page:
        upright = page.narrow and len(cases) <= 2  # a column for each solver
        columns = len(cases) if upright else 3
        axes = page.panels(3 * len(cases), columns=columns, size=(3.3, 2.8), heading=heading)
        for k, (case, rows) in enumerate(cases):
            panels = axes[k :: len(cases)] if upright else axes[3 * k : 3 * k + 3]
            parts = figures.title(case).split(", ")
            rest = [part for part in parts if part not in shared.split(", ")]
            _draw_solver(page, panels, rows, ", ".join([case["solver"].iloc[0], *rest]))
            if upright:
                for ax in panels:
                    ax.label_outer()
                for ax in panels[1:]:
                    ax.set_title("")
        for ax in axes:
            ax.set_xlim(0, max(rows["iteration"].max() for _, rows in cases))
        claim = "claim" if summary["solver"].map(_is_papers).all() else "claim, for admm alone"
        words = f"the paper's {claim}: 1e-7 by iteration {_CLAIMED_ITERATIONS}"
        keys = [page.band_key(), page.key(words, **_CLAIM_LINE)]
        if any(_percent_cycling(rows).any() for _, rows in cases):
            keys.append(page.key("the runs above this line cycle", **_CYCLE_LINE))
        keys += [page.key(f"{solver} ({runs} failed)") for solver, runs in failed.items() if runs]
        page.legend(keys)
    return page.figure


def _draw_solver(page: Any, panels: list[Any], rows: pd.DataFrame, title: str) -> None:
    v, u, share = panels
    for ax, step in ((v, "v"), (u, "u")):
        page.bands(ax, rows, f"delta_{step}")
        ax.axhline(_ACCURACY, **_CLAIM_LINE)
        ax.set(yscale="log", ylim=(1e-13, 5))
        page.label(ax, "iteration", f"Relative step Δ{step}", title)
    page.curves(share, _share_reached(rows), "iteration", "percent", markevery=0.2)
    for snr, percent in _percent_cycling(rows).items():
        if percent:
            share.axhline(100 - percent, color=page.styles[snr]["color"], **_CYCLE_LINE)
    share.set_ylim(-3, 103)
    page.label(share, "iteration", "Runs with Δv ≤ 1e-7 so far (%)", title)
    for ax in panels:
        ax.axvline(_CLAIMED_ITERATIONS, **_CLAIM_LINE)


def _percent_cycling(rows: pd.DataFrame) -> pd.Series:
    """Return the percentage of runs that lead to a periodic orbit, by SNR."""
    runs = rows.drop_duplicates(["seed", "trial", "snr_db"])
    cycles = pd.Series(runs.get("cycle_period", 0), runs.index) > 0
    return 100 * cycles.groupby(runs["snr_db"]).mean()


def _share_reached(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the percentage of runs that have reached the accuracy, by SNR and iteration."""
    steps = np.arange(rows["iteration"].to_numpy().max() + 1)
    curves = []
    for snr, own in rows.drop_duplicates(["seed", "trial", "snr_db"]).groupby("snr_db"):
        percent = 100 * np.searchsorted(np.sort(own["reached"]), steps, side="right") / len(own)
        curves.append(pd.DataFrame({"snr_db": snr, "iteration": steps, "percent": percent}))
    return pd.concat(curves)


STUDY = Study(
    name="convergence",
    question="How fast do a solver's iterates settle, and is ADMM's rate linear? (Fig. 2)",
    run=run,
    solvers=["admm", "admm[penalty=authors]"],
    constants=tuple(_LIMITS),
    solve=_solve,
    measure=_measure,
    columns={"iteration": 0}
    | dict.fromkeys([*_TRACED, "time", "reached", "rate", "fit"], np.nan)
    | {"cycle_period": 0.0},
    derive=lambda rows: rows.fillna({"cycle_period": 0.0}),  # in rows that release 0.2 stored
    traced=True,
    summarize=summarize,
    plot=plot,
    table=_table,
    notes=(
        "objective: at the last iteration. to 1e-7: the median iteration at which Δv, the relative "
        "step, first gets there. rate: the factor by which Δv shrinks in each late iteration. "
        "linear: runs in which that line fits with R² above 0.99. To show the late rate, runs go "
        "on to the study's tolerance, 1e-12 by default, or to its max_iterations."
    ),
    tally="Of {trials:,} runs, {limit:,} stopped at max_iterations and {failed:,} raised an error.",
)
