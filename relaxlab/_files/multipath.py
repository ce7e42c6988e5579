"""Convert the gains and delays of propagation paths to a frequency response."""

import os
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from relaxlab._base.checks import finite, numbers
from relaxlab._base.errors import InputError
from relaxlab._files.axes import Names
from relaxlab._files.containers import look_up_variable, siblings, unpack_cells
from relaxlab._files.formats import PathLike, as_path, list_variables
from relaxlab._files.messages import list_text, shape_text
from relaxlab._files.variable import Variable, join_parts, read_values

Delays = PathLike | ArrayLike | None

_DELAY_NAMES = ("delay", "delays", "tau", "toa", "pathdelay", "pathdelays")
# The axes of the gains that the delays may lack. Sionna's and DeepMIMO's do not change with time,
# and any tool may share them among a link's antennas, which QuaDRiGa's first two axes count.
_SHARED = (
    (),
    ("time",),
    ("rx_antenna", "antenna"),
    ("rx_antenna", "antenna", "time"),
    ("user", "antenna"),
)
# In seconds. A radio signal covers 30 km in the first, and 300 km in the second.
_LONG_DELAY = 1e-4
_IMPOSSIBLE_SPREAD = 1e-3
_IMPOSSIBLE_DELAY = 1.0


def checked_frequencies(frequencies: ArrayLike) -> np.ndarray:
    hertz = finite("frequencies", numbers("frequencies", frequencies, np.float64))
    if hertz.ndim != 1 or len(hertz) < 2 or (np.diff(hertz) <= 0).any():
        raise InputError(
            "frequencies must list two or more subcarriers in increasing order, in Hz from the "
            "carrier, such as 30e3 * np.arange(-36, 36)."
        )
    return hertz


def find_delays(variables: Sequence[Variable], gains: Variable, file_name: str) -> list[Variable]:
    """List the real arrays in the gains' struct that are named like delays, the likeliest first."""
    names = [v.name for v in siblings(variables, gains, file_name) if _is_named_as_delays(v)]
    names.sort(
        key=lambda name: (
            not _base_name(name).islower(),
            _DELAY_NAMES.index(_normalized_name(name)),
        )
    )
    found = (look_up_variable(variables, name, file_name) for name in names)
    return [v for v in found if v and v.read and not v.is_complex]


def resolve_delays(delays: Delays, variables: Sequence[Variable], file_name: str) -> Variable:
    """Resolve the `delays` option: a variable in the channel's file, another file, or an array."""
    if not isinstance(delays, str | os.PathLike):
        seconds = numbers("delays", delays, np.float64)
        return Variable("the array given as delays", seconds.shape, "float64", seconds.copy)
    found = look_up_variable(variables, delays, file_name) if isinstance(delays, str) else None
    if found is None:
        found = _delays_in_file(delays, variables, file_name)
    if found.is_complex:
        raise InputError(f"delays names {found}, which is complex: give real delays in seconds.")
    return found


def _delays_in_file(source: PathLike, variables: Sequence[Variable], file_name: str) -> Variable:
    path = as_path(source)
    if not path.exists():
        held = f", nor a variable of {file_name} ({list_text([v.name for v in variables])})"
        raise InputError(
            f"delays is {str(source)!r}, which is not a file{held if variables else ''}: "
            "check the name and the working folder."
        )
    held_there = unpack_cells(list_variables(path), path.name)
    arrays = [v for v in held_there if v.read and not v.is_complex]
    named = [v for v in arrays if _is_named_as_delays(v)] or arrays
    if len(named) != 1:
        raise InputError(
            f"{path.name} holds {list_text([str(v) for v in held_there]) or 'nothing'}, and it "
            "is not clear which are the delays: save them as its only real array, or call them "
            "delay."
        )
    seconds = read_values(named[0], path.name)
    return Variable(f"{named[0].name} in {path.name}", seconds.shape, "float64", seconds.copy)


def _base_name(name: str) -> str:
    return name.rpartition("/")[2]


def _normalized_name(name: str) -> str:
    return re.sub(r"[_ ]", "", _base_name(name).lower())


def _is_named_as_delays(variable: Variable) -> bool:
    return _normalized_name(variable.name) in _DELAY_NAMES


