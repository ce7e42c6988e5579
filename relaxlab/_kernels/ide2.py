"""IDE2 with two wide products an iteration and no R × R matrix."""

import numpy as np

from .arguments import FlatProblems
from .jit import Array, entry
from .lanes import WIDTH, if_less, load, store
from .products import (
    adjoint,
    column_energies,
    dot,
    empty_rows,
    fill,
    forward,
    matrix,
    pack,
    pack_channel,
    padded_sizes,
    unpack_signs,
)


@entry
def ide2(
    problems: FlatProblems,
    first_rho: Array,
    damping: float,
    iterations: int,
    history: Array,
) -> Array:
    """Returns the last x. ρ is refitted in iterations 9, 19, … but not in the last tenth.

    A lone instance writes each iteration's output to `history`, if that has rows.
    """
    H, channel, S, _, noise, level = problems
    count, users, (m, n) = len(S), H.shape[1], padded_sizes(H)
    rows, wide, narrow = empty_rows(H), matrix(4, n), matrix(4, m)
    x, mean, pull, inverse_energy = wide[0], wide[1], wide[2], wide[3]
    s, image, mean_image, error = narrow[0], narrow[1], narrow[2], narrow[3]
    Z = np.empty((count, H.shape[2]), np.complex128)

    for i in range(count):
        if i == 0 or channel[i] != channel[i - 1]:
            pack_channel(H[channel[i]], rows)
            column_energies(rows, x)
            for j in range(0, n, WIDTH):
                store(inverse_energy, j, if_less(0.0, load(x, j), 1.0 / load(x, j), 0.0))
        pack(S[i], s)
        fill(mean, 0.0)
        fill(mean_image, 0.0)
        rho = first_rho[i]
        for k in range(1, iterations + 1):
            for j in range(0, m, WIDTH):
                store(error, j, load(s, j) * (1 / rho) - load(mean_image, j))
            adjoint(rows, users, error, pull)
            for j in range(0, n, WIDTH):
                estimate = load(mean, j) + load(inverse_energy, j) * load(pull, j)
                store(x, j, if_less(estimate, 0.0, -level, level))
                store(mean, j, damping * load(mean, j) + (1 - damping) * load(x, j))
            if len(history):
                unpack_signs(x, level, history[k - 1])
            forward(rows, users, x, image)
            for j in range(0, m, WIDTH):
                store(mean_image, j, damping * load(mean_image, j) + (1 - damping) * load(image, j))
            if k % 10 == 9 and k < 0.9 * iterations:
                fitted = dot(s, image) / (dot(image, image) + users * noise[i])
                rho = fitted if fitted != 0 else rho
        unpack_signs(x, level, Z[i])
    return Z
