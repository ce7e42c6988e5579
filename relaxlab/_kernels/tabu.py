"""Tabu search over single sign flips.

J(θ) = ‖b‖² − N²/D with N = bᵀAθ and D = ‖Aθ‖² + cn, so the search raises the gain N²/D. With
p = Aᵀb and q = AᵀAθ, flipping i changes N by −2θᵢpᵢ and D by 4‖Aᵢ‖² − 4θᵢqᵢ.
"""

from collections import namedtuple
from typing import Any

import numpy as np

from .arguments import FlatProblems
from .jit import Array, allocating, entry, inlined, inner
from .lanes import WIDTH, if_less, largest, less_bits, load, lowest_bit, splat, store
from .products import (
    add_multiple,
    adjoint,
    column_energies,
    copy,
    dot,
    empty_rows,
    forward,
    matrix,
    pack,
    pack_channel,
    padded_sizes,
    vector,
)

_CACHED_ENTRIES = 1 << 21  # of AᵀA: 16 MB, whatever the size of the problem
_LEAST_SHARE = 0.83  # of a point's own scale, at which a walk may hold it
_VOLATILE = 0.2  # a scale that a typical flip changes by this share is not worth holding
_PROGRESS = 1 + 1e-13  # a smaller rise of the gain is rounding

# `until` is the step at which a sign is free again. `cached[k]` names the row of AᵀA in `gram[k]`.
Search = namedtuple(
    "Search",
    "users rows theta best p q energy until index b image lanes gram cached random log_steps log",
)


