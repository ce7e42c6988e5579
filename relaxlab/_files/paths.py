"""From paths, each with its own delay, to the channel at chosen frequencies."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from relaxlab._base.checks import finite, numbers
from relaxlab._base.errors import InputError
from relaxlab._files.axes import Names
from relaxlab._files.containers import look_up
from relaxlab._files.variable import Variable, join_parts, read_values
from relaxlab._files.wording import shape_text

_DELAY_NAMES = ("delay", "delays", "tau", "toa")
# The axes of the gains that the delays may lack. Sionna's and DeepMIMO's do not change with time,
# and any tool may share them among a link's antennas, which QuaDRiGa's first two axes count.
_SHARED = (
    (),
    ("time",),
    ("rx_antenna", "antenna"),
    ("rx_antenna", "antenna", "time"),
    ("user", "antenna"),
)
_LONGEST_DELAY = 1.0  # second: no radio path is as long, so the unit must be another


def checked_frequencies(frequencies: ArrayLike) -> np.ndarray:
    hertz = finite("frequencies", numbers("frequencies", frequencies, np.float64))
    if hertz.ndim != 1 or len(hertz) < 2 or (np.diff(hertz) <= 0).any():
        raise InputError(
            "frequencies must list two or more subcarriers in increasing order, in Hz from the "
            "carrier, such as 30e3 * np.arange(-36, 36)."
        )
    return hertz


def find_delays(variables: Sequence[Variable], gains: Variable, file_name: str) -> Variable | None:
    """The real array with a delay's name that stands beside the gains, in the same struct."""
    folder = re.sub(r"[^/]*$", "", gains.name.partition(",")[0])
    found = (look_up(variables, folder + name, file_name) for name in _DELAY_NAMES)
    return next((v for v in found if v and v.read and not v.is_complex), None)


def paths_refusal(place: str, delays: Variable | None) -> InputError:
    cure = (
        f"to convert them with {delays.name}, give a study subcarrier_spacing "
        "(--subcarrier-spacing), or pass frequencies in Hz to load_channels with wideband=True"
        if delays
        else "save their delays in seconds beside them, as delay or tau, and give a study "
        "subcarrier_spacing or pass frequencies to load_channels; or save the frequency response "
        "instead"
    )
    return InputError(
        f"{place} holds paths, whose delays are not a sample apart as those of taps are: {cure}. "
        "If they are taps, call that axis tap."
    )


def response_of_paths(
    gains: np.ndarray, names: Names, delays: Variable, hertz: np.ndarray, file_name: str
) -> np.ndarray:
    """H(f) = Σₚ aₚ·exp(−2πjfτₚ), with the frequencies in the place of the path axis."""
    if "reim" in names:
        gains = join_parts(*np.split(gains, 2, axis=names.index("reim")))
    place = f"{delays.name} in {file_name}"
    shape = _spread_shape(delays, gains.shape, names, place)
    seconds = read_values(delays, file_name).astype(np.float64).reshape(shape)
    shared = tuple(axis for axis, length in enumerate(shape) if length == 1)
    seconds = np.where(gains.any(axis=shared, keepdims=True), seconds, 0)  # absent: −1 or NaN
    if not (abs(seconds) < _LONGEST_DELAY).all():
        raise InputError(f"{place} holds a delay that is NaN, or 1 or more: save them in seconds.")
    at = names.index("path")
    rows = [(gains * np.exp(-2j * np.pi * f * seconds)).sum(axis=at) for f in hertz]
    return np.stack(rows, axis=at)


def _spread_shape(
    delays: Variable, shape: tuple[int, ...], names: Names, place: str
) -> tuple[int, ...]:
    """The shape in which the delays broadcast against the gains."""
    fits: dict[tuple[int, ...], bool] = {}
    for shared in _SHARED:
        if "user" in shared and "rx_antenna" in names:
            continue  # each user is then a link of its own
        lacks = [name in shared or name == "reim" for name in names]
        own = tuple(n for n, lacking in zip(shape, lacks, strict=True) if not lacking)
        if [n for n in own if n > 1] == [n for n in delays.shape if n > 1]:
            spread = tuple(1 if lacking else n for n, lacking in zip(shape, lacks, strict=True))
            fits[spread] = fits.get(spread, False) or own == delays.shape
    best = [spread for spread, is_exact in fits.items() if is_exact] or list(fits)
    if len(best) != 1:
        raise InputError(
            f"{place} is {shape_text(delays.shape)}, which does not fit the paths' gains "
            f"({shape_text(shape)}) in exactly one way: save a delay for each gain."
        )
    return best[0]
