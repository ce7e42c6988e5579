"""Naming a stored array's axes, and rearranging it to (realizations, users, antennas)."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files.variable import join_parts
from relaxlab._files.wording import counted, option, shape_text

Axes = str | Sequence[str] | None

PRESETS = {
    "sionna": ("realization", "user", "rx_antenna", "transmitter", "antenna", "time", "subcarrier"),
    "deepmimo": ("user", "rx_antenna", "antenna", "subcarrier"),
    "quadriga": ("user", "antenna", "path", "time"),
}
_SYNONYMS = {
    "realization": ("realisation", "sample", "batch", "batches", "trial", "drop"),
    "user": ("ue", "ut", "receiver", "rx"),
    "antenna": ("antennae", "ant", "tx_antenna", "tx_ant", "transmit_antenna", "bs_antenna", "tx"),
    "subcarrier": ("sub_carrier", "carrier", "frequency", "frequencies", "freq", "tone"),
    "time": ("symbol", "ofdm_symbol", "snapshot", "slot", "time_step"),
    "reim": ("re_im", "real_imag", "realimag", "complex", "iq"),
    "rx_antenna": ("rx_ant", "receive_antenna", "user_antenna", "ue_antenna"),
    "transmitter": ("base_station",),
    "path": ("tap",),
}
_CANONICAL = {word: name for name, words in _SYNONYMS.items() for word in (name, *words)}
# The stored axes that are merged, in stored order, into each axis of the result.
_MERGED = (
    ("realization", "subcarrier", "time"),
    ("user", "rx_antenna"),
    ("antenna", "transmitter"),
)
_MAY_BE_DROPPED = (*_MERGED[0], "path")
UNNAMED = "1"


@dataclass(frozen=True)
class AxisNames:
    names: tuple[str, ...]
    preset: str | None = None


def parse_axes(axes: Axes) -> AxisNames | None:
    if axes is None:
        return None
    if not isinstance(axes, Sequence) or not all(isinstance(word, str) for word in axes):
        raise InputError(f"axes must be names, such as {option('axes', 'user,antenna')}.")
    text = (axes if isinstance(axes, str) else ",".join(axes)).lower().strip(" ()[]")
    if text in PRESETS:
        return AxisNames(PRESETS[text], text)
    words = text.split(",") if "," in text else text.split()
    names = tuple(_canonical(word) for word in words)
    for name in names:
        if name != "realization" and names.count(name) > 1:
            raise InputError(
                f"axes names {name} twice: name each axis once (a user's own antennas are "
                "rx_antenna, and several base stations are transmitter)."
            )
    if "antenna" not in names:
        raise InputError(
            f"axes must name the antenna axis, as in {option('axes', 'user,antenna')}."
        )
    return AxisNames(names)


def _canonical(word: str) -> str:
    key = re.sub(r"[\s/-]+", "_", word.strip())
    name = _CANONICAL.get(key) or _CANONICAL.get(key.removesuffix("s"))
    if name is None:
        raise InputError(
            f"{word.strip()!r} is not the name of an axis: use {', '.join(_SYNONYMS)}, "
            f"or one of the presets {', '.join(PRESETS)} alone."
        )
    return name


def name_axes(
    shape: tuple[int, ...], given: AxisNames | None, place: str, from_matlab: bool, is_complex: bool
) -> tuple[str, ...]:
    """A name for each stored axis, UNNAMED for those of length 1 that were left out."""
    found = f"{place} is {shape_text(shape)}"
    if not shape or 0 in shape:
        raise InputError(f"{found}, which holds no channel: save a users × antennas array.")
    if given is None:
        if len(shape) == 2:
            return ("user", "antenna")
        raise InputError(
            f"{found}, and nothing says which axis is which: {_advice(shape, is_complex)}."
        )

    names = _match(shape, given, from_matlab)
    if names is None:
        source = f"the {given.preset} preset" if given.preset else "axes"
        raise InputError(
            f"{found}, which does not fit in exactly one way the axes that {source} names "
            f"({', '.join(given.names)}): {_advice(shape, is_complex)}."
        )
    if "reim" in names and (is_complex or shape[names.index("reim")] != 2):
        fault = "is complex already" if is_complex else "that axis does not have length 2"
        raise InputError(f"{found} and axes names reim, but {fault}: {_advice(shape, is_complex)}.")
    return names


def _match(shape: tuple[int, ...], given: AxisNames, from_matlab: bool) -> tuple[str, ...] | None:
    names = given.names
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


def _advice(shape: tuple[int, ...], is_complex: bool) -> str:
    """An example to paste, with what it would mean, since only the user can know if it is right."""
    names = _example_names(shape, is_complex)
    example = _axes_option(names)
    presets = [name for name, preset in PRESETS.items() if len(preset) == len(shape)]
    others = "".join(f", or {option('axes', name)} if that tool wrote it" for name in presets)
    sizes = _merged_shape(shape, names)
    meaning = sizes_text(sizes)
    if "user" in names and sizes[1] == sizes[2]:
        # The sizes cannot show the user that the example is the wrong way round.
        swapped = [{"user": "antenna", "antenna": "user"}.get(name, name) for name in names]
        meaning += f" with users first, or {_axes_option(swapped)} with antennas first"
    return f"name the axes in order, for example {example} if it holds {meaning}{others}"


def _axes_option(names: Sequence[str]) -> str:
    return option("axes", ",".join(name for name in names if name != UNNAMED))


def _example_names(shape: tuple[int, ...], is_complex: bool) -> tuple[str, ...]:
    names = [UNNAMED if length == 1 and len(shape) > 3 else "realization" for length in shape]
    free = [axis for axis, name in enumerate(names) if name != UNNAMED] or [0]
    if not is_complex and len(free) > 2:
        for axis in (free[-1], free[0]):
            if shape[axis] == 2:
                names[axis] = "reim"
                free.remove(axis)
                break
    if len(shape) > 2 and shape[free[0]] == 1:
        free = free[1:] or free
    shortest = sorted(free, key=lambda axis: shape[axis])[:2]
    names[shortest[0]] = "user"
    names[shortest[-1]] = "antenna"
    return tuple(names)


def _merged_shape(shape: tuple[int, ...], names: Sequence[str]) -> tuple[int, ...]:
    lengths = list(zip(names, shape, strict=True))
    return tuple(math.prod(n for name, n in lengths if name in group) for group in _MERGED)


def sizes_text(shape: tuple[int, ...]) -> str:
    realizations, users, antennas = shape
    sizes = f"{counted(users, 'user')} × {counted(antennas, 'antenna')}"
    return f"{counted(realizations, 'realization')} of {sizes}"


def arrange(array: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """The array as C-contiguous complex128 of shape (N, U, R)."""
    shape = _merged_shape(array.shape, names)
    if "reim" in names:
        array = join_parts(*np.split(array, 2, axis=names.index("reim")))
    if "path" in names:
        array = array.sum(axis=names.index("path"), keepdims=True, dtype=np.complex128)
    order = [axis for group in _MERGED for axis, name in enumerate(names) if name in group]
    order += [axis for axis in range(array.ndim) if axis not in order]  # now all of length 1
    return np.ascontiguousarray(array.transpose(order), dtype=np.complex128).reshape(shape)
