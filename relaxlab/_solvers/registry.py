"""The solvers by name: what each supports, and how one joins."""

import importlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, TypeVar

from .._base.checks import one_of, rows_for, suggest
from .._base.display import Displayed
from .._base.errors import InputError
from .._link.dac import BITS
from .._link.phases import check_phase_bits
from .._problems.batch import require_compiler
from .._problems.kinds import KINDS
from .._problems.spec import ProblemSpec
from . import options as _options

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False, repr=False)
class SolverInfo(Displayed):
    """What a solver supports. Its limits count an antenna once for each bit."""

    name: str
    summary: str
    options: Mapping[str, Any]  # with their defaults
    quantized: bool = True
    bits: tuple[int, ...] = (1,)
    gives_bound: bool = False
    max_antennas: int = 65536
    max_users: int = 1024
    max_entries: int = 2**24  # antennas × users
    kinds: tuple[str, ...] = ("flat",)  # of problem: "flat", "block" and "ofdm"
    phase_bits: tuple[float, ...] | str = (2,)  # or "any"; 2 is the 1-bit DAC

    def takes(self, case: ProblemSpec) -> bool:
        """Whether it takes the case's kind of problem and its DACs, at some size."""
        phases = self.phase_bits == "any" or (case.phase_bits or 2) in tuple(self.phase_bits)
        return case.kind in self.kinds and phases and (case.bits in self.bits or not self.quantized)

    def _rows(self) -> dict[str, Any]:
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return vars(self) | {"options": options or None}


@dataclass(frozen=True, eq=False)
class Solver:
    info: SolverInfo
    function: Callable[..., Any]
    builtin: bool = False
    batched: bool = False  # takes ProblemBatch and returns Outcomes
    checks: Mapping[str, _options.Check] = field(default_factory=dict)
    # Called with a ProblemSpec and the options. It raises if they are beyond the solver.
    precondition: Callable[[ProblemSpec, Mapping[str, Any]], None] | None = None
    instead: str = "use fewer antennas or users"
    per_problem: tuple[str, ...] = ()  # options that may be 2-D arrays, with a row for each problem
    needs_compiler: bool = False  # it calls a kernel, unless its options choose a NumPy back end
    # The same method for blocks, OFDM and phase DACs, where `function` takes none of them.
    wide: "Solver | None" = None


_SOLVERS: dict[str, Solver] = {}


def _describe(name: str, function: Callable[..., Any], **supports: Any) -> SolverInfo:
    summary = (inspect.getdoc(function) or "").partition("\n")[0]
    return SolverInfo(name, summary, _options.defaults(function), **supports)


def builtin(
    name: str,
    *,
    batched: bool = False,
    precondition: Callable[[ProblemSpec, Mapping[str, Any]], None] | None = None,
    instead: str = Solver.instead,
    per_problem: tuple[str, ...] = (),
    needs_compiler: bool = True,
    **supports: Any,
) -> Callable[[Function], Function]:
    """Register one of relaxlab's own solvers. `supports` are fields of `SolverInfo`."""

    def add(function: Function) -> Function:
        info, checks = _describe(name, function, **supports), _options.checks(function)
        _SOLVERS[name] = Solver(
            info,
            function,
            True,
            batched,
            checks,
            precondition,
            instead,
            per_problem,
            needs_compiler,
        )
        return function

    return add


def wide_form(
    name: str,
    *,
    kinds: tuple[str, ...] = KINDS,
    phase_bits: tuple[float, ...] | str = "any",
    precondition: Callable[[ProblemSpec, Mapping[str, Any]], None] | None = None,
) -> Callable[[Function], Function]:
    """Give a built-in solver a function for the problems that its flat one does not take.

    Options that both have are checked by the flat one's annotations.
    """

    def add(function: Function) -> Function:
        flat = _SOLVERS[name]
        wide = Solver(_describe(name, function), function, builtin=True, precondition=precondition)
        added = {k: v for k, v in wide.info.options.items() if k not in flat.info.options}
        options = {**flat.info.options, **added}
        checks = {**_options.checks(function), **flat.checks} if added else flat.checks
        info = replace(flat.info, options=options, kinds=kinds, phase_bits=phase_bits)
        _SOLVERS[name] = replace(flat, info=info, checks=checks, wide=wide)
        return function

    return add


