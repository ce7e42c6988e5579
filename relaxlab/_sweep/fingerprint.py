"""Digests of code, by which a stored run notices that a function has changed."""

import argparse
import contextlib
import dis
import functools
import hashlib
import importlib
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .study import Batched

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_MUTATORS = {"append", "extend", "add", "update", "setdefault", "insert", "pop", "clear"}


@functools.cache
def package_digest() -> str:
    """Of the library's and the studies' source, which a run and all its workers must share."""
    digest = hashlib.sha256()
    for folder in (Path(__file__).parents[1], Path(_studies_path())):
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            if "studies" not in path.relative_to(folder).parts:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def _studies_path() -> str:
    return str(importlib.import_module("relaxlab.studies").__path__[0])


def is_users(module: ModuleType | None) -> bool:
    """Whether this is a script, a notebook or a file of the user's, not an installed package."""
    if module is None or module.__name__.partition(".")[0] == "relaxlab":
        return False
    path = getattr(module, "__file__", None)
    if module.__name__ == "__main__":
        return True
    return bool(path) and not (str(path).startswith(_INSTALLED) or "site-packages" in str(path))


def fingerprint(function: Any) -> str:
    """Of a function's code, and of the values and the user's functions that it reads."""
    digest = hashlib.sha256()
    for thing in reachable(function):
        if isinstance(thing, CodeType):
            digest.update(thing.co_code + repr(thing.co_names).encode())
        elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            digest.update(repr(thing.shape).encode() + thing.tobytes())
        elif isinstance(thing, str | bytes | int | float | complex | np.number | None):
            digest.update(repr(thing).encode())
        elif isinstance(thing, frozenset | set):
            digest.update(repr(sorted(map(repr, thing))).encode())
    return digest.hexdigest()[:16]


def reachable(function: Any) -> Iterator[Any]:
    """The function and all that it refers to, as far as the user wrote it."""
    seen: dict[int, Any] = {}  # holds each thing, so that no id is used twice
    pending = [function]
    while pending:
        thing = pending.pop()
        if isinstance(thing, str | int | float | None) or id(thing) not in seen:
            seen[id(thing)] = thing
            yield thing
            pending.extend(_parts(thing, first=thing is function))


def _parts(thing: Any, first: bool) -> list[Any]:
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
        return _read_by(thing)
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


def _read_by(function: FunctionType) -> list[Any]:
    """A function's code and defaults, and the outer variables that it reads but never changes."""
    codes = [function.__code__]
    steps: list[dis.Instruction] = []
    for code in codes:
        codes.extend(constant for constant in code.co_consts if isinstance(constant, CodeType))
        steps.extend(dis.get_instructions(code))
    changed = _changed(steps)
    names = sorted({name for code in codes for name in code.co_names})
    read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    outer = {name: function.__globals__.get(name) for name in sorted(read)}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            outer[name] = cell.cell_contents
    values = []
    for value in (
        value
        for name, value in outer.items()
        if name not in changed or isinstance(value, ModuleType)
    ):
        if isinstance(value, SimpleNamespace | argparse.Namespace) or (
            isinstance(value, ModuleType) and is_users(value)
        ):
            # Only the fields named: a script's arguments also hold the number of trials.
            values += [vars(value)[name] for name in names if name in vars(value)]
            values += [value] * isinstance(value, ModuleType)
        else:
            values.append(value)
    keywords = (function.__kwdefaults__ or {}).items()
    return [function.__code__, function.__defaults__, *keywords, *values]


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
