"""A results folder: run.json, the rows in parts while it runs, and trials.parquet at the end."""

import json
import os
import re
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from .._base.errors import InputError

FORMAT_VERSION = 1
MANIFEST, TRIALS, SUMMARY, PARTS = "run.json", "trials.parquet", "summary.csv", "parts"
_PART = re.compile(r"\d{9}-[0-9a-f]{8}\.parquet")
_CURE = "choose another folder, or pass overwrite=True (--overwrite) to replace it"


def write_atomically(path: Path, write: Callable[[Path], Any]) -> None:
    """After a crash or on a full disk, `path` is either whole or as it was."""
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} to hold {path.name}: create it first.")
    temporary = path.with_name(f".{path.stem}.unfinished{path.suffix}")
    try:
        write(temporary)
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    if os.name == "posix":  # the new name must be on disk before anything that it replaces goes
        folder = os.open(path.parent, os.O_RDONLY)
        with suppress(OSError):  # some network file systems cannot sync a folder
            os.fsync(folder)
        os.close(folder)


def write_text(path: Path, text: str) -> None:
    write_atomically(path, lambda temporary: temporary.write_text(text, encoding="utf-8"))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process ends, however that happens."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but results need a folder: choose another name.")
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout as error:
        raise InputError(
            f"Another run is writing to {folder}: wait for it, or choose another folder."
        ) from error
    try:
        yield
    finally:
        lock.release()


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} has no {MANIFEST}: name the folder that a study wrote.")
    try:
        manifest = json.loads(path.read_text(encoding="utf-8-sig"))
        version = manifest["format_version"]
        complete = {"study", "identity", "row_keys", "trials"} <= manifest.keys()
    except (ValueError, KeyError, TypeError):
        version, complete = FORMAT_VERSION, False
    if version != FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this relaxlab reads {FORMAT_VERSION}: "
            "upgrade relaxlab."
        )
    if not complete:
        raise InputError(
            f"{path} is damaged or is not relaxlab's: restore it, or use another folder."
        )
    return dict(manifest)


def parts(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / PARTS).glob("*") if _PART.fullmatch(path.name))


def read_rows(folder: Path, keys: list[str]) -> pd.DataFrame | None:
    """Every stored row, once. A crash at the end, or a retry, can leave one in two files."""
    paths = [path for path in [folder / TRIALS] if path.exists()] + parts(folder)
    tables = []
    for path in paths:
        try:
            tables.append(pd.read_parquet(path))
        except (ValueError, OSError) as error:
            raise InputError(
                f"{path} is damaged: delete it, and run the study again to redo its trials."
            ) from error
    if len(tables) <= 1:
        return tables[0] if tables else None
    rows = pd.concat(tables, ignore_index=True)
    answers_first = rows.sort_values("status", key=lambda status: status == "failed", kind="stable")
    return answers_first.drop_duplicates(keys).sort_index().reset_index(drop=True)


def claim(folder: Path, manifest: dict[str, Any], overwrite: bool) -> None:
    """Make the locked folder this run's, unless it holds another's."""
    if overwrite:
        for path in _results(folder, manifest["study"]):
            path.unlink()
    elif (folder / MANIFEST).exists():
        stored = read_manifest(folder)
        if differences := list(_differences(stored["identity"], manifest["identity"])):
            raise InputError(f"{folder} holds another run ({'; '.join(differences)}): {_CURE}.")
        # The first run's record stays. Later ones add theirs only where it differs.
        record = {name: manifest[name] for name in ("versions", "machine")}
        known = [{name: stored.get(name) for name in record}, *stored.get("resumed_with", [])]
        trials = max(stored["trials"], manifest["trials"])
        resumed = known[1:] + [record] * (record not in known)
        manifest = manifest | known[0] | {"trials": trials, "resumed_with": resumed}
    elif found := _results(folder, manifest["study"]):
        raise InputError(f"{folder} has a {found[0].name} that no known run wrote: {_CURE}.")
    write_text(folder / MANIFEST, json.dumps(manifest, indent=2, ensure_ascii=False) + "\n")


def _results(folder: Path, study: str) -> list[Path]:
    studies = {study}
    with suppress(InputError):
        studies.add(Path(str(read_manifest(folder)["study"])).name)
    figures = [f"{name}.{suffix}" for name in studies for suffix in ("png", "pdf")]
    named = [folder / name for name in (TRIALS, SUMMARY, *figures)]
    return parts(folder) + [path for path in named if path.exists()]


def _differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> Iterator[str]:
    if stored.get("study") != wanted["study"]:
        yield f"it is a {stored.get('study')} study"
        return
    for name, value in wanted["settings"].items():
        if (old := stored["settings"].get(name)) != value:
            yield f"{name} was {old} and is now {value}"
    if stored["channel_data"] != wanted["channel_data"]:
        yield "the channel data differ"
    for label, code in wanted["solver_code"].items():
        if stored["solver_code"].get(label, code) != code:
            yield f"the solver {label} has changed"
    if stored["relaxlab_code"] != wanted["relaxlab_code"]:
        yield "relaxlab's own code, solvers included, has changed"
    if stored["first_draw"] != wanted["first_draw"] and stored["settings"] == wanted["settings"]:
        yield "NumPy's random numbers have changed"


def write_part(folder: Path, table: pd.DataFrame) -> None:
    (folder / PARTS).mkdir(exist_ok=True)
    name = f"{table['trial'].min():09d}-{uuid.uuid4().hex[:8]}.parquet"
    _write_table(folder / PARTS / name, table)


def write_whole(folder: Path, rows: pd.DataFrame) -> None:
    """Replace the parts by one file that has all their rows."""
    _write_table(folder / TRIALS, rows)
    for path in [*parts(folder), *(folder / PARTS).glob(".*.unfinished.parquet")]:
        path.unlink()
    with suppress(OSError):
        (folder / PARTS).rmdir()


def _write_table(path: Path, table: pd.DataFrame) -> None:
    write_atomically(path, lambda to: table.to_parquet(to, index=False, row_group_size=2**17))
