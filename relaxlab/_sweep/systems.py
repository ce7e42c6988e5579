"""A sweep's settings for blocks, OFDM and phase DACs, checked and combined."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, count, non_negative, positive
from .._base.errors import InputError, warn
from .._link.bands import occupied_bins
from .._link.dac import check_phase_bits
from .._problems.inputs import check_size
from .._problems.spec import ProblemSpec, format_bins
from .rows import Cell
from .settings import Common, Counts, Numbers, listed, paired
from .sources import Model, Pool, Source

_DFT_SIZE, _SUBCARRIERS, _TAPS = 128, 72, 4
_MOST_BANDS = 12  # a longer list of counts is surely a list of bins


@dataclass(frozen=True)
class Systems:
    """As they were given to `sweep`, with None for each that was not."""

    phase_bits: Numbers | None
    length: Counts
    dft_size: Counts
    subcarriers: Counts
    bins: Counts
    taps: Counts
    emission: Numbers | None
    subcarrier_spacing: float | None

    def reading(self, common: Common) -> dict[str, Any]:
        """The keywords with which a channel file is read."""
        if not (bands := self._bands()):
            return {}
        if self.subcarrier_spacing is None:
            return {"wideband": True}
        if common.get("channels") is None:
            raise InputError("subcarrier_spacing is for a file of paths: pass channels too.")
        edge = max(int(np.minimum(bins, size - bins).max()) for size, bins in bands)
        hertz = positive("subcarrier_spacing", self.subcarrier_spacing) * np.arange(-edge, edge + 1)
        return {"wideband": True, "frequencies": hertz.tolist()}

    def cases(self, sources: Mapping[str, Source]) -> list[Cell]:
        """Every combination, with a key for each setting that applies."""
        choices: list[list[dict[str, Any]]] = []

        def vary(name: str, values: Any, check: Any) -> None:
            if values is not None:
                choices.append([{name: value} for value in listed(name, values, check)])

        vary("phase_bits", self.phase_bits, _check_phase_bits)
        vary("length", self.length, count)
        if bands := self._bands():
            choices.append([self._band(*band) for band in bands])
            source = next(iter(sources.values()))
            if isinstance(source, Pool):
                choices.append([{"taps": self._taps_of(source, bands)}])
            else:
                vary("taps", _TAPS if self.taps is None else self.taps, count)
            vary("emission", 0 if self.emission is None else self.emission, non_negative)
        return [
            {name: value for part in parts for name, value in part.items()}
            for parts in itertools.product(*choices)
        ]

    def with_models_taps(self, points: Sequence[Cell], sources: Mapping[str, Source]) -> list[Cell]:
        """The points, in which a model that sets its own `taps` has that number."""
        if "taps" not in points[0]:
            return list(points)
        own_taps = {}
        for label, model in sources.items():
            if not isinstance(model, Model):
                continue
            if model.own_taps is not None:
                own_taps[label] = count("taps", model.own_taps)
                if self.taps is not None and listed("taps", self.taps, count) != [own_taps[label]]:
                    warn(f"The channel model {label} sets its taps, so taps has no effect on it.")
            elif self.taps is None and model.default_taps not in (None, _TAPS):
                warn(
                    f"The channel model {label} is given the sweep's taps={_TAPS}, in place of its "
                    f"own default: pass taps={model.default_taps} to the sweep to use that."
                )
        changed = [
            {**point, "taps": own_taps.get(point["channel_model"], point["taps"])}
            for point in points
        ]
        return list({tuple(point.values()): point for point in changed}.values())

    def _bands(self) -> list[tuple[int, Array]]:
        """Each DFT's size with its occupied bins, or nothing if this is not OFDM."""
        flat = ("phase_bits", "length")
        given = [name for name, v in vars(self).items() if v is not None and name not in flat]
        if not given:
            return []
        if self.length is not None:
            raise InputError(f"length makes blocks, and {given[0]} makes OFDM symbols: pass one.")
        if self.bins is not None and (self.subcarriers is not None or np.ndim(self.bins) != 1):
            raise InputError("bins lists the occupied bins, in place of subcarriers: pass a list.")
        if self.subcarriers is not None and np.size(self.subcarriers) > _MOST_BANDS:
            raise InputError("In a study, subcarriers says how many: pass a list of bins as bins=.")
        pairs = paired(
            dft_size=_DFT_SIZE if self.dft_size is None else self.dft_size,
            subcarriers=_SUBCARRIERS if self.subcarriers is None else self.subcarriers,
        )
        check_size(max(pairs)[0], 1, 0)
        return [(N, occupied_bins(K if self.bins is None else self.bins, N)) for N, K in pairs]

    def _band(self, size: int, bins: Array) -> dict[str, Any]:
        own = {} if self.bins is None else {"bins": format_bins(bins)}
        return {"dft_size": size, "subcarriers": len(bins), **own}

    def _taps_of(self, pool: Pool, bands: list[tuple[int, Array]]) -> int:
        held = pool.stored.H.shape[1] * (pool.stored.kind == "taps")
        if self.taps is not None and listed("taps", self.taps, count) != [held]:
            rows = f"{pool.stored.H.shape[1]} {pool.stored.kind}"
            raise InputError(f"{pool.stored.name} has its own {rows}: leave out taps.")
        for band in bands:  # a file that is too narrow is refused now
            pool.rows(ProblemSpec(1, 1, "qpsk", **self._band(*band)))
        return int(held)


def _check_phase_bits(name: str, value: Any) -> float:
    """One type for the column, which may hold infinity."""
    return float(check_phase_bits(value) or count(name, value))
