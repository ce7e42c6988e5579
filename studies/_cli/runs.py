"""The commands that make or open a results folder. Its rows stay on disk throughout."""

import inspect
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from relaxlab._base.errors import InputError, warn
from relaxlab._store.files import as_path, write_text
from relaxlab._store.manifest import MANIFEST
from relaxlab._store.reader import StoredRun, cached_summary
from relaxlab._store.stores import part_files
from relaxlab._sweep.runner import write_results
from relaxlab._sweep.study import Study

from .. import load, summarize, to_latex, to_mat, to_pgfplots
from .._api.export_instances import write_instances
from .._api.plot import plot as plot_column
from .._api.sweep import STUDY, with_summary
from .._registry import find_study
from .._tables.ebn0 import EBN0, with_ebn0
from .grids import with_grids
from .report import print_run

# The columns that `export` looks for, in this order, when it is given no y.
_HEADLINES = ("aclr_db", "ber", "gap", "converged", "value", "runtime")


def study(study: Any, **settings: Any) -> None:
    if not inspect.getfullargspec(study.run).varkw:
        raise InputError(f"The run of {study.name} must take **common, and pass it on to sweep.")
    if settings.get("solvers"):
        settings["solvers"] = with_grids(study, settings)
    run = study.run(on_disk=True, **settings)
    study = with_summary(study)
    print_run(study, cached_summary(run, study.summarize), Path(run.attrs["folder"]))


def _study_of(run: StoredRun) -> Study:
    name = run.attrs["study"]
    found = find_study(name, "own_study" in run.attrs)
    if found:
        return with_summary(found)
    print(f"{name} is a study of your own: pass --import FILE.py to use its summary and figure.")
    return find_study(name, own=False) or replace(STUDY, name=name)


def plot(folders: list[str], out: str | None, y: str | None = None, **look: Any) -> None:
    run = load(folders, on_disk=True)
    paths = list(map(as_path, folders))
    study = _study_of(run)
    target = as_path(out or (paths[0] if len(paths) == 1 else f"results/{study.name}-pooled"))
    if (target / MANIFEST).exists() and not all(map(target.samefile, paths)):
        raise InputError(f"{target} holds a run with a figure of its own: choose another --out.")
    view = look.get("panel") or look.get("kind")
    if "kind" in look and y:
        view = f"{view}-{y}"
    if y or look.keys() & {"kind", "hue", "by", "higher_is_better"}:
        if "panel" in look:
            raise InputError(
                "--panel is of the study's own figure: leave out --y, --kind and --hue."
            )
        figure = plot_column(run, y=y, **look)
        study = replace(study, plot=lambda _: figure)
        look = {}
    elif "panel" in look and not _has_panels(study):
        raise InputError(f"The figure of {study.name} has no panels: choose a column with --y.")
    if view:  # the overview stays
        study = replace(study, name=f"{study.name}-{re.sub(r'[^A-Za-z0-9_]+', '-', view)}")
    target.mkdir(parents=True, exist_ok=True)
    table = write_results(target, study, run, **look)
    if any(map(part_files, paths)):
        print("This run is unfinished, so its solvers may have different numbers of trials.")
    print_run(study, table, target)


def _has_panels(study: Study) -> bool:
    found = inspect.getfullargspec(study.plot) if study.plot else None
    return bool(found and (found.varkw or "panel" in (*found.args, *found.kwonlyargs)))


def export(
    folders: list[str],
    path: str,
    *,
    instances: bool,
    pivot: str | None,
    width: float | None,
    x: str | None = None,
    y: str | None = None,
) -> None:
    target = as_path(path)
    suffix = target.suffix.lower()
    if (pivot or width is not None) and (instances or suffix != ".tex"):
        raise InputError("--pivot and --width are for a .tex file: leave them out.")
    if instances:
        if x or y:
            raise InputError("--x and --y have no effect with --instances: leave them out.")
        for file in write_instances(load(folders, on_disk=True), path):
            print(f"Wrote {file}")
        return
    if suffix not in (".tex", ".dat", ".mat"):
        raise InputError(f"Cannot export to {target.name}: end the name in .tex, .dat or .mat.")
    run = load(folders, on_disk=True)
    if suffix == ".mat":
        to_mat(run.rows(), target)
    else:
        table = cached_summary(run, _study_of(run).summarize)
        if y and y not in table:
            table = summarize(run, y)
        if suffix == ".tex":
            if x == EBN0 and x not in table:
                table = with_ebn0(table)
            elif x:
                warn("--x has no effect on a .tex file, unless it is ebn0_db: use --pivot.")
            columns = [y] if y and pivot else None
            write_text(target, to_latex(table, columns, pivot=pivot, width=width))
        else:
            headlines = (*table.attrs.get("metrics", []), *_HEADLINES)
            y = y or next((name for name in headlines if name in table), "objective")
            write_text(target, to_pgfplots(table, y, x))
    print(f"Wrote {target}")
