"""Cut the missing rows into tasks, keep the workers busy, and store each result as it comes."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .._problems.spec import ProblemSpec
from .._solvers.warmup import warm_up
from .._store.columns import CaseKey
from .._store.ranges import Ranges
from .._store.stores import Store
from .plan import Plan
from .progress import progress_bar, say
from .settings import Case
from .workers import Workers

_TASK_SECONDS = 0.5  # about what a kill can cost each worker
_ROUND_ROWS = 2**18  # in one task of each group, since they are read back side by side
_SENT_ENTRIES = 2**19  # of a file's channels in one task: 8 MB
# The combinations of a study's `vary` are solved apart. With many in one task, each would get a
# batch of few trials.
_VARIED_IN_A_TASK = 3
_PIECES = 8  # into which a task is cut when its worker dies


@dataclass
class _Group:
    """The state of some cases that share a solver, a size and a source."""

    rows_in_a_task: float = 1.0  # trials × cases, which follows the group's speed
    killed_a_worker: bool = False


class _Job(NamedTuple):
    """The rows that one task is to give."""

    group: _Group
    trials: Array
    cases: list[Case]
    last_chance: bool = False  # a single row whose worker has died once


class _Stretch(NamedTuple):
    """Consecutive trials in which the same cases are missing."""

    first: int
    stop: int
    cases: list[Case]


class Scheduler:
    """Solves rows of a plan on the workers. A row counts as done only once it is in the store."""

    def __init__(self, plan: Plan, workers: Workers, store: Store) -> None:
        self._plan = plan
        self._workers = workers
        self._store = store
        self._groups: dict[tuple[Any, ...], _Group] = {}
        self._varied_numbers: dict[tuple[Any, ...], int] = {}
        self.any_failed = False

    def warm_up(self, keys: Iterable[CaseKey]) -> None:
        """Compile what these cases need, here and once, so that the workers find it cached."""
        cases = map(self._plan.case, keys)
        needed = dict.fromkeys((case["solver"], ProblemSpec.from_settings(case)) for case in cases)
        for label, spec in needed:
            warm_up(self._plan.solvers[label], spec.checked())

    def solve(self, missing: Mapping[CaseKey, Ranges]) -> Iterator[int]:
        """Solve these trials of these cases, and yield each count of new rows."""
        jobs = self._jobs(missing)
        retries: deque[_Job] = deque()
        running: dict[Future[Any], _Job] = {}
        was_waiting = False
        while True:
            slots = self._workers.slots()
            while len(running) < max(slots, 1):
                job = retries.popleft() if retries else next(jobs, None)
                if job is None:
                    break
                task = self._plan.task(job.trials, job.cases)
                running[self._workers.submit(task, job.group.killed_a_worker)] = job
            if not running:
                return
            if slots == 0 and not was_waiting:
                say("Waiting for a Dask worker. Ctrl-C keeps the stored trials.", to_stderr=True)
            was_waiting = slots == 0
            finished = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            if not finished:
                yield 0
            for future in finished:
                job = running.pop(future)
                try:
                    table, seconds = future.result()
                    self._adapt_task_size(job, seconds, len(table))
                except self._workers.deaths:
                    job.group.killed_a_worker = True
                    if not job.last_chance:
                        retries.extend(_pieces(job))
                        continue
                    task = self._plan.task(job.trials, job.cases)
                    table = task.failed("Its worker process died.")
                self._store.add(table)
                self.any_failed |= "failed" in table["status"].unique().to_pylist()
                yield len(job.trials) * len(job.cases)

    def _jobs(self, missing: Mapping[CaseKey, Ranges]) -> Iterator[_Job]:
        """Each job comes from the group that is furthest behind."""
        members: dict[tuple[Any, ...], list[tuple[Case, Ranges]]] = {}
        for key, trials in missing.items():
            case = self._plan.case(key)
            members.setdefault(self._group_name(case), []).append((case, trials))
        queues = {name: deque(_stretches(own)) for name, own in members.items()}
        queues = {name: queue for name, queue in queues.items() if queue}
        while queues:
            name = min(queues, key=lambda name: queues[name][0].first)
            group = self._groups.setdefault(name, _Group())
            first, stop, cases = queues[name].popleft()
            end = min(stop, first + max(1, int(group.rows_in_a_task / len(cases))))
            if end < stop:
                queues[name].appendleft(_Stretch(end, stop, cases))
            elif not queues[name]:
                del queues[name]
            yield _Job(group, np.arange(first, end), cases)

    def _group_name(self, case: Case) -> tuple[Any, ...]:
        study = self._plan.study
        varied = tuple(case.get(name) for name in study.varies if name not in study.after_solving)
        number = self._varied_numbers.setdefault(varied, len(self._varied_numbers))
        shared = (case[name] for name in ("solver", "antennas", "users", "channel_model"))
        return *shared, number // _VARIED_IN_A_TASK

    def _adapt_task_size(self, job: _Job, seconds: float, written: int) -> None:
        solved = len(job.trials) * len(job.cases)
        limits = [
            solved * _TASK_SECONDS / max(seconds, 1e-6),
            solved * max(4096, _ROUND_ROWS / (len(self._groups) + 3)) / written,
            8 * max(job.group.rows_in_a_task, solved),
        ]
        if self._plan.file:
            entries = ProblemSpec.from_settings(job.cases[0]).entries
            limits.append(len(job.cases) * _SENT_ENTRIES / entries)
        job.group.rows_in_a_task = min(limits)


def solve_rows(
    plan: Plan, rows: Mapping[CaseKey, Ranges], workers: Workers, store: Store, quiet: bool = True
) -> None:
    """Solve these trials of these cases in one go, and add them to the store."""
    scheduler = Scheduler(plan, workers, store)
    total = sum(map(len, rows.values()))
    with progress_bar(plan.study.name, quiet) as show:
        scheduler.warm_up(key for key, trials in rows.items() if trials)
        for done in itertools.accumulate(scheduler.solve(rows)):
            show(done / total)


def _stretches(missing: Sequence[tuple[Case, Ranges]]) -> Iterator[_Stretch]:
    edges = sorted({edge for _, trials in missing for edge in trials.edges})
    for first, stop in itertools.pairwise(edges):
        cases = [case for case, trials in missing if first in trials]
        if cases:
            yield _Stretch(first, stop, cases)


def _pieces(job: _Job) -> list[_Job]:
    """Smaller jobs, to close in on the row that killed a worker, if a row did."""
    if len(job.trials) > 1:
        parts = np.array_split(job.trials, min(_PIECES, len(job.trials)))
        return [job._replace(trials=part) for part in parts]
    return [job._replace(cases=[case], last_chance=True) for case in job.cases]
