"""Tabu search over single sign flips on B = ΣQ(t), where t = u − αk and u = Gx.

B costs too much to evaluate for every flip, so flips are ranked by Σwᵢ, where wᵢ is proportional
to exp(−βᵢtᵢ). Flipping j adds wᵢ(exp(2βᵢGᵢⱼxⱼ) − 1) to each term, so one product with a table
ranks all flips. The record is kept by B itself.

The slopes βᵢ are gentler than those of log Q, or no flip could pass through a worse point. To make
up for that, a margin that has been narrow for many steps gets a larger weight.
"""

import math
from collections import namedtuple
from typing import NamedTuple

import numpy as np

from .jit import Array, allocating, entry, inlined, inner
from .lanes import WIDTH, if_less, largest, load, splat, store
from .products import add_multiple, copy, fill, matrix
from .tails import FAR, better_alpha, exponential, log_errors, log_errors_floor
from .twister import seeded, uniform

_PATIENCE = 300  # steps with no record, before a return to the best point
_LARGEST_KICK = 8
_MEMORY_RATE = 0.005  # the latest step's share in the moving average of log w
_MEMORY_GAIN = 1.5  # how much of that average is added to log w
_HIGHEST_AIM = 1.08  # flips are ranked at up to this multiple of the best α
_CERTAIN_ERROR = math.log(0.5)  # a lower log B leaves no margin negative
_LARGEST_EXPONENT = 20.0
_NEWTON_STEPS, _NEWTON_TOLERANCE = 4, 1e-7
_PROGRESS = 1e-12  # a smaller fall of log B, as a share, is rounding


class Margins(NamedTuple):
    """The margins Gx − αk of one symbol vector, and how the ranking weighs them."""

    G: Array
    k: Array
    slopes: Array  # β
    level: float  # the margin at which all rows weigh the same
    alpha_is_free: bool  # then k must have entries of both signs


# Each sign has an entry in the first group of arrays, and each margin in the second. `until` is
# the step at which a sign is free again, and `barred` is infinite for one that changes nothing.
# `columns` is Gᵀ. The ranking needs few digits, so the third group has single precision.
Walk = namedtuple(
    "Walk",
    "x best until barred index scores "
    "u k slopes memory work "
    "table weights sums "
    "columns random",
)  # fmt: skip


