"""The semidefinite relaxation through a factor of low rank."""

import math
from time import perf_counter

import numpy as np

from .._base.checks import Count, Positive, Whole
from .._kernels.lowrank import RANK, descend
from .._model.problem import Problem
from .._model.solution import Certified, Status
from .._running.registry import builtin
from .._theory.certificates import sdr_certificate
from .conic import scaled, steady
from .rounding import Rounding, round_factor

_SLICE_WORK = 2e7  # sweeps × entries of A between two looks at the clock and at Ctrl-C


@builtin("sdr-lowrank", gives_bound=True, max_users=256)
def sdr_lowrank(
    problem: Problem,
    *,
    rounding: Rounding = "random",
    draws: Count = 100,
    tolerance: Positive = 5e-5,
    max_iterations: Count = 20_000,
    time_limit: Positive | None = None,
    seed: Whole = 0,
) -> Certified:
    """The semidefinite relaxation by a low-rank factor, rounded.

    Each sign becomes a unit vector, so X = FFᵀ is feasible and its value, details["relaxed_value"],
    is above the SDR's. The certificate is below it. The run ends when they are within `tolerance`.
    """
    deadline = perf_counter() + (time_limit or math.inf)
    form = A, b, c, rms = scaled(problem)
    n, columns = A.shape[1], np.ascontiguousarray(A.T)
    rng = np.random.default_rng([seed, 1])
    V = rng.standard_normal((n, RANK))
    V[:, 0] = np.where(columns @ b < 0, -RANK, RANK)
    V /= np.linalg.norm(V, axis=1, keepdims=True)

    previous, age, sweeps = V.copy(), 0, 0
    a, value, bound = 0.0, float(b @ b), sdr_certificate(A, b, c, np.zeros(n))
    late = False
    while value - bound > tolerance * value and not late:
        more = min(max(20, sweeps // 4), max_iterations - sweeps, 1 + int(_SLICE_WORK / A.size))
        before, sweeps = value, sweeps + more
        a, value, multipliers, age = descend(columns, b, steady(c) * n, V, previous, age, more)
        late = sweeps == max_iterations or perf_counter() > deadline
        if late or before - value < tolerance * value:  # a certificate costs as much as 50 sweeps
            bound = max(bound, sdr_certificate(A, b, c, multipliers))

    constant = np.eye(1, RANK)
    return Certified(
        round_factor(problem, form, np.vstack([a * V, constant]), rounding, draws, seed),
        status=Status.CONVERGED if value - bound <= tolerance * value else Status.LIMIT,
        iterations=sweeps,
        details={"relaxed_value": value},
        lower_bound=bound,
        relaxed=np.vstack([a * V / rms, constant]),
    )
