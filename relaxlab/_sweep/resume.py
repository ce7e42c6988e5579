"""Resume or extend a stored run: decide what is refused, what is kept and what is solved again."""

import copy
import json
import shlex
import uuid
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, NoReturn

from .._base.checks import suggest
from .._base.errors import InputError, SolverError
from .._solvers.configured import configure
from .._solvers.options import name_in_label
from .._store.columns import CaseKey
from .._store.files import explain_if_in_use
from .._store.manifest import (
    FORMAT_1_COPY,
    MANIFEST,
    Manifest,
    key_names,
    read_manifest,
    write_manifest,
)
from .._store.ranges import Ranges
from .._store.reader import TrialsByCase, select, stored_trials
from .._store.stores import TRIALS, FolderStore, part_files
from .._store.writer import FIGURE_FORMATS, SUMMARY
from .code_changes import (
    Edits,
    find_edits,
    solvers_with_other_answers,
    warn_of_edited_models,
)
from .manifests import (
    experiment_differences,
    instance_differences,
    manifest_of,
    note_version,
    open_run,
    values_by_key,
)
from .new_settings import align_settings, aligned_plan
from .options import RunOptions
from .plan import Plan, plan_for_stored_cases
from .scheduler import solve_rows
from .workers import Workers

_CURE = "choose another folder, or pass overwrite=True (--overwrite) to replace it"


class OpenedFolder(NamedTuple):
    plan: Plan  # with any settings that the folder has and the call left out
    folder: FolderStore
    stored: TrialsByCase
    failed: TrialsByCase  # those of the stored rows that are failures
    retried: TrialsByCase  # those to solve again: on request, or since a file has gained answers


def open_folder(
    path: Path, plan: Plan, wanted: Manifest, options: RunOptions, workers: Workers
) -> OpenedFolder:
    """Make a locked folder ready for the plan's rows, or raise if it holds another run.

    `wanted` is the plan's manifest. It gains the settings that only the folder has.
    """
    if options.overwrite or not (path / MANIFEST).exists():
        return OpenedFolder(plan, _start_run(path, wanted, options.overwrite), {}, {}, {})

    folder = FolderStore(path, read_manifest(path))
    align_settings([folder.manifest, wanted], plan.study)
    differences = list(experiment_differences(folder.manifest, wanted))
    if not differences:
        differences = list(instance_differences(folder.manifest, wanted))
    if differences:
        raise InputError(f"{path} holds another run ({'; '.join(differences)}): {_CURE}.")
    plan = aligned_plan(plan, wanted)
    warn_of_edited_models(folder.manifest, wanted)

    stored, failed = stored_trials(open_run([folder], [folder.manifest], plan.study))
    held = list(dict.fromkeys(key[-1] for key in stored))
    edits = find_edits(folder, plan, wanted, stored, workers)
    redone = _stored_solvers_to_redo(folder, plan, held, options.redo, edits)

    # Solvers that the call does not ask for may have to be checked or redone too.
    others = {
        name: configure(name) for name in (*redone, *edits.unsure) if name not in plan.solvers
    }
    kept = [label for label in (*plan.solvers, *others) if label in held and label not in redone]
    full_plan = replace(plan, solvers={**others, **plan.solvers})
    if others:
        wanted = manifest_of(full_plan)
    changed = solvers_with_other_answers(folder, full_plan, kept, edits, workers)
    if changed:
        who = "your code now" if set(changed) & set(edits.unsure) else "this version of relaxlab"
        cause = f"{who} gives other answers for {', '.join(changed)}"
        _offer_redo(folder, cause, [*redone, *changed])
    if set(edits.unsure) & set(kept):
        options.say(
            f"{path} has digests of your code that cannot be compared here. Some of its rows were "
            "solved again, and they agree."
        )
    _renew_fingerprints(folder.manifest, wanted, kept, edits)
    _extend_manifest(folder.manifest, wanted, stored)

    if redone:
        options.say(f"Solving the stored rows of {', '.join(redone)} again.")
        rows = {key: trials for key, trials in stored.items() if key[-1] in redone}
        _start_generations(folder, wanted, list(dict.fromkeys(key[-1] for key in rows)))
        _redo(folder, full_plan, rows, workers, options.quiet)
        stored, failed = stored_trials(open_run([folder], [folder.manifest], plan.study))
    write_manifest(path, folder.manifest)
    retried = {key: trials for key, trials in failed.items() if key[-1] in edits.more_answers}
    return OpenedFolder(plan, folder, stored, failed, failed if options.retry_failed else retried)


