"""Infer which stored axis is which, and suggest values of `axes` when that is ambiguous."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from relaxlab._base.errors import InputError
from relaxlab._files import axes
from relaxlab._files.axes import (
    UNNAMED,
    Axes,
    Names,
    axis_roles,
    match_axes,
    merged_shape,
    sizes_text,
)
from relaxlab._files.containers import axis_from_name, siblings
from relaxlab._files.messages import option_text, shape_text
from relaxlab._files.multipath import broadcast_shape, find_delays
from relaxlab._files.presets import PRESETS, TOOLS, Fit, as_uplink, preset_fits, tool_fits
from relaxlab._files.variable import Variable

_HOW = (
    "name each axis in order, as axes (--axes), from realization, user, rx_antenna, antenna, "
    "transmitter, subcarrier, time, path, tap and reim"
)
# Common names of the time-domain arrays that have as many axes as a tool's frequency response.
_TIME_DOMAIN_NAME = re.compile(r"(?:^|/)(?:a|h_time|(?:\w*_)?(?:cir|taps))$", re.I)


@dataclass(frozen=True)
class InferredAxes:
    """A name for each stored axis, with the assumptions that were made."""

    names: Names
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()  # assumptions that may well be wrong


@dataclass(frozen=True)
class ArraySource:
    """A stored array and its file, whose other variables may help to interpret it."""

    stored: Variable
    file_name: str
    place: str  # the array's name in messages, such as "H in campus.mat"
    variables: Sequence[Variable] = ()

    def __str__(self) -> str:
        found = f"{self.place} is {shape_text(self.stored.shape)}"
        if self.stored.outer:
            found += f" ({self.stored.type_name}, whose elements come first)"
        return found

    @cached_property
    def delays(self) -> list[Variable]:
        return find_delays(self.variables, self.stored, self.file_name)

    def fields(self) -> list[str]:
        beside = siblings(self.variables, self.stored, self.file_name)
        return [variable.name.rpartition("/")[2] for variable in beside]


def parse_axes(given: Axes) -> Names | str | None:
    """Return the canonical axis names, or the name of a preset or a tool."""
    return axes.parse_axes(given, list(dict.fromkeys([*PRESETS, *TOOLS])))


def infer_axes(source: ArraySource, given: Names | str | None, wideband: bool) -> InferredAxes:
    """Name each stored axis from the parsed `axes` option, or by default if that is None."""
    stored, shape = source.stored, source.stored.shape
    if not shape or 0 in shape:
        raise InputError(f"{source}, which holds no channel: save a users × antennas array.")
    if given is None:
        return _infer_by_default(source)
    if isinstance(given, str):
        return _infer_from_preset(source, given, wideband)

    of_element = _names_for_stack(stored, given, str(source)) if stored.outer else None
    names = of_element or match_axes(shape, given, stored.from_matlab)
    if names is None or "antenna" in names[: len(stored.outer)]:
        raise InputError(
            f"{source}, which does not fit in exactly one way the axes that were named "
            f"({', '.join(given)}): {_axes_advice(source)}."
        )
    if "reim" in names and (stored.is_complex or shape[names.index("reim")] != 2):
        fault = "is complex already" if stored.is_complex else "that axis does not have length 2"
        raise InputError(f"{source} and axes names reim, but {fault}: {_axes_advice(source)}.")
    return InferredAxes(names, [_elements_note(shape, names)] if of_element else [])


def _infer_by_default(source: ArraySource) -> InferredAxes:
    shape, outer = source.stored.shape, source.stored.outer
    if len(shape) == 2:
        note = f"rows taken as users: if not, pass {option_text('axes', 'antenna,user')}"
        return InferredAxes(("user", "antenna"), [note])
    if len(shape) != 3 or len(outer) != 1 or not outer[0]:
        raise InputError(f"{source}, and nothing says which axis is which: {_axes_advice(source)}.")

    names: Names
    if outer[0] != "user":
        names = (outer[0], "user", "antenna")
        remark = _elements_note(shape, names)
        is_doubtful = shape[0] > 1 and axis_from_name(source.stored.name) != outer[0]
    elif 1 in shape[1:]:
        names = ("user", "antenna", UNNAMED) if shape[2] == 1 else ("user", "rx_antenna", "antenna")
        remark = _elements_note(shape, names)
        is_doubtful = False
    else:
        names = ("user", "rx_antenna", "antenna")
        other = _suggest_axes(shape, ("user", "antenna", "subcarrier"))
        remark = f"each element taken as a user, with a row for each of its antennas: pass {other}"
        is_doubtful = True
    if is_doubtful:
        return InferredAxes(names, doubts=[remark])
    return InferredAxes(names, notes=[remark])


def _elements_note(shape: tuple[int, ...], names: Names) -> str:
    """Say how a cell array's elements were interpreted, and how to read them as users instead."""
    remark = f"each element taken as a {names[0]}"
    if names[0] != "realization" or shape[0] == 1 or "rx_antenna" in names:
        return remark
    as_users = ("user", *("rx_antenna" if name == "user" else name for name in names[1:]))
    return f"{remark}: if each is a user, pass {_suggest_axes(shape, as_users)}"


