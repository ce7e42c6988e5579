"""ADMM's `penalty`: a rule's name, or λ as a number, a list, a function of k or a 2-D array."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np

from .._base.checks import Array, finite, numbers, one_of, positive
from .._base.errors import InputError

NAMED = ("paper", "tight", "column", "authors")
GROWTH = 1.15
ITERATIONS, AUTHORS_ITERATIONS = 5000, 500
_LARGEST_PENALTY = 1e100
_PROBES = np.geomspace(1, 1e7, 170).astype(int).tolist()  # iterations ahead, 10% apart


def _is_row(item: Any) -> bool:
    return isinstance(item, list | tuple) or np.ndim(item) > 0


def check_penalty(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return one_of(f"{name} (a positive number also works)", value, NAMED)
    if callable(value):
        return value
    if not isinstance(value, list | tuple | range) and np.ndim(value) == 0:
        return positive(name, value)
    if isinstance(value, list | tuple | range) and not any(map(_is_row, value)):
        # One by one, since NumPy takes no whole number as large as 2**70.
        value = [positive(f"{name}[{k}]", lam) for k, lam in enumerate(value)]
    values = finite(name, numbers(name, value, np.float64))
    if values.size == 0:
        raise InputError(f"{name} is an empty schedule: give λ for at least one iteration.")
    if values.ndim > 2:
        raise InputError(
            f"{name} has shape {values.shape}: give one schedule, or a row for each problem."
        )
    if values.min() <= 0:
        place = np.argwhere(values <= 0)[0]
        positive(f"{name}{place.tolist()}", values[tuple(place)])  # which raises
    return values.tolist() if values.ndim == 1 else values.copy()


Penalty = Annotated[str | float | Sequence[float] | Array | Callable[[int], float], check_penalty]


def tabulate(penalty: Any, iterations: int) -> Array:
    """A penalty that is no rule's name, as rows of λ for k = 1, 2, … The last λ then stays."""
    if not callable(penalty):
        return np.array(penalty, dtype=float, ndmin=2, order="C")
    values: list[float] = []
    while len(values) < iterations and (not values or values[-1] < _LARGEST_PENALTY):
        try:
            values.append(positive(f"penalty({len(values) + 1})", penalty(len(values) + 1)))
        except OverflowError:  # as in min(2.0**k, 500), long after it has settled
            if not values:
                raise
            break
    return np.array([values])


def changes_after(penalty: Callable[[int], float], iteration: int) -> bool:
    """Whether a function of k is seen to change later on, or cannot say."""
    last = penalty(iteration)
    try:
        return any(penalty(iteration + ahead) != last for ahead in _PROBES)
    except OverflowError:  # as in `tabulate`
        return False
    except Exception:  # it may look λ up in a list, which the run itself never passes the end of
        return True
