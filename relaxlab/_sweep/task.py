"""The unit of work that travels to a worker."""

import functools
import pickle
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from time import perf_counter
from types import ModuleType
from typing import Any

import cloudpickle
import pandas as pd
from threadpoolctl import ThreadpoolController

from .._base.errors import InputError
from .._running.registry import Configured
from .._running.warmup import warm_up
from .draws import Draw
from .fingerprint import is_users, package_digest, reachable
from .plan import Cell, Measure, tabulate

_BLOCK_ENTRIES = 2**20  # of channels × cells measured at once, which bounds a worker's memory


@dataclass(frozen=True)
class Task:
    measure: Measure
    draw: Draw
    cells: Sequence[Cell]
    solver: Configured
    columns: Mapping[str, Any]

    def __call__(self) -> tuple[pd.DataFrame, float]:
        """The rows, and the seconds that they took."""
        warm_up(self.solver)
        started, parts = perf_counter(), []
        entries = self.cells[0]["antennas"] * self.cells[0]["users"] * len(self.cells)
        size = max(1, _BLOCK_ENTRIES // entries)
        # Threads inside workers fight, and the number of BLAS threads can change the last bit.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            for first in range(0, len(self.draw), size):
                parts += self.measure(self.draw[first : first + size], self.cells, self.solver)
        return tabulate(parts, self.cells, self.columns), perf_counter() - started


@functools.lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> ThreadpoolController:
    """Finding the pools takes milliseconds, and only an import can add one."""
    return ThreadpoolController()


def pack(task: Task) -> bytes:
    """Code from the user's own files goes by value, since a worker may not have those files."""
    modules = set()
    for function in task.solver.users_functions():
        for thing in reachable(function):
            name = (
                thing.__name__
                if isinstance(thing, ModuleType)
                else getattr(thing, "__module__", "")
            )
            modules.add(sys.modules.get(str(name)))
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in filter(is_users, modules):
            if module and module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(task))
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"{task.solver.label} cannot be sent to a worker ({error}): make that object "
                "inside the function, or pass jobs=1."
            ) from error


def run_packed(task: bytes, digest: str) -> tuple[pd.DataFrame, float]:
    if digest != package_digest():
        raise InputError("A worker has another version of relaxlab: install the same on all.")
    unpacked: Task = pickle.loads(task)
    return unpacked()
