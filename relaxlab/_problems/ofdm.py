"""One OFDM symbol, whose DACs work on samples in time while its users listen on bins."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, count, numbers, suggesting_keywords, whole
from .._base.errors import InputError
from .._link.bands import emission_weights, occupied_bins
from .._link.channels import complex_normal
from .._link.modulation import constellation
from .base import BaseProblem
from .criteria import Criterion
from .inputs import Link, check_size, check_symbols, check_taps, mean_power, read_only
from .spec import format_bins


@dataclass(frozen=True, eq=False, repr=False, init=False)
class OFDM(BaseProblem):
    """One OFDM symbol: choose N DAC outputs and one scale ρ to minimise

        Σ_occupied ‖sₖ − ρHₖẑₖ‖² + ρ²KUε² + ρ²m·Σ_all wₖ‖ẑₖ‖²

    where ẑ is the unitary DFT of z over time, and m is the mean of |H|². z has the shape (N, R).

    Parameters
    ----------
    H : array_like, shape (K, U, R)
        The channel on each occupied bin.
    S : array_like, shape (K, U)
        The symbols on each occupied bin.
    snr_db : float
        The SNR P/ε² in dB, on one occupied bin.
    dft_size : int
        N, the number of samples and of bins.
    subcarriers : int or array_like, shape (K,)
        The occupied bins: row i of H and S is on the bin `subcarriers[i]`. A number K stands for
        the usual band, −K/2 to K/2 without 0.
    emission : float or array_like, shape (N,), default 0
        The weights wₖ: one for both adjacent channels, or one for each bin.
    power : float, default 1
        P. The budget for ‖z‖² is KP.
    bits, modulation, phase_bits, criterion
        As for `Problem`. Only the MSE includes the price of emission.

    Examples
    --------
    >>> import numpy as np, relaxlab as rl
    >>> ofdm = rl.OFDM(np.ones((4, 1, 2)), np.ones((4, 1)), snr_db=10, dft_size=8, subcarriers=4)
    >>> ofdm.subcarriers
    array([6, 7, 1, 2])
    """

    kind = "ofdm"

    H: Array
    S: Array
    snr_db: float
    power: float
    bits: int
    modulation: str | None
    phase_bits: float | None
    dft_size: int
    subcarriers: Array
    emission: float | Array
    criterion: Criterion

    @suggesting_keywords
    def __init__(
        self,
        H: ArrayLike,
        S: ArrayLike,
        snr_db: float,
        dft_size: int,
        subcarriers: ArrayLike,
        *,
        emission: ArrayLike = 0.0,
        power: float = 1.0,
        bits: int = 1,
        modulation: str | None = None,
        phase_bits: float | None = None,
        criterion: Criterion = "mse",
    ) -> None:
        H = _matrices("H", H, "subcarrier")
        size, bins = _band(dft_size, subcarriers, *H.shape[1:])
        S = check_symbols(S, H.shape, "H.transpose(0, 2, 1)")
        if not len(H) == len(S) == len(bins):
            cure = "pass H[subcarriers]" if len(H) == size > len(bins) else "make them agree"
            raise InputError(
                f"There are {len(bins)} subcarriers, but H has {len(H)} matrices and S has "
                f"{len(S)} rows. Each occupied bin needs one of each: {cure}."
            )
        weights = emission_weights(emission, bins, size)
        link = Link(power, bits, modulation, phase_bits, criterion)
        self._initialize(H, S, snr_db, link, dft_size=size, bins=bins, emission_weights=weights)
        if weights is not None and self.bits > 1:
            raise InputError("Emission weights need 1-bit or phase DACs: leave out bits.")
        given = numbers("emission", emission, np.float64)
        vars(self).update(
            dft_size=size,
            subcarriers=bins,
            emission=read_only(given.copy()) if given.ndim else given.item(),
        )

    @classmethod
    def from_taps(
        cls,
        taps: ArrayLike,
        S: ArrayLike,
        snr_db: float,
        dft_size: int,
        subcarriers: ArrayLike,
        **settings: Any,
    ) -> "OFDM":
        """Make the problem from an impulse response Tₗ, with Hₖ = Σₗ Tₗ·exp(−2πjkl/N).

        Parameters
        ----------
        taps : array_like, shape (L, U, R)
            The matrices Tₗ, one sample apart. The problem keeps them as `taps`.
        S, snr_db, dft_size, subcarriers
            As for `OFDM`.
        **settings
            The other keywords of `OFDM`, such as `emission`.

        Returns
        -------
        OFDM

        Examples
        --------
        >>> import numpy as np, relaxlab as rl
        >>> rl.OFDM.from_taps(np.ones((2, 1, 3)), np.ones((4, 1)), 10, 16, 4).H.shape
        (4, 1, 3)
        """
        taps = _matrices("taps", taps, "tap").copy()
        size, bins = _band(dft_size, subcarriers, *taps.shape[1:])
        check_symbols(S, taps.shape, "taps.transpose(0, 2, 1)")
        check_taps(len(taps), size)
        mean_power("taps", taps[None], taps)
        problem = cls(_frequency_response(taps, bins, size), S, snr_db, size, bins, **settings)
        vars(problem)["_taps"] = taps
        return problem

    @classmethod
    def random(
        cls,
        antennas: int,
        users: int,
        modulation: str = "qpsk",
        snr_db: float = 0.0,
        seed: int = 0,
        *,
        dft_size: int = 128,
        subcarriers: ArrayLike = 72,
        taps: int = 4,
        **settings: Any,
    ) -> "OFDM":
        """Draw L Rayleigh taps, with CN(0, 1/L) entries, and uniform symbols.

        Parameters
        ----------
        antennas, users, modulation, snr_db, seed
            As for `Problem.random`.
        dft_size : int, default 128
            N.
        subcarriers : int or array_like, default 72
            The occupied bins, or their number.
        taps : int, default 4
            L.
        **settings
            The other keywords of `OFDM`, such as `emission`.

        Returns
        -------
        OFDM

        Examples
        --------
        >>> import relaxlab as rl
        >>> rl.OFDM.random(8, 2, dft_size=32, subcarriers=12).H.shape
        (12, 2, 8)
        """
        antennas, users = count("antennas", antennas), count("users", users)
        size, bins = _band(dft_size, subcarriers, users, antennas)
        taps = count("taps", taps)
        check_taps(taps, size)
        check_size(size, antennas, taps * users * antennas)
        rng = np.random.default_rng(whole("seed", seed))
        T = complex_normal(rng, taps, users, antennas) / np.sqrt(taps)
        S = rng.choice(constellation(modulation), (len(bins), users))
        return cls.from_taps(T, S, snr_db, size, bins, modulation=modulation, **settings)

    @property
    def taps(self) -> Array | None:
        """The taps, if it was made from them. They give the channel outside the band too."""
        taps = vars(self).get("_taps")
        return None if taps is None else read_only(taps)

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_taps": self.taps}

    def _own_spec(self) -> dict[str, Any]:
        by_bin = isinstance(self.emission, np.ndarray)
        return {
            "dft_size": self.dft_size,
            "subcarriers": self.length,
            "bins": format_bins(self.subcarriers),
            "emission": tuple(np.ravel(self.emission)) if by_bin else self.emission,
        }

    def _own_rows(self) -> dict[str, Any]:
        weight = "by bin" if np.ndim(self.emission) else self.emission or None
        return {"subcarriers": f"{self.length} of {self.dft_size}", "emission weight": weight}


def _frequency_response(taps: Array, bins: Array, size: int) -> Array:
    """Hₖ on these bins alone."""
    turns = np.exp(-2j * np.pi / size * (np.outer(bins, np.arange(len(taps))) % size))
    return np.tensordot(turns, taps, axes=1)


def _matrices(name: str, value: ArrayLike, each: str) -> Array:
    array = numbers(name, value)
    if array.ndim != 3 or array.size == 0:
        raise InputError(
            f"{name} has shape {array.shape}: pass ({each}s, users, antennas), a matrix for each "
            f"{each}."
        )
    return array


def _band(dft_size: int, subcarriers: ArrayLike, users: int, antennas: int) -> tuple[int, Array]:
    size = count("dft_size", dft_size)
    check_size(size, antennas, 0)
    bins = occupied_bins(subcarriers, size)
    check_size(size, antennas, len(bins) * users * antennas)
    return size, read_only(bins)