def register(
    name: str,
    *,
    quantized: bool = True,
    bits: int | Sequence[int] = (1,),
    kinds: str | Sequence[str] = ("flat",),
    phase_bits: float | Sequence[float] | str = (2,),
) -> Callable[[Function], Function]:
    """Make `function(problem, *, option=default, …)` a solver. It returns z or an `Outcome`.

    It is handed only what it declares: the `kinds` of problem, of "flat", "block" and "ofdm", the
    DAC resolutions `bits`, and `phase_bits`, which may be "any". With `quantized=False`, z may be
    any array of the right shape.
    Registering a name again replaces the function, so a notebook cell can be run twice.
    """
    if not isinstance(name, str) or not name or name != name.strip() or set(name) & set("[],"):
        raise InputError(
            f"{name!r} cannot name a solver: write @register('name'), with no bracket or comma."
        )
    if name in _loaded() and _SOLVERS[name].builtin:
        raise InputError(f"{name!r} is one of relaxlab's own solvers: choose another name.")
    supports: dict[str, Any] = {
        "bits": tuple(one_of("number of bits", each, BITS) for each in _listed("bits", bits)),
        "kinds": tuple(one_of("kind of problem", each, KINDS) for each in _listed("kinds", kinds)),
        "phase_bits": "any",
    }
    if not isinstance(phase_bits, str) or phase_bits != "any":
        listed = _listed("phase_bits", phase_bits)
        supports["phase_bits"] = tuple(check_phase_bits(each) or 2 for each in listed)

    def add(function: Function) -> Function:
        info = _describe(name, function, quantized=quantized, **supports)
        _SOLVERS[name] = Solver(info, function)
        return function

    return add


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    if not values:
        raise InputError(f"{name} is empty, so the solver could do nothing: name at least one.")
    return values


@cache
def _loaded() -> dict[str, Solver]:
    importlib.import_module(__package__).load_all()
    return _SOLVERS


class SolverTable(Displayed, Mapping[str, SolverInfo]):
    """The solvers by name."""

    def __init__(self, infos: dict[str, SolverInfo]) -> None:
        self._infos = infos

    def __getitem__(self, name: str) -> SolverInfo:
        return self._infos[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._infos)

    def __len__(self) -> int:
        return len(self._infos)

    def _table(self) -> tuple[Sequence[str], Sequence[Sequence[Any]]]:
        def row(info: SolverInfo) -> tuple[Any, ...]:
            bits = ",".join(map(str, info.bits)) if info.quantized else "ideal"
            phases = "any" if info.phase_bits == "any" else ",".join(map(str, info.phase_bits))
            supports = (",".join(info.kinds), bits, phases, info.gives_bound, info.max_antennas)
            return info.name, *supports, info.summary

        header = ("solver", "kinds", "bits", "phase bits", "bound", "antennas", "method")
        return header, list(map(row, self.values()))


def solvers() -> Mapping[str, SolverInfo]:
    """The registered names, each with what it supports."""
    return SolverTable({name: _SOLVERS[name].info for name in sorted(_loaded())})


