"""Unpack structs, cell arrays and struct arrays, in any file format.

A struct's fields become variables with names like par/H. The elements of a cell or struct array are
stacked into one array along a new leading axis, or are selected by index, as in H{2}.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.axes import canonical_axis
from relaxlab._files.messages import as_input_errors, option_text, shape_text
from relaxlab._files.variable import Variable

_INDEX = re.compile(r"[{(]\s*(\d+(?:\s*,\s*\d+)*)\s*[})]")


def flatten_structs(variables: Iterable[Variable], prefix: str = "") -> Iterator[Variable]:
    """Yield the variables, with each struct replaced by its fields."""
    for variable in variables:
        if variable.fields is not None:
            yield from flatten_structs(variable.fields, f"{prefix}{variable.name}/")
        else:
            yield replace(variable, name=prefix + variable.name) if prefix else variable


def unpack_cells(variables: Iterable[Variable], file_name: str) -> list[Variable]:
    """Replace each cell or struct array by its elements, stacked into arrays."""
    with as_input_errors(file_name):
        return [inner for v in variables for inner in _unpack(v, file_name, count(1), depth=0)]


def look_up_variable(variables: Sequence[Variable], wanted: str, file_name: str) -> Variable | None:
    """Find a variable by its HDF5 path (/par/H) or its MATLAB name (par.H, H{2}, user(3).H)."""
    variables, name = _follow_indices(variables, wanted, file_name)
    holders = [v for v in variables if v.name == wanted or name.startswith(v.name)]
    found = {variable.name: variable for variable in unpack_cells(holders, file_name)}
    return found.get(wanted) or found.get(name)


def siblings(variables: Sequence[Variable], member: Variable, file_name: str) -> list[Variable]:
    """List the variables in the same struct or group as `member`, including itself."""
    name = member.first_part or member.name
    folder = name[: name.rfind("/") + 1]
    variables, _ = _follow_indices(variables, folder, file_name)
    parents = [v for v in variables if v.elements and folder.startswith(f"{v.name}/")]
    found = [*variables, *unpack_cells(parents, file_name)]
    return [v for v in found if v.name[: v.name.rfind("/") + 1] == folder]


def _follow_indices(
    variables: Sequence[Variable], wanted: str, file_name: str
) -> tuple[Sequence[Variable], str]:
    """Resolve a name's indices. Return the innermost element's variables and the canonical name."""
    name = re.sub(r"[{(]:[})]", "", wanted.strip("/").replace(".", "/"))
    while True:
        holders = (v for v in variables if v.elements and name.startswith(v.name))
        indexed = ((v, _INDEX.match(name, len(v.name))) for v in holders)
        holder, index = next(((v, index) for v, index in indexed if index), (None, None))
        if holder is None or index is None:
            return variables, name
        element = _element(holder, [int(at) for at in index[1].split(",")], file_name)
        name = element.name + name[index.end() :]
        variables = list(flatten_structs([element]))


def _element(holder: Variable, index: list[int], file_name: str) -> Variable:
    shape = (holder.size,) if len(index) == 1 else holder.shape
    if len(index) != len(shape) or not all(0 < at <= n for at, n in zip(index, shape, strict=True)):
        raise InputError(
            f"{holder} in {file_name} has no element {','.join(map(str, index))}: "
            f"count from 1 to {holder.size}, as MATLAB does."
        )
    position = int(np.ravel_multi_index([at - 1 for at in index], shape, order="F"))
    assert holder.elements
    with as_input_errors(file_name):
        return replace(holder.elements()[position], name=_element_name(holder, position))


def _element_name(holder: Variable, position: int) -> str:
    brackets = "({})" if holder.type_name == "struct array" else "{{{}}}"
    return holder.name + brackets.format(position + 1)


def _unpack(holder: Variable, file_name: str, counter: Iterator[int], depth: int) -> list[Variable]:
    limits.check_member_count(next(counter), file_name)
    if holder.elements is None:
        return [holder]
    if depth > limits.MAX_NESTING:  # references can form a loop
        return [Variable(holder.name, (), "cell nested too deeply", may_hide_arrays=True)]
    groups: dict[str, list[Variable]] = {}
    for position, element in enumerate(holder.elements()):
        name = _element_name(holder, position)
        for member in flatten_structs([replace(element, name=name)]):
            for inner in _unpack(member, file_name, counter, depth + 1):
                groups.setdefault(inner.name.removeprefix(name), []).append(inner)
    stacks = [_stack(holder, holder.name + field, members) for field, members in groups.items()]
    return stacks or [Variable(holder.name, holder.shape, holder.type_name)]


def _stack(holder: Variable, name: str, members: list[Variable]) -> Variable:
    """Stack the members into one array, or return an unreadable variable if their sizes differ."""
    arrays = [member for member in members if member.read and member.size]
    is_complex = any(member.is_complex for member in members)
    if len(arrays) != holder.size or len({(array.shape, array.outer) for array in arrays}) > 1:
        example = next((m for m in arrays if m.is_complex == is_complex), members[0])
        cure = example.cure
        if arrays:
            hint = option_text("variable", example.name.replace("/", "."))
            cure = f"its elements are not arrays of one size, so pick one, as with {hint}"
        members = [member for member in members if not (member.read and member.size < 2)]
        is_complex = any(member.is_complex for member in members)
        hides = any(member.may_hide_arrays or member.read for member in members)
        kind = holder.type_name
        return Variable(
            name, holder.shape, kind, None, is_complex, may_hide_arrays=hides, cure=cure
        )

    first = next(array for array in arrays if array.is_complex == is_complex)
    lengths = tuple(length for length in holder.shape if length > 1)
    if not lengths and not first.outer:
        lengths = (1,)
    roles = (_guess_stack_axis(holder, first),) if len(lengths) == 1 else ("",) * len(lengths)
    return replace(
        first,
        name=name,
        shape=lengths + first.shape,
        type_name=f"{first.type_name}, from a {shape_text(holder.shape)} {holder.type_name}",
        read=partial(_read_stack, arrays, lengths, np.complex128 if is_complex else np.float64),
        outer=roles + first.outer,
    )


def axis_from_name(name: str) -> str | None:
    """Return the axis that a cell array's name implies, such as "user" for H_users, or None."""
    for word in reversed(re.split(r"[/_]", name)):
        if (named := canonical_axis(word)) in ("user", "realization", "subcarrier", "time"):
            return named
    return None


def _guess_stack_axis(holder: Variable, member: Variable) -> str:
    """Guess the axis that the elements form, by name or else by convention; "" if unknown."""
    if named := axis_from_name(holder.name):
        return named
    if member.outer:
        return ""
    is_vector = member.size == max(member.shape, default=1)
    if holder.type_name == "struct array":
        return "user" if is_vector else ""
    return "" if is_vector and holder.size > 1 else "realization"


def _read_stack(arrays: list[Variable], lengths: tuple[int, ...], dtype: type) -> np.ndarray:
    stack: np.ndarray = np.empty(lengths + arrays[0].shape, dtype)
    places = np.unravel_index(range(math.prod(lengths)), lengths or (1,), order="F")
    for array, *place in zip(arrays, *places, strict=True):
        assert array.read
        stack[tuple(place[: len(lengths)])] = array.read()
    return stack
