"""Digests of code, by which a stored run notices that a function has changed."""

import dataclasses
import enum
import functools
import hashlib
import importlib
import sys
from collections.abc import Iterable
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from .references import old_parts, outer_variables, parts, reachable
from .syntax import syntax_of

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
# What Python adds to a dataclass or a named tuple, differently in each version.
_GENERATED = {
    *("__init__", "__new__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__"),
    *("__lt__", "__le__", "__gt__", "__ge__", "__getstate__", "__setstate__", "__getnewargs__"),
    *("__replace__", "_make", "_replace", "_asdict"),
}


@functools.cache
def package_digest() -> str:
    """A digest of the library's and the studies' source, which a run's workers must share."""
    digest = hashlib.sha256()
    for folder in (Path(__file__).parents[2], Path(_studies_path())):
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            if "studies" not in path.relative_to(folder).parts:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def _studies_path() -> str:
    return str(importlib.import_module("relaxlab.studies").__path__[0])


class Fingerprint(NamedTuple):
    """Digests of some functions with all that they read. A run stores them joined by colons."""

    source: str = ""  # the same on every Python, and empty if some source is not at hand
    python: str = ""  # the version that compiled the functions, such as "3.11"
    bytecode: str = ""
    old: str = ""  # the only digest that relaxlab 0.2 stored, which is of the bytecode too

    @classmethod
    def read(cls, text: str, python: str = "") -> "Fingerprint":
        """Parse its stored text. `python` is the version of a text that does not state its own."""
        return cls(*text.split(":")) if ":" in text else cls(python=python, old=text)

    @property
    def short(self) -> str:
        """The digest that depends least on the version of Python."""
        return self.source or self.bytecode or self.old

    def matches(self, other: "Fingerprint") -> bool | None:
        """Whether the two are of the same code, or None if their digests cannot tell."""
        if not (self.old and other.old):
            return self.old == other.old  # at least one has no code
        same_python = self.python == other.python != ""
        if not (self.bytecode and other.bytecode):
            if self.old != other.old:
                return False if same_python else None
            # From Python 3.14 on, the old digest misses an edit to a slice such as [:4].
            return True if self.python in ("3.11", "3.12", "3.13") else None
        if same_python and self.bytecode == other.bytecode:
            return True
        if self.source and other.source:
            return self.source == other.source
        return False if same_python else None


def fingerprint(*functions: Any) -> str:
    """Fingerprint the functions' code, with the values and the user's functions that they read.

    It is a `Fingerprint` as text, and is empty for no functions.
    """
    if not functions:
        return ""
    compiled = [thing for function in functions for thing in reachable(function)]
    written = [thing for function in functions for thing in reachable(function, _written_parts)]
    has_source = not any(isinstance(thing, CodeType) for thing in written)
    digests = Fingerprint(
        source=_digest(map(_content, written)) if has_source else "",
        python=_PYTHON,
        bytecode=_digest(map(_content, compiled)),
        old="".join(_digest(map(_old_content, reachable(f, old_parts))) for f in functions),
    )
    return ":".join(digests)


def _digest(contents: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for content in contents:
        digest.update(content)
    return digest.hexdigest()[:16]


def _old_content(thing: Any) -> bytes:
    """Stored runs hold digests of these bytes, so they must never change."""
    if isinstance(thing, CodeType):
        return thing.co_code + repr(thing.co_names).encode()
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return repr(thing.shape).encode() + thing.tobytes()
    if isinstance(thing, str | bytes | int | float | complex | np.number | None):
        return repr(thing).encode()
    if isinstance(thing, frozenset | set):
        return repr(sorted(map(repr, thing))).encode()
    return b""


def _content(thing: Any) -> bytes:
    """What an object holds itself, apart from the objects that it refers to."""
    if isinstance(thing, slice | range | np.bool_) or thing is Ellipsis:
        content = repr(thing).encode()
    elif isinstance(thing, tuple | list | dict):
        content = f"{len(thing)} items".encode()
    elif callable(thing) and not parts(thing, False):  # a library's, as in `reduce = np.max`
        content = str(getattr(thing, "__name__", "")).encode()
    else:
        content = _old_content(thing)
    return content + b";" if content else b""


def _written_parts(thing: Any, first: bool) -> list[Any]:
    """As `parts`, but without what depends on the version of Python.

    A function's syntax stands for its bytecode, which stays only where there is no source.
    """
    found = parts(thing, first)
    if not found:
        return []
    if isinstance(thing, FunctionType):
        syntax = syntax_of(thing.__code__) or thing.__code__
        # Python's built-in names come with the value None.
        outer = [(name, value) for name, value in outer_variables(thing) if value is not None]
        return [syntax, thing.__defaults__, thing.__kwdefaults__, *outer]
    if isinstance(thing, enum.Enum):
        return [thing.name, thing.value, type(thing)]
    if isinstance(thing, type):
        return [*thing.__bases__, *_written_members(thing)]
    return found


def _written_members(kind: type) -> list[Any]:
    is_record = dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")
    members = []
    for name, member in vars(kind).items():
        generated = name.startswith("__annotate") or (is_record and name in _GENERATED)
        if issubclass(kind, enum.Enum):
            generated = name.startswith("_")
        if not generated and (not name.startswith("__") or callable(member)):
            members.append((name, member))
    return sorted(members, key=lambda item: item[0])
