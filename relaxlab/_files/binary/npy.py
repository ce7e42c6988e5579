"""Read NumPy's .npy and .npz files. Headers are checked first, and nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.messages import damaged_file_error
from relaxlab._files.variable import (
    Variable,
    compound_to_complex,
    has_iq_fields,
    holds_complex,
    holds_numbers,
)


def npy_variables(path: Path) -> list[Variable]:
    with path.open("rb") as stream:
        read = partial(_read_npy, path)
        return [_describe(stream, path.stat().st_size, path.stem, path.name, read)]


def npz_variables(path: Path) -> list[Variable]:
    variables = []
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        limits.check_variable_count(len(members), path.name)
        for member in members:
            if member.filename.endswith(".pkl"):
                raise pickle_error(path.name)  # torch.save writes such archives
            if not member.filename.endswith(".npy"):
                continue
            if member.flag_bits & 1:
                raise InputError(
                    f"{path.name} needs a password: unpack it, and give the .npy file."
                )
            name = member.filename.removesuffix(".npy")
            read = partial(_read_member, path, member.filename)
            with archive.open(member) as stream:
                place = f"{name} in {path.name}"
                variables.append(_describe(stream, member.file_size, name, place, read))
    return variables


def pickle_error(file_name: str) -> InputError:
    return InputError(
        f"{file_name} is a pickle, which can run code when it is opened and so is never read: "
        "save the channel with numpy.save as a plain numeric array."
    )


def _describe(
    stream: IO[bytes], stored_bytes: int, name: str, place: str, read: Callable[[], np.ndarray]
) -> Variable:
    if npy_format.read_magic(stream) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(stream)
    if dtype.hasobject:
        cure = "pickles can run code and are never opened, so save it as a plain numeric array"
        return Variable(name, shape, "pickled objects", may_hide_arrays=True, cure=cure)
    if not holds_numbers(dtype):
        return Variable(name, shape, str(dtype), may_hide_arrays=dtype.kind == "V")

    needed, present = math.prod(shape) * dtype.itemsize, stored_bytes - stream.tell()
    if present < needed:
        limits.check_entries(shape, place)
        raise damaged_file_error(place, f"its data end after {present:,} of {needed:,} bytes")
    if present > needed:
        raise InputError(
            f"{place} has {present - needed:,} bytes after its array, as when numpy.save is "
            "called twice on one open file: stack the arrays and save them once."
        )
    type_name = "complex" if dtype.names else dtype.name
    is_complex, is_iq = holds_complex(dtype), has_iq_fields(dtype)
    return Variable(name, shape, type_name, read, is_complex, has_iq_fields=is_iq)


def _read_npy(path: Path) -> np.ndarray:
    with path.open("rb") as stream:
        return compound_to_complex(npy_format.read_array(stream, allow_pickle=False))


def _read_member(path: Path, member: str) -> np.ndarray:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        return compound_to_complex(npy_format.read_array(stream, allow_pickle=False))
