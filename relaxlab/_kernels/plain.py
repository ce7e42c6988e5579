"""Compilation by plain `njit`, for the Numba releases that `internals.py` was not tested with.

It has the same three functions as that file, and uses only what Numba's manual does.
"""

import hashlib
import pickle
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir


def helper(function: Callable[..., Any], *, allocates: bool, inline: bool) -> Any:
    """A function that only kernels call. Numba documents no way to act on the two hints."""
    return numba.njit(error_model="numpy")(function)


def kernel(function: Callable[..., Any], sources: str, **flags: Any) -> Any:
    """A function that Python calls, cached for as long as the digest `sources` stays the same."""
    # Numba names its cache files after the function, so a new name never finds stale code. The
    # processor is part of the name because two machines must not write to one index at once.
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    digest = hashlib.sha256(repr((sources, numba.__version__, processor)).encode()).hexdigest()
    function.__name__ = function.__qualname__ = f"{function.__name__}_{digest[:24]}"
    uncached = numba.njit(**flags)(function)
    try:
        cached = numba.njit(cache=True, **flags)(function)
    except (RuntimeError, OSError):  # no folder is writable, not even the user's cache
        return uncached
    return _CachedKernel(cached, uncached)


def item_pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, to: Any) -> Any:
    """The address of `array[index]`, as a pointer to the type `to`."""
    # The manual's example of a new type uses this helper. It is imported late so that, were it to
    # move, everything that loads no lanes would still work.
    from numba.core.cgutils import create_struct_proxy

    parts = create_struct_proxy(kind)(context, builder, value=array)
    byte = ir.IntType(8)
    address = builder.bitcast(parts.data, byte.as_pointer())
    for axis, position in enumerate(index):
        offset = builder.mul(position, builder.extract_value(parts.strides, axis))
        address = builder.gep(address, [offset], source_etype=byte)
    return builder.bitcast(address, to.as_pointer())


class _CachedKernel:
    """Goes on without the cache after a full disk or a damaged file, at which Numba would raise."""

    def __init__(self, cached: Any, uncached: Any) -> None:
        self.dispatcher, self._uncached = cached, uncached

    def __call__(self, *args: Any) -> Any:
        try:
            return self.dispatcher(*args)
        except (OSError, EOFError, pickle.UnpicklingError):
            # Only the cache raises these, and it does so before the kernel has changed any array.
            self.dispatcher = self._uncached
            return self.dispatcher(*args)
