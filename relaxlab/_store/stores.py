"""The two stores of rows, in memory and in a folder. Each gives back those of a range of trials.

A folder has trials.parquet, and in parts/ the tables that have come since it was written. Each file
notes the generation of its solvers' rows. Only those of the generation in run.json count, so one
write of run.json replaces all the rows of a solver that was redone.
"""

import json
import os
import re
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .._base.errors import InputError
from .files import UNFINISHED, explain_if_in_use, write_atomically
from .manifest import Manifest, read_manifest

TRIALS = "trials.parquet"
PARTS = "parts"
_PART = re.compile(r"\d{9,}-[0-9a-f]{8}\.parquet")
_NOTE = b"relaxlab"


class Span(NamedTuple):
    """The trials that a table covers, and its number of rows."""

    first: int
    stop: int  # the trial after the last
    rows: int

    def overlaps(self, first: int, stop: int) -> bool:
        return self.first < stop and first < self.stop


def _span(table: pa.Table) -> Span:
    first, last = pc.min_max(table["trial"]).as_py().values()
    return Span(first, last + 1, len(table))


def _within(table: pa.Table, span: Span, first: int, stop: int) -> pa.Table:
    if first <= span.first and span.stop <= stop:
        return table
    trial = table["trial"]
    return table.filter(pc.and_(pc.greater_equal(trial, first), pc.less(trial, stop)))


@dataclass
class MemoryStore:
    """The rows of a run without a folder."""

    drop_after_reading: bool = False  # for the last pass, so that the rows are not held twice
    _tables: list[tuple[Span, pa.Table]] = field(default_factory=list)
    _columns: dict[str, set[str]] = field(default_factory=dict)

    def add(self, table: pa.Table) -> None:
        """Keep a table of one solver's rows."""
        self._tables.append((_span(table), table))
        self._columns.setdefault(table["solver"][0].as_py(), set()).update(table.column_names)

    def spans(self) -> list[Span]:
        return [span for span, _ in self._tables]

    def columns(self) -> dict[str, set[str]]:
        """The names of each solver's columns."""
        return self._columns

    def read(self, first: int, stop: int, columns: Collection[str]) -> list[pa.Table]:
        """These columns of the trials from `first` up to `stop`, in no particular order."""
        found = []
        for span, table in self._tables:
            if span.overlaps(first, stop):
                names = [name for name in table.column_names if name in columns]
                found.append(_within(table.select(names), span, first, stop))
        if self.drop_after_reading:
            self._tables = [(span, table) for span, table in self._tables if span.stop > stop]
        return found


class _FileIndex(NamedTuple):
    """What the footer of a Parquet file says."""

    stamp: tuple[int, ...]  # changes when the file is replaced
    spans: list[Span]  # of its row groups
    solvers: Mapping[str, Any]  # each one's generation and columns; empty in format 1
    metadata: Any  # kept for trials.parquet, whose footer is long


def part_files(folder: Path) -> list[Path]:
    """The files of rows that are not yet in trials.parquet."""
    try:
        return sorted(path for path in (folder / PARTS).iterdir() if _PART.fullmatch(path.name))
    except FileNotFoundError:
        return []


