"""The precoding problem, its real form and its objective."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import (
    Array,
    count,
    finite,
    number,
    numbers,
    one_of,
    positive,
    suggesting_keywords,
    whole,
)
from .._base.display import Displayed
from .._base.errors import InputError
from .._link import dac
from .._link.channels import complex_normal
from .._link.modulation import constellation, modulation_name
from .._link.phases import check_phase_bits
from .batch import LARGEST_SNR_DB, ProblemBatch, mean_power, read_only
from .power import check_power
from .solution import Solution

LARGEST_RANDOM_CHANNEL = 2**26


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Problem(Displayed):
    """Choose a DAC output z and a scale ρ to minimise ‖s − ρHz‖² + ρ²Uε².

    `H` is users × antennas, `s` has a symbol for each user, and the SNR is P/ε² with P = `power`.
    `modulation` names the constellation of s, which `msm` and `error_rates` need. With
    `phase_bits` = p, each DAC sends one of 2ᵖ phases at a constant modulus; 2 is the 1-bit DAC.
    """

    kind: ClassVar[str] = "flat"

    H: Array
    s: Array
    snr_db: float
    power: float
    bits: int
    modulation: str | None
    phase_bits: float | None = None

    @suggesting_keywords
    def __init__(
        self,
        H: ArrayLike,
        s: ArrayLike,
        snr_db: float,
        power: float = 1.0,
        bits: int = 1,
        modulation: str | None = None,
        *,
        phase_bits: float | None = None,
    ) -> None:
        H, s = read_only(numbers("H", H).copy()), numbers("s", s).copy()
        if H.ndim != 2 or H.size == 0:
            cure = "H[0], or use solve_batch" if H.ndim == 3 else "a matrix, users × antennas"
            raise InputError(f"H has shape {H.shape}, but a problem has one channel: pass {cure}.")
        if s.size != max(s.shape, default=1):
            raise InputError(f"s has shape {s.shape}: pass one vector, or use solve_batch.")
        s = read_only(s.reshape(-1))
        check_users(H.shape, len(s), "H.T")
        mean_power("s", s[None], s)
        snr = check_snr(number("snr_db", snr_db))
        link = check_link(power, bits, modulation)
        phases, first = check_phase_bits(phase_bits, link[1]), np.zeros(1, np.int64)
        batch = ProblemBatch.of(H[None], first, s[None], snr, *link, whole_H=H, phase_bits=phases)
        vars(self).update(zip(("power", "bits", "modulation"), link, strict=True))
        vars(self).update(H=H, s=s, snr_db=snr.item(), phase_bits=phases, _batch=batch)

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
        power: float = 1.0,
        bits: int = 1,
        phase_bits: float | None = None,
    ) -> "Problem":
        """A Rayleigh channel, with CN(0, 1) entries, and symbols drawn uniformly."""
        antennas, users = count("antennas", antennas), count("users", users)
        if antennas * users > LARGEST_RANDOM_CHANNEL:
            raise InputError(
                f"A channel of {antennas} × {users} passes the limit of "
                f"{LARGEST_RANDOM_CHANNEL:,} entries: use fewer antennas or users."
            )
        rng = np.random.default_rng(whole("seed", seed))
        H = complex_normal(rng, users, antennas)
        s = rng.choice(constellation(modulation), users)
        return cls(H, s, snr_db, power, bits, modulation, phase_bits=phase_bits)

    def __reduce__(self) -> tuple[Any, ...]:
        make = partial(type(self), phase_bits=self.phase_bits)
        return make, (self.H, self.s, self.snr_db, self.power, self.bits, self.modulation)

    @property
    def users(self) -> int:
        return int(self.H.shape[0])

    @property
    def antennas(self) -> int:
        return int(self.H.shape[1])

    @property
    def noise_variance(self) -> float:
        """ε² = P/SNR"""
        return float(as_batch(self).noise[0])

    @property
    def kappa(self) -> float:
        """κ = √(P/2R), the DACs' outer level."""
        return as_batch(self).kappa

    @property
    def c(self) -> float:
        """c = Uε²/P"""
        return float(as_batch(self).c[0])

    @cached_property
    def phi(self) -> float:
        """φ = eigmax(HHᴴ)"""
        return float(as_batch(self).phi()[0])

    def real_form(self) -> tuple[Array, Array]:
        """A = [[Re H, −Im H], [Im H, Re H]] and b = [Re s; Im s]."""
        return real_matrix(self.H), to_real(self.s)

    def quantize(self, x: ArrayLike) -> Array:
        """The DAC output nearest to a complex vector x. With one bit, that is κ·sign(x)."""
        return dac.output(transmit_vector(self, x, "x"), self.kappa, self.bits, self.phase_bits)

    def objective(self, z: ArrayLike, rho: float | None = None) -> float:
        """‖s − ρHz‖² + ρ²Uε², by default at the best ρ = Re(sᴴHz) / (‖Hz‖² + Uε²)."""
        given = None if rho is None else np.array([number("rho", rho)])
        z = transmit_vector(self, z)
        check_power(z, self.s, self.power)
        return float(as_batch(self).score(z[None], given).objective[0])

    def _rows(self) -> dict[str, Any]:
        return {
            "antennas × users": f"{self.antennas} × {self.users}",
            "modulation": self.modulation,
            "SNR (dB)": self.snr_db,
            "DAC bits": None if self.phase_bits else self.bits,
            "phase bits": self.phase_bits,
            "power": self.power,
            "φ": self.phi,
            "c": self.c,
        }


