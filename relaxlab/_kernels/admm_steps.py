"""ADMM's three steps in the U × U form.

With HHᴴ = QΛQᴴ and B = QᴴH, each iterate is kept as a wide part plus Bᴴ times a narrow part:
v = v_wide + Bᴴv_narrow, and w alike. The v- and w-steps then need no product with B. The u-step
needs one for its signs, and can be skipped whenever a bound shows that no sign flips.
"""

from collections import namedtuple

import numpy as np

from .eigen import Eigenbasis
from .jit import Array, allocating, inlined, inner
from .lanes import WIDTH, if_less, largest, less_bits, load, splat, store, total
from .products import (
    add_flips,
    add_multiple,
    adjoint,
    directed_adjoint,
    dot,
    fill,
    matrix,
    padded_sizes,
    unset_matrix,
)

# `x_image` is B·x_wide. `known` is the last narrow vector multiplied out, `known_wide` Bᴴ·known,
# and `reach` the norms of B's columns.
State = namedtuple(
    "State",
    "v_wide w_wide theta known_wide reach spare "
    "v_narrow w_narrow v_image w_image theta_image known omega_narrow b columns flips",
)


@allocating
def _state(wide: Array, narrow: Array, columns: Array, flips: Array) -> State:
    return State(
        wide[0], wide[1], wide[2], wide[3], wide[4], wide[5],
        narrow[0], narrow[1], narrow[2], narrow[3], narrow[4], narrow[5], narrow[6], narrow[7],
        columns, flips,
    )  # fmt: skip


