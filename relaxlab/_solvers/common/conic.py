"""What the relaxations share: their scaling, and the reading of a back end's answer."""

from typing import NamedTuple

import numpy as np

from ..._base.checks import Array
from ..._problems.flat import Problem


class Scaled(NamedTuple):
    """The real form with H divided by its rms entry. That keeps every objective value."""

    A: Array
    b: Array
    c: float
    rms: float

    def units(self) -> Array:
        """What takes the SDR's X back to the problem's own units, entry by entry."""
        each = np.array([1 / self.rms] * self.A.shape[1] + [1.0])
        return np.outer(each, each)


def scaled(problem: Problem) -> Scaled:
    A, b = problem.real_form()
    gain = problem._operator.gain
    return Scaled(A / np.sqrt(gain), b, problem.c / gain, gain**0.5)


def scaled_for_noise(form: Scaled) -> Scaled:
    """Divide H further, until c is at most 1.

    At low SNR v is tiny beside the 1 in the SDR's X. With cuts, back ends then stall or go wrong.
    """
    factor = max(steady(form.c), 1.0) ** 0.5
    return Scaled(form.A / factor, form.b, form.c / factor**2, form.rms * factor)


def steady(c: float) -> float:
    """c to 12 digits, so that the rounding of an SNR in dB cannot steer the back end."""
    return float(f"{c:.11e}")


def silence_dead(A: Array, v: Array) -> Array:
    """A dead antenna's entry is the back end's noise. As zero, it always rounds the same way."""
    return np.where(A.any(axis=0), v, 0.0)


def value_or(value: Array | None, fallback: Array) -> Array:
    """A back end that is stopped very early may leave no point at all."""
    return fallback if value is None or not np.isfinite(value).all() else np.asarray(value)
