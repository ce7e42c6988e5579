"""Rows as a task makes them, and their assembly into a table."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .._base.checks import Array
from .._base.errors import InputError
from .._problems.solution import Status
from .._store.columns import COMMON, POINT

# One point of a study: antennas, users, snr_db, solver and whatever else it varies. Each key
# becomes a column, and each trial gives a row for each cell.
Cell = Mapping[str, Any]

# Columns, equally long or of one value. `trial` and `cell`, an index into the cells, say whose.
Rows = dict[str, Array]

_STATUS_CODES = {status: code for code, status in enumerate(Status)}
_RESERVED = {"trial", "seed", "cell", "message", "iteration", "trials", "failed", "limit"}
_RESERVED |= {*POINT, *COMMON}


def grid(trials: Array, cells: Collection[int]) -> Rows:
    """`trial` and `cell` for every pair, trial by trial."""
    return {"trial": trials.repeat(len(cells)), "cell": np.tile(list(cells), len(trials))}


def failed_rows(rows: Rows, message: str) -> Rows:
    return rows | {"message": np.array(message, object)}


def own_name(name: str, taken: Collection[str]) -> str:
    """A user's column never replaces one of the study's."""
    return f"own_{name}" if name in taken or name in _RESERVED else name


def by_iteration(rows: Rows, k: int, trace: Any, wanted: Collection[str] | None) -> Rows:
    """Row k, once for each iteration of its trace, whose `wanted` or numeric columns it takes."""
    columns = {str(name): np.asarray(trace[name]) for name in trace if not wanted or name in wanted}
    if "objective" not in columns or not len(columns.get("iteration", [])):
        raise InputError("A trace needs the columns iteration and objective, and at least one row.")
    if not (np.diff(columns["iteration"]) > 0).all():
        raise InputError("A trace's iterations must rise: give one row for each.")
    shape = rows["trial"].shape
    whole = {name: np.broadcast_to(column, shape)[k : k + 1] for name, column in rows.items()}
    whole["trial"] = whole["trial"].repeat(len(columns["iteration"]))
    kept = _RESERVED - {"iteration", "objective"}
    return whole | {n: c for n, c in columns.items() if c.dtype.kind in "biuf" and n not in kept}


def tabulate(
    parts: list[Rows], seed: int, cells: Sequence[Cell], columns: Mapping[str, Any]
) -> pa.Table:
    """One table with the cells' keys, and the stated value wherever a part lacks a column."""
    lengths = [len(part["trial"]) for part in parts]
    ends = np.cumsum(lengths).tolist()

    def column(name: str, missing: Any) -> Array:
        values = np.full(ends[-1], missing, object if isinstance(missing, str) else type(missing))
        for part, length, end in zip(parts, lengths, ends, strict=True):
            if name in part:
                values[end - length : end] = part[name]
        return values

    cell = column("cell", 0)
    table = {"trial": column("trial", 0), "seed": np.full(len(cell), seed)}
    for key in cells[0]:
        values = pa.array([each[key] for each in cells])
        table[key] = (values.dictionary_encode() if values.type == pa.string() else values).take(
            cell
        )
    measured = {**COMMON, **columns}
    for part in parts:
        measured |= dict.fromkeys([n for n in part if n not in measured and n not in table], np.nan)
    measured = {name: value for name, value in measured.items() if name not in ("cell", "message")}
    table |= {name: column(name, missing) for name, missing in measured.items()}
    codes = np.fromiter(map(_STATUS_CODES.__getitem__, table["status"]), np.int32)
    table["status"] = pa.DictionaryArray.from_arrays(codes, [status.value for status in Status])
    # An exception's text may hold a file name that is no valid Unicode.
    texts = ["", *(str(part.get("message", "")).encode(errors="replace") for part in parts)]
    codes = np.repeat([k + 1 if "message" in part else 0 for k, part in enumerate(parts)], lengths)
    table["message"] = pa.array(texts, pa.string()).dictionary_encode().take(codes)
    return pa.table(table)
