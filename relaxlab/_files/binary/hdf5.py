"""Read HDF5 files, including MATLAB v7.3 files, which store every array's axes in reverse."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.binary.mat5 import NUMERIC_CLASSES
from relaxlab._files.containers import flatten_structs
from relaxlab._files.variable import (
    Variable,
    compound_to_complex,
    has_iq_fields,
    holds_complex,
    holds_numbers,
    matlab_other,
    struct,
    struct_of_cells,
)

_MATLAB_INTERNALS = ("#refs#", "#subsystem#")


def hdf5_variables(path: Path, matlab_header: bool) -> list[Variable]:
    import h5py

    with h5py.File(path, "r") as file:
        variables = list(_members(file, path, matlab_header, {file.id}, depth=0))
    marked = (v.from_matlab or not v.read for v in flatten_structs(variables))
    if path.suffix.lower() == ".mat" and not all(marked):
        raise InputError(
            f"{path.name} is HDF5 without MATLAB's marks, so its axes may or may not be "
            "reversed: rename it to .h5, and name the axes in the order that h5py shows."
        )
    return variables


def _members(
    group: Any, path: Path, matlab: bool, seen: set[Any], depth: int
) -> Iterator[Variable]:
    import h5py

    # Octave's -hdf5 files reverse the axes as MATLAB's do.
    matlab = matlab or "OCTAVE_NEW_FORMAT" in group.attrs
    links = group.id.links
    for count, key in enumerate(group.id, start=1):  # bytes, as a name may be in any encoding
        limits.check_variable_count(count, path.name)
        name = key.decode("utf-8", "replace")
        if name in _MATLAB_INTERNALS:
            continue
        # Soft links are not followed either: their target may lie behind an external link.
        link = links.get_info(key).type
        if link == h5py.h5l.TYPE_SOFT:
            target = links.get_val(key).decode("utf-8", "replace")
            yield Variable(name, (), "soft link", cure=f"name its target, {target}, instead")
        elif link != h5py.h5l.TYPE_HARD:
            yield _external_variable(name, "link to another file", is_complex=False)
        elif (node := group[key]).id not in seen and not isinstance(node, h5py.Datatype):
            yield _node(node, name, path, matlab, seen, depth)


def _node(node: Any, name: str, path: Path, matlab: bool, seen: set[Any], depth: int) -> Variable:
    import h5py

    kind = node.attrs.get("MATLAB_class", "")
    kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
    if isinstance(node, h5py.Dataset):
        return _dataset(node, name, path, kind, matlab or bool(kind))
    seen.add(node.id)  # hard links can form a loop
    if "MATLAB_sparse" in node.attrs:
        return matlab_other(name, (), "sparse", is_complex=False)
    if "pandas_type" in node.attrs:
        # Its blocks hold the columns regrouped by type, and sometimes transposed.
        cure = "save frame.to_numpy() with numpy.save"
        return Variable(name, (), "pandas table", may_hide_arrays=True, cure=cure)
    if depth >= limits.MAX_NESTING:
        return Variable(name, (), "group nested too deeply", may_hide_arrays=True)
    fields = list(_members(node, path, matlab or kind == "struct", seen, depth + 1))
    # A struct array's fields are references, like cells, but have no class of their own.
    if kind == "struct" and fields and all(field.type_name == "references" for field in fields):
        return struct_of_cells(name, fields[0].shape, fields)
    return struct(name, fields)


def _dataset(dataset: Any, name: str, path: Path, kind: str, from_matlab: bool) -> Variable:
    import h5py

    if dataset.shape is None or dataset.attrs.get("MATLAB_empty", 0):
        return Variable(name, (), "empty")  # MATLAB stores an empty array's shape as its data
    try:
        dtype = dataset.dtype
    except TypeError:
        return Variable(name, (), "type that NumPy lacks", may_hide_arrays=True)
    is_complex = holds_complex(dtype)
    # Check this first: reading such datasets would open whichever files they name.
    if dataset.is_virtual or dataset.external:
        return _external_variable(name, "dataset stored in other files", is_complex)
    shape = dataset.shape[::-1] if from_matlab else dataset.shape
    if from_matlab and kind in ("cell", "") and h5py.check_ref_dtype(dtype) is h5py.Reference:
        elements = cache(partial(_elements, path, dataset.ref, dataset.size))
        return Variable(name, shape, kind or "references", elements=elements)
    if kind and kind not in NUMERIC_CLASSES.values():
        return matlab_other(name, shape, kind, is_complex)
    if not holds_numbers(dtype):
        is_text = dtype.kind == "S" or "vlen" in (dtype.metadata or {})
        hides = not is_text and dtype.kind != "b"
        return Variable(name, shape, "text" if is_text else str(dtype), may_hide_arrays=hides)
    if 0 < dataset.size <= limits.MAX_ENTRIES and dataset.id.get_storage_size() == 0:
        cure = "run the program that made the file to its end"
        return Variable(name, shape, "dataset never written", None, is_complex, cure=cure)

    type_name = kind or (dtype[0].name if dtype.names else dtype.name)
    if is_complex and not type_name.startswith("complex"):
        type_name = f"complex {type_name}"
    read = partial(_read, path, dataset.ref, from_matlab)
    is_iq = has_iq_fields(dtype)
    return Variable(name, shape, type_name, read, is_complex, from_matlab, has_iq_fields=is_iq)


def _external_variable(name: str, kind: str, is_complex: bool) -> Variable:
    cure = "other files are never opened, so give the file that holds the numbers"
    return Variable(name, (), kind, is_complex=is_complex, may_hide_arrays=True, cure=cure)


def _elements(path: Path, reference: Any, count: int) -> list[Variable]:
    import h5py

    limits.check_member_count(count, path.name)
    with h5py.File(path, "r") as file:
        targets = _values(file[reference], path).ravel()
        return [_node(file[target], "", path, True, set(), depth=0) for target in targets]


def _read(path: Path, reference: Any, reversed_axes: bool) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        array = compound_to_complex(_values(file[reference], path))
    return array.T if reversed_axes else array


def _values(dataset: Any, path: Path) -> np.ndarray:
    import h5py

    try:
        return np.asarray(dataset[()])
    except OSError as error:
        settings = dataset.id.get_create_plist()
        for code, _, _, label in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise InputError(
                    f"{path.name} is compressed with an HDF5 filter that is not installed, "
                    f"{label.decode('latin-1') or 'number'} {code}: install and import "
                    "hdf5plugin, set HDF5_PLUGIN_PATH, or save the file with gzip."
                ) from error
        raise
