"""The unit of work that travels to a worker: some trials, in cells that share a solver and a size.

A failure in a solver, a measure or a channel model costs only the rows that it touches.
"""

import functools
import sys
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from threadpoolctl import ThreadpoolController

from .._base.checks import Array
from .._base.errors import CompilerDisabledError, InputError, raise_if_interrupted
from .._problems.solution import Batch
from .._problems.spec import ProblemSpec
from .._solvers.configured import ConfiguredSolver
from .._solvers.warmup import warm_up
from .draws import Draw
from .instances import Instances, drawn
from .measures import MeasureError, users_columns
from .rows import Cell, Rows, by_iteration, failed_rows, grid, own_name, tabulate
from .sources import Excerpt, Model
from .study import Batched, Study
from .varied import options_in

Item = TypeVar("Item")

_BLOCK_ENTRIES = 2**20  # of channels × cells measured at once, which bounds a worker's memory


@dataclass(frozen=True)
class Task:
    study: Study
    constants: Mapping[str, Any]
    measure: Callable[..., Any] | None
    draw: Draw
    source: Model | Excerpt
    cells: Sequence[Cell]
    solver: ConfiguredSolver
    solver_settings: Sequence[str] = ()

    def __call__(self) -> tuple[pa.Table, float]:
        """The rows, and the seconds that they took."""
        specs = list(map(ProblemSpec.from_settings, self.cells))
        for shape in dict.fromkeys(specs):
            warm_up(self.solver, shape.checked())
        started = perf_counter()
        parts: list[Rows] = []
        # Threads inside workers fight, and the number of BLAS threads can change the last bit.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            for cells in _grouped(range(len(specs)), lambda k: specs[k].channel_key):
                size = max(1, _BLOCK_ENTRIES // sum(specs[k].entries for k in cells))
                for first in range(0, len(self.draw), size):
                    parts += self._block(self.draw[first : first + size], cells)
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

    def _block(self, draw: Draw, cells: list[int]) -> Iterator[Rows]:
        """For cells that have the same channels."""
        H, failures = self.source.channels(draw, ProblemSpec.from_settings(self.cells[cells[0]]))
        for k, message in failures.items():
            yield failed_rows(grid(draw.trials[k : k + 1], cells), message)
        if failures:
            kept = np.delete(np.arange(len(draw)), list(failures))
            draw, H = draw[kept], H[kept]
        for batch in self._batches(cells) if len(draw) else []:
            shared = (*self.study.after_solving, *["snr_db"] * self.study.shares_channels)
            settings = {**_without(self.cells[batch[0][0]], shared), **self.constants}
            levels = [self.cells[solve[0]]["snr_db"] for solve in batch]
            options = options_in(settings, self.solver_settings, self.solver)
            instances = drawn(draw, H, levels, settings, self.solver, options)
            yield from self._isolated(instances, np.tile(batch, (len(draw), 1)))

    def _batches(self, cells: list[int]) -> list[list[list[int]]]:
        """For each call of the solver, and each SNR in it, the cells that read its answers."""
        late, study = self.study.after_solving, self.study
        solves = _grouped(cells, lambda k: tuple(_without(self.cells[k], late).values()))
        if not study.shares_channels:
            return [[solve] for solve in solves]
        return _grouped(
            solves,
            lambda ks: tuple(tuple(_without(self.cells[k], ["snr_db"]).values()) for k in ks),
        )

    def _isolated(self, instances: Instances, cells: Array) -> list[Rows]:
        """All at once if the solver is built in. Else, or to find who fails, one by one.

        `cells` has a row for each instance. Only one block or OFDM symbol is ever held at a time.
        """
        flat = ProblemSpec.from_settings(instances.settings).kind == "flat"
        if len(instances) == 1 or (flat and self.solver.solver.builtin):
            try:
                return self._solved(instances, cells)
            except CompilerDisabledError:
                raise  # every row would fail alike
            except (Exception, SystemExit) as error:
                raise_if_interrupted(error)
                if len(instances) == 1:
                    return [failed_rows(grid(instances.trial, cells[0]), _message(error))]
        ones = (slice(i, i + 1) for i in range(len(instances)))
        return [part for one in ones for part in self._isolated(instances[one], cells[one])]

    def _solved(self, instances: Instances, cells: Array) -> list[Rows]:
        study, parts = self.study, []
        instances = study.prepare(instances) if study.prepare else instances
        batch = study.solve(instances) if study.solve else instances.solve()
        answers = _answers(
            batch, study.columns, ProblemSpec.from_settings(instances.settings).vectors
        )
        own = {} if self.solver.solver.builtin else dict(batch.details)
        for k, cell in enumerate(cells.T):
            late = {n: v for n, v in self.cells[cell[0]].items() if n in study.after_solving}
            seen = replace(instances, settings={**instances.settings, **late})
            measured = study.measure(seen, batch) if study.measure else {}
            if self.measure and (k == 0 or isinstance(self.measure, Batched)):
                own |= users_columns(self.measure, seen, batch)
            rows = {"trial": instances.trial, "cell": cell} | answers
            rows |= {name: np.asarray(values) for name, values in measured.items()}
            parts += self._finished(rows, own, batch)
        return parts

    def _finished(self, rows: Rows, own: Rows, batch: Batch) -> list[Rows]:
        study = self.study
        taken = {*self.cells[0], *study.columns, *study.derived}
        rows |= {own_name(name, taken): values for name, values in own.items()}
        if not study.traced:
            return [rows]
        if any(trace is None for trace in batch.traces):
            raise InputError(f"{self.solver.label} gave no trace: return Outcome(z, trace=…).")
        wanted = {"objective", *study.columns} if self.solver.solver.builtin else None
        return [by_iteration(rows, k, trace, wanted) for k, trace in enumerate(batch.traces)]


def _grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _without(cell: Cell, names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in cell.items() if name not in names}


def _answers(batch: Batch, columns: Mapping[str, Any], vectors: int) -> dict[str, Array]:
    """`sent_power` is a share of the budget, which is 1 for each symbol vector."""
    parts = batch.z.reshape(len(batch), -1).view(float)
    names = {"objective", "status", "iterations", "runtime", *columns} & vars(batch).keys()
    power = np.vecdot(parts, parts) / vectors
    return {name: getattr(batch, name) for name in names} | {"sent_power": power}


def _message(error: BaseException) -> str:
    return str(error) if isinstance(error, MeasureError) else f"{type(error).__name__}: {error}"


@functools.lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> ThreadpoolController:
    """Finding the pools takes milliseconds, and only an import can add one."""
    return ThreadpoolController()
