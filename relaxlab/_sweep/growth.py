"""Lets a plan join the run that a folder holds: what is refused, what is kept, what is redone."""

import json
import shlex
import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from .._base.errors import InputError, SolverError
from .._results.coverage import Ranges
from .._results.files import changing
from .._results.manifest import FORMAT_1_COPY, MANIFEST, Manifest, read_manifest, write_manifest
from .._results.publishing import FIGURE_FORMATS, SUMMARY
from .._results.shelves import TRIALS, Folder, Memory, Shelf, parts
from .._results.stored import Key, coverage, select
from .._running.registry import configure
from .._version import VERSION
from .fingerprint import package_digest
from .measures import measure_name
from .notes import warn
from .opening import opened
from .plan import Plan
from .record import (
    experiment_differences,
    instance_differences,
    manifest_of,
    settings_of,
    solver_code,
)
from .settings import Execution
from .sources import channel_models

# Solves some trials of some of a plan's cells, onto a shelf.
Solve = Callable[[Plan, Mapping[Key, Ranges], Shelf], None]

_CURE = "choose another folder, or pass overwrite=True (--overwrite) to replace it"
_ANSWERS, _SAME = ("objective", "rho", "lower_bound", "ber"), 1e-6
_CHECKED_TRIALS, _CHECKED_ROWS, _CHECKED_SECONDS = 16, 200, 2.0  # for each solver


def join(
    path: Path, plan: Plan, wanted: Manifest, how: Execution, solve: Solve
) -> tuple[Folder, dict[Key, Ranges], dict[Key, Ranges]]:
    """The locked folder, ready for the plan's rows, with its stored and its failed trials."""
    if how.overwrite:
        for file in _results(path, wanted["study"]):
            with changing(file):
                file.unlink()
    if how.overwrite or not (path / MANIFEST).exists():
        if found := _results(path, wanted["study"]):
            raise InputError(f"{path} has a {found[0].name} that no known run wrote: {_CURE}.")
        write_manifest(path, wanted)
        return Folder(path, json.loads(json.dumps(wanted))), {}, {}

    folder = Folder(path, read_manifest(path))
    differences = [*experiment_differences(folder.manifest, wanted)]
    if differences := differences or [*instance_differences(folder.manifest, wanted)]:
        raise InputError(f"{path} holds another run ({'; '.join(differences)}): {_CURE}.")
    stored, failed = coverage(opened([folder], [folder.manifest], plan.study))
    held = {key[-1] for key in stored}
    plan, stale = _with_edited_variants(plan, folder, held)
    wanted, named = manifest_of(plan) if stale else wanted, set(map(_name, how.redo))
    redone = [label for label in how.redo if label in held]
    redone += [label for label in stale if _name(label) in named and label not in redone]
    kept = [label for label in plan.solvers if label in held and label not in redone]
    _refuse_edited(folder, plan, wanted, kept, stored, redone)
    _refuse_other_answers(folder, plan, kept, solve, redone)
    _merge(folder.manifest, wanted, stored, plan.keys)
    for label in kept:
        folder.manifest["solvers"][label]["relaxlab_code"] = package_digest()
    if redone:
        how.say(f"Solving the stored rows of {', '.join(redone)} again.")
        _redo(folder, plan, wanted, {k: t for k, t in stored.items() if k[-1] in redone}, solve)
        stored, failed = coverage(opened([folder], [folder.manifest], plan.study))
    write_manifest(path, folder.manifest)
    return folder, stored, failed


def _name(label: str) -> str:
    return label.partition("[")[0].strip()


def _with_edited_variants(
    plan: Plan, folder: Folder, held: Collection[str]
) -> tuple[Plan, list[str]]:
    """Also the stored variants of the plan's solvers whose code has changed, asked for or not.

    Else one figure would show a solver's old code under some options, and its new under others.
    """
    names, edited = set(map(_name, plan.solvers)), {}
    for label, record in folder.manifest["solvers"].items():
        if label in held and _name(label) in names and record["solver_code"]:
            try:
                solver = configure(label)
            except InputError as error:
                warn(f"{folder.path} keeps rows of {label}, from code that is gone. {error}")
                continue
            if solver_code(solver) != record["solver_code"]:
                edited[label] = solver
    return replace(plan, solvers={**edited, **plan.solvers}), list(edited)


