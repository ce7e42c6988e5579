"""ADMM followed by tabu search. This method is relaxlab's, not the paper's."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from .._base.checks import Array, Count, Whole, finite, numbers
from .._base.errors import InputError
from .._kernels.tabu import tabu
from .._link import dac
from .._model.batch import Problems
from .._model.solution import Outcomes
from .._running.registry import Case, Configured, builtin, configure
from .._running.solve import run_many
from .admm import admm


def _check_start(name: str, value: Any) -> Configured | Array:
    return configure(value) if isinstance(value, str) else finite(name, numbers(name, value))


def _precondition(case: Case, options: Mapping[str, Any]) -> None:
    start = options.get("start")
    if isinstance(start, Configured):
        start.require(case)
    elif start is not None and start.shape != (case.antennas,):
        raise InputError(
            f"start has shape {start.shape}: give a solver's name, or a z of {case.antennas}."
        )


@builtin("admm-tabu", batched=True, bits=dac.BITS, precondition=_precondition)
def admm_tabu(
    problems: Problems,
    *,
    effort: Count = 4000,
    start: Annotated[Any, _check_start] = "admm",
    seed: Whole = 0,
) -> Outcomes:
    """ADMM, then tabu search over sign flips (ours).

    `effort` is the number of steps. A longer search continues a shorter one, so it is never worse.
    `start` is the solver, or the vector, whose signs are polished.
    """
    seeds = np.broadcast_to(seed, len(problems)).astype(np.int64)
    if isinstance(start, Configured):
        Z = run_many(start, problems, seeds).z
    elif isinstance(start, str):
        Z = admm(problems).z
    else:
        Z = np.repeat(start[None], len(problems), axis=0)
    over, signs = problems.over_signs(), dac.to_signs(Z, problems.kappa, problems.bits)
    best = tabu(over.H, over.channel, over.S, over.c, signs, effort, seeds)
    z = dac.from_signs(best, problems.kappa, problems.bits)
    return Outcomes(z, iterations=np.full(len(problems), effort))
