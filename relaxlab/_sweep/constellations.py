"""How a run records the points of a user's constellations, and notices that they have changed.

A record is the points as one text, which is cheap for pandas to copy with a table's `attrs`.
"""

from collections.abc import Iterable

import numpy as np

from .._base.errors import InputError
from .._link.modulation import is_builtin_constellation, registered_constellations

_ROUNDING = 1e-12  # another machine's sines and cosines may differ in their last digits


def constellation_records(modulations: Iterable[str]) -> dict[str, str]:
    """The record of each of these modulations that the user has registered."""
    registered = registered_constellations()
    return {
        name: " ".join(f"{point.real}{point.imag:+}j" for point in registered[name].tolist())
        for name in dict.fromkeys(modulations)
        if name in registered
    }


def same_points(first_record: str, second_record: str) -> bool:
    first, second = (np.array(each.split(), complex) for each in (first_record, second_record))
    return len(first) == len(second) and bool(abs(first - second).max() <= _ROUNDING)


def require_points_of_run(modulation: str, record: str | None) -> None:
    """Raise unless a row's constellation is at hand. A joined table has lost its `record`."""
    if is_builtin_constellation(modulation):
        return
    current = constellation_records([modulation]).get(modulation)
    if current is None or (record is not None and not same_points(record, current)):
        state = "is not registered" if current is None else "differs from that run's"
        raise InputError(
            f"The constellation {modulation} {state}: pass the run's points to "
            "register_constellation, on the command line in --import FILE.py."
        )
