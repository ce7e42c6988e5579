"""Which reader opens a file, and one kind of error whatever goes wrong inside it."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.binary.hdf5 import hdf5_variables
from relaxlab._files.binary.mat4 import mat4_variables
from relaxlab._files.binary.mat5 import mat5_variables
from relaxlab._files.binary.npy import npy_variables, npz_variables, pickle_refusal
from relaxlab._files.text.delimited import text_variables
from relaxlab._files.variable import Variable
from relaxlab._files.wording import damaged

PathLike = str | os.PathLike[str]

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_SUFFIXES = (".mat", ".h5", ".hdf5", ".npy", ".npz", *_TEXT_SUFFIXES)
_PICKLE_SUFFIXES = (".pkl", ".pickle", ".pt", ".pth", ".joblib")
_PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_HDF5_START = b"\x89HDF\r\n\x1a\n"


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A channel file is given by its path, not as {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path.expanduser raises on "~name")


def list_variables(path: Path) -> list[Variable]:
    """The variables of a file, from its headers alone where the format has any."""
    with _refusing_failures(path.name):
        _check_file(path)
        variables = _dispatch(path)
    for name, count in Counter(variable.name for variable in variables).items():
        if count > 1:
            raise InputError(f"{path.name} holds {count} variables named {name}: save only one.")
    return variables


def read_values(variable: Variable, file_name: str) -> np.ndarray:
    if variable.read is None:
        raise InputError(
            f"{variable} in {file_name} cannot be read as a numeric array: {variable.cure}."
        )
    place = f"{variable.name} in {file_name}"
    limits.check_entries(variable.shape, place)
    with _refusing_failures(place):
        return variable.read()


@contextmanager
def _refusing_failures(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{place} may not be read by you: change its permissions.") from error
    except BlockingIOError as error:
        raise InputError(f"{place} is locked: close the program that is writing it.") from error
    except MemoryError as error:
        raise InputError(f"{place} does not fit in memory: save a part of it.") from error
    except Exception as error:
        # On damaged bytes zipfile, zlib, NumPy and h5py raise a dozen unrelated types.
        raise damaged(place, str(error) or type(error).__name__) from error


def _check_file(path: Path) -> None:
    if not path.exists():
        raise InputError(f"There is no file {path}: check the name and the working folder.")
    if not path.is_file():
        what = "a directory" if path.is_dir() else "not a regular file"
        raise InputError(f"{path} is {what}: give the path of one channel file.")
    suffix, size = path.suffix.lower(), path.stat().st_size
    if suffix in _PICKLE_SUFFIXES:
        raise pickle_refusal(path.name)
    if suffix not in _SUFFIXES:
        raise InputError(
            f"{path.name} does not have the extension of a channel file: "
            f"save it as one of {', '.join(_SUFFIXES)}."
        )
    if size == 0:
        raise InputError(f"{path.name} is empty: copy or save it again.")
    is_text = suffix in _TEXT_SUFFIXES
    most = limits.MAX_TEXT_BYTES if is_text else limits.MAX_FILE_BYTES
    if size > most:
        cure = "save it as .npy or .mat" if is_text else "save a part of it"
        raise InputError(
            f"{path.name} is {size / limits.GIB:.1f} GiB, over the limit of "
            f"{most / limits.GIB:g} GiB for such a file: {cure}."
        )


def _dispatch(path: Path) -> list[Variable]:
    """Go by a file's first bytes where they name a format, as extensions are often wrong."""
    with path.open("rb") as file:
        start = file.read(520)
    suffix = path.suffix.lower()
    if start.startswith(_PICKLE_STARTS):
        raise pickle_refusal(path.name)
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path.name} is a Git LFS pointer, not the data: run `git lfs pull`.")
    if start.startswith(b"# Created by Octave"):
        raise InputError(f"{path.name} is in Octave's own text format: write it with `save -v7`.")
    if start.startswith(b"\x93NUMPY"):
        return npy_variables(path)
    if start.startswith(b"PK\x03\x04") and suffix in _TEXT_SUFFIXES:
        raise InputError(f"{path.name} is a workbook or an archive, not text: save it as CSV.")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return npz_variables(path)
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return mat5_variables(path)
    if start.startswith(b"MATLAB 7.3 MAT-file"):
        return hdf5_variables(path, matlab_header=True)
    if _HDF5_START in (start[:8], start[512:]) or suffix in (".h5", ".hdf5"):
        return _plain_hdf5_variables(path)
    if suffix in _TEXT_SUFFIXES:
        return text_variables(path)
    if suffix == ".mat" and 0 in start[:4]:
        return mat4_variables(path)
    raise damaged(path.name, f"it does not start as a {suffix} file does")


def _plain_hdf5_variables(path: Path) -> list[Variable]:
    variables = hdf5_variables(path, matlab_header=False)
    if path.suffix.lower() == ".mat" and any(v.read and not v.from_matlab for v in variables):
        raise InputError(
            f"{path.name} is HDF5 without MATLAB's marks, so its axes may or may not be "
            "reversed: rename it to .h5, and name the axes in the order that h5py shows."
        )
    return variables
