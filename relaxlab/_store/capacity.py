"""Refuse a run whose rows cannot fit in memory or on disk, before it starts."""

import shutil
from contextlib import suppress
from pathlib import Path

from .._base.errors import InputError

_MEMORY_BYTES = 10  # for each column of a row
_DISK_BYTES = 2  # for each column of a row: the least that has been seen
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SMALL = 10**8  # bytes, which need no look at the machine


def _available_memory() -> int:
    import psutil

    limits = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_bytes()))
    return int(min(limits))


def check_memory(rows: int, columns: int) -> None:
    needed = rows * columns * _MEMORY_BYTES
    if needed <= _SMALL:
        return
    available = _available_memory()
    if needed > available:
        raise InputError(
            f"{rows:,} rows need about {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} "
            "GB is free: pass on_disk=True (with out=FOLDER for a new run), and give the result to "
            "summarize or plot."
        )


def check_disk(rows: int, columns: int, folder: Path) -> None:
    needed = rows * columns * _DISK_BYTES
    if needed <= _SMALL:
        return
    folders = (folder.absolute(), *folder.absolute().parents)
    free = shutil.disk_usage(next(path for path in folders if path.exists())).free
    if needed > free:
        raise InputError(
            f"{rows:,} new rows need at least {needed / 1e9:.1f} GB in {folder}, and "
            f"{free / 1e9:.1f} GB is free: ask for fewer trials, or choose another disk."
        )
