"""A solver together with the options that a user gave it, and whether it can do a problem."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from .._base.checks import rows_for, suggest
from .._base.compiler import require_compiler
from .._base.errors import InputError
from .._problems.spec import ProblemSpec
from .common.stacking import stacked_spec
from .options import Options, parse
from .outside import OutsideAnswers
from .registry import FastPath, Solver, find_solver, solvers


class ConfiguredSolver(NamedTuple):
    """A solver with checked options, and the label of its results."""

    label: str
    solver: Solver
    options: dict[str, Any]  # only those that were given

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker has the built-in solvers already. A user's function travels with the task.
        if self.solver.builtin:
            return _with_builtin, (self.label, self.solver.info.name, self.options)
        return ConfiguredSolver, tuple(self)

    @property
    def all_options(self) -> Options:
        """The given options, and the defaults of the others."""
        defaults = self.solver.info.options
        return {**defaults, **self.options} if self.options else defaults

    @property
    def compiled(self) -> bool:
        """False for a NumPy back end, which must run where Numba's compiler does not."""
        return self.options.get("backend") != "numpy" or not self.solver.trusted

    @property
    def needs_seed(self) -> bool:
        """Whether it has the option `seed`, and was not given it."""
        return "seed" in self.solver.info.options and "seed" not in self.options

    @property
    def starter(self) -> "ConfiguredSolver | None":
        """The solver whose answer this one polishes, if there is one."""
        if not self.solver.polishes:
            return None
        start = self.all_options["start"]
        if isinstance(start, str):
            return configure(start)
        return start if isinstance(start, ConfiguredSolver) else None

    @property
    def outside_answers(self) -> OutsideAnswers | None:
        """The answers from another program that it returns, or that it starts from."""
        if isinstance(self.solver.function, OutsideAnswers):
            return self.solver.function
        starter = self.starter
        return starter.outside_answers if starter else None

    def fast_path(self, spec: ProblemSpec) -> FastPath | None:
        """The first fast path that applies, or None where the definition runs."""
        options = self.all_options
        for path in self.solver.fast_paths:
            if path.when(spec, options):
                return path
        return None

    def with_options(self, options: Options) -> "ConfiguredSolver":
        """The solver with more options, checked. Those that it has already win."""
        return self._replace(options=self.solver.check_options(options) | self.options)

    def with_seed(self, seed: Any) -> "ConfiguredSolver":
        """The solver with this seed if it needs one. A fast path takes one for each problem."""
        return self._replace(options=self.options | {"seed": seed}) if self.needs_seed else self

    def for_rows(self, chosen: slice, total: int) -> "ConfiguredSolver":
        """The same solver for the `chosen` ones of `total` problems."""
        options = dict(self.options)
        for name, value in self.options.items():
            if isinstance(value, ConfiguredSolver):
                options[name] = value.for_rows(chosen, total)
            elif name in self.solver.per_problem and getattr(value, "ndim", 0) == 2:
                rows = rows_for(name, value, total)
                options[name] = rows[chosen] if len(rows) > 1 else rows
        return self._replace(options=options)

    def users_functions(self) -> tuple[Callable[..., Any], ...]:
        """The user's code that it runs, itself or by way of its starter."""
        if not self.solver.builtin:
            return (self.solver.authored,)
        return self.starter.users_functions() if self.starter else ()

    def require(self, spec: ProblemSpec) -> None:
        """Raise if the solver cannot do such a problem."""
        solver = self.solver
        if not solver.info.takes(spec):
            raise InputError(_refusal(solver, spec))
        if solver.needs_compiler and self.compiled:
            instead = "use admm[backend=numpy] or a linear precoder, such as wf"
            require_compiler(solver.info.name, instead)
        _check_limits(solver, spec)
        if solver.precondition:
            solver.precondition(spec, self.options)
        if self.starter:
            self.starter.require(spec)


def configure(label: str, /, **options: Any) -> ConfiguredSolver:
    """Look up `name` or `name[option=value,…]`, and check the options. Keywords win."""
    if not isinstance(label, str):
        raise InputError(
            f"A solver is given by its name, not as {label!r}: a function gets one from "
            "@relaxlab.register('name') or @relaxlab.admm_variant('name'), and you pass that."
        )
    solver = find_solver(label)
    if solver is None:
        name, written = parse(label)
        solver, options = find_solver(name), written | options
        if solver is None:
            raise InputError(f"Unknown solver {name!r}: {suggest(name, solvers())}")
    if solver.renewed:
        solver = solver.renewed() or solver
    if options:
        options = solver.check_options(options)
    if not solver.builtin:
        name = solver.info.name
        for option, default in solver.info.options.items():
            if default is inspect.Parameter.empty and option not in options:
                raise InputError(f"{name} needs the option {option!r}: write {name}[{option}=…].")
    return ConfiguredSolver(label, solver, options)


def _with_builtin(label: str, name: str, options: dict[str, Any]) -> ConfiguredSolver:
    return configure(name)._replace(label=label, options=options)


def _check_limits(solver: Solver, spec: ProblemSpec) -> None:
    info, subject, cure = solver.info, solver.info.name, solver.instead
    max_antennas = info.max_antennas
    if info.stacks and spec.kind != "flat":
        spec, cure = stacked_spec(spec), "use linf for a bound and homotopy for samples"
        subject = (
            f"Stacked, this is a flat problem of {spec.antennas} antennas and {spec.users} users, "
            f"and {info.name}"
        )
    elif spec.kind == "block" and info.max_block_antennas:
        max_antennas = info.max_block_antennas
        subject, cure = f"On a block, {info.name}", "use homotopy or admm"

    width, times_bits = spec.antennas * spec.bits, " × bits" if spec.bits > 1 else ""
    for size, limit, what in (
        (width, max_antennas, f"antennas{times_bits}"),
        (spec.users, info.max_users, "users"),
        (width * spec.users, info.max_entries, f"antennas × users{times_bits}"),
    ):
        if size > limit:
            raise InputError(f"{subject} takes at most {limit} {what}, not {size}: {cure}.")


def _refusal(solver: Solver, spec: ProblemSpec) -> str:
    info = solver.info
    able = [name for name, other in solvers().items() if other.quantized and _can_do(name, spec)]
    cure = f"use one of {', '.join(able)}"
    if not solver.builtin and spec.kind not in info.kinds:
        cure += f", or register it with kinds={(*info.kinds, spec.kind)}"
    elif not solver.builtin and spec.has_phase_dacs:
        cure += ", or register it with phase_bits="
    return f"{info.name} cannot do {spec}: {cure}."


def _can_do(name: str, spec: ProblemSpec) -> bool:
    solver = find_solver(name)
    if solver is None or not solver.info.takes(spec):
        return False
    try:
        ConfiguredSolver(name, solver, {}).require(spec)
    except InputError:
        return False
    return True
