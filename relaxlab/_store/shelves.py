"""Places that hold tables of rows, and give back those of a range of trials.

A folder has trials.parquet, and in parts/ the tables that have come since it was written. Each file
notes the generation of its solvers' rows. Only those of the generation in run.json count, so one
write of run.json replaces all the rows of a solver that was redone.
"""

import json
import os
import re
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .._base.errors import InputError
from .files import UNFINISHED, changing, write_atomically
from .manifest import Manifest, read_manifest

TRIALS, PARTS = "trials.parquet", "parts"
_PART = re.compile(r"\d{9,}-[0-9a-f]{8}\.parquet")
_NOTE = b"relaxlab"


class Span(NamedTuple):
    first: int
    stop: int  # the trial after the last
    rows: int


def _span(table: pa.Table) -> Span:
    first, last = pc.min_max(table["trial"]).as_py().values()
    return Span(first, last + 1, len(table))


def _within(table: pa.Table, span: Span, first: int, stop: int) -> pa.Table:
    if first <= span.first and span.stop <= stop:
        return table
    return table.filter(
        pc.and_(pc.greater_equal(table["trial"], first), pc.less(table["trial"], stop))
    )


@dataclass
class Memory:
    """With `draining`, a table is dropped once it has been read to its end."""

    draining: bool = False
    _tables: list[tuple[Span, pa.Table]] = field(default_factory=list)
    _columns: dict[str, set[str]] = field(default_factory=dict)

    def add(self, table: pa.Table) -> None:
        self._tables.append((_span(table), table))
        self._columns.setdefault(table["solver"][0].as_py(), set()).update(table.column_names)

    def spans(self) -> list[Span]:
        return [span for span, _ in self._tables]

    def columns(self) -> dict[str, set[str]]:
        return self._columns

    def read(self, first: int, stop: int, columns: Collection[str]) -> list[pa.Table]:
        found = [
            _within(
                table.select([c for c in table.column_names if c in columns]), span, first, stop
            )
            for span, table in self._tables
            if span.first < stop and first < span.stop
        ]
        if self.draining:
            self._tables = [(span, table) for span, table in self._tables if span.stop > stop]
        return found


class _Contents(NamedTuple):
    stamp: tuple[int, ...]  # changes when the file is replaced
    spans: list[Span]  # of its row groups
    solvers: Mapping[str, Any]  # each one's generation and columns; empty in format 1
    metadata: Any  # kept for trials.parquet, whose footer is long


def parts(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in (folder / PARTS).iterdir() if _PART.fullmatch(path.name))
    except FileNotFoundError:
        return []


