"""The ways in which a kernel is compiled."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from .internals import NO_COUNTING, NO_WRAPPERS, cache_on_disk

Array = NDArray[Any]

EPSILON = float(np.finfo(np.float64).eps)

_INTERNAL = {"error_model": "numpy", **NO_WRAPPERS}
_SIBLING = re.compile(rb"^from \.(\w+) import", re.MULTILINE)


@cache
def _digest(path: Path) -> str:
    """Of a file and of the kernel files that it imports: Numba alone misses an edit to a callee."""
    source = path.read_bytes()
    imported = [_digest(path.with_stem(name.decode())) for name in _SIBLING.findall(source)]
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()


def entry(function: Callable[..., Any], **flags: Any) -> Any:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""
    kernel = numba.njit(nogil=True, error_model="numpy", **flags)(function)
    cache_on_disk(kernel, _digest(Path(function.__code__.co_filename)))
    return kernel


def reassociating_entry(function: Callable[..., Any]) -> Any:
    """An entry whose sums the compiler may reorder, so that it can vectorise them."""
    return entry(function, fastmath={"reassoc", "contract"})


def allocating(function: Callable[..., Any]) -> Any:
    """A helper that makes arrays."""
    return numba.njit(**_INTERNAL)(function)  # type: ignore


def inner(function: Callable[..., Any]) -> Any:
    """A helper that makes no arrays, and so can skip Numba's atomic reference counting."""
    return numba.njit(**NO_COUNTING, **_INTERNAL)(function)  # type: ignore


def inlined(function: Callable[..., Any]) -> Any:
    """An inner helper so short that a call would cost as much as its work."""
    return numba.njit(forceinline=True, **NO_COUNTING, **_INTERNAL)(function)  # type: ignore
