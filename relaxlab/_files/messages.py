"""Format the readers' messages, and turn low-level exceptions into InputErrors with a cause."""

import errno
import json
import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from relaxlab._base.errors import InputError


def option_text(name: str, value: str | int) -> str:
    """Format an option for pasting, both in Python and on the command line."""
    literal = json.dumps(value, ensure_ascii=False)
    return f"{name}={literal} (--{name} {shlex.quote(str(value))})"


def shape_text(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "scalar"


def count_text(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def list_text(items: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def damaged_file_error(file_name: str, detail: object) -> InputError:
    return InputError(f"{file_name} is truncated or damaged ({detail}): copy or save it again.")


@contextmanager
def as_input_errors(place: str) -> Iterator[None]:
    """Turn any exception into an InputError, blaming a damaged file only if no other cause fits."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        # On damaged bytes zipfile, zlib, NumPy and h5py raise a dozen unrelated types.
        cause = _cause_besides_damage(error)
        if cause:
            raise InputError(f"{place} {cause}.") from error
        raise damaged_file_error(place, str(error) or type(error).__name__) from error


def _cause_besides_damage(error: Exception) -> str | None:
    said = str(error).lower()
    if isinstance(error, MemoryError):
        return "does not fit in memory: save a part of it"
    if isinstance(error, ImportError | NotImplementedError):
        return f"needs something that is not installed ({error}): save it in another format"
    if not isinstance(error, OSError):
        return None
    if isinstance(error, PermissionError):  # which is also how Windows reports a file in use
        return "may not be read: change its permissions, or close it if a program has it open"
    if isinstance(error, BlockingIOError) or "file is already open" in said:
        return "is open in another program, or was left open by one: close it there"
    if "unable to lock file" in said or "file locking" in said:
        return "cannot be locked: close it in other programs, or set HDF5_USE_FILE_LOCKING=FALSE"
    if error.errno and error.errno != errno.EINVAL:  # EINVAL is a seek to a corrupt offset
        return f"cannot be read ({os.strerror(error.errno)}): check its name and its disk"
    return None
