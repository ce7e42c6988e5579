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
_PAPERS_PANELS = ("delta_v", "delta_u", "converged")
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
    trials: Any,
    ax: Any = None,
    *,
    x: str | None = None,
    y: str | None = None,
    panel: str | None = None,
    **look: Any,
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
        "time", or a setting against which to plot the last iteration's value instead.
    y : str, optional
        Another column to show.
    panel : {"delta_v", "delta_u", "converged", "objective"}, optional
        One panel to draw alone, by default one column wide. "converged" is the share of runs
        whose Δv has reached 1e-7. The first three have a curve for each SNR if there are several,
        and otherwise for each solver.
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
    from .figures import panels

    look = panels.options(panel, [*_PAPERS_PANELS, "objective"], ax=ax, **look)
    if panel and (y or x not in (None, "iteration")):
        raise rl.InputError("A panel has its own axes: leave out panel, or x and y.")
    if x == "time":
        return figures.traces(trials, y or "objective", x="time", **look)
    if x not in (None, "iteration"):
        summary = figures.summary_of(trials, summarize)
        if y and y not in summary:
            summary = statistics.summarize(trials, y)
        return figures.curves(summary, y or "objective", x=x, **look)
    if panel in _PAPERS_PANELS:
        return _plot_alone(trials, panel, **look)
    if not (y or ax or panel or look.keys() & {"hue", "log"}):
        cases = figures.split_traces(trials, but="snr_db")
        has_steps = [rows["delta_u"].notna().any() for _, rows in cases if len(rows)]
        if has_steps and all(has_steps):
            return _plot_as_in_paper(cases, **look)
    return figures.traces(trials, y or "objective", **look)


def _trials(summary: pd.DataFrame) -> str:
    count = summary["trials"].max()
    return "1 trial" if count == 1 else f"{count} trials"


def _plot_as_in_paper(cases: list[tuple[pd.DataFrame, pd.DataFrame]], **look: Any) -> Any:
    """Draw three panels for each solver: Δv, Δu, and the share of runs that meet the claim."""
    from . import figures

    summary = pd.concat([case for case, _ in cases], ignore_index=True)
    cases = [(case, rows) for case, rows in cases if len(rows)]  # less those that all failed
    shared = figures.title(summary, "snr_db")
    heading = f"{shared}, {_trials(summary)}" if shared else _trials(summary)
    with figures.page(summary, hue="snr_db", **look) as page:
        upright = page.narrow and len(cases) <= 2  # a column for each solver
        columns = len(cases) if upright else 3
        axes = page.panels(3 * len(cases), columns=columns, size=(3.3, 2.8), heading=heading)
        for k, (case, rows) in enumerate(cases):
            own = axes[k :: len(cases)] if upright else axes[3 * k : 3 * k + 3]
            parts = figures.title(case).split(", ")
            rest = [part for part in parts if part not in shared.split(", ")]
            for ax, panel in zip(own, _PAPERS_PANELS, strict=True):
                _draw_panel(page, ax, rows, panel, ", ".join([case["solver"].iloc[0], *rest]))
            if upright:
                for ax in own:
                    ax.label_outer()
                for ax in own[1:]:
                    ax.set_title("")
        _finish(page, axes, summary, [rows for _, rows in cases], _PAPERS_PANELS)
    return page.figure


def _plot_alone(trials: Any, panel: str, hue: str | None = None, **look: Any) -> Any:
    """Draw one of the paper's panels, for the solvers that trace its step."""
    from . import figures
    from .figures import panels

    cases = figures.split_traces(trials, but=hue or "snr_db")
    if hue is None and all(len(case) == 1 for case, _ in cases):
        hue, cases = "solver", figures.split_traces(trials)
    hue = hue or "snr_db"
    summary = pd.concat([case for case, _ in cases], ignore_index=True)
    step = "delta_u" if panel == "delta_u" else "delta_v"
    traced = {solver for _, rows in cases for solver in rows["solver"][rows[step].notna()].unique()}
    cases = [(case, rows[rows["solver"].isin(traced)]) for case, rows in cases]
    cases = [(case, rows) for case, rows in cases if len(rows)]
    if not cases:
        raise rl.InputError(f"No solver here has traced {step}: use the panel 'objective'.")
    titles = [f"{figures.title(case, hue, among=summary)}, {_trials(case)}" for case, _ in cases]
    if hue != "solver":
        solvers = (case["solver"].iloc[0] for case, _ in cases)
        titles = [f"{solver}, {title}" for solver, title in zip(solvers, titles, strict=True)]
    with figures.page(summary, hue=hue, **look) as page:
        plots = panels.axes(page, titles)
        for (_, rows), (ax, title) in zip(cases, plots, strict=True):
            _draw_panel(page, ax, rows, panel, title)
        _finish(page, [ax for ax, _ in plots], summary, [rows for _, rows in cases], [panel])
    return page.figure


def _draw_panel(page: Any, ax: Any, rows: pd.DataFrame, panel: str, title: str) -> None:
    if panel == "converged":
        steps = np.arange(rows["iteration"].to_numpy().max() + 1)
        for runs, style in page.each(rows.drop_duplicates(["seed", "trial", page.hue])):
            reached = np.searchsorted(np.sort(runs["reached"]), steps, side="right")
            ax.plot(steps, 100 * reached / len(runs), markevery=0.2, **style)
            if _cycling(runs).any():
                ax.axhline(100 - 100 * _cycling(runs).mean(), color=style["color"], **_CYCLE_LINE)
        ax.set_ylim(-3, 103)
        page.label(ax, "iteration", "Runs with Δv ≤ 10⁻⁷ (%)", title)
    else:
        page.bands(ax, rows, panel)
        ax.axhline(_ACCURACY, **_CLAIM_LINE)
        ax.set(yscale="log", ylim=(1e-13, 5))
        page.label(ax, "iteration", panel, title)
    ax.axvline(_CLAIMED_ITERATIONS, **_CLAIM_LINE)


def _cycling(rows: pd.DataFrame) -> pd.Series:
    """Flag the rows of the runs that lead to a periodic orbit."""
    return pd.Series(rows.get("cycle_period", 0), rows.index) > 0


def _finish(
    page: Any, axes: list[Any], summary: pd.DataFrame, drawn: list[pd.DataFrame], panels: Any
) -> None:
    """Give the axes one range, and write the legend, which also names what could not be drawn."""
    for ax in axes:
        ax.set_xlim(0, max(rows["iteration"].max() for rows in drawn))
    keys = [] if list(panels) == ["converged"] else [page.band_key()]
    claim = "claim of Chu et al." + ("" if summary["solver"].map(_is_papers).all() else " for admm")
    keys.append(page.key(f"{claim}: 10⁻⁷ by iteration {_CLAIMED_ITERATIONS}", **_CLAIM_LINE))
    if "converged" in panels and any(_cycling(rows).any() for rows in drawn):
        keys.append(page.key("share of runs without a limit cycle", **_CYCLE_LINE))
    solvers = {solver for rows in drawn for solver in rows["solver"].unique()}
    for solver, own in summary.groupby("solver", sort=False, observed=True):
        failed = own["failed"].sum()
        if failed and page.hue != "solver":
            keys.append(page.key(f"{solver} ({failed} failed)"))
        elif not failed and solver not in solvers:
            keys.append(page.key(f"{solver}, not traced"))
    page.legend(keys, curves=solvers if page.hue == "solver" else True)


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
