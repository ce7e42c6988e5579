"""Read a run's rows in order, a range of trials at a time, so that their number does not matter."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from .._base.checks import Array
from .capacity import check_memory
from .columns import COMMON, CaseKey, case_keys, drop_repeated_trials, first_positions, group_codes
from .ranges import Ranges
from .stores import Span, Store

_CHUNK_ROWS = 2**17
_EVERY_TRIAL = 2**62

TrialsByCase = dict[CaseKey, Ranges]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The columns of a run, by their roles."""

    keys: Sequence[str]  # the settings, and then "solver"
    measured: Sequence[str]  # the study's own columns
    derive: Callable[[pd.DataFrame], pd.DataFrame] | None  # adds the columns `derived`
    derived: Sequence[str]
    # They become columns as rows are read, so that joined tables can tell their runs apart.
    constants: Mapping[str, Any]
    hidden: Sequence[str] = ()  # keys and constants that are left out of the result


class Chunk(NamedTuple):
    """Some whole trials, in order."""

    rows: pd.DataFrame
    case: Array  # for each row, an index into `cases`
    cases: list[CaseKey]


@dataclass(frozen=True, eq=False, repr=False)
class StoredRun:
    """The rows of a run, which stay on disk and are read in chunks.

    `load` and every study's `run` return one if they are given ``on_disk=True``. Do not construct
    it yourself. `summarize`, `plot` and `compare` take it in place of a table.

    Attributes
    ----------
    attrs : dict
        The run's description, as in the ``attrs`` of its table: its study, settings and keys.
    columns : list of str
        The names of the rows' columns.

    Examples
    --------
    >>> import tempfile
    >>> from relaxlab import studies
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = studies.Study(name="mine", summarize=studies.summarize)
    ...     run = studies.sweep(
    ...         study=study, snr_db=0, trials=5, out=folder, on_disk=True, jobs=1, quiet=True
    ...     )
    ...     sum(len(rows) for rows in run.chunks()), len(run.head(2).rows())
    (5, 2)
    """

    # The names of these fields are in the released signature.
    attrs: dict[str, Any]
    _shelves: Sequence[Store]  # where the rows are
    _layout: Layout
    _cells: Sequence[CaseKey]  # the cases, in the order of a trial's rows
    _limits: Mapping[CaseKey, int] | None = None  # the trials taken of each case, or None for all
    _trials: int = _EVERY_TRIAL
    _summaries: dict[Any, pd.DataFrame] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"The rows of a {self.attrs['study']} study, on disk"

    @property
    def columns(self) -> list[str]:
        """The names of the rows' columns."""
        stored = self._stored_columns()
        at = stored.index("solver")
        names = [*stored[:at], *self._constants(stored), *stored[at:], *self._layout.derived]
        return [name for name in names if name not in self._layout.hidden]

    def head(self, trials: int) -> "StoredRun":
        """Select the first trials.

        Parameters
        ----------
        trials : int
            How many trials to keep.

        Returns
        -------
        StoredRun
            The rows whose trial number is below `trials`.
        """
        return replace(self, _trials=min(trials, self._trials))

    def chunks(self) -> Iterator[pd.DataFrame]:
        """Read the rows in order, about 130,000 at a time.

        Yields
        ------
        pandas.DataFrame
            The rows of some whole trials. Columns of text are categorical.
        """
        layout = self._layout
        stored = self._stored_columns()
        for rows, _, _ in self._read(stored):
            for name, value in self._constants(stored).items():
                if isinstance(value, str):
                    value = pd.Categorical.from_codes(np.zeros(len(rows), np.int8), [value])
                rows.insert(rows.columns.get_loc("solver"), name, value)
            for name in layout.hidden:
                del rows[name]
            yield layout.derive(rows) if layout.derive else rows

    def rows(self) -> pd.DataFrame:
        """Read all the rows into memory.

        Returns
        -------
        pandas.DataFrame
            The table that the study's `run` returns without ``on_disk``.

        Raises
        ------
        InputError
            If the rows cannot fit in memory.
        """
        most = self._most_rows()
        check_memory(most, len(self.columns))
        # Numeric columns are filled in place, so that no second copy of the rows is needed.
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
        most = sum(span.rows for span in self._spans())
        if self._limits is None or "iteration" in self._layout.measured:
            return most
        return min(most, sum(self._limits.values()))

    def _users_columns(self) -> list[str]:
        """The columns of the user's measure and of their solvers' details."""
        solvers = None if self._limits is None else {key[-1] for key in self._limits}
        found: set[str] = set()
        for store in self._shelves:
            for label, names in store.columns().items():
                if solvers is None or label in solvers:
                    found |= names
        layout = self._layout
        known = {"trial", "seed", "message", *COMMON, *layout.keys, *layout.measured}
        return sorted(found - known - set(layout.derived))

    def _stored_columns(self) -> list[str]:
        layout = self._layout
        names = ["trial", "seed", *layout.keys, *COMMON, *layout.measured]
        names += [*self._users_columns(), "message"]
        return names if layout.derive else [*names, *layout.derived]

    def _stop(self) -> int:
        return min(self._trials, max(self._limits.values()) if self._limits else _EVERY_TRIAL)

    def _spans(self) -> list[Span]:
        stop = self._stop()
        return [span for store in self._shelves for span in store.spans() if span.first < stop]

    def _read(self, columns: Sequence[str]) -> Iterator[Chunk]:
        """The selected rows with these columns, sorted by seed, trial, case and iteration."""
        keys = self._layout.keys
        places = {key: k for k, key in enumerate(self._cells)}
        for first, stop in itertools.pairwise(_boundaries(self._spans(), self._stop())):
            tables = [t for store in self._shelves for t in store.read(first, stop, set(columns))]
            if not any(map(len, tables)):
                continue
            rows = _concatenate(tables).reindex(columns=columns)
            del tables
            codes = group_codes(rows, keys)
            seen = case_keys(rows.take(first_positions(codes)), keys)
            case = np.array([places.setdefault(key, len(places)) for key in seen])[codes]
            trial = rows["trial"].to_numpy()
            ranks = [case, trial, rows["seed"].to_numpy()]
            if "iteration" in rows:
                ranks.insert(0, rows["iteration"].to_numpy())
            order = np.lexsort(ranks)
            if self._limits is not None:
                limits = np.array([self._limits.get(key, 0) for key in seen])[codes]
                order = order[(trial < limits)[order]]
            rows = rows.take(order).set_axis(case[order])
            same_as_previous = (np.diff(rows.index) == 0) & (np.diff(trial[order]) == 0)
            if same_as_previous.any():
                rows = drop_repeated_trials(rows, keys)
            if len(rows):
                yield Chunk(rows.reset_index(drop=True), rows.index.to_numpy(), list(places))


