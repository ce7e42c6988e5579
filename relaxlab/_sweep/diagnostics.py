"""Check a sweep's channels before it runs and its rows after, and warn of what is amiss."""

from collections import Counter

import numpy as np
import pandas as pd

from .._base.errors import warn
from .._files.wideband import live_bins_advice
from .._link.channels import check_received_snr
from .._problems.spec import ProblemSpec
from .._store.reader import StoredRun, read_columns
from .channel_sources import ChannelFile, Source
from .draws import Draw
from .options import RunOptions
from .plan import Plan
from .rows import CASE_INDEX

_SAMPLED_ENTRIES = 2**14
_STANDARD_ERRORS = 3  # by which a mean power must pass the budget


def check_channels(plan: Plan) -> None:
    """Warn of a file's dead subcarriers, and of channels whose scale is implausible."""
    if plan.file and plan.file.stored.kind == "subcarriers":
        _check_dead_subcarriers(plan, plan.file)
    for label, source in plan.sources.items():
        if isinstance(source, ChannelFile):
            if source.normalize == "none":
                cure = 'pass normalize="realization" (--normalize realization)'
                _check_scale(plan, source, source.stored.name, cure)
        elif not source.builtin:
            _check_scale(plan, source, f"the channel model {label}", "scale its H")


def _check_scale(plan: Plan, source: Source, name: str, cure: str) -> None:
    cases = [case for case in plan.cases if case["channel_model"] == source.label]
    spec = ProblemSpec.from_settings(cases[0])
    trials = np.arange(min(plan.trials, 8, 1 + _SAMPLED_ENTRIES // spec.entries))
    H, failures = source.channels(Draw(plan.seed, trials), spec)
    H = np.delete(H, list(failures), axis=0) * (spec.taps or 1) ** 0.5  # the taps' powers add up
    if len(H):
        check_received_snr(name, H, np.unique([case["snr_db"] for case in cases]), cure)


def _check_dead_subcarriers(plan: Plan, file: ChannelFile) -> None:
    live = file.stored.live_rows
    for spec in dict.fromkeys(map(ProblemSpec.from_settings, plan.cases)):
        dead = np.count_nonzero(~live[file.rows(spec)])
        if dead:
            warn(
                f"{file.stored.name} is zero on {dead} of the {spec.vectors} occupied bins, so "
                f"the symbols sent there are lost: {live_bins_advice(live)}."
            )
            return


def check_rows(plan: Plan, run: StoredRun, options: RunOptions, any_failed: bool) -> None:
    """Report the failures, and check the power of a user's solvers whose output is not a DAC's."""
    own = [each for each in plan.solvers.values() if not each.solver.builtin]
    if not own and not any_failed:
        return  # a pass over the rows could find nothing
    unquantized = [each.label for each in own if not each.solver.info.quantized]
    failures: Counter[str] = Counter()
    first_messages: dict[str, str] = {}
    power_sums: pd.DataFrame | None = None  # by case and solver
    for rows, case, cases in read_columns(run, ["message", "sent_power"]):
        rows[CASE_INDEX] = case
        if "iteration" in rows:
            rows = rows.drop_duplicates(["trial", CASE_INDEX])
        for label, failed in rows[rows["status"] == "failed"].groupby("solver", observed=True):
            failures[str(label)] += len(failed)
            first_messages.setdefault(str(label), failed["message"].iloc[0])
        rows = rows[rows["solver"].isin(unquantized)]
        if len(rows):
            power = rows["sent_power"]
            terms = pd.DataFrame({"n": power.notna(), "sum": power, "squares": power**2})
            sums = terms.groupby(rows[CASE_INDEX]).sum()
            sums.index = pd.MultiIndex.from_tuples([(k, cases[k][-1]) for k in sums.index])
            power_sums = pd.concat([power_sums, sums]).groupby(level=[0, 1]).sum()
    for label, count in failures.items():
        options.say(
            f"{count:,} rows of {label} failed, which its means leave out. "
            f"First: {first_messages[label]}"
        )
    if power_sums is not None:
        _check_power(power_sums)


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
