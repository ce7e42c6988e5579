"""The random part of a trial, which depends only on the seed and the trial's number."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError
from .._files.channels import ChannelSet, draw_users, normalize_channels
from .._kernels.normals import fill_normal
from .._link.channels import estimation_error
from .._link.modulation import ORDERS

_WORTH_COMPILED = 2048  # numbers: below, handing the generator to Numba costs more than it saves


class _Stream(IntEnum):
    """The numbers are part of the stored format: changing one changes every result."""

    CHANNEL = 0
    SYMBOLS = 1
    NOISE = 2
    ESTIMATE = 3
    SOLVER = 4


@dataclass(frozen=True)
class Draw:
    """Some trials. `stored` holds their channels if those come from a file."""

    seed: int
    trials: Array
    stored: Array | None = None

    def __len__(self) -> int:
        return len(self.trials)

    def __getitem__(self, chosen: slice) -> "Draw":
        stored = None if self.stored is None else self.stored[chosen]
        return replace(self, trials=self.trials[chosen], stored=stored)

    def _generators(self, stream: _Stream) -> Iterator[np.random.Generator]:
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

    def _complex_normal(self, stream: _Stream, *shape: int) -> Array:
        values = np.empty((len(self), *shape), complex)
        parts = values.reshape(len(self), -1).view(float)
        for row, generator in zip(parts, self._generators(stream), strict=True):
            if len(row) < _WORTH_COMPILED:
                row[:] = generator.normal(0, 0.5**0.5, len(row))
            else:
                fill_normal(generator, 0.5**0.5, row)
        return values

    def channels(self, antennas: int, users: int) -> Array:
        if self.stored is not None:
            return self.stored
        return self._complex_normal(_Stream.CHANNEL, users, antennas)

    def labels(self, modulation: str, users: int) -> Array:
        """Indices into the constellation."""
        uniform = np.array([rng.random(users) for rng in self._generators(_Stream.SYMBOLS)])
        return (uniform * ORDERS[modulation]).astype(np.int64)

    def noise(self, users: int) -> Array:
        return self._complex_normal(_Stream.NOISE, users)

    def estimation_errors(self, model: str, antennas: int, users: int) -> Array:
        generators = self._generators(_Stream.ESTIMATE)
        return np.array([estimation_error(rng, model, users, antennas) for rng in generators])

    def solver_seeds(self) -> Array:
        """31 bits each, which every library takes as a seed."""
        return np.array([int(rng.random() * 2**31) for rng in self._generators(_Stream.SOLVER)])


@dataclass(frozen=True)
class Pool:
    """A file's channels. Trials go round its realizations in a seeded order, with new users."""

    channels: ChannelSet
    normalize: str
    seed: int
    order: Array  # of the realizations that have enough users

    @classmethod
    def of(cls, channels: ChannelSet, users: int, normalize: str, seed: int) -> "Pool":
        live = channels.H.any(axis=2).sum(axis=1)
        if live.max() < users:
            raise InputError(
                f"{channels.name} has at most {live.max()} users that are not all zero, not "
                f"{users}: ask for fewer users, or check the axes."
            )
        order = np.random.default_rng(seed).permutation(np.flatnonzero(live >= users))
        return cls(channels, normalize, seed, order)

    def draw(self, trials: Array, users: int) -> Draw:
        """Only these trials' channels, so that a worker needs neither the file nor all of it."""
        bare, realizations = Draw(self.seed, trials), self.order[trials % len(self.order)]
        pairs = zip(realizations, bare._generators(_Stream.CHANNEL), strict=True)
        H = np.array([draw_users(self.channels.H[k], users, rng) for k, rng in pairs])
        return replace(bare, stored=np.ascontiguousarray(normalize_channels(H, self.normalize)))
