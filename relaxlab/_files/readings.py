"""Deciding which stored axis is which, and what to tell the user when that is in doubt."""

from collections.abc import Sequence

from relaxlab._base.errors import InputError
from relaxlab._files.axes import PRESETS, UNNAMED, Names, match, merged_shape, sizes_text
from relaxlab._files.presets import as_uplink, may_be_downlink, preset_readings
from relaxlab._files.variable import Variable
from relaxlab._files.wording import option, shape_text

_HOW = (
    "name each axis in order, as axes (--axes), from realization, user, rx_antenna, antenna, "
    "transmitter, subcarrier, time, path, tap and reim"
)


def name_axes(stored: Variable, given: Names | str | None, place: str) -> tuple[Names, list[str]]:
    """A name for each stored axis, and notes on what was assumed."""
    shape = stored.shape
    found = f"{place} is {shape_text(shape)}"
    if not shape or 0 in shape:
        raise InputError(f"{found}, which holds no channel: save a users × antennas array.")
    if stored.outer:
        found += f" ({stored.type_name}, whose elements come first)"
    if given is None:
        return _by_default(stored, found)
    if isinstance(given, str):
        return _by_preset(stored, given, found)

    names = _of_stack(stored, given, found) if stored.outer else None
    names = names or match(shape, given, stored.from_matlab)
    if names is None or "antenna" in names[: len(stored.outer)]:
        raise InputError(
            f"{found}, which does not fit in exactly one way the axes that were named "
            f"({', '.join(given)}): {_advice(stored)}."
        )
    if "reim" in names and (stored.is_complex or shape[names.index("reim")] != 2):
        fault = "is complex already" if stored.is_complex else "that axis does not have length 2"
        raise InputError(f"{found} and axes names reim, but {fault}: {_advice(stored)}.")
    return names, []


def _by_default(stored: Variable, found: str) -> tuple[Names, list[str]]:
    shape, outer = stored.shape, stored.outer
    if len(shape) == 2:
        note = f"rows taken as users: if not, pass {option('axes', 'antenna,user')}"
        return ("user", "antenna"), [note]
    if len(outer) == 1 and outer[0] and len(shape) == 3:
        if outer[0] != "user":
            names = (outer[0], "user", "antenna")
        else:
            names = (
                ("user", "antenna", UNNAMED) if shape[2] == 1 else ("user", "rx_antenna", "antenna")
            )
        return names, [f"each element taken as a {outer[0]}"]
    raise InputError(f"{found}, and nothing says which axis is which: {_advice(stored)}.")


def _by_preset(stored: Variable, preset: str, found: str) -> tuple[Names, list[str]]:
    shape, readings = stored.shape, preset_readings(stored, preset)
    if not readings:
        raise InputError(f"{found}, which does not fit the {preset} preset: {_advice(stored)}.")
    if len(readings) > 1:
        offers = (f"{_offer(shape, each.names)}, as {each.source}" for each in readings)
        raise InputError(
            f"{found}, which fits the {preset} preset in more than one way: "
            f"pass {'; or '.join(offers)}."
        )
    names, notes = readings[0].names, [f"taken as {readings[0].source}"]
    if uplink := as_uplink(shape, names):
        doubt = (
            "looks like an uplink, as a receiver has more antennas than a transmitter: "
            f"pass {_offer(shape, uplink)}"
        )
        if not may_be_downlink(shape, names):
            raise InputError(
                f"{found}, which {doubt}. If it is a downlink, name its axes as they stand "
                f"({', '.join(name for name in names if name != UNNAMED)})."
            )
        notes.append(f"read as a downlink, though it {doubt}")
    _, users, antennas = merged_shape(shape, names)
    if preset == "quadriga" and users > antennas and not stored.outer:
        notes.append("more users than antennas: for an uplink, name the axes with antenna first")
    return names, notes


def _of_stack(stored: Variable, given: Names, found: str) -> Names | None:
    """The names for a stack of cells, if `given` describes one cell and not the whole stack."""
    role, inner = stored.outer[0], stored.shape[1:]
    if len(stored.outer) > 1 or (role == "user" and "user" in given):
        return None
    whole = match(stored.shape, given, from_matlab=True)
    each = match(inner, given, from_matlab=True)
    if each is None or (not role and (whole or "user" not in given)):
        return None
    names = (role or "realization", *each)
    if whole is None or whole[0] == "antenna":
        return names
    if given[-1] == "realization" != given[0]:  # as if the cells were joined by cat(3, ...)
        other = tuple("time" if name == "realization" else name for name in whole)
        raise InputError(
            f"{found}, so the axes can be meant in two ways: pass "
            f"{_offer(stored.shape, names)}; or {_offer(stored.shape, other)}."
        )
    return None


