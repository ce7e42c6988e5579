"""Find the stored rows that an edit to a user's code, or an upgrade of relaxlab, has outdated.

Fingerprints are compared first. Where they cannot tell, a few stored rows are solved again.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from .._base.checks import Array
from .._base.errors import InputError, warn
from .._solvers.configured import configure
from .._solvers.options import name_in_label, parse
from .._solvers.registry import find_solver
from .._store.columns import COMMON, CaseKey, case_keys
from .._store.manifest import Manifest
from .._store.ranges import Ranges
from .._store.stores import FolderStore, MemoryStore, Store
from .channel_sources import is_builtin_model
from .manifests import open_run, same_code, shared_code, solver_code
from .plan import Plan, plan_for_stored_cases
from .scheduler import solve_rows
from .task import measure_name
from .user_code.fingerprint import Fingerprint, package_digest
from .workers import Workers

_PROBED_TRIALS = 3  # to see which columns a measure fills
_ANSWERS = ("objective", "rho", "lower_bound", "ber", "mse")
_TIMES = ("runtime", "build_time", "time")
_RELATIVE_TOLERANCE = 1e-6
_ROUNDING = 1e-10  # between two scores of one answer
# The most that is solved again for each solver:
_CHECKED_TRIALS = 16
_CHECKED_ROWS = 200
_CHECKED_SECONDS = 2.0


@dataclass
class Edits:
    """How the code behind a folder's rows compares with a call's, by the solvers' labels."""

    causes: dict[str, str] = field(default_factory=dict)  # why their rows are outdated
    unsure: list[str] = field(default_factory=list)  # the fingerprints cannot tell
    same_measure: list[str] = field(default_factory=list)  # as far as the fingerprints can tell
    more_answers: list[str] = field(default_factory=list)  # from files that still give their rows


def find_edits(
    folder: FolderStore,
    plan: Plan,
    wanted: Manifest,
    stored: Mapping[CaseKey, Ranges],
    workers: Workers,
) -> Edits:
    """Compare all the stored solvers that share code with the call, whether it names them or not.

    Otherwise one figure would show old code for some solvers or options, and new code for others.
    """
    manifest = folder.manifest
    edits = Edits()
    own_solvers = {_users_solver(s) for s, new in wanted["solvers"].items() if new["solver_code"]}
    new = next(iter(wanted["solvers"].values()))  # all have the same measures
    shared_is_unsure = None in shared_code(manifest, wanted).values()
    old_columns = _measured_columns(folder, manifest)
    new_columns = cache(lambda: _probed_columns(plan, wanted, workers))

    for label in dict.fromkeys(key[-1] for key in stored):
        asked = label in plan.solvers
        if asked:
            manifest["solvers"].setdefault(label, wanted["solvers"][label])
        old = manifest["solvers"].get(label)
        if old is None:
            continue

        same_solver: bool | None = True
        if asked or (old["solver_code"] and _users_solver(label) in own_solvers):
            same_solver = _same_solver(folder, label, wanted)
        change = f"the solver {label} has changed"
        if same_solver is False and configure(label).outside_answers:
            change = _change_to_answers(folder, plan, label, workers)
            if not change:
                same_solver = True
                edits.more_answers.append(label)

        # Must this solver's stored rows have been measured by the call's code?
        same_measure = same_code(manifest, old["measure_code"], wanted, new["measure_code"])
        if same_measure:
            must_agree = True
        elif asked:  # rows that are all there can be returned without their measure
            must_agree = bool(new["measure_code"]) or not _is_complete(label, plan, stored)
        elif _same_hooks(manifest, old, wanted, new) is False:
            must_agree = True
        elif old["measure_code"] and new["measure_code"]:  # two may share a folder, not a column
            must_agree = _may_share_a_column(old_columns.get(label, set()), new_columns())
        else:
            must_agree = False

        unsure = shared_is_unsure or same_solver is None or (must_agree and same_measure is None)
        if same_solver is False:
            edits.causes[label] = change
        elif must_agree and same_measure is False:
            edits.causes[label] = _measure_cause(plan, old["measure_code"])
        elif asked or _is_registered(label):
            if unsure:
                edits.unsure.append(label)
            if must_agree:
                edits.same_measure.append(label)
    return edits


def warn_of_edited_models(first: Manifest, second: Manifest) -> None:
    """Warn if labels such as f[rank=1] and f[rank=2] stand for two versions of a function."""
    for (one, old), (other, new) in product(first["sources"].items(), second["sources"].items()):
        codes = old.get("function_code", ""), new.get("function_code", "")
        same_name = name_in_label(one) == name_in_label(other)
        if same_name and all(codes) and same_code(first, codes[0], second, codes[1]) is False:
            warn(f"The channel models {one} and {other} differ in their code, not only in options.")


