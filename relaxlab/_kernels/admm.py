"""ADMM's loop over iterations and instances, with its schedules for λ."""

import numpy as np

from .admm_cycles import empty_search, needs_point, period_at, restart, steady_from
from .admm_steps import (
    State,
    empty_states,
    fold,
    multiply_out,
    signs_stay,
    u_step,
    unfold,
    v_step,
    w_step,
)
from .arguments import AUTHORS, COLUMN, GIVEN, PAPER, TIGHT, AdmmSettings, FlatProblems
from .eigen import Eigenbasis, decompose, empty_eigenbasis, rotate
from .jit import Array, entry, inner
from .products import (
    column_energies,
    fill,
    fill_columns,
    forward,
    pack,
    unpack_signs,
)

_FOLD_AFTER = 4  # iterations without a flip


@inner
def _begin(x: State, e: Eigenbasis, n: int, starts: Array, instance: int) -> float:
    """Set the state to zero or to (v, u, w) = starts[instance]. Returns u's amplitude."""
    for part in (x.v_wide, x.w_wide, x.v_narrow, x.w_narrow, x.v_image, x.w_image):
        fill(part, 0.0)
    for j in range(n):
        x.theta[j] = 1.0
    amplitude = 0.0
    if len(starts):
        pack(starts[instance, 0], x.v_wide)
        pack(starts[instance, 1], x.spare)
        pack(starts[instance, 2], x.w_wide)
        forward(e.rows, e.users, x.v_wide, x.v_image)
        forward(e.rows, e.users, x.w_wide, x.w_image)
        for j in range(n):
            x.theta[j] = -1.0 if x.spare[j] < 0 else 1.0
            amplitude += abs(x.spare[j]) / n
    forward(e.rows, e.users, x.theta, x.theta_image)
    return amplitude


@inner
def _cap(rule: int, phi: float, c: float, reach: Array) -> float:
    if rule == COLUMN:
        longest = 0.0
        for j in range(len(reach)):
            longest = max(longest, reach[j])
        return 2.02 * (longest**2 + c)
    if rule == PAPER:
        return 1.01 * 8 * max(phi, c)
    return 2.02 * (phi + c) if rule == TIGHT else 2.1 * phi


@entry
def admm(
    problems: FlatProblems, settings: AdmmSettings, starts: Array, recorded: int
) -> tuple[Array, ...]:
    """Run ADMM on each problem, from its (v, u, w) in `starts`, or from zero if that has no rows.

    Returns κθ, then for each problem the iterations, whether it converged, the last λ, the last
    iteration with a flip and the period of its cycle. For a lone problem there follow its last
    (v, u, w), and λ and (v, u, w) for its first `recorded` iterations.
    """
    H, channel, S, c, _, level = problems
    rule, schedules, settles_at, first, growth, u_first, tolerance, max_iterations, _ = settings
    count, n = len(S), 2 * H.shape[2]
    e, (x, short) = empty_eigenbasis(H), empty_states(H)
    may_fold = n > 64 and not u_first and not recorded
    Z = np.empty((count, n // 2), np.complex128)
    iterations, last_flip = np.empty(count, np.int64), np.zeros(count, np.int64)
    periods, search = np.zeros(count, np.int64), empty_search(len(x.theta))
    converged, penalty = np.zeros(count, np.bool_), np.empty(count)
    penalties, iterates = np.zeros(recorded), np.zeros((recorded + 1, 3, len(x.theta)))
    phi = mean_power = 0.0

    for i in range(count):
        if i == 0 or channel[i] != channel[i - 1]:
            phi, mean_power = decompose(H[channel[i]], e)
            fill_columns(e.rows, x.columns)
            column_energies(e.rows, x.reach)
            for j in range(n):
                x.reach[j] = np.sqrt(x.reach[j])
        rotate(e, S[i], x.b)
        a = _begin(x, e, n, starts, i)
        if recorded:
            multiply_out(x, e, a, iterates[0])
        lam, cap = first if first > 0 else mean_power, _cap(rule, phi, c[i], x.reach)
        k, folded, v0, norm, change, size = 0, False, 0.0, 0.0, 0.0, 0.0
        limit, schedule = max_iterations, schedules[min(i, len(schedules) - 1)]
        searching = settings.stop_on_cycle
        steady = steady_from(schedule) if searching else 0
        restart(search)

        while k < limit and not converged[i]:
            k += 1
            if rule == GIVEN:
                lam = schedule[min(k, len(schedule)) - 1]
            elif rule != AUTHORS:
                lam = min(lam * growth, cap)
            elif lam < cap:
                lam *= growth

            calm = k - 1 - last_flip[i]
            if may_fold and not folded and calm and calm % _FOLD_AFTER == 0:
                folded, v0 = True, fold(x, short, n, c[i])
            if folded:
                change, size = v_step(short, e.values, a, c[i], lam)
                certain, norm = signs_stay(short, lam)
                if not certain:
                    unfold(x, short, n, v0)
                    folded = False
            elif not u_first:
                change, size = v_step(x, e.values, a, c[i], lam)
            if not folded:
                certain, norm = signs_stay(x, lam) if calm else (False, 0.0)
                if not certain:
                    norm, flipped = u_step(x, e, lam, k % 2 == 1)
                    last_flip[i] = k if flipped else last_flip[i]
            a = norm * (1 / n)
            if u_first:
                change, size = v_step(x, e.values, a, c[i], lam)
            if folded:
                w_step(short, a, lam)
            else:
                w_step(x, a, lam)

            if rule == AUTHORS:
                converged[i] = change < tolerance**2
            elif k >= settles_at if rule == GIVEN else lam == cap:
                converged[i] = change <= tolerance**2 * max(size, 0.0)
            if k <= recorded:
                penalties[k - 1] = lam
                multiply_out(x, e, a, iterates[k])
            if searching and last_flip[i] == k and not converged[i]:
                is_steady = k >= steady if rule == GIVEN else lam >= cap
                if is_steady and needs_point(search, k, a):
                    multiply_out(x, e, a, search.point)
                    periods[i] = period_at(search, k, a, lam)
                    if periods[i]:
                        limit, searching = k + (limit - k) % periods[i], False

        iterations[i], penalty[i] = k, lam
        periods[i] = 0 if converged[i] else periods[i]
        if rule == AUTHORS or count == 1:
            if folded:
                unfold(x, short, n, v0)
            multiply_out(x, e, a, search.point)
        unpack_signs(search.point[0] if rule == AUTHORS else x.theta, level, Z[i])
    return Z, iterations, converged, penalty, last_flip, periods, search.point, penalties, iterates
