"""MATLAB's v5, v6 and v7 files: numeric arrays, also as fields of a struct.

scipy.io.loadmat trusts the types and lengths in a file, so a damaged one can crash the
interpreter, and scipy.io.whosmat does not tell complex from real. Checking every tag before
calling them is all the work of reading, so the arrays are read here. The tests compare the two.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from relaxlab._files import limits
from relaxlab._files.variable import Variable, join_parts

_HEADER_BYTES = 128
_BLOCK_BYTES = 1 << 20
_MATRIX, _COMPRESSED = 14, 15
_STORAGE = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
NUMERIC_CLASSES = {
    6: "double", 7: "single", 8: "int8", 9: "uint8", 10: "int16", 11: "uint16",
    12: "int32", 13: "uint32", 14: "int64", 15: "uint64",
}  # fmt: skip
_STRUCT, _OPAQUE = 2, 17
_OTHER_CLASSES = {
    1: "cell", _STRUCT: "struct array", 3: "object", 4: "char", 5: "sparse",
    16: "function_handle", _OPAQUE: "object",
}  # fmt: skip
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


@dataclass(frozen=True)
class _Record:
    """Where one top-level variable lies in its file."""

    path: Path
    order: str
    start: int
    length: int
    compressed: bool


class _Stream:
    """A record's bytes, inflated only as far as they are asked for."""

    def __init__(self, file: BinaryIO, record: _Record) -> None:
        file.seek(record.start)
        self.record = record
        self.position = 0
        self._file = file
        self._unread = record.length
        self._inflater = zlib.decompressobj() if record.compressed else None

    def _stored(self, most: int) -> bytes:
        block = self._file.read(min(most, self._unread))
        self._unread -= len(block)
        return block

    def _next(self, most: int) -> bytes:
        if self._inflater is None:
            return self._stored(most)
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._stored(1 << 16)
            block = self._inflater.decompress(packed, most)
            if block or not packed:
                return block
        return b""

    def _blocks(self, count: int) -> Iterator[bytes]:
        end = self.position + count
        while self.position < end:
            block = self._next(min(end - self.position, _BLOCK_BYTES))
            if not block:
                raise self.fault("ends early")
            self.position += len(block)
            yield block

    def read(self, count: int) -> bytearray:
        # Grown as the bytes arrive, so that a false length costs no memory.
        data = bytearray()
        for block in self._blocks(count):
            data += block
        return data

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise self.fault("is longer than it declares")
        for _ in self._blocks(position - self.position):
            pass

    def verify_checksum(self) -> None:
        if self._inflater is not None:
            while self._next(_BLOCK_BYTES):
                pass
            if not self._inflater.eof:
                raise self.fault("ends before its checksum")

    def integers(self, layout: str) -> tuple[int, ...]:
        layout = self.record.order + layout
        return struct.unpack(layout, self.read(struct.calcsize(layout)))

    def element(self, most_bytes: int) -> tuple[int, bytearray]:
        """The next element's storage type and data."""
        self.skip_to(self.position + -self.position % 8)
        (tag,) = self.integers("I")
        # Up to four bytes of data may share eight bytes with their type and length.
        storage, length = tag & 0xFFFF, tag >> 16 or self.integers("I")[0]
        if length > most_bytes or tag >> 16 > 4:
            raise self.fault("has a part of impossible length")
        return storage, self.read(length)

    def int32s(self, most: int) -> tuple[int, ...]:
        _, data = self.element(4 * most)
        if not data or len(data) % 4:
            raise self.fault("has a broken header")
        return struct.unpack(f"{self.record.order}{len(data) // 4}i", data)

    def fault(self, what: str) -> ValueError:
        return ValueError(f"the variable at byte {self.record.start:,} {what}")


def mat5_variables(path: Path) -> list[Variable]:
    variables: list[Variable] = []
    size = path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        start = _HEADER_BYTES
        while start < size:
            file.seek(start)
            kind, length = struct.unpack(order + "II", file.read(8).ljust(8, b"\0"))
            if kind == _MATRIX:
                length = _aligned(length)
            end = start + 8 + length
            if end > size:
                raise ValueError(f"it ends at byte {size:,}, in a variable that runs to {end:,}")
            if kind == _COMPRESSED:
                record = _Record(path, order, start + 8, length, compressed=True)
            else:
                record = _Record(path, order, start, length + 8, compressed=False)
            stream = _Stream(file, record)
            _matrix_end(stream)
            for variable in _describe(stream, None, depth=0):
                variables.append(variable)
                limits.check_variable_count(len(variables), path.name)
            start = end
    return variables


