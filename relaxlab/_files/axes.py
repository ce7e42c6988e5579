"""Parse axis names, and merge named axes into (realizations, users, antennas)."""

import math
import re
from collections.abc import Sequence

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files.messages import count_text
from relaxlab._files.variable import join_parts

Axes = str | Sequence[str] | None
Names = tuple[str, ...]

_SYNONYMS = {
    "realization": ("realisation", "sample", "batch", "batches", "trial", "drop"),
    "user": ("ue", "ut", "receiver", "rx"),
    "antenna": ("antennae", "ant", "tx_antenna", "tx_ant", "transmit_antenna", "bs_antenna", "tx"),
    "subcarrier": ("sub_carrier", "carrier", "frequency", "frequencies", "freq", "tone"),
    "time": ("symbol", "ofdm_symbol", "snapshot", "slot", "time_step"),
    "reim": ("re_im", "real_imag", "realimag", "complex", "iq"),
    "rx_antenna": ("rx_ant", "receive_antenna", "user_antenna", "ue_antenna"),
    "transmitter": ("base_station",),
    "path": (),
    "tap": (),
    "dft_bin": ("fft_bin",),
}
_CANONICAL = {word: name for name, words in _SYNONYMS.items() for word in (name, *words)}
FREQUENCY_AXES = ("subcarrier", "dft_bin")
DELAY_AXES = ("path", "tap")
# The stored axes that are merged, in stored order, into each axis of the result.
_MERGED = (
    ("realization", *FREQUENCY_AXES, "time"),
    ("user", "rx_antenna"),
    ("antenna", "transmitter"),
)
_MAY_BE_DROPPED = (*_MERGED[0], *DELAY_AXES)
UNNAMED = "1"


def parse_axes(axes: Axes, presets: Sequence[str]) -> Names | str | None:
    """Return the canonical axis names, or the name of a preset."""
    if axes is None:
        return None
    if not isinstance(axes, Sequence) or not all(isinstance(word, str) for word in axes):
        raise InputError("axes must be names with commas between, such as user and antenna.")
    text = (axes if isinstance(axes, str) else ",".join(axes)).lower().strip(" ()[]")
    if (preset := re.sub(r"[\s_]+", "-", text)) in presets:
        return preset
    words = text.split(",") if "," in text else text.split()
    names = tuple(_parse_axis(word, presets) for word in words)
    for name in names:
        if name != "realization" and names.count(name) > 1:
            raise InputError(
                f"axes names {name} twice: name each axis once (a user's own antennas are "
                "rx_antenna, and several base stations are transmitter)."
            )
    if "antenna" not in names:
        raise InputError("axes must name the base station's antennas: call that axis antenna.")
    return names


def canonical_axis(word: str) -> str | None:
    key = re.sub(r"[\s/-]+", "_", word.strip().lower())
    return _CANONICAL.get(key) or _CANONICAL.get(key.removesuffix("s"))


def _parse_axis(word: str, presets: Sequence[str]) -> str:
    name = canonical_axis(word)
    if name is None:
        raise InputError(
            f"{word.strip()!r} is not the name of an axis: use {', '.join(_SYNONYMS)}, "
            f"or one of the presets {', '.join(presets)} alone."
        )
    return name


def match_axes(shape: tuple[int, ...], names: Names, from_matlab: bool) -> Names | None:
    """Name each stored axis, or return None if the names do not fit in exactly one way.

    Axes of length 1 that `names` leaves out are called UNNAMED.
    """
    if len(names) >= len(shape):
        dropped = names[len(shape) :]
        # A missing user or antenna axis far more likely means a wrong list than a length of 1.
        fits = not dropped or (from_matlab and all(name in _MAY_BE_DROPPED for name in dropped))
        return names[: len(shape)] if fits else None

    # Some length-1 axes are left out. Naming the earliest of them and naming the latest are
    # the two extremes, so if those agree about the long axes then every choice does.
    long = [axis for axis, length in enumerate(shape) if length > 1]
    short = [axis for axis, length in enumerate(shape) if length == 1]
    spare = len(names) - len(long)
    if spare < 0:
        return None
    early = dict(zip(sorted(long + short[:spare]), names, strict=True))
    late = dict(zip(sorted(long + short[len(short) - spare :]), names, strict=True))
    if any(early[axis] != late[axis] for axis in long):
        return None
    return tuple(early.get(axis, UNNAMED) for axis in range(len(shape)))


def merged_shape(shape: tuple[int, ...], names: Sequence[str]) -> tuple[int, ...]:
    lengths = list(zip(names, shape, strict=True))
    return tuple(math.prod(n for name, n in lengths if name in group) for group in _MERGED)


def axis_roles(shape: tuple[int, ...], names: Names) -> Names:
    """Return the role of each axis longer than 1. Names with equal roles give the same channel."""
    first = {name: group[0] for group in _MERGED for name in group}
    return tuple(first.get(name, name) for name, n in zip(names, shape, strict=True) if n > 1)


def sizes_text(shape: tuple[int, ...], row: str = "subcarrier") -> str:
    realizations, *rows, users, antennas = shape
    sizes = [
        *(count_text(n, row) for n in rows),
        count_text(users, "user"),
        count_text(antennas, "antenna"),
    ]
    return f"{count_text(realizations, 'realization')} of {' × '.join(sizes)}"


def arrange(array: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Reshape to C-contiguous complex128 of shape (N, U, R), summing over paths and taps."""
    shape = merged_shape(array.shape, names)
    if "reim" in names:
        array = join_parts(*np.split(array, 2, axis=names.index("reim")))
    if summed := tuple(axis for axis, name in enumerate(names) if name in DELAY_AXES):
        array = array.sum(axis=summed, keepdims=True, dtype=np.complex128)
    order = [axis for group in _MERGED for axis, name in enumerate(names) if name in group]
    order += [axis for axis in range(array.ndim) if axis not in order]  # now all of length 1
    return np.ascontiguousarray(array.transpose(order), dtype=np.complex128).reshape(shape)
