"""The results of a task as columns of arrays, and their assembly into an Arrow table."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .._base.checks import Array
from .._base.errors import InputError
from .._problems.solution import Status
from .._store.columns import COMMON
from .settings import Case, reserved_columns

# Columns, each as long as "trial" or of one value. CASE_INDEX says which of the task's cases.
Rows = dict[str, Array]
CASE_INDEX = "cell"  # released runs keep a user's column of this name as "own_cell"

_STATUS_CODES = {status: code for code, status in enumerate(Status)}
_RESERVED = {
    "trial",
    "seed",
    CASE_INDEX,
    "message",
    "iteration",
    "trials",
    "failed",
    "limit",
    *COMMON,
}


def _is_reserved(name: str) -> bool:
    return name in _RESERVED or name in reserved_columns()


def failed_rows(trials: Array, cases: Collection[int], message: str) -> Rows:
    """A failed row for each of these cases in each of these trials."""
    return {
        "trial": trials.repeat(len(cases)),
        CASE_INDEX: np.tile(list(cases), len(trials)),
        "message": np.array(message, object),
    }


def users_column_name(name: str, taken: Collection[str]) -> str:
    """The name under which a user's column is stored, so that it replaces none of the study's."""
    return f"own_{name}" if name in taken or _is_reserved(name) else name


def rows_by_iteration(rows: Rows, k: int, trace: Any, wanted: Collection[str] | None) -> Rows:
    """Row k, once for each iteration of its trace, whose `wanted` or numeric columns it takes."""
    columns = {str(name): np.asarray(trace[name]) for name in trace if not wanted or name in wanted}
    if "objective" not in columns or not len(columns.get("iteration", [])):
        raise InputError("A trace needs the columns iteration and objective, and at least one row.")
    if not (np.diff(columns["iteration"]) > 0).all():
        raise InputError("A trace's iterations must rise: give one row for each.")
    shape = rows["trial"].shape
    repeated = {name: np.broadcast_to(column, shape)[k : k + 1] for name, column in rows.items()}
    repeated["trial"] = repeated["trial"].repeat(len(columns["iteration"]))
    for name, column in columns.items():
        is_allowed = name in ("iteration", "objective") or not _is_reserved(name)
        if is_allowed and column.dtype.kind in "biuf":
            repeated[name] = column
    return repeated


def to_table(
    parts: list[Rows], seed: int, cases: Sequence[Case], columns: Mapping[str, Any]
) -> pa.Table:
    """Join the parts, and add the settings of each row's case.

    `columns` has the value of each of the study's columns for a part that lacks it.
    """
    lengths = [len(part["trial"]) for part in parts]
    ends = np.cumsum(lengths).tolist()

    def column(name: str, missing: Any) -> Array:
        values = np.full(ends[-1], missing, object if isinstance(missing, str) else type(missing))
        for part, length, end in zip(parts, lengths, ends, strict=True):
            if name in part:
                values[end - length : end] = part[name]
        return values

    case = column(CASE_INDEX, 0)
    table = {"trial": column("trial", 0), "seed": np.full(len(case), seed)}
    for key in cases[0]:
        values = pa.array([each[key] for each in cases])
        if values.type == pa.string():
            values = values.dictionary_encode()
        elif values.type == pa.null():  # the setting applies to none of these cases
            values = values.cast(pa.float64())
        table[key] = values.take(case)

    results = {name: value for name, value in {**COMMON, **columns}.items() if name not in cases[0]}
    for part in parts:
        for name in part:
            if name not in table:
                results.setdefault(name, np.nan)
    for name, missing in results.items():
        if name not in (CASE_INDEX, "message"):
            table[name] = column(name, missing)
    codes = np.fromiter(map(_STATUS_CODES.__getitem__, table["status"]), np.int32)
    table["status"] = pa.DictionaryArray.from_arrays(codes, [status.value for status in Status])

    # An exception's text may hold a file name that is no valid Unicode.
    texts = ["", *(str(part.get("message", "")).encode(errors="replace") for part in parts)]
    codes = np.repeat([k + 1 if "message" in part else 0 for k, part in enumerate(parts)], lengths)
    table["message"] = pa.array(texts, pa.string()).dictionary_encode().take(codes)
    return pa.table(table)