def note_version(manifest: Manifest, keys: Sequence[str], missing: Mapping[Key, Ranges]) -> None:
    """Record that this relaxlab solves these rows. Where notes overlap, the later one holds."""
    for label in dict.fromkeys(key[-1] for key in missing):
        own = {key: trials for key, trials in missing.items() if key[-1] == label}
        edges = [edge for trials in own.values() for edge in trials.edges]
        settings = settings_of(keys[:-1], list(own))
        note = {"relaxlab": VERSION, "code": package_digest(), "trials": [min(edges), max(edges)]}
        notes = manifest["solvers"][label]["solved_by"]
        last = notes[-1] if notes else {}
        same = last.get("code") == note["code"] and last.get("settings") == settings
        if same and last["trials"][0] <= min(edges) <= last["trials"][1]:
            note["trials"] = [last["trials"][0], max(last["trials"][1], *edges)]
            notes.pop()
        notes.append(note | {"settings": settings})


def _results(folder: Path, study: str) -> list[Path]:
    studies = {study}
    with suppress(InputError):
        studies.add(str(read_manifest(folder)["study"]))
    figures = [f"{Path(name).name}.{suffix}" for name in studies for suffix in FIGURE_FORMATS]
    named = [folder / name for name in (TRIALS, SUMMARY, FORMAT_1_COPY, *figures)]
    return parts(folder) + [path for path in named if path.exists()]


def _offer_redo(folder: Folder, cause: str, labels: Sequence[str]) -> NoReturn:
    raise InputError(
        f"{folder.path} holds rows from before, and {cause}: pass redo={json.dumps(labels)} "
        f"(--redo {shlex.quote(','.join(labels))}) to solve those rows again and keep the others."
    )


def _refuse_edited(
    folder: Folder,
    plan: Plan,
    wanted: Manifest,
    labels: Collection[str],
    stored: Mapping[Key, Ranges],
    redone: Sequence[str],
) -> None:
    causes, edited = [], []
    for label in labels:
        new = wanted["solvers"][label]
        old = folder.manifest["solvers"].setdefault(label, new)
        cells = [tuple(cell.values()) for cell in plan.cells if cell["solver"] == label]
        complete = not any(Ranges([0, plan.trials]) - stored.get(key, Ranges()) for key in cells)
        if old["solver_code"] != new["solver_code"]:
            causes.append(f"the solver {label} has changed")
        elif old["measure_code"] == new["measure_code"] or (complete and not new["measure_code"]):
            continue
        elif plan.measure:
            state = "has changed" if old["measure_code"] else "is new"
            causes.append(f"the measure {measure_name(plan.measure)} {state}")
        else:
            causes.append("they were measured by another function")
        edited.append(label)
    if edited:
        asked = {cell["solver"] for cell in plan.cells}
        offered = [label if label in asked else _name(label) for label in (*redone, *edited)]
        _offer_redo(folder, " and ".join(dict.fromkeys(causes)), list(dict.fromkeys(offered)))


def _refuse_other_answers(
    folder: Folder, plan: Plan, labels: Collection[str], solve: Solve, redone: Sequence[str]
) -> None:
    """After an upgrade, solve a few stored rows again."""
    records = folder.manifest["solvers"]
    labels = [label for label in labels if records[label]["relaxlab_code"] != package_digest()]
    if not labels:
        return
    old = opened([folder], [folder.manifest], plan.study).head(_CHECKED_TRIALS).rows()
    sample = _sample(old, plan, labels) if len(old) else old
    if sample.empty:
        return
    trials = {key: Ranges() for key in sample[plan.keys].itertuples(False, None)}
    for key, own in sample.groupby(plan.keys):
        trials[key].extend(np.sort(own["trial"].to_numpy()))
    solve(_reaching(plan, trials, folder), trials, again := Memory())
    new = opened([again], [folder.manifest], plan.study).rows()
    names = ["trial", *plan.keys]
    both = sample.merge(new.drop_duplicates(names, keep="last"), on=names, suffixes=("", " now"))
    differ = both["status now"] == "failed"
    for name in filter(sample.columns.__contains__, _ANSWERS):
        differ |= both[name].notna() & ~np.isclose(both[name], both[f"{name} now"], _SAME, 1e-30)
    if changed := list(dict.fromkeys(both["solver"][differ])):
        cause = f"this version of relaxlab gives other answers for {', '.join(changed)}"
        _offer_redo(folder, cause, [*redone, *changed])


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


