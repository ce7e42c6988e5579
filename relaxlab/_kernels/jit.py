"""The ways in which a kernel is compiled."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Array = NDArray[Any]

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]
EPSILON = float(np.finfo(np.float64).eps)

_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)


class _OptionalCache(FunctionCache):
    """Numba's cache, but a full disk or an unreadable file costs a compilation, not the solve."""

    def load_overload(self, *args: Any) -> Any:
        with suppress(*_CACHE_FAULTS):
            return super().load_overload(*args)
        return None

    def save_overload(self, *args: Any) -> None:
        try:
            super().save_overload(*args)
        except _CACHE_FAULTS:
            with suppress(OSError):
                self.flush()  # the index may be damaged, or name a file that was not written


def entry(function: Callable[..., Any], **flags: Any) -> Any:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""
    # Numba's cache misses edits to a callee in another file, so name it after all the sources.
    function.__qualname__ += f"_{DIGEST}"
    kernel: Any = numba.njit(nogil=True, error_model="numpy", **flags)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable, not even the user's cache
        kernel._cache = _OptionalCache(function)  # what cache=True does, with Numba's own class
    return kernel


def reassociating_entry(function: Callable[..., Any]) -> Any:
    """An entry whose sums the compiler may reorder, so that it can vectorise them."""
    return entry(function, fastmath={"reassoc", "contract"})


def allocating(function: Callable[..., Any]) -> Any:
    """A helper that makes arrays."""
    return numba.njit(**_INTERNAL)(function)  # type: ignore


def inner(function: Callable[..., Any]) -> Any:
    """A helper that makes no arrays, and so can skip Numba's atomic reference counting."""
    return numba.njit(_nrt=False, **_INTERNAL)(function)  # type: ignore


def inlined(function: Callable[..., Any]) -> Any:
    """An inner helper so short that a call would cost as much as its work."""
    return numba.njit(_nrt=False, forceinline=True, **_INTERNAL)(function)  # type: ignore
