"""What a solver must know to say whether it can do a problem."""

from typing import NamedTuple

import numpy as np

from .._model.kinds import AnyProblem, operator_of
from .._model.problem import Problem


class Case(NamedTuple):
    antennas: int
    users: int
    bits: int
    modulation: str | None
    kind: str = "flat"
    phase_bits: float | None = None
    length: int = 1  # K, the symbol vectors
    samples: int = 1  # N, which is K for a block
    weighted: int = 0  # the bins with an emission weight

    @classmethod
    def of(cls, problem: AnyProblem) -> "Case":
        if isinstance(problem, Problem):
            users, antennas = problem.H.shape
            return cls(
                antennas, users, problem.bits, problem.modulation, "flat", problem.phase_bits
            )
        A = operator_of(problem)
        weighted = 0 if A.prices is None else int(np.count_nonzero(A.prices))
        link = (problem.bits, problem.modulation, problem.kind, problem.phase_bits)
        return cls(problem.antennas, problem.users, *link, len(A.S), A.samples, weighted)

    @property
    def plain(self) -> bool:
        """Whether the flat kernels take it."""
        return self.kind == "flat" and self.phase_bits in (None, 2)

    def __str__(self) -> str:
        dacs = f"{self.bits}-bit DACs"
        if self.phase_bits not in (None, 2):
            dacs = f"DACs with phase_bits={self.phase_bits}"
        if self.kind == "flat":
            return dacs if self.bits > 1 or not self.plain else f"flat problems on {dacs}"
        kind = "blocks" if self.kind == "block" else "OFDM"
        return kind if self.bits == 1 and self.phase_bits in (None, 2) else f"{kind} on {dacs}"
