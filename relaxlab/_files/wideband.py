"""Keeping a channel's subcarriers or taps as an axis, as OFDM needs them."""

import re

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files.axes import FREQUENCY_AXES, Names, arrange
from relaxlab._files.variable import Variable
from relaxlab._files.wording import counted, option

# What users call the time-domain arrays that have as many axes as a preset's frequency response.
_TIME_DOMAIN_NAME = re.compile(r"(?:^|/)(?:a|h_time|(?:\w*_)?(?:cir|taps))$", re.I)
ROW_NOTES = {
    "subcarrier": "subcarriers taken in stored order, from the lowest frequency",
    "dft_bin": "DFT bins reordered to run from the lowest frequency",
    "tap": "taps taken as one DAC sample apart",
    "path": "paths converted to subcarriers with the delays beside them, in seconds",
}


def wide_axis(stored: Variable, names: Names, place: str, by_preset: bool) -> str:
    """The name of the one axis that makes the channel depend on frequency."""
    lengths = {name: n for name, n in zip(names, stored.shape, strict=True) if name in ROW_NOTES}
    long = [name for name, n in lengths.items() if n > 1 or name not in FREQUENCY_AXES]
    if len(long) > 1:
        raise InputError(
            f"{place} has both a {long[0]} and a {long[1]} axis, and only one can be kept: "
            "call the other realization, or sum over it before saving."
        )
    paths = "If it holds paths or taps, name its axes, with path or tap among them"
    if not long:
        found = "only one subcarrier" if lengths else "no subcarrier, tap or path axis"
        raise InputError(
            f"{place} has {found} ({', '.join(names)}), so it is not a wideband channel: save "
            f"several subcarriers and name that axis subcarrier. {paths}. A flat channel is one "
            "tap, so give it a first axis of length 1, called tap."
        )
    if by_preset and long == ["subcarrier"] and _TIME_DOMAIN_NAME.search(stored.name):
        raise InputError(
            f"{place} is named like an impulse response, but the preset stands for a frequency "
            f"response. {paths}; if not, name them as they stand ({', '.join(names)})."
        )
    return long[0]


def arrange_wide(array: np.ndarray, names: Names, axis: str) -> np.ndarray:
    """The array as C-contiguous complex128 of shape (N, rows, U, R), with a row along `axis`."""
    at = names.index(axis)
    if axis == "dft_bin":
        array = np.fft.fftshift(array, axes=at)
    # As the last of the realization axes, the rows vary fastest once those are merged.
    order = (*names[:at], *names[at + 1 :], "realization")
    H = arrange(np.moveaxis(array, at, -1), order)
    return H.reshape(-1, array.shape[at], *H.shape[1:])


def rows_on_bins(stored: int, bins: np.ndarray, dft_size: int) -> np.ndarray:
    """For each occupied bin, its row among `stored` subcarriers that run from the lowest frequency.

    As many rows as bins are laid on them in order of frequency. Of more, the middle one is bin 0.
    """
    offsets = (bins + dft_size // 2) % dft_size - dft_size // 2
    if stored == len(bins):
        return np.argsort(np.argsort(offsets))
    rows = offsets + stored // 2
    if rows.min() < 0 or rows.max() >= stored:
        raise InputError(
            f"The channel has {counted(stored, 'subcarrier')}, which do not cover the occupied "
            f"bins from {offsets.min()} to {offsets.max()}: pass {option('subcarriers', stored)} "
            "to use them all."
        )
    return rows
