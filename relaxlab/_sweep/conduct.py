"""Runs a plan: finds what is missing, has the engine solve it, and returns the rows asked for."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._problems.spec import ProblemSpec
from .._solvers.warmup import warm_up
from .._store.columns import COMMON
from .._store.coverage import Ranges
from .._store.files import as_path, locked
from .._store.gathering import gather
from .._store.manifest import MANIFEST, Manifest, write_manifest
from .._store.publishing import publish
from .._store.room import check_disk, check_memory
from .._store.shelves import Folder, Memory, Shelf
from .._store.stored import Key, StoredRun, select, summary
from . import growth, review
from .engine import Engine
from .opening import opened
from .plan import Plan
from .progress import progress_bar
from .record import manifest_of, run_id
from .settings import Execution
from .study import Study
from .workers import Workers, open_workers

_TYPICAL_TRACE = 50  # iterations


def conduct(plan: Plan, how: Execution) -> Any:
    """A DataFrame, or with `on_disk` a `StoredRun`."""
    manifest = manifest_of(plan)
    path = None if how.out is None else _folder(how.out, manifest)
    how = replace(how, redo=growth.solvers_to_redo(how.redo, plan, path))
    if not plan.stopping:
        rows = plan.trials * len(plan.cells)
        _check_room(plan, how, rows, 0 if path and (path / MANIFEST).exists() else rows, path)
    if plan.pool:
        how.say(manifest["channels"])
    review.check_channels(plan)

    with ExitStack() as stack:
        if path:
            stack.enter_context(locked(path))
        with open_workers(how.jobs, how.scheduler) as workers:
            shelf: Shelf = Memory()
            stored: dict[Key, Ranges] = {}
            failed: dict[Key, Ranges] = {}
            if path:
                solve = partial(_solve_all, workers, how.quiet)
                shelf, stored, failed = growth.join(path, plan, manifest, how, solve)
            kept = {
                k: t - failed[k] if how.retry_failed and k in failed else t
                for k, t in stored.items()
            }
            if (held := sum(map(len, kept.values()))) and not how.redo:
                how.say(f"Keeping the {held:,} rows that {path} holds already.")
            limits, any_failed = _solve_missing(plan, how, manifest, workers, shelf, kept)

        run = select(opened([shelf], [manifest], plan.study), limits)
        if isinstance(shelf, Folder):
            whole = opened([shelf], [shelf.manifest], plan.study)
            gather(shelf, whole)
            if any(trials.edges[-1] > limits.get(key, 0) for key, trials in stored.items()):
                how.say(f"{path} holds more than was asked for, and its figure shows it all.")
            else:
                whole = run
            run.attrs["folder"] = str(path)
            write_results(shelf.path, plan.study, whole)
        own = any(not solver.solver.builtin for solver in plan.solvers.values())
        if any_failed or failed or own:  # else this pass over the rows could find nothing
            review.report(plan, run, how)
        if how.on_disk:
            return run
        if isinstance(shelf, Memory):
            shelf.draining = True
        return run.rows()


def _folder(out: str, manifest: Manifest) -> Path:
    """`{id}` gives each choice of settings its own folder. One that release 0.2 named is kept."""
    new, old = (as_path(out.replace("{id}", run_id(manifest, each))) for each in ("short", "old"))
    return old if not new.exists() and (old / MANIFEST).exists() else new


def write_results(folder: Path, study: Study, run: StoredRun, **drawing: Any) -> pd.DataFrame:
    """summary.csv, and the figure as PNG and PDF."""
    table = summary(run, study.summarize)  # type: ignore[arg-type]
    draw = study.plot and partial(study.plot, run if study.traced else table, **drawing)
    publish(folder, study.name, table, draw)
    return table


def _check_room(plan: Plan, how: Execution, returned: int, new: int, path: Path | None) -> None:
    study = plan.study
    columns = 3 + len(plan.keys) + len(COMMON) + len(study.columns) + len(study.derived)
    each = _TYPICAL_TRACE if study.traced else 1
    if not how.on_disk:
        check_memory(each * returned, columns)
    if path:
        check_disk(each * new, columns, path)


def _solve_all(
    workers: Workers, quiet: bool, plan: Plan, missing: Mapping[Key, Ranges], shelf: Shelf
) -> None:
    total, done = sum(map(len, missing.values())), 0
    with progress_bar(plan.study.name, quiet or isinstance(shelf, Memory)) as show:
        for count in _engine(plan, workers, missing, shelf).solve(missing):
            show((done := done + count) / total)


def _engine(plan: Plan, workers: Workers, missing: Mapping[Key, Ranges], shelf: Shelf) -> Engine:
    cells = [cell for cell in plan.cells if missing.get(tuple(cell.values()))]
    for label, shape in dict.fromkeys(
        (cell["solver"], ProblemSpec.from_settings(cell)) for cell in cells
    ):
        warm_up(plan.solvers[label], shape.checked())  # here, so that the workers find it compiled
    return Engine(plan, workers, shelf.add)


def _solve_missing(
    plan: Plan,
    how: Execution,
    manifest: Manifest,
    workers: Workers,
    shelf: Shelf,
    kept: Mapping[Key, Ranges],
) -> tuple[dict[Key, int], bool]:
    """Returns the number of trials that each cell gets, and whether a new row failed."""

    def lacking(key: Key, first: int, stop: int) -> Ranges:
        return Ranges([first, stop]) - kept.get(key, Ranges())

    limits = {tuple(cell.values()): plan.trials for cell in plan.cells}
    active, done, first = list(limits), 0, 0
    stop = min(plan.stopping.first_check, plan.trials) if plan.stopping else plan.trials
    engine = _engine(plan, workers, {key: lacking(key, 0, plan.trials) for key in limits}, shelf)
    with progress_bar(plan.study.name, how.quiet) as show:
        while active:
            missing = {key: trials for key in active if (trials := lacking(key, first, stop))}
            path = shelf.path if isinstance(shelf, Folder) else None
            if plan.stopping or kept:
                asked = sum(min(limit, stop) for limit in limits.values())
                _check_room(plan, how, asked, sum(map(len, missing.values())), path)
            if missing and isinstance(shelf, Folder):
                growth.note_version(shelf.manifest, plan.keys, missing)
                write_manifest(shelf.path, shelf.manifest)
            total = done + sum(len(lacking(key, first, plan.trials)) for key in active)
            for count in engine.solve(missing):
                show((done := done + count) / total)
            if not plan.stopping or stop == plan.trials:
                break
            so_far = select(opened([shelf], [manifest], plan.study), dict.fromkeys(active, stop))
            finished = set(plan.stopping.finished(so_far)[plan.keys].itertuples(False, None))
            limits |= dict.fromkeys(finished, stop)
            active = [key for key in active if key not in finished]
            first, stop = stop, min(math.ceil(1.5 * stop), plan.trials)
        show(1.0)
    return limits, engine.any_failed
