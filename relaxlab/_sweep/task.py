"""The work that is sent to a worker: draw some instances, solve them and measure the answers.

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

from .._base.checks import Array, plain_array
from .._base.errors import CompilerDisabledError, InputError, raise_if_interrupted
from .._link.modulation import adopt_constellations
from .._problems.criteria import Criterion
from .._problems.solution import Batch
from .._problems.spec import ProblemSpec
from .._solvers.configured import ConfiguredSolver
from .._solvers.warmup import warm_up
from .channel_sources import ChannelModel, PreloadedChannels
from .criteria import Criteria, criterion_of
from .draws import Draw
from .instances import Instances, drawn
from .rows import CASE_INDEX, Rows, failed_rows, rows_by_iteration, to_table, users_column_name
from .settings import Case
from .study import Batched, Study, is_own_hook
from .timing import has_own_times, solve_warm
from .user_code.imports import name_of
from .vary import options_in

Item = TypeVar("Item")

_CHUNK_ENTRIES = 2**20  # of channels × cases measured at once, which bounds a worker's memory
# Release 0.2 let a user's measure fill this column of the block studies, so it still may.
_UNRESERVED = {"achievable_rate"}


@dataclass(frozen=True, kw_only=True)
class Task:
    """Some trials of some cases that share a solver, a size and a source of channels.

    Its methods name cases by their indices into `cases`.
    """

    study: Study
    constants: Mapping[str, Any]  # what the hooks see beside each case's own settings
    measure: Callable[..., Any] | None  # the user's, beside the study's
    draw: Draw
    source: ChannelModel | PreloadedChannels
    criteria: Criteria
    constellations: Mapping[str, Array]  # all the user's, since their code may name any
    cases: Sequence[Case]
    solver: ConfiguredSolver
    solver_settings: Sequence[str]  # the settings that are passed to the solver as options

    def run(self) -> tuple[pa.Table, float]:
        """Return the rows, and the seconds that they took."""
        adopt_constellations(self.constellations)
        specs = [ProblemSpec.from_settings(case, self._criterion(case)) for case in self.cases]
        for spec in dict.fromkeys(specs):
            warm_up(self.solver, spec.checked())
        started = perf_counter()
        parts: list[Rows] = []
        # Threads inside workers fight, and the number of BLAS threads can change the last bit.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            for cases in _grouped(range(len(specs)), lambda k: specs[k].channel_key):
                size = max(1, _CHUNK_ENTRIES // sum(specs[k].entries for k in cases))
                for first in range(0, len(self.draw), size):
                    parts += self._draw_and_solve(self.draw[first : first + size], cases)
        return self._table(parts), perf_counter() - started

    def failed(self, message: str) -> pa.Table:
        """The task's rows, all as failures with this message."""
        return self._table([failed_rows(self.draw.trials, range(len(self.cases)), message)])

    def users_functions(self) -> list[Any]:
        """The task's functions that may be a user's."""
        hooks = self.study.prepare, self.study.solve, self.study.measure, self.measure
        model = getattr(self.source, "function", None)
        settings = *self.criteria.values(), *self.constants.values()
        functions = *hooks, model, *settings, *self.solver.users_functions()
        return [function for function in functions if callable(function)]

    def _criterion(self, case: Case) -> Criterion:
        return criterion_of(case, self.criteria)

    def _table(self, parts: list[Rows]) -> pa.Table:
        return to_table(parts, self.draw.seed, self.cases, self.study.columns)

    def _draw_and_solve(self, draw: Draw, cases: list[int]) -> Iterator[Rows]:
        """The rows of these trials, for cases that have the same channels."""
        H, failures = self.source.channels(draw, ProblemSpec.from_settings(self.cases[cases[0]]))
        for k, message in failures.items():
            yield failed_rows(draw.trials[k : k + 1], cases, message)
        if failures:
            kept = np.delete(np.arange(len(draw)), list(failures))
            draw = draw[kept]
            H = H[kept]
        if not len(draw):
            return
        differing = list(self.study.after_solving)  # among the cases of one batch
        if self.study.shares_channels:
            differing.append("snr_db")
        for batch in self._batches(cases):
            settings = {**_without(self.cases[batch[0][0]], differing), **self.constants}
            snr_db = [self.cases[readers[0]]["snr_db"] for readers in batch]
            options = options_in(settings, self.solver_settings, self.solver)
            criterion = self._criterion(self.cases[batch[0][0]])
            instances = drawn(draw, H, snr_db, settings, self.solver, options, criterion)
            yield from self._solve_safely(instances, np.tile(batch, (len(draw), 1)))

    def _batches(self, cases: list[int]) -> list[list[list[int]]]:
        """For each call of the solver, and each SNR in it, the cases that read its answers."""

        def values_but(names: Collection[str], k: int) -> tuple[Any, ...]:
            return tuple(_without(self.cases[k], names).values())

        solves = _grouped(cases, lambda k: values_but(self.study.after_solving, k))
        if not self.study.shares_channels:
            return [[readers] for readers in solves]
        return _grouped(solves, lambda readers: tuple(values_but(["snr_db"], k) for k in readers))

    def _solve_safely(self, instances: Instances, cases: Array) -> list[Rows]:
        """Solve and measure, with a failed row for each instance that raises.

        A built-in or batched solver gets flat instances all at once, and then one by one if that
        fails. All others go one by one, so only one block or OFDM symbol is ever held, and so does
        every solver under ``timing="own"``. `cases` has a row for each instance, with the cases
        that read its answer.
        """
        is_flat = ProblemSpec.from_settings(instances.settings).kind == "flat"
        takes_batches = is_flat and (self.solver.solver.builtin or self.solver.solver.batched)
        if len(instances) == 1 or (takes_batches and not has_own_times(self.constants)):
            try:
                return self._solve_and_measure(instances, cases)
            except CompilerDisabledError:
                raise  # every row would fail alike
            except (Exception, SystemExit) as error:
                raise_if_interrupted(error)
                if len(instances) == 1:
                    return [failed_rows(instances.trial, cases[0], _message(error))]
        parts = []
        for i in range(len(instances)):
            parts += self._solve_safely(instances[i : i + 1], cases[i : i + 1])
        return parts

    def _solve_and_measure(self, instances: Instances, cases: Array) -> list[Rows]:
        study = self.study
        if not instances.S.reshape(len(instances), -1).any(axis=1).all():
            raise InputError("Every symbol of this trial is the point 0, so nothing can be sent.")
        if study.prepare:
            instances = study.prepare(instances)
        solve = study.solve or Instances.solve
        if has_own_times(self.constants):
            instances, batch = solve_warm(solve, instances, self.solver)
        else:
            batch = solve(instances)
        answers = _answers(batch, study.columns, ProblemSpec.from_settings(instances.settings))
        users_columns = {} if self.solver.solver.trusted else dict(batch.details)
        parts: list[Rows] = []
        is_first = True
        for case in cases.T:
            settings = self.cases[case[0]]
            late = {name: settings[name] for name in study.after_solving if name in settings}
            seen = replace(instances, settings={**instances.settings, **late})
            try:
                measured = study.measure(seen, batch) if study.measure else {}
            except Exception as error:  # such as a user's decoder, which the other cases do without
                raise_if_interrupted(error)
                if len(instances) > 1 or isinstance(error, CompilerDisabledError):
                    raise
                parts.append(failed_rows(instances.trial, case, _message(error)))
                continue
            # A plain measure cannot see the settings, so it is the same for all these cases.
            if self.measure and (is_first or isinstance(self.measure, Batched)):
                users_columns |= _call_measure(self.measure, seen, batch)
            is_first = False
            rows = {"trial": instances.trial, CASE_INDEX: case} | answers
            rows |= {name: np.asarray(values) for name, values in measured.items()}
            taken = {*settings, *study.columns, *study.derived}
            if not is_own_hook(study.measure):
                taken -= _UNRESERVED
            if has_own_times(self.constants):
                taken.add("timing")
            elif study.traced and "time" not in (*measured, *settings):
                taken.discard("time")  # a user's measure has always been free to fill it
            rows |= {users_column_name(name, taken): v for name, v in users_columns.items()}
            parts += self._with_traces(rows, batch) if study.traced else [rows]
        return parts

    def _with_traces(self, rows: Rows, batch: Batch) -> list[Rows]:
        if any(trace is None for trace in batch.traces):
            raise InputError(f"{self.solver.label} gave no trace: return Outcome(z, trace=…).")
        wanted = None
        if self.solver.solver.trusted:
            wanted = {"objective", *self.study.columns} - (rows.keys() & {"time"})
        return [rows_by_iteration(rows, k, trace, wanted) for k, trace in enumerate(batch.traces)]


