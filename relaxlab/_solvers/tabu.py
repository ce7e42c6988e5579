"""ADMM followed by tabu search. This method is relaxlab's, not the paper's."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np

from .._base.checks import Array, Count, Flag, Whole, finite, numbers
from .._base.errors import InputError
from .._kernels.tabu import tabu
from .._link import dac
from .._problems.batch import ProblemBatch
from .._problems.solution import Outcomes
from .._problems.spec import ProblemSpec
from .admm import admm
from .registry import ConfiguredSolver, builtin, configure
from .solve import run_many
from .tracing import frame

Search = Literal["held", "refit"]
_LONGEST_TRACE = 2**24


def _check_start(name: str, value: Any) -> ConfiguredSolver | Array:
    return configure(value) if isinstance(value, str) else finite(name, numbers(name, value))


def _precondition(case: ProblemSpec, options: Mapping[str, Any]) -> None:
    start = options.get("start")
    if options.get("trace") and options.get("effort", 0) > _LONGEST_TRACE:
        raise InputError(f"A trace holds at most {_LONGEST_TRACE} steps: lower effort.")
    if isinstance(start, ConfiguredSolver):
        start.require(case)
    elif start is not None and start.shape != (case.antennas,):
        raise InputError(
            f"start has shape {start.shape}: give a solver's name, or a z of {case.antennas}."
        )


@builtin("admm-tabu", batched=True, bits=dac.BITS, precondition=_precondition)
def admm_tabu(
    problems: ProblemBatch,
    *,
    effort: Count = 4000,
    start: Annotated[Any, _check_start] = "admm",
    seed: Whole = 0,
    search: Search = "held",
    trace: Flag = False,
) -> Outcomes:
    """ADMM, then tabu search over sign flips.

    `effort` is the number of steps. A longer search continues a shorter one, so it is never worse.
    `start` is the solver, or the vector, whose signs are polished. `search` says whether flips
    are ranked at a scale ρ that is held, or at one that is fitted anew to each.
    """
    seeds = np.broadcast_to(seed, len(problems)).astype(np.int64)
    if isinstance(start, ConfiguredSolver):
        Z = run_many(start, problems, seeds).z
    elif isinstance(start, str):
        Z = admm(problems).z
    else:
        Z = np.repeat(start[None], len(problems), axis=0)
    over, signs = problems.over_signs(), dac.to_signs(Z, problems.kappa, problems.bits)

    def run(rows: slice, logged: int) -> Any:
        arrays = (over.H, over.channel[rows], over.S[rows], over.c[rows], signs[rows])
        return tabu(*arrays, effort, seeds[rows], search == "held", logged)

    def traced(i: int) -> Any:
        _, _, steps, log = run(slice(i, i + 1), records[i])
        outputs = dac.from_signs(log, problems.kappa, problems.bits)
        objective = problems[np.full(len(log), i)].score(outputs).objective
        lasting = np.diff(steps, append=effort + 1)
        return frame({"iteration": np.arange(effort + 1), "objective": objective.repeat(lasting)})

    best, records, _, _ = run(slice(None), 0)
    return Outcomes(
        dac.from_signs(best, problems.kappa, problems.bits),
        iterations=np.full(len(problems), effort),
        traces=[traced(i) for i in range(len(problems))] if trace else None,
    )
