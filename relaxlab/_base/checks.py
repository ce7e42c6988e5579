"""Checks of plain values. Each returns the value in its normal form or raises an InputError."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]


def number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}, but it must be a finite number.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise InputError(f"{name} is {value}, but it must be positive: give a number above 0.")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if number(name, value) < 0:
        raise InputError(f"{name} is {value}, but it must be 0 or more.")
    return float(value)


def whole(name: str, value: Any, least: int = 0) -> int:
    integral = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or not least <= int(value) < 2**63:
        raise InputError(f"{name} is {value!r}, but it must be a whole number, {least} or more.")
    return int(value)


def count(name: str, value: Any) -> int:
    return whole(name, value, least=1)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}, but it must be true or false.")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[Any]) -> Any:
    """The choice that equals `value`, whatever its case."""
    if isinstance(value, str | Real):
        for choice in choices:
            if value == choice or str(value).lower() == choice:
                return choice
    raise InputError(f"Unknown {name} {value!r}: {suggest(str(value), choices)}")


def suggest(typed: str, choices: Collection[Any]) -> str:
    """The end of a sentence about a word that is not among `choices`."""
    words = [str(choice) for choice in choices]
    close = difflib.get_close_matches(typed.lower(), words, n=1)
    return f"use {f'{close[0]!r} or another' if close else 'one'} of {', '.join(words)}."


def numbers(name: str, value: Any, dtype: type = np.complex128) -> Array:
    """`value` as a C-ordered array, which may share its memory."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array: make its rows equally long.") from error
    if array.dtype.kind not in ("iufc" if dtype is np.complex128 else "iuf"):
        wanted = "numbers" if dtype is np.complex128 else "real numbers"
        raise InputError(f"{name} holds values of type {array.dtype}: pass an array of {wanted}.")
    return np.asarray(array, dtype=dtype, order="C")


def finite(name: str, array: Array) -> Array:
    if not np.isfinite(array).all():
        place = ", ".join(str(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise InputError(f"{name}[{place}] is NaN or infinite: remove or replace that entry.")
    return array


# A solver's option that is annotated with one of these is checked before anything runs.
Positive = Annotated[float, positive]
NonNegative = Annotated[float, non_negative]
Count = Annotated[int, count]
Whole = Annotated[int, whole]
Flag = Annotated[bool, flag]