def _infer_from_preset(source: ArraySource, preset: str, wideband: bool) -> InferredAxes:
    stored, shape = source.stored, source.stored.shape
    if preset in TOOLS:
        taken, others = tool_fits(stored, preset, source.fields())
    else:
        fits = preset_fits(stored, preset)
        taken, others = (fits[0], []) if len(fits) == 1 else (None, fits)
    if taken is None and others:
        offers = "; or ".join(
            offer for fit in others for offer in _suggest_link_directions(stored, fit)
        )
        raise InputError(f"{source}, which the {preset} preset leaves in doubt: pass {offers}.")
    if taken is None:
        raise InputError(
            f"{source}, which does not fit the {preset} preset: {_axes_advice(source)}."
        )

    names = taken.names
    notes, doubts = [], []
    if others:
        offers = "; or ".join(_suggest_fit(stored, fit) for fit in others)
        doubts.append(
            f"taken as {taken.layout.source}, which "
            f"{option_text('axes', _axes_value_for(stored, taken))} "
            f"confirms: otherwise pass {offers}"
        )
    else:
        notes.append(f"taken as {taken.layout.source}")
    if preset in TOOLS and "path" not in taken.layout.names:
        domain = _check_time_domain(source, preset, taken, wideband)
        notes += domain.notes
        doubts += domain.doubts
    if uplink := as_uplink(shape, names):
        doubts.append(
            "read as a downlink, though it looks like an uplink, as a receiver has more antennas "
            f"than a transmitter: pass {_suggest_axes(shape, uplink)}. To confirm a downlink, "
            f"name its axes as they stand ({_join_names(names)})"
        )
    _, users, antennas = merged_shape(shape, names)
    if "rx_antenna" not in taken.layout.names and users > antennas and not stored.outer:
        notes.append("more users than antennas: for an uplink, name the axes with the two swapped")
    return InferredAxes(names, notes, doubts)


def _check_time_domain(source: ArraySource, tool: str, taken: Fit, wideband: bool) -> InferredAxes:
    """Flag an array that may be an impulse response and not a frequency response.

    A tool name selects the frequency response, but the impulse response has as many axes.
    """
    stored, names = source.stored, taken.names
    fits = [fit for fit in _path_fits(stored) if fit.layout.preset == f"{taken.layout.preset}-cir"]
    cure = "name its axes, with path or tap among them"
    if fits:
        cure = f"pass {_suggest_fit(stored, fits[0])}, or for taps name its axes"
    is_named_so = _TIME_DOMAIN_NAME.search(stored.name)
    if wideband and is_named_so:
        raise InputError(
            f"{source.place} is named like an impulse response, but {tool} stands for a frequency "
            f"response: {cure}. If it is a frequency response, name its axes "
            f"({_join_names(names)})."
        )
    remark = f"if it is an impulse response, and not a frequency response, {cure}"
    if is_named_so or any(_has_delays(source, fit) for fit in fits):
        return InferredAxes(names, doubts=[remark])
    return InferredAxes(names, notes=[remark] if fits else [])


def _path_fits(stored: Variable) -> list[Fit]:
    """Return the fits of the array to any tool's impulse response with several paths."""
    fits = [fit for preset in PRESETS for fit in preset_fits(stored, preset)]
    return [fit for fit in fits if "path" in axis_roles(stored.shape, fit.names)]


def _has_delays(source: ArraySource, fit: Fit) -> bool:
    """Whether the file holds delays whose shape agrees with this fit's path axis."""
    gains = source.stored.shape
    return any(broadcast_shape(delays.shape, gains, fit.names) for delays in source.delays)


def _names_for_stack(stored: Variable, given: Names, found: str) -> Names | None:
    """Name the axes of stacked cells if `given` describes one cell and not the stack, else None."""
    role, inner = stored.outer[0], stored.shape[1:]
    if len(stored.outer) > 1 or (role == "user" and "user" in given):
        return None
    whole = match_axes(stored.shape, given, from_matlab=True)
    each = match_axes(inner, given, from_matlab=True)
    if each is None or (not role and (whole or "user" not in given)):
        return None
    names = (role or "realization", *each)
    if whole is None or whole[0] == "antenna":
        return names
    if given[-1] == "realization" and given[0] != "realization":
        # The user may be thinking of the cells as joined by cat(3, ...).
        other = tuple("time" if name == "realization" else name for name in whole)
        raise InputError(
            f"{found}, so the axes can be meant in two ways: pass "
            f"{_suggest_axes(stored.shape, names)}; or {_suggest_axes(stored.shape, other)}."
        )
    return None


def _join_names(names: Sequence[str]) -> str:
    return ",".join(name for name in names if name != UNNAMED)


def _axes_value_for(stored: Variable, fit: Fit) -> str:
    """Return the value of `axes` that selects this fit and no other."""
    by_preset = [
        axis_roles(stored.shape, own.names) for own in preset_fits(stored, fit.layout.preset)
    ]
    if by_preset == [axis_roles(stored.shape, fit.names)]:
        return fit.layout.preset
    return _join_names(fit.names)


