"""The semidefinite relaxation as a CVXPY model, to which constraints can be added."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._base import clock
from .._base.checks import Array
from .._base.errors import InputError, SolverError, warn
from .._problems.base import BaseProblem, check_problem
from .._problems.solution import Outcome, Solution, Status
from .._theory.certificates import sdr_certificate
from .._theory.cuts import Cuts, cut_certificate
from .._theory.descent import descent_bounds
from .answers import builtin_solution
from .common.backends import Limits, Report, solve_model
from .common.conic import Scaled, scaled, steady, value_or
from .common.constraints import Constraints, checked_constraints, rescaled
from .common.rounding import round_factor
from .common.stacking import stacked, unstacked
from .common.traces import Trace, traced_by_reruns
from .configured import configure
from .options import Options
from .warmup import warm_up

# As shares of the model's value: how far below it a certificate may be without a second try, and
# how much of it that try gives up for a margin.
_CLOSE, _MARGIN = 3e-3, 1e-3
_SMALLEST_TOLERANCE, _MORE_ITERATIONS = 1e-10, 20  # of the second try


class Solved(NamedTuple):
    """One solve of the model, in the units of `form`."""

    form: Scaled
    model: Any
    report: Report
    lifted: Array  # X
    bound: float  # the certificate at its multipliers
    build_time: float

    @property
    def value(self) -> float | None:
        """The model's minimum. The value at which a back end was cut short is not that."""
        return float(self.model.value) if self.report.status == Status.CONVERGED else None

    def certifies(self, value: float | None) -> bool:
        """Whether the certificate is close to this value of the model."""
        return value is not None and self.bound >= (1 - _CLOSE) * abs(value)


