"""Looks at a sweep's channels before it runs and at its rows after, and says what is amiss."""

from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import warn
from .._files.wideband import live_bins_advice
from .._problems.spec import ProblemSpec
from .._store.stored import StoredRun, some_columns
from .draws import Draw
from .notes import check_received_snr
from .plan import Plan
from .settings import Execution
from .sources import Pool

_SAMPLED_ENTRIES = 2**14
_STANDARD_ERRORS = 3  # by which a mean power must pass the budget


def check_channels(plan: Plan) -> None:
    if plan.pool and plan.pool.stored.kind == "subcarriers":
        _check_dead_subcarriers(plan, plan.pool)
    for label, source in plan.sources.items():
        if source.normalize != "none" if isinstance(source, Pool) else source.builtin:
            continue
        cells = [cell for cell in plan.cells if cell["channel_model"] == label]
        shape = ProblemSpec.from_settings(cells[0])
        trials = np.arange(min(plan.trials, 8, 1 + _SAMPLED_ENTRIES // shape.entries))
        H, failures = source.channels(Draw(plan.seed, trials), shape)
        H = H * (shape.taps or 1) ** 0.5  # the taps' powers add up
        if len(H := np.delete(H, list(failures), axis=0)):
            levels = np.unique([cell["snr_db"] for cell in cells])
            if isinstance(source, Pool):
                cure = 'pass normalize="realization" (--normalize realization)'
                check_received_snr(source.stored.name, H, levels, cure)
            else:
                check_received_snr(f"the channel model {label}", H, levels, "scale its H")


def _check_dead_subcarriers(plan: Plan, pool: Pool) -> None:
    live = pool.stored.live_rows
    for shape in dict.fromkeys(map(ProblemSpec.from_settings, plan.cells)):
        if dead := np.count_nonzero(~live[pool.rows(shape)]):
            warn(
                f"{pool.stored.name} is zero on {dead} of the {shape.vectors} occupied bins, so "
                f"the symbols sent there are lost: {live_bins_advice(live)}."
            )
            return


def report(plan: Plan, run: StoredRun, how: Execution) -> None:
    """Count the failures, and check the power of the solvers that nothing else holds to it."""
    free = [
        s.label for s in plan.solvers.values() if not (s.solver.builtin or s.solver.info.quantized)
    ]
    failures: dict[str, list[Any]] = {}
    powers: list[pd.DataFrame] = []
    for rows, cell, cells in some_columns(run, ["message", "sent_power"]):
        rows["cell"] = cell
        if "iteration" in rows:
            rows = rows.drop_duplicates(["trial", "cell"])
        for label, own in rows[rows["status"] == "failed"].groupby("solver", observed=True):
            failures.setdefault(str(label), [0, own["message"].iloc[0]])[0] += len(own)
        if len(rows := rows[rows["solver"].isin(free)]):
            power = rows["sent_power"]
            terms = pd.DataFrame({"n": power.notna(), "sum": power, "squares": power**2})
            sums = terms.groupby(rows["cell"]).sum()
            sums.index = pd.MultiIndex.from_tuples([(k, cells[k][-1]) for k in sums.index])
            powers = [pd.concat([*powers, sums]).groupby(level=[0, 1]).sum()]
    for label, (count, first) in failures.items():
        how.say(f"{count:,} rows of {label} failed, which its means leave out. First: {first}")
    for sums in powers:
        _check_power(sums)


def _check_power(sums: pd.DataFrame) -> None:
    mean = sums["sum"] / sums["n"]
    error = np.sqrt((sums["squares"] / sums["n"] - mean**2).clip(0) / (sums["n"] - 1).clip(1))
    # A few trials cannot show that a mean is above 1, but twice the budget is worth a word.
    over = mean > np.minimum(1 + 1e-6 + _STANDARD_ERRORS * error, 2)
    for label, worst in mean[over].groupby(level=1).max().items():
        warn(
            f"{label} sends a mean power of {worst:.3g} times the budget, so its results flatter "
            "it: scale z so that the mean of ‖z‖² for each symbol vector is problem.power."
        )
