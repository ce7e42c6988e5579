"""Read Octave's `save -binary` format: a name, a type and the values for each variable."""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.binary.stream import Stream
from relaxlab._files.variable import Variable, matlab_array, matlab_other, struct, struct_of_cells

_HEADER_BYTES = 11
_STORAGE = ("u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8", "u8", "i8")
_NUMERIC = re.compile(r"(?:(float )?(complex )?|(u?int(?:8|16|32|64)) )(scalar|matrix)")


def octave_binary_variables(path: Path) -> list[Variable]:
    stream = Stream(path, "<", 0)
    stream.order = ">" if stream.read(_HEADER_BYTES)[9:10] == b"B" else "<"
    variables = []
    size = path.stat().st_size
    counter = count(1)
    while stream.position < size:
        variables.append(_variable(stream, counter, depth=0))
    if stream.position > size:
        raise ValueError(f"it ends at byte {size:,}, inside {variables[-1].name}")
    return variables


def _variable(stream: Stream, counter: Iterator[int], depth: int) -> Variable:
    limits.check_member_count(next(counter), stream.path.name)
    name, _ = _text(stream), _text(stream)  # the second is its help text
    kind = _text(stream) if stream.read(2)[1] == 255 else "type from before Octave 3"
    kind = kind.replace("null_", "")

    def members(number: int) -> list[Variable]:
        return [_variable(stream, counter, depth + 1) for _ in range(number)]

    if numeric := _NUMERIC.fullmatch(kind):
        is_single, is_complex, integer, form = numeric.groups()
        shape = _shape(stream) if form == "matrix" else (1, 1)
        dtype = np.dtype(stream.order + np.dtype(integer or _STORAGE[stream.read(1)[0]]).str[1:])
        length = math.prod(shape) * dtype.itemsize * (2 if is_complex else 1)
        read = partial(_read, stream, stream.position, length, dtype, shape, bool(is_complex))
        stream.position += length
        kind = integer or ("single" if is_single else "double")
        return matlab_array(name, shape, kind, read, bool(is_complex))
    if kind in ("string", "sq_string", "bool", "bool matrix"):
        shape = (1, 1) if kind == "bool" else _shape(stream)
        stream.position += math.prod(shape)
        return matlab_other(name, shape, "logical" if "bool" in kind else "char", False)
    if kind in ("range", "double_range"):
        stream.position += 1 + 3 * 8
        return matlab_other(name, (), "range", is_complex=False)
    if depth < limits.MAX_NESTING:
        if kind == "scalar struct":
            return struct(name, members(*stream.integers("I")))
        if kind == "struct":
            return struct_of_cells(name, _shape(stream), members(*stream.integers("I")))
        if kind == "cell":
            shape = _shape(stream)
            return Variable(name, shape, "cell", elements=members(math.prod(shape)).copy)
    # No length is stored, so a variable of an unknown type cannot be skipped.
    raise InputError(
        f"{stream.path.name} is in Octave's binary format, in which {name} ({kind}) cannot be "
        "read or skipped: write the file with `save -v7`."
    )


def _text(stream: Stream) -> str:
    return stream.read(*stream.integers("I")).decode("utf-8", "replace")


def _shape(stream: Stream) -> tuple[int, ...]:
    (axes,) = stream.integers("i")
    if not 0 < -axes <= limits.MAX_AXES:
        raise ValueError(f"an array's header is broken at byte {stream.position:,}")
    return stream.integers(f"{-axes}I")


def _read(
    stream: Stream, start: int, length: int, dtype: np.dtype, shape: tuple[int, ...], pairs: bool
) -> np.ndarray:
    stream.position = start
    values = np.frombuffer(stream.read(length), dtype).astype(np.float64, copy=False)
    return (values.view(np.complex128) if pairs else values).reshape(shape, order="F")
