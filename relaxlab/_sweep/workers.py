"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

import importlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, cast

import loky

from .._base.errors import InputError, SolverError
from .fingerprint import package_digest
from .shipping import pack, run_packed
from .task import Task

# threadpoolctl cannot reach Apple's Accelerate, which reads only its variable.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_CONNECT_SECONDS = 10
_idle: ContextVar[dict[Any, Future[Any]]] = ContextVar("idle")  # pools, each with its last task


class Workers(NamedTuple):
    submit: Callable[[Task, bool], Future[Any]]  # with True, the solver has killed a worker before
    slots: Callable[[], int]  # how many tasks to keep under way; 0 while a cluster has no worker
    deaths: tuple[type[BaseException], ...] = ()  # what a task raises when its worker has died


@contextmanager
def open_workers(jobs: int | None, scheduler: Any) -> Iterator[Workers]:
    with ExitStack() as stack:
        jobs = jobs or loky.cpu_count()
        if scheduler is not None:
            cluster = _cluster(scheduler, stack)
            try:
                yield cluster
            except (CancelledError, _closed_connection()) as error:
                raise SolverError(
                    "The Dask scheduler went away: start it, and run the study again to resume."
                ) from error
        else:
            yield Workers(_run_here, lambda: 1) if jobs == 1 else _processes(jobs, stack)


@contextmanager
def reusing_workers() -> Iterator[None]:
    """Sweeps in this block hand on their idle processes, each of which takes seconds to start."""
    idle: dict[Any, Future[Any]] = {}
    token = _idle.set(idle)
    try:
        yield
    finally:
        _idle.reset(token)
        _shut_down(idle)


def _shut_down(last_task: dict[Any, Future[Any]]) -> None:
    # loky kills through psutil or pgrep, and hangs with neither. An idle worker just leaves.
    for pool, future in last_task.items():
        pool.shutdown(kill_workers=not future.done() or bool(sys.modules.get("psutil")))


def _run_here(task: Task, _: bool) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(task())
    return future


def _processes(jobs: int, stack: ExitStack) -> Workers:
    """A pool of one for each job, because a death breaks every task in a pool."""
    idle = _idle.get(None)
    last_task = dict(idle.popitem() for _ in range(min(jobs, len(idle)))) if idle else {}

    def submit(task: Task, _: bool) -> Future[Any]:
        packed = pack(task)
        for pool in [pool for pool, future in last_task.items() if future.done()]:
            del last_task[pool]
            try:
                last_task[pool] = pool.submit(run_packed, packed, package_digest())
                return last_task[pool]
            except loky.BrokenProcessPool:
                pool.shutdown(kill_workers=True)
        pool = loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        last_task[pool] = pool.submit(run_packed, packed, package_digest())
        return last_task[pool]

    def stop() -> None:
        if idle is not None:
            idle.update({p: last_task.pop(p) for p, task in list(last_task.items()) if task.done()})
        _shut_down(last_task)

    stack.callback(stop)
    return Workers(submit, lambda: jobs, (loky.BrokenProcessPool,))


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # elsewhere a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()


def _closed_connection() -> type[Exception]:
    return cast(type[Exception], importlib.import_module("distributed.comm").CommClosedError)


def _cluster(scheduler: Any, stack: ExitStack) -> Workers:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask: run pip install '.[cluster]' in relaxlab's folder."
        ) from error
    client = scheduler
    if not isinstance(scheduler, Client):
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler!r}: start one with `dask scheduler`, "
                "and pass the address that it prints."
            ) from error
        stack.enter_context(client)
    executor = client.get_executor(pure=False)
    stack.callback(executor.shutdown, wait=False)  # cancels what is still under way
    return Workers(
        lambda task, lethal: executor.submit(
            _run_apart if lethal else run_packed, pack(task), package_digest()
        ),
        lambda: 2 * sum(client.nthreads().values()),
        (KilledWorker, ChildProcessError),
    )


def _run_apart(task: bytes, digest: str) -> Any:
    """In a child process, since Dask would let a lethal task kill four workers before giving up."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result")
        command = [sys.executable, "-c", f"import {__name__} as w; w._child()", digest, str(result)]
        if subprocess.run(command, input=task, check=False).returncode or not result.exists():
            raise ChildProcessError
        return pickle.loads(result.read_bytes())


def _child() -> None:
    digest, result = sys.argv[1:]
    Path(result).write_bytes(pickle.dumps(run_packed(sys.stdin.buffer.read(), digest)))
