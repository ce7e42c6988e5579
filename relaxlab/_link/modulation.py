"""Constellations of unit mean energy, relaxlab's and the user's. Point k carries the bits of k."""

import re
from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite, numbers, suggest
from .._base.errors import InputError

# The built-in constellations, each with its number of points, by how a symbol is decided.
_BY_AXES = {"bpsk": 2, "qpsk": 4, "16qam": 16, "64qam": 64, "256qam": 256, "1024qam": 1024}
_BY_ANGLE = {"8psk": 8, "16psk": 16}
_BUILTIN = dict(sorted({**_BY_AXES, **_BY_ANGLE, "32qam": 32}.items(), key=lambda item: item[1]))
_SYNONYMS = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}

_MOST_POINTS = 4096
_SAME_POINT = 1e-6  # points of unit mean energy that are closer than this differ only by rounding

_registered: dict[str, Array] = {}


def constellation(modulation: str) -> Array:
    """List the points of a constellation, which have unit mean energy.

    Parameters
    ----------
    modulation : str
        "bpsk", "qpsk", "8psk", "16psk", "16qam", "32qam", "64qam", "256qam", "1024qam", or a name
        that was given to `register_constellation`. Spellings such as "16-QAM" and "QAM16" also
        work. 32QAM is the cross, and the other built-in ones are Gray-mapped.

    Returns
    -------
    ndarray, shape (M,)
        The complex points. Point k carries the bits of k.

    Examples
    --------
    >>> import relaxlab as rl
    >>> rl.constellation("bpsk")
    array([-1.+0.j,  1.+0.j])
    """
    return points_of(modulation_name(modulation)).copy()


def register_constellation(name: str, points: ArrayLike) -> None:
    """Make a constellation of your own a `modulation`, for every problem and study.

    Registering a name again replaces its points, so a cell can be run twice.

    Parameters
    ----------
    name : str
        What to call it, with no comma.
    points : array_like, shape (M,)
        Distinct complex points, of which there are 2, 4, 8, … or at most 4096. Point k carries the
        bits of k, with the most significant bit first. They are scaled to unit mean energy, so take
        a problem's symbols from `constellation(name)`.

    Examples
    --------
    >>> import relaxlab as rl
    >>> rl.register_constellation("4pam", [-3, -1, 3, 1])
    >>> rl.constellation("4pam").real.round(3)
    array([-1.342, -0.447,  1.342,  0.447])
    >>> rl.Problem.random(16, 4, modulation="4pam").modulation
    '4pam'
    """
    if not isinstance(name, str) or not name or name != name.strip() or "," in name:
        raise InputError(
            f"{name!r} cannot name a constellation: write register_constellation('name', points), "
            "with no comma in the name and no space at its ends."
        )
    if _builtin_spelling(name) in _BUILTIN:
        raise InputError(f"{name!r} is one of relaxlab's own constellations: choose another name.")
    _registered[name] = _checked_points(points)


def _checked_points(given: ArrayLike) -> Array:
    """A copy of the points, at unit mean energy."""
    points = finite("points", numbers("points", given))
    if points.ndim == 2 and 1 in points.shape:  # a vector from MATLAB
        points = points.ravel()
    if points.ndim != 1:
        raise InputError(
            f"points has shape {points.shape}: give a list of complex numbers, such as x + 1j * y."
        )
    if len(points) < 2 or len(points).bit_count() != 1 or len(points) > _MOST_POINTS:
        raise InputError(
            f"There are {len(points)} points, but each carries a whole number of bits, so their "
            f"count must be a power of two: give 2, 4, 8, … or at most {_MOST_POINTS}."
        )
    rms = np.sqrt(np.mean(abs(points) ** 2))
    is_unit = rms == 0 or abs(rms - 1) < 1e-14  # points that need no scaling keep their last bit
    points = points.copy() if is_unit else points / rms
    for k in range(1, len(points)):
        distances = abs(points[:k] - points[k])
        if distances.min() < _SAME_POINT:
            raise InputError(
                f"points[{k}] is a duplicate of points[{distances.argmin()}], so no user could "
                "tell their bits apart: give distinct points."
            )
    return points


def registered_constellations() -> dict[str, Array]:
    """The points of each of the user's constellations, by its name."""
    return dict(_registered)


def adopt_constellations(registered: Mapping[str, Array]) -> None:
    """Take over the `registered_constellations` of another process, to the last bit."""
    _registered.update(registered)


