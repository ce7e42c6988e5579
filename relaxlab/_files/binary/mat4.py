"""Read MATLAB v4 files: a sequence of 2-D matrices, each after a header of five integers."""

import struct
from functools import partial
from pathlib import Path

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.variable import Variable, matlab_array, matlab_other

_HEADER_BYTES = 20
_ITEM_BYTES = (8, 4, 4, 2, 2, 1)
_FORMS = ("double", "char", "sparse")


def mat4_variables(path: Path) -> list[Variable]:
    """List the variables, checking the headers so that SciPy never gets inconsistent lengths."""
    variables: list[Variable] = []
    size = path.stat().st_size
    with path.open("rb") as file:
        while (start := file.tell()) < size:
            header = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\xff")
            # The decimal digits of the first integer: byte order, zero, number type, form.
            order, base = ("<", 0) if header[2:4] == b"\0\0" and header[1] == 0 else (">", 1000)
            code, rows, columns, is_complex, name_bytes = struct.unpack(order + "5I", header)
            if any(2000 <= int.from_bytes(header[:4], end) < 4060 for end in ("little", "big")):
                raise InputError(f"{path.name} holds VAX or Cray numbers: save it again in MATLAB.")
            number_type, form = divmod(code - base, 10)
            if not 0 <= number_type <= 5 or form > 2 or is_complex > 1 or name_bytes > 4096:
                raise ValueError(f"no MATLAB variable starts at byte {start:,}")
            name = file.read(name_bytes).strip(b"\0").decode("latin-1")
            end = file.tell() + rows * columns * _ITEM_BYTES[number_type] * (2 if is_complex else 1)
            if end > size:
                raise ValueError(f"it ends at byte {size:,}, in a variable that runs to {end:,}")
            if form:
                variables.append(matlab_other(name, (), _FORMS[form], is_complex=False))
            else:
                read = partial(_read, path, name)
                variables.append(
                    matlab_array(name, (rows, columns), "double", read, is_complex > 0)
                )
            limits.check_variable_count(len(variables), path.name)
            file.seek(end)
    return variables


def _read(path: Path, name: str) -> np.ndarray:
    from scipy.io import loadmat

    with path.open("rb") as file, np.errstate(invalid="ignore"):
        return loadmat(file, variable_names=[name])[name]
