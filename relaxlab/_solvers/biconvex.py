"""C1PO and C2PO, of Castañeda, Jacobsson, Durisi, Coldrey, Goldstein and Studer (2017), and C3PO,
of Castañeda, Jacobsson, Durisi, Goldstein and Studer (2018).

All start from Hᴴs and push x towards the DACs' outputs, with M = Hᴴ(I − ssᴴ/‖s‖²)H. The constants
in the defaults were fitted on Rayleigh channels of 16 to 256 antennas, from −10 to 20 dB.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array, Count, Flag, Positive
from .._kernels import biconvex as kernel
from .._kernels.bins import clip_to_box
from .._problems.alphabets import Polygon
from .._problems.batch import ProblemBatch
from .._problems.flat import Problem
from .._problems.solution import Outcome, Outcomes, status_of
from .common.traces import Trace, run_kernel
from .options import Options
from .registry import builtin

_PUBLISHED_PUSH = 1.25
_TURN_ROUNDING = 1e-14  # what turning into the polygon's box and back leaves of a fixed point


class _Parameters(NamedTuple):
    """A value of each for every problem of a batch."""

    step: Array  # γ or τ
    start: Array  # the factor on Hᴴs
    push: Array


@builtin("c1po")
def c1po(
    problem: Problem,
    *,
    gamma: Positive | None = None,
    push: Positive | None = None,
    max_iterations: Count = 100,
    trace: Flag = False,
) -> Outcome:
    """Biconvex relaxation: x ← clip(push·(I + M/γ)⁻¹x).

    Here M = Hᴴ(I − ssᴴ/‖s‖²)H, x starts from Hᴴs, and each real part is clipped to ±1.

    Parameters
    ----------
    gamma : float, optional
        γ. The default grows with the load U/R and the noise. Giving it selects the published
        method, whose push is 1.25 and whose start is not scaled.
    push : float, optional
        The factor that moves x towards the corners. The default grows with the load and the noise.
    max_iterations : int, default 100
        It stops sooner if x stops moving.
    trace : bool, default False
        Record the objective after each iteration.
    """
    record = Trace(problem, trace)
    parameters, B = _c1po_parameters(problem._batch, gamma, push), _across(problem)
    inverse = np.linalg.inv(parameters.step * np.eye(problem.users) + B @ B.conj().T)
    back = B.conj().T @ inverse  # by the matrix inversion lemma, with no R × R matrix
    return _iterate(problem, lambda x: x - back @ (B @ x), parameters, max_iterations, record)


@builtin("c2po")
def c2po(
    problem: Problem,
    *,
    tau: Positive | None = None,
    push: Positive | None = None,
    max_iterations: Count = 100,
    trace: Flag = False,
) -> Outcome:
    """Biconvex relaxation with no inverse: x ← clip(push·(I − τM)x).

    Here M = Hᴴ(I − ssᴴ/‖s‖²)H, x starts from Hᴴs, and each real part is clipped to ±1.

    Parameters
    ----------
    tau : float, optional
        τ. The default is just inside the limit of stability. Giving it selects the published
        method, whose push is 1.25 and whose start is not scaled.
    push : float, optional
        The factor that moves x towards the corners. The default grows with the load and the noise.
    max_iterations : int, default 100
        It stops sooner if x stops moving.
    trace : bool, default False
        Record the objective after each iteration.
    """
    record = Trace(problem, trace)
    parameters, B = _c2po_parameters(problem._batch, tau, push), _across(problem)
    back = parameters.step * B.conj()
    return _iterate(problem, lambda x: x - (B @ x) @ back, parameters, max_iterations, record)


@builtin("c3po", phase_bits="any")
def c3po(
    problem: Problem,
    *,
    tau: Positive | None = None,
    push: Positive | None = None,
    max_iterations: Count = 100,
    trace: Flag = False,
) -> Outcome:
    """C2PO on the DACs' polygon, which 3 phase bits make an octagon.

    As published, the polygon's corners have modulus 1, except that the square is C2PO's, with its
    corners at ±1 ± j.

    Parameters
    ----------
    tau, push, max_iterations, trace
        As for `c2po`.
    """
    return c2po.function(problem, tau=tau, push=push, max_iterations=max_iterations, trace=trace)


def _across(problem: Problem) -> Array:
    """B = (I − ssᴴ/‖s‖²)H, for which M = BᴴB."""
    direction = problem.s / np.linalg.norm(problem.s)
    return problem.H - np.outer(direction, direction.conj() @ problem.H)


def _iterate(
    problem: Problem,
    smooth: Callable[[Array], Array],
    parameters: _Parameters,
    max_iterations: int,
    record: Trace,
) -> Outcome:
    polygon = problem._alphabet.polygon
    x = parameters.start * problem.adjoint(problem.s)
    for k in range(1, max_iterations + 1):
        previous = x
        x = _clipped(polygon, smooth(x), parameters.push.item())
        record.add(k, x)
        converged = abs(x - previous).max() <= _TURN_ROUNDING
        if converged:
            break
    z = problem.quantize(x)
    return Outcome(z, status=status_of(converged), iterations=k, trace=record.table())


def _clipped(polygon: Polygon, x: Array, push: float) -> Array:
    """The projection of push·x on the polygon."""
    radius = 2**0.5 if polygon.bits == 2 else 1.0
    (turned, turns), (width, height) = polygon.into_box(x), polygon.sides
    inside = clip_to_box(turned.view(float), push, radius * width, radius * height).view(complex)
    return inside if turns is None else inside * turns


def _c1po_parameters(
    problems: ProblemBatch, gamma: float | None, push: float | None
) -> _Parameters:
    if gamma is not None:
        return _published(problems, gamma, push)
    load = problems.users / problems.antennas
    gammas = problems.gain * problems.antennas * (0.03 + 4 * load**2) + 8 * problems.c
    return _tuned(problems, gammas, push)


def _c2po_parameters(problems: ProblemBatch, tau: float | None, push: float | None) -> _Parameters:
    if tau is not None:
        return _published(problems, tau, push)
    crowding = 4 * problems.gain * problems.users**2 / problems.antennas
    phi = kernel.estimate_phi(problems.H)[problems.channel]
    return _tuned(problems, 1.7 / (phi + crowding + 8 * problems.c), push)


def _published(problems: ProblemBatch, step: float, push: float | None) -> _Parameters:
    ones = np.ones(len(problems))
    return _Parameters(step * ones, start=ones, push=(push or _PUBLISHED_PUSH) * ones)


def _tuned(problems: ProblemBatch, steps: Array, push: float | None) -> _Parameters:
    start = 1 / (np.sqrt(problems.gain) * np.linalg.norm(problems.S, axis=1))
    if push is not None:
        return _Parameters(steps, start, np.full(len(problems), push))
    load = min(problems.users / problems.antennas, 1)
    noisiness = problems.c / (problems.c + problems.gain * problems.antennas)
    return _Parameters(steps, start, 1.05 + 0.6 * load + 0.45 * noisiness)


def _compiled(method: Any, parameters_of: Any, step: str) -> Callable[..., Outcomes]:
    """The fast path by the kernel `method`, whose option for γ or τ is called `step`."""

    def fast_path(problems: ProblemBatch, options: Options) -> Outcomes:
        def run(problems: ProblemBatch, limit: int, history: Array) -> Outcomes:
            parameters = parameters_of(problems, options[step], options["push"])
            z, iterations, converged = method(problems.arrays, *parameters, limit, history)
            return Outcomes(z, converged, iterations)

        return run_kernel(run, problems, options["max_iterations"], options["trace"])

    return fast_path


c1po.fast_path()(_compiled(kernel.c1po, _c1po_parameters, "gamma"))
c2po.fast_path()(_compiled(kernel.c2po, _c2po_parameters, "tau"))