def as_batch(problem: Any) -> ProblemBatch:
    """The problem as a batch of one."""
    if not isinstance(problem, Problem):
        kind = type(problem).__name__
        cure = "make one with Problem(H, s, snr_db)"
        if isinstance(problem, str | Solution):
            cure = "the problem is the first argument"
        raise InputError(f"Expected a Problem, not {kind}: {cure}.")
    batch: ProblemBatch = vars(problem)["_batch"]
    return batch


def instance(problems: ProblemBatch, i: int) -> Problem:
    H, link = problems.H[problems.channel[i]], (problems.power, problems.bits, problems.modulation)
    return Problem(H, problems.S[i], problems.snr_db[i], *link, phase_bits=problems.phase_bits)


def check_users(shape: tuple[int, ...], symbols: int, transposed: str) -> None:
    users, antennas = shape[-2:]
    if users != symbols:
        cure = f"pass {transposed}" if antennas == symbols else "give one symbol for each row"
        raise InputError(
            f"H is {users} × {antennas} but s has {symbols} symbols. "
            f"H must be users × antennas: {cure}."
        )


def check_snr(snr_db: ArrayLike) -> Array:
    values = np.atleast_1d(finite("snr_db", numbers("snr_db", snr_db, np.float64)))
    if values.size and abs(values).max() > LARGEST_SNR_DB:
        raise InputError(
            f"snr_db must lie within ±{LARGEST_SNR_DB}: give it in dB, not as a ratio."
        )
    return values


def check_link(power: float, bits: int, modulation: str | None) -> tuple[float, int, str | None]:
    name = None if modulation is None else modulation_name(modulation)
    return positive("power", power), one_of("number of bits", bits, dac.BITS), name


def transmit_vector(problem: Problem, z: ArrayLike, name: str = "z") -> Array:
    """A checked copy of z, with an entry for each antenna."""
    vector = numbers(name, z)
    if vector.size != problem.antennas or vector.size != max(vector.shape, default=1):
        raise InputError(
            f"{name} has shape {vector.shape}, but it needs one complex entry for each of the "
            f"{problem.antennas} antennas."
        )
    return finite(name, vector).flatten()


def real_matrix(H: Array) -> Array:
    return np.block([[H.real, -H.imag], [H.imag, H.real]])


def to_real(x: Array) -> Array:
    return np.concatenate([x.real, x.imag], axis=-1)


def to_complex(v: Array) -> Array:
    half = v.shape[-1] // 2
    return v[..., :half] + 1j * v[..., half:]