class ConfiguredSolver(NamedTuple):
    """A solver with checked options, and the label of its results."""

    label: str
    solver: Solver
    options: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker has the built-in solvers already. A user's function travels with the task.
        if self.solver.builtin:
            return _with_builtin, (self.label, self.solver.info.name, self.options)
        return ConfiguredSolver, tuple(self)

    @property
    def compiled(self) -> bool:
        """False for a NumPy back end, which must run where Numba's compiler does not."""
        return self.options.get("backend") != "numpy" or not self.solver.builtin

    def with_options(self, options: Mapping[str, Any]) -> "ConfiguredSolver":
        """The solver with more options, checked. Those that it has already win."""
        label, entry, written = self
        checked = {}
        for name, value in options.items():
            if name not in entry.info.options and not inspect.getfullargspec(entry.function).varkw:
                cure = suggest(name, entry.info.options)
                raise InputError(f"{label} has no option {name!r}: {cure}")
            checked[name] = entry.checks[name](name, value) if name in entry.checks else value
        return ConfiguredSolver(label, entry, checked | written)

    def for_rows(self, chosen: slice, total: int) -> "ConfiguredSolver":
        """The same solver for the `chosen` ones of `total` problems."""
        options = dict(self.options)
        for name, value in self.options.items():
            if isinstance(value, ConfiguredSolver):
                options[name] = value.for_rows(chosen, total)
            elif name in self.solver.per_problem and getattr(value, "ndim", 0) == 2:
                options[name] = rows_for(name, value, total)[chosen if len(value) > 1 else ...]
        return self._replace(options=options)

    def users_functions(self) -> tuple[Callable[..., Any], ...]:
        """The user's code that it runs, also by way of an option such as admm-tabu's `start`."""
        nested = (
            o.users_functions() for o in self.options.values() if isinstance(o, ConfiguredSolver)
        )
        return sum(nested, () if self.solver.builtin else (self.solver.function,))

    def form(self, plain: bool) -> Solver:
        """The implementation for flat problems with no phase DACs if `plain`, or for the others."""
        return self.solver if plain else self.solver.wide or self.solver

    def require(self, case: ProblemSpec) -> None:
        """Raise if the solver cannot do this case."""
        if not self.solver.info.takes(case):
            raise InputError(_refusal(self.solver, case))
        if self.solver.needs_compiler and self.compiled:
            instead = "use admm[backend=numpy] or a linear precoder, such as wf"
            require_compiler(self.solver.info.name, instead)
        solver = self.form(case.is_plain)
        info = solver.info
        if self.solver.wide and self.options:
            for option in self.options.keys() - (solver.function.__kwdefaults__ or {}).keys():
                raise InputError(f"{info.name} has no option {option!r} for {case}: leave it out.")
        width = case.antennas * case.bits
        for size, limit, what in (
            (width, info.max_antennas, "antennas"),
            (case.users, info.max_users, "users"),
            (width * case.users, info.max_entries, "antennas × users"),
        ):
            if size > limit:
                what += " × bits" if case.bits > 1 and what != "users" else ""
                raise InputError(
                    f"{info.name} takes at most {limit} {what}, not {size}: {solver.instead}."
                )
        if solver.precondition:
            solver.precondition(case, self.options)


def _refusal(solver: Solver, case: ProblemSpec) -> str:
    info = solver.info
    able = [name for name, other in solvers().items() if other.quantized and _can_do(name, case)]
    cure = f"use one of {', '.join(able)}"
    if not solver.builtin and case.kind not in info.kinds:
        cure += f", or register it with kinds={(*info.kinds, case.kind)}"
    elif not solver.builtin and case.phase_bits not in (None, 2):
        cure += ", or register it with phase_bits="
    return f"{info.name} cannot do {case}: {cure}."


def _can_do(name: str, case: ProblemSpec) -> bool:
    solver = ConfiguredSolver(name, _SOLVERS[name], {})
    with suppress(InputError):
        if solver.solver.info.takes(case):
            solver.require(case)
            return True
    return False


def _with_builtin(label: str, name: str, options: dict[str, Any]) -> ConfiguredSolver:
    return ConfiguredSolver(label, _loaded()[name], options)


def flat_form(name: str) -> ConfiguredSolver:
    """A built-in solver, while the registry is still being loaded."""
    return ConfiguredSolver(name, _SOLVERS[name], {})


def configure(label: str, /, **options: Any) -> ConfiguredSolver:
    """Look up `name` or `name[option=value,…]`, and check the options. Keywords win."""
    if not isinstance(label, str):
        raise InputError(
            f"A solver is given by its name, not as {label!r}: a function gets one from "
            "@relaxlab.register('name')."
        )
    name = label
    if name not in _loaded():
        name, written = _options.parse(label)
        options = written | options
        if name not in _SOLVERS:
            raise InputError(f"Unknown solver {name!r}: {suggest(name, sorted(_SOLVERS))}")
    solver = _SOLVERS[name]
    known = solver.info.options
    for option, value in options.items():
        if option in solver.checks:
            options[option] = solver.checks[option](option, value)
        elif option not in known and not inspect.getfullargspec(solver.function).varkw:
            cure = suggest(option, known) if known else "it takes none."
            if option.lower().startswith("snr"):
                cure = "the SNR is snr_db, a setting of Problem and of solve_batch."
            raise InputError(f"{name} has no option {option!r}: {cure}")
    if not solver.builtin:
        for option, default in known.items():
            if default is inspect.Parameter.empty and option not in options:
                raise InputError(f"{name} needs the option {option!r}: write {name}[{option}=…].")
    return ConfiguredSolver(label, solver, options)
