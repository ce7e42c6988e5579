"""The random part of a trial, which depends only on the seed and the trial's number."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._base.checks import Array
from .._base.compiler import compiler_enabled
from .._link.modulation import points_of

_WORTH_COMPILED = 2048  # numbers: below, handing the generator to Numba costs more than it saves


class Stream(IntEnum):
    """The numbers are part of the stored format: changing one changes every result."""

    CHANNEL = 0
    SYMBOLS = 1
    NOISE = 2
    STUDY = 3  # whatever else a study draws, such as an error in the estimate of H
    SOLVER = 4


@dataclass(frozen=True)
class Draw:
    """Some trials of the run with this seed."""

    seed: int
    trials: Array

    def __len__(self) -> int:
        return len(self.trials)

    def __getitem__(self, chosen: slice | Array) -> "Draw":
        return Draw(self.seed, self.trials[chosen])

    def generators(self, stream: Stream) -> Iterator[np.random.Generator]:
        """One fast generator, set to each trial's own state in turn.

        That state is Philox's block at the counter (trial, stream), which needs no earlier trial.
        """
        first, bits = int(self.trials.min()), np.random.SFC64(0)
        counted = np.random.Philox(self.seed, counter=[first, int(stream), 0, 0])
        blocks = counted.random_raw((int(self.trials.max()) + 1 - first, 4))
        generator, state = np.random.Generator(bits), bits.state
        for block in blocks[self.trials - first]:
            state["state"]["state"] = block
            bits.state = state
            yield generator

    def complex_normal(self, stream: Stream, *shape: int) -> Array:
        from .._kernels.normals import fill_normal

        values = np.empty((len(self), *shape), complex)
        parts = values.reshape(len(self), -1).view(float)
        for row, generator in zip(parts, self.generators(stream), strict=True):
            if len(row) < _WORTH_COMPILED or not compiler_enabled():
                row[:] = generator.normal(0, 0.5**0.5, len(row))
            else:
                fill_normal(generator, 0.5**0.5, row)
        return values

    def labels(self, modulation: str, *shape: int) -> Array:
        """Indices into the constellation. A block's first vector is the flat problem's."""
        uniform = np.array([rng.random(shape) for rng in self.generators(Stream.SYMBOLS)])
        return (uniform * len(points_of(modulation))).astype(np.int64)

    def noise(self, *shape: int) -> Array:
        return self.complex_normal(Stream.NOISE, *shape)

    def solver_seeds(self) -> Array:
        """31 bits each, which every library takes as a seed."""
        return np.array([int(rng.random() * 2**31) for rng in self.generators(Stream.SOLVER)])
