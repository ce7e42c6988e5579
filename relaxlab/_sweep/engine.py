"""Runs missing rows on workers, and hands each finished table on as it comes."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from .._base.checks import Array
from .._problems.spec import ProblemSpec
from .._store.coverage import Ranges
from .._store.stored import Key
from .notes import say
from .plan import Plan
from .rows import Cell
from .workers import Workers

_TASK_SECONDS = 0.5  # about what a kill can cost each worker
_ROUND_ROWS = 2**18  # in one task of each group, since they are read back side by side
_SENT_ENTRIES = 2**19  # of a file's channels in one task: 8 MB
# A study's own cases are solved apart. With many in one task, each would get a batch of few trials.
_CASES = 3
_PIECES = 8  # into which a task is cut when its worker dies


@dataclass
class _Group:
    """Some cells that share a solver, a size and a source. Its tasks' length follows its speed."""

    rows: float = 1.0  # trials × cells in a task
    lethal: bool = False  # a worker has died on it


class _Job(NamedTuple):
    group: _Group
    trials: Array
    cells: list[Cell]
    last_chance: bool = False  # a single row whose worker has died once


class Engine:
    """`keep` receives every new table before it counts as done."""

    def __init__(self, plan: Plan, workers: Workers, keep: Callable[[pa.Table], None]) -> None:
        self._plan, self._workers, self._keep = plan, workers, keep
        self._groups: dict[tuple[Any, ...], _Group] = {}
        self._cases: dict[tuple[Any, ...], int] = {}
        self.any_failed = False

    def solve(self, missing: Mapping[Key, Ranges]) -> Iterator[int]:
        """Solve these trials of these cells. Yields each count of new rows."""
        jobs, workers, waited = self._jobs(missing), self._workers, False
        retries: deque[_Job] = deque()
        running: dict[Future[Any], _Job] = {}
        while True:
            slots = workers.slots()
            while len(running) < max(slots, 1):
                job = retries.popleft() if retries else next(jobs, None)
                if job is None:
                    break
                task = self._plan.task(job.trials, job.cells)
                running[workers.submit(task, job.group.lethal)] = job
            if not running:
                return
            if slots == 0 and not waited:
                say("Waiting for a Dask worker. Ctrl-C keeps the stored trials.", to_stderr=True)
            waited = slots == 0
            finished = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            if not finished:
                yield 0
            for future in finished:
                job = running.pop(future)
                try:
                    table, seconds = future.result()
                    self._adapt(job, seconds, len(table))
                except workers.deaths:
                    job.group.lethal = True
                    if not job.last_chance:
                        retries.extend(_pieces(job))
                        continue
                    table = self._plan.task(job.trials, job.cells).failed(
                        "Its worker process died."
                    )
                self._keep(table)
                self.any_failed |= "failed" in table["status"].unique().to_pylist()
                yield len(job.trials) * len(job.cells)

    def _jobs(self, missing: Mapping[Key, Ranges]) -> Iterator[_Job]:
        """Always from the group that is furthest behind."""
        members: dict[tuple[Any, ...], list[tuple[Cell, Ranges]]] = {}
        study, cases = self._plan.study, self._cases
        apart = sorted({*study.varies} - {*study.after_solving})
        for values, trials in missing.items():
            cell = dict(zip(self._plan.keys, values, strict=True))
            key = tuple(cell[name] for name in ("solver", "antennas", "users", "channel_model"))
            case = cases.setdefault(tuple(map(cell.get, apart)), len(cases))
            members.setdefault((*key, case // _CASES), []).append((cell, trials))
        queues = {key: queue for key, own in members.items() if (queue := deque(_stretches(own)))}
        while queues:
            key = min(queues, key=lambda key: queues[key][0][0])
            group, (first, stop, cells) = (
                self._groups.setdefault(key, _Group()),
                queues[key].popleft(),
            )
            end = min(stop, first + max(1, int(group.rows / len(cells))))
            if end < stop:
                queues[key].appendleft((end, stop, cells))
            elif not queues[key]:
                del queues[key]
            yield _Job(group, np.arange(first, end), cells)

    def _adapt(self, job: _Job, seconds: float, written: int) -> None:
        solved, cell = len(job.trials) * len(job.cells), job.cells[0]
        limits = [
            solved * _TASK_SECONDS / max(seconds, 1e-6),
            solved * max(4096, _ROUND_ROWS / (len(self._groups) + 3)) / written,
            8 * max(job.group.rows, solved),
        ]
        if self._plan.pool:
            limits.append(len(job.cells) * _SENT_ENTRIES / ProblemSpec.from_settings(cell).entries)
        job.group.rows = min(limits)


def _stretches(missing: Sequence[tuple[Cell, Ranges]]) -> Iterator[tuple[int, int, list[Cell]]]:
    """The runs of trials over which the same cells are missing."""
    edges = sorted({edge for _, trials in missing for edge in trials.edges})
    for first, stop in itertools.pairwise(edges):
        if cells := [cell for cell, trials in missing if first in trials]:
            yield first, stop, cells


def _pieces(job: _Job) -> list[_Job]:
    """Smaller jobs, to close in on the row that killed a worker, if a row did."""
    if len(job.trials) > 1:
        parts = np.array_split(job.trials, min(_PIECES, len(job.trials)))
        return [job._replace(trials=part) for part in parts]
    return [job._replace(cells=[cell], last_chance=True) for cell in job.cells]