def _start_run(path: Path, manifest: Manifest, overwrite: bool) -> FolderStore:
    for file in _result_files(path, manifest["study"]):
        if not overwrite:
            raise InputError(f"{path} has a {file.name} that no known run wrote: {_CURE}.")
        with explain_if_in_use(file):
            file.unlink()
    write_manifest(path, manifest)
    return FolderStore(path, copy.deepcopy(manifest))


def _result_files(folder: Path, study: str) -> list[Path]:
    """The files in a folder that a run of this study, or the run that it holds, would write."""
    studies = {study}
    with suppress(InputError):
        studies.add(str(read_manifest(folder)["study"]))
    figures = {f"{Path(name).name}.{suffix}" for name in studies for suffix in FIGURE_FORMATS}
    named = [folder / name for name in (TRIALS, SUMMARY, FORMAT_1_COPY, *sorted(figures))]
    return part_files(folder) + [path for path in named if path.exists()]


def solvers_to_redo(names: Sequence[str], plan: Plan, path: Path | None) -> list[str]:
    """For each name in `redo`, the label itself, or else every variant of that solver.

    Solvers that the call does not ask for may be named too, if the folder holds them.
    """
    held = []
    if names and path and (path / MANIFEST).exists():
        with suppress(InputError):  # a damaged folder is reported when it is opened
            held = list(read_manifest(path)["solvers"])
    found: list[str] = []
    for name in names:
        meant = _labels_named(name, plan.solvers) or _labels_named(name, held)
        if not meant:
            cure = suggest(str(name), list(dict.fromkeys([*plan.solvers, *held])))
            raise InputError(f"redo names {name!r}, which is not among the solvers: {cure}")
        found += meant
    return found


def _labels_named(name: str, labels: Collection[str]) -> list[str]:
    if name in labels:
        return [name]
    return [label for label in labels if name_in_label(label) == name]


def _stored_solvers_to_redo(
    folder: FolderStore, plan: Plan, held: Sequence[str], redo: Sequence[str], edits: Edits
) -> list[str]:
    """The stored labels that `redo` stands for. Raises if an edit has outdated any other."""
    redone = [label for label in redo if label in held]
    # A solver in `redo` stands for all its stored variants that an edit has outdated.
    names = {name_in_label(label) for label in redo}
    redone += [each for each in edits.causes if name_in_label(each) in names and each not in redone]
    outdated = [label for label in edits.causes if label not in redone]
    if outdated:
        causes = " and ".join(dict.fromkeys(edits.causes[label] for label in outdated))
        offered = [
            label if label in plan.solvers else name_in_label(label)
            for label in (*redone, *outdated)
        ]
        _offer_redo(folder, causes, list(dict.fromkeys(offered)))
    return redone


def _offer_redo(folder: FolderStore, cause: str, labels: Sequence[str]) -> NoReturn:
    raise InputError(
        f"{folder.path} holds rows from before, and {cause}: pass redo={json.dumps(labels)} "
        f"(--redo {shlex.quote(','.join(labels))}) to solve those rows again and keep the others."
    )


def _renew_fingerprints(
    manifest: Manifest, wanted: Manifest, checked: Sequence[str], edits: Edits
) -> None:
    """Record that the current code gives the stored rows of these solvers."""
    for label in checked:
        old = manifest["solvers"][label]
        new = wanted["solvers"][label]
        old.update(relaxlab_code=new["relaxlab_code"], solver_code=new["solver_code"])
        if label in edits.same_measure:
            old.update(measure_code=new["measure_code"], study_code=new["study_code"])


