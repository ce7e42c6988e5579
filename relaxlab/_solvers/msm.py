"""The maximum safety margin precoder, of Jedda et al. (arXiv:1704.06426)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.checks import Array, Positive
from .._base.errors import InputError, SolverError
from .._link.modulation import ORDERS, axis_levels, labels_of
from .._model.problem import Problem, real_matrix, to_complex
from .._model.solution import Certified, Status
from .._running.registry import Case, builtin
from .conic import scaled, silence_dead


def _precondition(case: Case, _: Mapping[str, Any]) -> None:
    if case.modulation is None:
        raise InputError(
            "msm needs the constellation: pass modulation= (--modulation), such as qpsk."
        )


@builtin("msm", max_entries=2**20, instead="use squid or admm", precondition=_precondition)
def msm(problem: Problem, *, time_limit: Positive | None = None) -> Certified:
    """A linear program for the widest margin to the decision thresholds.

    It maximises δ over x ∈ [−1, 1]ⁿ and sends sign(x). details["margin"] is δ, in the units of Hx.
    """
    from scipy.optimize import linprog

    modulation = str(problem.modulation)
    labels_of(problem.s, modulation)
    A, b, _, rms = scaled(problem)
    if modulation.endswith("qam"):
        margins = _qam_margins(A, b, axis_levels(modulation))
    else:
        margins = _psk_margins(problem.H / rms, problem.s, ORDERS[modulation])

    n = A.shape[1]  # the variables are x, α and δ
    result = linprog(
        c=-np.eye(1, n + 2, n + 1)[0],
        A_ub=np.column_stack([-margins, np.ones(len(margins))]),
        b_ub=np.zeros(len(margins)),
        bounds=[(-1, 1)] * n + [(0, None), (None, None)],
        method="highs-ds",
        options={"presolve": False, "time_limit": time_limit},  # a dense LP has nothing to remove
    )
    if result.status > 1:
        raise SolverError(f"HiGHS failed on msm's linear program ({result.message}): use squid.")
    # At its limit HiGHS returns no point, and the matched filter's signs stand in.
    x = to_complex(silence_dead(A, A.T @ b if result.x is None else result.x[:n]))
    return Certified(
        problem.quantize(x),
        status=Status.LIMIT if result.status else Status.CONVERGED,
        iterations=int(result.nit),
        details={} if result.status else {"margin": -result.fun * rms},
        relaxed=None if result.x is None else x,
    )


def _psk_margins(H: Array, s: Array, order: int) -> Array:
    """Rows over (x, α) for Re r·sin(π/M) ± Im r·cos(π/M), with r = conj(s)⊙Hx."""
    real, imag = np.split(real_matrix(s.conj()[:, None] * H), 2)
    along, across = real * np.sin(np.pi / order), imag * np.cos(np.pi / order)
    rows = along if order == 2 else np.vstack([along + across, along - across])
    return np.column_stack([rows, np.zeros(len(rows))])


def _qam_margins(A: Array, b: Array, levels: Array) -> Array:
    """Rows for (Ax)ᵢ − α(k − 1) and α(k + 1) − (Ax)ᵢ, with no outer limit at the edge levels."""
    edge = len(levels) - 1
    k = np.rint(b * edge / levels[-1])
    above, below = np.column_stack([A, 1 - k]), np.column_stack([-A, k + 1])
    return np.vstack([above[k > -edge], below[k < edge]])
