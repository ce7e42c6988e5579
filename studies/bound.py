"""From which λ on does ADMM converge, how loose are the bounds, and what does a safe λ cost?"""

from typing import Any, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl

from . import Common, Counts, Instances, Numbers, Study, Words, listed, statistics, sweep
from .statistics import largest, mean, median, share, total

__all__ = ["STUDY", "plot", "run", "summarize", "thresholds"]

_TIGHT_RATIOS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.01, 1.4, 2.0, 3.0, 4.1, 6.0)
_RATIOS = {
    "paper": (0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.51, 0.7, 1.01),
    "tight": _TIGHT_RATIOS,
    "column": (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.01, 1.1, 1.2, 1.5, 2.0),
}
_ORDERS = ("vuw", "uvw")
_ASSUMED_OPTIONS = {"start": "zero", "order": "vuw"}  # assumed of a solver that lacks these options
_LEMMA_INPUTS = {"penalty", "lagrangian", "norm_v", "step_v", "step_u", "step_w", "subgradient"}
_LEMMAS = ("lemma1_breaks", "lemma2_step", "lemma2_residual", "lemma3_growth", "lemma3_ratio")
_LONG_RUN = 200_000  # iterations
_PROBES = (0, 1, 3, 7, 16, 37, 85)  # iterations: spaced so that a short cycle cannot hide
_ROUNDING = 1e-11  # of L: a smaller shortfall in its descent is not a break


def _rule_value(instances: Instances, condition: dict[str, Any]) -> Any:
    """Return the rule's value on each instance."""
    rule = instances.settings["own_rule"]
    if not rule:
        return condition[f"{instances.settings['rule']}_bound"]
    values = np.array([float(rule(problem)) for problem in instances])
    if not ((values > 0) & (values < np.inf)).all():
        raise rl.InputError(f"The rule {instances.settings['rule']} must return a positive number.")
    return values


def _fixed_penalty(instances: Instances) -> Any:
    """Return the case's fixed λ for each instance, or None if it follows a schedule."""
    settings = instances.settings
    if settings["schedule"] == "sweep":
        return settings["ratio"] * _rule_value(instances, instances.condition())
    if settings["schedule"] == "safe":
        return 1.01 * instances.condition()["paper_bound"]
    return None


def _run_admm(instances: Instances, max_iterations: int, **options: Any) -> rl.Batch:
    settings = instances.settings
    fixed = _fixed_penalty(instances)
    if fixed is not None:
        # Only relaxlab's solvers take many instances at once, with a row of λ for each.
        options["penalty"] = fixed[:, None] if instances.builtin else fixed[0]
    elif settings["schedule"] == "own":
        options["penalty"] = settings["own_schedule"]
    for name, usual in _ASSUMED_OPTIONS.items():
        if settings[name] != usual or name in instances.solver.options:
            options[name] = settings[name]
    for name, value in instances.label_options.items():
        if name == "penalty" or (name in _ASSUMED_OPTIONS and value != settings[name]):
            raise rl.InputError(
                f"The bound study sets {name} itself: take it out of {settings['solver']}."
            )
    batch = instances.solve(max_iterations=max_iterations, **options)
    if (batch.status == "finished").any():
        raise rl.InputError(
            f"{batch.solver} does not say whether it converged: return Outcome(z, status=…) with "
            "'converged' or 'limit'."
        )
    if "penalty" in options and np.isnan(batch.penalty).any():  # a user's solver need not report λ
        if fixed is None:
            fixed = [
                rl.convergence_condition(each, options["penalty"]).penalty for each in instances
            ]
        batch.penalty[:] = fixed
    return batch


def _solve(instances: Instances) -> rl.Batch:
    """Solve, and give more iterations to runs whose signs have settled or whose λ is safe."""
    limit = instances.settings["max_iterations"]
    batch = _run_admm(instances, limit)
    stopped = batch.status != "converged"
    if not stopped.any():
        return batch
    safe = batch.penalty > instances.condition()["tight_bound"]
    again = np.flatnonzero(stopped & (safe | _signs_settled(instances, batch, limit)))
    if len(again) == len(batch):
        return _run_admm(instances, max(_LONG_RUN, limit))
    if len(again):
        longer = _run_admm(instances[again], max(_LONG_RUN, limit))
        for name in ("z", "rho", "objective", "status", "iterations", "runtime", "penalty"):
            getattr(batch, name)[again] = getattr(longer, name)
        for name in batch.details.keys() & longer.details.keys():
            batch.details[name][again] = longer.details[name]
    return batch