class Folder:
    """It can be read while a run writes to it."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest
        self._contents: dict[Path, _Contents] = {}

    def add(self, table: pa.Table) -> None:
        (self.path / PARTS).mkdir(exist_ok=True)
        name = f"{_span(table).first:09d}-{uuid.uuid4().hex[:8]}.parquet"
        self._write(
            self.path / PARTS / name, [table], {table["solver"][0].as_py(): table.column_names}
        )

    def replace(self, tables: Iterable[pa.Table]) -> None:
        """Put one file with these rows in place of all the others."""
        self._write(self.path / TRIALS, tables, self.columns())
        for path in [*parts(self.path), *(self.path / PARTS).glob(UNFINISHED)]:
            with changing(path):
                path.unlink()
        with suppress(OSError):
            (self.path / PARTS).rmdir()

    def spans(self) -> list[Span]:
        self._look()
        return [span for contents in self._contents.values() for span in contents.spans]

    def columns(self) -> dict[str, set[str]]:
        self._look()
        found: dict[str, set[str]] = {}
        for contents in self._contents.values():
            for label, note in contents.solvers.items():
                if note["generation"] == self._generation(label):
                    found.setdefault(label, set()).update(note["columns"])
        return found

    def read(self, first: int, stop: int, columns: Collection[str]) -> list[pa.Table]:
        while True:
            try:
                return [
                    table
                    for path, contents in list(self._contents.items())
                    if any(span.first < stop and first < span.stop for span in contents.spans)
                    for table in self._read(path, first, stop, columns)
                ]
            except FileNotFoundError:  # a run has just merged its parts
                self._look()

    def _generation(self, label: str) -> str:
        return str(self.manifest["solvers"].get(label, {}).get("generation", ""))

    def _write(
        self, path: Path, tables: Iterable[pa.Table], columns: Mapping[str, Collection[str]]
    ) -> None:
        note = {
            s: {"generation": self._generation(s), "columns": sorted(columns[s])} for s in columns
        }
        for label in self.manifest["solvers"].keys() - note.keys() if path.name == TRIALS else ():
            note[label] = {"generation": self._generation(label), "columns": []}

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

    def _look(self) -> None:
        """The parts first: any that has gone by then is in the trials.parquet read after."""
        known, self._contents = self._contents, {}
        for path in [*parts(self.path), self.path / TRIALS]:
            if path in known:
                self._contents[path] = known[path]
            if path.name == TRIALS or path not in known:
                try:
                    with self._opened(path):
                        pass
                except FileNotFoundError:
                    self._contents.pop(path, None)

    @contextmanager
    def _opened(self, path: Path) -> Iterator[pq.ParquetFile]:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            stamp, old = (
                (status.st_ino, status.st_mtime_ns, status.st_size),
                self._contents.get(path),
            )
            try:
                metadata = old.metadata if old and old.stamp == stamp else None
                parquet = pq.ParquetFile(file, metadata=metadata, pre_buffer=False)
                if not old or old.stamp != stamp:
                    self._contents[path] = _index(parquet, stamp, path.name == TRIALS)
                    if old:
                        self._check_unchanged()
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

    def _check_unchanged(self) -> None:
        for label, record in read_manifest(self.path)["solvers"].items():
            if label in self.manifest["solvers"] and record["generation"] != self._generation(
                label
            ):
                raise InputError(f"{label} was redone while {self.path} was open: open it again.")

    def _read(
        self, path: Path, first: int, stop: int, columns: Collection[str]
    ) -> Iterator[pa.Table]:
        with self._opened(path) as parquet:
            contents = self._contents[path]
            outdated = [
                label
                for label in contents.solvers or self.manifest["solvers"]
                if contents.solvers.get(label, {}).get("generation", "") != self._generation(label)
            ]
            if contents.solvers and len(outdated) == len(contents.solvers):
                return
            names = [name for name in parquet.schema_arrow.names if name in columns]
            for group, span in enumerate(contents.spans):
                if span.first < stop and first < span.stop:
                    table = parquet.read_row_group(group, names, use_threads=False)
                    yield self._current(_within(table, span, first, stop), outdated)

    def _current(self, table: pa.Table, outdated: Sequence[str]) -> pa.Table:
        if outdated:
            table = table.filter(pc.invert(pc.is_in(table["solver"], pa.array(outdated))))
        for name, value in self.manifest["filled"].items():
            if name not in table.column_names:
                table = table.append_column(name, pa.repeat(value, len(table)))
        return table


def _index(parquet: pq.ParquetFile, stamp: tuple[int, ...], keep_metadata: bool) -> _Contents:
    metadata, position = parquet.metadata, parquet.schema_arrow.names.index("trial")
    spans = []
    for k in range(metadata.num_row_groups):
        group = metadata.row_group(k)
        known = group.column(position).statistics
        if known is not None and known.has_min_max:
            spans.append(Span(known.min, known.max + 1, group.num_rows))
        else:
            spans.append(_span(parquet.read_row_group(k, ["trial"])))
    solvers = json.loads((metadata.metadata or {}).get(_NOTE, "{}"))
    return _Contents(stamp, spans, solvers, metadata if keep_metadata else None)


Shelf = Memory | Folder
