"""Calls a user's measure, and checks that it gave a number for each name and instance."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._base.checks import Array, plain_array
from .._base.errors import CompilerDisabledError, InputError
from .._problems.solution import Batch
from .imports import name_of
from .instances import Instances
from .study import Batched


class MeasureError(Exception):
    """Its text names the measure, so that the failure is not blamed on the solver."""


def measure_name(measure: Callable[..., Any]) -> str:
    return name_of(measure.function if isinstance(measure, Batched) else measure)


def users_columns(
    measure: Callable[..., Any], instances: Instances, batch: Batch
) -> dict[str, Array]:
    """A measure sees the true channel, also where the solver saw an estimate."""
    name = measure_name(measure)
    try:
        if isinstance(measure, Batched):
            return _checked(name, measure(instances.true, batch), (len(batch),))
        pairs = zip(instances.true, instances.solutions(batch), strict=True)
        rows = [_checked(name, measure(problem, solution), ()) for problem, solution in pairs]
    except CompilerDisabledError:
        raise
    except (Exception, SystemExit) as error:
        raise MeasureError(f"The measure {name}: {type(error).__name__}: {error}") from error
    names = dict.fromkeys(column for row in rows for column in row)
    return {column: np.array([row.get(column, np.nan) for row in rows]) for column in names}


def _checked(measure: str, returned: Any, shape: tuple[int, ...]) -> dict[str, Array]:
    """A lone number takes the measure's name."""
    columns = {}
    for name, value in (returned if isinstance(returned, Mapping) else {measure: returned}).items():
        array = plain_array(value)
        if array.dtype.kind not in "biuf":
            kind = "complex" if array.dtype.kind == "c" else f"a {type(value).__name__}"
            raise InputError(f"{name} is {kind}: return a dict of real numbers.")
        if array.shape != shape and not array.size == np.prod(shape) == 1:
            raise InputError(f"{name} has shape {array.shape}: give one number for each instance.")
        if np.isnan(array).any():
            raise InputError(f"{name} is NaN: leave it out of the dict where it has no value.")
        columns[str(name)] = array.reshape(shape).astype(float)
    return columns