def unreadable_matlab(name: str, shape: tuple[int, ...], kind: str, is_complex: bool) -> Variable:
    """A MATLAB variable that is not a full numeric array."""
    hides = kind not in ("char", "logical", "function_handle", "empty")
    variable = Variable(name, shape, kind, is_complex=is_complex, may_hide_arrays=hides)
    cures = {
        "cell": f"join its cells in MATLAB, as in H = cat(3, {name}{{:}}), and save that",
        "sparse": f"save full({name}) instead",
    }
    return replace(variable, cure=cures.get(kind, variable.cure))


def _matrix_end(stream: _Stream) -> int:
    kind, length = stream.integers("II")
    if kind != _MATRIX:
        raise stream.fault("is not a MATLAB array")
    return stream.position + _aligned(length)


def _aligned(length: int) -> int:
    """An array fills whole 8-byte words, but Octave declares 4 bytes more for a tiny char array."""
    return length - 4 if length % 8 == 4 else length


def _describe(stream: _Stream, field_name: str | None, depth: int) -> Iterator[Variable]:
    flags = stream.int32s(2)[0]
    class_code, is_complex = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
    shape = () if class_code == _OPAQUE else stream.int32s(limits.MAX_AXES)
    if min(shape, default=0) < 0 or class_code not in NUMERIC_CLASSES | _OTHER_CLASSES:
        raise stream.fault("has a broken header")
    own_name = stream.element(4096)[1].decode("utf-8", "replace")
    name = field_name or own_name
    if not name:
        return  # MATLAB's own store for the insides of objects
    if class_code == _STRUCT and math.prod(shape) == 1 and depth < limits.MAX_NESTING:
        yield from _fields(stream, name, depth)
    elif flags & _LOGICAL_FLAG or class_code in _OTHER_CLASSES:
        kind = "logical" if flags & _LOGICAL_FLAG else _OTHER_CLASSES[class_code]
        yield unreadable_matlab(name, shape, kind, is_complex)
    else:
        kind = NUMERIC_CLASSES[class_code]
        read = partial(_read, stream.record, stream.position, shape, kind, is_complex)
        type_name = f"complex {kind}" if is_complex else kind
        yield Variable(name, shape, type_name, read, is_complex, from_matlab=True)


def _fields(stream: _Stream, name: str, depth: int) -> Iterator[Variable]:
    width = stream.int32s(1)[0]
    _, names = stream.element(64 * limits.MAX_VARIABLES)
    if names and width < 1:
        raise stream.fault("has broken field names")
    end = stream.position + -stream.position % 8
    for offset in range(0, len(names), max(width, 1)):
        field = names[offset : offset + width].split(b"\0")[0].decode("utf-8", "replace")
        stream.skip_to(end)
        end = _matrix_end(stream)
        if end > stream.position:  # an unset field has no header at all
            yield from _describe(stream, f"{name}/{field}", depth + 1)


def _read(
    record: _Record, position: int, shape: tuple[int, ...], kind: str, is_complex: bool
) -> np.ndarray:
    with record.path.open("rb") as file:
        stream = _Stream(file, record)
        stream.skip_to(position)
        parts = [_read_part(stream, math.prod(shape)) for _ in range(1 + is_complex)]
        stream.verify_checksum()
    # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    values = join_parts(*parts) if is_complex else parts[0].astype(kind, copy=False)
    return values.reshape(shape, order="F")


def _read_part(stream: _Stream, entries: int) -> np.ndarray:
    storage, data = stream.element(8 * entries)
    if storage not in _STORAGE:
        raise stream.fault("has an unknown number type")
    dtype = np.dtype(stream.record.order + _STORAGE[storage])
    if len(data) != entries * dtype.itemsize:
        raise stream.fault("does not hold as many numbers as its shape needs")
    return np.frombuffer(data, dtype)
