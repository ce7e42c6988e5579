"""Write files so that a crash or a full disk loses nothing."""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from .._base.errors import InputError

UNFINISHED = ".*.unfinished*"


def as_path(name: str | os.PathLike[str]) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"Expected the name of a file or folder, not a {type(name).__name__}.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path's own raises on "~old")


@contextmanager
def explain_if_in_use(path: Path) -> Iterator[None]:
    """Windows will not replace or remove a file that a spreadsheet or a viewer has open."""
    try:
        yield
    except PermissionError as error:
        raise PermissionError(
            f"{path} cannot be replaced. If it is open in another program, close it and run the "
            "same command again: no stored row is lost."
        ) from error


def write_atomically(path: Path, write: Callable[[BinaryIO], Any]) -> None:
    """Write a file so that, after a crash or on a full disk, it is either whole or as it was.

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
        with explain_if_in_use(path):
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
