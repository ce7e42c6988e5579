"""From one iteration of ADMM to a solver in the registry, for our ADMM and for a user's."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.checks import Array, numbers, positive
from .._base.errors import InputError, SolverError
from .._link.dac import BITS
from .._problems.base import BaseProblem
from .._problems.spec import KINDS
from .admm_loop import Iteration, run_admm
from .admm_options import check_start
from .options import checks_of, defaults_of
from .registry import Function, Solver, SolverInfo, add_solver, check_users_name

_ARGUMENTS = ("problem", "v", "u", "w", "penalty")
_PARAMETERS = "\n\nParameters\n----------\n"


def admm_variant(name: str) -> Callable[[Function], Function]:
    """Make a solver from one iteration of your own ADMM, for `solve` and every study.

    Decorate `iteration(problem, v, u, w, penalty, *, option=default, …)`, which returns the next
    (v, u, w). Each has the shape of z, and the answer is the DAC output nearest to u. The solver
    takes every kind of problem and of DAC. With 2 or 3 bits, the iteration gets the equivalent
    problem over signs.

    The solver has the iteration's options, and those of `admm`: its schedules, starts, stopping
    rule, trace and search for cycles. Only `order` is left to the iteration, as in `admm` itself.

    The iteration may return the next penalty as a fourth value. From then on that replaces the
    schedule, and the run may stop in any iteration in which u is at rest too. The last such value
    is details["next_penalty"].

    The iteration must not remember earlier calls, or draw random numbers, since a return to the
    same (v, u, w) and penalty is reported as a cycle.

    Parameters
    ----------
    name : str
        What to call the solver, with no bracket or comma. Using a name again replaces the solver.

    Returns
    -------
    callable
        A decorator, which returns the iteration unchanged.

    Examples
    --------
    >>> import relaxlab as rl
    >>> @rl.admm_variant("over-relaxed")
    ... def over_relaxed(problem, v, u, w, penalty, *, alpha=1.5):
    ...     v = problem.prox(u + w / penalty, penalty)
    ...     mixed = alpha * v + (1 - alpha) * u
    ...     u = problem.project(mixed - w / penalty)
    ...     return v, u, w - penalty * (mixed - u)
    >>> solution = rl.solve(rl.Problem.random(16, 4), "over-relaxed[alpha=1.2]", penalty="tight")
    >>> print(solution.status, solution.state[0].shape)
    converged (16,)
    """
    check_users_name(name, "admm_variant")

    def add(iteration: Function) -> Function:
        _check_signature(name, iteration)
        add_solver(_solver(name, iteration, builtin=False))
        return iteration

    return add


def builtin_admm(name: str) -> Callable[[Iteration], Solver]:
    """As `admm_variant`, for one of relaxlab's own. The annotations check its options."""
    return lambda iteration: add_solver(_solver(name, iteration, builtin=True))


def _solver(name: str, iteration: Iteration, builtin: bool) -> Solver:
    checks = checks_of(run_admm, after=2)
    if builtin:
        checks |= checks_of(iteration, after=len(_ARGUMENTS))
    doc = _documented(iteration)
    info = SolverInfo(
        name,
        summary=doc.partition("\n")[0],
        options=defaults_of(run_admm, after=2) | defaults_of(iteration, after=len(_ARGUMENTS)),
        bits=BITS,
        kinds=KINDS,
        phase_bits="any",
        doc=doc,
        is_admm=True,
    )
    return Solver(
        info,
        partial(run_admm, iteration if builtin else partial(_checked_step, name, iteration)),
        builtin=builtin,
        checks=checks,
        precondition=check_start,
        per_problem=("penalty",),
        needs_compiler=builtin,
        iteration=iteration,
    )


def _documented(iteration: Iteration) -> str:
    """The iteration's docstring, with the loop's remarks and options joined to it."""
    method, _, own = (inspect.getdoc(iteration) or "A variant of ADMM.").partition(_PARAMETERS)
    return f"{method}\n\n{inspect.getdoc(run_admm)}\n{own}".rstrip()


def _check_signature(name: str, iteration: Iteration) -> None:
    try:
        inspect.signature(iteration).bind_partial(*_ARGUMENTS)
    except TypeError as error:
        raise InputError(
            f"{name} must be one iteration: write it as f({', '.join(_ARGUMENTS)}), with any "
            "options after those. For a whole solver, use register."
        ) from error
    loop_options = defaults_of(run_admm, after=2)
    for option in defaults_of(iteration, after=len(_ARGUMENTS)):
        if option in loop_options:
            raise InputError(
                f"Every ADMM variant has the option {option!r} already: rename it in {name}."
            )


def _checked_step(
    name: str,
    iteration: Iteration,
    problem: BaseProblem,
    v: Array,
    u: Array,
    w: Array,
    penalty: float,
    /,
    **options: Any,
) -> tuple[Any, ...]:
    """A user's iteration. Arrays are copied both ways, since it may work on them in place."""
    returned = iteration(problem, v.copy(), u.copy(), w.copy(), penalty, **options)
    if not isinstance(returned, tuple | list) or len(returned) not in (3, 4):
        raise InputError(f"{name} must end in `return v, u, w`, or `return v, u, w, penalty`.")
    state = [_checked_array(name, "vuw"[i], returned[i], v.shape) for i in range(3)]
    if len(returned) == 3 or returned[3] is None:
        return tuple(state)
    return *state, positive(f"The penalty that {name} returned", returned[3])


def _checked_array(name: str, letter: str, value: Any, shape: tuple[int, ...]) -> Array:
    array = numbers(f"The {letter} from {name}", value).copy()
    if array.shape != shape:
        raise InputError(
            f"The {letter} from {name} has shape {array.shape}: keep it complex, in the shape "
            f"{shape} that it was given in."
        )
    if not math.isfinite(np.vdot(array, array).real):
        raise SolverError(
            f"The {letter} from {name} is NaN or has overflowed: look for a division by zero, as "
            "at a start from zero, or for steps that are too long."
        )
    return array
