"""Many flat problems as arrays, which is how the fast paths take them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.compiler import compiler_enabled
from .._kernels.arguments import FlatProblems
from .._link import dac
from .alphabets import Alphabet
from .inputs import Link, mean_power, read_only
from .mse import Score, aligned_mse, compiled_mse
from .operator import Operator, largest_eigenvalues
from .spec import ProblemSpec


def inverse_snr(snr_db: Any) -> Any:
    """ε²/P"""
    return np.power(10.0, -0.1 * snr_db)


def take_rows(stack: Array, index: Array) -> Array:
    """stack[index], with no copy where all rows are the same one, or each is taken in turn."""
    if len(stack) == 1:
        return np.broadcast_to(stack, (len(index), *stack.shape[1:]))
    return stack if np.array_equal(index, np.arange(len(stack))) else stack[index]


@dataclass(eq=False)
class ProblemBatch:
    """Problem i has the channel H[channel[i]], the symbols S[i] and the SNR snr_db[i].

    Neighbours with the same channel share the work that depends on it alone. The batch has the
    `_operator`, `_alphabet` and `_spec` of a problem, so code that broadcasts can take either.
    """

    H: Array
    channel: Array
    S: Array
    snr_db: Array
    link: Link
    channel_power: Array  # the mean of |H|² for each channel
    noise: Array  # ε²
    c: Array

    @classmethod
    def of(
        cls,
        H: Array,
        channel: Array,
        S: Array,
        snr_db: Array,
        link: Link,
        *,
        whole_H: Array | None = None,
    ) -> "ProblemBatch":
        """From C-ordered arrays whose shapes agree. An error gives its place in `whole_H`."""
        channel_power = mean_power("H", H, H if whole_H is None else whole_H)
        inverse = inverse_snr(snr_db)
        noise, c = link.power * inverse, S.shape[1] * inverse
        return cls(read_only(H), channel, read_only(S), snr_db, link, channel_power, noise, c)

    def __len__(self) -> int:
        return len(self.S)

    def __getitem__(self, chosen: Any) -> "ProblemBatch":
        """The problems that a slice or an index array picks, with only their channels."""
        used, channel = np.unique(self.channel[chosen], return_inverse=True)
        return replace(
            self,
            H=read_only(self.H[used]),
            channel=channel,
            S=read_only(np.array(self.S[chosen])),
            snr_db=self.snr_db[chosen],
            channel_power=self.channel_power[used],
            noise=np.array(self.noise[chosen]),
            c=np.array(self.c[chosen]),
        )

    @property
    def users(self) -> int:
        return int(self.H.shape[1])

    @property
    def antennas(self) -> int:
        return int(self.H.shape[2])

    @property
    def power(self) -> float:
        return self.link.power

    @property
    def kappa(self) -> float:
        return dac.outer_level(self.link.power, self.H.shape[2])

    @property
    def gain(self) -> Array:
        """The mean of |H|² for each problem."""
        return self.channel_power[self.channel]

    @property
    def phi(self) -> Array:
        """eigmax(HHᴴ) for each problem."""
        return largest_eigenvalues(self.H)[self.channel]

    @cached_property
    def arrays(self) -> FlatProblems:
        """What a kernel takes."""
        return FlatProblems(self.H, self.channel, self.S, self.c, self.noise, self.kappa)

    @property
    def _spec(self) -> ProblemSpec:
        return ProblemSpec.of(self.antennas, self.users, self.link)

    @property
    def _alphabet(self) -> Alphabet:
        return Alphabet(self.kappa, self.link.bits, self.link.phase_bits or 2)

    @property
    def _operator(self) -> Operator:
        """Its signals have the shape (problems, 1, antennas). It may copy the channels."""
        H = take_rows(self.H, self.channel)
        return Operator(H[:, None], self.S[:, None], self.c, self.gain, samples=1)

    @property
    def _with_mse(self) -> "ProblemBatch":
        """The same problems with the default criterion."""
        return replace(self, link=self.link._replace(criterion="mse"))

    def operator_at(self, i: int) -> Operator:
        """The operator of problem i alone."""
        k = self.channel[i]
        return Operator(self.H[k, None], self.S[i, None], self.c[i], self.channel_power[k], 1)

    def _over_signs(self) -> "ProblemBatch":
        """The 1-bit problems that these are equal to: AC in place of A, and c/bits for c."""
        bits = self.link.bits
        if bits == 1:
            return self
        return replace(
            self,
            H=read_only(self._alphabet.sign_channel(self.H)),
            snr_db=self.snr_db + 10 * np.log10(bits),
            link=self.link._replace(power=self.power * bits, bits=1),
            channel_power=self.channel_power * np.mean(dac.weights(bits) ** 2),
            c=self.c / bits,
        )

    def distinct(self, *columns: Array) -> tuple[Array, Array]:
        """Find the runs of neighbours that agree in their channel and in `columns`.

        Returns the first problem of each run, and the run of each problem.
        """
        is_first = np.ones(len(self), bool)
        is_first[1:] = self.channel[1:] != self.channel[:-1]
        for column in columns:
            rows = column.reshape(len(self), -1)
            is_first[1:] |= (rows[1:] != rows[:-1]).any(axis=1)
        return np.flatnonzero(is_first), is_first.cumsum() - 1

    def mse(self, Z: Array, rho: Array | None = None, compiled: bool = True) -> Score:
        """Score each row of Z as `aligned_mse` does. The fast path may negate rows in place."""
        if compiled and compiler_enabled():
            return compiled_mse(self.arrays, Z, rho)
        score = aligned_mse(self._operator, Z[:, None], self.users * self.noise, rho)
        return Score(score.z[:, 0], score.rho, score.objective, score.received[:, 0])
