"""Import a user's own files, so that their functions can be named on the command line."""

import functools
import importlib.util
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..._base.errors import InputError

IMPORTED: list[ModuleType] = []


def import_file(path: str) -> ModuleType:
    """Run a Python file as a module. It can import its neighbours."""
    file = Path(path).expanduser().resolve()
    if file.suffix != ".py" or not file.is_file():
        raise InputError(f"There is no Python file {path}: give --import a path that ends in .py.")
    name = f"_imported_{len(IMPORTED)}_{file.stem.replace('.', '_')}"
    spec: Any = importlib.util.spec_from_file_location(name, file)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(file.parent))
    try:
        # From the source: cached bytecode misses an edit made within the same second.
        exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(file)]
        place = f"{path}{lines[-1] if lines else ''}"
        raise InputError(f"Cannot import {place}: {type(error).__name__}: {error}") from error
    IMPORTED.append(module)
    return module


def imported(name: str) -> Any:
    """The value of this name in the latest imported file that has it, or None."""
    return next((vars(each)[name] for each in reversed(IMPORTED) if name in vars(each)), None)


def imported_function(name: str) -> Callable[..., Any] | None:
    """The function of this name in the latest imported file that has one."""
    found = (vars(module).get(name) for module in reversed(IMPORTED))
    return next(filter(callable, found), None)


def name_of(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def label_of(function: Any) -> str:
    """Its name, with the numbers and words that `functools.partial` gave it in brackets."""
    keywords = function.keywords if isinstance(function, functools.partial) else {}
    written = ",".join(f"{k}={v!s}" for k, v in keywords.items() if np.isscalar(v))
    return f"{name_of(function)}[{written}]" if written else name_of(function)