@allocating
def empty_states(H: Array) -> tuple[State, State]:
    """The state, and its folded form, which shares the narrow parts."""
    m, n = padded_sizes(H)
    shared = matrix(8, m), unset_matrix(n, m), np.empty(-(-n // 64), np.int64)
    return _state(matrix(6, n), *shared), _state(matrix(6, WIDTH), *shared)


@inlined
def v_step(x: State, values: Array, a: float, c: float, lam: float) -> tuple[float, float]:
    """v ← (2AᵀA + (2c + λ)I)⁻¹(2Aᵀb + λu + w). Returns ‖Δv‖² and ‖v‖²."""
    sigma = 2 * c + lam
    shrink = 1 / sigma
    change = size = splat(0.0)
    for j in range(0, len(x.theta), WIDTH):
        v = shrink * (lam * a * load(x.theta, j) + load(x.w_wide, j))
        step = v - load(x.v_wide, j)
        change += step * step
        size += v * v
        store(x.v_wide, j, v)
    for j in range(0, len(values), WIDTH):
        value = load(values, j)
        image = shrink * (lam * a * load(x.theta_image, j) + load(x.w_image, j))
        v = (2.0 * (load(x.b, j) - image) + load(x.w_narrow, j)) * (1.0 / (2.0 * value + sigma))
        step = v - load(x.v_narrow, j)
        change += step * (2.0 * (image - load(x.v_image, j)) + value * step)
        size += v * (2.0 * image + value * v)
        store(x.v_image, j, image)
        store(x.v_narrow, j, v)
    return total(change), total(size)


@inlined
def signs_stay(x: State, lam: float) -> tuple[bool, float]:
    """Whether sign(ω) = θ for certain, and θᵀω.

    ω's narrow part is a multiple of `known` plus a rest, which moves ωᵢ by at most ‖Bᵢ‖·‖rest‖.
    """
    inverse = 1 / lam
    for j in range(0, len(x.known), WIDTH):
        store(x.omega_narrow, j, load(x.v_narrow, j) - inverse * load(x.w_narrow, j))
    multiple = dot(x.omega_narrow, x.known) / (dot(x.known, x.known) + 1e-300)
    rest = along = least = splat(0.0)
    for j in range(0, len(x.known), WIDTH):
        difference = load(x.omega_narrow, j) - multiple * load(x.known, j)
        rest += difference * difference
        along += load(x.theta_image, j) * load(x.omega_narrow, j)
    drift = np.sqrt(total(rest))
    for j in range(0, len(x.theta), WIDTH):
        theta, omega = load(x.theta, j), load(x.v_wide, j) - inverse * load(x.w_wide, j)
        along += theta * omega
        margin = theta * (omega + multiple * load(x.known_wide, j)) - drift * load(x.reach, j)
        least = if_less(margin, least, margin, least)
    return less_bits(least, 0.0) == 0, total(along)


@inlined
def u_step(x: State, e: Eigenbasis, lam: float, backwards: bool) -> tuple[float, bool]:
    """θ ← sign(ω) for ω = v − w/λ. Returns ‖ω‖₁ and whether a sign flipped. Padding keeps θ = 0."""
    inverse = 1 / lam
    for j in range(0, len(x.known), WIDTH):
        store(x.known, j, load(x.v_narrow, j) - inverse * load(x.w_narrow, j))
    directed_adjoint(e.rows, e.users, x.known, x.known_wide, backwards)
    norm, flipped = splat(0.0), 0
    for word in range(len(x.flips)):
        bits = 0
        for j in range(64 * word, min(64 * word + 64, len(x.theta)), WIDTH):
            omega = load(x.v_wide, j) - inverse * load(x.w_wide, j) + load(x.known_wide, j)
            norm += abs(omega)
            old = load(x.theta, j)
            new = if_less(omega, 0.0, -1.0, abs(old))
            bits |= less_bits(new * old, 0.0) << (j & 63)
            store(x.theta, j, new)
        x.flips[word] = bits
        flipped |= bits
    add_flips(x.flips, x.theta, x.columns, x.theta_image)
    return total(norm), flipped != 0


@inlined
def w_step(x: State, a: float, lam: float) -> None:
    """w ← w − λ(v − u)"""
    for j in range(0, len(x.theta), WIDTH):
        store(x.w_wide, j, load(x.w_wide, j) - lam * (load(x.v_wide, j) - a * load(x.theta, j)))
    for j in range(0, len(x.known), WIDTH):
        image = load(x.v_image, j) - a * load(x.theta_image, j)
        store(x.w_image, j, load(x.w_image, j) - lam * image)
        store(x.w_narrow, j, load(x.w_narrow, j) - lam * load(x.v_narrow, j))


@inner
def multiply_out(x: State, e: Eigenbasis, a: float, out: Array) -> None:
    """Write v, u = aθ and w to the three rows of `out`. The state must not be folded."""
    adjoint(e.rows, e.users, x.v_narrow, out[0])
    add_multiple(out[0], 1.0, x.v_wide)
    fill(out[1], 0.0)
    add_multiple(out[1], a, x.theta)
    adjoint(e.rows, e.users, x.w_narrow, out[2])
    add_multiple(out[2], 1.0, x.w_wide)


@inner
def fold(x: State, short: State, n: int, c: float) -> float:
    """After an iteration with no flip, let six entries stand in for the n wide ones.

    Then v_wide = v₀θ + W and w_wide = w₀θ + 2cW with W ⊥ θ, and the steps act alike on each entry.
    Four stand-ins take the extremes of θᵢWᵢ and of θᵢ·known_wideᵢ, so their margins bound all the
    others. Two more have W = 0. Their weights, held in θ, keep every inner product. Returns v₀.
    """
    v0, w0 = dot(x.theta, x.v_wide) / n, dot(x.theta, x.w_wide) / n
    squares = peaks = lows = highs = reaches = splat(0.0)
    for j in range(0, len(x.theta), WIDTH):
        theta, reach = load(x.theta, j), load(x.reach, j)
        across, known = abs(load(x.v_wide, j) - v0 * theta), theta * load(x.known_wide, j)
        squares += across * across
        peaks = if_less(peaks, across, across, peaks)
        lows, highs = if_less(known, lows, known, lows), if_less(highs, known, known, highs)
        reaches = if_less(reaches, reach, reach, reaches)
    peak = largest(peaks) + 1e-6 * abs(v0) + 1e-150  # any larger peak is as valid
    extremes, outer = (-largest(0.0 - lows), largest(highs)), total(squares) / peak**2
    for lane in range(6):
        weight = np.sqrt(outer / 4 if lane < 4 else max(n - outer, 0.0) / 2)
        offset = (peak if lane < 2 else -peak) if lane < 4 else 0.0
        short.theta[lane], short.spare[lane] = weight, weight * offset
        short.v_wide[lane] = weight * (v0 + offset)
        short.w_wide[lane] = weight * (w0 + 2 * c * offset)
        short.known_wide[lane] = weight * extremes[lane % 2]
        short.reach[lane] = weight**2 * largest(reaches)  # a margin has the weight twice
    return v0


@inner
def unfold(x: State, short: State, n: int, v0: float) -> None:
    """Bring the wide parts to where their stand-ins have got."""
    size = dot(short.spare, short.spare) + 1e-300
    v_along, v_across = dot(short.theta, short.v_wide) / n, dot(short.spare, short.v_wide) / size
    w_along, w_across = dot(short.theta, short.w_wide) / n, dot(short.spare, short.w_wide) / size
    for j in range(0, len(x.theta), WIDTH):
        theta = load(x.theta, j)
        across = load(x.v_wide, j) - v0 * theta
        store(x.v_wide, j, v_along * theta + v_across * across)
        store(x.w_wide, j, w_along * theta + w_across * across)
