"""The bound study's summary, its thresholds, and the table that the command prints."""

from typing import Any

import numpy as np
import pandas as pd

from .. import statistics
from ..statistics import largest, mean, median, share, total
from .solving import SAFE_RATIO

ORDERS = ("vuw", "uvw")
_RULES = ("paper", "tight", "column")  # those that every row has a value of


def _rule_column(rows: pd.DataFrame, rule: str) -> Any:
    """Return a rule's λ for each row. "unit" is the swept rule: in format 1, the tight bound."""
    tight = 2 * (rows["phi"] + rows["c"])
    if rule == "paper":
        return 8 * np.maximum(rows["phi"], rows["c"])
    if rule == "column":
        return rows.get("column_bound", tight * np.nan)
    return tight if rule == "tight" else rows.get("rule_value", tight).fillna(tight)


def _set_penalty(rows: pd.DataFrame) -> pd.Series:
    """Return the λ that the study fixed, which a variant may change, or else the run's last."""
    swept = rows["ratio"] * _rule_column(rows, "unit")
    safe = SAFE_RATIO * _rule_column(rows, "paper")
    penalty = rows["penalty"].mask(rows["schedule"] == "sweep", swept)
    return penalty.mask(rows["schedule"] == "safe", safe)


def _cycles(rows: pd.DataFrame) -> pd.Series:
    return (rows["status"] == "limit") & (rows.get("cycle_period", 0) > 0)


def summarize(trials: Any) -> pd.DataFrame:
    """Summarise the share of runs that converge at each λ, and the lemmas in the "safe" rows.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.

    Returns
    -------
    DataFrame
        A row for each point and solver. `converged`, `cycles` and `undecided` are shares of the
        runs that raised no error. A run cycles if it was found on a periodic orbit, and is
        undecided if it reached the limit on iterations without one. For each rule, `paper_ratio`
        and the like give it in the sweep's unit, and `over_paper` and the like give λ in its unit.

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
            return (rows["status"] != "converged") & (_set_penalty(rows) > _rule_column(rows, rule))

        return {
            f"failures_above_{rule}": total(failures),
            f"{rule}_ratio": mean(
                lambda rows: _rule_column(rows, rule) / _rule_column(rows, "unit"), interval=False
            ),
            f"over_{rule}": mean(
                lambda rows: _set_penalty(rows) / _rule_column(rows, rule), interval=False
            ),
        }

    return statistics.summarize(
        trials,
        converged=share(lambda rows: rows["status"] == "converged"),
        cycles=share(_cycles),
        undecided=share(lambda rows: (rows["status"] == "limit") & ~_cycles(rows)),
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


def converged_share(summary: pd.DataFrame) -> pd.Series:
    """Return the share that converged, of all runs with those that raised. NaN if all did."""
    return summary["converged"] * (1 - summary["failed"] / summary["trials"])


def with_cycles(summary: pd.DataFrame) -> pd.DataFrame:
    """In a summary that release 0.2 wrote, no run was searched for a cycle."""
    if "cycles" in summary:
        return summary
    return summary.assign(cycles=0.0, undecided=1 - summary["converged"])


def thresholds(summary: pd.DataFrame) -> pd.DataFrame:
    """Find the least λ from which on every run converged, and what a safe λ costs.

    A run that raised an error did not converge, and `failed` counts those. The other counts, such
    as `failures_above_paper`, leave them out. A cost is empty if any of its runs raised an error.

    Parameters
    ----------
    summary : DataFrame
        From `summarize`, or the rows themselves.

    Returns
    -------
    DataFrame
        A row for each point, start and solver. `threshold` is in the rule's unit. `cost` is the
        mean objective with a safe fixed λ over that of the solver's default, which is continuation
        from zero and has the mean `default_objective`. `own_cost` is the same for your schedule.
        `cycles` and `undecided` count the swept runs that did not converge, and `cycles_up_to` is
        the largest λ at which a run was shown to cycle. `bounds_proved` is true only for `admm`:
        for any other iteration the rules are just units of λ, and nothing guarantees the lemmas.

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
    summary = with_cycles(summary)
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
            row = swept.iloc[0][[*keys, "trials", *(f"{rule}_ratio" for rule in _RULES)]].to_dict()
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
    answered = swept["trials"] - swept["failed"]
    return {
        "threshold": swept["ratio"][~(swept["ratio"] <= failing)].min(),
        "failed": own["failed"].sum(),
        **own[[f"failures_above_{rule}" for rule in _RULES]].sum().to_dict(),
        "cost": safe["objective"].get(swept["order"].iloc[0], np.nan) / baseline,
        **{f"lemma1_broken_{order}": safe["lemma1_broken"].get(order, np.nan) for order in ORDERS},
        "own_converged": converged_share(yours).min(),
        "own_cost": yours["objective"].max() / baseline,
        "cycles": round((swept["cycles"] * answered).sum()),
        "undecided": round((swept["undecided"] * answered).sum()),
        "cycles_up_to": swept["ratio"][swept["cycles"] > 0].max(),
        "default_objective": baseline,
        "bounds_proved": swept["solver"].iloc[0].partition("[")[0].strip() == "admm",
    }


def printed_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Format the thresholds for the command line, with the notes that they need."""
    table = thresholds(summary)
    notes = []
    columns = {"threshold": ["none" if np.isnan(t) else f"{t:g}" for t in table["threshold"]]}
    columns["cycles"], columns["undecided"] = list(table["cycles"]), list(table["undecided"])
    for rule in reversed(_RULES):
        pairs = zip(table[f"{rule}_ratio"], table[f"failures_above_{rule}"], strict=True)
        columns[rule] = [f"{ratio:.2f} ({failures})" for ratio, failures in pairs]
    columns["cost"] = list(table["cost"].map("{:.2f}".format))
    for order in ORDERS:
        broken = table[f"lemma1_broken_{order}"]
        columns[f"breaks, {order}"] = ["" if np.isnan(each) else f"{each:.1%}" for each in broken]
    if table["own_converged"].notna().any():
        pairs = zip(table["own_converged"], table["own_cost"], strict=True)
        columns["your schedule"] = [
            f"{share:.1%} converge, cost {cost:.2f}" for share, cost in pairs
        ]
    if table["failed"].any():
        columns["errors"] = list(table["failed"])
        notes.append(
            "errors: runs that raised an error. They count against the threshold, but are in none "
            "of the other counts."
        )
    others = table["solver"][~table["bounds_proved"]].unique()
    if len(others):
        notes.append(
            "The bounds, the column rule's fixed points and the lemmas are proved only for admm, "
            f"the paper's iteration. For {', '.join(others)}, a failure or a break refutes none "
            "of them. If an iteration returns its own penalty, λ is its first."
        )
    printed = statistics.settings(table).assign(**columns)
    printed.attrs["notes"] = notes
    return printed
