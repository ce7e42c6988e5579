"""What a study asks the engine to do, and the rows that come back."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.checks import Array
from .._model.solution import Status
from .._running.registry import Configured
from .draws import Draw, Pool

# One point of a study: antennas, users, snr_db, solver and whatever else it varies. Each key
# becomes a column, and each trial gives a row for each cell.
Cell = Mapping[str, Any]

# Equally long columns. `trial` and `cell`, an index into the cells that were passed, say whose.
Rows = dict[str, Array]

# Measures some trials in cells that share a solver and a size. It must be picklable.
Measure = Callable[[Draw, Sequence[Cell], Configured], list[Rows]]

COMMON_COLUMNS = {
    "objective": np.nan,
    "status": Status.FAILED.value,
    "iterations": 0,
    "runtime": np.nan,
}


@dataclass(frozen=True)
class Stopping:
    """Ends cells early. It is asked at fixed counts of trials, so workers cannot sway it."""

    first_check: int
    is_done: Callable[[pd.DataFrame], bool]  # given one cell's rows so far


@dataclass(frozen=True)
class Plan:
    cells: Sequence[Cell]
    trials: int
    seed: int
    solvers: Mapping[str, Configured]
    measure: Measure
    columns: Mapping[str, Any]  # what it measures beyond COMMON_COLUMNS, with the value for "none"
    pool: Pool | None = None
    stopping: Stopping | None = None

    def draw(self, trials: Array, users: int) -> Draw:
        return self.pool.draw(trials, users) if self.pool else Draw(self.seed, trials)


def grid(trials: Array, cells: Collection[int]) -> Rows:
    """`trial` and `cell` for every pair, trial by trial."""
    return {"trial": trials.repeat(len(cells)), "cell": np.tile(list(cells), len(trials))}


def tabulate(parts: list[Rows], cells: Sequence[Cell], columns: Mapping[str, Any]) -> pd.DataFrame:
    """One table with the cells' keys, and the stated value wherever a part lacks a column."""

    def column(name: str, missing: Any) -> Array:
        kind = object if isinstance(missing, str) else type(missing)
        whole = [np.broadcast_to(part.get(name, missing), len(part["trial"])) for part in parts]
        return np.concatenate(whole, dtype=kind, casting="unsafe")

    cell = column("cell", 0)
    keys = pd.DataFrame(list(cells)).take(cell).reset_index(drop=True)
    measured = {**COMMON_COLUMNS, **columns, "message": ""}
    table = {name: column(name, missing) for name, missing in measured.items()}
    plain = {status: status.value for status in Status}
    table["status"] = np.array([plain[status] for status in table["status"]], object)
    return pd.DataFrame({"trial": column("trial", 0), **keys, **table, "cell": cell})
