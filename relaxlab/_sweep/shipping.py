"""Packs a task for a worker that has neither the user's files nor their notebook."""

import functools
import io
import pickle
import sys
from contextlib import ExitStack
from types import ModuleType
from typing import Any

import cloudpickle
import pyarrow as pa

from .._base.errors import InputError
from .fingerprint import package_digest
from .imports import name_of
from .references import is_users, reachable
from .task import Task

_CACHED: Any = type(functools.cache(len))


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


def pack(task: Task) -> bytes:
    """Code from the user's own files goes by value."""
    functions = task.users_functions()
    names = {
        str(thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", ""))
        for function in functions
        if not str(getattr(function, "__globals__", {}).get("__name__")).startswith("relaxlab.")
        for thing in reachable(function)
    }
    with ExitStack() as stack:
        for name in names - cloudpickle.list_registry_pickle_by_value():
            if is_users(module := sys.modules.get(name)):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return _dumps(task)
        except (TypeError, pickle.PicklingError) as error:
            stuck = next((f for f in functions if not _travels(f)), None)
            is_solver = stuck is None or stuck in task.solver.users_functions()
            raise InputError(
                f"{task.solver.label if is_solver else name_of(stuck)} cannot be sent to a worker "
                f"({error}): make that object inside the function, or pass jobs=1."
            ) from error


def _travels(function: object) -> bool:
    try:
        _dumps(function)
    except (TypeError, pickle.PicklingError):
        return False
    return True


def run_packed(task: bytes, digest: str) -> tuple[pa.Table, float]:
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
    return unpacked()
