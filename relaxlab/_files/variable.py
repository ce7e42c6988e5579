"""The `Variable` that every reader returns, and helpers for building and reading one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.messages import as_input_errors, shape_text

# MATLAB's, h5py's and other writers' names for the two halves of a complex number.
PART_WORDS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


@dataclass(frozen=True, slots=True)
class Variable:
    """One variable of a file. Its values are not loaded until `read` is called."""

    name: str
    shape: tuple[int, ...]  # as the program that wrote it shows it
    type_name: str
    read: Callable[[], np.ndarray] | None = None  # None unless it is a numeric array
    is_complex: bool = False
    from_matlab: bool = False  # MATLAB drops trailing axes of length 1
    by_scipy: bool = False  # SciPy writes MAT files too, and drops none
    may_hide_arrays: bool = False  # an object or a link: the channel could be inside
    cure: str = "save the channel as a plain numeric array"  # advice if it cannot be read
    notes: tuple[str, ...] = ()  # what the reader decided, for the user to check
    doubts: tuple[str, ...] = ()  # decisions that may well be wrong, of which the user is warned
    first_part: str | None = None  # the name in the file, if two arrays were joined into this one
    has_iq_fields: bool = False  # fields I and Q suggest raw samples rather than a channel
    fields: Sequence["Variable"] | None = None  # of a struct
    # Lists a cell or struct array's elements in MATLAB's order. It may take a pass over the file.
    elements: Callable[[], Sequence["Variable"]] | None = None
    # For arrays stacked from such elements: the name of each leading axis, or "" if unknown.
    outer: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __str__(self) -> str:
        shape = f"{shape_text(self.shape)} " if self.shape or self.read else ""
        return f"{self.name} ({shape}{self.type_name})"


def check_readable(variable: Variable, file_name: str) -> Callable[[], np.ndarray]:
    """Return the variable's `read` function, or raise if it is not numeric or is too large."""
    if variable.read is None:
        raise InputError(
            f"{variable} in {file_name} cannot be read as a numeric array: {variable.cure}."
        )
    limits.check_entries(variable.shape, f"{variable.name} in {file_name}")
    return variable.read


def read_values(variable: Variable, file_name: str) -> np.ndarray:
    read = check_readable(variable, file_name)
    with as_input_errors(f"{variable.name} in {file_name}"):
        return read()


def matlab_array(
    name: str, shape: tuple[int, ...], kind: str, read: Callable[[], np.ndarray], is_complex: bool
) -> Variable:
    type_name = f"complex {kind}" if is_complex else kind
    return Variable(name, shape, type_name, read, is_complex, from_matlab=True)


def matlab_other(name: str, shape: tuple[int, ...], kind: str, is_complex: bool) -> Variable:
    """Describe a MATLAB or Octave variable that is not a full numeric array, cell or struct."""
    hides = kind not in ("char", "logical", "function_handle", "range", "empty")
    variable = Variable(name, shape, kind, is_complex=is_complex, may_hide_arrays=hides)
    if kind in ("sparse", "diagonal"):
        return replace(variable, cure=f"save full({name}) instead")
    return variable


def struct(name: str, fields: Sequence[Variable]) -> Variable:
    return Variable(name, (1, 1), "struct", fields=fields)


def struct_of_cells(name: str, shape: tuple[int, ...], cells: Sequence[Variable]) -> Variable:
    """Describe a struct array that is stored as one cell array per field, as in Octave and v7.3."""

    def elements() -> list[Variable]:
        columns = [[replace(v, name=c.name) for v in c.elements()] for c in cells if c.elements]
        return [struct("", fields) for fields in zip(*columns, strict=True)]

    return Variable(name, shape, "struct array", elements=elements)


def complex_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """Find the real and imaginary fields of a compound dtype, by name and never by position."""
    names = {name.lower(): name for name in dtype.names or ()}
    if len(dtype.names or ()) == 2 and all(dtype[name].kind in "iuf" for name in names.values()):
        for real, imaginary in PART_WORDS:
            if set(names) == {real, imaginary}:
                return names[real], names[imaginary]
    return None


def has_iq_fields(dtype: np.dtype) -> bool:
    return {name.lower() for name in dtype.names or ()} == {"i", "q"}


def holds_complex(dtype: np.dtype) -> bool:
    return dtype.kind == "c" or complex_fields(dtype) is not None


def holds_numbers(dtype: np.dtype) -> bool:
    return dtype.kind in "iuf" or holds_complex(dtype)


def join_parts(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Return real + j·imaginary, without temporary arrays and without turning Inf into NaN."""
    joined = np.empty_like(real, dtype=np.complex128)
    with np.errstate(invalid="ignore", over="ignore"):  # reported later, with the index
        joined.real, joined.imag = real, imaginary
    return joined


def compound_to_complex(array: np.ndarray) -> np.ndarray:
    fields = complex_fields(array.dtype)
    return join_parts(array[fields[0]], array[fields[1]]) if fields else array
