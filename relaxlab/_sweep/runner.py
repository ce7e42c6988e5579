"""Run a plan: find the rows that are missing, have them solved, and return those asked for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._store.capacity import check_disk, check_memory
from .._store.columns import COMMON, CaseKey, case_keys
from .._store.files import as_path
from .._store.locks import locked
from .._store.manifest import MANIFEST, Manifest, write_manifest
from .._store.ranges import Ranges
from .._store.reader import StoredRun, TrialsByCase, cached_summary, hide_settings, select
from .._store.stores import FolderStore, MemoryStore, Store
from .._store.writer import merge_parts, write_summary_and_figure
from . import diagnostics, resume
from .manifests import manifest_of, note_version, open_run, run_id
from .options import RunOptions
from .plan import Plan
from .progress import progress_bar
from .scheduler import Scheduler
from .study import Study
from .workers import Workers, open_workers

_TYPICAL_TRACE = 50  # iterations


def run_plan(plan: Plan, options: RunOptions) -> Any:
    """Return the plan's rows as a DataFrame, or with `on_disk` as a `StoredRun`."""
    manifest = manifest_of(plan)
    path = None if options.out is None else _folder_path(options.out, manifest)
    options = replace(options, redo=resume.solvers_to_redo(options.redo, plan, path))
    if not plan.stopping:
        rows = plan.trials * len(plan.cases)
        is_resumed = path is not None and (path / MANIFEST).exists()
        _check_capacity(plan, options, path, returned=rows, new=0 if is_resumed else rows)
    if plan.file:
        options.say(manifest["channels"])
    diagnostics.check_channels(plan)
    if path is None:
        return _run_in_memory(plan, manifest, options)
    with locked(path):
        run = _run_in_folder(plan, manifest, options, path)
        return run if options.on_disk else run.rows()


def _run_in_memory(plan: Plan, manifest: Manifest, options: RunOptions) -> pd.DataFrame:
    store = MemoryStore()
    with open_workers(options.jobs, options.scheduler) as workers:
        solved = _solve_missing(plan, manifest, options, workers, store, kept={})
    run = select(open_run([store], [manifest], plan.study), solved.limits)
    diagnostics.check_rows(plan, run, options, solved.any_failed)
    store.drop_after_reading = True
    return run.rows()


def _run_in_folder(asked: Plan, manifest: Manifest, options: RunOptions, path: Path) -> StoredRun:
    with open_workers(options.jobs, options.scheduler) as workers:
        # This plan also has the settings that only the folder had. `manifest` gains them too.
        opened = resume.open_folder(path, asked, manifest, options, workers)
        plan, folder, stored, failed, retried = opened
        kept = stored | {key: stored[key] - trials for key, trials in retried.items()}
        held = sum(map(len, kept.values()))
        if held and not options.redo:
            options.say(f"Keeping the {held:,} rows that {path} holds already.")
        solved = _solve_missing(plan, manifest, options, workers, folder, kept)

    run = select(open_run([folder], [manifest], plan.study), solved.limits)
    run.attrs["folder"] = str(path)
    all_rows = open_run([folder], [folder.manifest], plan.study)
    merge_parts(folder, all_rows)
    if any(trials.edges[-1] > solved.limits.get(key, 0) for key, trials in stored.items()):
        options.say(f"{path} holds more than was asked for, and its figure shows it all.")
        write_results(path, plan.study, all_rows)
    else:
        write_results(path, plan.study, run)
    diagnostics.check_rows(plan, run, options, solved.any_failed or bool(failed))

    own_settings = {*asked.keys, *asked.constants}
    not_asked_for = [name for name in (*plan.keys, *plan.constants) if name not in own_settings]
    return hide_settings(run, not_asked_for) if not_asked_for else run


def write_results(folder: Path, study: Study, run: StoredRun, **drawing: Any) -> pd.DataFrame:
    """Write a run's summary.csv and its figure, and return the summary."""
    summary = cached_summary(run, study.summarize)
    draw = None
    if study.plot:
        draw = partial(study.plot, run if study.traced else summary, **drawing)
    write_summary_and_figure(folder, study.name, summary, draw)
    return summary


def _folder_path(out: str, manifest: Manifest) -> Path:
    """`{id}` gives each choice of settings its own folder. One that release 0.2 named is kept."""
    new = as_path(out.replace("{id}", run_id(manifest, "short")))
    old = as_path(out.replace("{id}", run_id(manifest, "old")))
    return old if not new.exists() and (old / MANIFEST).exists() else new


def _check_capacity(
    plan: Plan, options: RunOptions, path: Path | None, *, returned: int, new: int
) -> None:
    """Raise if the rows to be returned cannot fit in memory, or the new ones on disk."""
    study = plan.study
    columns = 3 + len(plan.keys) + len(COMMON) + len(study.columns) + len(study.derived)
    rows_each = _TYPICAL_TRACE if study.traced else 1
    if not options.on_disk:
        check_memory(rows_each * returned, columns)
    if path:
        check_disk(rows_each * new, columns, path)


@dataclass(frozen=True)
class _Solved:
    limits: dict[CaseKey, int]  # the number of trials that each case has got
    any_failed: bool


def _solve_missing(
    plan: Plan,
    manifest: Manifest,
    options: RunOptions,
    workers: Workers,
    store: Store,
    kept: Mapping[CaseKey, Ranges],
) -> _Solved:
    """Solve the plan's rows that are not among the `kept` ones, and add them to the store.

    With a stopping rule this goes in rounds, and the cases that it calls finished drop out.
    """
    limits = dict.fromkeys(plan.case_keys, plan.trials)
    active = plan.case_keys

    def missing_between(first: int, stop: int) -> TrialsByCase:
        lacking = {key: Ranges([first, stop]) - kept.get(key, Ranges()) for key in active}
        return {key: trials for key, trials in lacking.items() if trials}

    scheduler = Scheduler(plan, workers, store)
    scheduler.warm_up(missing_between(0, plan.trials))
    path = store.path if isinstance(store, FolderStore) else None
    done = first = 0
    stop = min(plan.stopping.first_check, plan.trials) if plan.stopping else plan.trials
    with progress_bar(plan.study.name, options.quiet) as show:
        while active:
            missing = missing_between(first, stop)
            if plan.stopping or kept:
                returned = sum(min(limit, stop) for limit in limits.values())
                new = sum(map(len, missing.values()))
                _check_capacity(plan, options, path, returned=returned, new=new)
            if missing and isinstance(store, FolderStore):
                note_version(store.manifest, missing)
                write_manifest(store.path, store.manifest)
            total = done + sum(map(len, missing_between(first, plan.trials).values()))
            for count in scheduler.solve(missing):
                done += count
                show(done / total)
            if not plan.stopping or stop == plan.trials:
                break
            so_far = select(open_run([store], [manifest], plan.study), dict.fromkeys(active, stop))
            finished = set(case_keys(plan.stopping.finished(so_far), plan.keys))
            limits |= dict.fromkeys(finished, stop)
            active = [key for key in active if key not in finished]
            first = stop
            stop = min(math.ceil(1.5 * stop), plan.trials)
        show(1.0)
    return _Solved(limits, scheduler.any_failed)
