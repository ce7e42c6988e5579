"""A run's rows, read a range of trials at a time so that their number does not matter."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._base.checks import Array
from .columns import COMMON, first_positions, group_codes
from .coverage import Ranges
from .pooling import once
from .room import check_memory
from .shelves import Shelf, Span

_CHUNK_ROWS = 2**17
_EVERY_TRIAL = 2**62

Key = tuple[Any, ...]  # a cell's values


@dataclass(frozen=True)
class Layout:
    keys: Sequence[str]  # the settings, which end in "solver"
    measured: Sequence[str]  # the study's own columns
    derive: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    derived: Sequence[str] = ()
    # They become columns as rows are read, so that joined tables can tell their runs apart.
    constants: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class StoredRun:
    """Rows that stay on disk. `summarize`, `plot` and `compare` take it in place of a table."""

    attrs: dict[str, Any]
    _shelves: Sequence[Shelf]
    _layout: Layout
    _cells: Sequence[Key]  # in the order of a trial's rows
    _limits: Mapping[Key, int] | None = None  # the trials taken of each cell, or None for all
    _trials: int = _EVERY_TRIAL
    _summaries: dict[Any, pd.DataFrame] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"The rows of a {self.attrs['study']} study, on disk"

    @property
    def columns(self) -> list[str]:
        stored = self._stored_columns()
        at = stored.index("solver")
        return [*stored[:at], *self._constants(stored), *stored[at:], *self._layout.derived]

    def head(self, trials: int) -> "StoredRun":
        """Its first trials."""
        return replace(self, _trials=min(trials, self._trials))

    def chunks(self) -> Iterator[pd.DataFrame]:
        """The rows in order, in tables that hold whole trials. Their text is categorical."""
        derive, stored = self._layout.derive, self._stored_columns()
        for rows, _, _ in self._read(stored):
            for name, value in self._constants(stored).items():
                if isinstance(value, str):
                    value = pd.Categorical.from_codes(np.zeros(len(rows), np.int8), [value])
                rows.insert(rows.columns.get_loc("solver"), name, value)
            yield derive(rows) if derive else rows

    def rows(self) -> pd.DataFrame:
        """All the rows in one table. It is filled column by column, to need no second copy."""
        most = self._most_rows()
        check_memory(most, len(self.columns))
        columns: dict[str, Any] = {}
        filled = 0
        for chunk in self.chunks():
            for name, column in chunk.items():
                if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
                    whole = columns.setdefault(str(name), np.empty(most, column.dtype))
                    whole[filled : filled + len(chunk)] = column
                else:
                    columns.setdefault(str(name), []).append(_plain(column))
            filled += len(chunk)
        for name, parts in columns.items():
            is_list = isinstance(parts, list)
            columns[name] = pd.concat(parts, ignore_index=True) if is_list else parts[:filled]
        rows = pd.DataFrame(columns, copy=False)
        rows.attrs = dict(self.attrs)
        return rows

    def _constants(self, stored: Sequence[str]) -> dict[str, Any]:
        taken = {*stored, *self._layout.derived}
        return {name: value for name, value in self._layout.constants.items() if name not in taken}

    def _most_rows(self) -> int:
        spans = self._spans()
        most = sum(span.rows for span in spans)
        if self._limits is None or "iteration" in self._layout.measured:
            return most
        return min(most, sum(self._limits.values()))

    def _own_columns(self) -> list[str]:
        """Those of the user's measure and of their solvers' details."""
        wanted = None if self._limits is None else {key[-1] for key in self._limits}
        found: set[str] = set()
        for shelf in self._shelves:
            for label, names in shelf.columns().items():
                found |= names if wanted is None or label in wanted else set()
        layout = self._layout
        known = {"trial", "seed", "message", *COMMON, *layout.keys, *layout.measured}
        return sorted(found - known - set(layout.derived))

    def _stored_columns(self) -> list[str]:
        layout = self._layout
        first = ["trial", "seed", *layout.keys, *COMMON, *layout.measured, *self._own_columns()]
        return [*first, "message", *(() if layout.derive else layout.derived)]

    def _stop(self) -> int:
        return min(self._trials, max(self._limits.values()) if self._limits else _EVERY_TRIAL)

    def _spans(self) -> list[Span]:
        stop = self._stop()
        return [span for shelf in self._shelves for span in shelf.spans() if span.first < stop]

    def _read(self, columns: Sequence[str]) -> Iterator[tuple[pd.DataFrame, Array, list[Key]]]:
        """Chunks with these columns, with each row's index into the list of cells."""
        keys, places = self._layout.keys, {key: k for k, key in enumerate(self._cells)}
        for first, stop in itertools.pairwise(_boundaries(self._spans(), self._stop())):
            tables = [t for shelf in self._shelves for t in shelf.read(first, stop, set(columns))]
            if not any(map(len, tables)):
                continue
            rows = _joined(tables).reindex(columns=columns)
            del tables
            codes = group_codes(rows, keys)
            seen = list(rows[list(keys)].take(first_positions(codes)).itertuples(False, None))
            cell = np.array([places.setdefault(key, len(places)) for key in seen])[codes]
            trial, seed = rows["trial"].to_numpy(), rows["seed"].to_numpy()
            ranks = [cell, trial, seed]
            if "iteration" in rows:
                ranks.insert(0, rows["iteration"].to_numpy())
            order = np.lexsort(ranks)
            if self._limits is not None:
                limits = np.array([self._limits.get(key, 0) for key in seen])[codes]
                order = order[(trial < limits)[order]]
            rows = rows.take(order).set_axis(cell[order])
            if (np.diff(rows.index) == 0)[np.diff(trial[order]) == 0].any():
                rows = once(rows, keys)
            if len(rows):
                yield rows.reset_index(drop=True), rows.index.to_numpy(), list(places)


