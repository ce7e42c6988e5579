"""A homotopy from the ℓ∞ relaxation to the DACs' outputs. This method is relaxlab's.

Its constants are shares of a column's energy. They were fitted on Rayleigh channels, for all three
kinds of problem and 1 to ∞ phase bits, from 10 to 40 dB.
"""

from .._base.checks import Count, Flag
from .._problems.base import BaseProblem
from .._problems.solution import Outcome
from .._problems.spec import KINDS
from .common.splitting import Splitting, check_threads
from .common.traces import Trace
from .registry import builtin

_RELAXING = 20  # iterations


@builtin("homotopy", kinds=KINDS, phase_bits="any", precondition=check_threads)
def homotopy(
    problem: BaseProblem, *, max_iterations: Count = 100, trace: Flag = False, threads: Count = 1
) -> Outcome:
    """The ℓ∞ relaxation, then a growing push to its corners.

    Twenty steps of Douglas–Rachford splitting solve the relaxation roughly. Further steps add the
    penalty γ(nt² − ‖x‖²), which is zero only where every sample is at a corner, with γ rising.

    Parameters
    ----------
    max_iterations : int, default 100
        The steps after the first twenty. More raise γ more slowly, and on average end better.
    trace : bool, default False
        Record the objective after each iteration.
    threads : int, default 1
        How many threads share the vectors of a block or the bins of an OFDM symbol.
    """
    A, record = problem._operator, Trace(problem, trace)
    column = float(A.column_energies.max())
    splitting = Splitting(A, problem._alphabet.polygon, max(A.c, 0.05 * column), threads=threads)
    for k in range(1, _RELAXING + 1):
        # With almost no noise the polygon would grow until no sample is near its corners.
        splitting.step(c=max(A.c, 0.015 * column))
        record.add(k, splitting.x)
    splitting.change_step(A.c + 1.4 * column)
    for k in range(1, max_iterations + 1):
        splitting.step(gamma=0.6 * column * k / max_iterations)
        record.add(_RELAXING + k, splitting.x)
    z = problem.quantize(splitting.x)
    return Outcome(z, iterations=_RELAXING + max_iterations, trace=record.table())
