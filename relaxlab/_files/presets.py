"""The arrays that channel simulators return, and the ways in which a stored array fits them."""

from collections.abc import Iterator
from dataclasses import dataclass

from relaxlab._files.axes import Names, match, meaning, merged_shape
from relaxlab._files.variable import Variable


@dataclass(frozen=True)
class Layout:
    source: str
    names: Names
    only_in_matlab: bool = False


_SIONNA = ("user", "rx_antenna", "transmitter", "antenna", "time", "subcarrier")
_DEEPMIMO = ("rx_antenna", "antenna", "subcarrier")
_LAYOUTS = {
    "sionna": (
        Layout("Sionna PHY's frequency response", ("realization", *_SIONNA)),
        Layout("Sionna RT's frequency response", _SIONNA),
        Layout("Sionna RT's frequency response in two parts", ("reim", *_SIONNA)),
    ),
    "deepmimo": (
        Layout("DeepMIMO's OFDM channels", ("user", *_DEEPMIMO)),
        Layout("DeepMIMO's OFDM channels over time", ("user", *_DEEPMIMO, "time")),
        Layout("the OFDM channel of DeepMIMO for MATLAB", _DEEPMIMO, only_in_matlab=True),
    ),
    "quadriga": (Layout("QuaDRiGa's coeff", ("user", "antenna", "path", "time")),),
}
_BASE_STATION_ANTENNAS = 8  # more than a user has
_OTHER_END = {
    "user": "transmitter", "transmitter": "user", "rx_antenna": "antenna", "antenna": "rx_antenna",
}  # fmt: skip


def preset_readings(stored: Variable, preset: str) -> list[Layout]:
    """Each different channel that the preset can make of the array, with a name for each axis."""
    shape = stored.shape
    fits = [
        (layout, names)
        for layout in _layouts(stored, preset)
        if _allows_parts(stored, layout.names)
        and (names := match(shape, layout.names, stored.from_matlab))
    ]
    # Python keeps every axis, so their number tells the layouts apart. MATLAB drops the last
    # ones if they have length 1, and then a longer layout may be meant.
    exact = [fit for fit in fits if len(fit[0].names) == len(shape) and not fit[0].only_in_matlab]
    exact = exact[-1:]  # these tools give complex numbers, so two parts win over a batch
    keeps_axes = stored.by_scipy and exact and not _lacks_an_array(shape, *exact[0])
    is_usual = exact and exact[0][0] == _LAYOUTS[preset][0]  # the same if axes were dropped
    if exact and (is_usual or keeps_axes or not stored.from_matlab) and not stored.outer:
        fits = exact
    usual = [fit for fit in fits if fit[0] == _LAYOUTS[preset][0]]
    fits = [fit for fit in fits if not _lacks_an_array(shape, *fit)] or usual
    readings: dict[Names, Layout] = {}
    for layout, names in fits:
        readings.setdefault(meaning(shape, names), Layout(layout.source, names))
    return list(readings.values())


def _lacks_an_array(shape: tuple[int, ...], layout: Layout, names: Names) -> bool:
    """Whether neither end could be a base station. One antenna is nothing to precode with."""
    receiving = dict(zip(names, shape, strict=True)).get("rx_antenna", 1)
    may_be_uplink = receiving >= _BASE_STATION_ANTENNAS and not layout.only_in_matlab
    return merged_shape(shape, names)[2] == 1 and not may_be_uplink


def _allows_parts(stored: Variable, names: Names) -> bool:
    return "reim" not in names or (
        not stored.is_complex and stored.shape[0] == 2 and len(names) == len(stored.shape)
    )


def _layouts(stored: Variable, preset: str) -> Iterator[Layout]:
    for layout in _LAYOUTS[preset]:
        names = layout.names
        if layout.only_in_matlab and not stored.from_matlab:
            continue
        if not stored.outer:
            yield layout
        elif len(stored.outer) == 1 and "reim" not in names:
            if stored.outer != ("user",):
                yield Layout(layout.source, ("realization", *names))
            if not {"user", "rx_antenna"} <= set(names):  # the array is one user's
                own = ("rx_antenna" if name == "user" else name for name in names)
                yield Layout(layout.source, ("user", *own))


def as_uplink(shape: tuple[int, ...], names: Names) -> Names | None:
    """The names with the two ends swapped, if the receiver looks like the base station."""
    length = dict(zip(names, shape, strict=True))
    receiving, sending = length.get("rx_antenna", 1), length["antenna"]
    # Many small transmitters serving users with a few antennas each are a downlink too.
    in_all = sending * length.get("transmitter", 1)
    if receiving <= sending or receiving < min(_BASE_STATION_ANTENNAS, in_all):
        return None
    if "transmitter" not in names:  # each "user" is then a base station's link to one sender
        return tuple(name if name == "user" else _OTHER_END.get(name, name) for name in names)
    return tuple(_OTHER_END.get(name, name) for name in names)


def may_be_downlink(shape: tuple[int, ...], names: Names) -> bool:
    """Whether receivers could be users: small, or several and none larger than all that sends."""
    length = dict(zip(names, shape, strict=True))
    receiving, in_all = length.get("rx_antenna", 1), merged_shape(shape, names)[2]
    return receiving < _BASE_STATION_ANTENNAS or (length.get("user", 1) > 1 and receiving <= in_all)