def _same_hooks(
    first: Manifest, one: Mapping[str, str], second: Manifest, other: Mapping[str, str]
) -> bool | None:
    """Whether two solvers' records have the same functions for the user's own study."""
    codes = [record.get("study_code") for record in (one, other)]
    if not any(codes):
        return True
    # Release 0.2 stored no `study_code`, but its `measure_code` begins with the same digests.
    length = max(len(Fingerprint.read(code or "").old) for code in codes)
    old, new = (each.get("study_code", each["measure_code"][:length]) for each in (one, other))
    return same_code(first, old, second, new)


def _same_solver(folder: FolderStore, label: str, wanted: Manifest) -> bool | None:
    if label in wanted["solvers"]:
        code = wanted["solvers"][label]["solver_code"]
    else:
        try:
            code = solver_code(configure(label))
        except InputError as error:
            warn(f"{folder.path} keeps rows of {label}, from code that is gone. {error}")
            return True
    old = folder.manifest["solvers"][label]["solver_code"]
    return same_code(folder.manifest, old, wanted, code)


def _change_to_answers(folder: FolderStore, plan: Plan, label: str, workers: Workers) -> str:
    """Say how a changed file of answers outdates the stored rows, or return "" if it does not.

    All of them are looked up again, which is cheap.
    """
    configured = configure(label)
    plan = replace(plan, solvers={label: configured})
    change = f"the file of answers for {label} has changed"
    lost = other = retimed = 0
    for rows in open_run([folder], [folder.manifest], plan.study).chunks():
        rows = rows[(rows["solver"] == label) & (rows["status"] != "failed")]
        if not _can_be_drawn(rows, plan).all():
            return change
        if len(rows):
            both = _beside_new_rows(rows, folder, plan, workers)
            answered = both["status now"] != "failed"
            lost += (~answered).sum()
            other += (answered & (_differ(both, "objective") | _differ(both, "rho"))).sum()
            retimed += _differ(both, "runtime").sum()
    if lost:
        return (
            f"{change}, and lacks the answers of {lost} stored rows. Register the earlier file "
            "too. Or, to let those rows fail"
        )
    if other:
        return f"{change}, and has other answers for {other} stored rows"
    if retimed and not configured.starter:
        warn(
            f"The file of answers for {label} has other runtimes for {retimed} stored rows, which "
            "keep their first ones: pass redo to take the file's."
        )
    return ""


def _differ(both: pd.DataFrame, name: str) -> Array:
    if name not in both:
        return np.zeros(len(both), bool)
    return ~np.isclose(both[name], both[f"{name} now"], rtol=_ROUNDING, atol=0, equal_nan=True)


def _is_registered(label: str) -> bool:
    try:
        configure(label)
    except InputError:
        return False
    return True


def _is_complete(label: str, plan: Plan, stored: Mapping[CaseKey, Ranges]) -> bool:
    keys = [key for key in plan.case_keys if key[-1] == label]
    return not any(Ranges([0, plan.trials]) - stored.get(key, Ranges()) for key in keys)


def _measure_cause(plan: Plan, old_code: str) -> str:
    if plan.measure:
        return f"the measure {measure_name(plan.measure)} {'has changed' if old_code else 'is new'}"
    return "they were measured by another function"


def _probed_columns(plan: Plan, wanted: Manifest, workers: Workers) -> set[str]:
    """The columns that the call's measure fills, which only running it can show."""
    store = MemoryStore()
    trials = Ranges([0, min(_PROBED_TRIALS, plan.trials)])
    solve_rows(plan, {plan.case_keys[0]: trials}, workers, store)
    return set().union(*_measured_columns(store, wanted).values())


def _may_share_a_column(old_columns: set[str], new_columns: set[str]) -> bool:
    """A measure that gave nothing on the few trials may yet fill any column."""
    return bool(old_columns & new_columns or (old_columns and not new_columns))


def _users_solver(label: str) -> str:
    """The name of the user's solver in a label that has one, as in admm-tabu[start=mine]."""
    name, options = parse(label)
    start, solver = options.get("start"), find_solver(name)
    polishes = solver is not None and solver.polishes
    return _users_solver(start) if polishes and isinstance(start, str) else name


def _measured_columns(store: Store, manifest: Manifest) -> dict[str, set[str]]:
    """For each solver with rows, its columns beyond those of the study."""
    others = {"seed", "message", *COMMON, *manifest["row_keys"], *manifest.get("derived", ())}
    others |= set(manifest["columns"])
    return {label: names - others for label, names in store.columns().items() if names}


