"""Keep a channel's subcarriers or taps as a separate axis for OFDM. Its entries are called rows."""

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files.axes import FREQUENCY_AXES, Names, arrange
from relaxlab._files.messages import count_text, option_text
from relaxlab._files.variable import Variable

ROW_NOTES = {
    "subcarrier": "subcarriers taken in stored order, from the lowest frequency",
    "dft_bin": "DFT bins reordered to run from the lowest frequency",
    "tap": "taps taken as one DAC sample apart",
    "path": "paths converted to subcarriers",
}


def wideband_axis(stored: Variable, names: Names, place: str) -> str:
    """Return the name of the subcarrier, tap or path axis; raise if there is not exactly one."""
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


def arrange_wideband(array: np.ndarray, names: Names, axis: str) -> np.ndarray:
    """Reshape to C-contiguous complex128 of shape (N, rows, U, R), with `axis` as the rows."""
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
    """Map each occupied DFT bin to one of `stored` subcarriers, which run from the lowest.

    If there are as many subcarriers as bins, they are matched in order of frequency. If there are
    more, the middle one is bin 0. `live` marks those that are not all zero, so that an error
    message does not advise using the others.
    """
    offsets = (bins + dft_size // 2) % dft_size - dft_size // 2
    if stored == len(bins):
        return np.argsort(np.argsort(offsets))
    rows = offsets + stored // 2
    if rows.min() < 0 or rows.max() >= stored:
        cure = f"pass {option_text('subcarriers', stored)} to use them all"
        if live is not None and not live.all():
            cure = live_bins_advice(live)
        raise InputError(
            f"The channel has {count_text(stored, 'subcarrier')}, which do not cover the occupied "
            f"bins from {offsets.min()} to {offsets.max()}: {cure}."
        )
    return rows


def live_bins_advice(live: np.ndarray) -> str:
    """Suggest the `bins` option that sends data only on the subcarriers that are not all zero."""
    bins = np.flatnonzero(live) - len(live) // 2
    runs = np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1)
    literal = ", ".join(f"*range({run[0]}, {run[-1] + 1})" for run in runs)
    flag = ",".join(f"{run[0]}:{run[-1]}" for run in runs)
    return (
        f"give a study bins=[{literal}] (--bins {flag}) to use the {len(bins)} that are not "
        "all zero"
    )
