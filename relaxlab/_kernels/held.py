"""Tabu search at a held scale a, under which the vectors of a block are independent.

Each minimises ‖b/a − Aθ‖². With g = Aᵀ(b/a − Aθ), flipping i lowers that by −4(θᵢgᵢ + ‖Aᵢ‖²).
"""

import numpy as np

from .jit import Array, entry, inlined
from .lanes import WIDTH, if_less, largest, load, splat, store
from .products import add_multiple, copy, matrix
from .twister import seeded, uniform

_PATIENCE = 400  # steps with no record, before a return to the best point
_TENURE_SPREAD = 8
_LARGEST_KICK = 8


@inlined
def _flip(gram: Array, theta: Array, g: Array, j: int) -> float:
    """Returns a quarter of what the flip gains."""
    gain = -theta[j] * g[j] - gram[j, j]
    add_multiple(g, 2 * theta[j], gram[j])
    theta[j] = -theta[j]
    return gain


@inlined
def _best_flip(
    theta: Array, g: Array, energy: Array, until: Array, index: Array, step: int, needed: float
) -> int:
    """The best of the flips that are free or that gain more than is `needed`, or −1."""
    gains, where = splat(-np.inf), splat(-1.0)
    for j in range(0, len(theta), WIDTH):
        gain = 0.0 - load(theta, j) * load(g, j) - load(energy, j)
        gain = if_less(step, load(until, j), if_less(needed, gain, gain, -np.inf), gain)
        where = if_less(gains, gain, load(index, j), where)
        gains = if_less(gains, gain, gain, gains)
    return int(largest(if_less(gains, largest(gains), -1.0, where)))


@entry
def held_search(gram: Array, signs: Array, pulls: Array, steps: int, seed: int) -> None:
    """Replace each row of `signs` by the best that `steps` steps meet. `pulls` holds its g.

    `gram` is AᵀA. All three have their rows padded with zeros to whole lanes.
    """
    n, work = len(gram), matrix(5, gram.shape[1])
    theta, g, energy, until, index = work[0], work[1], work[2], work[3], work[4]
    rounding = 0.0
    for j in range(n):
        energy[j], index[j] = gram[j, j], j
        rounding += 1e-13 * gram[j, j]
    random = seeded(seed)
    for i in range(len(signs)):
        gained, last_record, j = 0.0, 0, -1  # `gained` is measured from the best point
        for step in range(steps):
            if j < 0 or step - last_record > _PATIENCE:
                copy(signs[i], theta)
                copy(pulls[i], g)
                for k in range(0, len(theta), WIDTH):
                    store(until, k, if_less(0.0, load(energy, k), 0.0, np.inf))
                gained, last_record = 0.0, step
                for _ in range(1 + _below(random, _LARGEST_KICK) if step else 0):
                    j = _below(random, n)
                    gained += _flip(gram, theta, g, j) if energy[j] > 0 else 0.0
            j = _best_flip(theta, g, energy, until, index, step, max(-gained, 0.0) + rounding)
            if j >= 0:
                gained += _flip(gram, theta, g, j)
                until[j] = step + 3 + _below(random, _TENURE_SPREAD)
            if gained > rounding:
                gained, last_record = 0.0, step
                copy(theta, signs[i])
                copy(g, pulls[i])


@inlined
def _below(random: Array, limit: int) -> int:
    return int(uniform(random) * limit)
