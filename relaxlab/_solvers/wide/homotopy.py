"""A homotopy from the ℓ∞ relaxation to the DACs' outputs. This method is relaxlab's.

Its constants are shares of a column's energy. They were fitted on Rayleigh channels, for all three
kinds of problem and 1 to ∞ phase bits, from 10 to 40 dB.
"""

from ..._base.checks import Count, Flag
from ..._problems.kinds import KINDS, AnyProblem, operator_of, phases_of
from ..._problems.solution import Outcome
from ..registry import builtin
from .splitting import Splitting, Trace

_RELAXING = 20  # iterations


@builtin("homotopy", kinds=KINDS, phase_bits="any")
def homotopy(
    problem: AnyProblem, *, max_iterations: Count = 100, trace: Flag = False, threads: Count = 1
) -> Outcome:
    """The ℓ∞ relaxation, then a growing push to its corners.

    After a rough solution, `max_iterations` more steps of the splitting add the penalty
    γ(nt² − ‖x‖²), with γ rising from 0. More iterations raise γ more slowly, and end better.
    """
    A, record = operator_of(problem), Trace(problem, trace)
    column = float(A.column_energies.max())
    run = Splitting(problem, phases_of(problem), max(A.c, 0.05 * column), threads)
    for _ in range(_RELAXING):
        # With almost no noise the polygon would grow until no sample is near its corners.
        run.step(c=max(A.c, 0.015 * column))
        record.add(run.x)
    run.change_step(A.c + 1.4 * column)
    for k in range(1, max_iterations + 1):
        run.step(gamma=0.6 * column * k / max_iterations)
        record.add(run.x)
    iterations = _RELAXING + max_iterations
    return Outcome(problem.quantize(run.x), iterations=iterations, trace=record.table())
