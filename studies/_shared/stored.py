"""Opens a stored run, and writes its summary and figure."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relaxlab._base.errors import InputError

from .catalog import study_module
from .export import csv_text

if TYPE_CHECKING:
    import pandas as pd


def load(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The rows of a stored run, finished or not, as its study's `run` returns them."""
    from relaxlab._sweep import store

    path = Path(folder).expanduser()
    manifest = store.read_manifest(path)
    rows = store.read_rows(path, manifest["row_keys"])
    if rows is None:
        raise InputError(f"{path} holds no finished trial yet: run the study again to continue.")
    if store.parts(path):
        return completed(rows.sort_values("trial", kind="stable", ignore_index=True), manifest)
    return _labelled(rows, manifest)


def completed(rows: pd.DataFrame, manifest: dict[str, Any]) -> pd.DataFrame:
    """Add the columns that a study works out across its rows, if it has any."""
    derive = getattr(study_module(manifest["study"]), "_derive", None)
    return _labelled(derive(rows) if derive else rows, manifest)


def _labelled(rows: pd.DataFrame, manifest: dict[str, Any]) -> pd.DataFrame:
    rows.attrs = {name: manifest[name] for name in ("study", "settings", "channel_name")}
    return rows


def publish(folder: Path, rows: pd.DataFrame) -> None:
    """Write summary.csv, and the figure as PNG and PDF."""
    from relaxlab._sweep import store

    name = rows.attrs["study"]
    study = study_module(name)
    store.write_text(folder / store.SUMMARY, csv_text(study.summarize(rows)))
    figure = study.plot(rows)
    for suffix in ("png", "pdf"):
        store.write_atomically(folder / f"{name}.{suffix}", figure.savefig)
