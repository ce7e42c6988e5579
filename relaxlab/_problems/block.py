"""A block of symbol vectors that share one channel and one scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, count, numbers, suggesting_keywords, whole
from .._base.errors import InputError
from .._link.channels import complex_normal
from .._link.modulation import constellation
from .base import BaseProblem
from .criteria import Criterion
from .inputs import Link, check_size, check_symbols


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Block(BaseProblem):
    """K symbol vectors over one channel, which the users receive with one scale ρ.

    Choose K DAC outputs zₖ and ρ to minimise Σₖ‖sₖ − ρHzₖ‖² + ρ²KUε². z has the shape (K, R).

    Parameters
    ----------
    H : array_like, shape (U, R)
        The channel, users × antennas.
    S : array_like, shape (K, U)
        A row of symbols for each vector.
    snr_db : float
        The SNR P/ε² in dB.
    power : float, default 1
        P, the budget for each ‖zₖ‖².
    bits, modulation, phase_bits, criterion
        As for `Problem`.

    Examples
    --------
    >>> import relaxlab as rl
    >>> block = rl.Block([[1, 1j]], [[1], [-1], [1j]], snr_db=10)
    >>> rl.solve(block, "zf").z.shape
    (3, 2)
    """

    kind = "block"

    H: Array
    S: Array
    snr_db: float
    power: float
    bits: int
    modulation: str | None
    phase_bits: float | None
    criterion: Criterion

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
        criterion: Criterion = "mse",
    ) -> None:
        H = numbers("H", H)
        if H.ndim != 2 or H.size == 0:
            raise InputError(
                f"H has shape {H.shape}, but a block has one channel: pass a matrix, users × "
                "antennas. For a channel on each subcarrier, use OFDM."
            )
        S = check_symbols(S, H.shape, "H.T")
        check_size(len(S), H.shape[1], H.size)
        self._initialize(H, S, snr_db, Link(power, bits, modulation, phase_bits, criterion))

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
        criterion: Criterion = "mse",
    ) -> "Block":
        """Draw a Rayleigh channel and `length` vectors of uniform symbols.

        The channel and the first vector are those that `Problem.random` draws from the same seed.

        Parameters
        ----------
        antennas, users, modulation, snr_db, seed, power, bits, phase_bits, criterion
            As for `Problem.random`.
        length : int, default 100
            K, the number of symbol vectors.

        Returns
        -------
        Block

        Examples
        --------
        >>> import relaxlab as rl
        >>> rl.Block.random(16, 4, length=10).S.shape
        (10, 4)
        """
        antennas, users = count("antennas", antennas), count("users", users)
        length = count("length", length)
        check_size(length, max(antennas, users), antennas * users)
        rng = np.random.default_rng(whole("seed", seed))
        H = complex_normal(rng, users, antennas)
        S: Array = rng.choice(constellation(modulation), (length, users))
        return cls(
            H, S, snr_db, power, bits, modulation, phase_bits=phase_bits, criterion=criterion
        )

    def _own_spec(self) -> dict[str, Any]:
        return {"length": self.length}

    def _own_rows(self) -> dict[str, Any]:
        return {"length": self.length}
