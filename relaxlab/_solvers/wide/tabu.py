"""ADMM followed by tabu search on a block. This method is relaxlab's, not the paper's."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base.checks import Array, Count, Flag, Whole
from ..._base.errors import InputError
from ..._kernels.held import held_search
from ..._kernels.lanes import WIDTH
from ..._link import dac
from ..._problems.block import Block
from ..._problems.kinds import flattened, operator_of
from ..._problems.operator import Operator, matched
from ..._problems.solution import Outcome
from ..._problems.spec import ProblemSpec
from ..registry import ConfiguredSolver, configure, wide_form
from ..solve import run_one
from ..tracing import frame
from ..warmup import warm_up
from .admm import admm
from .least_squares import aligned_zeros

_LARGEST_ARRAY = 2048  # antennas × bits, at which AᵀA takes 134 MB
_LONG_RUNG, _RUNG = 1.15, 1.03  # the ratios of neighbouring scales
_PATIENCE = 3  # rungs with no gain, before the climb ends


class _Found(NamedTuple):
    value: float
    held: float
    signs: Array


def _precondition(case: ProblemSpec, options: Mapping[str, Any]) -> None:
    if case.antennas * case.bits > _LARGEST_ARRAY:
        raise InputError(
            f"On a block, admm-tabu takes at most {_LARGEST_ARRAY} antennas × bits, not "
            f"{case.antennas * case.bits}: use homotopy or admm."
        )
    start, shape = options.get("start"), (case.vectors, case.antennas)
    if isinstance(start, ConfiguredSolver):
        start.require(case)
    elif start is not None and start.shape != shape:
        raise InputError(f"start has shape {start.shape}: give a solver's name, or a z of {shape}.")


@wide_form("admm-tabu", kinds=("flat", "block"), phase_bits=(2,), precondition=_precondition)
def admm_tabu(
    problem: Block,
    *,
    effort: Count = 4000,
    start: ConfiguredSolver | Array | str = "admm",
    seed: Whole = 0,
    trace: Flag = False,
) -> Outcome:
    """With ρ held, each vector is searched alone, for `effort` steps once the scale is chosen."""
    if isinstance(start, ConfiguredSolver):
        seeded = "seed" in start.solver.info.options and "seed" not in start.options
        options = start.options | ({"seed": seed} if seeded else {})
        z = run_one(start._replace(options=options), problem).z
    else:
        z = np.asarray(admm(problem).z) if isinstance(start, str) else start
    if problem.length == 1:  # no other vector holds the scale
        flat = configure("admm-tabu", effort=effort, start=z[0], seed=seed, trace=trace)
        warm_up(flat)
        solution = run_one(flat, flattened(problem))
        return Outcome(solution.z, iterations=effort, trace=solution.trace)

    A = operator_of(problem).over_signs(problem.bits)
    log: list[tuple[int, float]] = []
    signs = _search(A, dac.to_signs(z, problem.kappa, problem.bits), effort, seed, log)
    steps, values = map(np.array, zip(*log, strict=True))
    columns = {"iteration": steps.cumsum(), "objective": np.minimum.accumulate(values)}
    z = dac.from_signs(signs, problem.kappa, problem.bits)
    return Outcome(z, iterations=int(steps.sum()), trace=frame(columns) if trace else None)


def _search(
    A: Operator, signs: Array, effort: int, seed: int, log: list[tuple[int, float]]
) -> Array:
    """The best signs of short searches on a coarse and a fine ladder of scales, and a long one.

    `log` gets the steps and the objective of each.
    """
    H, cn, rng = A.H[0], 2 * A.c * A.size, np.random.default_rng(seed)
    columns = np.stack([H.T, 1j * H.T], axis=1).reshape(-1, len(H))  # real, imaginary, real, …
    gram, short = _padded(columns @ H.conj()), 1 + effort // 16

    def searched(start: Array, held: float, steps: int) -> _Found:
        found, pulls = _padded(start), _padded(matched(A.H, A.S / held - A.received(start)))
        held_search(gram, found, pulls, steps, int(rng.integers(2**32)))
        found = np.ascontiguousarray(found.view(complex)[:, : H.shape[1]])
        log.append((steps, A.score(found, cn)[1]))
        return _Found(log[-1][1], held, found)

    if (a := A.score(signs, cn)[0]) == 0:  # nothing arrives, so any small scale is a start
        a = np.linalg.norm(A.S) / (np.sqrt(A.gain) * A.size)
    best = searched(signs, a, short)
    for rung in (_LONG_RUNG, _RUNG):
        centre, signs = A.score(best.signs, cn)[0] or a, best.signs
        for ratio in (rung, 1 / rung):
            held, misses = centre, 0
            while misses < _PATIENCE:
                trial = searched(signs, held := held * ratio, short)
                best, misses = (trial, 0) if trial.value < best.value else (best, misses + 1)
    # The objective is flat in the scale here, but the errors are not: they come from the few
    # vectors that the DACs can barely reach, and one rung more brings those in.
    last = searched(best.signs, best.held * _RUNG, effort)
    return last.signs if last.value < best.value else best.signs


def _padded(x: Array) -> Array:
    rows = aligned_zeros(len(x), -(-2 * x.shape[1] // WIDTH) * WIDTH)
    rows.view(complex)[:, : x.shape[1]] = x
    return rows
