"""The semidefinite relaxation, which is `SDRModel` with no further constraint."""

from .._base.checks import Count, Flag, Positive, Whole
from .._base.errors import InputError
from .._problems.flat import Problem
from .._problems.solution import Outcome
from .._problems.spec import KINDS, ProblemSpec
from .common.backends import Backend, require
from .common.rounding import Rounding
from .common.traces import Trace
from .options import Options
from .registry import builtin
from .sdr_model import SDRModel

_CLARABEL_ANTENNAS = 64  # it factorises a dense matrix of order 2R²


def _precondition(spec: ProblemSpec, options: Options) -> None:
    require(options, "semidefinite")
    antennas = spec.antennas * spec.samples
    if options.get("backend") == "clarabel" and antennas > _CLARABEL_ANTENNAS:
        raise InputError(
            f"sdr[backend=clarabel] takes at most {_CLARABEL_ANTENNAS} antennas, not "
            f"{antennas}: use sdr-lowrank."
        )


@builtin(
    "sdr",
    kinds=KINDS,
    stacks=True,
    certifies="mse",
    max_antennas=512,
    instead="use sdr-lowrank, which solves the same relaxation",
    precondition=_precondition,
)
def sdr(
    problem: Problem,
    *,
    rounding: Rounding = "random",
    draws: Count = 100,
    backend: Backend = "scs",
    tolerance: Positive = 1e-6,
    max_iterations: Count | None = None,
    time_limit: Positive | None = None,
    seed: Whole = 0,
    trace: Flag = False,
) -> Outcome:
    """The semidefinite relaxation in CVXPY, rounded.

        minimise tr(TX) over X ⪰ 0 with X₁₁ = … = Xₙₙ and Xₙ₊₁,ₙ₊₁ = 1

    where T = [[AᵀA + cI, −Aᵀb], [−bᵀA, ‖b‖²]] in the real form.

    Parameters
    ----------
    rounding : {"random", "eigenvector"}, default "random"
        z is the best of `draws` Gaussian samples with the covariance X, or X's leading eigenvector.
    draws : int, default 100
        The number of those samples.
    backend : str, default "scs"
        Any installed CVXPY back end that can do the model. Clarabel takes at most 64 antennas.
    tolerance : float, default 1e-6
        The back end's absolute, relative and feasibility tolerances.
    max_iterations : int, optional
        The default is the back end's own.
    time_limit : float, optional
        In seconds. The bound of a run that is cut short is weaker, but still a bound.
    seed : int, default 0
        Seeds the rounding.
    trace : bool, default False
        Record the objective and the bound, by solving again with 1, 2, 4, … iterations.
    """
    options = {
        "rounding": rounding,
        "draws": draws,
        "backend": backend,
        "tolerance": tolerance,
        "max_iterations": max_iterations,
        "time_limit": time_limit,
        "seed": seed,
        "trace": trace,
    }
    record = Trace(problem, trace)
    return SDRModel(problem)._relax(options, record)
