"""The commands that make or open a results folder. Its rows stay on disk throughout."""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import Any

from relaxlab._base.errors import InputError
from relaxlab._store.files import as_path, write_text
from relaxlab._store.manifest import MANIFEST
from relaxlab._store.shelves import parts
from relaxlab._store.stored import StoredRun, summary
from relaxlab._sweep.conduct import write_results
from relaxlab._sweep.study import Study

from .. import _sweep, load, summarize, to_latex, to_mat, to_pgfplots
from .._catalog import find_study
from .report import print_run

_HEADLINES = ("aclr_db", "ber", "gap", "converged", "value", "runtime")


def study(study: Any, **settings: Any) -> None:
    if not inspect.getfullargspec(study.run).varkw:
        raise InputError(f"The run of {study.name} must take **common, and pass it on to sweep.")
    run, study = study.run(on_disk=True, **settings), _sweep.completed(study)
    print_run(study, summary(run, study.summarize), Path(run.attrs["folder"]))


def _declaration(run: StoredRun) -> Study:
    name = run.attrs["study"]
    if found := find_study(name, "own_study" in run.attrs):
        return _sweep.completed(found)
    print(f"{name} is a study of your own: pass --import FILE.py to use its summary and figure.")
    return find_study(name, own=False) or replace(_sweep.STUDY, name=name)


def plot(folders: list[str], out: str | None, y: str | None = None, **look: Any) -> None:
    run, paths = load(folders, on_disk=True), list(map(as_path, folders))
    study = _declaration(run)
    target = as_path(out or (paths[0] if len(paths) == 1 else f"results/{study.name}-pooled"))
    if (target / MANIFEST).exists() and not all(map(target.samefile, paths)):
        raise InputError(f"{target} holds a run with a figure of its own: choose another --out.")
    if y:
        figure = _sweep.plot(run, y=y, **look)
        study, look = replace(study, plot=lambda _: figure), {}
    target.mkdir(parents=True, exist_ok=True)
    table = write_results(target, study, run, **look)
    if any(map(parts, paths)):
        print("This run is unfinished, so its solvers may have different numbers of trials.")
    print_run(study, table, target)


def export(folders: list[str], path: str, x: str | None = None, y: str | None = None) -> None:
    target = as_path(path)
    if (suffix := target.suffix.lower()) not in (".tex", ".dat", ".mat"):
        raise InputError(f"Cannot export to {target.name}: end the name in .tex, .dat or .mat.")
    run = load(folders, on_disk=True)
    if suffix == ".mat":
        to_mat(run.rows(), target)
    else:
        table = summary(run, _declaration(run).summarize)  # type: ignore[arg-type]
        table = summarize(run, y) if y and y not in table else table
        if suffix == ".tex":
            write_text(target, to_latex(table))
        else:
            headlines = (*table.attrs.get("metrics", []), *_HEADLINES)
            y = y or next((name for name in headlines if name in table), "objective")
            write_text(target, to_pgfplots(table, y, x))
    print(f"Wrote {target}")
