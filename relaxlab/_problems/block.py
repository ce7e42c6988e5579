"""A block of symbol vectors that share one channel and one scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, count, numbers, suggesting_keywords, whole
from .._base.errors import InputError
from .._link.channels import complex_normal
from .._link.modulation import constellation
from .limits import check_size
from .wide import Wide, checked_symbols


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Block(Wide):
    """Choose K DAC outputs zₖ and one scale ρ to minimise Σₖ‖sₖ − ρHzₖ‖² + ρ²KUε².

    H is (U, R), S is (K, U) with a row for each symbol vector, and z is (K, R). Each zₖ has the
    power P = `power`, and the SNR is P/ε². The other settings are those of a `Problem`.
    """

    kind = "block"

    @suggesting_keywords
    def __init__(
        self,
        H: ArrayLike,
        S: ArrayLike,
        snr_db: float,
        power: float = 1.0,
        bits: int = 1,
        modulation: str | None = None,
        *,
        phase_bits: float | None = None,
    ) -> None:
        H = numbers("H", H)
        if H.ndim != 2 or H.size == 0:
            raise InputError(
                f"H has shape {H.shape}, but a block has one channel: pass a matrix, users × "
                "antennas. For a channel on each subcarrier, use OFDM."
            )
        S = checked_symbols(S, H.shape, "H.T")
        check_size(len(S), H.shape[1], H.size)
        self._set(H, S, len(S), snr_db, power, bits, modulation, phase_bits)

    @classmethod
    @suggesting_keywords
    def random(
        cls,
        antennas: int,
        users: int,
        modulation: str = "qpsk",
        snr_db: float = 0.0,
        seed: int = 0,
        *,
        length: int = 100,
        power: float = 1.0,
        bits: int = 1,
        phase_bits: float | None = None,
    ) -> "Block":
        """The channel that `Problem.random` draws, with `length` vectors. Its s is the first."""
        antennas, users = count("antennas", antennas), count("users", users)
        length = count("length", length)
        check_size(length, max(antennas, users), antennas * users)
        rng = np.random.default_rng(whole("seed", seed))
        H = complex_normal(rng, users, antennas)
        S: Array = rng.choice(constellation(modulation), (length, users))
        return cls(H, S, snr_db, power, bits, modulation, phase_bits=phase_bits)

    def _sizes(self) -> dict[str, Any]:
        return {"length": self.length}
