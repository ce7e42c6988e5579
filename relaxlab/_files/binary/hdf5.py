"""HDF5 files, and MATLAB's v7.3 files, which are HDF5 with every array's axes reversed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from relaxlab._files import limits
from relaxlab._files.binary.mat5 import NUMERIC_CLASSES, unreadable_matlab
from relaxlab._files.variable import Variable, holds_complex, holds_numbers, without_fields

_MATLAB_INTERNALS = ("#refs#", "#subsystem#")


def hdf5_variables(path: Path, matlab_header: bool) -> list[Variable]:
    import h5py

    variables = []
    with h5py.File(path, "r") as file:
        for variable in _walk(file, "", path, matlab_header, {file.id}):
            variables.append(variable)
            limits.check_variable_count(len(variables), path.name)
    return variables


def _walk(group: Any, prefix: str, path: Path, matlab: bool, seen: set[Any]) -> Iterator[Variable]:
    import h5py

    for key in group:
        name = prefix + key
        if name in _MATLAB_INTERNALS:
            continue
        # Soft links are left alone too: their target may lie behind an external link.
        link = group.get(key, getlink=True)
        if isinstance(link, h5py.SoftLink):
            yield Variable(name, (), "soft link", cure=f"name its target, {link.path}, instead")
            continue
        if not isinstance(link, h5py.HardLink):
            yield _elsewhere(name, "link to another file", is_complex=False)
            continue
        node = group[key]
        if isinstance(node, h5py.Dataset):
            # Octave's -hdf5 files reverse the axes as MATLAB's do.
            reversed_axes = matlab or "OCTAVE_NEW_FORMAT" in group.attrs
            yield _describe(node, name, path, reversed_axes or "MATLAB_class" in node.attrs)
        elif "MATLAB_sparse" in node.attrs:
            yield unreadable_matlab(name, (), "sparse", is_complex=False)
        elif isinstance(node, h5py.Group) and node.id not in seen:
            seen.add(node.id)  # hard links can form a loop
            if "pandas_type" in node.attrs:
                # Its blocks hold the columns regrouped by type, and not always upright.
                cure = "save frame.to_numpy() with numpy.save"
                yield Variable(name, (), "pandas table", may_hide_arrays=True, cure=cure)
            elif name.count("/") < limits.MAX_NESTING:
                yield from _walk(node, f"{name}/", path, matlab, seen)
            else:
                yield Variable(name, (), "group nested too deeply", may_hide_arrays=True)


def _describe(dataset: Any, name: str, path: Path, from_matlab: bool) -> Variable:
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty", 0):
        return Variable(name, (), "empty")  # MATLAB stores an empty array's shape as its data
    dtype = dataset.dtype
    is_complex = holds_complex(dtype)
    # Before anything else: reading these would open whichever files they name.
    if dataset.is_virtual or dataset.external:
        return _elsewhere(name, "dataset stored in other files", is_complex)
    shape = dataset.shape[::-1] if from_matlab else dataset.shape
    matlab_class = dataset.attrs.get("MATLAB_class", "")
    kind = matlab_class.decode("latin-1") if isinstance(matlab_class, bytes) else str(matlab_class)
    if kind and kind not in NUMERIC_CLASSES.values():
        return unreadable_matlab(name, shape, kind, is_complex)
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
    read = partial(_read, path, name, from_matlab)
    return Variable(name, shape, type_name, read, is_complex, from_matlab)


def _elsewhere(name: str, kind: str, is_complex: bool) -> Variable:
    cure = "other files are never opened, so give the file that holds the numbers"
    return Variable(name, (), kind, is_complex=is_complex, may_hide_arrays=True, cure=cure)


def _read(path: Path, name: str, reversed_axes: bool) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        array = without_fields(np.asarray(file[name][()]))
    return array.T if reversed_axes else array
