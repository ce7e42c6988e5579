"""The lock that keeps a second run from writing to a folder."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._base.errors import InputError

_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and hold its lock.

    The system releases the lock when its process ends. On a file system without `flock`, the
    lock is a marker file, which a killed run leaves behind.
    """
    import filelock

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but results need a folder: choose another name.")
    folder.mkdir(parents=True, exist_ok=True)
    busy = f"Another run is writing to {folder}: wait for it, or choose another folder."
    lock: filelock.BaseFileLock
    if _has_flock(folder):
        lock = filelock.FileLock(folder / ".lock")
    else:
        marker = folder / ".busy"
        lock = filelock.SoftFileLock(marker)
        busy += f" If that run was killed, delete {marker}: this file system cannot release it."
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout as error:
        raise InputError(busy) from error
    try:
        yield
    finally:
        lock.release()


def _has_flock(folder: Path) -> bool:
    if os.name != "posix":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _NO_FLOCK:
                return False
            raise
    return True
