"""The maximum safety margin precoder, of Jedda et al. (arXiv:1704.06426)."""

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from .._base import clock
from .._base.checks import Array, Positive
from .._base.errors import SolverError
from .._kernels.simplex import maximin
from .._link.modulation import require_psk_or_square_qam
from .._problems.batch import ProblemBatch
from .._problems.flat import Problem, real_matrix, to_complex, to_real
from .._problems.margins import thresholds
from .._problems.solution import Outcome, Outcomes, Status
from .._problems.spec import ProblemSpec
from .._theory.certificates import margin_certificate
from .common.conic import silence_dead
from .options import Options
from .registry import builtin

_LARGEST_TABLEAU = 2**17  # entries: the kernel cannot be interrupted, and takes 0.1 s or so here
_PIVOTS = 30  # for each constraint, of which it needs about 3
_GAP = 1e-9  # relative, between the margin and its dual bound


class _Vertex(NamedTuple):
    x: Array
    margin: float  # NaN at the time limit
    pivots: int
    dual: Array  # a multiplier for each threshold


def _precondition(spec: ProblemSpec, options: Options) -> None:
    require_psk_or_square_qam("msm", spec.modulation)


@builtin(
    "msm",
    designs_for=("margin",),
    certifies="margin",
    max_entries=2**20,
    instead="use squid or admm",
    precondition=_precondition,
)
def msm(problem: Problem, *, time_limit: Positive | None = None) -> Outcome:
    """A linear program for the widest margin to the decision thresholds.

    It maximises the margin δ over x ∈ [−1, 1]ⁿ, and sends sign(x). details["margin"] is δ, in the
    units of Hx. The problem's `modulation` must be PSK or square QAM. Under the criterion
    "margin", the program's dual solution certifies a lower bound.

    Parameters
    ----------
    time_limit : float, optional
        In seconds. At the limit there is no point, and the matched filter's signs stand in.
    """
    x, margin, pivots, dual = _widest(problem._batch, 0, time_limit)
    z, bound = problem.quantize(x), -margin_certificate(*problem._margin_rows(), dual)
    if math.isnan(margin):
        return Outcome(z, status=Status.LIMIT, iterations=pivots, _lower_bound=bound)
    return Outcome(
        z,
        status=Status.CONVERGED,
        iterations=pivots,
        details={"margin": margin},
        relaxed=x,
        _lower_bound=bound,
    )


def _needs_no_bound(spec: ProblemSpec, options: Options) -> bool:
    return spec.is_plain and spec.criterion_name != "margin"


@msm.fast_path(when=_needs_no_bound)
def _sharing_programs(problems: ProblemBatch, options: Options) -> Outcomes:
    """Neighbours that differ only in their SNR have the same program, and share it."""
    firsts, index = problems.distinct(problems.S)
    vertices = [_widest(problems, i, options["time_limit"]) for i in firsts]
    *parts, _ = zip(*vertices, strict=True)
    x, margin, pivots = (np.array(part)[index] for part in parts)
    solved = ~np.isnan(margin)
    relaxed = [each if done else None for each, done in zip(x, solved, strict=True)]
    z = problems._alphabet.quantize(x)
    return Outcomes(z, solved, pivots, details={"margin": margin}, relaxed=relaxed)


def _widest(problems: ProblemBatch, i: int, time_limit: float | None) -> _Vertex:
    """Solve the program of problem i, with H scaled to unit power."""
    deadline = perf_counter() + (time_limit or math.inf)
    channel, s, modulation = problems.channel[i], problems.S[i], str(problems.link.modulation)
    rms = math.sqrt(problems.channel_power[channel])
    H = problems.H[channel] / rms
    A, b = real_matrix(H), to_real(s)
    G, k = thresholds(s, modulation).rows(H)
    margins = np.column_stack([G, -k])  # rows over (x, α)
    quick = margins.size <= _LARGEST_TABLEAU and perf_counter() < deadline
    vertex = _by_kernel(margins) if quick else None
    x, margin, pivots, dual = vertex or _by_highs(margins, deadline)
    if math.isnan(margin):
        x = A.T @ b
    return _Vertex(to_complex(silence_dead(A, x)), margin * rms, pivots, dual)


def _by_kernel(margins: Array) -> _Vertex | None:
    """None unless its multipliers y prove the margin: no δ is above max yᵀ(Mx + h)/Σy."""
    # Beyond the largest |(Ax)ᵢ|, a larger α widens no margin. So α can be a side of the box.
    h = margins[:, -1] * (abs(margins[:, :-1]).sum(axis=1).max() / 2)
    M = np.column_stack([margins[:, :-1], h])
    x, y = np.zeros(M.shape[1]), np.zeros(len(M))
    pivots = maximin(np.ascontiguousarray(M), h, _PIVOTS * len(M), x, y)
    margin, most = float((M @ x + h).min()), abs(y @ M).sum() + y @ h
    proved = margin > 0 and 0 < most <= (1 + _GAP) * margin * y.sum()
    return _Vertex(x[:-1], margin, pivots, y) if proved else None


def _by_highs(margins: Array, deadline: float) -> _Vertex:
    """For large programs and degenerate ones, such as those of more users than antennas."""
    with clock.paused():  # it is seldom needed, so the warm-up has not imported it
        from scipy.optimize import linprog
    n = margins.shape[1] - 1  # the variables are x, α and δ
    result = linprog(
        c=-np.eye(1, n + 2, n + 1)[0],
        A_ub=np.column_stack([-margins, np.ones(len(margins))]),
        b_ub=np.zeros(len(margins)),
        bounds=[(-1, 1)] * n + [(0, None), (None, None)],
        method="highs-ds",
        # A dense program has nothing for presolve to remove.
        options={"presolve": False, "time_limit": max(deadline - perf_counter(), 1e-9)},
    )
    if result.status > 1:
        raise SolverError(f"HiGHS failed on msm's linear program ({result.message}): use squid.")
    if result.status:
        return _Vertex(np.zeros(n), math.nan, int(result.nit), np.ones(len(margins)))
    return _Vertex(result.x[:n], -result.fun, int(result.nit), -result.ineqlin.marginals)
