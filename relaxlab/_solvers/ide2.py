"""IDE2, of Wang, Wen, Jin and Tsai (2018)."""

from typing import Annotated, Any

import numpy as np

from .._base.checks import Count, Positive, non_negative
from .._base.errors import InputError
from .._kernels import ide2 as kernel
from .._model.batch import Problems
from .._model.solution import Outcomes
from .._running.registry import builtin


def _check_damping(name: str, value: Any) -> float:
    if non_negative(name, value) >= 1:
        raise InputError(f"{name} is {value}, so x would never move: give a number below 1.")
    return float(value)


@builtin("ide2", batched=True)
def ide2(
    problems: Problems,
    *,
    initial_rho: Positive | None = None,
    damping: Annotated[float, _check_damping] = 0.95,
    max_iterations: Count = 100,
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
    arrays = (problems.H, problems.channel, problems.S, problems.noise, problems.kappa)
    z = kernel.ide2(*arrays, rho, damping, max_iterations)
    return Outcomes(z, iterations=np.full(len(problems), max_iterations))
