"""What blocks and OFDM symbols share: many symbol vectors, and one scale for all of them."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite, number, numbers
from .._base.display import Displayed
from .._base.errors import InputError
from .._link import dac
from .._link.phases import check_phase_bits
from .batch import mean_power, read_only
from .flat import check_link, check_snr
from .operator import Operator
from .power import check_power


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Wide(Displayed):
    kind: ClassVar[str]

    H: Array
    S: Array
    snr_db: float
    power: float
    bits: int
    modulation: str | None
    phase_bits: float | None

    def _set(
        self,
        H: Array,
        S: Array,
        samples: int,
        snr_db: float,
        power: float,
        bits: int,
        modulation: str | None,
        phase_bits: float | None,
        bins: Array | None = None,
        weights: Array | None = None,
    ) -> None:
        snr_db = check_snr(number("snr_db", snr_db)).item()
        power, bits, modulation = check_link(power, bits, modulation)
        H, S = read_only(H.copy()), read_only(S.copy())
        mean_power("S", S[None], S)
        gain, c = mean_power("H", H[None], H).item(), S.shape[1] * 10.0 ** (-0.1 * snr_db)
        prices = None if weights is None else gain * weights
        vars(self).update(H=H, S=S, snr_db=snr_db, power=power, bits=bits, modulation=modulation)
        vars(self).update(
            phase_bits=check_phase_bits(phase_bits, bits),
            _operator=Operator(H.reshape(-1, *H.shape[-2:]), S, c, gain, samples, bins, prices),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickled arrays can be written, and those of a problem must not be."""
        for value in (*state.values(), *vars(state["_operator"]).values()):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(state)

    @property
    def _A(self) -> Operator:
        operator: Operator = vars(self)["_operator"]
        return operator

    @property
    def users(self) -> int:
        return int(self.H.shape[-2])

    @property
    def antennas(self) -> int:
        return int(self.H.shape[-1])

    @property
    def length(self) -> int:
        """K, the number of symbol vectors."""
        return len(self.S)

    @property
    def noise_variance(self) -> float:
        """ε² = P/SNR"""
        return self.power * 10.0 ** (-0.1 * self.snr_db)

    @property
    def kappa(self) -> float:
        """κ = √(KP/2NR), the DACs' outer level. A phase DAC's modulus is κ√2."""
        return dac.outer_level(self.power * (self.length / self._A.samples), self.antennas)

    @property
    def c(self) -> float:
        """c = Uε²/P"""
        return self._A.c

    @property
    def phi(self) -> float:
        """φ = eigmax(AᵀA): the largest over all bins of eigmax(HₖHₖᴴ) + mwₖ."""
        return self._A.phi

    def quantize(self, x: ArrayLike) -> Array:
        """The DAC output nearest to x, which has a row for each sample."""
        return dac.output(samples_of(self, x, "x"), self.kappa, self.bits, self.phase_bits)

    def objective(self, z: ArrayLike, rho: float | None = None) -> float:
        """The objective of any z, by default at the best ρ."""
        given = None if rho is None else number("rho", rho)
        z = samples_of(self, z)
        check_power(z, self.S, self.power)
        return self._A.score(z, self.S.size * self.noise_variance, given)[1]

    def _sizes(self) -> dict[str, Any]:
        raise NotImplementedError

    def _rows(self) -> dict[str, Any]:
        return {
            "antennas × users": f"{self.antennas} × {self.users}",
            **self._sizes(),
            "modulation": self.modulation,
            "SNR (dB)": self.snr_db,
            "DAC bits": None if self.phase_bits else self.bits,
            "phase bits": self.phase_bits,
            "power": self.power,
            "φ": self.phi,
            "c": self.c,
        }


def checked_symbols(S: ArrayLike, channel: tuple[int, ...], transposed: str) -> Array:
    """S as (K, U), for a channel whose shape ends in (U, R)."""
    S, (users, antennas) = numbers("S", S), channel[-2:]
    if S.ndim != 2 or S.size == 0:
        raise InputError(
            f"S has shape {S.shape}: pass a matrix with a row of {users} symbols for each vector."
        )
    if S.shape[1] != users:
        cure = "give a symbol for each user"
        if channel[0] == S.shape[1] and len(channel) == 3:
            cure = "if its axes are (users, antennas, …), as in MATLAB, move the last one first"
        elif users == len(S) or antennas == S.shape[1]:
            cure = "pass S.T" if users == len(S) else f"pass {transposed}"
        raise InputError(
            f"H has {users} users and {antennas} antennas, but S has shape {S.shape}. S must be "
            f"vectors × users, and H users × antennas: {cure}."
        )
    return S


def samples_of(problem: Wide, z: ArrayLike, name: str = "z") -> Array:
    """A checked copy of z."""
    z, shape = numbers(name, z), problem._A.shape
    if z.shape != shape:
        cure = "transpose it" if z.shape == shape[::-1] else "give a row for each sample"
        raise InputError(
            f"{name} has shape {z.shape}, but it must be {shape}, samples × antennas: {cure}."
        )
    return finite(name, z).copy()