def _suggest_fit(stored: Variable, fit: Fit) -> str:
    suggestion = _suggest_axes(stored.shape, fit.names, _axes_value_for(stored, fit))
    return f"{suggestion}, as {fit.layout.source}"


def _suggest_link_directions(stored: Variable, fit: Fit) -> list[str]:
    """Suggest reading the array as a downlink, an uplink or both, as its sizes allow."""
    uplink = as_uplink(stored.shape, fit.names)
    if uplink is None:
        return [_suggest_fit(stored, fit)]
    swapped = f"{_suggest_axes(stored.shape, uplink)}, as {fit.layout.source} of an uplink"
    length = dict(zip(fit.names, stored.shape, strict=True))
    _, _, antennas = merged_shape(stored.shape, fit.names)
    if length.get("user", 1) == 1 and length["rx_antenna"] >= antennas:
        return [swapped]  # the one receiver has at least as many antennas as all transmitters
    return [_suggest_fit(stored, fit), swapped]


def _suggest_axes(shape: tuple[int, ...], names: Sequence[str], value: str | None = None) -> str:
    """Format an `axes` option with the sizes that it gives, since only the user can judge them."""
    sizes = merged_shape(shape, names)
    text = f"{option_text('axes', value or _join_names(names))} if it holds {sizes_text(sizes)}"
    if "user" in names and sizes[1] == sizes[2]:  # the sizes cannot show the order
        text += (
            f" with {'users' if names.index('user') < names.index('antenna') else 'antennas'} first"
        )
    return text


def _axes_advice(source: ArraySource) -> str:
    stored = source.stored
    offers = [_suggest_fit(stored, fit) for fit in _path_fits(stored) if _has_delays(source, fit)]
    # The other suggestions would turn paths or taps into realizations.
    if not offers and not _TIME_DOMAIN_NAME.search(stored.name):
        offers = _suggest_presets(source)
        if not offers and not source.delays:
            offers = [_suggest_axes(stored.shape, names) for names in _customary_orders(stored)]
    pick = ", or pick one element by its index in the variable's name" if stored.outer else ""
    if not offers:
        return f"{_HOW}, or name the preset of the tool that wrote it ({', '.join(PRESETS)}){pick}"
    return f"pass {'; or '.join(offers)}. Otherwise {_HOW}{pick}"


def _suggest_presets(source: ArraySource) -> list[str]:
    """Suggest presets that the array's name or shape points to. Four axes alone are too common."""
    stored, shape = source.stored, source.stored.shape
    offers = []
    signs = {
        "sionna": len(shape) - len(stored.outer) > 5,
        "deepmimo": "deepmimo" in stored.name.lower()
        or (stored.is_complex and len(shape) in (4, 5) and shape[1] == 1 and shape[0] > 1),
        "quadriga": stored.name.endswith("coeff"),
    }
    for tool in (tool for tool in TOOLS if signs[tool]):
        taken, others = tool_fits(stored, tool, source.fields())
        if taken:  # a reading with a single user is too unlikely to suggest as well
            others = [taken, *(fit for fit in others if merged_shape(shape, fit.names)[1] > 1)]
        for fit in others:
            if UNNAMED not in fit.names:
                offers += _suggest_link_directions(stored, fit)
    return offers


def _customary_orders(stored: Variable) -> list[Names]:
    """List the common axis orders that suit the shape. There are none for more than three axes."""
    shape = stored.shape
    if stored.outer:
        inner = [length for length in shape[1:] if length > 1]
        if len(stored.outer) > 1 or shape[0] == 1 or len(inner) not in (1, 2):
            return []
        by_user = (*("user", "rx_antenna")[: len(inner)], "antenna")
        by_realization = (*("realization", "user")[: len(inner)], "antenna")
        orders = [by_user] if stored.outer == ("user",) else [by_user, by_realization]
        return [names for order in orders if (names := match_axes(shape, order, from_matlab=True))]
    if len(shape) == 1:
        return [("antenna",)]
    if 1 in shape:  # it may stand for one user as well as for one realization
        return []

    halves = []
    if not stored.is_complex and len(shape) > 2:
        halves = [axis for axis, length in enumerate(shape) if length == 2]
    lengths = [length for axis, length in enumerate(shape) if axis not in halves]
    if len(halves) > 1 or len(lengths) > 3:
        return []
    if len(lengths) == 2:
        orders = _matrix_orders(*lengths)
    else:
        orders = [("realization", *order) for order in _matrix_orders(*lengths[1:])]
        if lengths[0] < max(lengths):
            orders += [(*order, "realization") for order in _matrix_orders(*lengths[:2])]
    if halves:
        return [(*order[: halves[0]], "reim", *order[halves[0] :]) for order in orders]
    return orders


def _matrix_orders(rows: int, columns: int) -> list[Names]:
    """List the plausible orders of a matrix's axes: users are usually fewer than antennas."""
    upright: list[Names] = [("user", "antenna")] if rows <= columns else []
    return upright + ([("antenna", "user")] if rows >= columns else [])
