"""Writing files so that a crash loses nothing, and locking their folder."""

import errno
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from .._base.errors import InputError

UNFINISHED = ".*.unfinished*"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


def as_path(name: str | os.PathLike[str]) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"Expected the name of a file or folder, not a {type(name).__name__}.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path's own raises on "~old")


@contextmanager
def changing(path: Path) -> Iterator[None]:
    """Windows will not replace or remove a file that a spreadsheet or a viewer has open."""
    try:
        yield
    except PermissionError as error:
        raise PermissionError(
            f"{path} cannot be replaced. If it is open in another program, close it and run the "
            "same command again: no stored row is lost."
        ) from error


def write_atomically(path: Path, write: Callable[[BinaryIO], Any]) -> None:
    """After a crash or on a full disk, `path` is either whole or as it was.

    `write` gets an open file, since libraries read some names as addresses or formats.
    """
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} to hold {path.name}: create it first.")
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.unfinished")
    try:
        with temporary.open("wb") as file:
            write(file)
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        with changing(path):
            temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()
    if os.name == "posix":  # the new name must be on disk before anything that it replaces goes
        folder = os.open(path.parent, os.O_RDONLY)
        with suppress(OSError):  # some network file systems cannot sync a folder
            os.fsync(folder)
        os.close(folder)


def write_text(path: Path, text: str) -> None:
    write_atomically(path, lambda file: file.write(text.encode("utf-8", "backslashreplace")))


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


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process ends. Where it cannot, a file marks the lock."""
    import filelock

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but results need a folder: choose another name.")
    folder.mkdir(parents=True, exist_ok=True)
    busy, lock = f"Another run is writing to {folder}: wait for it, or choose another folder.", None
    if _has_flock(folder):
        lock = filelock.FileLock(folder / ".lock")
    else:
        lock = filelock.SoftFileLock(marker := folder / ".busy")
        busy += f" If that run was killed, delete {marker}: this file system cannot release it."
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout as error:
        raise InputError(busy) from error
    try:
        yield
    finally:
        lock.release()
