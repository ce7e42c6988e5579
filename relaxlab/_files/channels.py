"""Read a file or an array as channels of shape (realizations, [subcarriers,] users, antennas)."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from relaxlab._base import checks
from relaxlab._base.errors import InputError, warn
from relaxlab._files import limits
from relaxlab._files.axes import DELAY_AXES, UNNAMED, Axes, Names, arrange, sizes_text
from relaxlab._files.axis_inference import ArraySource, infer_axes, parse_axes
from relaxlab._files.formats import PathLike, as_path, list_variables
from relaxlab._files.messages import list_text, shape_text
from relaxlab._files.multipath import (
    Delays,
    checked_frequencies,
    frequency_response,
    resolve_delays,
    unconverted_paths_error,
)
from relaxlab._files.sampling import (
    NORMALIZATIONS,
    check_normalization,
    draw_users,
    normalize_channels,
    rms_entry,
    user_powers_db,
)
from relaxlab._files.variable import Variable, check_readable, read_values
from relaxlab._files.variable_selection import choose_variable, find_variable
from relaxlab._files.wideband import ROW_NOTES, arrange_wideband, wideband_axis

__all__ = [
    "NORMALIZATIONS",
    "ChannelSet",
    "draw_users",
    "load_channels",
    "normalize_channels",
    "read_channels",
    "read_variable",
    "variable_names",
]


@dataclass(frozen=True)
class ChannelSet:
    """Channels as read from a file, before any users are drawn or anything is normalised."""

    H: np.ndarray = field(repr=False, compare=False)  # (N, U, R) or (N, rows, U, R), complex128
    name: str  # the file's name without its folder, or "array"
    description: str  # what was read and how, for the user to check
    digest: str  # SHA-256 of H's shape and values
    kind: str = "flat"  # or the second axis of H: "subcarriers" (lowest first) or "taps"
    axes: Names = ()  # the name given to each stored axis
    warning: str | None = None  # set if the file may have been misinterpreted

    @cached_property
    def live_rows(self) -> np.ndarray:
        """A mask of the subcarriers or taps of a wideband channel that are not all zero."""
        return np.asarray(self.H.any(axis=(0, 2, 3)))


@dataclass(frozen=True)
class WidebandOptions:
    """Options for keeping subcarriers or taps. Both are used only to convert paths."""

    hertz: np.ndarray | None = None
    delays: Delays = None


def load_channels(
    path: PathLike,
    axes: Axes = None,
    variable: str | None = None,
    users: int | None = None,
    normalize: str | None = "realization",
    *,
    seed: int = 0,
    realizations: int | None = None,
    wideband: bool = False,
    frequencies: ArrayLike | None = None,
    delays: Delays = None,
) -> np.ndarray:
    """Read a channel file as a complex array of realizations × users × antennas.

    Parameters
    ----------
    path : str or path-like
        A .mat, .h5, .hdf5, .npy, .npz, .csv, .tsv or .txt file.
    axes : str or sequence of str, optional
        The stored axes in order, such as "antenna,user,realization", or a preset such as
        "sionna-rt", "deepmimo-v1", "matlab-5g" or "quadriga". A 2-D array is users × antennas
        unless this says otherwise.
    variable : str, optional
        The variable to read, such as "H", "H{2}" or "user.H", or "real,imaginary" for two.
        It is needed only where several could be the channel.
    users : int, optional
        How many distinct users to draw at random for each realization. Users that are all zero
        are never drawn. By default every user is kept, in order.
    normalize : {"realization", "user", "none"} or None, default "realization"
        After the draw, make mean |H|² = 1 for each realization or for each user, or leave the
        scale alone ("none" or None).
    seed : int, default 0
        The seed for the draw of users.
    realizations : int, optional
        How many realizations to return; by default, all in the file. If the file has fewer, they
        are reused in turn, with a new draw of users each time.
    wideband : bool, default False
        Keep the subcarrier or tap axis, as the second of four. Subcarriers run from the lowest
        frequency and suit `OFDM`; taps suit `OFDM.from_taps`. Presets give subcarriers.
    frequencies : array_like of shape (subcarriers,), optional
        For a wideband file of paths, the subcarriers at which to compute the channel, in Hz from
        the carrier.
    delays : str, path-like or array_like, optional
        The paths' delays in seconds: the name of a variable in the same file, the path of another
        file, or an array. By default they are the variable beside the gains that is called
        delay, tau, ToA or pathDelays.

    Returns
    -------
    numpy.ndarray
        Complex, of shape (realizations, users, antennas). With `wideband`, the shape is
        (realizations, subcarriers or taps, users, antennas).

    Raises
    ------
    InputError
        If the file is damaged, or it is ambiguous and the options do not say how to read it.

    Warns
    -----
    StudyWarning
        If another interpretation is likely too. The message names the option that selects it.

    Examples
    --------
    >>> import os
    >>> import numpy as np
    >>> import relaxlab as rl
    >>> np.save("example.npy", np.full((8, 3, 5), 1 + 2j))
    >>> rl.load_channels("example.npy", axes="antenna,user,realization", users=2).shape
    (5, 2, 8)
    >>> rl.load_channels("example.npy", axes="antenna,user,subcarrier", wideband=True).shape
    (1, 5, 3, 8)
    >>> os.remove("example.npy")
    """
    mode = check_normalization(normalize)
    if not (isinstance(seed, int | np.integer) and seed >= 2**63):  # NumPy accepts any size
        seed = checks.whole("seed", seed)
    users = None if users is None else checks.count("users", users)
    realizations = None if realizations is None else checks.count("realizations", realizations)
    channels = read_channels(
        path, axes, variable, wideband=wideband, frequencies=frequencies, delays=delays
    )
    H = channels.H
    if users is not None or realizations is not None:
        H = _draw_realizations(channels, users, realizations or len(H), np.random.default_rng(seed))
    return normalize_channels(H, mode, channels.kind)


def read_channels(
    source: PathLike | np.ndarray,
    axes: Axes = None,
    variable: str | None = None,
    *,
    wideband: bool = False,
    frequencies: ArrayLike | None = None,
    delays: Delays = None,
) -> ChannelSet:
    """Read a file or an array, with the options of `load_channels`.

    Without `axes`, an array is taken as (U, R) or (N, U, R).
    """
    if not isinstance(wideband, bool | np.bool_):
        raise InputError(f"wideband is {wideband!r}: pass True, and name what is kept in axes.")
    for name, value in (("frequencies", frequencies), ("delays", delays)):
        if value is not None and not wideband:
            raise InputError(f"{name} is for wideband channels: pass wideband=True too.")
    hertz = None if frequencies is None else checked_frequencies(frequencies)
    wide = WidebandOptions(hertz, delays) if wideband else None
    if isinstance(source, str | os.PathLike):
        path = as_path(source)
        channels = channels_from_variables(list_variables(path), path.name, axes, variable, wide)
    elif variable is not None:
        raise InputError("variable names an array inside a file: leave it out for an array.")
    else:
        stored = _array_as_variable(source)
        given = parse_axes(axes)
        if given is None and len(stored.shape) in (2, 3):
            given = ("realization", "user", "antenna")[-len(stored.shape) :]
        channels = _build_channel_set(ArraySource(stored, "array", "The array"), given, wide)
    if channels.warning:
        warn(channels.warning)
    return channels


def channels_from_variables(
    variables: Sequence[Variable],
    file_name: str,
    axes: Axes,
    variable: str | None,
    wide: WidebandOptions | None = None,
) -> ChannelSet:
    """Do what `read_channels` does for variables that are already listed, but issue no warning."""
    given = parse_axes(axes)
    has_reim_axis = isinstance(given, tuple) and "reim" in given
    stored = choose_variable(variables, variable, file_name, has_reim_axis)
    place = f"{stored.name} in {file_name}"
    return _build_channel_set(ArraySource(stored, file_name, place, variables), given, wide)


def variable_names(path: PathLike) -> list[str]:
    """List a file's variables. The one array of a .npy or text file is named by the file's stem."""
    return [variable.name for variable in list_variables(as_path(path))]


def read_variable(path: PathLike, name: str) -> np.ndarray:
    """Read one numeric variable in the shape that its writer shows. "a,b" gives a + jb."""
    file = as_path(path)
    return read_values(find_variable(list_variables(file), name, file.name), file.name)


def _array_as_variable(source: object) -> Variable:
    cure = "pass a file's path, or a numeric array of users × antennas"
    try:
        array = checks.plain_array(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"The channels do not form one rectangular array: {cure}.") from error
    if array.dtype.kind not in "iufc" or np.ma.is_masked(source):
        raise InputError(f"The channels hold entries that are not numbers: {cure}.")
    # A copy, so that later changes to the caller's array cannot outdate the digest.
    return Variable("array", array.shape, array.dtype.name, array.copy, array.dtype.kind == "c")


def _build_channel_set(
    source: ArraySource, given: Names | str | None, wide: WidebandOptions | None
) -> ChannelSet:
    stored, name, place = source.stored, source.file_name, source.place
    check_readable(stored, name)  # check the headers before reading gigabytes of data
    reading = infer_axes(source, given, wide is not None)
    names = reading.names
    notes, doubts = [*stored.notes, *reading.notes], [*stored.doubts, *reading.doubts]
    kept = wideband_axis(stored, names, place) if wide else None
    with np.errstate(over="ignore", invalid="ignore"):
        if wide and kept == "path":
            H = _from_paths(source, names, wide, notes, doubts)
        elif wide and (wide.hertz is not None or wide.delays is not None):
            raise InputError(
                f"{place} has a {kept} axis, and no paths: leave out frequencies and delays, and "
                "a study's subcarrier_spacing."
            )
        else:
            array = _read_finite(stored, name, place)
            H = arrange_wideband(array, names, kept) if kept else arrange(array, names)
    if not np.isfinite(H).all():
        raise InputError(f"{place} overflows double precision: scale it down.")
    powers_db = user_powers_db(H)
    blocked = np.isneginf(powers_db.max(axis=1) if kept else powers_db)
    if blocked.all():
        raise InputError(f"{place} is all zero: check that the channel was saved after it was set.")

    if kept:
        notes.append(ROW_NOTES[kept])
    else:
        summed = (axis for axis in DELAY_AXES if axis in names)
        notes += [f"{axis}s summed ({stored.shape[names.index(axis)]})" for axis in summed]
    if not stored.is_complex and "reim" not in names:
        notes.append("real values, with no imaginary part")
    if blocked.any():
        notes.append(f"{blocked.sum()} of {blocked.size} user rows all zero")
    row = "tap" if kept == "tap" else "subcarrier"
    kind = f"{row}s" if kept else "flat"
    description = (
        f"{place} is {shape_text(stored.shape)} ({', '.join(names)}), read as "
        f"{sizes_text(H.shape, row)} with rms entry {rms_entry(powers_db):.3g}"
    )
    description = "; ".join([description, *doubts, *notes]) + "."
    warning = None
    if doubts:
        warning = f"{place} was read as {sizes_text(H.shape, row)}; {'; '.join(doubts)}."
    return ChannelSet(H, name, description, _digest(H, kind), kind, names, warning)


def _from_paths(
    source: ArraySource, names: Names, wide: WidebandOptions, notes: list[str], doubts: list[str]
) -> np.ndarray:
    """Compute the frequency response. Add assumptions about delays to `notes` and `doubts`."""
    gains, name, place = source.stored, source.file_name, source.place
    if wide.delays is None:
        found = source.delays
    else:
        found = [resolve_delays(wide.delays, source.variables, name)]
    if not found or wide.hertz is None:
        raise unconverted_paths_error(place, found[0] if found else None)
    delays = found[0]
    notes.append(f"delays in seconds taken from {delays.name}")
    if others := [other.name for other in found[1:]]:
        doubts.append(
            f"{delays.name} preferred to {list_text(others)}: choose with delays (--delays)"
        )

    links = gains.size // gains.shape[names.index("path")]
    limits.check_entries((links, len(wide.hertz)), f"The frequency response of {place}")
    values = _read_finite(gains, name, place)
    response, doubts_about_unit = frequency_response(values, names, delays, wide.hertz, name)
    doubts += doubts_about_unit
    return arrange_wideband(response, tuple(UNNAMED if n == "reim" else n for n in names), "path")


def _read_finite(stored: Variable, name: str, place: str) -> np.ndarray:
    array = read_values(stored, name)
    from_matlab = stored.from_matlab
    finite = np.isfinite(array)
    if finite.all():
        return array
    index = np.unravel_index(np.argmin(finite), array.shape)
    what = "NaN" if np.isnan(array[index]) else "Inf"
    first_index = 1 if from_matlab else 0
    where = ", ".join(str(position + first_index) for position in index)
    raise InputError(
        f"{place} holds {what} at index {f'({where})' if from_matlab else f'[{where}]'}, and is "
        f"not finite in {finite.size - finite.sum()} of {finite.size} entries: remove or fix them."
    )


def _digest(H: np.ndarray, kind: str) -> str:
    digest = hashlib.sha256(repr(H.shape if kind == "flat" else (kind, H.shape)).encode())
    values = H.reshape(-1)
    for start in range(0, values.size, 2**20):
        # Adding zero turns −0 into 0: formats differ in whether they keep that sign.
        digest.update((values[start : start + 2**20] + 0j).astype("<c16", copy=False).tobytes())
    return digest.hexdigest()


def _draw_realizations(
    channels: ChannelSet, users: int | None, count: int, rng: np.random.Generator
) -> np.ndarray:
    stored, *rows, pool, antennas = channels.H.shape
    shape = (count, *rows, min(users or pool, pool), antennas)
    limits.check_entries(shape, f"The draw from {channels.name}")
    H = np.empty(shape, dtype=np.complex128)
    for index in range(count):
        try:
            H[index] = draw_users(channels.H[index % stored], users, rng)
        except InputError as error:
            place = f"realization {index % stored + 1} of {channels.name}"
            raise InputError(f"In {place}, {error}") from None
    return H
