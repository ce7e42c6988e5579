"""Makes a sweep's problems from the channels and the symbols that it drew."""

from typing import Any

import numpy as np

from .._base.checks import Array
from .._problems.batch import ProblemBatch
from .._problems.block import Block
from .._problems.criteria import Criterion
from .._problems.inputs import Link
from .._problems.ofdm import OFDM
from .._problems.spec import ProblemSpec


class LazyProblems:
    """Blocks or OFDM symbols, laid out as a `ProblemBatch`. Each is made when it is first used."""

    def __init__(
        self, spec: ProblemSpec, link: Link, H: Array, channel: Array, S: Array, snr_db: Array
    ) -> None:
        self.link = link
        self.H = H
        self.channel = channel
        self.snr_db = snr_db
        self._spec = spec
        self._S = S  # like H, one for each channel
        self._made: dict[int, Block | OFDM] = {}

    def __len__(self) -> int:
        return len(self.channel)

    def __getitem__(self, chosen: Any) -> "LazyProblems":
        used, channel = np.unique(self.channel[chosen], return_inverse=True)
        H, S = self.H[used], self._S[used]
        return LazyProblems(self._spec, self.link, H, channel, S, self.snr_db[chosen])

    @property
    def S(self) -> Array:
        return self._S[self.channel]

    def problem(self, i: int) -> Block | OFDM:
        if i not in self._made:
            spec, k = self._spec, self.channel[i]
            data, link = (self.H[k], self._S[k], self.snr_db[i]), self.link._asdict()
            if spec.kind == "block":
                self._made[i] = Block(*data, **link)
            else:
                make: Any = OFDM.from_taps if spec.taps else OFDM
                self._made[i] = make(
                    *data, spec.dft_size, spec.band, emission=spec.emission, **link
                )
        return self._made[i]


def make_problems(
    spec: ProblemSpec, criterion: Criterion, H: Array, channel: Array, S: Array, snr_db: Array
) -> ProblemBatch | LazyProblems:
    """Problem i has the channel H[channel[i]], the symbols S[channel[i]] and the SNR snr_db[i]."""
    link = spec.link._replace(criterion=criterion)
    if spec.kind == "flat":
        return ProblemBatch.of(H, channel, S[channel], snr_db, link)
    return LazyProblems(spec, link, H, channel, S, snr_db)
