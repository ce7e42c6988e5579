"""Detect a file's format and call its reader, turning every failure into an InputError."""

import os
import re
from collections import Counter
from pathlib import Path

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.binary.hdf5 import hdf5_variables
from relaxlab._files.binary.mat4 import mat4_variables
from relaxlab._files.binary.mat5 import mat5_variables
from relaxlab._files.binary.npy import npy_variables, npz_variables, pickle_error
from relaxlab._files.binary.octave import octave_binary_variables
from relaxlab._files.containers import flatten_structs
from relaxlab._files.messages import as_input_errors, damaged_file_error
from relaxlab._files.text.delimited import text_variables
from relaxlab._files.text.octave import is_octave_text, octave_text_variables
from relaxlab._files.variable import Variable

PathLike = str | os.PathLike[str]

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_SUFFIXES = (".mat", ".h5", ".hdf5", ".npy", ".npz", *_TEXT_SUFFIXES)
_PICKLE_SUFFIXES = (".pkl", ".pickle", ".pt", ".pth", ".joblib")
_PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_HDF5_START = b"\x89HDF\r\n\x1a\n"
_STARTS = (b"MATLAB", b"Octave-1-", b"\x93NUMPY", _HDF5_START, *_ZIP_STARTS)
_NOT_CHANNELS = {
    b"version https://git-lfs": "a Git LFS pointer, not the data: run `git lfs pull`",
    b"\x1f\x8b": "compressed with gzip, as by Octave's `save -z`: unpack it, or use `save -v7`",
    b"\x0e\x03\x13\x01": "HDF4, not HDF5: convert it with h4toh5",
    b"<": "a web page or XML, as a failed download leaves: download the file itself",
}


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A channel file is given by its path, not as {type(path).__name__}.")
    # Path.expanduser raises on "~name", and a file may really be called so.
    return Path(path if os.path.lexists(path) else os.path.expanduser(path))  # noqa: PTH111


def list_variables(path: Path) -> list[Variable]:
    """List a file's variables, reading only the headers if the format has any."""
    with as_input_errors(path.name):
        _check_file(path)
        variables = list(flatten_structs(_dispatch(path)))
    limits.check_variable_count(len(variables), path.name)
    for name, count in Counter(variable.name for variable in variables).items():
        if count > 1:
            raise InputError(f"{path.name} holds {count} variables named {name}: save only one.")
    return variables


def _check_file(path: Path) -> None:
    if not path.exists():
        raise InputError(f"There is no file {path}: check the name and the working folder.")
    if not path.is_file():
        what = "a directory" if path.is_dir() else "not a regular file"
        raise InputError(f"{path} is {what}: give the path of one channel file.")
    if path.stat().st_size == 0:
        raise InputError(f"{path.name} is empty: copy or save it again.")
    if path.suffix.lower() in _TEXT_SUFFIXES:
        _check_text_size(path)
    _check_size(path, limits.MAX_FILE_BYTES, "save a part of it")


def _check_text_size(path: Path) -> None:
    _check_size(path, limits.MAX_TEXT_BYTES, "save it as .npy, or as .mat with `save -v7`")


def _check_size(path: Path, most: int, cure: str) -> None:
    if (size := path.stat().st_size) > most:
        raise InputError(
            f"{path.name} is {size / limits.GIB:.1f} GiB, over the limit of "
            f"{most / limits.GIB:g} GiB for such a file: {cure}."
        )


def _dispatch(path: Path) -> list[Variable]:
    """Choose the reader by the file's signature if it has one, as extensions are often wrong."""
    with path.open("rb") as file:
        start = file.read(8192)
    suffix = path.suffix.lower()
    if start.startswith(_PICKLE_STARTS) or suffix in _PICKLE_SUFFIXES:
        raise pickle_error(path.name)
    if start.startswith(b"\x93NUMPY"):
        return npy_variables(path)
    if start.startswith(_ZIP_STARTS) and suffix in _TEXT_SUFFIXES:
        raise InputError(f"{path.name} is a workbook or an archive, not text: save it as CSV.")
    if start.startswith(_ZIP_STARTS) and suffix in _SUFFIXES:
        return npz_variables(path)
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return mat5_variables(path)
    if start.startswith(b"Octave-1-"):
        return octave_binary_variables(path)
    is_v73 = start.startswith(b"MATLAB 7.3 MAT-file")
    if is_v73 or any(start.startswith(_HDF5_START, at) for at in (0, 512, 1024, 2048, 4096)):
        return hdf5_variables(path, matlab_header=is_v73)
    if is_octave_text(start):
        _check_text_size(path)
        return octave_text_variables(path)
    for mark, what in _NOT_CHANNELS.items():
        if start.startswith(mark) and not (mark == b"<" and suffix in _TEXT_SUFFIXES):
            raise InputError(f"{path.name} is {what}.")
    return _by_extension(path, suffix, start)


def _by_extension(path: Path, suffix: str, start: bytes) -> list[Variable]:
    if suffix in _TEXT_SUFFIXES:
        return text_variables(path)
    if suffix not in _SUFFIXES:
        raise InputError(
            f"{path.name} does not have the extension of a channel file: "
            f"save it as one of {', '.join(_SUFFIXES)}."
        )
    if any(mark.startswith(start[: len(mark)]) for mark in _STARTS):
        raise damaged_file_error(path.name, "its header is cut short or broken")
    if suffix in (".h5", ".hdf5") and 0 in start:  # the signature may follow any user block
        return hdf5_variables(path, matlab_header=False)
    if suffix == ".mat" and start[:4].count(0) > 1:
        return mat4_variables(path)
    text = start.decode("utf-16" if start.startswith(_UTF16_MARKS) else "utf-8-sig", "replace")
    if suffix == ".mat" and "\0" not in text and re.search(r"(?m)^[ \t]*[-+]?\.?\d", text):
        _check_text_size(path)
        return text_variables(path)  # what `save -ascii` writes
    raise InputError(
        f"{path.name} does not start as a {suffix} file does: check which program wrote it, "
        "and give it that format's extension."
    )
