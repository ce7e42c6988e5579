"""Read the numeric arrays of MATLAB v5, v6 and v7 files, including those in cells and structs.

scipy.io.loadmat trusts the types and lengths in a file, so a damaged one can crash the
interpreter, and scipy.io.whosmat does not tell complex from real. Checking every tag before
calling them is as much work as reading, so the arrays are read here. Tests compare with SciPy.
"""

import math
import struct
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from relaxlab._files import limits, variable
from relaxlab._files.binary.stream import Stream
from relaxlab._files.variable import Variable, join_parts, matlab_array, matlab_other

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STORAGE = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
NUMERIC_CLASSES = {
    6: "double", 7: "single", 8: "int8", 9: "uint8", 10: "int16", 11: "uint16",
    12: "int32", 13: "uint32", 14: "int64", 15: "uint64",
}  # fmt: skip
_CELL, _STRUCT, _OBJECT, _OPAQUE = 1, 2, 3, 17
_OTHER_CLASSES = {
    _CELL: "cell", _STRUCT: "struct array", _OBJECT: "object", 4: "char", 5: "sparse",
    16: "function_handle", _OPAQUE: "object", 18: "object",
}  # fmt: skip
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


def mat5_variables(path: Path) -> list[Variable]:
    variables: list[Variable] = []
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = "<" if header.endswith(b"IM") else ">"
        by_scipy = header.startswith(b"MATLAB 5.0 MAT-file Platform:")  # MATLAB has a comma
        start = _HEADER_BYTES
        while start < size:
            file.seek(start)
            kind, length = struct.unpack(order + "II", file.read(8).ljust(8, b"\0"))
            if kind == _COMPRESSED:
                stream = Stream(path, order, start + 8, inflate=length)
            else:
                stream = Stream(path, order, start)
            found = _VariableParser(stream, by_scipy).array(None, depth=0)
            start += 8 + length if kind == _COMPRESSED else stream.position
            if start > size:
                raise ValueError(f"it ends at byte {size:,}, in a variable that runs to {start:,}")
            stream.release()
            if found.name:  # the unnamed variable is MATLAB's internal data for objects
                variables.append(found)
            limits.check_variable_count(len(variables), path.name)
    return variables


class _VariableParser:
    """A parser for one top-level variable and everything nested in it."""

    def __init__(self, stream: Stream, by_scipy: bool) -> None:
        self.stream, self.by_scipy, self.count = stream, by_scipy, 0

    def array(self, name: str | None, depth: int) -> Variable:
        """Parse the array at the stream's position, and leave the stream at its end."""
        stream = self.stream
        self.count += 1
        limits.check_member_count(self.count, stream.path.name)
        stream.position += -stream.position % 8
        tag, length = stream.integers("II")
        if tag != _MATRIX:
            raise stream.fault("is not a MATLAB array")
        if not length:  # an unset cell or field has no header at all
            return matlab_other(name or "", (), "empty", is_complex=False)
        # Octave declares 4 bytes too many for a tiny char array, and for every container around
        # it. So a cell or a struct ends where its last member does, whatever length it declares.
        end = stream.position + (length - 4 if length % 8 == 4 else length)
        flags = _int32s(stream, 2)[0]
        code, is_complex = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
        shape = () if code == _OPAQUE else _int32s(stream, limits.MAX_AXES)
        if min(shape, default=0) < 0 or not (code in NUMERIC_CLASSES or code in _OTHER_CLASSES):
            raise stream.fault("has a broken header")
        own_name = _read_element(stream, 4096)[1].decode("utf-8", "replace")
        name = own_name if name is None else name
        if code in (_CELL, _STRUCT, _OBJECT) and depth < limits.MAX_NESTING:
            return self._container(name, shape, code, depth)

        position, stream.position = stream.position, end
        if position > end:
            raise stream.fault("is longer than it declares")
        if flags & _LOGICAL_FLAG or code in _OTHER_CLASSES:
            kind = "logical" if flags & _LOGICAL_FLAG else _OTHER_CLASSES[code]
            return matlab_other(name, shape, kind, is_complex)
        kind = NUMERIC_CLASSES[code]
        read = partial(_read, stream, position, shape, kind, is_complex)
        found = matlab_array(name, shape, kind, read, is_complex)
        return replace(found, by_scipy=True) if self.by_scipy else found

    def _container(self, name: str, shape: tuple[int, ...], code: int, depth: int) -> Variable:
        stream, count = self.stream, math.prod(shape)
        if code == _OBJECT:
            _read_element(stream, 4096)  # the name of its class
        names = [] if code == _CELL else _field_names(stream)
        start = stream.position + -stream.position % 8

        @cache
        def elements() -> list[Variable]:
            stream.position = start
            if code == _CELL:
                return [self.array("", depth + 1) for _ in range(count)]
            rows = range(count if names else min(count, 1))
            return [variable.struct("", [self.array(n, depth + 1) for n in names]) for _ in rows]

        if code == _STRUCT and count == 1:
            return replace(elements()[0], name=name)
        if depth or not stream.is_compressed:
            elements()  # parsing the elements is the only way to find its end
        if code == _OBJECT:
            return matlab_other(name, shape, "object", is_complex=False)
        return Variable(name, shape, _OTHER_CLASSES[code], elements=elements)


def _read_element(stream: Stream, most_bytes: int) -> tuple[int, bytearray]:
    """Read the next data element, and return its storage type and bytes."""
    stream.position += -stream.position % 8
    (tag,) = stream.integers("I")
    # Up to four bytes of data may share eight bytes with their type and length.
    storage = tag & 0xFFFF
    length = tag >> 16 or stream.integers("I")[0]
    if length > most_bytes or tag >> 16 > 4:
        raise stream.fault("has a part of impossible length")
    return storage, stream.read(length)


def _int32s(stream: Stream, most: int) -> tuple[int, ...]:
    _, data = _read_element(stream, 4 * most)
    if not data or len(data) % 4:
        raise stream.fault("has a broken header")
    return struct.unpack(f"{stream.order}{len(data) // 4}i", data)


def _field_names(stream: Stream) -> list[str]:
    width = _int32s(stream, 1)[0]
    _, names = _read_element(stream, 64 * limits.MAX_VARIABLES)
    if names and width < 1:
        raise stream.fault("has broken field names")
    starts = range(0, len(names), max(width, 1))
    return [names[at : at + width].split(b"\0")[0].decode("utf-8", "replace") for at in starts]


def _read(
    stream: Stream, position: int, shape: tuple[int, ...], kind: str, is_complex: bool
) -> np.ndarray:
    stream.position = position
    parts = [_read_part(stream, math.prod(shape)) for _ in range(2 if is_complex else 1)]
    stream.verify_checksum()
    # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    values = join_parts(*parts) if is_complex else parts[0].astype(kind, copy=False)
    return values.reshape(shape, order="F")


def _read_part(stream: Stream, entries: int) -> np.ndarray:
    storage, data = _read_element(stream, 8 * entries)
    if storage not in _STORAGE:
        raise stream.fault("has an unknown number type")
    dtype = np.dtype(stream.order + _STORAGE[storage])
    if len(data) != entries * dtype.itemsize:
        raise stream.fault("does not hold as many numbers as its shape needs")
    return np.frombuffer(data, dtype)
