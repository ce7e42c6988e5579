"""The end of a run: its parts become one file that pandas reads as the run's table."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow as pa

from .files import UNFINISHED
from .manifest import MANIFEST
from .shelves import Folder, parts
from .stored import StoredRun

_ABANDONED = 60  # seconds: a younger unfinished file may be that of a `relaxlab plot` at work


def gather(folder: Folder, whole: StoredRun) -> None:
    """Merge the parts into trials.parquet, and clear what a killed run left half written."""
    for path in folder.path.glob(UNFINISHED):
        with suppress(OSError):
            if path.stat().st_mtime < (folder.path / MANIFEST).stat().st_mtime - _ABANDONED:
                path.unlink()
    if parts(folder.path):
        folder.replace(_arrow(rows, whole.attrs) for rows in whole.chunks())


def _arrow(rows: pd.DataFrame, attrs: Mapping[str, Any]) -> pa.Table:
    # pandas' own note of the types would have it read text back as categorical.
    plain = rows.head(0).astype(dict.fromkeys(rows.select_dtypes("category").columns, str))
    notes = pa.Schema.from_pandas(plain, preserve_index=False).metadata
    table = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
    return table.replace_schema_metadata(notes | {b"PANDAS_ATTRS": json.dumps(attrs)})