def _signs_settled(instances: Instances, batch: rl.Batch, limit: int) -> Any:
    """Return whether each run kept its signs over the second half of its iterations.

    A solver that does not report its `last_flip` is stopped at several iterations in that half,
    and its outputs are compared.
    """
    if "last_flip" in batch.details:
        return 2 * batch.details["last_flip"] < limit
    settled = np.ones(len(batch), bool)
    half = max(1, limit // 2)
    for stop in [half + offset for offset in _PROBES if half + offset < limit]:
        same = _run_admm(instances, stop).z == batch.z
        settled &= same.reshape(len(batch), -1).all(axis=1)
        if not settled.any():
            break
    return settled


def _measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    condition = instances.condition()
    columns = {name: condition[name] for name in ("phi", "c", "column_bound")}
    columns["rule_value"] = _rule_value(instances, condition)
    if instances.settings["schedule"] != "safe":
        return columns
    try:
        # On a copy, so that a user's measure still finds the solutions of `batch`.
        traces = _run_admm(instances[:], max(1, int(batch.iterations.max())), trace=True).traces
    except rl.InputError:
        if instances.builtin:
            raise
        return columns  # a user's solver need not have a trace
    checks = map(_check_lemmas, traces, condition["tight_bound"], condition["c"])
    return columns | dict(zip(_LEMMAS, np.transpose(list(checks)), strict=True))


def _check_lemmas(trace: pd.DataFrame | None, lipschitz: float, c: float) -> list[float]:
    """Check the paper's lemmas on a run with a fixed λ, from iteration 2 on, where w = ∇f(v).

    lemma1_breaks: iterations in which L fell by less than ((2c + λ)/2 − 4(φ + c)²/λ)·‖Δv‖².
    lemma2_step: the last step of (v, u, w/λ), as a share of ‖v‖.
    lemma2_residual: the last dist(0, ∂L), as a share of λ‖v‖.
    lemma3_growth: how many times dist(0, ∂L)/‖Δv‖² grew over the run. The printed lemma bounds it.
    lemma3_ratio: the largest dist(0, ∂L)/(c₀‖Δv‖), which the corrected lemma keeps at or below 1.
    """
    if trace is None or not _LEMMA_INPUTS.issubset(trace):
        return [np.nan] * len(_LEMMAS)
    run = {name: np.asarray(trace[name], float) for name in _LEMMA_INPUTS}
    lam = run["penalty"][-1]
    L = run["lagrangian"]
    size = run["norm_v"][-1]
    moves, distances = run["step_v"][1:], run["subgradient"][1:]
    if not moves.any():
        return [np.nan] * len(_LEMMAS)
    descent = ((2 * c + lam) / 2 - lipschitz**2 / lam) * moves**2
    # The proof's own bounds on ∂L/∂v, ∂L/∂w and ∂L/∂u, with the Lipschitz constant of ∇f.
    c0 = np.sqrt(lipschitz**2 + (lipschitz / lam) ** 2 + (lam + lipschitz) ** 2)
    linear = distances[moves > 0] / moves[moves > 0]
    squared = linear / moves[moves > 0]
    return [
        (np.diff(L) + descent > _ROUNDING * abs(L[:-1])).sum(),
        np.linalg.norm([moves[-1], run["step_u"][-1], run["step_w"][-1] / lam]) / size,
        distances[-1] / (lam * size),
        squared[-1] / squared[0],
        linear.max() / c0,
    ]


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "qpsk",
    snr_db: Numbers = (-20, -10, 0, 10, 20),
    trials: int = 200,
    bits: Counts = 1,
    length: Counts = None,
    solvers: Words | None = None,
    rule: Any = "tight",
    ratios: Numbers | None = None,
    schedule: Any = None,
    starts: Words = ("zero", "random"),
    order: str = "vuw",
    max_iterations: int = 2000,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Run ADMM at many penalties λ, by default at 16 × 4, 64 × 10 and 128 × 16.

    The column `schedule` gives the kind of run. "sweep" fixes λ at each of `ratios` times the
    `rule`: "paper" for 8·max(φ, c), "tight" for 2(φ + c), "column" for 2(c + max‖hᵢ‖²), or your own
    function of the problem. "safe" fixes it 1% above the paper's bound, in both orders, and checks
    the lemmas. "continuation" is the default solver. "own" follows your `schedule`, which is
    anything that admm takes as its `penalty`. With `length`, each instance is a block of that many
    vectors with one ρ.

    A solver of your own needs the options `penalty` and `max_iterations`, and must return the
    status "converged" or "limit". It needs `order` for the safe runs in the proof's order, and
    `start` for random starts: without them, those rows fail. A run that reaches `max_iterations`
    goes on for up to 200,000 iterations if its signs have settled or λ is above the tight bound.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, trials, bits, length, solvers
        As in `studies.sweep`.
    rule : {"paper", "tight", "column"} or callable
        The unit of λ.
    ratios : list of float, optional
        The values of λ in that unit. The default range suits the rule.
    schedule : optional
        A schedule of your own for λ.
    starts : str or list of str
        "zero", "random" or both.
    order : {"vuw", "uvw"}
        The order of the updates: as printed, or as in the proof.
    max_iterations : int
        The first limit on each run.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        A row for each ADMM run, with its `status`, `penalty` and the checks of the lemmas.

    Examples
    --------
    >>> from relaxlab.studies import bound
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = bound.run(snr_db=0, ratios=[1.01], starts="zero", **small)
    >>> rows["schedule"].unique().tolist()
    ['sweep', 'safe', 'continuation']
    """
    own_rule = rule if callable(rule) else None
    if own_rule:
        name = f"own {getattr(rule, '__name__', 'rule')}"
    else:
        (name,) = listed("rule", [rule], list(_RATIOS))
    if ratios is None:
        ratios = _RATIOS.get(name, _TIGHT_RATIOS)
    swept = sorted(listed("ratios", ratios))
    (order,) = listed("order", [order], _ORDERS)
    (limit,) = listed("max_iterations", [max_iterations])
    if swept[0] <= 0 or limit < 1 or limit % 1:
        raise rl.InputError(
            "ratios must be positive, and max_iterations a whole number, 1 or more."
        )
    if schedule is not None:
        rl.convergence_condition(rl.Problem.random(2, 1), schedule)  # refuses a bad one now

    starts = listed("starts", starts, ("zero", "random"))
    vary = _cases(starts, order, rule=name, ratios=swept, own_schedule=schedule is not None)
    constants = {"max_iterations": int(limit), "own_rule": own_rule, "own_schedule": schedule}
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        bits=bits, length=length, solvers=solvers, study=STUDY, vary=vary, constants=constants,
        **common,
    )  # fmt: skip


def _cases(
    starts: list[str], order: str, *, rule: str, ratios: list[float], own_schedule: bool
) -> list[dict[str, Any]]:
    """List the ADMM runs that each instance gets."""

    def case(start: str, order: str, schedule: str, ratio: float = 0.0) -> dict[str, Any]:
        return {"start": start, "order": order, "schedule": schedule, "rule": rule, "ratio": ratio}

    cases = []
    for start in starts:
        cases += [case(start, order, "sweep", ratio) for ratio in ratios]
        cases += [case(start, each, "safe") for each in _ORDERS]
        cases.append(case(start, order, "continuation"))
        if own_schedule:
            cases.append(case(start, order, "own"))
    cases.append(case("zero", order, "continuation"))  # the baseline of every cost
    return cases


def _rule_column(rows: pd.DataFrame, rule: str) -> Any:
    """Return a rule's λ for each row. "unit" is the swept rule: in format 1, the tight bound."""
    tight = 2 * (rows["phi"] + rows["c"])
    if rule == "paper":
        return 8 * np.maximum(rows["phi"], rows["c"])
    if rule == "column":
        return rows.get("column_bound", tight * np.nan)
    return tight if rule == "tight" else rows.get("rule_value", tight).fillna(tight)


def summarize(trials: Any) -> pd.DataFrame:
    """Summarise the share of runs that converge at each λ, and the lemmas in the "safe" rows.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.

    Returns
    -------
    DataFrame
        A row for each point and solver. For each rule, `paper_ratio` and the like give it in the
        sweep's unit, and `over_paper` and the like give λ in its unit.

    Examples
    --------
    >>> from relaxlab.studies import bound
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = bound.run(snr_db=0, ratios=[1.01], starts="zero", **small)
    >>> summary = bound.summarize(rows)
    >>> summary["converged"].tolist()
    [1.0, 1.0, 1.0, 1.0]
    """

    def against(rule: str) -> dict[str, statistics.Statistic]:
        def failures(rows: pd.DataFrame) -> Any:
            return (rows["status"] != "converged") & (rows["penalty"] > _rule_column(rows, rule))

        return {
            f"failures_above_{rule}": total(failures),
            f"{rule}_ratio": mean(
                lambda rows: _rule_column(rows, rule) / _rule_column(rows, "unit"), interval=False
            ),
            f"over_{rule}": mean(
                lambda rows: rows["penalty"] / _rule_column(rows, rule), interval=False
            ),
        }

    return statistics.summarize(
        trials,
        converged=share(lambda rows: rows["status"] == "converged"),
        **against("paper"),
        **against("tight"),
        **against("column"),
        iterations=mean("iterations", interval=False),
        objective=mean("objective"),
        lemma1_broken=share(lambda rows: rows["lemma1_breaks"].clip(upper=1)),
        lemma2_step=largest("lemma2_step"),
        lemma2_residual=largest("lemma2_residual"),
        lemma3_growth=median("lemma3_growth"),
        lemma3_ratio=largest("lemma3_ratio"),
    )


def _converged_share(summary: pd.DataFrame) -> pd.Series:
    """Return the share that converged, of all runs with those that raised. NaN if all did."""
    return summary["converged"] * (1 - summary["failed"] / summary["trials"])


def thresholds(summary: pd.DataFrame) -> pd.DataFrame:
    """Find the least λ from which on every run converged, and what a safe λ costs.

    A run that raised an error did not converge, and `failed` counts those. A cost is empty if any
    of its runs raised an error.

    Parameters
    ----------
    summary : DataFrame
        From `summarize`, or the rows themselves.

    Returns
    -------
    DataFrame
        A row for each point, start and solver. `threshold` is in the rule's unit. `cost` is the
        mean objective with a safe fixed λ over that of the solver's default, which is continuation
        from zero. `own_cost` is the same for your schedule.

    Examples
    --------
    >>> from relaxlab.studies import bound
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = bound.run(snr_db=0, ratios=[1.01], starts="zero", **small)
    >>> bound.thresholds(bound.summarize(rows))["threshold"].tolist()
    [1.01]
    """
    if "trial" in summary:
        summary = summarize(summary)
    keys = list(statistics.settings(summary).columns.drop(["order", "schedule", "ratio"]))
    if summary["order"][summary["schedule"] == "sweep"].nunique() > 1:  # from joined runs
        keys.insert(keys.index("solver"), "order")
    # A mean over the runs that did not raise would be over other instances than its baseline's.
    summary = summary.assign(objective=summary["objective"].where(summary["failed"] == 0))
    rows = []
    point_keys = [key for key in keys if key not in ("start", "order")]
    for _, point in summary.groupby(point_keys, sort=False, dropna=False):
        sweeps = point[point["schedule"] == "sweep"]
        for _, swept in sweeps.groupby(["start", "order"], sort=False):
            row = swept.iloc[0][[*keys, "trials", *(f"{rule}_ratio" for rule in _RATIOS)]].to_dict()
            rows.append(row | _threshold_and_costs(point, swept))
    table = pd.DataFrame(rows)
    table.attrs = summary.attrs | {"keys": keys}
    return table


def _threshold_and_costs(point: pd.DataFrame, swept: pd.DataFrame) -> dict[str, Any]:
    """Evaluate the sweep of λ from one start and in one order, among the rows of its `point`."""
    in_order = point["order"] == swept["order"].iloc[0]
    default = in_order & (point["schedule"] == "continuation") & (point["start"] == "zero")
    baseline = point["objective"][default].min()
    from_start = point["start"] == swept["start"].iloc[0]
    own = point[from_start & (in_order | (point["schedule"] == "safe"))]
    safe = own[own["schedule"] == "safe"].set_index("order")
    yours = own[own["schedule"] == "own"]
    failing = swept["ratio"][(swept["converged"] != 1) | (swept["failed"] > 0)].max()
    return {
        "threshold": swept["ratio"][~(swept["ratio"] <= failing)].min(),
        "failed": own["failed"].sum(),
        **own[[f"failures_above_{rule}" for rule in _RATIOS]].sum().to_dict(),
        "cost": safe["objective"].get(swept["order"].iloc[0], np.nan) / baseline,
        **{f"lemma1_broken_{order}": safe["lemma1_broken"].get(order, np.nan) for order in _ORDERS},
        "own_converged": _converged_share(yours).min(),
        "own_cost": yours["objective"].max() / baseline,
    }


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    table = thresholds(summary)
    notes = []
    columns = {"threshold": ["none" if np.isnan(t) else f"{t:g}" for t in table["threshold"]]}
    for rule in reversed(_RATIOS):
        pairs = zip(table[f"{rule}_ratio"], table[f"failures_above_{rule}"], strict=True)
        columns[rule] = [f"{ratio:.2f} ({failures})" for ratio, failures in pairs]
    columns["cost"] = list(table["cost"].map("{:.2f}".format))
    for order in _ORDERS:
        columns[f"breaks, {order}"] = list(table[f"lemma1_broken_{order}"].map("{:.1%}".format))
    if table["own_converged"].notna().any():
        pairs = zip(table["own_converged"], table["own_cost"], strict=True)
        columns["your schedule"] = [
            f"{share:.1%} converge, cost {cost:.2f}" for share, cost in pairs
        ]
    if table["failed"].any():
        columns["errors"] = list(table["failed"])
        notes.append("errors: runs that raised an error, which count as not converged.")
    printed = statistics.settings(table).assign(**columns)
    printed.attrs["notes"] = notes
    return printed


def plot(trials: Any, *, x: str | None = None, **look: Any) -> Any:
    """Plot the share that converges against λ in each rule's unit, and the cost of a safe λ.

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
    >>> from relaxlab.studies import bound
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = bound.run(snr_db=0, ratios=[1.01], starts="zero", **small)
    >>> figure = bound.plot(rows)
    """
    from . import figures

    summary = figures.summary_of(trials, summarize)
    shares = summary.assign(converged=_converged_share(summary))
    return figures.thresholds(shares, thresholds(summary), x=x, **look)


STUDY = Study(
    name="bound",
    question="From which λ on does ADMM converge, and what does a safe λ cost?",
    run=run,
    sizes=[(16, 4), (64, 10), (128, 16)],
    varies=("start", "order", "schedule", "rule", "ratio"),
    constants=("max_iterations", "own_rule", "own_schedule"),
    shares_channels=True,
    solve=_solve,
    measure=_measure,
    columns=dict.fromkeys(["penalty", "phi", "c", *_LEMMAS, "column_bound", "rule_value"], np.nan),
    summarize=summarize,
    plot=plot,
    table=_table,
    notes=(
        "λ is in units of the rule in the heading. threshold: the least λ tried from which on "
        "every run converged. column, tight, paper: where 2(c + max‖hᵢ‖²), 2(φ + c) and "
        "8·max(φ, c) lie, and in brackets how many runs above each did not converge. cost: the "
        "mean objective with λ fixed above the paper's bound, over that of the solver's default. "
        "breaks: runs that break Lemma I's inequality, in the printed order vuw and in the "
        "proof's order uvw."
    ),
    tally="Of {trials:,} runs, {limit:,} did not converge and {failed:,} raised an error.",
)
