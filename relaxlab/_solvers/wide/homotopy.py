"""A homotopy from the ℓ∞ relaxation to the DACs' outputs. This method is relaxlab's."""

from ..._base.checks import Count, Flag
from ..._model.kinds import KINDS, AnyProblem, operator_of, phases_of
from ..._model.solution import Outcome
from ..._running.registry import builtin
from .splitting import Splitting, Trace

_RELAXING = 20  # iterations
_CONCAVITY = 0.6  # the penalty's last curvature, as a share of a column's energy


@builtin("homotopy", kinds=KINDS, phase_bits="any")
def homotopy(problem: AnyProblem, *, max_iterations: Count = 100, trace: Flag = False) -> Outcome:
    """The ℓ∞ relaxation, then a growing push to its corners (ours).

    A rough solution fixes the polygon's size. Then `max_iterations` more steps of the splitting
    add the concave penalty −γ‖x‖², with γ rising from 0. That multiplies by σ/(σ − γ) before each
    clip. More iterations raise γ more slowly, and end better.
    """
    A, record = operator_of(problem), Trace(problem, trace)
    column = float(A.column_energies.max())
    run = Splitting(problem, phases_of(problem), max(A.c, 0.05 * column))
    for _ in range(_RELAXING):
        run.step()
        record.add(run.x)
    run.change_step(A.c + column)
    for k in range(1, max_iterations + 1):
        gamma = _CONCAVITY * column * (k / max_iterations) ** 2
        run.step(push=run.sigma / (run.sigma - gamma))
        record.add(run.x)
    iterations = _RELAXING + max_iterations
    return Outcome(problem.quantize(run.x), iterations=iterations, trace=record.table())
