"""Packs a task for a worker that has neither the user's files nor their notebook."""

import pickle
import sys
from contextlib import ExitStack
from types import ModuleType

import cloudpickle
import pyarrow as pa

from .._base.errors import InputError
from .fingerprint import is_users, package_digest, reachable
from .imports import name_of
from .task import Task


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
            return bytes(cloudpickle.dumps(task))
        except (TypeError, pickle.PicklingError) as error:
            stuck = next((f for f in functions if not _travels(f)), None)
            is_solver = stuck is None or stuck in task.solver.users_functions()
            raise InputError(
                f"{task.solver.label if is_solver else name_of(stuck)} cannot be sent to a worker "
                f"({error}): make that object inside the function, or pass jobs=1."
            ) from error


def _travels(function: object) -> bool:
    try:
        cloudpickle.dumps(function)
    except (TypeError, pickle.PicklingError):
        return False
    return True


def run_packed(task: bytes, digest: str) -> tuple[pa.Table, float]:
    if digest != package_digest():
        raise InputError(
            "A worker has another version of relaxlab: restart Python if it was just upgraded, and "
            "on a cluster install the same on all."
        )
    unpacked: Task = pickle.loads(task)
    return unpacked()
