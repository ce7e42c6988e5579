"""Runs a plan's missing rows on workers, and hands each finished table on as it comes."""

import math
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.checks import Array
from .plan import Plan, grid, tabulate
from .progress import Show
from .task import Task
from .workers import Workers

_TASK_SECONDS = 0.5  # about what a kill can cost each worker
_SENT_ENTRIES = 2**19  # of a file's channels in one task: 8 MB
_PIECES = 8  # into which a task is cut when its worker dies


@dataclass
class _Group:
    """The cells that share a solver and a size, with a task length that follows their speed."""

    cells: list[int]
    length: int = 1
    lethal: bool = False  # a worker has died on it


class _Job(NamedTuple):
    group: _Group
    trials: Array
    cells: list[int]
    last_chance: bool = False  # a single row whose worker has died once


class Sweep:
    """One run of a plan. `keep` receives every new table before it counts as done."""

    def __init__(
        self, plan: Plan, stored: pd.DataFrame | None, keep: Callable[[pd.DataFrame], None]
    ):
        self._plan, self._keep = plan, keep
        self._tables: list[pd.DataFrame] = []
        self._done = np.zeros((plan.trials, len(plan.cells)), bool)
        self._count = 0
        groups: dict[tuple[Any, ...], _Group] = {}
        for index, cell in enumerate(plan.cells):
            key = (cell["solver"], cell["antennas"], cell["users"])
            groups.setdefault(key, _Group([])).cells.append(index)
        self._groups = list(groups.values())
        if stored is not None:
            keys = pd.DataFrame(list(plan.cells))
            stored_keys = pd.MultiIndex.from_frame(stored[keys.columns])
            cell_of_row = pd.MultiIndex.from_frame(keys).get_indexer(stored_keys)
            measured = self._failed(np.arange(1), [0], "").columns.drop("cell")
            self._add(stored[measured].assign(cell=cell_of_row))

    def run(self, workers: Workers, show: Show) -> pd.DataFrame:
        """All rows, stored ones past the plan's trials included, by trial and then by cell."""
        plan, active = self._plan, set(range(len(self._plan.cells)))
        upto = plan.stopping.first_check if plan.stopping else plan.trials
        while active:
            stopped = np.setdiff1d(np.arange(len(plan.cells)), list(active))
            total = self._done.size - (~self._done[:, stopped]).sum()
            for _ in self._finish(self._jobs(min(upto, plan.trials), active), workers):
                show(self._count / total)
            if not plan.stopping or upto >= plan.trials:
                break
            rows = self._joined()
            rows = rows[(rows["trial"] < upto) & rows["cell"].isin(active)]
            active = {cell for cell, own in rows.groupby("cell") if not plan.stopping.is_done(own)}
            upto = math.ceil(1.5 * upto)
        show(1.0)
        rows = self._joined()
        self._tables.clear()
        del rows["cell"]
        return rows

    def _joined(self) -> pd.DataFrame:
        self._tables.sort(key=lambda table: table["trial"].iloc[0])
        self._tables = [pd.concat(self._tables, ignore_index=True)]
        position = self._tables[0]["trial"] * len(self._plan.cells) + self._tables[0]["cell"]
        if not position.is_monotonic_increasing:
            order = np.argsort(position.to_numpy(), kind="stable")
            self._tables = [self._tables[0].take(order).reset_index(drop=True)]
        return self._tables[0]

    def _add(self, table: pd.DataFrame) -> None:
        trial, cell = table["trial"].to_numpy(), table["cell"].to_numpy()
        wanted = trial < self._plan.trials
        self._done[trial[wanted], cell[wanted]] = True
        self._count += len(np.unique(trial[wanted] * len(self._plan.cells) + cell[wanted]))
        self._tables.append(table)

    def _jobs(self, upto: int, active: set[int]) -> Iterator[_Job]:
        """What is missing below trial `upto`, always from the group that is furthest behind."""
        cursors = dict.fromkeys(range(len(self._groups)), 0)
        while cursors:
            index = min(cursors, key=cursors.__getitem__)
            group, first = self._groups[index], cursors[index]
            cells = np.array([cell for cell in group.cells if cell in active], int)
            missing = ~self._done[first : min(upto, first + max(group.length, 4096)), cells]
            if missing.size == 0:
                del cursors[index]
                continue
            # The leading trials that lack the same cells, which for stored trials is none.
            same = (missing == missing[0]).all(axis=1)
            length = len(same) if same.all() else int(same.argmin())
            if missing[0].any():
                length = min(length, group.length)
                yield _Job(group, np.arange(first, first + length), cells[missing[0]].tolist())
            cursors[index] += length

    def _finish(self, jobs: Iterator[_Job], workers: Workers) -> Iterator[None]:
        """Run the jobs, yielding after each."""
        retries: deque[_Job] = deque()
        running: dict[Future[Any], _Job] = {}
        waited = False
        while True:
            slots = workers.slots()
            while len(running) < max(slots, 1):
                job = retries.popleft() if retries else next(jobs, None)
                if job is None:
                    break
                running[workers.submit(self._task(job), job.group.lethal)] = job
            if not running:
                return
            if slots == 0 and not waited:
                print(
                    "Waiting for a Dask worker. Ctrl-C keeps the stored trials.",
                    file=sys.stderr,
                    flush=True,
                )
            waited = slots == 0
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                try:
                    table, seconds = future.result()
                    self._adapt(job, seconds)
                    table["cell"] = np.array(job.cells)[table["cell"]]
                except workers.deaths:
                    job.group.lethal = True
                    if not job.last_chance:
                        retries.extend(_pieces(job))
                        continue
                    table = self._failed(job.trials, job.cells, "Its worker process died.")
                self._keep(table.drop(columns="cell"))
                self._add(table)
                yield

    def _task(self, job: _Job) -> Task:
        plan = self._plan
        cells = [plan.cells[index] for index in job.cells]
        draw, solver = plan.draw(job.trials, cells[0]["users"]), plan.solvers[cells[0]["solver"]]
        return Task(plan.measure, draw, cells, solver, plan.columns)

    def _adapt(self, job: _Job, seconds: float) -> None:
        cell = self._plan.cells[job.cells[0]]
        share = len(job.trials) * len(job.cells) / len(job.group.cells)
        length = min(_TASK_SECONDS * share / max(seconds, 1e-6), 8 * job.group.length)
        if self._plan.pool:
            length = min(length, _SENT_ENTRIES / (cell["antennas"] * cell["users"]))
        job.group.length = max(1, int(length))

    def _failed(self, trials: Array, cells: list[int], message: str) -> pd.DataFrame:
        rows = grid(trials, cells) | {"message": np.array(message, object)}
        return tabulate([rows], self._plan.cells, self._plan.columns)


def _pieces(job: _Job) -> list[_Job]:
    """Smaller jobs, to close in on the row that killed a worker, if a row did."""
    if len(job.trials) > 1:
        parts = np.array_split(job.trials, min(_PIECES, len(job.trials)))
        return [job._replace(trials=part) for part in parts]
    return [job._replace(cells=[cell], last_chance=True) for cell in job.cells]
