"""IDE2, of Wang, Wen, Jin and Tsai (2018)."""

from typing import Annotated, Any

import numpy as np

from .._base.checks import Array, Count, Flag, Positive, non_negative
from .._base.errors import InputError
from .._kernels import ide2 as kernel
from .._problems.batch import ProblemBatch
from .._problems.flat import Problem
from .._problems.mse import mse
from .._problems.solution import Outcome, Outcomes
from .common.traces import Trace, run_kernel
from .options import Options
from .registry import builtin


def _check_damping(name: str, value: Any) -> float:
    damping = non_negative(name, value)
    if damping >= 1:
        raise InputError(f"{name} is {value}, so x would never move: give a number below 1.")
    return damping


@builtin("ide2")
def ide2(
    problem: Problem,
    *,
    initial_rho: Positive | None = None,
    damping: Annotated[float, _check_damping] = 0.95,
    max_iterations: Count = 100,
    trace: Flag = False,
) -> Outcome:
    """Iterative discrete estimation, with no inverse.

        x ← Q(x̄ + diag(HᴴH)⁻¹Hᴴ(s/ρ − Hx̄))
        x̄ ← damping·x̄ + (1 − damping)·x

    ρ is fitted to x in every tenth iteration, but not in the last tenth of them.

    Parameters
    ----------
    initial_rho : float, optional
        The first ρ, which is 1 as published. The default, 1.5‖s‖/√(RP·mean|H|²), follows the scale.
    damping : float, default 0.95
        From 0 up to but not including 1.
    max_iterations : int, default 100
        It has no stopping rule, so it takes them all.
    trace : bool, default False
        Record the objective after each iteration.
    """
    A, record = problem._operator, Trace(problem, trace)
    energy = A.column_energies
    weights = np.divide(1, energy, out=np.zeros_like(energy), where=energy > 0)
    mean, rho = np.zeros(problem.antennas, complex), _first_rho(problem._batch, initial_rho).item()
    for k in range(1, max_iterations + 1):
        x = problem.quantize(
            mean + weights * problem.adjoint(problem.s / rho - problem.forward(mean))
        )
        mean = damping * mean + (1 - damping) * x
        if k % 10 == 9 and k < 0.9 * max_iterations:
            rho = mse(A, x[None], problem._total_noise).rho or rho
        record.add(k, x)
    return Outcome(x, iterations=max_iterations, trace=record.table())


def _first_rho(problems: ProblemBatch, initial_rho: float | None) -> Array:
    if initial_rho is not None:
        return np.full(len(problems), initial_rho)
    amplitude = np.sqrt(problems.gain * problems.antennas * problems.power)
    return 1.5 * np.linalg.norm(problems.S, axis=1) / amplitude


@ide2.fast_path()
def _compiled(problems: ProblemBatch, options: Options) -> Outcomes:
    def run(problems: ProblemBatch, iterations: int, history: Array) -> Outcomes:
        rho = _first_rho(problems, options["initial_rho"])
        z = kernel.ide2(problems.arrays, rho, options["damping"], iterations, history)
        return Outcomes(z, iterations=np.full(len(problems), iterations))

    return run_kernel(run, problems, options["max_iterations"], options["trace"])
