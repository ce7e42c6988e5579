"""Tabu search for the lowest bit error rate. This method is relaxlab's, not the paper's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.checks import Array, Count, Flag, Whole
from .._base.clock import Stopwatch
from .._base.errors import InputError
from .._link.modulation import require_psk_or_square_qam
from .._problems.base import BaseProblem
from .._problems.block import Block
from .._problems.flat import to_real
from .._problems.solution import Outcome
from .._problems.spec import ProblemSpec
from .common.margin_search import Design, at_best_alpha, output_of, search_block, search_flat
from .common.pilots import design_pilots
from .common.preconditions import SolverOrOutput, require_start_shape
from .common.traces import frame, in_order, powers_of_two_below
from .options import Options
from .registry import builtin


class _Stage(NamedTuple):
    """The best answer after some steps."""

    steps: int
    z: Array  # a row for each vector
    rho: float


def _precondition(spec: ProblemSpec, options: Options) -> None:
    require_psk_or_square_qam("ber-tabu", spec.modulation)
    require_start_shape(spec, options)
    pilots = options.get("pilots", 0)
    if pilots and spec.kind == "flat":
        raise InputError(
            "A flat problem has one symbol vector, and so no room for pilots: leave out pilots, "
            "or use a Block."
        )
    if pilots >= spec.vectors:
        raise InputError(
            f"{pilots} pilots leave no data in a block of length {spec.vectors}: use fewer "
            "pilots, or a longer block."
        )


@builtin(
    "ber-tabu",
    kinds=("flat", "block"),
    designs_for=("ber",),
    max_entries=2**18,  # at which the tables take 40 MB, and a search some seconds
    max_block_antennas=2048,  # at which the pilots' AᵀA takes 134 MB
    precondition=_precondition,
    instead="use admm-tabu or admm",
    polishes=True,
)
def ber_tabu(
    problem: BaseProblem,
    *,
    effort: Count = 5000,
    start: SolverOrOutput = "admm-tabu",
    seed: Whole = 0,
    pilots: Whole = 0,
    trace: Flag = False,
) -> Outcome:
    """Tabu search over sign flips for the lowest bit error rate.

    It minimises B = ΣQ(t) over the margins t to the decision thresholds, which is the criterion
    "ber", so the problem's `modulation` must be PSK or square QAM. With QAM it returns the ρ with
    the lowest B, whose MSE may be large. PSK's decisions need no scale, and its ρ is that of the
    MSE. With ρ held, the vectors of a block are independent, so each is searched alone, on a ladder
    of scales.

    With QAM it pushes the outer points outwards, which biases a user's estimate of ρ. The receiver
    "pilots" therefore needs the option `pilots`, and the receiver "blind" does better with
    `admm-tabu`. B leaves out the errors of more than one level, so where the BER is above about 0.2
    this method can be the worse of the two for any receiver.

    Parameters
    ----------
    effort : int, default 5000
        The number of steps. On a block it is the steps for each vector, once the scale is chosen.
    start : str or array_like, default "admm-tabu"
        The solver, or the DAC output, whose signs are polished. Without pilots, B ends no higher
        than the start's at its own best ρ.
    seed : int, default 0
        Seeds the search, and the solver in `start` if that takes a seed.
    pilots : int, default 0
        How many of a block's first vectors are pilots, as for `error_rates`. B and ρ are then those
        of the data alone, and the pilots are designed so that users estimate that ρ. With PSK it
        changes nothing.
    trace : bool, default False
        Record the objective of the best point: after 0, 1, 2, 4, … steps, or on a block after
        each search that gains.
    """
    watch = Stopwatch()
    if pilots and problem._thresholds.unit:
        stages = _with_pilots(problem, start, pilots, effort, seed)
    else:
        stages = _stages(problem, start, effort, seed, watch if trace else None)
    objectives, times = {}, {}
    for last in stages:
        if trace:
            times[last.steps] = watch.read()
            objectives[last.steps] = float(problem._score(last.z, last.rho).objective)
            watch.set_back(times[last.steps])
    table = None
    if trace:
        columns = {
            "iteration": np.array([*objectives]),
            "objective": np.array([*objectives.values()]),
        }
        table = frame(columns | {"time": in_order([*times.values()])})
    return Outcome(last.z, last.rho, iterations=last.steps, trace=table)


def search_signs(
    problem: BaseProblem, start_z: Array, effort: int, seed: int
) -> tuple[Array, float]:
    """The z and ρ that `ber-tabu` finds from a DAC output, for the solvers that build on it."""
    *_, last = _stages(problem, start_z, effort, seed)
    return problem._as_output(last.z), last.rho


def _stages(
    problem: BaseProblem, start: Array, effort: int, seed: int, watch: Stopwatch | None = None
) -> Iterator[_Stage]:
    """The start, and then the best answer at each stage of the search. A trace gives its watch."""
    signs = problem._alphabet.to_signs(start.reshape(problem._operator.shape))
    first = at_best_alpha(problem, to_real(signs))
    yield _stage(problem, 0, first)
    if problem.length > 1:
        for steps, design in search_block(problem, first, effort, seed):
            yield _stage(problem, steps, design)
        return
    if watch:  # a longer search continues a shorter one, so shorter ones show how it went
        ready = watch.read()
        for steps in powers_of_two_below(effort):
            yield _stage(problem, steps, search_flat(problem, first, steps, seed))
            watch.set_back(ready)
    yield _stage(problem, effort, search_flat(problem, first, effort, seed))


def _with_pilots(
    problem: BaseProblem, start: Array, pilots: int, effort: int, seed: int
) -> Iterator[_Stage]:
    """Search the data as a block of its own, and then design the pilots for its ρ."""
    data = Block(problem.H, problem.S[pilots:], problem.snr_db, **problem._link._asdict())
    z = problem._alphabet.quantize(start)
    for stage in _stages(data, z[pilots:], effort, seed):
        yield stage._replace(z=np.vstack([z[:pilots], stage.z]))
    designed = design_pilots(problem, z[:pilots], stage.rho, effort, seed)
    yield stage._replace(z=np.vstack([designed, stage.z]))


def _stage(problem: BaseProblem, steps: int, design: Design) -> _Stage:
    return _Stage(steps, *output_of(problem, design))