def _grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _without(case: Case, names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in case.items() if name not in names}


def _answers(batch: Batch, columns: Mapping[str, Any], spec: ProblemSpec) -> dict[str, Array]:
    """The columns that come from the batch. `sent_power` is a share of the budget."""
    parts = batch.z.reshape(len(batch), -1).view(float)
    names = {"objective", "status", "iterations", "runtime", *columns} & vars(batch).keys()
    power = np.vecdot(parts, parts) / (spec.vectors * spec.link.power)
    return {name: getattr(batch, name) for name in names} | {"sent_power": power}


class _MeasureError(Exception):
    """Its text names the measure, so that the failure is not blamed on the solver."""


def measure_name(measure: Callable[..., Any]) -> str:
    return name_of(measure.function if isinstance(measure, Batched) else measure)


def _call_measure(
    measure: Callable[..., Any], instances: Instances, batch: Batch
) -> dict[str, Array]:
    """The columns of a user's measure. It sees the true channel, also if the solver did not."""
    name = measure_name(measure)
    try:
        if isinstance(measure, Batched):
            return _checked_columns(name, measure(instances.true, batch), (len(batch),))
        pairs = zip(instances.true, instances.solutions(batch), strict=True)
        rows = [
            _checked_columns(name, measure(problem, solution), ()) for problem, solution in pairs
        ]
    except CompilerDisabledError:
        raise
    except (Exception, SystemExit) as error:
        raise _MeasureError(f"The measure {name}: {type(error).__name__}: {error}") from error
    names = dict.fromkeys(column for row in rows for column in row)
    return {column: np.array([row.get(column, np.nan) for row in rows]) for column in names}


def _checked_columns(measure: str, returned: Any, shape: tuple[int, ...]) -> dict[str, Array]:
    """What a measure returned, as real arrays of this shape. A lone number takes its name."""
    if not isinstance(returned, Mapping):
        returned = {measure: returned}
    columns = {}
    for name, value in returned.items():
        array = plain_array(value)
        if array.dtype.kind not in "biuf":
            kind = "complex" if array.dtype.kind == "c" else f"a {type(value).__name__}"
            raise InputError(f"{name} is {kind}: return a dict of real numbers.")
        if array.shape != shape and not array.size == np.prod(shape) == 1:
            raise InputError(f"{name} has shape {array.shape}: give one number for each instance.")
        if np.isnan(array).any():
            raise InputError(f"{name} is NaN: leave it out of the dict where it has no value.")
        columns[str(name)] = array.reshape(shape).astype(float)
    return columns


def _message(error: BaseException) -> str:
    if isinstance(error, _MeasureError):
        return str(error)
    return f"{type(error).__name__}: {error}"


@functools.lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> ThreadpoolController:
    """Finding the pools takes milliseconds, and only an import can add one."""
    return ThreadpoolController()
