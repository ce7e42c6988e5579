"""Checks of what problems are made from. Their messages name the cause and the cure."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite, number, numbers, one_of, positive
from .._base.errors import InputError, warn
from .._link import dac
from .._link.modulation import modulation_name, require_psk_or_square_qam
from .criteria import Criterion, check_criterion, needs_constellation

MOST_SAMPLES_PER_ANTENNA = 2**20
MOST_SAMPLES = 2**23  # of all antennas together: a solver holds some ten arrays of 128 MB
MOST_CHANNEL_ENTRIES = 2**26
LARGEST_SNR_DB = 600

# Within these, the fourth powers that the solvers form stay inside the range of a double.
_SMALLEST_POWER, _LARGEST_POWER = 1e-60, 1e60
_POWER_ROUNDING = 1e-3  # relative: a z that was saved with four digits still meets the budget


class Link(NamedTuple):
    """The settings that every kind of problem has, beside its channel, symbols and SNR."""

    power: float = 1.0
    bits: int = 1
    modulation: str | None = None
    phase_bits: float | None = None
    criterion: Criterion = "mse"

    def checked(self) -> "Link":
        """The same settings in their normal form."""
        modulation = None if self.modulation is None else modulation_name(self.modulation)
        power = positive("power", self.power)
        bits = one_of("number of bits", self.bits, dac.BITS)
        phase_bits = dac.check_phase_bits(self.phase_bits, bits)
        criterion = check_criterion(self.criterion)
        if needs_constellation(criterion):
            require_psk_or_square_qam(f"The criterion {criterion!r}", modulation)
        return Link(power, bits, modulation, phase_bits, criterion)


def read_only(array: Array) -> Array:
    """A view that cannot be written. Numba would compile twice if given both kinds."""
    view = array.view()
    view.flags.writeable = False
    return view


def mean_power(name: str, arrays: Array, as_given: Array) -> Array:
    """The mean |entry|² of each arrays[i]. It refuses NaN, all zeros and absurd scales.

    A message gives an entry's place in `as_given`, the array that the user passed.
    """
    parts = arrays.reshape(len(arrays), -1).view(float)
    with np.errstate(over="ignore", invalid="ignore"):
        power = np.vecdot(parts, parts) * (2 / parts.shape[1])
    if not _SMALLEST_POWER <= power.min() <= power.max() <= _LARGEST_POWER:
        finite(name, as_given)
        which = name if len(as_given) == len(arrays[0]) else f"One of the {name} in the batch"
        if not parts.any(axis=1).all():
            raise InputError(f"{which} is all zeros, so nothing can be sent: check the input.")
        raise InputError(f"{which} has entries beyond 1e±30 in size: rescale it.")
    return power


def check_snr(snr_db: ArrayLike) -> Array:
    """One SNR in dB or several, as an array with at least one axis."""
    values = np.atleast_1d(finite("snr_db", numbers("snr_db", snr_db, np.float64)))
    check_one_snr("snr_db", abs(values).max(initial=0))
    return values


def check_one_snr(name: str, value: Any) -> float:
    """One SNR in dB."""
    snr_db = number(name, value)
    if abs(snr_db) > LARGEST_SNR_DB:
        raise InputError(
            f"{name} must lie within ±{LARGEST_SNR_DB}: give it in dB, not as a ratio."
        )
    return snr_db


def check_users(channel_shape: tuple[int, ...], symbols: int, transposed: str) -> None:
    """Raise unless a flat channel has a row for each symbol. `transposed` is the likely cure."""
    users, antennas = channel_shape[-2:]
    if users != symbols:
        cure = f"pass {transposed}" if antennas == symbols else "give one symbol for each row"
        raise InputError(
            f"H is {users} × {antennas} but s has {symbols} symbols. "
            f"H must be users × antennas: {cure}."
        )


def check_symbols(S: ArrayLike, channel_shape: tuple[int, ...], transposed: str) -> Array:
    """A read-only copy of S as (K, U), for a channel whose shape ends in (U, R)."""
    S = numbers("S", S)
    users, antennas = channel_shape[-2:]
    if S.ndim != 2 or S.size == 0:
        raise InputError(
            f"S has shape {S.shape}: pass a matrix with a row of {users} symbols for each vector."
        )
    if S.shape[1] != users:
        cure = "give a symbol for each user"
        if len(channel_shape) == 3 and channel_shape[0] == S.shape[1]:
            cure = "if its axes are (users, antennas, …), as in MATLAB, move the last one first"
        elif users == len(S):
            cure = "pass S.T"
        elif antennas == S.shape[1]:
            cure = f"pass {transposed}"
        raise InputError(
            f"H has {users} users and {antennas} antennas, but S has shape {S.shape}. S must be "
            f"vectors × users, and H users × antennas: {cure}."
        )
    mean_power("S", S[None], S)
    return read_only(S.copy())


def check_size(samples: int, antennas: int, channel_entries: int) -> None:
    """Raise if a problem's samples or its channel would take too much memory."""
    if samples > MOST_SAMPLES_PER_ANTENNA or samples * antennas > MOST_SAMPLES:
        raise InputError(
            f"{samples:,} samples on {antennas:,} antennas pass the limit of "
            f"{MOST_SAMPLES_PER_ANTENNA:,} on each and {MOST_SAMPLES:,} in all: use a shorter "
            "block, a smaller DFT or fewer antennas."
        )
    if channel_entries > MOST_CHANNEL_ENTRIES:
        raise InputError(
            f"A channel of {channel_entries:,} entries passes the limit of "
            f"{MOST_CHANNEL_ENTRIES:,}: use fewer antennas, users or subcarriers."
        )


def check_taps(taps: int, dft_size: int) -> None:
    """Raise if an impulse response is longer than the OFDM symbol."""
    if taps > dft_size:
        raise InputError(
            f"There are {taps} taps but only {dft_size} samples: raise dft_size, or check that the "
            "taps are (taps, users, antennas)."
        )


def check_power(z: Array, S: Array, power: float) -> None:
    """Warn if z has more power than any precoder that meets the budget could send.

    DAC outputs of constant modulus meet the budget exactly. An unquantised linear precoder meets it
    only on average: for one symbol vector s it can send up to ‖s‖² times the budget.
    """
    vectors, users = S.shape
    excess = np.vdot(z, z).real / (vectors * power)
    if excess <= 1 + _POWER_ROUNDING:
        return
    moduli = abs(z)
    constant_modulus = z.size > 1 and np.ptp(moduli) <= _POWER_ROUNDING * moduli.max()
    linear_limit = max(1.0, np.vdot(S, S).real / vectors)
    # For one user in line of sight, a linear precoder has a constant modulus too.
    may_be_linear = users == 1 and excess <= linear_limit * (1 + _POWER_ROUNDING)
    if (constant_modulus and not may_be_linear) or excess > 2 * linear_limit:
        warn(
            f"z sends {excess:.3g} times the power budget, so this result is too good. If z holds "
            "bare signs such as ±1 ± j, pass problem.quantize(z). Otherwise scale it so that the "
            "mean of ‖z‖² for each symbol vector is problem.power."
        )
