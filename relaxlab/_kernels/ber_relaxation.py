"""Finds good multipliers for the certificate of `ber_certificate.py`. No bound relies on it.

The best multipliers solve a convex relaxation: the signs may lie in [−1, 1], and Q is replaced by
its convex envelope on each margin's range. This is the exponential method of multipliers for it.
With yᵢ = φ(pᵢ), each sweep of coordinate descent lowers Σ(yᵢ/βᵢ)·exp(−βᵢ(tᵢ − pᵢ)), whose slopes
are the next multipliers. With β = p that is Newton's method. At high SNR a smaller β keeps the
sweeps well conditioned.
"""

import math
from collections import namedtuple

from .ber_certificate import (
    Margins,
    Region,
    column_product,
    intercepts,
    log_bound,
    margin_ranges,
    support,
)
from .gaussian_tail import level_of, log_density, log_tail_sum, scaled_density, scaled_tail, tail
from .jit import Array, entry, inner
from .lanes import WIDTH, load, splat, store, total
from .products import fill

# The relaxed signs, log w, and in arrays of one entry, α and the level.
Point = namedtuple("Point", "x log_w alpha level")

# An entry for each row: the margin's range, the least p that the envelope allows, the margin, the
# multiplier, its value during a sweep, β, and the limit on β.
Work = namedtuple("Work", "lowest highest knee t w slope rate largest_rate")

# The certificate is evaluated up to `checks` times, each after `sweeps` sweeps. The method stops
# early when the bound reaches `cutoff`, or when the relaxed value is below `hopeless` or within
# `tolerance` of the bound. Those three are in logarithms. No βᵢ‖Gᵢ‖₂ passes `stiffness`.
Settings = namedtuple("Settings", "checks sweeps cutoff hopeless tolerance stiffness")

_DAMPING = 0.25  # of the multipliers' steps. With full ones, a few problems never settle.
_LEAST_RATE = 0.5
_LEAST_SHARE = 0.1  # of a multiplier, that balancing leaves
_LEAST_LOG_WEIGHT = -30.0  # a weight this small counts as zero, but can grow again
_NARROW = 1e-4  # a range over which Q is as good as straight
_LARGEST_KNEE = 30.0
_LOG_TOLERANCE = 1e-5  # at high SNR, log B is wanted only to this share of itself


@inner
def _knee(low: float, high: float) -> float:
    """The p at which φ(p) is the steepest slope of Q's convex envelope on [low, high]."""
    if low >= 0:
        return 0.0
    if high - low < _NARROW:
        return min(abs(high), _LARGEST_KNEE)
    # The steepest chord from `low` ends where it is a tangent, or at `high`.
    p, top = min(-0.5 * low, 2.0), tail(low)
    for _ in range(3):
        end = min(p, high)
        slope = (top - tail(end)) / (end - low)
        if not slope > 0:
            return _LARGEST_KNEE
        p = math.sqrt(max(2 * (log_density(0.0) - math.log(slope)), 0.0))
    return p


@inner
def find_margins(margins: Margins, x: Array, alpha: float, t: Array) -> None:
    """t = Gx − αk"""
    for i in range(0, len(t), WIDTH):
        store(t, i, -alpha * load(margins.k, i))
    for j in range(len(x)):
        start = margins.start[j]
        for i in range(0, margins.columns.shape[1], WIDTH):
            store(t, start + i, load(t, start + i) + x[j] * load(margins.columns, (j, i)))


@inner
def _step_multipliers(
    margins: Margins, point: Point, work: Work, share: float, log_w: Array
) -> float:
    """Write log(w·exp(−share·β(t − p))) to `log_w`, less its largest entry, which is returned."""
    square, top = point.level[0] ** 2, -math.inf
    for i in margins.present:
        p, t, knee = math.sqrt(square - 2 * point.log_w[i]), work.t[i], work.knee[i]
        rate = min(0.5 * (p + max(t, knee)), work.largest_rate[i])
        work.rate[i] = min(max(p, _LEAST_RATE), work.largest_rate[i])
        log_w[i] = min(point.log_w[i] - share * rate * (t - p), 0.5 * (square - knee * knee))
        top = max(top, log_w[i])
    for i in margins.present:
        log_w[i] = max(log_w[i] - top, _LEAST_LOG_WEIGHT)
    return top


@inner
def _sweep_signs(margins: Margins, region: Region, x: Array, work: Work) -> None:
    """Take a Newton step in each free sign, and keep the margins and the slopes up to date."""
    for j in range(len(x)):
        if region.signs[j]:
            continue
        pull, start = column_product(margins, j, work.slope), margins.start[j]
        if pull == 0 or x[j] == math.copysign(1.0, pull):
            continue
        curvature = splat(0.0)
        for i in range(0, margins.columns.shape[1], WIDTH):
            entries = load(margins.columns, (j, i))
            curvature += (
                entries * entries * load(work.rate, start + i) * load(work.slope, start + i)
            )
        moved = min(max(x[j] + pull / total(curvature), -1.0), 1.0)
        step, x[j] = moved - x[j], moved
        for i in range(0, margins.columns.shape[1], WIDTH):
            change = step * load(margins.columns, (j, i))
            store(work.t, start + i, load(work.t, start + i) + change)
            half = 0.5 * change * load(work.rate, start + i)
            root = 1.0 - half + 0.5 * half * half  # exp(−half), nearly, and always positive
            store(work.slope, start + i, load(work.slope, start + i) * root * root)


