"""Solves a few stored rows again, where no digest can show that today's code gives the same."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._store.coverage import Ranges
from .._store.shelves import Folder, Memory, Shelf
from .._store.stored import Key
from .opening import opened
from .plan import Plan
from .sources import channel_models

# Solves some trials of some of a plan's cells, onto a shelf.
Solve = Callable[[Plan, Mapping[Key, Ranges], Shelf], None]

_ANSWERS, _SAME = ("objective", "rho", "lower_bound", "ber", "mse"), 1e-6
_TIMES = ("runtime", "build_time")
_CHECKED_TRIALS, _CHECKED_ROWS, _CHECKED_SECONDS = 16, 200, 2.0  # for each solver


def with_other_answers(
    folder: Folder, plan: Plan, labels: Collection[str], remeasured: Collection[str], solve: Solve
) -> list[str]:
    """Those of these solvers whose rows now come out otherwise.

    For the `remeasured` ones, the columns of the user's measures are compared too.
    """
    if not labels:
        return []
    old = opened([folder], [folder.manifest], plan.study).head(_CHECKED_TRIALS).rows()
    sample = _sample(old, plan, labels) if len(old) else old
    if sample.empty:
        return []
    trials = {key: Ranges() for key in sample[plan.keys].itertuples(False, None)}
    for key, own in sample.groupby(plan.keys):
        trials[key].extend(np.sort(own["trial"].to_numpy()))
    solve(reaching(plan, trials, folder), trials, again := Memory())
    new = opened([again], [folder.manifest], plan.study).rows()
    names = ["trial", *plan.keys]
    both = sample.merge(new.drop_duplicates(names, keep="last"), on=names, suffixes=("", " now"))

    measured = old.attrs["metrics"]
    if folder.manifest.get("own_study"):
        measured = [*measured, *(name for name in plan.study.columns if name not in _TIMES)]
    differ = both["status now"] == "failed"
    for name in [name for name in (*_ANSWERS, *measured) if f"{name} now" in both]:
        compared = both[name].notna() & (name in _ANSWERS or both["solver"].isin(remeasured))
        differ |= compared & ~np.isclose(both[name], both[f"{name} now"], _SAME, 1e-30)
    return list(dict.fromkeys(both["solver"][differ]))


def _sample(rows: pd.DataFrame, plan: Plan, labels: Collection[str]) -> pd.DataFrame:
    """Rows that should come out the same, from the highest SNR, where solvers differ most."""
    rows = rows.drop_duplicates(["trial", *plan.keys], keep="last")
    timed = [label for label in labels if "time_limit" in label or "time_budget" in plan.keys]
    cut_short = (rows["status"] == "limit") & rows["solver"].isin(timed)
    known = rows["channel_model"].map(lambda label: label in plan.sources or _is_builtin(label))
    rows = rows[rows["solver"].isin(labels) & rows["objective"].notna() & ~cut_short & known]
    rows = rows.sort_values(["trial", "snr_db"], ascending=[True, False], kind="stable")
    before = rows.groupby("solver")["runtime"].cumsum() - rows["runtime"]
    return rows[before < _CHECKED_SECONDS].groupby("solver").head(_CHECKED_ROWS)


def _is_builtin(label: str) -> bool:
    try:
        return all(model.builtin for model in channel_models(label).values())
    except InputError:
        return False


def reaching(plan: Plan, cells: Collection[Key], folder: Folder) -> Plan:
    """The plan for stored cells, which this call need not have asked for."""
    named = [dict(zip(plan.keys, key, strict=True)) for key in cells]
    sources = dict(plan.sources)
    for label in {cell["channel_model"] for cell in named} - sources.keys():
        if not _is_builtin(label):
            raise InputError(
                f"{folder.path} also holds rows on the channel model {label}, which must be solved "
                "again too: add it to channel_model."
            )
        sources |= channel_models(label)
    return replace(plan, cells=named, sources=sources)
