"""From which λ on does ADMM converge, how loose are the bounds, and what does a safe λ cost?

`solving.py` runs ADMM, `lemmas.py` checks its traces, and `summary.py` finds the thresholds.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl

from .. import Common, Counts, Numbers, Study, Words, listed, sweep
from .lemmas import LEMMAS
from .solving import measure, solve
from .summary import ORDERS, converged_share, printed_table, summarize, thresholds, with_cycles

__all__ = ["STUDY", "plot", "run", "summarize", "thresholds"]

_TIGHT_RATIOS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.01, 1.4, 2.0, 3.0, 4.1, 6.0)
_RATIOS = {
    "paper": (0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.51, 0.7, 1.01),
    "tight": _TIGHT_RATIOS,
    "column": (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.01, 1.1, 1.2, 1.5, 2.0),
    "pair": (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.01, 1.2, 1.5),
}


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
    `rule`: "paper" for 8·max(φ, c), "tight" for 2(φ + c), "column" for 2(c + max‖hᵢ‖²), "pair" for
    `rl.pair_rule`, or your own function of the problem. "safe" fixes it 1% above the paper's bound,
    in both orders, and checks the lemmas. "continuation" is the default solver. "own" follows your
    `schedule`, which is anything that admm takes as its `penalty`. With `length`, each instance is
    a block of that many vectors with one ρ.

    A run stops when it converges, or when it is found on a periodic orbit. One that reaches
    `max_iterations` goes on for up to 200,000 if its signs have settled or λ is above the tight
    bound.

    `solvers` may list any number of variants from `rl.admm_variant`. Any other solver of your own
    needs the options `penalty` and `max_iterations`, and must return the status "converged" or
    "limit". It needs `order` for the safe runs in the proof's order, and `start` for random starts:
    without them, those rows fail.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, trials, bits, length, solvers
        As in `studies.sweep`.
    rule : {"paper", "tight", "column", "pair"} or callable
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
        A row for each ADMM run, with its `status`, its last `penalty` and the checks of the
        lemmas. A run on an orbit has the status "limit" and a `cycle_period` above 0.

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
    (order,) = listed("order", [order], ORDERS)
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
        only=partial(_can_run, order=order), **common,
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
        cases += [case(start, each, "safe") for each in ORDERS]
        cases.append(case(start, order, "continuation"))
        if own_schedule:
            cases.append(case(start, order, "own"))
    cases.append(case("zero", order, "continuation"))  # the baseline of every cost
    return cases


def _can_run(case: Mapping[str, Any], order: str) -> bool:
    """A variant with no option `order` has only its own order, so it needs only one safe run."""
    info = rl.solvers()[case["solver"].partition("[")[0].strip()]
    return case["order"] == order or "order" in info.options or not info.is_admm


def plot(trials: Any, *, x: str | None = None, panel: str | None = None, **look: Any) -> Any:
    """Plot the share that converges against λ, how the other runs end, and a safe λ's cost.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    panel : str, optional
        One panel to draw alone, by default one column wide. "rules" is the share that converges,
        with λ in the unit of each rule. "paper", "tight" and "column" are one rule each, as are
        "pair" and "own" if that rule was swept. "threshold" is the map over the SNR and λ,
        "failures" is how the other runs end, and "cost" is the cost of a safe λ.
    **look
        `ax`, `labels` and `width`, as in `studies.plot`.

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
    from .. import figures

    summary = with_cycles(figures.summary_of(trials, summarize))
    shares = summary.assign(converged=converged_share(summary))
    return figures.thresholds(shares, thresholds(summary), x=x, panel=panel, **look)


STUDY = Study(
    name="bound",
    question="From which λ on does ADMM converge, and what does a safe λ cost?",
    run=run,
    sizes=[(16, 4), (64, 10), (128, 16)],
    varies=("start", "order", "schedule", "rule", "ratio"),
    constants=("max_iterations", "own_rule", "own_schedule"),
    shares_channels=True,
    solve=solve,
    measure=measure,
    columns=dict.fromkeys(["penalty", "phi", "c", *LEMMAS, "column_bound", "rule_value"], np.nan)
    | {"cycle_period": 0.0},
    derive=lambda rows: rows.fillna({"cycle_period": 0.0}),  # in rows that release 0.2 stored
    mse_only=True,
    summarize=summarize,
    plot=plot,
    table=printed_table,
    notes=(
        "λ is in units of the rule in the heading. threshold: the least λ tried from which on "
        "every run converged. cycles: the swept runs that were found on a periodic orbit. "
        "undecided: those that reached the limit on iterations without one. column, tight, paper: "
        "where 2(c + max‖hᵢ‖²), 2(φ + c) and 8·max(φ, c) lie, and in brackets how many runs above "
        "each did not converge. cost: the mean objective with λ fixed above the paper's bound, "
        "over that of the solver's default. breaks: runs that break Lemma I's inequality, in the "
        "printed order vuw and in the proof's order uvw."
    ),
    tally="Of {trials:,} runs, {limit:,} did not converge and {failed:,} raised an error.",
)