def _offer(shape: tuple[int, ...], names: Sequence[str], preset: str | None = None) -> str:
    """An option to paste, with what it would mean, since only the user can know if it is right."""
    axes = preset or ",".join(name for name in names if name != UNNAMED)
    sizes = merged_shape(shape, names)
    text = f"{option('axes', axes)} if it holds {sizes_text(sizes)}"
    if "user" in names and sizes[1] == sizes[2]:  # the sizes cannot show the order
        text += (
            f" with {'users' if names.index('user') < names.index('antenna') else 'antennas'} first"
        )
    return text


def _advice(stored: Variable) -> str:
    offers = _tool_offers(stored) or [_offer(stored.shape, names) for names in _guesses(stored)]
    pick = ", or pick one element by its index in the variable's name" if stored.outer else ""
    if not offers:
        return f"{_HOW}, or name the tool that wrote it ({', '.join(PRESETS)}){pick}"
    return f"pass {'; or '.join(offers)}. Otherwise {_HOW}{pick}"


def _tool_offers(stored: Variable) -> list[str]:
    """Presets for which the array shows a sign. Four axes alone are none: anything has those."""
    shape, offers = stored.shape, []
    signs = {
        "sionna": len(shape) - len(stored.outer) > 5,
        "deepmimo": "deepmimo" in stored.name.lower()
        or (stored.is_complex and len(shape) in (4, 5) and shape[1] == 1 < shape[0]),
        "quadriga": stored.name.endswith("coeff"),
    }
    for preset in (preset for preset in PRESETS if signs[preset]):
        readings = preset_readings(stored, preset)
        for reading in readings:
            uplink = as_uplink(shape, reading.names)
            name = preset if len(readings) == 1 and not uplink else None
            source = f"{reading.source}{' of an uplink' if uplink else ''}"
            offers.append(f"{_offer(shape, uplink or reading.names, name)}, as {source}")
    return offers


def _guesses(stored: Variable) -> list[Names]:
    """The customary orders that suit the lengths. There is no custom for more than three axes."""
    shape = stored.shape
    long = [axis for axis, length in enumerate(shape) if length > 1] or [0]
    fixed = {}
    if not stored.is_complex and len(long) > 2:
        halves = [axis for axis in long if shape[axis] == 2 and axis >= len(stored.outer)]
        if len(halves) > 1:
            return []
        fixed = dict.fromkeys(halves, "reim")
    free = [axis for axis in long if axis not in fixed]
    lengths = [shape[axis] for axis in free]
    orders: list[Names] = []
    if stored.outer:
        if len(stored.outer) == 1 and free[0] == 0 and len(free) in (2, 3):
            by_user = ("user", "rx_antenna")[: len(free) - 1]
            by_realization = ("realization", "user")[: len(free) - 1]
            orders = [(*by_user, "antenna")]
            orders += [(*by_realization, "antenna")] if stored.outer != ("user",) else []
    elif len(free) == 1:
        orders = [("antenna",)]
    elif len(free) == 2:
        orders = _matrix_orders(*lengths)
    elif len(free) == 3:
        first = [("realization", *order) for order in _matrix_orders(*lengths[1:])]
        last = [(*order, "realization") for order in _matrix_orders(*lengths[:2])]
        if lengths[0] == max(lengths):
            orders = first
        elif lengths[2] == max(lengths) and stored.from_matlab:
            orders = last + first
        else:
            orders = first + last
    named = [fixed | dict(zip(free, order, strict=True)) for order in orders]
    return [tuple(names.get(axis, UNNAMED) for axis in range(len(shape))) for names in named]


def _matrix_orders(rows: int, columns: int) -> list[Names]:
    """Users are usually fewer than antennas."""
    upright: list[Names] = [("user", "antenna")] if rows <= columns else []
    return upright + ([("antenna", "user")] if rows >= columns else [])
