"""The nonconvex ADMM of Chu, Wen, Li and Qiu."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from .._base.checks import Array, Count, Flag, NonNegative, Positive, Whole, rows_for
from .._base.errors import InputError
from .._kernels import admm as kernel
from .._link import dac
from .._problems.batch import ProblemBatch
from .._problems.flat import real_matrix, to_complex, to_real
from .._problems.solution import Outcomes
from .._problems.spec import ProblemSpec
from .._theory.iterates import Iterates, trace_columns
from .._theory.schedules import GROWTH, Penalty
from .admm_numpy import admm_numpy
from .admm_settings import (
    RULES,
    Growth,
    Settings,
    Start,
    given_start,
    settings,
    starting_points,
)
from .registry import builtin
from .tracing import check_length, frame

_LARGEST_DENSE = 2048  # antennas


class Runs(NamedTuple):
    """A row for each instance."""

    z: Array
    iterations: Array
    converged: Array
    penalty: Array
    last_flip: Array  # the last iteration that changed a sign


def _precondition(case: ProblemSpec, options: Mapping[str, Any]) -> None:
    if isinstance(start := options.get("start"), np.ndarray):
        given_start(start, case.antennas * case.bits)
    if options.get("backend") == "numpy" and case.antennas * case.bits > _LARGEST_DENSE:
        raise InputError(
            f"admm[backend=numpy] takes at most {_LARGEST_DENSE} antennas: leave out the option."
        )


@builtin("admm", batched=True, bits=dac.BITS, precondition=_precondition, per_problem=("penalty",))
def admm(
    problems: ProblemBatch,
    *,
    penalty: Penalty = "paper",
    initial_penalty: Positive | None = None,
    growth: Growth = GROWTH,
    order: Literal["vuw", "uvw"] = "vuw",
    start: Start = "zero",
    tolerance: NonNegative | None = None,
    max_iterations: Count | None = None,
    trace: Flag = False,
    backend: Literal["numba", "numpy"] = "numba",
    seed: Whole = 0,
) -> Outcomes:
    """The paper's nonconvex ADMM, with continuation in λ.

    v ← (2AᵀA + (2c + λ)I)⁻¹(2Aᵀb + λu + w)
    u ← sign(ω)·‖ω‖₁/n, with ω = v − w/λ
    w ← w − λ(v − u)
    """
    how = settings(penalty, initial_penalty, growth, order, tolerance, max_iterations)
    if how.rule == "given":
        rows_for("penalty", how.schedules, len(problems))
    signs = problems.over_signs()
    starts = starting_points(signs, start, seed)
    traces = []
    if backend == "numpy":
        parts = []
        for i in range(len(signs)):
            part, iterates = _dense(signs, i, how, starts, trace)
            parts.append(part)
            traces.append(iterates and frame(trace_columns(iterates)))
        runs = Runs(*map(np.concatenate, zip(*parts, strict=True)))
    else:
        runs = compiled(signs, how, starts)[0]
        if trace:
            for i, length in enumerate(runs.iterations.tolist()):
                traces.append(frame(trace_columns(recorded(signs, i, how, starts, length))))
    z = runs.z if problems.bits == 1 else dac.from_signs(runs.z, problems.kappa, problems.bits)
    details = {"last_flip": runs.last_flip}
    return Outcomes(z, runs.converged, runs.iterations, None, runs.penalty, traces or None, details)


def compiled(
    problems: ProblemBatch, how: Settings, starts: Array, record: int = 0
) -> tuple[Runs, Array, Array]:
    """The kernel on 1-bit problems, with λ and the iterates of the first `record` iterations."""
    rule, schedules, settles_at, first, growth, u_first, tolerance, limit = how
    z, iterations, converged, penalty, last_flip, penalties, iterates = kernel.admm(
        problems.H, problems.channel, problems.S, problems.c, problems.kappa, RULES.index(rule),
        schedules, settles_at, first, growth, u_first, tolerance, limit, starts, record,
    )  # fmt: skip
    return Runs(z, iterations, converged, penalty, last_flip), penalties, iterates


def recorded(problems: ProblemBatch, i: int, how: Settings, starts: Array, length: int) -> Iterates:
    """The iterates of instance i, for which a first run took `length` iterations."""
    check_length(length, problems.antennas)
    chosen = slice(i, i + 1)
    # Only what the kernel reads is cut down: `problems[chosen]` takes longer than the run.
    one = replace(
        problems, channel=problems.channel[chosen], S=problems.S[chosen], c=problems.c[chosen]
    )
    _, penalties, packed = compiled(one, how.of_instance(i), starts[chosen], length)
    v, u, w = to_real(packed[:, :, : 2 * one.antennas].view(complex).transpose(1, 0, 2))
    A, b = real_matrix(one.H[one.channel[0]]), to_real(one.S[0])
    return Iterates(A, b, one.c[0], penalties, v, u, w)


def _dense(
    problems: ProblemBatch, i: int, how: Settings, starts: Array, keep: bool
) -> tuple[Runs, Iterates | None]:
    """Instance i by the NumPy twin. The iterates are stacked only to `keep` them."""
    A, b, c = real_matrix(problems.H[problems.channel[i]]), to_real(problems.S[i]), problems.c[i]
    start = to_real(starts[i]) if len(starts) else np.zeros((3, A.shape[1]))
    steps = admm_numpy(A, b, c, how.of_instance(i), start)
    penalties, v, u, w, converged = zip(*steps, strict=True)
    flipped = np.diff([each < 0 for each in (start[1], *u)], axis=0).any(axis=1)
    last_flip = np.flatnonzero(flipped).max(initial=-1) + 1
    z = dac.quantize(to_complex(v[-1] if how.rule == "authors" else u[-1]), problems.kappa)
    row = (z, len(v), converged[-1], penalties[-1], last_flip)
    run = Runs(*(np.array([value]) for value in row))
    if not keep:
        return run, None
    history = (np.stack([first, *rest]) for first, rest in zip(start, (v, u, w), strict=True))
    return run, Iterates(A, b, c, np.array(penalties), *history)
