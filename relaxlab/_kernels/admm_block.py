"""ADMM on a block: the flat kernel's steps on each vector, with one amplitude for all."""

from collections import namedtuple

import numpy as np

from .admm_steps import State, fold, signs_stay, u_step, unfold, v_step, w_step
from .arguments import AdmmSettings, Factors
from .jit import Array, entry, inner
from .lanes import WIDTH
from .products import column_energies, copy, fill_columns, forward, matrix, unpack_signs

_FOLD_AFTER = 4  # iterations without a flip

Channel = namedtuple("Channel", "users rows values reach columns flips")
# Row i of each belongs to vector i. `calm` counts its iterations since a flip.
Vectors = namedtuple("Vectors", "wide short narrow calm folded v0")


@inner
def _iterate(
    e: Channel, block: Vectors, n: int, c: float, a: float, last: float, lam: float
) -> tuple[float, float, float, bool]:
    """The w-step that is due at λ = `last`, then the v-step and the signs, in one pass.

    Returns ‖ω‖₁, ‖Δv‖², ‖v‖², and whether a sign flipped.
    """
    norms = changes = sizes = 0.0
    moved = False
    for i in range(len(block.calm)):
        wide, few, narrow = block.wide[i], block.short[i], block.narrow[i]
        shared = (
            narrow[0], narrow[1], narrow[2], narrow[3], narrow[4], narrow[5], narrow[6], narrow[7],
            e.columns, e.flips,
        )  # fmt: skip
        x = State(wide[0], wide[1], wide[2], wide[3], e.reach, e.reach, *shared)
        short = State(few[0], few[1], few[2], few[3], few[4], few[5], *shared)
        calm, certain, norm = block.calm[i], False, 0.0
        if block.folded[i]:
            w_step(short, a, last)
        else:
            w_step(x, a, last)
            if n > 64 and calm and calm % _FOLD_AFTER == 0:
                block.folded[i], block.v0[i] = True, fold(x, short, n, c)
        if block.folded[i]:
            change, size = v_step(short, e.values, a, c, lam)
            certain, norm = signs_stay(short, lam)
            if not certain:
                unfold(x, short, n, block.v0[i])
                block.folded[i] = False
        else:
            change, size = v_step(x, e.values, a, c, lam)
        if calm and not certain:
            certain, norm = signs_stay(x, lam)
        block.calm[i] += 1
        if not certain:
            norm, flipped = u_step(x, e, lam, False)
            if flipped:
                block.calm[i], moved = 0, True
        norms, changes, sizes = norms + norm, changes + change, sizes + size
    return norms, changes, sizes, moved


@entry
def admm_block(
    factors: Factors, antennas: int, c: float, settings: AdmmSettings
) -> tuple[Array, int, bool, float, int]:
    """Run ADMM from zero. The settings must hold λ as a given schedule.

    Returns the signs as ±1 ± j, the iterations, whether it converged, the last λ, and the last
    iteration with a flip.
    """
    rows, users, values, b = factors.rows[0], factors.users, factors.values[0], factors.b
    _, schedules, settles_at, _, _, _, tolerance, max_iterations = settings
    schedule = schedules[0]
    (count, m), padded, n = b.shape, rows.shape[1] - WIDTH, 2 * antennas
    flips = np.empty(-(-padded // 64), np.int64)
    e = Channel(users, rows, values, matrix(1, padded)[0], matrix(padded, m), flips)
    fill_columns(rows, e.columns)
    column_energies(rows, e.reach)
    for j in range(n):
        e.reach[j] = np.sqrt(e.reach[j])
    block = Vectors(
        matrix(4 * count, padded).reshape(count, 4, padded),
        matrix(6 * count, WIDTH).reshape(count, 6, WIDTH),
        matrix(8 * count, m).reshape(count, 8, m),
        np.zeros(count, np.int64), np.zeros(count, np.bool_), np.zeros(count),
    )  # fmt: skip
    for i in range(count):
        theta = block.wide[i, 2]
        for j in range(n):
            theta[j] = 1.0
        forward(rows, users, theta, block.narrow[i, 4])
        copy(b[i], block.narrow[i, 7])

    k, last_flip, converged, a, lam = 0, 0, False, 0.0, 0.0
    while k < max_iterations and not converged:
        last, lam = lam, schedule[min(k, len(schedule) - 1)]
        norm, change, size, moved = _iterate(e, block, n, c, a, last, lam)
        k, a = k + 1, norm / (n * count)
        last_flip = k if moved else last_flip
        converged = k >= settles_at and change <= tolerance**2 * max(size, 0.0)
    signs = np.empty((count, antennas), np.complex128)
    for i in range(count):
        unpack_signs(block.wide[i, 2], 1.0, signs[i])
    return signs, k, converged, lam, last_flip