@allocating
def _empty_search(H: Array, logged: int) -> Search:
    m, n = padded_sizes(H)
    wide, narrow = matrix(7, n), matrix(2, m)
    slots = max(1, min(n, _CACHED_ENTRIES // n))
    for j in range(n):
        wide[6, j] = j
    return Search(
        H.shape[1], empty_rows(H), wide[0], wide[1], wide[2], wide[3], wide[4], wide[5],
        wide[6], narrow[0], narrow[1], vector(WIDTH), np.empty((slots, n)),
        np.empty(slots, np.int64), np.empty(1, np.uint64), np.empty(logged, np.int64),
        np.empty((logged, H.shape[2]), np.complex128),
    )  # fmt: skip


@inlined
def _below(x: Search, limit: int) -> int:
    """A random integer in [0, limit), from the high bits of Knuth's 64-bit congruence."""
    x.random[0] = x.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (int(np.int64(x.random[0] >> np.uint64(33))) * limit) >> 31


@inlined
def _gram_row(x: Search, j: int) -> int:
    """The slot that holds row j of AᵀA, which is computed when first needed."""
    slot = j if j < len(x.cached) else j % len(x.cached)
    if x.cached[slot] != j:
        real = j - j % 2
        for user in range(x.users):
            h_real, h_imag = x.rows[user, real], x.rows[user, real + 1]
            x.image[2 * user] = -h_imag if j % 2 else h_real
            x.image[2 * user + 1] = h_real if j % 2 else h_imag
        adjoint(x.rows, x.users, x.image, x.gram[slot])
        x.cached[slot] = j
    return slot


@inlined
def _highest(x: Search, ranks: Any, where: Any) -> tuple[int, float]:
    """The flip in the first lane that has the highest rank, and that rank."""
    highest = largest(ranks)
    store(x.lanes, 0, where)
    return int(x.lanes[lowest_bit(~less_bits(ranks, highest))]), highest


@inlined
def _best_flip(x: Search, N: float, D: float, step: int, record: float) -> tuple[int, float]:
    """The flip with the highest gain among those that are free or that beat the record."""
    gains = where = splat(-1.0)
    for j in range(0, len(x.theta), WIDTH):
        theta = load(x.theta, j)
        top = N - 2.0 * (theta * load(x.p, j))
        gain = top * top / (D + 4.0 * (load(x.energy, j) - theta * load(x.q, j)))
        gain = if_less(step, load(x.until, j), if_less(record, gain, gain, -1.0), gain)
        where = if_less(gains, gain, load(x.index, j), where)
        gains = if_less(gains, gain, gain, gains)
    return _highest(x, gains, where)


@inlined
def _best_held_flip(x: Search, N: float, D: float, a: float, step: int, record: float) -> int:
    """A flip that beats the record, or else the free one with the highest 2aN − a²D, or else −1.

    A record ranks by N² − record·D > 0, and any other flip by 2aN − a²D − record ≤ 0.
    """
    ranks, where = splat(-np.inf), splat(-1.0)
    for j in range(0, len(x.theta), WIDTH):
        theta = load(x.theta, j)
        top = N - 2.0 * (theta * load(x.p, j))
        size = D + 4.0 * (load(x.energy, j) - theta * load(x.q, j))
        excess = top * top - record * size
        rank = if_less(step, load(x.until, j), -np.inf, 2 * a * top - record - a * a * size)
        rank = if_less(0.0, excess, excess, rank)
        where = if_less(ranks, rank, load(x.index, j), where)
        ranks = if_less(ranks, rank, rank, ranks)
    return _highest(x, ranks, where)[0]


@inlined
def _restart(x: Search, cn: float) -> tuple[float, float]:
    """Free every sign that matters, and compute q, N and D afresh."""
    for j in range(0, len(x.theta), WIDTH):
        store(x.until, j, if_less(0.0, load(x.energy, j), 0.0, np.inf))
    forward(x.rows, x.users, x.theta, x.image)
    adjoint(x.rows, x.users, x.image, x.q)
    return dot(x.b, x.image), dot(x.image, x.image) + cn


@inlined
def _kick(x: Search, n: int, cn: float, most: int) -> tuple[float, float]:
    """A short tenure cycles, so go back to the best point and flip a few signs at random."""
    copy(x.best, x.theta)
    for _ in range(1 + _below(x, most)):
        x.theta[_below(x, n)] *= -1.0
    return _restart(x, cn)


@inlined
def _keep(x: Search, records: int, steps: int) -> int:
    """Make this point, met after `steps` steps, the best one, and log it if there is room."""
    copy(x.theta, x.best)
    if records < len(x.log_steps):
        x.log_steps[records] = steps
        _answer(x, x.log[records])
    return records + 1


@inner
def _search(x: Search, n: int, cn: float, steps: int, held: bool) -> int:
    """Walk, and start again near the best point when no record comes. Returns how many came.

    Fixing the scale a below its best value favours outputs with a larger received amplitude,
    which refitting a at each flip would not find. With `held`, each walk fixes a at a share of
    the scale of the first local optimum or of the best point, unless the signal N is so weak that
    one flip changes it by much.
    """
    # Small arrays gain from long walks, large ones from many short walks near the best point.
    patience, tenures, kicks = max(30, min(400, 400_000 // (n * n))), 8, 8
    if held:
        patience, tenures, kicks = max(80, min(120, patience)), max(5, min(8, 256 // n)), 4
    weak = 2 * np.sqrt(dot(x.p, x.p) / n) / _VOLATILE if held else np.inf
    N, D = _restart(x, cn)
    record, last_record, records = N * N / D * _PROGRESS, 0, _keep(x, 0, 0)
    first_scale = best_scale = abs(N) / D
    holding, a = abs(N) > weak, (1 + _LEAST_SHARE) / 2 * first_scale
    for step in range(steps):
        if holding:
            j, gain = _best_held_flip(x, N, D, np.copysign(a, N), step, record), 0.0
        else:
            j, gain = _best_flip(x, N, D, step, record)
        if j < 0 or step - last_record > patience:
            (N, D), last_record = _kick(x, n, cn, kicks), step
            if holding:
                share = _LEAST_SHARE + (1 - _LEAST_SHARE) / 1024 * _below(x, 1024)
                a = share * (first_scale if _below(x, 2) else best_scale)
            continue
        N -= 2 * x.theta[j] * x.p[j]
        D += 4 * (x.energy[j] - x.theta[j] * x.q[j])
        add_multiple(x.q, -2 * x.theta[j], x.gram[_gram_row(x, j)])
        x.theta[j] = -x.theta[j]
        x.until[j] = step + 3 + _below(x, tenures)
        if holding:
            gain = N * N / D
        if gain > record:
            record, last_record, best_scale = gain * _PROGRESS, step, abs(N) / D
            if records == step + 1:  # every step so far has gone downhill
                first_scale, a = best_scale, (1 + _LEAST_SHARE) / 2 * best_scale
            holding, records = abs(N) > weak, _keep(x, records, step + 1)
    return records


@inner
def _answer(x: Search, signs: Array) -> None:
    """Of the equally good answers, take the one with a ≥ 0 and with +1 on dead antennas."""
    sign = -1.0 if dot(x.p, x.best) < 0 else 1.0
    for j in range(len(signs)):
        live = x.energy[2 * j] > 0
        signs[j] = sign * complex(x.best[2 * j], x.best[2 * j + 1]) if live else 1 + 1j


@entry
def tabu(
    problems: FlatProblems, signs: Array, steps: int, seeds: Array, held: bool, logged: int
) -> tuple[Array, Array, Array, Array]:
    """The best signs, as ±1 ± j, that `steps` steps from `signs` meet, and the number of records.

    The start counts as one. The last instance's first `logged` records follow: steps, then signs.
    """
    H, channel, S, c, _, _ = problems
    x, n = _empty_search(H, logged), 2 * H.shape[2]
    found, records = np.empty((len(S), H.shape[2]), np.complex128), np.empty(len(S), np.int64)
    for i in range(len(S)):
        if i == 0 or channel[i] != channel[i - 1]:
            pack_channel(H[channel[i]], x.rows)
            column_energies(x.rows, x.energy)
            for slot in range(len(x.cached)):
                x.cached[slot] = -1
        pack(S[i], x.b)
        pack(signs[i], x.theta)
        adjoint(x.rows, x.users, x.b, x.p)
        x.random[0] = seeds[i]
        records[i] = _search(x, n, c[i] * n, steps, held)
        _answer(x, found[i])
    return found, records, x.log_steps, x.log
