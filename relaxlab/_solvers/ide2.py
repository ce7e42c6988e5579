"""IDE2, of Wang, Wen, Jin and Tsai (2018)."""

from typing import Annotated, Any

import numpy as np

from .._base.checks import Array, Count, Flag, Positive, non_negative
from .._base.errors import InputError
from .._kernels import ide2 as kernel
from .._problems.batch import ProblemBatch
from .._problems.solution import Outcomes
from .registry import builtin
from .tracing import NO_HISTORY, objective_traces


def _check_damping(name: str, value: Any) -> float:
    if (damping := non_negative(name, value)) >= 1:
        raise InputError(f"{name} is {value}, so x would never move: give a number below 1.")
    return damping


@builtin("ide2", batched=True)
def ide2(
    problems: ProblemBatch,
    *,
    initial_rho: Positive | None = None,
    damping: Annotated[float, _check_damping] = 0.95,
    max_iterations: Count = 100,
    trace: Flag = False,
) -> Outcomes:
    """Iterative discrete estimation, with no inverse.

    x ← Q(x̄ + diag(HᴴH)⁻¹Hᴴ(s/ρ − Hx̄)), where x̄ is x damped and ρ is refitted as it goes. It has no
    stopping rule. The published first ρ is 1; the default, 1.5‖s‖/√(mRP), follows the scale.
    """
    if initial_rho is None:
        reach = np.sqrt(problems.gain * problems.antennas * problems.power)
        rho = 1.5 * np.linalg.norm(problems.S, axis=1) / reach
    else:
        rho = np.full(len(problems), initial_rho)

    def run(rows: slice, history: Array) -> Any:
        arrays = (problems.H, problems.channel[rows], problems.S[rows], problems.noise[rows])
        return kernel.ide2(*arrays, problems.kappa, rho[rows], damping, max_iterations, history)

    iterations = np.full(len(problems), max_iterations)
    traces = objective_traces(problems, iterations, run) if trace else None
    return Outcomes(run(slice(None), NO_HISTORY), iterations=iterations, traces=traces)
