"""SQUID in the U × U form: two wide products an iteration, and a prox that never sorts."""

import numpy as np

from .arguments import FlatProblems
from .eigen import decompose, empty_eigenbasis, rotate
from .jit import Array, entry, inlined
from .lanes import WIDTH, if_less, load, splat, store, total
from .products import add_multiple, adjoint, clip, fill, forward, matrix, padded_sizes, unpack_signs

DIVERGED = 1e250  # ‖x‖², which the published update can drive to overflow


@inlined
def _clipping_level(w: Array, mu: float, guess: float) -> float:
    """The α with Σ(|wᵢ| − α)₊ = 2μα, at which the prox of μ‖·‖∞² clips.

    The equation is convex and piecewise linear, so Newton's method ends on the exact root, and
    from the previous iteration's α it takes two or three passes.
    """
    alpha, previous = guess, -1.0
    for _ in range(len(w) + 2):
        above = count = splat(0.0)
        for j in range(0, len(w), WIDTH):
            size = abs(load(w, j))
            above += if_less(alpha, size, size, 0.0)
            count += if_less(alpha, size, 1.0, 0.0)
        clipped = total(count)
        if clipped == previous:
            break
        alpha, previous = total(above) / (2 * mu + clipped), clipped
    return alpha


@entry
def squid(
    problems: FlatProblems,
    steps: Array,
    lag: float,
    tolerance: float,
    max_iterations: int,
    history: Array,
) -> tuple[Array, Array, Array]:
    """Returns κ·sign(x), the iterations, and whether x stopped moving.

    The first prox is z + Bᴴy at z = 2x − d, so the second is taken at w = x + Bᴴy, and d is needed
    only through Bz. The next d is w − lag·Δx: `lag` is 1 as published and 0 in the textbook.
    A lone instance writes each iteration's output to `history`, if that has rows.
    """
    H, channel, S, c, _, level = problems
    count, (m, n) = len(S), padded_sizes(H)
    e, wide, narrow = empty_eigenbasis(H), matrix(2, n), matrix(5, m)
    x, w = wide[0], wide[1]
    b, y, z_image, x_image, next_image = narrow[0], narrow[1], narrow[2], narrow[3], narrow[4]
    Z = np.empty((count, H.shape[2]), np.complex128)
    iterations, converged = np.zeros(count, np.int64), np.zeros(count, np.bool_)

    for i in range(count):
        if i == 0 or channel[i] != channel[i - 1]:
            decompose(H[channel[i]], e)
        rotate(e, S[i], b)
        fill(x, 0.0)
        fill(x_image, 0.0)
        fill(z_image, 0.0)
        alpha, mu, shift = 0.0, steps[i] * c[i] * 2 * H.shape[2], 0.5 / steps[i]
        while iterations[i] < max_iterations and not converged[i]:
            iterations[i] += 1
            for j in range(0, m, WIDTH):
                store(y, j, (load(b, j) - load(z_image, j)) / (load(e.values, j) + shift))
            adjoint(e.rows, e.users, y, w)
            add_multiple(w, 1.0, x)
            alpha = _clipping_level(w, mu, alpha)
            change = size = splat(0.0)
            for j in range(0, n, WIDTH):
                new = clip(load(w, j), alpha)
                change += (new - load(x, j)) * (new - load(x, j))
                size += new * new
                store(x, j, new)
            if len(history):
                unpack_signs(x, level, history[iterations[i] - 1])
            if total(size) > DIVERGED:
                break
            converged[i] = total(change) <= tolerance**2 * total(size)
            forward(e.rows, e.users, x, next_image)
            for j in range(0, m, WIDTH):
                image = (2 + lag) * load(next_image, j) - (1 + lag) * load(x_image, j)
                store(z_image, j, image - load(e.values, j) * load(y, j))
                store(x_image, j, load(next_image, j))
        unpack_signs(x, level, Z[i])
    return Z, iterations, converged
