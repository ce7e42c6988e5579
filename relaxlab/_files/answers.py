"""Read the answers that another program saved, and register them as a solver."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from relaxlab._base.checks import Array, flag
from relaxlab._base.errors import InputError, warn
from relaxlab._files.formats import PathLike, as_path, list_variables
from relaxlab._files.messages import shape_text
from relaxlab._files.variable import read_values
from relaxlab._link.dac import BITS
from relaxlab._problems.spec import KINDS
from relaxlab._solvers.outside import IDS, AnswerTable, OutsideAnswers
from relaxlab._solvers.registry import Solver, SolverInfo, add_solver, check_users_name

_MEANINGS = {"rho": "rho, which is the scale that its users apply", "runtime": "runtime in seconds"}


def register_answers(
    name: str, path: PathLike | Sequence[PathLike], *, quantized: bool = True
) -> None:
    """Make the answers of another program, such as MATLAB, a solver for `solve` and every study.

    The program gets its problems from `studies.export_instances`. Its answers are matched to them
    by id, in any order, and relaxlab scores them. A file that changes is read again.

    Parameters
    ----------
    name : str
        What to call the solver, with no bracket or comma.
    path : str, path or list of them
        A .mat, .npz or .h5 file, or several. It holds `id` with the shape (N,), and `z` with the
        shape (N, R), or (N, samples, R) for blocks and OFDM. It may also hold `rho` and `runtime`
        with the shape (N,). Without them, ρ is the best one for z, and the runtime is NaN.
    quantized : bool, default True
        Whether z must be a DAC output. Bare signs are scaled to the DACs' power, if there is no
        `rho`. With False, z may be any signal.

    Examples
    --------
    >>> import numpy as np
    >>> import relaxlab as rl
    >>> from relaxlab import studies
    >>> from tempfile import TemporaryDirectory
    >>> rows = studies.sweep(snr_db=10, trials=3, jobs=1, quiet=True)
    >>> with TemporaryDirectory() as folder:
    ...     studies.export_instances(rows, f"{folder}/instances.npz")
    ...     given = dict(np.load(f"{folder}/instances.npz"))
    ...     x = np.einsum("nur,nu->nr", given["H"].conj(), given["s"])
    ...     z = np.sign(x.real) + 1j * np.sign(x.imag)
    ...     np.savez(f"{folder}/answers.npz", id=given["id"], z=z, runtime=[0.1, 0.2, 0.3])
    ...     rl.register_answers("outside", f"{folder}/answers.npz")
    >>> rl.solve(studies.instance(rows, 1), "outside").runtime
    0.2
    """
    check_users_name(name, "register")
    given = [path] if isinstance(path, str | os.PathLike) else path
    if not isinstance(given, Sequence) or not given:
        raise InputError("The answers are given by the path of their file, or by a list of paths.")
    paths = tuple(as_path(each).absolute() for each in given)
    _register(name, paths, flag("quantized", quantized))


def _register(name: str, paths: tuple[Path, ...], quantized: bool) -> Solver:
    watch = _Watch(name, paths, quantized, list(map(_version, paths)))
    tables = {path: _read_table(path) for path in paths}
    for first, second in combinations(tables, 2):
        _check_agreement(tables[first], tables[second], f"{first.name} and {second.name} hold")
    _warn_of_lacking_runtimes(name, list(tables.values()))
    summary = f"The answers in {', '.join(path.name for path in paths)}."
    info = SolverInfo(
        name, summary, {}, quantized, bits=tuple(BITS), kinds=KINDS, phase_bits="any", doc=summary
    )
    function = OutsideAnswers(name, tuple(tables.values()), quantized)
    return add_solver(Solver(info, function, renewed=watch.renewed))


@dataclass(frozen=True)
class _Watch:
    """The files behind a solver, and how they stood when they were read."""

    name: str
    paths: tuple[Path, ...]
    quantized: bool
    versions: list[tuple[int, ...] | None]

    def renewed(self) -> Solver | None:
        """Register the solver again if a file has changed. One that is gone keeps its answers."""
        pairs = zip(map(_version, self.paths), self.versions, strict=True)
        if all(now in (None, before) for now, before in pairs):
            return None
        return _register(self.name, self.paths, self.quantized)


def _version(path: Path) -> tuple[int, ...] | None:
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns


def _warn_of_lacking_runtimes(name: str, tables: Sequence[AnswerTable]) -> None:
    """A mean runtime over only some of the answers may leave out the slow ones."""
    runtimes = [t.runtime[np.isfinite(t.z.reshape(len(t.z), -1)).all(axis=1)] for t in tables]
    lacking = np.isnan(np.concatenate(runtimes))
    if lacking.any() and not lacking.all():
        warn(
            f"{lacking.sum()} of the {len(lacking)} answers of {name} have no runtime, so means of "
            "the runtime leave them out: give each its seconds."
        )


def _read_table(path: Path) -> AnswerTable:
    arrays, file = _read_arrays(path), path.name
    ids = _checked_ids(arrays["id"], file)
    z = _row_for_each_id(arrays["z"], len(ids), file).astype(complex)
    rho = _number_for_each_id(arrays, "rho", len(ids), file)
    runtime = _number_for_each_id(arrays, "runtime", len(ids), file)
    if runtime is None:
        runtime = np.full(len(ids), np.nan)
    if (runtime < 0).any() or np.isinf(runtime).any():
        raise InputError(f"{file} has a negative or infinite runtime: give seconds, or NaN.")

    whole = AnswerTable(ids, z, rho, runtime)
    _, first_rows = np.unique(ids, return_index=True)
    table = _rows(whole, first_rows)
    _check_agreement(whole, table, f"{file} holds")
    return table


def _read_arrays(path: Path) -> dict[str, Array]:
    variables = {variable.name: variable for variable in list_variables(path)}
    lacking = [name for name in ("id", "z") if name not in variables]
    if lacking:
        raise InputError(
            f"{path.name} has no {' and no '.join(lacking)}, only {', '.join(variables)}: save "
            "the exported id and your z as variables of these names, as with "
            "save('answers.mat', 'id', 'z', '-v7')."
        )
    arrays = {}
    for name in AnswerTable._fields:
        if name in variables:
            if variables[name].read is None:
                raise InputError(f"{variables[name]} in {path.name} must be a numeric array.")
            arrays[name] = read_values(variables[name], path.name)
    return arrays


def _checked_ids(ids: Array, file: str) -> Array:
    if ids.size == 0 or ids.squeeze().ndim > 1:
        raise InputError(f"id in {file} is {shape_text(ids.shape)}: give one id for each answer.")
    if ids.dtype.itemsize < 8:
        raise InputError(
            f"id in {file} has the type {ids.dtype}, which has lost some of its 15 digits: save "
            "the exported id as it is, in double precision."
        )
    values = ids.ravel().real
    is_id = (values >= IDS.start) & (values < IDS.stop) & (values == np.rint(values))
    if not is_id.all():
        raise InputError(
            f"{file} has the id {values[~is_id][0]:g}, but exported ids are whole numbers of 15 "
            "digits: save the id of each instance as export_instances wrote it."
        )
    return values.astype(np.int64)


def _row_for_each_id(z: Array, count: int, file: str) -> Array:
    """z with the instances along its first axis. A matrix may have a column for each instead."""
    found = f"z in {file} is {shape_text(z.shape)}"
    lengths = z.squeeze().shape
    if len(set(lengths)) < len(lengths):
        warn(
            f"{found}, so a transposed z would go unseen. It is read with a row for each id, and "
            "with the antennas on its last axis."
        )
    if count == 1:  # MATLAB may have dropped that axis
        return z.reshape(1, *lengths)
    if lengths[:1] == (count,):
        return z.reshape(lengths)
    if len(lengths) == 2 and lengths[1] == count:
        return z.reshape(lengths).T
    raise InputError(f"{found}, but there are {count} ids: give it a row for each, on axis one.")


def _number_for_each_id(arrays: dict[str, Array], name: str, count: int, file: str) -> Array | None:
    if name not in arrays:
        return None
    values = arrays[name]
    if values.size != count or values.squeeze().ndim > 1:
        raise InputError(
            f"{name} in {file} is {shape_text(values.shape)}, but there are {count} ids: save "
            f"each instance's own {_MEANINGS[name]}, or leave it out."
        )
    if (abs(values.imag) > 1e-9 * abs(values.real)).any():
        raise InputError(f"{name} in {file} is complex: save a real one, or leave it out.")
    return values.real.ravel().astype(float)


def _rows(table: AnswerTable, chosen: Array) -> AnswerTable:
    rho = None if table.rho is None else table.rho[chosen]
    return AnswerTable(table.id[chosen], table.z[chosen], rho, table.runtime[chosen])


def _check_agreement(table: AnswerTable, distinct: AnswerTable, subject: str) -> None:
    """Raise if an id has another z or ρ in `distinct`, whose ids are sorted."""
    first = _rows(table, np.flatnonzero(np.isin(table.id, distinct.id)))
    second = _rows(distinct, np.searchsorted(distinct.id, first.id))
    if not len(first.id):
        return
    one, other = _answers_as_rows(first), _answers_as_rows(second)
    agrees: Any = np.zeros(len(one), bool)
    if one.shape == other.shape:
        agrees = np.isclose(one, other, rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    if not agrees.all():
        raise InputError(
            f"{subject} the duplicate id {first.id[~agrees][0]} with different answers: keep one "
            "answer for each id, and register another method under another name."
        )


def _answers_as_rows(table: AnswerTable) -> Array:
    z = table.z.reshape(len(table.z), -1)
    return z if table.rho is None else np.column_stack([z, table.rho])
