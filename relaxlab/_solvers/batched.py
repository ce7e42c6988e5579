"""A user's solver that takes many problems at once: what it is given, and what it may return."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, numbers, plain_array
from .._base.errors import InputError
from .._problems.base import BaseProblem
from .._problems.solution import Outcome

_NUMBERS = ("rho", "status", "iterations", "claimed_bound")


class Problems:
    """N problems of one kind and size, on the same DACs. `register` lists the attributes."""

    def __init__(self, problems: Sequence[BaseProblem]) -> None:
        self._problems = problems
        first = problems[0]
        self.H = np.array([problem.H for problem in problems])
        symbols = np.array([problem.S for problem in problems])
        self.S = symbols.reshape(len(problems), *first._spec.symbols_shape)
        self.snr_db = np.array([problem.snr_db for problem in problems])
        self.noise_variance = np.array([problem.noise_variance for problem in problems])
        self.c = np.array([problem.c for problem in problems])
        self.antennas, self.users = first.antennas, first.users
        self.kappa, self.power = first.kappa, first.power
        self.bits, self.phase_bits = first.bits, first.phase_bits
        self.modulation = first.modulation

    def __len__(self) -> int:
        return len(self._problems)

    def __getitem__(self, i: int) -> BaseProblem:
        return self._problems[i]

    def __iter__(self) -> Iterator[BaseProblem]:
        return iter(self._problems)

    def __repr__(self) -> str:
        return f"{len(self)} problems of {self.antennas} antennas × {self.users} users"

    def quantize(self, x: ArrayLike) -> Array:
        """Round a signal for each problem to the nearest DAC output."""
        return self._problems[0]._alphabet.quantize(self._signals("x", x))

    def _signals(self, name: str, x: Any) -> Array:
        """x as an array with a signal for each problem. One problem may have lost its axis."""
        x, shape = numbers(name, x), self._problems[0]._spec.output_shape
        wanted = (len(self), *shape)
        if x.shape != wanted and not (len(self) == 1 and x.shape == shape):
            cure = "give a row for each problem, and no other axis"
            raise InputError(
                f"In a batch of {len(self)}, {name} has shape {x.shape}, but it must be {wanted}: "
                f"{'transpose it' if x.shape == wanted[::-1] else cure}."
            )
        return x.reshape(wanted)


def as_arrays(name: str, problems: Problems, returned: Any) -> Outcome:
    """What the solver returned, with z in NumPy. That waits for a GPU, so it is timed too."""
    if returned is None or isinstance(returned, tuple):
        raise InputError(f"{name} returned no array: return z, or Outcome(z, rho=…).")
    outcome = returned if isinstance(returned, Outcome) else Outcome(returned)
    return replace(outcome, z=problems._signals(f"the z from {name}", outcome.z))


def outcome_for_each(name: str, problems: Problems, outcome: Outcome) -> list[Outcome]:
    """Split an outcome whose fields have a row for each problem, or one value for all."""
    count = len(problems)

    def each(field: str, value: Any) -> list[Any]:
        values = plain_array(value)
        if values.shape not in ((), (count,), (count, 1)):
            raise InputError(
                f"The {field} from {name} has shape {values.shape}: give one value for each of "
                f"the {count} problems, or one for all."
            )
        return list(np.broadcast_to(values.ravel(), count).tolist())

    columns: dict[str, Any] = {field: each(field, getattr(outcome, field)) for field in _NUMBERS}
    columns["z"] = outcome.z
    if outcome.relaxed is not None:
        columns["relaxed"] = problems._signals(f"the relaxed from {name}", outcome.relaxed)
    if outcome.trace is not None:
        if not isinstance(outcome.trace, list) or len(outcome.trace) != count:
            raise InputError(f"The trace from {name} must be a list, with one for each problem.")
        columns["trace"] = outcome.trace
    if isinstance(outcome.details, Mapping):
        details = {key: each(key, value) for key, value in outcome.details.items()}
        columns["details"] = [{key: details[key][i] for key in details} for i in range(count)]
    return [
        replace(outcome, **{field: values[i] for field, values in columns.items()})
        for i in range(count)
    ]
