"""The semidefinite relaxation through a factor of low rank."""

import math
from collections.abc import Iterator
from functools import partial
from time import perf_counter

import numpy as np

from .._base.checks import Array, Count, Flag, Positive, Whole
from .._kernels.lowrank import RANK, ROWS, descend
from .._problems.flat import Problem, real_matrix
from .._problems.solution import Outcome, status_of
from .._problems.spec import KINDS
from .._theory.certificates import sdr_certificate
from .._theory.descent import descent_bounds
from .common.conic import Scaled, scaled, steady
from .common.rounding import Rounding, round_factor
from .common.traces import Trace
from .registry import builtin

_SLICE_WORK = 2e7  # sweeps × entries of A between two looks at the clock and at Ctrl-C
_STIFFNESS, _OUTWEIGH = 4, 200  # a column's weighted energy, over c and over the SDR's lead
_SETTLED = 3  # tolerances: once the value moves by less, more sweeps no longer round better


@builtin("sdr-lowrank", kinds=KINDS, stacks=True, certifies="mse", max_users=256)
def sdr_lowrank(
    problem: Problem,
    *,
    rounding: Rounding = "random",
    draws: Count = 100,
    tolerance: Positive = 5e-5,
    max_iterations: Count = 20_000,
    time_limit: Positive | None = None,
    seed: Whole = 0,
    trace: Flag = False,
    certify: Flag = True,
) -> Outcome:
    """The semidefinite relaxation by a low-rank factor, rounded.

    Each sign becomes a unit vector, so X = FFᵀ is feasible and its value, details["relaxed_value"],
    is above the SDR's. The certificate is below it. An iteration is a sweep over the signs.

    Parameters
    ----------
    rounding, draws
        As for `sdr`.
    tolerance : float, default 5e-5
        It stops once the value and the certificate are this close, relative to the value.
    max_iterations : int, default 20000
        The most sweeps.
    time_limit : float, optional
        In seconds. The bound of a run that is cut short is weaker, but still a bound.
    seed : int, default 0
        Seeds the first factor and the rounding.
    trace : bool, default False
        Record the objective and the bound, at growing intervals.
    certify : bool, default True
        False gives no bound, and stops once the value has settled, which is sooner.
    """
    deadline = perf_counter() + (time_limit or math.inf)
    record = Trace(problem, trace)
    form = scaled(problem)
    rounded = partial(round_factor, problem, form, rounding=rounding, draws=draws, seed=seed)
    bound, before = descent_bounds(problem._batch).item(), math.inf
    for sweeps, F, value, multipliers in _iterates(problem, form, bound, max_iterations, seed):
        late = sweeps == max_iterations or (sweeps > 0 and perf_counter() > deadline)
        moved = abs(before - value)
        if certify and (late or moved < tolerance * value):  # a certificate costs 300 sweeps
            bound = max(bound, sdr_certificate(form.A, form.b, form.c, multipliers))
        settled = not certify and moved / _SETTLED <= tolerance * value
        converged = settled or value - bound <= tolerance * value
        if trace:
            seconds = record.watch.read()  # only a run that stopped here would round this F
            record.add(sweeps, rounded(F), lower_bound=bound)
            record.watch.set_back(seconds)
        if late or converged:
            break
        before = value

    return Outcome(
        rounded(F),
        status=status_of(converged),
        iterations=sweeps,
        trace=record.table(),
        details={"relaxed_value": value},
        _lower_bound=bound if certify else None,
        relaxed=np.vstack([F[:-1] / form.rms, F[-1]]),
    )


def _factor(form: Scaled, V: Array) -> tuple[Array, float]:
    """F = [aV; e₁ᵀ] at the best a, and its value."""
    image, cn, constant = form.A @ V, form.c * len(V), np.eye(1, RANK)
    a = form.b @ image[:, 0] / (np.vdot(image, image) + cn)
    residual = form.b[:, None] * constant - a * image
    return np.vstack([a * V, constant]), float(np.vdot(residual, residual) + cn * a * a)


def _iterates(
    problem: Problem, form: Scaled, linf: float, limit: int, seed: int
) -> Iterator[tuple[int, Array, float, Array]]:
    """The sweeps so far, F, its value and the multipliers, at growing intervals from 0."""
    rng, n, c = np.random.default_rng([seed, 1]), form.A.shape[1], steady(form.c)
    # Sweeping an array in its own order is very slow when neighbours are alike.
    order = rng.permutation(n)
    back = np.argsort(order)
    V = rng.standard_normal((n, RANK))
    V[:, 0] = np.where(form.b @ form.A < 0, -RANK, RANK)[order]
    V /= np.linalg.norm(V, axis=1, keepdims=True)
    F, value = _factor(form, V[back])
    yield 0, F, value, np.zeros(n)

    # The rows of A and b in the basis of the channel's modes, and then rows of zeros.
    H = problem.H / form.rms
    Q = real_matrix(np.linalg.eigh(H @ H.conj().T)[1])
    Q = np.hstack([Q, np.zeros((len(Q), -len(Q) % ROWS))])
    modes, b = form.A.T[order] @ Q, form.b @ Q
    strength, share = np.vecdot(modes.T, modes.T), max(problem.antennas / problem.users, 1)
    previous, residual, age, sweeps = V.copy(), np.zeros((len(b), RANK)), 0, 0
    while sweeps < limit:
        # Weak rows converge fastest, but cycle unless they outweigh the multipliers. Those are of
        # the size of c where the SDR is close to ℓ∞, and grow with its lead, over ‖v‖².
        lead = max(value - linf, 0) / max(float(np.vdot(F[:-1], F[:-1])), 1e-200)
        cap = share * (_STIFFNESS * c + _OUTWEIGH * steady(lead))
        W = np.sqrt(cap / np.maximum(strength, cap))
        more = min(max(20, sweeps // 20 * 5), limit - sweeps, 5 + int(_SLICE_WORK / form.A.size))
        multipliers, age = descend(modes * W, b, W, c * n, V, previous, residual, age, more)
        sweeps += more
        F, value = _factor(form, V[back])
        yield sweeps, F, value, multipliers[back]
