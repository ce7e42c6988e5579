"""All that the kernels take from Numba beyond its documented interface.

tests/kernels has a test for each, so a release that changes one fails there.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # only kernels call it
NO_COUNTING = {"_nrt": False}  # of references to arrays, which is atomic and so slow


class _Files:
    """A file for each key, in place of Numba's index and numbered files.

    Two processes that add to one index can take the same number, and a processor would then load
    another's code. Here the name says what the file holds, and a checksum that it is whole.
    """

    def __init__(self, folder: str, name: str, sources: str) -> None:
        self.stem = Path(folder, name)
        self.versions = sources, numba.__version__, sys.implementation.cache_tag

    def path(self, key: tuple[Any, ...]) -> Path:
        signature, processor, _ = key
        digest = hashlib.sha256(repr((self.versions, str(signature), processor)).encode())
        return Path(f"{self.stem}-{digest.hexdigest()[:24]}.nbc")

    def load(self, key: tuple[Any, ...]) -> Any:
        with suppress(OSError):
            stored = self.path(key).read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return pickle.loads(stored[32:])
        return None

    def save(self, key: tuple[Any, ...], compiled: Any) -> None:
        payload, draft = dumps(compiled), Path(f"{self.stem}-{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(self.path(key))
        finally:
            draft.unlink(missing_ok=True)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], sources: str) -> None:
        super().__init__(function)
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self._cache_file: Any = _Files(self.cache_path, name, sources)

    def save_overload(self, *args: Any) -> None:
        with suppress(OSError):  # a full disk costs the next process a compilation, and no more
            super().save_overload(*args)


def cache_on_disk(kernel: Any, sources: str) -> None:
    """What `cache=True` does, but valid for as long as the digest `sources` stays the same."""
    with suppress(RuntimeError, OSError):  # no folder is writable, not even the user's cache
        kernel._cache = _Cache(kernel.py_func, sources)