@inner
def _step_alpha(margins: Margins, region: Region, point: Point, work: Work) -> None:
    """Move α to where the slopes of the rising and of the falling terms balance."""
    rising = falling = rising_rate = falling_rate = 1e-100
    for i in margins.present:
        k = margins.k[i]
        if k > 0:
            rising += k * work.slope[i]
            rising_rate += k * k * work.slope[i] * work.rate[i]
        else:
            falling -= k * work.slope[i]
            falling_rate += k * k * work.slope[i] * work.rate[i]
    step = math.log(falling / rising) / (rising_rate / rising + falling_rate / falling)
    moved = min(max(point.alpha[0] + step, region.alphas[0]), region.alphas[1])
    for i in margins.present:
        work.t[i] -= (moved - point.alpha[0]) * margins.k[i]
    point.alpha[0] = moved


@inner
def _sweep(margins: Margins, region: Region, point: Point, work: Work) -> None:
    """One step of the method: the signs, then α, then the multipliers."""
    _step_multipliers(margins, point, work, 1.0, work.slope)
    for i in margins.present:
        work.slope[i] = math.exp(work.slope[i])
    _sweep_signs(margins, region, point.x, work)
    if region.alphas[0] < region.alphas[1]:
        _step_alpha(margins, region, point, work)
    top = _step_multipliers(margins, point, work, _DAMPING, point.log_w)
    point.level[0] = math.sqrt(max(point.level[0] ** 2 - 2 * top, 0.0))


@inner
def _balance(margins: Margins, region: Region, point: Point, w: Array) -> None:
    """Lower the heavier side's multipliers towards kᵀw = 0, at which α's range costs nothing."""
    rising = falling = 1e-100
    for i in margins.present:
        rising += max(margins.k[i], 0.0) * w[i]
        falling -= min(margins.k[i], 0.0) * w[i]
    if point.alpha[0] == region.alphas[0 if rising > falling else 1]:
        return  # α is held by the end of its range
    share = max(min(rising / falling, falling / rising), _LEAST_SHARE)
    for i in margins.present:
        if margins.k[i] * (rising - falling) > 0:
            w[i] *= share
            point.log_w[i] += math.log(share)


@inner
def least_level(margins: Margins, point: Point, work: Work) -> float:
    """The level below which a multiplier would be steeper than its envelope."""
    square = 0.0
    for i in margins.present:
        if work.w[i] > 0:
            square = max(square, work.knee[i] ** 2 + 2 * point.log_w[i])
    return math.sqrt(square)


@inner
def _best_level(margins: Margins, point: Point, work: Work, most: float) -> float:
    """The level at which w gives its best bound: there Σwᵢpᵢ equals the support `most`."""
    least = least_level(margins, point, work)
    level = max(point.level[0], least, _NARROW)
    for _ in range(3):  # Newton's method
        excess, derivative = -most - margins.rounding * abs(most), 0.0
        for i in margins.present:
            p = math.sqrt(level * level - 2 * point.log_w[i])
            excess += work.w[i] * p
            derivative += work.w[i] * level / p
        level = max(level - excess / derivative, least, _NARROW)
    return level


@inner
def _log_relaxed_value(margins: Margins, work: Work) -> float:
    """The logarithm of the sum of the envelopes at t. No multipliers can prove more."""
    level, scaled = level_of(work.t, margins.present), 0.0
    for i in margins.present:
        knee = work.knee[i]
        end = min(knee, work.highest[i])
        scaled += scaled_tail(max(work.t[i], end), level)
        if work.t[i] < end:
            scaled += scaled_density(knee, level) * (end - work.t[i])
    return math.log(scaled) + log_density(level)


@inner
def improve(
    margins: Margins, region: Region, point: Point, work: Work, settings: Settings
) -> tuple[float, float]:
    """Improve the point. Returns the logarithms of the best bound and of the relaxed value."""
    margin_ranges(margins, region, work.lowest, work.highest)
    point.alpha[0] = min(max(point.alpha[0], region.alphas[0]), region.alphas[1])

    # With no multipliers, the bound is ΣQ(U).
    fill(work.w, 0.0)
    level = level_of(work.highest, margins.present)
    best = log_bound(intercepts(margins, work.lowest, work.highest, work.w, level), level)
    value = math.inf
    if best >= settings.cutoff:
        return best, value

    for i in margins.present:
        work.knee[i] = _knee(work.lowest[i], work.highest[i])
        work.largest_rate[i] = settings.stiffness / margins.norms[i]
    find_margins(margins, point.x, point.alpha[0], work.t)
    for _ in range(settings.checks):
        for _ in range(settings.sweeps):
            _sweep(margins, region, point, work)
        for i in margins.present:
            work.w[i] = math.exp(point.log_w[i]) if point.log_w[i] > _LEAST_LOG_WEIGHT else 0.0
        _balance(margins, region, point, work.w)
        most = support(margins, region, work.w)
        level = point.level[0] = _best_level(margins, point, work, most)
        scaled = intercepts(margins, work.lowest, work.highest, work.w, level) - most
        best = max(best, log_bound(scaled, level))
        if best >= settings.cutoff:
            break
        value = min(value, _log_relaxed_value(margins, work))
        if value < max(settings.hopeless, best + settings.tolerance + _LOG_TOLERANCE * abs(best)):
            break
    return best, value


@entry
def solve_region(
    margins: Margins, region: Region, point: Point, work: Work, settings: Settings
) -> tuple[float, float, float]:
    """As `improve`, and also log B at the relaxed point, which no splitting of α can pass."""
    bound, value = improve(margins, region, point, work, settings)
    find_margins(margins, point.x, point.alpha[0], work.t)
    return bound, value, log_tail_sum(work.t, margins.present)
