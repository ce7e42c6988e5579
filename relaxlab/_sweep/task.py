"""The unit of work that travels to a worker: some trials, in cells that share a solver and a size.

A failure in a solver, a measure or a channel model costs only the rows that it touches.
"""

import functools
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
import pyarrow as pa
from threadpoolctl import ThreadpoolController

from .._base.checks import Array
from .._base.errors import InputError
from .._model.solution import Batch
from .._running.registry import Configured
from .._running.warmup import warm_up
from .draws import Draw
from .instances import Instances, drawn
from .measures import MeasureError, users_columns
from .rows import Cell, Rows, by_iteration, failed_rows, grid, own_name, tabulate
from .sources import Excerpt, Model
from .study import Study

_BLOCK_ENTRIES = 2**20  # of channels × cells measured at once, which bounds a worker's memory


@dataclass(frozen=True)
class Task:
    study: Study
    constants: Mapping[str, Any]
    measure: Callable[..., Any] | None
    draw: Draw
    source: Model | Excerpt
    cells: Sequence[Cell]
    solver: Configured

    def __call__(self) -> tuple[pa.Table, float]:
        """The rows, and the seconds that they took."""
        warm_up(self.solver)
        started = perf_counter()
        parts: list[Rows] = []
        entries = self.cells[0]["antennas"] * self.cells[0]["users"] * len(self.cells)
        size = max(1, _BLOCK_ENTRIES // entries)
        # Threads inside workers fight, and the number of BLAS threads can change the last bit.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            for first in range(0, len(self.draw), size):
                parts += self._block(self.draw[first : first + size])
        return self._table(parts), perf_counter() - started

    def failed(self, message: str) -> pa.Table:
        return self._table([failed_rows(grid(self.draw.trials, range(len(self.cells))), message)])

    def users_functions(self) -> list[Any]:
        """All that may hold a user's code."""
        hooks = self.study.prepare, self.study.solve, self.study.measure, self.measure
        model = getattr(self.source, "function", None)
        functions = *hooks, model, *self.constants.values(), *self.solver.users_functions()
        return [function for function in functions if callable(function)]

    def _table(self, parts: list[Rows]) -> pa.Table:
        return tabulate(parts, self.draw.seed, self.cells, self.study.columns)

    def _block(self, draw: Draw) -> Iterator[Rows]:
        H, failures = self.source.channels(draw, self.cells[0]["antennas"], self.cells[0]["users"])
        for k, message in failures.items():
            yield failed_rows(grid(draw.trials[k : k + 1], range(len(self.cells))), message)
        if failures:
            kept = np.delete(np.arange(len(draw)), list(failures))
            draw, H = draw[kept], H[kept]
        for indices in self._batches() if len(draw) else []:
            settings = {**self.cells[indices[0]], **self.constants}
            if self.study.shares_channels:
                del settings["snr_db"]
            levels = [self.cells[index]["snr_db"] for index in indices]
            instances = drawn(draw, H, levels, settings, self.solver)
            yield from self._isolated(instances, grid(draw.trials, indices))

    def _batches(self) -> list[list[int]]:
        """The cells that are solved in one call."""
        batches: dict[tuple[Any, ...], list[int]] = {}
        for index, cell in enumerate(self.cells):
            shared = {**cell, "snr_db": None} if self.study.shares_channels else cell
            batches.setdefault(tuple(shared.values()), []).append(index)
        return list(batches.values())

    def _isolated(self, instances: Instances, rows: Rows) -> list[Rows]:
        """All at once if the solver is compiled. Else, or to find who fails, one by one."""
        if self.solver.solver.batched or len(instances) == 1:
            try:
                return self._measured(instances, rows)
            except (Exception, SystemExit) as error:
                if len(instances) == 1:
                    return [failed_rows(rows, _message(error))]
        ones = (slice(i, i + 1) for i in range(len(instances)))
        return [
            part
            for one in ones
            for part in self._isolated(instances[one], {n: c[one] for n, c in rows.items()})
        ]

    def _measured(self, instances: Instances, rows: Rows) -> list[Rows]:
        study = self.study
        instances = study.prepare(instances) if study.prepare else instances
        batch = study.solve(instances) if study.solve else instances.solve()
        measured = study.measure(instances, batch) if study.measure else {}
        rows = (
            rows | _answers(batch, study.columns) | {n: np.asarray(v) for n, v in measured.items()}
        )
        own = {} if self.solver.solver.builtin else dict(batch.details)
        if self.measure:
            own |= users_columns(self.measure, instances, batch)
        taken = {*self.cells[0], *study.columns, *study.derived}
        rows |= {own_name(name, taken): values for name, values in own.items()}
        if not study.traced:
            return [rows]
        if any(trace is None for trace in batch.traces):
            raise InputError(f"{self.solver.label} gave no trace: return Outcome(z, trace=…).")
        wanted = {"objective", *study.columns} if self.solver.solver.builtin else None
        return [by_iteration(rows, k, trace, wanted) for k, trace in enumerate(batch.traces)]


def _answers(batch: Batch, columns: Mapping[str, Any]) -> dict[str, Array]:
    parts = batch.z.reshape(len(batch), -1).view(float)
    names = {"objective", "status", "iterations", "runtime", *columns} & vars(batch).keys()
    return {name: getattr(batch, name) for name in names} | {"sent_power": np.vecdot(parts, parts)}


def _message(error: BaseException) -> str:
    return str(error) if isinstance(error, MeasureError) else f"{type(error).__name__}: {error}"


@functools.lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> ThreadpoolController:
    """Finding the pools takes milliseconds, and only an import can add one."""
    return ThreadpoolController()
