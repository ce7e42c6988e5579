"""ADMM on a block: the flat kernel's steps on each vector, with one amplitude for all."""

from collections import namedtuple

import numpy as np

from .admm_cycles import empty_search, needs_point, period_at, steady_from
from .admm_steps import State, fold, multiply_out, signs_stay, u_step, unfold, v_step, w_step
from .arguments import AdmmSettings, Factors
from .jit import Array, entry, inlined, inner
from .lanes import WIDTH
from .products import (
    add_multiple,
    column_energies,
    copy,
    fill_columns,
    forward,
    matrix,
    unpack_signs,
)

_FOLD_AFTER = 4  # iterations without a flip

Channel = namedtuple("Channel", "users rows values reach columns flips point")
# Row i of each belongs to vector i. `calm` counts its iterations since a flip.
Vectors = namedtuple("Vectors", "wide short narrow calm folded v0")


@inlined
def _states(e: Channel, block: Vectors, i: int) -> tuple[State, State]:
    """The state of vector i, and its folded form."""
    wide, few, narrow = block.wide[i], block.short[i], block.narrow[i]
    shared = (
        narrow[0], narrow[1], narrow[2], narrow[3], narrow[4], narrow[5], narrow[6], narrow[7],
        e.columns, e.flips,
    )  # fmt: skip
    x = State(wide[0], wide[1], wide[2], wide[3], e.reach, e.reach, *shared)
    return x, State(few[0], few[1], few[2], few[3], few[4], few[5], *shared)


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
        x, short = _states(e, block, i)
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


@inner
def _multiply_out(e: Channel, block: Vectors, n: int, a: float, lam: float, out: Array) -> None:
    """Write v, u and w, after the w-step that is due, to the rows of `out`, vector after vector."""
    padded = len(e.reach)
    for i in range(len(block.calm)):
        x, short = _states(e, block, i)
        if block.folded[i]:
            unfold(x, short, n, block.v0[i])
            block.folded[i] = False
        multiply_out(x, e, a, e.point)
        add_multiple(e.point[2], -lam, e.point[0])
        add_multiple(e.point[2], lam, e.point[1])
        for row in range(3):
            copy(e.point[row], out[row][i * padded : (i + 1) * padded])


@entry
def admm_block(
    factors: Factors, antennas: int, c: float, settings: AdmmSettings
) -> tuple[Array, int, bool, float, int, int, Array]:
    """Run ADMM from zero. The settings must hold λ as a given schedule.

    Returns the signs as ±1 ± j, the iterations, whether it converged, the last λ, the last
    iteration with a flip, the period of its cycle, and the last (v, u, w), with padding.
    """
    rows, users, values, b = factors.rows[0], factors.users, factors.values[0], factors.b
    _, schedules, settles_at, _, _, _, tolerance, limit, searching = settings
    schedule = schedules[0]
    (count, m), padded, n = b.shape, rows.shape[1] - WIDTH, 2 * antennas
    flips = np.empty(-(-padded // 64), np.int64)
    reach, columns = matrix(1, padded)[0], matrix(padded, m)
    e = Channel(users, rows, values, reach, columns, flips, matrix(3, padded))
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
    search, steady, period = empty_search(count * padded), steady_from(schedule), 0
    while k < limit and not converged:
        last, lam = lam, schedule[min(k, len(schedule) - 1)]
        norm, change, size, moved = _iterate(e, block, n, c, a, last, lam)
        k, a = k + 1, norm / (n * count)
        last_flip = k if moved else last_flip
        converged = k >= settles_at and change <= tolerance**2 * max(size, 0.0)
        if searching and moved and not converged and k >= steady and needs_point(search, k, a):
            _multiply_out(e, block, n, a, lam, search.point)
            period = period_at(search, k, a, lam)
            if period:
                limit, searching = k + (limit - k) % period, False
    _multiply_out(e, block, n, a, lam, search.point)
    signs = np.empty((count, antennas), np.complex128)
    for i in range(count):
        unpack_signs(block.wide[i, 2], 1.0, signs[i])
    return signs, k, converged, lam, last_flip, 0 if converged else period, search.point