def compare_folders(first: FolderStore, second: FolderStore) -> Iterator[tuple[str, bool | None]]:
    """Each solver or measure that two runs share, with whether its code is the same in both."""
    a = first.manifest
    b = second.manifest
    columns_a = _measured_columns(first, a)
    columns_b = _measured_columns(second, b)
    for (one, old), (other, new) in product(a["solvers"].items(), b["solvers"].items()):
        name = _users_solver(one)
        if name == _users_solver(other):
            yield f"solver {name}", same_code(a, old["solver_code"], b, new["solver_code"])
        if old["measure_code"] and new["measure_code"]:
            yield "study", _same_hooks(a, old, b, new)
            if one == other or columns_a.get(one, set()) & columns_b.get(other, set()):
                yield "measure", same_code(a, old["measure_code"], b, new["measure_code"])


def solvers_with_other_answers(
    folder: FolderStore, plan: Plan, labels: Collection[str], edits: Edits, workers: Workers
) -> list[str]:
    """Those of these solvers whose stored rows the current code does not give.

    Some rows are solved again for each solver that another version of relaxlab ran, or whose
    fingerprints cannot tell. For the latter, the user's measures are compared too.
    """
    records = folder.manifest["solvers"]
    doubtful = [
        label
        for label in labels
        if records[label]["relaxlab_code"] != package_digest() or label in edits.unsure
    ]
    if not doubtful:
        return []
    old = open_run([folder], [folder.manifest], plan.study).head(_CHECKED_TRIALS).rows()
    sample = _sample_to_check(old, plan, doubtful) if len(old) else old
    if sample.empty:
        return []
    both = _beside_new_rows(sample, folder, plan, workers)

    measured = old.attrs["metrics"]
    if folder.manifest.get("own_study"):
        measured = [*measured, *plan.study.columns]
    measured = [name for name in measured if name not in _TIMES]
    is_remeasured = both["solver"].isin(set(edits.unsure) & set(edits.same_measure))
    differ = both["status now"] == "failed"
    for name in (*_ANSWERS, *measured):
        if f"{name} now" in both:
            is_compared = both[name].notna() & (name in _ANSWERS or is_remeasured)
            close = np.isclose(both[name], both[f"{name} now"], _RELATIVE_TOLERANCE, atol=1e-30)
            differ |= is_compared & ~close
    return list(dict.fromkeys(both["solver"][differ]))


def _sample_to_check(rows: pd.DataFrame, plan: Plan, labels: Collection[str]) -> pd.DataFrame:
    """Rows that should come out the same, from the highest SNR, where solvers differ most."""
    rows = rows.drop_duplicates(["trial", *plan.keys], keep="last")
    timed = [label for label in labels if "time_limit" in label or "time_budget" in plan.keys]
    cut_short = (rows["status"] == "limit") & rows["solver"].isin(timed)
    known = _can_be_drawn(rows, plan)
    rows = rows[rows["solver"].isin(labels) & rows["objective"].notna() & ~cut_short & known]
    rows = rows.sort_values(["trial", "snr_db"], ascending=[True, False], kind="stable")
    seconds_before = rows.groupby("solver")["runtime"].cumsum() - rows["runtime"]
    return rows[seconds_before < _CHECKED_SECONDS].groupby("solver").head(_CHECKED_ROWS)


def _can_be_drawn(rows: pd.DataFrame, plan: Plan) -> pd.Series:
    """Flag the stored rows whose channel model, constellation and criterion are at hand."""
    models = rows["channel_model"].unique()
    known = [each for each in models if each in plan.sources or is_builtin_model(each)]
    modulations = list(filter(plan.has_modulation, rows["modulation"].unique()))
    flags = rows["channel_model"].isin(known) & rows["modulation"].isin(modulations)
    return flags & rows["criterion"].isin(plan.criteria) if plan.criteria else flags


def _beside_new_rows(
    rows: pd.DataFrame, folder: FolderStore, plan: Plan, workers: Workers
) -> pd.DataFrame:
    """Solve these rows again. Each new result is in a column whose name ends in " now"."""
    trials: dict[CaseKey, Ranges] = {}
    for key, trial in zip(case_keys(rows, plan.keys), rows["trial"], strict=True):
        trials.setdefault(key, Ranges()).extend(np.array([trial]))  # they are sorted by trial
    store = MemoryStore()
    solve_rows(plan_for_stored_cases(plan, trials, folder.path), trials, workers, store)
    new = open_run([store], [folder.manifest], plan.study).rows()
    names = ["trial", *plan.keys]
    return rows.merge(new.drop_duplicates(names, keep="last"), on=names, suffixes=("", " now"))
