"""Answers that another program computed, as a solver that looks up each problem by its id."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError
from .._problems.base import BaseProblem
from .._problems.solution import Outcome

IDS = range(10**14, 10**15)  # 15 digits, all of which a double keeps and MATLAB prints
_ID_BITS = 24  # of each number, so that another machine's rounding gives the same id


def instance_id(problem: BaseProblem) -> int:
    """A digest of a problem's channel, symbols, SNR and DACs.

    Users' files of answers hold these ids, so what goes into them must never change.
    """
    sizes = problem.kind, problem.antennas, problem.users, problem.length
    digest = hashlib.sha256(repr(sizes).encode())
    link = [problem.snr_db, problem.power, problem.bits, problem.phase_bits or 2]
    operator = problem._operator
    data = [link, problem.H, problem.S]
    if operator.bins is not None:
        data += [[operator.samples], operator.bins, getattr(problem, "emission", 0)]
    for values in data:
        digest.update(_rounded(np.array(values, complex, ndmin=1).ravel().view(float)).tobytes())
    return IDS[int.from_bytes(digest.digest()) % len(IDS)]


def _rounded(values: Array) -> Array:
    fraction, exponent = np.frexp(values)
    rounded = np.ldexp(np.rint(fraction * 2**_ID_BITS), exponent - _ID_BITS)
    return (rounded + 0.0).astype("<f8")  # adding 0 clears −0


class AnswerTable(NamedTuple):
    """The answers in one file, sorted by id. `runtime` is NaN where the file has none."""

    id: Array
    z: Array
    rho: Array | None
    runtime: Array


@dataclass(frozen=True, eq=False)
class OutsideAnswers:
    """The function of such a solver. It holds no path, so a moved file is the same solver."""

    name: str
    tables: tuple[AnswerTable, ...]
    quantized: bool

    def __call__(self, problem: BaseProblem) -> Outcome:
        table, row = self._find(problem)
        z = self._in_output_shape(table.z[row], problem)
        rho = None if table.rho is None else float(table.rho[row])
        if not np.isfinite(z).all() or (rho is not None and not np.isfinite(rho)):
            raise InputError(
                f"The answer of {self.name} for the id {table.id[row]} holds NaN or Inf: its "
                "program failed there."
            )
        if self.quantized:
            z = self._as_dac_output(z, problem, has_rho=rho is not None)
        return Outcome(z, rho)

    def runtime(self, problem: BaseProblem) -> float:
        """The seconds that the other program took on this problem."""
        table, row = self._find(problem)
        return float(table.runtime[row])

    def _find(self, problem: BaseProblem) -> tuple[AnswerTable, int]:
        wanted = instance_id(problem)
        for table in self.tables:
            row = int(np.searchsorted(table.id, wanted))
            if row < len(table.id) and table.id[row] == wanted:
                return table, row
        raise InputError(
            f"The answers of {self.name} are missing the id {wanted}, an instance of "
            f"{problem.antennas} × {problem.users} at {problem.snr_db:g} dB: export these rows "
            "with export_instances and answer them, or use the seed and settings of your export."
        )

    def _in_output_shape(self, z: Array, problem: BaseProblem) -> Array:
        """MATLAB adds and drops axes of length 1, so those are not compared."""
        shape = problem._spec.output_shape
        wanted = tuple(length for length in shape if length > 1)
        if z.squeeze().shape == wanted:
            return z.reshape(shape)
        if z.squeeze().shape == wanted[::-1]:
            cure = "it is transposed, so use permute(z, [1 3 2])"
        elif z.size == 2 * np.prod(shape) and not z.imag.any():
            cure = "join the real and the imaginary parts into complex numbers"
        else:
            cure = "give one complex number for each antenna and sample"
        raise InputError(f"Each z of {self.name} has shape {z.shape}, but needs {shape}: {cure}.")

    def _as_dac_output(self, z: Array, problem: BaseProblem, *, has_rho: bool) -> Array:
        """z itself, or z at the DACs' power if it has another scale, as the signs ±1 ± j have."""
        if _is_dac_output(z, problem):
            return z
        size = abs(z).max()
        scaled = z * (2**0.5 * problem.kappa / size) if size else z
        if problem.bits > 1 or not _is_dac_output(scaled, problem):
            raise InputError(
                f"A z of {self.name} is not an output of {problem._alphabet}: round its real and "
                "imaginary parts to those levels, and remember that sign(0) is 0. For ideal DACs, "
                "register it with quantized=False."
            )
        if has_rho:
            raise InputError(
                f"The z of {self.name} holds bare signs or has another scale than the DACs, so its "
                f"rho could belong to either scale: save {problem._alphabet}, or leave out rho."
            )
        return scaled


def _is_dac_output(z: Array, problem: BaseProblem) -> bool:
    try:
        problem._check_dac_output(z)
    except InputError:
        return False
    return True
