"""`export_instances`, which saves the problems behind some rows for another program to solve."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from relaxlab._base.checks import Array
from relaxlab._base.errors import InputError, warn
from relaxlab._problems.base import BaseProblem
from relaxlab._problems.flat import Problem
from relaxlab._problems.ofdm import OFDM
from relaxlab._problems.spec import ProblemSpec
from relaxlab._solvers.outside import instance_id
from relaxlab._store.columns import group_codes
from relaxlab._store.files import as_path, write_atomically
from relaxlab._sweep.channel_sources import Source
from relaxlab._sweep.draws import Draw
from relaxlab._sweep.instances import drawn

from ..statistics._trials import Trials, read_trials
from .instance import find_source, prepared, settings_of_row

_SHAPE = "{shape}"
_LARGEST_MAT_ARRAY = 2**31  # bytes

Record = dict[str, Any]  # one instance's value of each variable


def export_instances(
    trials: Trials,
    path: str | os.PathLike[str],
    *,
    channel_model: Any = None,
    channels: Any = None,
    axes: str | Sequence[str] | None = None,
    variable: str | None = None,
) -> None:
    """Save the problems that the solvers were given, each once, for a program outside Python.

    Every variable has a row for each of the N instances: `id`, `H` (N, U, R), `s` (N, U),
    `snr_db`, `kappa`, `bits`, `modulation` and `trial`. With phase DACs there is `phase_bits` too.
    For blocks `s` is (N, K, U). For OFDM `H` is also (N, K, U, R), and there are `dft_size`,
    `emission`, and the occupied `bins` (N, K), counted from 0. `relaxlab.register_answers` reads
    what the program makes of them.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows of a run, or some of them.
    path : str or path
        The .mat or .npz file to write. For rows of several sizes, put "{shape}" in its name, and
        each size gets a file of its own.
    channel_model, channels, axes, variable : optional
        As in `studies.instance`.

    Examples
    --------
    >>> import numpy as np
    >>> from relaxlab import studies
    >>> from tempfile import TemporaryDirectory
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=3, jobs=1, quiet=True)
    >>> with TemporaryDirectory() as folder:
    ...     studies.export_instances(rows, f"{folder}/instances.npz")
    ...     with np.load(f"{folder}/instances.npz") as saved:
    ...         print(saved["H"].shape)
    (6, 4, 16)
    """
    write_instances(
        trials, path, channel_model=channel_model, channels=channels, axes=axes, variable=variable
    )


def write_instances(trials: Trials, path: str | os.PathLike[str], **given: Any) -> list[Path]:
    """Do the work of `export_instances`, and return the files that it wrote."""
    target = as_path(path)
    if target.suffix.lower() not in (".mat", ".npz"):
        raise InputError(f"Cannot write instances to {target.name}: end the name in .mat or .npz.")
    by_shape: dict[str, dict[int, Record]] = {}
    for trial, problem in _problems(trials, given):
        record = _record(trial, problem)
        by_shape.setdefault(_shape_name(problem), {}).setdefault(record["id"], record)
    if not by_shape:
        raise InputError("The channel model failed in all these trials, so they have no problems.")
    if len(by_shape) > 1 and _SHAPE not in target.name:
        raise InputError(
            f"These rows hold instances of the shapes {', '.join(by_shape)}, and an array has one "
            f"shape: filter the rows, or write to {target.stem}-{_SHAPE}{target.suffix} for a file "
            "of each."
        )
    files = [target.with_name(target.name.replace(_SHAPE, shape)) for shape in by_shape]
    for file, records in zip(files, by_shape.values(), strict=True):
        _write(file, list(records.values()))
    return files


def _problems(trials: Trials, given: dict[str, Any]) -> Iterator[tuple[int, BaseProblem]]:
    """Yield the trial's number and the problem for each point of each trial, in the rows' order."""
    keys, chunks, _ = read_trials(trials)
    point = ["seed", *keys[:-1]]
    firsts = [
        chunk[~pd.Index(group_codes(chunk, ["trial", *point])).duplicated()] for chunk in chunks
    ]
    rows = pd.concat(firsts, ignore_index=True)
    rows.attrs = dict(trials.attrs)

    sources: dict[str, Source] = {}
    found: dict[int, list[BaseProblem]] = {}  # by row
    for _, group in rows.groupby(group_codes(rows, point)):
        settings = settings_of_row(rows, group.index[0])
        label = settings["channel_model"]
        if label not in sources:
            sources[label] = find_source(rows, settings, **given)
        draw = Draw(settings["seed"], group["trial"].to_numpy())
        H, failures = sources[label].channels(draw, ProblemSpec.from_settings(settings))
        kept = np.delete(np.arange(len(draw)), list(failures))
        if not len(kept):
            continue
        instances = prepared(rows, drawn(draw[kept], H[kept], [settings["snr_db"]], settings))
        for row, problem in zip(group.index[kept], instances, strict=True):
            is_by_vector = problem.kind == "block" and settings.get("design") == "per-vector"
            found[row] = _vectors_of(problem) if is_by_vector else [problem]
    if len(found) < len(rows):
        warn(f"{len(rows) - len(found)} instances are left out, as their channel model failed.")
    for row in sorted(found):
        for problem in found[row]:
            yield int(rows["trial"].iloc[row]), problem


def _vectors_of(block: BaseProblem) -> list[BaseProblem]:
    """The flat problems that the block study's design "per-vector" solves."""
    return [Problem(block.H, s, block.snr_db, **block._link._asdict()) for s in block.S]


def _shape_name(problem: BaseProblem) -> str:
    """Antennas and users, then any number of vectors and any DFT size, as in "16x4"."""
    spec = problem._spec
    sizes = spec.antennas, spec.users, spec.length, spec.subcarriers, spec.dft_size
    return "x".join(str(size) for size in sizes if size)


def _record(trial: int, problem: BaseProblem) -> Record:
    record = {
        "id": instance_id(problem),
        "H": problem.H,
        "s": problem.S.reshape(problem._spec.symbols_shape),
        "snr_db": problem.snr_db,
        "kappa": problem.kappa,
        "bits": problem.bits,
        "phase_bits": problem.phase_bits or np.nan,
        "modulation": problem.modulation,
        "trial": trial,
    }
    if isinstance(problem, OFDM):
        record |= {"dft_size": problem.dft_size, "bins": problem.subcarriers}
        record["emission"] = problem.emission
    return record


def _write(path: Path, records: list[Record]) -> None:
    arrays = {name: np.array([record[name] for record in records]) for name in records[0]}
    if np.isnan(arrays["phase_bits"]).all():
        del arrays["phase_bits"]
    save = _save_mat if path.suffix.lower() == ".mat" else _save_npz
    write_atomically(path, lambda file: save(file, arrays))


def _save_npz(file: BinaryIO, arrays: dict[str, Array]) -> None:
    np.savez(file, **arrays)  # type: ignore[arg-type]


def _save_mat(file: BinaryIO, arrays: dict[str, Array]) -> None:
    from scipy.io import savemat

    if arrays["H"].nbytes >= _LARGEST_MAT_ARRAY:
        raise InputError(
            "H would pass the 2 GiB that MATLAB can load: export fewer rows at a time."
        )
    # MATLAB rounds every result of arithmetic with an integer, so those become doubles.
    types = {"i": float, "U": object}
    converted = {name: a.astype(types.get(a.dtype.kind, a.dtype)) for name, a in arrays.items()}
    savemat(file, converted, oned_as="column")
