"""The axis layouts of channel simulators, and how a stored array is matched to them.

A preset such as "sionna-rt" stands for one output of one simulator. A tool name such as "sionna"
stands for several, and the stored array's shape chooses among them.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from relaxlab._files.axes import Names, axis_roles, match_axes, merged_shape
from relaxlab._files.variable import Variable


@dataclass(frozen=True)
class Layout:
    """The axes of an array that a simulator returns."""

    preset: str
    source: str
    names: Names
    per_user: bool = False  # the program runs in MATLAB, and keeps each user's array in a cell


@dataclass(frozen=True)
class Fit:
    """A layout matched to a stored array, with the name that it gives to each axis."""

    layout: Layout
    names: Names


_LINK = ("user", "rx_antenna", "transmitter", "antenna")
_CFR = (*_LINK, "time", "subcarrier")
_CIR = (*_LINK, "path", "time")
_PAIR = ("rx_antenna", "antenna")
_SIONNA = (
    Layout("sionna-phy", "Sionna PHY's frequency response", ("realization", *_CFR)),
    Layout("sionna-rt", "Sionna RT's frequency response", _CFR),
    Layout("sionna-rt", "Sionna RT's frequency response in two parts", ("reim", *_CFR)),
)
_DEEPMIMO = (
    Layout("deepmimo-python", "DeepMIMO's OFDM channels", ("user", *_PAIR, "subcarrier")),
    Layout(
        "deepmimo-python",
        "DeepMIMO's OFDM channels over time",
        ("user", *_PAIR, "subcarrier", "time"),
    ),
    Layout("deepmimo-matlab", "DeepMIMO v2 or v3 for MATLAB", (*_PAIR, "subcarrier"), True),
)
_DEEPMIMO_V1 = Layout("deepmimo-v1", "DeepMIMO v1", ("antenna", "subcarrier"), True)
_DEEPMIMO_NR = Layout("deepmimo-5g-nr", "DeepMIMO 5G NR", ("time", *_PAIR, "subcarrier"), True)
_QUADRIGA = Layout("quadriga", "QuaDRiGa's coeff", ("user", "antenna", "path", "time"))
LAYOUTS = (
    *_SIONNA,
    Layout("sionna-phy-cir", "Sionna PHY's impulse response", ("realization", *_CIR)),
    Layout("sionna-rt-cir", "Sionna RT's impulse response", _CIR),
    Layout("sionna-rt-cir", "Sionna RT's impulse response in two parts", ("reim", *_CIR)),
    *_DEEPMIMO,
    _DEEPMIMO_V1,
    _DEEPMIMO_NR,
    Layout("deepmimo-python-cir", "DeepMIMO's impulse responses", ("user", *_PAIR, "path")),
    Layout(
        "deepmimo-python-cir",
        "DeepMIMO's impulse responses over time",
        ("user", *_PAIR, "path", "time"),
    ),
    Layout(
        "matlab-5g", "the 5G Toolbox's OFDM response", ("subcarrier", "time", "user", "antenna")
    ),
    Layout("matlab-5g-cir", "the 5G Toolbox's path gains", ("time", "path", "antenna", "user")),
    _QUADRIGA,
)
PRESETS = tuple(dict.fromkeys(layout.preset for layout in LAYOUTS))
# The first layout is the tool's usual one. Users' scripts rely on which layout is chosen.
TOOLS = {"sionna": _SIONNA, "deepmimo": _DEEPMIMO, "quadriga": (_QUADRIGA,)}

_BASE_STATION_ANTENNAS = 8  # more than a user usually has
_SYMBOLS_IN_A_SLOT = 12  # at least; DeepMIMO 5G NR computes whole slots
_OTHER_END = {
    "user": "transmitter", "transmitter": "user", "rx_antenna": "antenna", "antenna": "rx_antenna",
}  # fmt: skip


def preset_fits(stored: Variable, preset: str) -> list[Fit]:
    """Match the array to a preset. Two fits mean that its cells may be users or realizations."""
    # A preset's later layouts are the more specific, such as a real array in two parts.
    for layout in reversed(LAYOUTS):
        if layout.preset == preset and (fits := _strict_fits(stored, layout)):
            return _distinct(stored, fits)
    return []


def tool_fits(stored: Variable, tool: str, fields: Collection[str]) -> tuple[Fit | None, list[Fit]]:
    """Match the array to a tool's layouts. Return the chosen fit or None, and the alternatives.

    `fields` are the names of the variables in the struct that holds the array.
    """
    fits = [fit for layout in TOOLS[tool] for fit in _loose_fits(stored, layout)]
    usual = [fit for fit in fits if fit.layout == TOOLS[tool][0] and not stored.outer]
    exact = _fit_by_axis_count(stored, fits, usual)
    likely = [fit for fit in exact or fits if _has_base_station(stored, fit)]
    likely = _distinct(stored, likely or usual)
    taken = None
    if len(likely) == 1 and _may_be_downlink(stored.shape, likely[0].names):
        taken = likely[0]
    others = [*likely, *exact]
    is_in_cell = bool(stored.outer) or re.search(r"[{(]\d+[})]", stored.name) is not None
    if usual and not is_in_cell:  # a plain array is never refused if it fits the usual layout
        taken = taken or usual[0]
        others += usual

    may_be_per_user = is_in_cell or taken is None or taken.layout.per_user
    if tool == "deepmimo" and stored.from_matlab and may_be_per_user:
        for fit in _other_deepmimo_versions(stored):
            others.append(fit)
            if _identifies_deepmimo_version(stored, fit, fields):
                taken = fit
    if taken is None:
        return None, _distinct(stored, others)
    return taken, _distinct(stored, [taken, *others])[1:]


def _distinct(stored: Variable, fits: Iterable[Fit]) -> list[Fit]:
    """Drop the fits that give the same channel as an earlier one."""
    by_meaning: dict[Names, Fit] = {}
    for fit in fits:
        by_meaning.setdefault(axis_roles(stored.shape, fit.names), fit)
    return list(by_meaning.values())


def _fit_by_axis_count(stored: Variable, fits: list[Fit], usual: list[Fit]) -> list[Fit]:
    """Return the fit with as many axes as the array, unless MATLAB may have dropped some."""
    exact = [fit for fit in fits if len(fit.layout.names) == len(stored.shape)]
    exact = [fit for fit in exact if not fit.layout.per_user]
    if stored.outer or not exact:
        return []
    fit = exact[-1]  # the tools' output is complex, so prefer a reim axis to a batch axis
    keeps_axes = not stored.from_matlab or (stored.by_scipy and _has_base_station(stored, fit))
    return [fit] if keeps_axes or fit in usual else []


def _other_deepmimo_versions(stored: Variable) -> Iterator[Fit]:
    for fit in _strict_fits(stored, _DEEPMIMO_V1) + _strict_fits(stored, _DEEPMIMO_NR):
        length = dict(zip(fit.names, stored.shape, strict=True))
        lost_its_subcarriers = fit.layout == _DEEPMIMO_NR and "subcarrier" not in length
        if lost_its_subcarriers and length["time"] < _SYMBOLS_IN_A_SLOT:
            continue
        if _has_base_station(stored, fit):
            yield fit


def _identifies_deepmimo_version(stored: Variable, fit: Fit, fields: Collection[str]) -> bool:
    """Whether a cell of users holds what only DeepMIMO v1, or only DeepMIMO 5G NR, writes."""
    if stored.outer != ("user",):
        return False
    if fit.layout == _DEEPMIMO_NR:
        return "subcarrier" in fit.names and stored.shape[1] >= _SYMBOLS_IN_A_SLOT
    # Later versions add fields, such as pathloss.
    return set(fields) == {"channel", "loc"} and stored.shape[1] >= _BASE_STATION_ANTENNAS


def _strict_fits(stored: Variable, layout: Layout) -> list[Fit]:
    """Return the fits in which the array has all the layout's axes, except any MATLAB dropped."""
    count = len(stored.shape)
    fits = []
    for names in _with_stack_axis(stored, layout.names):
        was_cut = stored.from_matlab and "antenna" in names[:count]
        if len(names) == count or (len(names) > count and was_cut):
            fits.append(Fit(layout, names[:count]))
    return fits