class FolderStore:
    """The rows in a results folder, with the methods of `MemoryStore`.

    It can be read while a run writes to it.
    """

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path = path
        self.manifest = manifest
        self._indexes: dict[Path, _FileIndex] = {}
        self._columns_seen: set[str] = set()

    def add(self, table: pa.Table) -> None:
        (self.path / PARTS).mkdir(exist_ok=True)
        name = f"{_span(table).first:09d}-{uuid.uuid4().hex[:8]}.parquet"
        solver = table["solver"][0].as_py()
        self._write(self.path / PARTS / name, [table], {solver: table.column_names})

    def replace(self, tables: Iterable[pa.Table]) -> None:
        """Write these rows as trials.parquet, and delete the parts."""
        no_columns: dict[str, set[str]] = {label: set() for label in self.manifest["solvers"]}
        self._write(self.path / TRIALS, tables, no_columns | self.columns())
        for path in [*part_files(self.path), *(self.path / PARTS).glob(UNFINISHED)]:
            with explain_if_in_use(path):
                path.unlink()
        with suppress(OSError):
            (self.path / PARTS).rmdir()

    def spans(self) -> list[Span]:
        self._refresh()
        return [span for index in self._indexes.values() for span in index.spans]

    def columns(self) -> dict[str, set[str]]:
        self._refresh()
        found: dict[str, set[str]] = {}
        for index in self._indexes.values():
            for label, note in index.solvers.items():
                if note["generation"] == self._generation(label):
                    found.setdefault(label, set()).update(note["columns"])
        return found

    def read(self, first: int, stop: int, columns: Collection[str]) -> list[pa.Table]:
        while True:
            try:
                return [
                    table
                    for path, index in list(self._indexes.items())
                    if any(span.overlaps(first, stop) for span in index.spans)
                    for table in self._read_file(path, first, stop, columns)
                ]
            except FileNotFoundError:  # a run has just merged its parts
                self._refresh()

    def _generation(self, label: str) -> str:
        return str(self.manifest["solvers"].get(label, {}).get("generation", ""))

    def _write(
        self, path: Path, tables: Iterable[pa.Table], columns: Mapping[str, Collection[str]]
    ) -> None:
        """`columns` has the names of each solver's columns, which the file's note keeps."""
        note = {
            label: {"generation": self._generation(label), "columns": sorted(names)}
            for label, names in columns.items()
        }

        def write(file: BinaryIO) -> None:
            remaining = iter(tables)
            table = next(remaining)
            kinds = [(f.name, getattr(f.type, "value_type", f.type)) for f in table.schema]
            schema = pa.schema(kinds, {**(table.schema.metadata or {}), _NOTE: json.dumps(note)})
            repetitive = [name for name, kind in kinds if kind != pa.float64() or name == "snr_db"]
            with pq.ParquetWriter(file, schema, use_dictionary=repetitive) as writer:
                while table is not None:
                    writer.write_table(table.cast(schema))
                    table = next(remaining, None)

        write_atomically(path, write)

    def _refresh(self) -> None:
        """Index the files that the folder holds at this moment.

        The parts come first: one that has gone by then is in the trials.parquet read after them.
        """
        known = self._indexes
        self._indexes = {}
        for path in [*part_files(self.path), self.path / TRIALS]:
            if path in known:
                self._indexes[path] = known[path]
            if path.name == TRIALS or path not in known:  # a part never changes
                try:
                    with self._open(path):
                        pass
                except FileNotFoundError:
                    self._indexes.pop(path, None)

    @contextmanager
    def _open(self, path: Path) -> Iterator[pq.ParquetFile]:
        """Open a file, and index it if it is new or has been replaced."""
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            stamp = (status.st_ino, status.st_mtime_ns, status.st_size)
            old = self._indexes.get(path)
            try:
                if old and old.stamp == stamp:
                    parquet = pq.ParquetFile(file, metadata=old.metadata, pre_buffer=False)
                else:
                    parquet = pq.ParquetFile(file, pre_buffer=False)
                    self._check_no_new_setting(parquet.schema_arrow.names)
                    self._indexes[path] = _index(parquet, stamp, path.name == TRIALS)
                    if old:
                        self._check_not_redone()
                yield parquet
            except InputError:
                raise
            except (pa.ArrowInvalid, OSError, KeyError, ValueError) as error:
                if getattr(error, "errno", None):  # the system's refusal, not the file's fault
                    raise
                raise InputError(
                    f"{path} is damaged ({error}): restore it, or move it out of the folder and "
                    "run the study again to solve its trials anew."
                ) from error

    def _check_no_new_setting(self, columns: Collection[str]) -> None:
        """Rows with a setting that this manifest lacks would be mixed with those without it."""
        if self._columns_seen.issuperset(columns):
            return
        for name in read_manifest(self.path)["row_keys"]:
            if name in columns and name not in self.manifest["row_keys"]:
                raise InputError(f"{self.path} gained {name} while it was open: open it again.")
        self._columns_seen.update(columns)

    def _check_not_redone(self) -> None:
        for label, record in read_manifest(self.path)["solvers"].items():
            is_known = label in self.manifest["solvers"]
            if is_known and record["generation"] != self._generation(label):
                raise InputError(f"{label} was redone while {self.path} was open: open it again.")

    def _read_file(
        self, path: Path, first: int, stop: int, columns: Collection[str]
    ) -> Iterator[pa.Table]:
        with self._open(path) as parquet:
            index = self._indexes[path]
            outdated = [
                label
                for label in index.solvers or self.manifest["solvers"]
                if index.solvers.get(label, {}).get("generation", "") != self._generation(label)
            ]
            if index.solvers and len(outdated) == len(index.solvers):
                return
            names = [name for name in parquet.schema_arrow.names if name in columns]
            for group, span in enumerate(index.spans):
                if not span.overlaps(first, stop):
                    continue
                table = parquet.read_row_group(group, names, use_threads=False)
                table = _within(table, span, first, stop)
                if outdated:
                    table = table.filter(pc.invert(pc.is_in(table["solver"], pa.array(outdated))))
                yield _fill_missing_columns(table, self.manifest)


def _fill_missing_columns(table: pa.Table, manifest: Manifest) -> pa.Table:
    """Add the columns that the folder gained after these rows were stored.

    `filled` has the value of each. A row that does not match its `filled_where` stays empty.
    """
    for name, value in manifest["filled"].items():
        if name in table.column_names:
            continue
        column = pa.repeat(value, len(table))
        for other, needed in manifest.get("filled_where", {}).get(name, {}).items():
            column = pc.if_else(pc.equal(table[other], needed), column, None)
        table = table.append_column(name, column)
    return table


def _index(parquet: pq.ParquetFile, stamp: tuple[int, ...], keep_metadata: bool) -> _FileIndex:
    metadata = parquet.metadata
    position = parquet.schema_arrow.names.index("trial")
    spans = []
    for k in range(metadata.num_row_groups):
        group = metadata.row_group(k)
        known = group.column(position).statistics
        if known is not None and known.has_min_max:
            spans.append(Span(known.min, known.max + 1, group.num_rows))
        else:
            spans.append(_span(parquet.read_row_group(k, ["trial"])))
    solvers = json.loads((metadata.metadata or {}).get(_NOTE, "{}"))
    return _FileIndex(stamp, spans, solvers, metadata if keep_metadata else None)


Store = MemoryStore | FolderStore
