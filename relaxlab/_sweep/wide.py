"""What `Instances` needs for the problems that the flat kernels do not take."""

import hashlib
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError
from .._problems.batch import ProblemBatch, require_compiler
from .._problems.block import Block
from .._problems.kinds import AnyProblem, operator_of, spec_of
from .._problems.ofdm import OFDM
from .._problems.solution import Solution, Status
from .._problems.spec import ProblemSpec
from .._solvers.registry import ConfiguredSolver
from .._solvers.solve import prepare, run_many, solve

_TOLERANCE = 1e-3  # of a bound, relative to the relaxation's value
_MOST_BOUNDS = 2**14
_bounds: dict[bytes, float] = {}


class WideProblems:
    """Blocks or OFDM symbols, laid out as a `ProblemBatch`. Each is made on first use."""

    def __init__(
        self, shape: ProblemSpec, H: Array, channel: Array, S: Array, snr_db: Array
    ) -> None:
        self.shape, self.H, self.channel, self.snr_db = shape, H, channel, snr_db
        self._S = S  # like H, one for each channel
        self._made: dict[int, Block | OFDM] = {}

    def __len__(self) -> int:
        return len(self.channel)

    def __getitem__(self, chosen: Any) -> "WideProblems":
        used, channel = np.unique(self.channel[chosen], return_inverse=True)
        return WideProblems(self.shape, self.H[used], channel, self._S[used], self.snr_db[chosen])

    @property
    def S(self) -> Array:
        return self._S[self.channel]

    def problem(self, i: int) -> Block | OFDM:
        if i not in self._made:
            k = self.channel[i]
            self._made[i] = _made(self.shape, self.H[k], self._S[k], self.snr_db[i])
        return self._made[i]


def _made(spec: ProblemSpec, H: Array, S: Array, snr_db: float) -> Block | OFDM:
    link: dict[str, Any] = {
        name: getattr(spec, name) for name in ("bits", "modulation", "phase_bits")
    }
    if not spec.dft_size:
        return Block(H, S, snr_db, **link)
    make: Any = OFDM.from_taps if spec.taps else OFDM
    return make(H, S, snr_db, spec.dft_size, spec.band, emission=spec.emission, **link)


def certified_bound(problem: AnyProblem) -> float:
    """Remembered by the problem's content, so that its solvers and receivers share the work."""
    require_compiler("The ℓ∞ lower bound", "use a study that needs no bound, such as ber")
    A = operator_of(problem)
    digest = hashlib.sha256(repr((spec_of(problem), A.c)).encode())
    for array in (A.H, A.S, A.bins, A.prices):
        digest.update(b"none" if array is None else np.ascontiguousarray(array).data)
    if (key := digest.digest()) not in _bounds:
        if len(_bounds) >= _MOST_BOUNDS:
            _bounds.clear()
        _bounds[key] = solve(problem, "linf", tolerance=_TOLERANCE).lower_bound or 0.0
    return _bounds[key]


def solved_by_vector(solver: ConfiguredSolver, block: AnyProblem, seed: int) -> Solution:
    """The vectors' bounds and proofs are not kept, as each has a ρ of its own."""
    if not isinstance(block, Block):
        raise InputError("Only a block can be solved vector by vector: pass length= to the sweep.")
    link = block.bits, block.modulation
    prepare(solver, spec_of(block)._replace(length=None))
    each = np.arange(block.length)
    arrays = block.H[None], 0 * each, block.S.copy(), np.full(block.length, block.snr_db)
    vectors = ProblemBatch.of(*arrays, block.power, *link, phase_bits=block.phase_bits)
    batch = run_many(solver, vectors, (seed + each) % 2**31)
    rho, objective = operator_of(block).score(batch.z, block.S.size * block.noise_variance)
    status = Status.LIMIT if (batch.status == Status.LIMIT).any() else Status.FINISHED
    costs = int(batch.iterations.max()), float(batch.runtime.sum())
    details = {"vector_rho": batch.rho}
    return Solution(batch.solver, batch.z, rho, objective, status, *costs, details=details)