class SDRModel:
    """The semidefinite relaxation, with your own constraints and a bound that includes them.

        minimise tr(TX) over X ⪰ 0 with X₁₁ = … = Xₙₙ and Xₙ₊₁,ₙ₊₁ = 1

    where T = [[AᵀA + cI, −Aᵀb], [−bᵀA, ‖b‖²]] in the real form.

    Parameters
    ----------
    problem : Problem, Block or OFDM
        A problem that the solver `sdr` takes: it has 1-bit DACs, and z has at most 512 entries.

    Attributes
    ----------
    X : cvxpy.Variable, shape (n + 1, n + 1)
        It stands for (v, 1)(v, 1)ᵀ in the problem's own units. Here v holds the real parts of
        ρ·z.ravel() and then its imaginary parts, so n = 2·z.size and each entry of v is ±a.
        `X.value` is the answer of the last `solve`.

    Examples
    --------
    >>> import relaxlab as rl
    >>> model = rl.SDRModel(rl.Problem.random(4, 2, snr_db=10))
    >>> model.X.shape
    (9, 9)
    """

    def __init__(self, problem: BaseProblem) -> None:
        check_problem(problem)
        try:
            configure("sdr").require(problem._spec)
        except InputError as error:
            raise type(error)(f"SDRModel takes the problems that sdr takes. {error}") from None
        with clock.paused():
            import cvxpy as cp

        self._problem, self._flat = problem, stacked(problem)
        self._form = scaled(self._flat)
        order = self._form.A.shape[1] + 1
        # Users write their constraints on X. The back end gets them on a scaled copy of it.
        self.X = cp.Variable((order, order), name="X")

    def solve(self, constraints: Any = (), **options: Any) -> Solution:
        """Check the constraints, solve the relaxation with them, and round its answer.

        Parameters
        ----------
        constraints : cvxpy.Constraint or list of them, optional
            They hold for this call alone. An affine one is tried on every sign pattern of the
            entries of v that it touches, if those are at most 16.
        **options
            The options of the solver `sdr`, which `solvers()["sdr"].doc` explains.

        Returns
        -------
        Solution
            Its `lower_bound` is a certificate that includes every checked constraint. If some
            could not be checked, there is a warning, details["unchecked_reason"] says why, and the
            model's value with them is `claimed_bound`. A run that is cut short claims nothing.

        Raises
        ------
        InputError
            If a constraint is false. The message gives a sign pattern that breaks it.

        Examples
        --------
        >>> import relaxlab as rl
        >>> model = rl.SDRModel(rl.Problem.random(4, 2, snr_db=10))
        >>> X = model.X
        >>> solution = model.solve([X[0, 1] + X[0, 2] + X[1, 2] >= -X[0, 0]])
        >>> solution.details["cuts"], solution.lower_bound <= solution.objective
        (1, True)
        """
        configured = configure("sdr", **options)._replace(label="SDRModel")
        configured.require(self._problem._spec)
        warm_up(configured, self._flat._spec)
        started = clock.now()
        record = Trace(self._flat, configured.all_options["trace"])
        checked = checked_constraints(constraints, self.X, self._form)
        check_time = clock.now() - started
        outcome = self._relax(configured.all_options, record, checked)

        # A user's numeric details become a study's columns, where the settings would be clutter.
        kept = ("backend", "backend_status", "dual_bound")
        details = {name: outcome.details[name] for name in kept}
        details["settings"] = {k: value for k, value in outcome.details.items() if k not in kept}
        details["cuts"] = len(checked.valid.level)
        outcome = replace(
            unstacked(self._problem, outcome),
            details=details,
            _build_time=outcome._build_time + check_time,
        )
        if checked.reasons:
            outcome.details["unchecked_reason"] = reason = _first_reason(checked)
            warn(
                f"{reason}. So lower_bound leaves it out, and the model's value is only a "
                "claimed_bound. To have it certified, write it as affine constraints on a few "
                "entries of X."
            )
        self.X.value = np.array(outcome.relaxed)
        return builtin_solution(configured, self._problem, outcome, clock.now() - started)

    def _relax(
        self, options: Options, record: Trace, constraints: Constraints | None = None
    ) -> Outcome:
        """Solve, certify and round with all the options of `sdr`, for the stacked problem."""
        linf = descent_bounds(self._flat._batch).item()

        def run(iterations: int | None, seconds: float | None = None) -> Outcome:
            limits = Limits(options["tolerance"], iterations, seconds)
            solves = self._solves(options["backend"], limits, constraints)
            answer, bound = solves[-1], max(solved.bound for solved in solves)
            rounding = {name: options[name] for name in ("rounding", "draws", "seed")}
            return Outcome(
                self._rounded(answer, **rounding),
                status=answer.report.status,
                iterations=answer.report.iterations,
                details=answer.report.details | {"dual_bound": bound},
                relaxed=answer.lifted * answer.form.units(),
                claimed_bound=answer.value if constraints and constraints.reasons else None,
                _lower_bound=max(bound, linf),
                _build_time=sum(solved.build_time for solved in solves),
                _model=answer.model,
            )

        whole = partial(run, options["max_iterations"], options["time_limit"])
        return traced_by_reruns(record, whole, run) if options["trace"] else whole()

    def _solves(
        self, backend: str, limits: Limits, constraints: Constraints | None
    ) -> list[Solved]:
        """The solves that an answer needs. The last of them has all the constraints."""
        deadline = perf_counter() + (limits.time_limit or math.inf)
        if constraints and len(constraints.valid.level):
            solves = self._solves_with_cuts(backend, limits, constraints, deadline)
        else:
            solves = [self._solve_once(self._form, backend, limits)]
        if constraints and constraints.reasons:
            # The multipliers of a model with unchecked constraints say little of one without them.
            form, cuts, limits = constraints.form, constraints.valid, limits.until(deadline)
            solves.append(self._solve_once(form, backend, limits, cuts, unchecked=constraints))
        return solves

    def _solves_with_cuts(
        self, backend: str, limits: Limits, constraints: Constraints, deadline: float
    ) -> list[Solved]:
        """The solve with the valid constraints, preceded by any that may certify more."""
        first = self._solve_once(constraints.form, backend, limits, constraints.valid)
        if first.certifies(first.value):
            return [first]
        more = []
        if first.value is not None:
            more = self._solve_with_margin(
                backend, limits.until(deadline), constraints.valid, first
            )
        if not any(solved.certifies(first.value) for solved in more):
            # The multipliers are poor, and those of the plain SDR may do better.
            more.append(self._solve_once(self._form, backend, limits.until(deadline)))
        return [*more, first]

    def _solve_with_margin(
        self, backend: str, limits: Limits, cuts: Cuts, first: Solved
    ) -> list[Solved]:
        """Solve again for multipliers that certify more, or return nothing if that fails.

        Tight cuts leave the certificate's matrix singular, and at high SNR the back end's error
        then makes it indefinite. A slightly smaller c in the model leaves a margin for that error.
        """
        value, energy = abs(first.model.value), float(first.lifted[:-1, :-1].trace())
        if not energy > 0:
            return []
        tolerance = max(limits.tolerance * min(value, 1.0), _SMALLEST_TOLERANCE)
        iterations = limits.max_iterations or _MORE_ITERATIONS * first.report.iterations
        limits = limits._replace(tolerance=tolerance, max_iterations=iterations)
        margin = _MARGIN * value / energy
        try:
            return [self._solve_once(first.form, backend, limits, cuts, margin=margin)]
        except SolverError:
            return []

    def _solve_once(
        self,
        form: Scaled,
        backend: str,
        limits: Limits,
        cuts: Cuts | None = None,
        *,
        unchecked: Constraints | None = None,
        margin: float = 0.0,
    ) -> Solved:
        """Build the model, solve it, and evaluate the certificate. The `cuts` must be valid."""
        import cvxpy as cp

        started = perf_counter()
        A, b, c, _ = form
        n = A.shape[1]
        residual = np.column_stack([A, -b])
        T = residual.T @ residual + np.diag(np.append(np.full(n, steady(c) - margin), 0.0))
        X, level = cp.Variable((n + 1, n + 1), PSD=True, name="X"), cp.Variable(name="level")
        diagonal = cp.diag(X)[:n] == level
        valid = _as_constraint(cuts, X, level)
        constraints = [diagonal, X[n, n] == 1, *valid]
        if unchecked:
            constraints += _as_constraint(unchecked.too_wide, X, level)
            units = form.units()
            for constraint in unchecked.others:
                constraints += rescaled(constraint, self.X, X, units)
        model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(T, X))), constraints)
        modelling = perf_counter() - started

        report = solve_model(model, backend, limits)
        if unchecked and model.status == cp.INFEASIBLE:
            raise InputError(
                "No X satisfies the constraints, so one of those that were not checked is false: "
                f"correct it or leave it out. {_first_reason(unchecked)}."
            )
        d = c + value_or(diagonal.dual_value, np.zeros(n))
        if cuts is not None and valid:
            mu = value_or(valid[0].dual_value, np.zeros(len(cuts.level)))
            bound = cut_certificate(A, b, c, d, cuts, mu)
        else:
            bound = sdr_certificate(A, b, c, d)
        lifted = value_or(X.value, np.eye(n + 1))
        return Solved(form, model, report, lifted, bound, modelling + report.compilation_time)

    def _rounded(self, solved: Solved, **rounding: Any) -> Array:
        values, vectors = np.linalg.eigh(solved.lifted)
        # The symmetric root does not depend on which eigenvectors LAPACK happens to choose.
        root = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
        return round_factor(self._flat, solved.form, root, **rounding)


def _as_constraint(cuts: Cuts | None, X: Any, level: Any) -> Sequence[Any]:
    """All the cuts as one CVXPY constraint in a list, which is empty if there is no cut."""
    import cvxpy as cp

    if cuts is None or not len(cuts.level):
        return []
    return [cuts.products @ cp.vec(X, order="C") + cuts.level * level >= -cuts.constant]


def _first_reason(constraints: Constraints) -> str:
    position, more = min(constraints.reasons), len(constraints.reasons) - 1
    text = f"Constraint {position} cannot be checked, as it {constraints.reasons[position]}"
    return f"{text} (nor can {more} more)" if more else text
