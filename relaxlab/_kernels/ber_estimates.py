"""The sum of Gaussian tails B = ΣQ(u − αk), in logarithms, and the α that lowers it.

These are accurate to about 1e-8, which is enough to steer a search. No number that a user sees
comes from them. u is padded to whole lanes with `FAR`, and k with zeros.
"""

import math
from typing import Any

from .jit import Array, inlined, inner
from .lanes import WIDTH, if_less, largest, load, splat, total

FAR = 1e100  # beyond any margin, with a square that is still finite

_LEAST_EXPONENT = -40.0
_SQUARINGS = 6
_TAYLOR = tuple(1 / math.factorial(power) for power in range(6, -1, -1))

# For t ≥ 0, Q(t) = exp(−t²/2)·s·p(s) with s = 4/(4 + t), to within 3e-9 of itself. These are the
# coefficients of p, highest power first, from interpolation at the Chebyshev points of [0, 1].
_TAIL = (
    -0.00023661307717427, -0.0090184273434726, 0.05323846586262, -0.10836990328238,
    0.09056184054528, -0.045468625349253, 0.04228308090102, 0.038948006363344, 0.064097769991079,
    0.080989572600601, 0.093503709432304, 0.099735553255669, 0.099735570100358,
)  # fmt: skip


@inlined
def exponential(x: Any) -> Any:
    """exp(x) in each lane, for x up to 20. It never falls below exp(−40), so nothing underflows."""
    small = if_less(x, _LEAST_EXPONENT, _LEAST_EXPONENT, x) * 0.5**_SQUARINGS
    value = splat(0.0)
    for coefficient in _TAYLOR:
        value = value * small + coefficient
    for _ in range(_SQUARINGS):
        value = value * value
    return value


@inlined
def _lowest(x: Any) -> float:
    return -largest(0.0 - x)


@inlined
def _lesser(x: Any, y: Any) -> Any:
    return if_less(x, y, x, y)


@inner
def log_errors(u: Array, k: Array, alpha: float) -> float:
    """log B. The factor exp(−t²/2) of the largest term is taken out of the sum."""
    least = splat(FAR)
    for i in range(0, len(u), WIDTH):
        least = _lesser(least, load(u, i) - alpha * load(k, i))
    shift = max(_lowest(least), 0.0) ** 2 / 2
    terms = splat(0.0)
    for i in range(0, len(u), WIDTH):
        t = load(u, i) - alpha * load(k, i)
        s, p = 4.0 / (4.0 + abs(t)), splat(0.0)
        for coefficient in _TAIL:
            p = p * s + coefficient
        # Rounding can leave this exponent above 0 where t is huge.
        tail = exponential(_lesser(shift - 0.5 * (t * t), 0.0)) * (s * p)
        terms += if_less(t, 0.0, 1.0 - tail, tail)  # with a negative margin, the shift is 0
    return math.log(total(terms)) - shift


@inner
def log_errors_floor(u: Array, k: Array, alpha: float, alpha_is_free: bool) -> float:
    """A quick lower bound on log B, from one margin. If α is free, it holds for every α."""
    shrinking = growing = splat(FAR)
    for i in range(0, len(u), WIDTH):
        position = load(k, i)
        t = load(u, i) - alpha * position
        shrinking = _lesser(shrinking, if_less(position, 0.0, FAR, t))
        growing = _lesser(growing, if_less(0.0, position, FAR, t))
    # A change of α can widen the least margin of one of these two groups, but not of both.
    first, second = _lowest(shrinking), _lowest(growing)
    margin = max(max(first, second) if alpha_is_free else min(first, second), 0.0)
    return -margin * margin / 2 - math.log(2 + math.sqrt(2 * math.pi) * margin)


@inner
def _pull(u: Array, k: Array, alpha: float, side: float) -> tuple[float, float]:
    """log Σ|k|·exp(−t²/2) over the k of the sign `side`, and how fast that changes with α.

    The rate counts each margin as at least 1, which keeps Newton's steps short.
    """
    nearest = splat(FAR)
    for i in range(0, len(u), WIDTH):
        t = load(u, i) - alpha * load(k, i)
        nearest = _lesser(nearest, if_less(0.0, side * load(k, i), abs(t), FAR))
    shift = _lowest(nearest) ** 2 / 2
    pull = rate = splat(0.0)
    for i in range(0, len(u), WIDTH):
        t, size = load(u, i) - alpha * load(k, i), side * load(k, i)
        term = if_less(0.0, size, size * exponential(_lesser(shift - 0.5 * (t * t), 0.0)), 0.0)
        pull += term
        rate += term * size * if_less(t, 1.0, 1.0, t)
    return math.log(total(pull)) - shift, total(rate) / total(pull)


@inner
def better_alpha(u: Array, k: Array, alpha: float) -> float:
    """One step of Newton's method towards ∂B/∂α = 0. k must have entries of both signs.

    It balances the logarithms of the slope's rising and falling parts, which are nearly linear in
    α at any SNR.
    """
    rising, rising_rate = _pull(u, k, alpha, 1.0)
    falling, falling_rate = _pull(u, k, alpha, -1.0)
    stepped = alpha + (falling - rising) / (rising_rate + falling_rate)
    return min(max(stepped, alpha / 2), 2 * alpha)