def unconverted_paths_error(place: str, delays: Variable | None) -> InputError:
    cure = (
        f"to convert them with {delays.name}, give a study subcarrier_spacing "
        "(--subcarrier-spacing), or pass frequencies in Hz to load_channels with wideband=True"
        if delays
        else "save their delays in seconds beside them, as delay or tau, or pass delays "
        "(--delays) with a variable, a file or an array. Then give a study subcarrier_spacing or "
        "pass frequencies to load_channels"
    )
    return InputError(
        f"{place} holds paths, whose delays are not a sample apart as those of taps are: {cure}. "
        "If they are taps, call that axis tap."
    )


def frequency_response(
    gains: np.ndarray, names: Names, delays: Variable, hertz: np.ndarray, file_name: str
) -> tuple[np.ndarray, list[str]]:
    """Return H(f) = Σₚ aₚ·exp(−2πjfτₚ), with frequencies on the path axis, and any doubts."""
    if "reim" in names:
        gains = join_parts(*np.split(gains, 2, axis=names.index("reim")))
    place = f"For the paths in {file_name}, {delays.name}"
    shape = broadcast_shape(delays.shape, gains.shape, names)
    if shape is None:
        raise InputError(
            f"{place} is {shape_text(delays.shape)}, which does not fit the gains "
            f"({shape_text(gains.shape)}) in exactly one way: give a delay for each path, or an "
            "array with the gains' axes and length 1 on those that share a delay."
        )
    seconds = read_values(delays, file_name).astype(np.float64).reshape(shape)
    shared = tuple(axis for axis, length in enumerate(shape) if length == 1)
    present = gains.any(axis=shared, keepdims=True)
    seconds = np.where(present, seconds, 0)  # an absent path has a delay of −1 or NaN
    at = names.index("path")
    last = seconds.max(axis=at, where=present, initial=-np.inf)
    first = seconds.min(axis=at, where=present, initial=np.inf)
    doubts = _check_unit(abs(seconds).max(), (last - first).max(), np.diff(hertz).min(), place)
    rows = [(gains * np.exp(-2j * np.pi * f * seconds)).sum(axis=at) for f in hertz]
    return np.stack(rows, axis=at), doubts


def _check_unit(longest: float, spread: float, spacing: float, place: str) -> list[str]:
    """Reject delays that cannot be in seconds, and return a doubt if seconds are unlikely."""
    # An OFDM symbol lasts 1/spacing. Testing against that allows slow links, such as acoustic ones.
    outlasts_many_symbols = spread > _IMPOSSIBLE_SPREAD and spread * spacing > 100
    if np.isnan(longest):
        raise InputError(f"{place} holds NaN for a path that has a gain: fill in its delay.")
    if longest >= _IMPOSSIBLE_DELAY or outlasts_many_symbols:
        raise InputError(
            f"{place} holds delays of up to {longest:.3g}, which cannot be in seconds: convert "
            "them, multiplying microseconds by 1e-6 or nanoseconds by 1e-9."
        )
    if longest > _LONG_DELAY and longest * spacing > 1:
        return [f"delays of up to {longest:.3g} taken as seconds: convert them if they are not"]
    return []


def broadcast_shape(
    delays: tuple[int, ...], gains: tuple[int, ...], names: Names
) -> tuple[int, ...] | None:
    """Return the shape that broadcasts the delays against the gains; None if none or several do."""
    long = [n for n in delays if n > 1]
    fits: dict[tuple[int, ...], bool] = {}
    for shared in (*_SHARED, set(names) - {"path"}):
        if shared == ("user", "antenna") and "rx_antenna" in names:
            continue  # each user is then a link of its own
        lacks = [name in shared or name == "reim" for name in names]
        own = tuple(n for n, lacking in zip(gains, lacks, strict=True) if not lacking)
        if [n for n in own if n > 1] == long and 0 not in delays:
            spread = tuple(1 if lacking else n for n, lacking in zip(gains, lacks, strict=True))
            fits[spread] = fits.get(spread, False) or own == delays
    best = [spread for spread, is_exact in fits.items() if is_exact] or list(fits)
    if len(best) == 1:
        return best[0]
    at = names.index("path")
    if len(delays) != len(gains) or delays[at] != gains[at]:
        return None
    return delays if all(n in (1, whole) for n, whole in zip(delays, gains, strict=True)) else None
