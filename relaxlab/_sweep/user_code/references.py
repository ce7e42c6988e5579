"""Find the code and the values that a user's function refers to."""

import argparse
import contextlib
import dis
import functools
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..study import Batched

_LIBRARIES = {sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")}
_PACKAGE_FOLDERS = {"site-packages", "dist-packages"}
_MUTATORS = {"append", "extend", "add", "update", "setdefault", "insert", "pop", "clear"}


def is_users(module: ModuleType | None) -> bool:
    """Whether this is a script, a notebook or a file of the user's, not an installed package."""
    if module is None or module.__name__.partition(".")[0] == "relaxlab":
        return False
    if module.__name__ == "__main__":
        return True
    path = getattr(module, "__file__", None)
    return bool(path) and not _is_installed(str(path), module.__name__.partition(".")[0])


@functools.lru_cache(maxsize=1024)
def _is_installed(file: str, package: str) -> bool:
    path = Path(file)
    if _PACKAGE_FOLDERS.intersection(path.parts) or any(map(path.is_relative_to, _LIBRARIES)):
        return True
    # `pip install --target` takes any folder, and leaves the package's metadata beside it.
    homes = [folder.parent for folder in path.parents if folder.name == package]
    return any(any(home.glob(f"{package}-*.dist-info")) for home in homes)


def parts(thing: Any, first: bool) -> list[Any]:
    """What an object refers to. A library's function is opened only if it is the `first`."""
    if isinstance(thing, property):
        return [thing.fget]
    if isinstance(thing, functools.cached_property):
        return [thing.func]
    if isinstance(thing, pd.Series | pd.DataFrame):
        return [thing.to_numpy(), *(axis.to_numpy() for axis in thing.axes)]
    if isinstance(thing, np.ndarray) and thing.dtype.hasobject:
        return [thing.tolist()]
    kind = type(thing)
    is_container = isinstance(thing, type | tuple | list | dict) or hasattr(thing, "__wrapped__")
    if not is_container and is_users(sys.modules.get(kind.__module__)):
        return [kind, _attributes(thing)]
    return old_parts(thing, first)


def _attributes(instance: Any) -> dict[str, Any]:
    """What an instance of a user's class holds, less what a `cached_property` has left there."""
    kind = type(instance)
    held = dict(getattr(instance, "__dict__", {}))
    for name, member in inspect.getmembers_static(kind):
        if isinstance(member, functools.cached_property):
            held.pop(name, None)
        elif isinstance(member, MemberDescriptorType) and not name.startswith("__"):  # a slot
            held[name] = getattr(instance, name, None)
    return held


def old_parts(thing: Any, first: bool) -> list[Any]:
    """The `parts` that release 0.2 knew. Its stored digests depend on them and on their order."""
    if isinstance(thing, CodeType):
        return list(thing.co_consts)
    if isinstance(thing, tuple | list):
        return list(thing)
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, SimpleNamespace | argparse.Namespace):
        return [vars(thing)]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, Batched):
        return [thing.function]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, *thing.keywords.items()]
    module = sys.modules.get(str(getattr(thing, "__module__", None)))
    if isinstance(thing, ModuleType) or not (first or module is None or is_users(module)):
        return []
    if isinstance(thing, FunctionType):
        keywords = (thing.__kwdefaults__ or {}).items()
        values = [value for _, value in outer_variables(thing)]
        return [thing.__code__, thing.__defaults__, *keywords, *values]
    if isinstance(thing, type):
        own = vars(thing).items()
        return [*thing.__bases__, *(v for k, v in own if k[:2] != "__" or callable(v))]
    if hasattr(thing, "__func__"):
        return [thing.__func__, thing.__self__]
    if hasattr(thing, "__wrapped__"):  # such as a function under Numba or a cache
        return [thing.__wrapped__]
    if module is not None and hasattr(thing, "__dict__"):
        return [type(thing), vars(thing)]
    return []


def reachable(function: Any, parts: Callable[[Any, bool], list[Any]] = parts) -> Iterator[Any]:
    """The function and all that it refers to, as far as the user wrote it."""
    seen: dict[int, Any] = {}  # holds each thing, so that no id is used twice
    pending = [function]
    while pending:
        thing = pending.pop()
        if isinstance(thing, str | int | float | None) or id(thing) not in seen:
            seen[id(thing)] = thing
            yield thing
            pending.extend(parts(thing, thing is function))


def outer_variables(function: FunctionType) -> list[tuple[str, Any]]:
    """The names and values of the outer variables that a function reads but never changes."""
    codes = [function.__code__]
    steps: list[dis.Instruction] = []
    for code in codes:
        codes.extend(constant for constant in code.co_consts if isinstance(constant, CodeType))
        steps.extend(dis.get_instructions(code))
    read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    outer = {name: function.__globals__.get(name) for name in sorted(read)}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            outer[name] = cell.cell_contents

    changed = _changed(steps)
    found = []
    names = sorted({name for code in codes for name in code.co_names})
    for name, value in outer.items():
        is_module = isinstance(value, ModuleType)
        if name in changed and not is_module:
            continue
        is_namespace = isinstance(value, SimpleNamespace | argparse.Namespace)
        if is_namespace or (is_module and is_users(value)):
            # Only the fields named: a script's arguments also hold the number of trials.
            found += [(field, vars(value)[field]) for field in names if field in vars(value)]
        if not is_namespace:
            found.append((name, value))
    return found


def _changed(steps: list[dis.Instruction]) -> set[str]:
    """The outer names in `x = …`, `x[k] = …`, `x.k = …` or `x.append(…)`: logs and caches."""

    def start(step: dis.Instruction) -> tuple[Any, ...]:
        return step.positions[::2] if step.positions else ()  # the line and the column

    targets = {
        start(step)
        for step in steps
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_SUBSCR", "STORE_ATTR")
        or (step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _MUTATORS)
    }
    outer = (step for step in steps if step.opname.endswith(("_GLOBAL", "_DEREF")))
    return {step.argval for step in outer if start(step) in targets}
