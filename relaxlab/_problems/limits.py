"""The largest problems that are accepted."""

from .._base.errors import InputError

MOST_SAMPLES_PER_ANTENNA = 2**20
MOST_SAMPLES = 2**23  # of all antennas together: a solver holds some ten arrays of 128 MB
MOST_CHANNEL_ENTRIES = 2**26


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
