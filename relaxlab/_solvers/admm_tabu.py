"""ADMM followed by tabu search over sign flips. This method is relaxlab's, not the paper's."""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from .._base.checks import Array, Count, Flag, Whole
from .._base.errors import InputError
from .._kernels.held import held_search
from .._kernels.tabu import tabu
from .._link.dac import BITS
from .._problems.base import BaseProblem
from .._problems.batch import ProblemBatch
from .._problems.mse import mse
from .._problems.operator import Operator
from .._problems.solution import Outcome, Outcomes
from .._problems.spec import ProblemSpec
from .common.held import padded_gram, padded_rows
from .common.preconditions import SolverOrOutput, require_start_shape
from .common.stacking import stacked, stacked_spec
from .common.traces import Trace, copies_of, delay, frame, kernel_times, objectives_of
from .options import Options
from .registry import builtin

_LONGEST_TRACE = 2**24
_LONG_RUNG, _RUNG = 1.15, 1.03  # the ratios of neighbouring scales on the two ladders
_PATIENCE = 3  # rungs with no gain, before the climb ends


def _precondition(spec: ProblemSpec, options: Options) -> None:
    if options.get("trace") and options.get("effort", 0) > _LONGEST_TRACE and spec.kind == "flat":
        raise InputError(f"A trace holds at most {_LONGEST_TRACE} steps: lower effort.")
    require_start_shape(spec, options)
    if options.get("search") == "refit" and spec.vectors > 1:
        flat = stacked_spec(spec)
        if flat.antennas * flat.bits * flat.users > admm_tabu.info.max_entries:
            raise InputError(
                f"search=refit stacks the block into a flat problem of {flat.antennas} antennas "
                f"and {flat.users} users, which is too large: use search=held."
            )


@builtin(
    "admm-tabu",
    kinds=("flat", "block"),
    bits=BITS,
    max_block_antennas=2048,  # at which AᵀA takes 134 MB
    precondition=_precondition,
    polishes=True,
)
def admm_tabu(
    problem: BaseProblem,
    *,
    effort: Count = 4000,
    start: SolverOrOutput = "admm",
    seed: Whole = 0,
    search: Literal["held", "refit"] = "held",
    trace: Flag = False,
) -> Outcome:
    """ADMM, then tabu search over sign flips.

    A step flips the best sign that was not flipped just before, even if that is uphill. With ρ
    held, the vectors of a block are independent, so each is searched alone, on a ladder of scales.

    Parameters
    ----------
    effort : int, default 4000
        The number of steps. On a flat problem a longer search continues a shorter one, so it is
        never worse. On a block it is the steps for each vector, once the scale has been chosen.
    start : str or array_like, default "admm"
        The solver, or the DAC output, whose signs are polished.
    seed : int, default 0
        Seeds the restarts, and the solver in `start` if that takes a seed.
    search : {"held", "refit"}, default "held"
        Whether flips are ranked at a fixed ρ, or at the best ρ for each. "refit" searches a block
        as one stacked problem, so it takes only short blocks.
    trace : bool, default False
        Record the best objective after each step, or on a block's ladder after each search.
    """
    record, steps, least = Trace(problem, trace), 0, math.inf
    if problem.length == 1 or search == "refit":
        options = {"effort": effort, "seed": seed, "search": search, "trace": trace}
        flat = stacked(problem)._batch
        stacking = record.watch.read()
        found = _search_flat(flat, options | {"start": start.ravel()})
        table = found.traces[0] if found.traces else None
        delay(table, stacking)
        return Outcome(found.z, iterations=effort, trace=table)

    signs = problem._alphabet.to_signs(start)
    for searched, each in _search_block(problem._over_signs()._operator, signs, effort, seed):
        steps += each.steps
        if each.objective < least:
            z, least = problem._alphabet.from_signs(searched), each.objective
        record.add(steps, z)
    return Outcome(z, iterations=steps, trace=record.table())


@admm_tabu.fast_path()
def _search_flat(problems: ProblemBatch, options: Options) -> Outcomes:
    effort, held, alphabet = options["effort"], options["search"] == "held", problems._alphabet
    seeds = np.broadcast_to(options["seed"], len(problems)).astype(np.int64)
    starts = alphabet.to_signs(np.broadcast_to(options["start"], (len(seeds), problems.antennas)))
    starts = np.ascontiguousarray(starts)
    best, records, _, _ = tabu(problems._over_signs().arrays, starts, effort, seeds, held, 0)

    def trace_of(i: int) -> Any:
        """Search again, now that the number of records that must be logged is known."""
        row = slice(i, i + 1)
        one = problems[row]
        arrays = one._over_signs().arrays
        _, _, steps, signs = tabu(arrays, starts[row], effort, seeds[row], held, records[i])
        objective = objectives_of(one, alphabet.from_signs(signs))
        lasting = np.diff(steps, append=effort + 1)
        start = np.broadcast_to(options["start"], (len(seeds), problems.antennas))[row]
        own = {**options, "start": start, "seed": seeds[row], "trace": False}
        iterations = np.arange(effort + 1)
        time = kernel_times(
            lambda alone, limit: _search_flat(alone, own | {"effort": limit}),
            copies_of(problems, i),
            iterations,
        )
        objective = objective.repeat(lasting)
        return frame({"iteration": iterations, "objective": objective, "time": time})

    return Outcomes(
        alphabet.from_signs(best),
        iterations=np.full(len(problems), effort),
        traces=[trace_of(i) for i in range(len(problems))] if options["trace"] else None,
    )


class _Search(NamedTuple):
    """One search of every vector of a block."""

    scale: float
    steps: int
    objective: float


def _search_block(
    A: Operator, signs: Array, effort: int, seed: int
) -> Iterator[tuple[Array, _Search]]:
    """Search briefly on a coarse and a fine ladder of scales, and then at length near the best."""
    H, cn, rng = A.H[0], 2 * A.c * A.size, np.random.default_rng(seed)
    gram, short = padded_gram(H), 1 + effort // 16

    def search(start: Array, scale: float, steps: int) -> tuple[Array, _Search]:
        found, pulls = padded_rows(start), padded_rows(A.adjoint(A.S / scale - A.forward(start)))
        held_search(gram, found, pulls, steps, int(rng.integers(2**32)))
        found = np.ascontiguousarray(found.view(complex)[:, : H.shape[1]])
        return found, _Search(scale, steps, mse(A, found, cn).objective)

    first_scale = mse(A, signs, cn).rho
    if first_scale == 0:  # nothing arrives, so any small scale is a start
        first_scale = np.linalg.norm(A.S) / (np.sqrt(A.gain) * A.size)
    best_signs, best = search(signs, first_scale, short)
    yield best_signs, best
    for rung in (_LONG_RUNG, _RUNG):
        signs = best_signs
        centre = mse(A, signs, cn).rho or first_scale
        for ratio in (rung, 1 / rung):
            scale, misses = centre, 0
            while misses < _PATIENCE:
                scale *= ratio
                found, trial = search(signs, scale, short)
                yield found, trial
                if trial.objective < best.objective:
                    best_signs, best, misses = found, trial, 0
                else:
                    misses += 1
    # The objective is flat in the scale here, but the errors are not: they come from the few
    # vectors that the DACs can barely reach, and one rung more brings those in.
    yield search(best_signs, best.scale * _RUNG, effort)