@allocating
def _new_walk(margins: Margins, signs: Array, seed: int) -> Walk:
    G = margins.G
    m, n = -(-len(G) // WIDTH) * WIDTH, -(-len(signs) // WIDTH) * WIDTH
    wide, narrow = matrix(6, n), matrix(5, m)
    table = np.zeros((m, n + WIDTH), np.float32)  # the spare lanes spread it over the cache's sets
    walk = Walk(
        wide[0], wide[1], wide[2], wide[3], wide[4], wide[5],
        narrow[0], narrow[1], narrow[2], narrow[3], narrow[4],
        table, np.zeros(m, np.float32), np.zeros(n, np.float32),
        matrix(len(signs), m), seeded(seed),
    )  # fmt: skip
    fill(walk.u, FAR)
    fill(walk.slopes, 1.0)
    fill(walk.barred, np.inf)
    for i in range(len(G)):
        walk.u[i], walk.k[i], walk.slopes[i] = 0.0, margins.k[i], margins.slopes[i]
        for j in range(len(signs)):
            walk.columns[j, i] = G[i, j]
            if G[i, j] != 0:
                walk.barred[j] = 0.0
    for j in range(len(signs)):
        walk.x[j], walk.best[j], walk.index[j] = signs[j], signs[j], j
        add_multiple(walk.u, signs[j], walk.columns[j])
        _tabulate(walk, j)
    copy(walk.barred, walk.until)
    return walk


@inlined
def _below(walk: Walk, limit: int) -> int:
    return int(uniform(walk.random) * limit)


@inner
def _tabulate(walk: Walk, j: int) -> None:
    """Fill column j of the table: the share by which flipping j would change each weight."""
    for i in range(0, len(walk.u), WIDTH):
        power = 2 * walk.x[j] * load(walk.slopes, i) * load(walk.columns, (j, i))
        power = if_less(power, _LARGEST_EXPONENT, power, _LARGEST_EXPONENT)
        store(walk.work, i, exponential(power) - 1.0)
    for i in range(len(walk.u)):
        walk.table[i, j] = walk.work[i]


@inner
def _flip(walk: Walk, j: int) -> None:
    walk.x[j] = -walk.x[j]
    add_multiple(walk.u, 2 * walk.x[j], walk.columns[j])
    _tabulate(walk, j)


@inner
def _weigh(walk: Walk, alpha: float, level: float, rate: float, gives_up: bool) -> None:
    """Update the moving averages at `rate`, and set the weights so that the largest is 1.

    Q levels off below 0, so the weights stop growing there. If the walk `gives_up`, they fall.
    """
    highest = splat(-np.inf)
    for i in range(0, len(walk.u), WIDTH):
        t = load(walk.u, i) - alpha * load(walk.k, i)
        t = abs(t) if gives_up else if_less(t, 0.0, 0.0, t)
        power = load(walk.slopes, i) * (level - t)
        average = (1 - rate) * load(walk.memory, i) + rate * power
        store(walk.memory, i, average)
        power += _MEMORY_GAIN * average
        store(walk.work, i, power)
        highest = if_less(highest, power, power, highest)
    shift = largest(highest)
    for i in range(0, len(walk.u), WIDTH):
        store(walk.work, i, exponential(load(walk.work, i) - shift))
    for i in range(len(walk.u)):
        walk.weights[i] = walk.work[i]


@inner
def _score_flips(walk: Walk) -> None:
    """scores = weights·table, which takes most of a step's time.

    Lanes hold doubles, so this is left to Numba's vectoriser. Eight rows share each pass.
    """
    w, table, sums = walk.weights, walk.table, walk.sums
    for j in range(len(sums)):
        sums[j] = 0
    for i in range(0, len(w), 8):
        w0, w1, w2, w3 = w[i], w[i + 1], w[i + 2], w[i + 3]
        w4, w5, w6, w7 = w[i + 4], w[i + 5], w[i + 6], w[i + 7]
        for j in range(len(sums)):
            first = w0 * table[i, j] + w1 * table[i + 1, j]
            second = w2 * table[i + 2, j] + w3 * table[i + 3, j]
            third = w4 * table[i + 4, j] + w5 * table[i + 5, j]
            fourth = w6 * table[i + 6, j] + w7 * table[i + 7, j]
            sums[j] += (first + second) + (third + fourth)
    for j in range(len(sums)):
        walk.scores[j] = sums[j]


@inner
def _best_free_flip(walk: Walk, step: int) -> int:
    """The free sign with the lowest score, or −1 if none is free."""
    gains, where = splat(-np.inf), splat(-1.0)
    for j in range(0, len(walk.x), WIDTH):
        gain = if_less(step, load(walk.until, j), -np.inf, 0.0 - load(walk.scores, j))
        where = if_less(gains, gain, load(walk.index, j), where)
        gains = if_less(gains, gain, gain, gains)
    return int(largest(if_less(gains, largest(gains), -1.0, where)))


@inner
def _kick(walk: Walk) -> None:
    """Go back to the best point, free every sign, and flip a few at random."""
    n = len(walk.columns)
    for j in range(n):
        if walk.x[j] != walk.best[j]:
            _flip(walk, j)
    copy(walk.barred, walk.until)
    for _ in range(1 + _below(walk, _LARGEST_KICK)):
        j = _below(walk, n)
        if walk.barred[j] == 0:
            _flip(walk, j)


@inner
def _random_alpha(walk: Walk, rows: int) -> float:
    """Up to the largest |u|, beyond which no margin changes its sign. Small ones are likelier."""
    reach = 0.0
    for i in range(rows):
        reach = max(reach, abs(walk.u[i]))
    return reach * uniform(walk.random) ** 2


@inner
def _fit_alpha(walk: Walk, alpha: float, record: float) -> tuple[float, float]:
    """Lower log B by moving α, for as long as that may beat the record. Returns both."""
    cost = log_errors(walk.u, walk.k, alpha)
    for _ in range(_NEWTON_STEPS):
        trial = better_alpha(walk.u, walk.k, alpha)
        trial_cost = log_errors(walk.u, walk.k, trial)
        gain = cost - trial_cost
        if gain > 0:
            alpha, cost = trial, trial_cost
        if gain < _NEWTON_TOLERANCE or cost - gain > record:
            break
    return cost, alpha


@entry
def ber_search(margins: Margins, signs: Array, alpha: float, steps: int, seed: int) -> float:
    """Replace `signs` by the best that `steps` steps from them and α meet, and return its log B.

    Flips are ranked at an α a little above the best one, which favours outputs with a larger
    received amplitude.
    """
    walk, free = _new_walk(margins, signs, seed), margins.alpha_is_free
    # A walk over few signs soon cycles, so it gets longer tenures and earlier kicks.
    tenures = min(max(4, 320 // len(signs)), len(signs) // 2)
    patience = min(_PATIENCE, len(signs) ** 2 // 4)
    record, last_record, best_alpha = log_errors(walk.u, walk.k, alpha), 0, alpha
    aim, gives_up = alpha * (1 + _HIGHEST_AIM) / 2, False
    for step in range(steps):
        _weigh(walk, aim, margins.level, _MEMORY_RATE if step else 1.0, gives_up)
        _score_flips(walk)
        j = _best_free_flip(walk, step)
        if j < 0 or step - last_record > patience:
            _kick(walk)
            last_record, alpha = step, best_alpha
            # Where some margins seem bound to be negative, it may pay to choose which, and B then
            # has many local minima in α.
            gives_up = record > _CERTAIN_ERROR and _below(walk, 2) == 0
            if gives_up and free and _below(walk, 2) == 0:
                alpha = _random_alpha(walk, len(margins.k))
            aim = alpha * (1 + (_HIGHEST_AIM - 1) * uniform(walk.random))
        else:
            _flip(walk, j)
            walk.until[j] = step + 2 + _below(walk, tenures)
        if log_errors_floor(walk.u, walk.k, alpha, free) >= record:
            continue
        if free:
            cost, alpha = _fit_alpha(walk, alpha, record)
        else:
            cost = log_errors(walk.u, walk.k, alpha)
        if cost < record - _PROGRESS * abs(record):
            record, last_record, best_alpha = cost, step, alpha
            copy(walk.x, walk.best)
    for j in range(len(signs)):
        signs[j] = walk.best[j]
    return record
