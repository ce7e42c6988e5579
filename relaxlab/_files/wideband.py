"""Keeping a channel's subcarriers or taps as an axis, as OFDM needs them."""

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files.axes import FREQUENCY_AXES, Names, arrange
from relaxlab._files.variable import Variable
from relaxlab._files.wording import counted, option

ROW_NOTES = {
    "subcarrier": "subcarriers taken in stored order, from the lowest frequency",
    "dft_bin": "DFT bins reordered to run from the lowest frequency",
    "tap": "taps taken as one DAC sample apart",
    "path": "paths converted to subcarriers",
}


def wide_axis(stored: Variable, names: Names, place: str) -> str:
    """The name of the one axis that makes the channel depend on frequency."""
    lengths = {name: n for name, n in zip(names, stored.shape, strict=True) if name in ROW_NOTES}
    long = [name for name, n in lengths.items() if n > 1 or name not in FREQUENCY_AXES]
    if len(long) > 1:
        raise InputError(
            f"{place} has both a {long[0]} and a {long[1]} axis, and only one can be kept: "
            "call the other realization, or sum over it before saving."
        )
    if not long:
        found = "only one subcarrier" if lengths else "no subcarrier, tap or path axis"
        raise InputError(
            f"{place} has {found} ({', '.join(names)}), so it is not a wideband channel: save "
            "several subcarriers and name that axis subcarrier. If it holds paths or taps, name "
            "its axes, with path or tap among them. A flat channel is one tap, so give it a first "
            "axis of length 1, called tap."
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


def rows_on_bins(
    stored: int, bins: np.ndarray, dft_size: int, live: np.ndarray | None = None
) -> np.ndarray:
    """For each occupied bin, its row among `stored` subcarriers that run from the lowest frequency.

    As many rows as bins are laid on them in order of frequency. Of more, the middle one is bin 0.
    `live` says which rows are not all zero, so that a refusal does not advise using the others.
    """
    offsets = (bins + dft_size // 2) % dft_size - dft_size // 2
    if stored == len(bins):
        return np.argsort(np.argsort(offsets))
    rows = offsets + stored // 2
    if rows.min() < 0 or rows.max() >= stored:
        cure = f"pass {option('subcarriers', stored)} to use them all"
        if live is not None and not live.all():
            cure = live_bins_advice(live)
        raise InputError(
            f"The channel has {counted(stored, 'subcarrier')}, which do not cover the occupied "
            f"bins from {offsets.min()} to {offsets.max()}: {cure}."
        )
    return rows


def live_bins_advice(live: np.ndarray) -> str:
    """The option that sends data on just the rows that are not all zero, ready to paste."""
    bins = np.flatnonzero(live) - len(live) // 2
    runs = np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1)
    literal = ", ".join(f"*range({run[0]}, {run[-1] + 1})" for run in runs)
    flag = ",".join(f"{run[0]}:{run[-1]}" for run in runs)
    return (
        f"give a study bins=[{literal}] (--bins {flag}) to use the {len(bins)} that are not "
        "all zero"
    )
