"""C1PO and C2PO with no R × R matrix.

With M = Hᴴ(I − ssᴴ/‖s‖²)H, both (I + M/γ)⁻¹x and (I − τM)x equal x − Hᴴy for y = D(Hx − μs), where
μ makes y orthogonal to s. For C1PO, D = (HHᴴ + γI)⁻¹, which is diagonal in the eigenbasis. For
C2PO, D = τI.
"""

import numpy as np

from .arguments import FlatProblems
from .eigen import decompose, empty_eigenbasis, rotate
from .jit import Array, entry, inlined, inner
from .lanes import WIDTH, conjugate, load, splat, store, swap_parts, total
from .products import (
    adjoint,
    clip,
    dot,
    empty_rows,
    fill,
    forward,
    matrix,
    pack,
    pack_channel,
    padded_sizes,
    unpack_signs,
    vector,
)

_POWER_ITERATIONS = 8


@inlined
def _weighted_projection(y: Array, weights: Array, s: Array) -> None:
    """y ← D(y − μs), with μ = sᴴDy / sᴴDs"""
    real = imag = norm = splat(0.0)
    for j in range(0, len(y), WIDTH):
        weighted = load(weights, j) * load(s, j)
        real += weighted * load(y, j)
        imag += swap_parts(conjugate(weighted)) * load(y, j)
        norm += weighted * load(s, j)
    inverse = 1 / total(norm)
    mu_real, mu_imag = total(real) * inverse, total(imag) * inverse
    for j in range(0, len(y), WIDTH):
        along = mu_real * load(s, j) + mu_imag * swap_parts(conjugate(load(s, j)))
        store(y, j, load(weights, j) * (load(y, j) - along))


@inner
def _iterate(
    rows: Array,
    users: int,
    wide: Array,
    narrow: Array,
    start: float,
    push: float,
    limit: int,
    level: float,
    history: Array,
) -> tuple[int, bool]:
    """From x = start·Hᴴs, x ← clip(push·(x − Hᴴy)) until x stops moving or the limit is reached."""
    x, pull, s, weights, y = wide[0], wide[1], narrow[0], narrow[1], narrow[2]
    adjoint(rows, users, s, x)
    for j in range(0, len(x), WIDTH):
        store(x, j, start * load(x, j))
    for iteration in range(1, limit + 1):
        forward(rows, users, x, y)
        _weighted_projection(y, weights, s)
        adjoint(rows, users, y, pull)
        change = splat(0.0)
        for j in range(0, len(x), WIDTH):
            new = clip(push * (load(x, j) - load(pull, j)), 1.0)
            change += abs(new - load(x, j))
            store(x, j, new)
        if len(history):
            unpack_signs(x, level, history[iteration - 1])
        if total(change) == 0:
            return iteration, True
    return limit, False


@entry
def c1po(
    problems: FlatProblems,
    gamma: Array,
    start: Array,
    push: Array,
    max_iterations: int,
    history: Array,
) -> tuple[Array, Array, Array]:
    """Returns κ·sign(x), the iterations, and whether x stopped moving.

    A lone instance writes each iteration's output to `history`, if that has rows.
    """
    H, channel, S, _, _, level = problems
    count, (m, n) = len(S), padded_sizes(H)
    e, wide, narrow = empty_eigenbasis(H), matrix(2, n), matrix(3, m)
    Z = np.empty((count, H.shape[2]), np.complex128)
    iterations, converged = np.empty(count, np.int64), np.empty(count, np.bool_)
    for i in range(count):
        if i == 0 or channel[i] != channel[i - 1]:
            decompose(H[channel[i]], e)
        rotate(e, S[i], narrow[0])
        for j in range(0, m, WIDTH):
            store(narrow, (1, j), 1.0 / (load(e.values, j) + gamma[i]))
        iterations[i], converged[i] = _iterate(
            e.rows, e.users, wide, narrow, start[i], push[i], max_iterations, level, history
        )
        unpack_signs(wide[0], level, Z[i])
    return Z, iterations, converged


@entry
def c2po(
    problems: FlatProblems,
    tau: Array,
    start: Array,
    push: Array,
    max_iterations: int,
    history: Array,
) -> tuple[Array, Array, Array]:
    """As `c1po`."""
    H, channel, S, _, _, level = problems
    count, (m, n) = len(S), padded_sizes(H)
    rows, wide, narrow = empty_rows(H), matrix(2, n), matrix(3, m)
    Z = np.empty((count, H.shape[2]), np.complex128)
    iterations, converged = np.empty(count, np.int64), np.empty(count, np.bool_)
    for i in range(count):
        if i == 0 or channel[i] != channel[i - 1]:
            pack_channel(H[channel[i]], rows)
        pack(S[i], narrow[0])
        fill(narrow[1], tau[i])
        iterations[i], converged[i] = _iterate(
            rows, H.shape[1], wide, narrow, start[i], push[i], max_iterations, level, history
        )
        unpack_signs(wide[0], level, Z[i])
    return Z, iterations, converged


@entry
def estimate_phi(H: Array) -> Array:
    """eigmax(HHᴴ) of each channel from below, by a few power iterations, for C2PO's step."""
    users, (m, n) = H.shape[1], padded_sizes(H)
    rows, x, y = empty_rows(H), vector(n), vector(m)
    phi = np.empty(len(H))
    for i in range(len(H)):
        pack_channel(H[i], rows)
        for j in range(2 * users):
            y[j] = np.cos(1.0 + j * j)  # any fixed start with no structure
        for _ in range(_POWER_ITERATIONS):
            inverse = 1 / np.sqrt(dot(y, y))
            for j in range(0, m, WIDTH):
                store(y, j, inverse * load(y, j))
            adjoint(rows, users, y, x)
            forward(rows, users, x, y)
        phi[i] = np.sqrt(dot(y, y))
    return phi
