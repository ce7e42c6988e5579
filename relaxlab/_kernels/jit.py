"""The ways in which a kernel is compiled."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from .arguments import Array as Array

EPSILON = float(np.finfo(np.float64).eps)

# The Numba releases on which tests/kernels has passed with the patches of `internals.py`.
TESTED = ("0.61.0", "0.62.1", "0.65.1", "0.66.0", "0.67.0", "0.68.1")

# With NUMBA_DISABLE_JIT set, `njit` returns the Python function, in which lanes cannot run.
ENABLED = is_jitted(numba.njit(lambda: None))
PATCHED = ENABLED and numba.__version__ in TESTED
compiler = import_module(".internals" if PATCHED else ".plain", __package__)

_SIBLING = re.compile(rb"^from \.(\w+) import", re.MULTILINE)


@cache
def _digest(path: Path) -> str:
    """Of a file and of the kernel files that it imports: Numba alone misses an edit to a callee."""
    source = path.read_bytes()
    imported = [_digest(path.with_stem(name.decode())) for name in _SIBLING.findall(source)]
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()


def entry(function: Callable[..., Any], **flags: Any) -> Any:
    """A kernel that Python calls. It releases the GIL and is cached on disk.

    Other kernels cannot call it. What they share with it belongs in a helper.
    """
    # No `from` line imports the compiler's file, so the kernel's own digest does not cover it.
    sources = _digest(Path(function.__code__.co_filename)) + _digest(Path(str(compiler.__file__)))
    return compiler.kernel(function, sources, nogil=True, error_model="numpy", **flags)


def reassociating_entry(function: Callable[..., Any]) -> Any:
    """An entry whose sums the compiler may reorder, so that it can vectorise them."""
    return entry(function, fastmath={"reassoc", "contract"})


def allocating(function: Callable[..., Any]) -> Any:
    """A helper that makes arrays."""
    return compiler.helper(function, allocates=True, inline=False)


def inner(function: Callable[..., Any]) -> Any:
    """A helper that makes no arrays, and so can skip Numba's atomic reference counting."""
    return compiler.helper(function, allocates=False, inline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """An inner helper so short that a call would cost as much as its work."""
    return compiler.helper(function, allocates=False, inline=True)