def select(run: StoredRun, limits: Mapping[Key, int] | None) -> StoredRun:
    """The first trials of some cells, in the order given, or with None all the rows."""
    chosen = run if limits is None else replace(run, _cells=list(limits), _limits=limits)
    return replace(chosen, attrs=run.attrs | {"metrics": chosen._own_columns()})


def some_columns(
    run: StoredRun, columns: Sequence[str]
) -> Iterator[tuple[pd.DataFrame, Array, list[Key]]]:
    """Quicker than `chunks`, where no derived column is needed."""
    traced = ["iteration"] * ("iteration" in run._layout.measured)
    return run._read(["trial", "seed", *run._layout.keys, "status", *traced, *columns])


def coverage(run: StoredRun) -> tuple[dict[Key, Ranges], dict[Key, Ranges]]:
    """For each cell, the trials that have a row, and those whose row is a failure."""
    stored: dict[Key, Ranges] = {}
    failed: dict[Key, Ranges] = {}
    for rows, cell, cells in some_columns(run, []):
        trial, lost = rows["trial"].to_numpy(), (rows["status"] == "failed").to_numpy()
        for found, chosen in ((stored, slice(None)), (failed, lost)):
            for index, trials in pd.Series(trial[chosen]).groupby(cell[chosen]):
                found.setdefault(cells[index], Ranges()).extend(trials.to_numpy())
    return stored, failed


def summary(run: StoredRun, summarize: Callable[[StoredRun], pd.DataFrame]) -> pd.DataFrame:
    """Remembered, since the file, the figure and the printed table all need it."""
    if summarize not in run._summaries:
        run._summaries[summarize] = summarize(run)
    return run._summaries[summarize]


def _boundaries(spans: Sequence[Span], stop: int) -> list[int]:
    """Trials with about a chunk of rows between them, if each span's rows are evenly spread."""
    if not spans:
        return []
    firsts, stops, rows = np.transpose(spans)
    edges, where = np.unique(np.concatenate([firsts, stops]), return_inverse=True)
    density = rows / (stops - firsts)
    slopes = np.bincount(where, np.concatenate([density, -density])).cumsum()[:-1]
    before = np.append(0, (slopes.clip(0) * np.diff(edges)).cumsum())
    inner = np.interp(np.arange(_CHUNK_ROWS, before[-1], _CHUNK_ROWS), before, edges).astype(int)
    return np.unique(np.minimum([edges[0], *inner, edges[-1]], stop)).tolist()


def _joined(tables: Sequence[pa.Table]) -> pd.DataFrame:
    def coded(table: pa.Table) -> pa.Table:
        columns = {
            name: column.cast(pa.string()).dictionary_encode()
            if column.type in (pa.string(), pa.large_string())
            else column
            for name, column in zip(table.column_names, table.columns, strict=True)
        }
        return pa.table(columns)

    whole = pa.concat_tables(map(coded, tables), promote_options="permissive")
    return whole.to_pandas(use_threads=False)


def _plain(column: pd.Series) -> pd.Series:
    """Text as pandas holds it by default, since a categorical refuses new values."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pa.array(column).dictionary_decode().to_pandas()
    return column