def _extend_manifest(manifest: Manifest, wanted: Manifest, stored: Collection[CaseKey]) -> None:
    """Add a call's cases, sources and solvers to the folder's manifest."""
    asked = list(map(tuple, wanted["cells"]))
    held = [key for key in (*map(tuple, manifest["cells"]), *stored) if key in stored]
    # A call that asks for all that is held sets the order of the rows.
    cases = list(dict.fromkeys(asked if set(held) <= set(asked) else held + asked))

    # The first call's versions and machine stay. Later calls add theirs only where they differ.
    first = {name: manifest.get(name) for name in ("versions", "machine")}
    current = {name: wanted[name] for name in first}
    if current != first and current not in manifest.get("resumed_with", []):
        manifest.setdefault("resumed_with", []).append(current)

    sources = manifest["sources"] | wanted["sources"]
    if not wanted["identity"]["channel_data"] and len(sources) > 1:
        manifest["channels"] = manifest["channel_name"] = ", ".join(sources)
    manifest.update(
        cells=cases,
        trials=max(manifest["trials"], wanted["trials"]),
        settings=wanted["settings"] | values_by_key(key_names(wanted), cases),
        sources=sources,
        columns=list(dict.fromkeys(wanted["columns"] + manifest["columns"])),
        derived=wanted["derived"],
        own_study=wanted["own_study"],
        identity=wanted["identity"],
    )
    if "criteria" in wanted:
        manifest["criteria"] |= wanted["criteria"]
    if "constellations" in wanted:
        manifest["constellations"] = wanted["constellations"] | manifest.get("constellations", {})
    with_rows = {key[-1] for key in stored}
    for label, new in wanted["solvers"].items():
        if label not in with_rows:  # its generation stays, so that no outdated row comes back
            old = manifest["solvers"].get(label, new)
            manifest["solvers"][label] = new | {"generation": old["generation"]}


def _start_generations(folder: FolderStore, wanted: Manifest, labels: Sequence[str]) -> None:
    """Note a new generation for each solver, unless the same code has begun one already."""
    pending = folder.manifest.setdefault("redoing", {})
    for label in labels:
        new = wanted["solvers"][label]
        begun = pending.get(label, {})
        if any(begun.get(name) != new[name] for name in new if name.endswith("_code")):
            pending[label] = new | {"generation": uuid.uuid4().hex[:8], "solved_by": []}
    write_manifest(folder.path, folder.manifest)


def _redo(
    folder: FolderStore, plan: Plan, rows: Mapping[CaseKey, Ranges], workers: Workers, quiet: bool
) -> None:
    """Solve stored rows again as a new generation, which takes over only when it is whole."""
    manifest = folder.manifest
    records = {key[-1]: manifest["redoing"][key[-1]] for key in rows}
    future = FolderStore(folder.path, manifest | {"solvers": manifest["solvers"] | records})
    limits = {key: trials.edges[-1] for key, trials in rows.items()}
    new_rows = select(open_run([future], [future.manifest], plan.study), limits)
    done, _ = stored_trials(new_rows)
    missing = {key: trials - done.get(key, Ranges()) for key, trials in rows.items()}
    solve_rows(plan_for_stored_cases(plan, rows, folder.path), missing, workers, future, quiet)
    note_version(future.manifest, rows)

    done, failed = stored_trials(new_rows)
    answered = {key[-1] for key, trials in done.items() if trials - failed.get(key, Ranges())}
    for label, record in records.items():
        del manifest["redoing"][label]
        if label in answered:
            manifest["solvers"][label] = record
    write_manifest(folder.path, manifest)
    broken = [label for label in records if label not in answered]
    if broken:
        chunk = next(chunk for chunk in new_rows.chunks() if broken[0] in set(chunk["solver"]))
        first = chunk["message"][chunk["solver"] == broken[0]].iloc[0]
        raise SolverError(
            f"Every new row of {broken[0]} failed, so its old rows stay. First: {first}"
        )
