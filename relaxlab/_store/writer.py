"""Write the files of a finished run: trials.parquet, summary.csv and the figure."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from .files import UNFINISHED, write_atomically, write_text
from .manifest import MANIFEST
from .reader import StoredRun
from .stores import FolderStore, part_files

SUMMARY = "summary.csv"
FIGURE_FORMATS = ("png", "pdf")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ABANDONED_SECONDS = 60  # a younger unfinished file may be that of a `relaxlab plot` at work


def merge_parts(folder: FolderStore, all_rows: StoredRun) -> None:
    """Merge the parts into trials.parquet, and delete what a killed run left half written."""
    for path in folder.path.glob(UNFINISHED):
        with suppress(OSError):
            age = (folder.path / MANIFEST).stat().st_mtime - path.stat().st_mtime
            if age > _ABANDONED_SECONDS:
                path.unlink()
    if part_files(folder.path):
        folder.replace(_to_arrow(rows, all_rows.attrs) for rows in all_rows.chunks())


def _to_arrow(rows: pd.DataFrame, attrs: Mapping[str, Any]) -> pa.Table:
    """A table that `pd.read_parquet` reads back as the run's rows, with their `attrs`."""
    # pandas' own note of the types would have it read text back as categorical.
    plain = rows.head(0).astype(dict.fromkeys(rows.select_dtypes("category").columns, str))
    notes = pa.Schema.from_pandas(plain, preserve_index=False).metadata
    table = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
    return table.replace_schema_metadata(notes | {b"PANDAS_ATTRS": json.dumps(attrs)})


def write_summary_and_figure(
    folder: Path, name: str, summary: pd.DataFrame, draw: Callable[[], Any] | None
) -> None:
    write_text(folder / SUMMARY, csv_text(summary))
    if draw:
        figure = draw()
        for suffix in FIGURE_FORMATS:
            path = folder / f"{Path(name).name}.{suffix}"
            write_atomically(path, partial(figure.savefig, format=suffix))


def csv_text(table: pd.DataFrame) -> str:
    """The table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def escaped(value: Any) -> Any:
        if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
            return f"'{value}"
        return value

    table = table.map(escaped).rename(columns=escaped)
    return str(table.to_csv(index=False, lineterminator="\n"))
