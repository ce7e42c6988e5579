"""The ways in which a kernel is compiled."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .internals import NO_COUNTING, helper, kernel

Array = NDArray[Any]

EPSILON = float(np.finfo(np.float64).eps)

_SIBLING = re.compile(rb"^from \.(\w+) import", re.MULTILINE)


@cache
def _digest(path: Path) -> str:
    """Of a file and of the kernel files that it imports: Numba alone misses an edit to a callee."""
    source = path.read_bytes()
    imported = [_digest(path.with_stem(name.decode())) for name in _SIBLING.findall(source)]
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()


def entry(function: Callable[..., Any], **flags: Any) -> Any:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""
    sources = _digest(Path(function.__code__.co_filename))
    return kernel(function, sources, nogil=True, error_model="numpy", **flags)


def reassociating_entry(function: Callable[..., Any]) -> Any:
    """An entry whose sums the compiler may reorder, so that it can vectorise them."""
    return entry(function, fastmath={"reassoc", "contract"})


def allocating(function: Callable[..., Any]) -> Any:
    """A helper that makes arrays."""
    return helper(function, error_model="numpy")


def inner(function: Callable[..., Any]) -> Any:
    """A helper that makes no arrays, and so can skip Numba's atomic reference counting."""
    return helper(function, error_model="numpy", **NO_COUNTING)


def inlined(function: Callable[..., Any]) -> Any:
    """An inner helper so short that a call would cost as much as its work."""
    return helper(function, error_model="numpy", forceinline=True, **NO_COUNTING)