def _reaching(plan: Plan, cells: Collection[Key], folder: Folder) -> Plan:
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


def _merge(
    manifest: Manifest, wanted: Manifest, stored: Collection[Key], keys: Sequence[str]
) -> None:
    """A call that asks for all that is held sets the order of the rows."""
    asked = list(map(tuple, wanted["cells"]))
    held = [key for key in (*map(tuple, manifest["cells"]), *stored) if key in stored]
    cells = list(dict.fromkeys(asked if set(held) <= set(asked) else held + asked))
    labels = {key[-1] for key in stored}
    # The first run's record stays. Later ones add theirs only where it differs.
    record = {name: wanted[name] for name in ("versions", "machine")}
    if record not in [
        {name: manifest.get(name) for name in record},
        *manifest.get("resumed_with", []),
    ]:
        manifest.setdefault("resumed_with", []).append(record)
    sources = manifest["sources"] | wanted["sources"]
    if not wanted["identity"]["channel_data"] and len(sources) > 1:
        manifest["channels"] = manifest["channel_name"] = ", ".join(sources)
    manifest.update(
        cells=cells,
        trials=max(manifest["trials"], wanted["trials"]),
        settings=wanted["settings"] | settings_of(keys, cells),
        sources=sources,
        columns=list(dict.fromkeys(wanted["columns"] + manifest["columns"])),
        derived=wanted["derived"],
        own_study=wanted["own_study"],
    )
    for label, new in wanted["solvers"].items():
        if label not in labels:  # its generation stays, so that no outdated row comes back
            old = manifest["solvers"].get(label, new)
            manifest["solvers"][label] = new | {"generation": old["generation"]}


def _redo(
    folder: Folder, plan: Plan, wanted: Manifest, stored: Mapping[Key, Ranges], solve: Solve
) -> None:
    """The new rows form a new generation, which takes over only when it is whole."""
    manifest, again = folder.manifest, _reaching(plan, stored, folder)
    pending = manifest.setdefault("redoing", {})
    records = {}
    for label in dict.fromkeys(key[-1] for key in stored):
        new, begun = wanted["solvers"][label], pending.get(label, {})
        same = all(begun.get(name) == new[name] for name in new if name.endswith("_code"))
        fresh = new | {"generation": uuid.uuid4().hex[:8], "solved_by": []}
        records[label] = pending[label] = begun if same else fresh
    write_manifest(folder.path, manifest)

    future = Folder(folder.path, manifest | {"solvers": manifest["solvers"] | records})
    limits = {key: trials.edges[-1] for key, trials in stored.items()}
    new_rows = select(opened([future], [future.manifest], plan.study), limits)
    done = coverage(new_rows)[0]
    solve(again, {key: trials - done.get(key, Ranges()) for key, trials in stored.items()}, future)
    done, failed = coverage(new_rows)
    note_version(future.manifest, plan.keys, stored)
    for label in records:
        del pending[label]
    broken = [
        label
        for label in records
        if not any(t - failed.get(key, Ranges()) for key, t in done.items() if key[-1] == label)
    ]
    manifest["solvers"] |= {label: records[label] for label in records if label not in broken}
    write_manifest(folder.path, manifest)
    if broken:
        rows = next(chunk for chunk in new_rows.chunks() if broken[0] in set(chunk["solver"]))
        first = rows["message"][rows["solver"] == broken[0]].iloc[0]
        raise SolverError(
            f"Every new row of {broken[0]} failed, so its old rows stay. First: {first}"
        )
