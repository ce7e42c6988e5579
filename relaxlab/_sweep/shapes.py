"""The settings that make a point's problems blocks or OFDM symbols, or give them phase DACs.

They are columns only in the runs that set them, so a flat run's rows and folder know none of them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError
from .._link.bands import emission_weights, occupied_bins
from .._link.phases import check_phase_bits
from .._model.block import Block
from .._model.ofdm import OFDM, _check_taps
from .._model.wide import check_size
from .._running.case import Case


@dataclass(frozen=True)
class Shape:
    """What turns a trial's channel and symbols into a problem."""

    antennas: int
    users: int
    modulation: str
    bits: int = 1
    phase_bits: float | None = None
    length: int | None = None
    dft_size: int | None = None
    subcarriers: int | None = None
    taps: int | None = None  # 0 where the channel is given on the subcarriers
    emission: float = 0.0
    bins: str | None = None  # in place of the usual band, as `written_bins` gives them

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Shape":
        """From a cell or a row. In a table joined from several runs, NaN stands for absent."""
        values = {}
        for name in filter(settings.__contains__, (field.name for field in fields(cls))):
            value = settings[name]
            if isinstance(value, float) and math.isfinite(value) and name != "emission":
                value = int(value)
            if value == value:
                values[name] = value
        return cls(**values)

    @property
    def kind(self) -> str:
        return "ofdm" if self.dft_size else "block" if self.length else "flat"

    @property
    def vectors(self) -> int:
        """K"""
        return self.subcarriers or self.length or 1

    @property
    def samples(self) -> int:
        """N"""
        return self.dft_size or self.vectors

    @property
    def channel(self) -> tuple[int, ...]:
        """The shape of what a source gives for one trial."""
        matrices = (self.taps or self.vectors,) if self.dft_size else ()
        return *matrices, self.users, self.antennas

    @property
    def symbols(self) -> tuple[int, ...]:
        """The shape of one trial's symbols."""
        return (self.users,) if self.kind == "flat" else (self.vectors, self.users)

    @property
    def band(self) -> Array:
        """The occupied bins."""
        if self.bins is None:
            return occupied_bins(self.subcarriers, self.samples)
        runs = [list(map(int, run.split(":"))) for run in self.bins.split(",")]
        return np.concatenate([np.arange(run[0], run[-1] + 1) for run in runs])

    @property
    def channel_key(self) -> tuple[Any, ...]:
        """Equal for the shapes to which a source gives the same channels."""
        return (*self.channel, self.dft_size, self.bins) if self.taps == 0 else self.channel

    @property
    def entries(self) -> int:
        """About how many numbers one trial's channel and symbols take."""
        return math.prod(self.channel) + math.prod(self.symbols)

    def case(self) -> Case:
        """What a solver is asked. It raises if no such problem can be made."""
        weights, matrices = None, self.vectors if self.dft_size else 1
        if self.kind != "flat":
            width = max(self.antennas, self.users)
            check_size(self.samples, width, matrices * self.users * self.antennas)
        if self.dft_size:
            _check_taps(self.taps or 0, self.dft_size)
            check_size(self.samples, self.antennas, math.prod(self.channel))
            weights = emission_weights(self.emission, self.band, self.dft_size)
        if weights is not None and self.bits > 1:
            raise InputError("Emission weights need 1-bit or phase DACs: leave out bits.")
        link = self.bits, self.modulation, self.kind, check_phase_bits(self.phase_bits, self.bits)
        weighted = 0 if weights is None else int(np.count_nonzero(weights))
        return Case(self.antennas, self.users, *link, self.vectors, self.samples, weighted)

    def problem(self, H: Array, S: Array, snr_db: float) -> Block | OFDM:
        link: dict[str, Any] = {
            name: getattr(self, name) for name in ("bits", "modulation", "phase_bits")
        }
        if not self.dft_size:
            return Block(H, S, snr_db, **link)
        make: Any = OFDM.from_taps if self.taps else OFDM
        made: OFDM = make(H, S, snr_db, self.dft_size, self.band, emission=self.emission, **link)
        return made


def written_bins(bins: Array) -> str:
    """As text for a column, with runs such as 1:36."""
    runs = np.split(bins, np.flatnonzero(np.diff(bins) != 1) + 1)
    return ",".join(f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
