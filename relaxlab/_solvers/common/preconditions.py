"""Checks of a problem and of options that several solvers share."""

from typing import Annotated, Any

import numpy as np

from ..._base.checks import Array, finite, numbers
from ..._base.errors import InputError
from ..._problems.spec import ProblemSpec
from ..configured import ConfiguredSolver, configure
from ..options import Options


def _check_start(name: str, value: Any) -> ConfiguredSolver | Array:
    return configure(value) if isinstance(value, str) else finite(name, numbers(name, value))


SolverOrOutput = Annotated[Any, _check_start]  # the option `start` of a solver that polishes


def require_start_shape(spec: ProblemSpec, options: Options) -> None:
    start = options.get("start")
    if isinstance(start, np.ndarray) and start.shape != spec.output_shape:
        raise InputError(
            f"start has shape {start.shape}: give a solver's name, or a z of {spec.output_shape}."
        )
