"""Checks of plain values. Each returns the value in its normal form or raises an InputError."""

import difflib
import functools
import inspect
import math
from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def plain_array(value: Any) -> Array:
    """np.asarray, also of torch tensors that are conjugated, negated or need gradients."""
    if callable(getattr(value, "detach", None)):
        for method in ("detach", "cpu", "resolve_conj", "resolve_neg"):
            value = getattr(value, method)() if hasattr(value, method) else value
    try:
        return np.asarray(value)
    except RuntimeError:  # torch's refusal, here of a tensor inside a list
        if not isinstance(value, list | tuple):
            raise
        return np.asarray([plain_array(item) for item in value])


def scalar(value: Any) -> Any:
    """The Python value in a 0-d array or tensor. Anything else is returned as it is."""
    if getattr(value, "ndim", None) != 0 or value is np.ma.masked:
        return value
    return value.item() if hasattr(value, "item") else plain_array(value).item()


def number(name: str, value: Any) -> float:
    value = scalar(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}, but it must be a finite number.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if (checked := number(name, value)) <= 0:
        raise InputError(f"{name} is {value}, but it must be positive: give a number above 0.")
    return checked


def non_negative(name: str, value: Any) -> float:
    if (checked := number(name, value)) < 0:
        raise InputError(f"{name} is {value}, but it must be 0 or more.")
    return checked


def whole(name: str, value: Any, least: int = 0) -> int:
    value = scalar(value)
    integral = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or not least <= int(value) < 2**63:
        raise InputError(f"{name} is {value!r}, but it must be a whole number, {least} or more.")
    return int(value)


def count(name: str, value: Any) -> int:
    return whole(name, value, least=1)


def flag(name: str, value: Any) -> bool:
    value = scalar(value)
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}, but it must be true or false.")
    return value


def one_of(name: str, value: Any, choices: Collection[Any]) -> Any:
    """The choice that equals `value`, whatever its case."""
    value = scalar(value)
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


def suggesting_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make the TypeError for an unknown keyword name the real ones, as `snr_db` for `snr`."""
    known = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]

    @functools.wraps(function)
    def call(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for keyword in keywords:
            if keyword not in known:
                caller = function.__qualname__.removesuffix(".__init__")
                raise TypeError(f"{caller} has no setting {keyword!r}: {suggest(keyword, known)}")
        return function(*args, **keywords)

    return call


def numbers(name: str, value: Any, dtype: type = np.complex128) -> Array:
    """`value` as a C-ordered array, which may share its memory."""
    try:
        array = plain_array(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array: make its rows equally long.") from error
    if array.dtype.kind not in ("iufc" if dtype is np.complex128 else "iuf"):
        if hasattr(value, "z"):  # a Solution, a Batch or an Outcome
            kind = type(value).__name__
            raise InputError(f"{name} is a whole {kind}, not an array: pass its field .z.")
        wanted = "numbers" if dtype is np.complex128 else "real numbers"
        raise InputError(f"{name} holds values of type {array.dtype}: pass an array of {wanted}.")
    return np.asarray(array, dtype=dtype, order="C")


def finite(name: str, array: Array) -> Array:
    if not np.isfinite(array).all():
        place = ", ".join(str(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise InputError(f"{name}[{place}] is NaN or infinite: remove or replace that entry.")
    return array


def holds_bits(array: Array) -> bool:
    """Whether all its entries are 0 or 1, in any real type."""
    return array.dtype.kind in "biuf" and bool(((array == 0) | (array == 1)).all())


def rows_for(name: str, array: Array, problems: int) -> Array:
    if len(array) not in (1, problems):
        raise InputError(
            f"{name} has {len(array)} rows: give one for each problem, which makes {problems}."
        )
    return array


# A solver's option that is annotated with one of these is checked before anything runs.
Positive = Annotated[float, positive]
NonNegative = Annotated[float, non_negative]
Count = Annotated[int, count]
Whole = Annotated[int, whole]
Flag = Annotated[bool, flag]
