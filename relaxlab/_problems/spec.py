"""The one description of a problem's kind, size and DACs, without its channel and symbols.

Solvers use it to say whether they can do a problem, and sweeps to draw one.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError
from .._link.bands import emission_weights, occupied_bins
from .._link.dac import check_phase_bits
from .._link.modulation import require_psk_or_square_qam
from .criteria import Criterion, criterion_name, needs_constellation
from .inputs import Link, check_size, check_taps

KINDS = ("flat", "block", "ofdm")


class ProblemSpec(NamedTuple):
    """A problem is flat, unless `length` makes it a block or `dft_size` an OFDM symbol."""

    antennas: int
    users: int
    modulation: str | None = None
    bits: int = 1
    phase_bits: float | None = None
    length: int | None = None
    dft_size: int | None = None
    subcarriers: int | None = None  # how many are occupied
    taps: int | None = None  # 0 where the channel is given on the subcarriers
    emission: float | tuple[float, ...] = 0.0  # on the adjacent channels, or on each bin
    bins: str | None = None  # in place of the usual band, as `format_bins` writes them
    criterion_name: str = "mse"

    @classmethod
    def of(cls, antennas: int, users: int, link: Link, **others: Any) -> "ProblemSpec":
        """With the fields that it shares with `link`."""
        shared = {name: getattr(link, name) for name in _LINK_FIELDS}
        shared["criterion_name"] = criterion_name(link.criterion)
        return cls(antennas, users, **shared, **others)

    @classmethod
    def from_settings(
        cls, settings: Mapping[str, Any], criterion: Criterion = "mse"
    ) -> "ProblemSpec":
        """From a sweep's settings or a row. In a table of several runs, NaN stands for absent."""
        fields: dict[str, Any] = {}
        for name in cls._fields:
            value = settings.get(name)
            if value is None or (isinstance(value, float) and math.isnan(value)):
                continue
            # A column that holds a NaN holds its counts as floats.
            is_count = isinstance(value, float) and value.is_integer() and name != "emission"
            fields[name] = int(value) if is_count else value
        fields["criterion_name"] = criterion_name(criterion)
        return cls(**fields)

    @property
    def kind(self) -> str:
        if self.dft_size:
            return "ofdm"
        return "block" if self.length else "flat"

    @property
    def link(self) -> Link:
        """Its fields that the constructors of all three kinds take, with the default criterion."""
        return Link(**{name: getattr(self, name) for name in _LINK_FIELDS})

    @property
    def has_phase_dacs(self) -> bool:
        """False also for 2 phase bits, which are the 1-bit DAC."""
        return self.phase_bits not in (None, 2)

    @property
    def is_plain(self) -> bool:
        """Whether it is flat and has no phase DACs, which is what the batched kernels take."""
        return not (self.length or self.dft_size or self.has_phase_dacs)

    @property
    def vectors(self) -> int:
        """K, the number of symbol vectors."""
        return self.subcarriers or self.length or 1

    @property
    def samples(self) -> int:
        """N, the number of samples that each antenna sends."""
        return self.dft_size or self.vectors

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """The shape of H, or of the taps if there are any."""
        if self.dft_size:
            return self.taps or self.vectors, self.users, self.antennas
        return self.users, self.antennas

    @property
    def symbols_shape(self) -> tuple[int, ...]:
        return (self.users,) if self.kind == "flat" else (self.vectors, self.users)

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of z."""
        return (self.antennas,) if self.kind == "flat" else (self.samples, self.antennas)

    @property
    def band(self) -> Array:
        """The occupied bins of an OFDM symbol."""
        if self.bins is None:
            return occupied_bins(self.subcarriers, self.samples)
        return parse_bins(self.bins)

    @property
    def weighted_bins(self) -> int:
        """How many bins have an emission weight."""
        if not self.dft_size:
            return 0
        weights = emission_weights(self.emission, self.band, self.dft_size)
        return 0 if weights is None else int(np.count_nonzero(weights))

    @property
    def channel_key(self) -> tuple[Any, ...]:
        """Equal for the specs to which a channel model or file gives the same channels."""
        if self.taps == 0:
            return *self.channel_shape, self.dft_size, self.bins
        return self.channel_shape

    @property
    def entries(self) -> int:
        """About how many numbers its channel and symbols take."""
        return math.prod(self.channel_shape) + math.prod(self.symbols_shape)

    def checked(self) -> "ProblemSpec":
        """Return it, or raise if no such problem can be made."""
        if self.kind != "flat":
            matrices = self.vectors if self.dft_size else 1
            widest = max(self.antennas, self.users)
            check_size(self.samples, widest, matrices * self.users * self.antennas)
        if self.dft_size:
            check_taps(self.taps or 0, self.dft_size)
            check_size(self.samples, self.antennas, math.prod(self.channel_shape))
        if self.weighted_bins and self.bits > 1:
            raise InputError("Emission weights need 1-bit or phase DACs: leave out bits.")
        check_phase_bits(self.phase_bits, self.bits)
        if needs_constellation(self.criterion_name):
            require_psk_or_square_qam(f"The criterion {self.criterion_name!r}", self.modulation)
        return self

    def __str__(self) -> str:
        """What sets it apart, as the object of "cannot do …"."""
        kind = {"flat": "flat problems", "block": "blocks", "ofdm": "OFDM"}[self.kind]
        if self.has_phase_dacs:
            dacs = f"DACs with phase_bits={self.phase_bits}"
        elif self.bits > 1:
            dacs = f"{self.bits}-bit DACs"
        else:
            return f"{kind} on 1-bit DACs" if self.kind == "flat" else kind
        return dacs if self.kind == "flat" else f"{kind} on {dacs}"


_LINK_FIELDS = [name for name in Link._fields if name in ProblemSpec._fields]


def format_bins(bins: Array) -> str:
    """Bins as text that a column can hold, such as "1:36,92:127". A range includes both ends."""
    runs = np.split(bins, np.flatnonzero(np.diff(bins) != 1) + 1)
    return ",".join(f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def parse_bins(text: str) -> Array:
    """The inverse of `format_bins`."""
    runs = [[int(end) for end in run.split(":")] for run in text.split(",")]
    return np.concatenate([np.arange(run[0], run[-1] + 1) for run in runs])