# These are functions, and not methods, to keep them out of `StoredRun`'s public interface.


def select(run: StoredRun, limits: Mapping[CaseKey, int] | None) -> StoredRun:
    """Select the first trials of some cases, in the order given, or with None all the rows."""
    chosen = run if limits is None else replace(run, _cells=list(limits), _limits=limits)
    return replace(chosen, attrs=run.attrs | {"metrics": chosen._users_columns()})


def hide_settings(run: StoredRun, names: Sequence[str]) -> StoredRun:
    """Leave these keys and constants out of the run's columns and `attrs`."""
    attrs = run.attrs | {
        "keys": [key for key in run.attrs["keys"] if key not in names],
        "settings": {key: v for key, v in run.attrs["settings"].items() if key not in names},
    }
    return replace(run, attrs=attrs, _layout=replace(run._layout, hidden=names))


def read_columns(run: StoredRun, columns: Sequence[str]) -> Iterator[Chunk]:
    """Read these stored columns, with the keys and the status. It is quicker than `chunks`."""
    names = ["trial", "seed", *run._layout.keys, "status", *columns]
    if "iteration" in run._layout.measured:
        names.append("iteration")
    return run._read(names)


def stored_trials(run: StoredRun) -> tuple[TrialsByCase, TrialsByCase]:
    """For each case, the trials that have a row, and those whose row is a failure."""
    stored: TrialsByCase = {}
    failed: TrialsByCase = {}
    for rows, case, cases in read_columns(run, []):
        trial = rows["trial"].to_numpy()
        has_failed = (rows["status"] == "failed").to_numpy()
        for found, chosen in ((stored, slice(None)), (failed, has_failed)):
            for index, trials in pd.Series(trial[chosen]).groupby(case[chosen]):
                found.setdefault(cases[index], Ranges()).extend(trials.to_numpy())
    return stored, failed


def cached_summary(run: StoredRun, summarize: Any) -> pd.DataFrame:
    """`summarize(run)`, computed once: the file, the figure and the printed table all need it."""
    if summarize not in run._summaries:
        run._summaries[summarize] = summarize(run)
    return run._summaries[summarize]


def _boundaries(spans: Sequence[Span], stop: int) -> list[int]:
    """The trials at which chunks begin and end. Each span's rows are taken to be evenly spread."""
    if not spans:
        return []
    firsts, stops, rows = np.transpose(spans)
    edges, where = np.unique(np.concatenate([firsts, stops]), return_inverse=True)
    density = rows / (stops - firsts)
    slopes = np.bincount(where, np.concatenate([density, -density])).cumsum()[:-1]
    before = np.append(0, (slopes.clip(0) * np.diff(edges)).cumsum())
    inner = np.interp(np.arange(_CHUNK_ROWS, before[-1], _CHUNK_ROWS), before, edges).astype(int)
    return np.unique(np.minimum([edges[0], *inner, edges[-1]], stop)).tolist()


def _concatenate(tables: Sequence[pa.Table]) -> pd.DataFrame:
    def with_coded_text(table: pa.Table) -> pa.Table:
        columns = {
            name: column.cast(pa.string()).dictionary_encode()
            if column.type in (pa.string(), pa.large_string())
            else column
            for name, column in zip(table.column_names, table.columns, strict=True)
        }
        return pa.table(columns)

    whole = pa.concat_tables(map(with_coded_text, tables), promote_options="permissive")
    return whole.to_pandas(use_threads=False)


def _plain(column: pd.Series) -> pd.Series:
    """Text as pandas holds it by default, since a categorical refuses new values."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pa.array(column).dictionary_decode().to_pandas()
    return column