def modulation_name(modulation: str) -> str:
    """The known name for a spelling such as "16-QAM", "QAM16" or "4qam"."""
    if isinstance(modulation, str):
        if modulation in _BUILTIN or modulation in _registered:
            return str(modulation)
        spelled = _builtin_spelling(modulation)
        if spelled in _BUILTIN:
            return spelled
        in_any_case = [name for name in _registered if name.lower() == modulation.lower()]
        if len(in_any_case) == 1:
            return in_any_case[0]
    raise InputError(
        f"Unknown modulation {modulation!r}: {suggest(str(modulation), [*_BUILTIN, *_registered])} "
        "For your own, call register_constellation first, on the command line in --import FILE.py."
    )


def _builtin_spelling(name: str) -> str:
    spelled = re.sub(r"[-_\s]", "", name.lower())
    spelled = re.sub(r"^(qam|psk)(\d+)$", r"\2\1", spelled)
    return _SYNONYMS.get(spelled, spelled)


def printed_name(modulation: str) -> str:
    """Names such as 16QAM and 16APSK are printed in capitals. Any other stays as it was written."""
    return modulation.upper() if re.fullmatch(r"\d*[abq]?(psk|qam|pam)", modulation) else modulation


def is_builtin_constellation(modulation: str) -> bool:
    return modulation in _BUILTIN


def has_axes(modulation: str) -> bool:
    """Whether symbols are decided axis by axis, as for BPSK, QPSK and square QAM."""
    return modulation in _BY_AXES


def is_ring(modulation: str) -> bool:
    """Whether symbols are decided by their angle, as for 8PSK and 16PSK."""
    return modulation in _BY_ANGLE


def require_psk_or_square_qam(who: str, modulation: str | None) -> None:
    """Raise unless the constellation has Gray labels, with straight thresholds between them."""
    if modulation is None:
        raise InputError(
            f"{who} needs the constellation: pass modulation= (--modulation), such as 'qpsk'."
        )
    able = [name for name in _BUILTIN if has_axes(name) or is_ring(name)]
    if modulation not in able:
        raise InputError(
            f"{who} needs a built-in PSK or square QAM, and cannot do {modulation}: use one of "
            f"{', '.join(able)}, or design for the MSE, which takes any constellation."
        )


def points_of(modulation: str) -> Array:
    """The points for a name from `modulation_name`. They are shared, so do not change them."""
    return _builtin_points(modulation) if modulation in _BUILTIN else _registered[modulation]


def bits_per_symbol(modulation: str) -> int:
    return len(points_of(modulation)).bit_length() - 1


def bits_of(labels: Array, width: int) -> Array:
    """The bits of each label along a new last axis, with the most significant first."""
    return (labels[..., None] >> np.arange(width - 1, -1, -1)) & 1


def gray(position: Array) -> Array:
    return position ^ (position >> 1)


def axis_levels(modulation: str) -> Array:
    """The levels, rising, of the real part of BPSK or of either part of a square constellation."""
    if modulation == "bpsk":
        return np.array([-1.0, 1.0])
    side = round(_BY_AXES[modulation] ** 0.5)
    levels = np.arange(1.0 - side, side, 2)
    return levels / np.sqrt(2 * np.mean(levels**2))


@cache
def _builtin_points(modulation: str) -> Array:
    if is_ring(modulation):
        order = _BY_ANGLE[modulation]
        points = np.empty(order, complex)
        points[gray(np.arange(order))] = np.exp(2j * np.pi / order * np.arange(order))
        return points
    if has_axes(modulation):
        levels = axis_levels(modulation)
        return _gray_grid(levels, np.zeros(1) if modulation == "bpsk" else levels)
    return _cross_32qam()


def _gray_grid(real: Array, imaginary: Array) -> Array:
    """The grid whose first bits are a Gray code of the real level, and the others of the other."""
    points = np.empty((len(real), len(imaginary)), complex)
    labels = np.ix_(gray(np.arange(len(real))), gray(np.arange(len(imaginary))))
    points[labels] = real[:, None] + 1j * imaginary
    return points.ravel()


def _cross_32qam() -> Array:
    """An 8 × 4 grid, whose outer columns move above and below it to make a cross.

    No labels of a cross are Gray. With these, a step to a nearest point costs 7/6 bits on average.
    """
    points = _gray_grid(np.arange(-7.0, 8, 2), np.arange(-3.0, 4, 2))
    moved = np.sign(points.real) * abs(points.imag) + 5j * np.sign(points.imag)
    return np.where(abs(points.real) == 7, moved, points) / np.sqrt(20)
