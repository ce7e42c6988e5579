"""The Gaussian tail Q and density φ, in forms that do not underflow.

Each has a relative error below 1e-12.
"""

import math

from .jit import Array, inner

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_SERIES_FROM = 25.0  # from here on, the first term that the series leaves out is below 2e-13
_LARGEST_EXPONENT = 400.0


@inner
def tail(t: float) -> float:
    """Q(t)"""
    return 0.5 * math.erfc(t * math.sqrt(0.5))


@inner
def log_density(t: float) -> float:
    """log φ(t)"""
    return -0.5 * t * t - math.log(_ROOT_TWO_PI)


@inner
def mills_ratio(t: float) -> float:
    """Q(t)/φ(t), for t ≥ 0."""
    if t < _SERIES_FROM:
        return tail(t) * _ROOT_TWO_PI * math.exp(0.5 * t * t)
    s = 1 / (t * t)
    return (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s * (1 - 9 * s))))) / t


@inner
def scaled_tail(t: float, level: float) -> float:
    """Q(t)/φ(level), or less where that is near to overflowing."""
    if t < _SERIES_FROM and level < _SERIES_FROM:
        return tail(t) * _ROOT_TWO_PI * math.exp(0.5 * level * level)
    if t < 0:
        return tail(t) * _ROOT_TWO_PI * math.exp(min(0.5 * level * level, _LARGEST_EXPONENT))
    return mills_ratio(t) * math.exp(min(0.5 * (level - t) * (level + t), _LARGEST_EXPONENT))


@inner
def scaled_density(t: float, level: float) -> float:
    """φ(t)/φ(level)"""
    return math.exp(0.5 * (level - t) * (level + t))


@inner
def level_of(t: Array, rows: Array) -> float:
    """A level at which the largest of the given rows' scaled tails is of a moderate size."""
    level = math.inf
    for i in rows:
        level = min(level, max(t[i], 0.0))
    return level


@inner
def log_tail_sum(t: Array, rows: Array) -> float:
    """log ΣQ(tᵢ) over the given rows."""
    level, scaled = level_of(t, rows), 0.0
    for i in rows:
        scaled += scaled_tail(t[i], level)
    return math.log(scaled) + log_density(level)