def _loose_fits(stored: Variable, layout: Layout) -> Iterator[Fit]:
    """Yield the fits in which the array may also have extra axes of length 1."""
    if layout.per_user and not stored.from_matlab:
        return
    if "reim" in layout.names and len(layout.names) != len(stored.shape):
        return
    for names in _with_stack_axis(stored, layout.names):
        if matched := match_axes(stored.shape, names, stored.from_matlab):
            yield Fit(layout, matched)


def _with_stack_axis(stored: Variable, names: Names) -> Iterator[Names]:
    """Yield a layout's axis names, with a leading axis added if the array is a stack of cells."""
    if "reim" in names and (stored.outer or stored.is_complex or stored.shape[0] != 2):
        return
    if not stored.outer:
        yield names
    elif len(stored.outer) == 1:
        if stored.outer != ("user",):
            yield ("realization", *names)
        if not {"user", "rx_antenna"} <= set(names):  # the array is one user's
            yield ("user", *("rx_antenna" if name == "user" else name for name in names))


def _has_base_station(stored: Variable, fit: Fit) -> bool:
    """Whether either end could be a base station, which needs several antennas to precode."""
    receiving = dict(zip(fit.names, stored.shape, strict=True)).get("rx_antenna", 1)
    may_be_uplink = receiving >= _BASE_STATION_ANTENNAS and not fit.layout.per_user
    return merged_shape(stored.shape, fit.names)[2] > 1 or may_be_uplink


def as_uplink(shape: tuple[int, ...], names: Names) -> Names | None:
    """Swap the transmit and receive axes if the receiver looks like the base station, else None."""
    length = dict(zip(names, shape, strict=True))
    receiving, sending = length.get("rx_antenna", 1), length["antenna"]
    # Many small transmitters serving users with a few antennas each are a downlink too.
    in_all = sending * length.get("transmitter", 1)
    if receiving <= sending or receiving < min(_BASE_STATION_ANTENNAS, in_all):
        return None
    if "transmitter" not in names:  # each "user" is then a base station's link to one sender
        return tuple(name if name == "user" else _OTHER_END.get(name, name) for name in names)
    return tuple(_OTHER_END.get(name, name) for name in names)


def _may_be_downlink(shape: tuple[int, ...], names: Names) -> bool:
    """Whether the receivers could be users.

    They could if they are small, or if there are several and none has more antennas than all the
    transmitters together.
    """
    length = dict(zip(names, shape, strict=True))
    receiving, in_all = length.get("rx_antenna", 1), merged_shape(shape, names)[2]
    if as_uplink(shape, names) is None or receiving < _BASE_STATION_ANTENNAS:
        return True
    return length.get("user", 1) > 1 and receiving <= in_all
