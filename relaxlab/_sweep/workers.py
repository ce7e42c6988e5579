"""Run tasks in this process, in local worker processes, or on a Dask cluster.

A worker may have neither the user's files nor their notebook, so their code is sent with the task.
"""

import functools
import importlib
import io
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
from types import ModuleType
from typing import Any, NamedTuple, cast

import cloudpickle
import loky
import pyarrow as pa

from .._base.errors import InputError, SolverError
from .task import Task
from .user_code.fingerprint import package_digest
from .user_code.imports import name_of
from .user_code.references import is_users, reachable

# threadpoolctl cannot reach Apple's Accelerate, which reads only its variable.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_CONNECT_SECONDS = 10
_CACHED: Any = type(functools.cache(len))
_idle: ContextVar[dict[Any, Future[Any]]] = ContextVar("idle")  # pools, each with its last task


class Workers(NamedTuple):
    """What the scheduler needs of any kind of workers."""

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
        elif jobs == 1:
            yield Workers(_run_here, lambda: 1)
        else:
            yield _processes(jobs, stack)


@contextmanager
def reusing_workers() -> Iterator[None]:
    """Let the sweeps in this block share their processes, each of which takes seconds to start."""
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
    future.set_result(task.run())
    return future


def _processes(jobs: int, stack: ExitStack) -> Workers:
    """Local workers. Each is a pool of one process, because a death breaks every task in a pool."""
    idle = _idle.get(None)
    last_task: dict[Any, Future[Any]] = {}
    while idle and len(last_task) < jobs:
        pool, future = idle.popitem()
        last_task[pool] = future

    def idle_pools() -> list[Any]:
        return [pool for pool, future in last_task.items() if future.done()]

    def submit(task: Task, _: bool) -> Future[Any]:
        packed = _pack(task)
        for pool in idle_pools():
            del last_task[pool]
            try:
                last_task[pool] = pool.submit(_run_packed, packed, package_digest())
                return last_task[pool]
            except loky.BrokenProcessPool:
                pool.shutdown(kill_workers=True)
        pool = loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        last_task[pool] = pool.submit(_run_packed, packed, package_digest())
        return last_task[pool]

    def stop() -> None:
        if idle is not None:
            for pool in idle_pools():
                idle[pool] = last_task.pop(pool)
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

    def submit(task: Task, killed_a_worker: bool) -> Future[Any]:
        run = _run_in_child if killed_a_worker else _run_packed
        return cast(Future[Any], executor.submit(run, _pack(task), package_digest()))

    def slots() -> int:
        return int(2 * sum(client.nthreads().values()))

    return Workers(submit, slots, (KilledWorker, ChildProcessError))


def _run_in_child(task: bytes, digest: str) -> Any:
    """Run a task that has killed a worker in a child process. Dask would let it kill three more."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result")
        command = [
            sys.executable,
            "-c",
            f"import {__name__} as w; w._child_main()",
            digest,
            str(result),
        ]
        if subprocess.run(command, input=task, check=False).returncode or not result.exists():
            raise ChildProcessError
        return pickle.loads(result.read_bytes())


def _child_main() -> None:
    digest, result = sys.argv[1:]
    Path(result).write_bytes(pickle.dumps(_run_packed(sys.stdin.buffer.read(), digest)))


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        """A user's function under `functools.cache` would go by a name that no worker knows."""
        if isinstance(thing, _CACHED) and is_users(sys.modules.get(thing.__module__)):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _dumps(thing: object) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(thing)
        return file.getvalue()


def _pack(task: Task) -> bytes:
    """Pickle a task. Code from the user's own files is included, not referred to by its name."""
    functions = task.users_functions()
    names = set()
    for function in functions:
        if str(getattr(function, "__globals__", {}).get("__name__")).startswith("relaxlab."):
            continue
        for thing in reachable(function):
            is_module = isinstance(thing, ModuleType)
            names.add(str(thing.__name__ if is_module else getattr(thing, "__module__", "")))
    with ExitStack() as stack:
        for name in names - cloudpickle.list_registry_pickle_by_value():
            module = sys.modules.get(name)
            if is_users(module):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return _dumps(task)
        except (TypeError, pickle.PicklingError) as error:
            stuck = next((f for f in functions if not _can_be_pickled(f)), None)
            is_solver = stuck is None or stuck in task.solver.users_functions()
            raise InputError(
                f"{task.solver.label if is_solver else name_of(stuck)} cannot be sent to a worker "
                f"({error}): make that object inside the function, or pass jobs=1."
            ) from error


def _can_be_pickled(function: object) -> bool:
    try:
        _dumps(function)
    except (TypeError, pickle.PicklingError):
        return False
    return True


def _run_packed(task: bytes, digest: str) -> tuple[pa.Table, float]:
    """Run a packed task on a worker, whose relaxlab must have the same digest."""
    if digest != package_digest():
        raise InputError(
            "A worker has another version of relaxlab: restart Python if it was just upgraded, and "
            "on a cluster install the same on all."
        )
    try:
        unpacked: Task = pickle.loads(task)
    except (AttributeError, ImportError) as error:
        raise InputError(
            f"Your code refers to something that a worker cannot find ({error}): make that object "
            "inside the function, install its package for the workers, or pass jobs=1."
        ) from error
    return unpacked.run()
