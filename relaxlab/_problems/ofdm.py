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
from .batch import mean_power, read_only
from .limits import check_size, check_taps
from .wide import Wide, checked_symbols


@dataclass(frozen=True, eq=False, repr=False, init=False)
class OFDM(Wide):
    """Choose N = `dft_size` DAC outputs and one scale ρ to minimise

        Σ_occupied ‖sₖ − ρHₖẑₖ‖² + ρ²KUε² + ρ²m·Σ_all wₖ‖ẑₖ‖²

    where ẑ is the unitary DFT of z, and m is the mean of |H|². H is (K, U, R) and S is (K, U), with
    row i on the bin `subcarriers[i]`; a number of subcarriers stands for the usual band. z is
    (N, R), with the energy KP. `emission` is wₖ on the two adjacent channels, or all N weights.
    """

    kind = "ofdm"

    dft_size: int
    subcarriers: Array
    emission: float | Array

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
    ) -> None:
        H = _matrices("H", H, "subcarrier")
        size, bins = _band(dft_size, subcarriers, *H.shape[1:])
        S = checked_symbols(S, H.shape, "H.transpose(0, 2, 1)")
        if not len(H) == len(S) == len(bins):
            cure = "pass H[subcarriers]" if len(H) == size > len(bins) else "make them agree"
            raise InputError(
                f"There are {len(bins)} subcarriers, but H has {len(H)} matrices and S has "
                f"{len(S)} rows. Each occupied bin needs one of each: {cure}."
            )
        weights = emission_weights(emission, bins, size)
        self._set(H, S, size, snr_db, power, bits, modulation, phase_bits, bins, weights)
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
        """From taps Tₗ of shape (L, U, R): Hₖ = Σₗ Tₗ·exp(−2πjkl/N). `settings` are OFDM's own."""
        taps = read_only(_matrices("taps", taps, "tap").copy())
        size, bins = _band(dft_size, subcarriers, *taps.shape[1:])
        checked_symbols(S, taps.shape, "taps.transpose(0, 2, 1)")
        check_taps(len(taps), size)
        mean_power("taps", taps[None], taps)
        problem = cls(response(taps, bins, size), S, snr_db, size, bins, **settings)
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
        """L = `taps` Rayleigh taps with CN(0, 1/L) entries, and symbols drawn uniformly."""
        antennas, users = count("antennas", antennas), count("users", users)
        size, bins = _band(dft_size, subcarriers, users, antennas)
        check_taps(taps := count("taps", taps), size)
        check_size(size, antennas, taps * users * antennas)
        rng = np.random.default_rng(whole("seed", seed))
        T = complex_normal(rng, taps, users, antennas) / np.sqrt(taps)
        S = rng.choice(constellation(modulation), (len(bins), users))
        return cls.from_taps(T, S, snr_db, size, bins, modulation=modulation, **settings)

    @property
    def taps(self) -> Array | None:
        """The taps, if it was made from them. They give the channel outside the band too."""
        return vars(self).get("_taps")

    def _sizes(self) -> dict[str, Any]:
        weight = "by bin" if np.ndim(self.emission) else self.emission or None
        return {"subcarriers": f"{self.length} of {self.dft_size}", "emission weight": weight}


def response(taps: Array, bins: Array, size: int) -> Array:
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
