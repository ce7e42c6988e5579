"""Lets a plan join the run that a folder holds: what is refused, what is kept, what is redone."""

import json
import shlex
import uuid
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from .._base.checks import suggest
from .._base.errors import InputError, SolverError
from .._solvers.configured import configure
from .._store.coverage import Ranges
from .._store.files import changing
from .._store.manifest import FORMAT_1_COPY, MANIFEST, Manifest, read_manifest, write_manifest
from .._store.publishing import FIGURE_FORMATS, SUMMARY
from .._store.shelves import TRIALS, Folder, parts
from .._store.stored import Key, coverage, select
from .._version import VERSION
from .edits import Edits, find_edits, warn_of_edited_models
from .fingerprint import package_digest
from .opening import opened
from .plan import Plan
from .recheck import Solve, reaching, with_other_answers
from .record import experiment_differences, instance_differences, manifest_of, settings_of
from .settings import Execution

_CURE = "choose another folder, or pass overwrite=True (--overwrite) to replace it"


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
    warn_of_edited_models(folder.manifest, wanted)
    stored, failed = coverage(opened([folder], [folder.manifest], plan.study))
    held = list(dict.fromkeys(key[-1] for key in stored))
    edits = find_edits(folder, plan, wanted, stored, solve)

    # A solver's name in `redo` stands for all its stored variants that an edit has outdated.
    named = {_name(label) for label in how.redo}
    redone = [label for label in how.redo if label in held]
    redone += [label for label in edits.causes if _name(label) in named and label not in redone]
    if outdated := [label for label in edits.causes if label not in redone]:
        causes = " and ".join(dict.fromkeys(edits.causes[label] for label in outdated))
        offered = [each if each in plan.solvers else _name(each) for each in (*redone, *outdated)]
        _offer_redo(folder, causes, list(dict.fromkeys(offered)))

    others = {
        label: configure(label) for label in (*redone, *edits.unsure) if label not in plan.solvers
    }
    kept = [label for label in (*plan.solvers, *others) if label in held and label not in redone]
    if others:
        plan = replace(plan, solvers={**others, **plan.solvers})
        wanted = manifest_of(plan)
    _recheck(folder, plan, wanted, kept, edits, solve, redone)
    if set(edits.unsure) & set(kept):
        how.say(
            f"{path} has digests of your code that cannot be compared here. Some of its rows were "
            "solved again, and they agree."
        )
    _merge(folder.manifest, wanted, stored, plan.keys)
    if redone:
        how.say(f"Solving the stored rows of {', '.join(redone)} again.")
        _redo(folder, plan, wanted, {k: t for k, t in stored.items() if k[-1] in redone}, solve)
        stored, failed = coverage(opened([folder], [folder.manifest], plan.study))
    write_manifest(path, folder.manifest)
    return folder, stored, failed


def solvers_to_redo(names: Sequence[str], plan: Plan, path: Path | None) -> list[str]:
    """For each name, the label itself, or else every variant of that solver.

    Solvers that the call does not ask for may be named too, if the folder holds them.
    """
    held = []
    if names and path and (path / MANIFEST).exists():
        with suppress(InputError):  # a damaged folder is reported when it is joined
            held = list(read_manifest(path)["solvers"])
    found: list[str] = []
    for name in names:
        for labels in (list(plan.solvers), held):
            if meant := [name] if name in labels else [s for s in labels if _name(s) == name]:
                found += meant
                break
        else:
            cure = suggest(str(name), list(dict.fromkeys([*plan.solvers, *held])))
            raise InputError(f"redo names {name!r}, which is not among the solvers: {cure}")
    return found


def _name(label: str) -> str:
    return label.partition("[")[0].strip()


def _recheck(
    folder: Folder,
    plan: Plan,
    wanted: Manifest,
    kept: Sequence[str],
    edits: Edits,
    solve: Solve,
    redone: Sequence[str],
) -> None:
    """Refuse kept rows that today's code would not give, and mark the others as checked."""
    records = folder.manifest["solvers"]
    upgraded = [label for label in kept if records[label]["relaxlab_code"] != package_digest()]
    checked = [label for label in kept if label in upgraded or label in edits.unsure]
    remeasured = [label for label in kept if label in edits.unsure and label in edits.same_measure]
    if changed := with_other_answers(folder, plan, checked, remeasured, solve):
        who = "your code now" if set(changed) & set(edits.unsure) else "this version of relaxlab"
        cause = f"{who} gives other answers for {', '.join(changed)}"
        _offer_redo(folder, cause, [*redone, *changed])
    for label in kept:
        old, new = records[label], wanted["solvers"][label]
        old.update(relaxlab_code=new["relaxlab_code"], solver_code=new["solver_code"])
        if label in edits.same_measure:
            old.update(measure_code=new["measure_code"], study_code=new["study_code"])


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
        identity=wanted["identity"],
    )
    for label, new in wanted["solvers"].items():
        if label not in labels:  # its generation stays, so that no outdated row comes back
            old = manifest["solvers"].get(label, new)
            manifest["solvers"][label] = new | {"generation": old["generation"]}


def _redo(
    folder: Folder, plan: Plan, wanted: Manifest, stored: Mapping[Key, Ranges], solve: Solve
) -> None:
    """The new rows form a new generation, which takes over only when it is whole."""
    manifest, again = folder.manifest, reaching(plan, stored, folder)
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
