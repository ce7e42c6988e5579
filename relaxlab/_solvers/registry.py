"""The solvers by name: what each supports, and how one is added."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, TypeVar

from .._base.checks import flag, one_of, suggest
from .._base.display import Displayed
from .._base.errors import InputError, warn
from .._link.dac import BITS, check_phase_bits
from .._problems.base import BaseProblem
from .._problems.spec import KINDS, ProblemSpec
from .common.stacking import on_stacked_problem
from .options import Check, Options, checks_of, defaults_of

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False, repr=False)
class SolverInfo(Displayed):
    """What a solver supports. `solvers()` has one for each.

    Attributes
    ----------
    name : str
        What `solve` and the studies call it.
    summary : str
        The first line of `doc`.
    options : mapping
        The default of each option. Every kind of problem takes them all.
    quantized : bool
        False if its z is for ideal DACs.
    bits : tuple of int
        The DAC resolutions that it takes.
    gives_bound : bool
        Whether its solutions have a `lower_bound` under the default criterion, the MSE.
    max_antennas, max_users, max_entries : int
        Its limits on R, on U and on RU. An antenna counts once for each bit.
    kinds : tuple of str
        The kinds of problem that it takes, of "flat", "block" and "ofdm".
    phase_bits : tuple of float, or "any"
        The phase DACs that it takes. 2 is the 1-bit DAC.
    stacks : bool
        Whether it solves a block or an OFDM symbol as one flat problem. Its limits then count an
        antenna once for each sample, and a user once for each symbol vector.
    max_block_antennas : int or None
        A lower limit on R that holds for blocks alone.
    doc : str
        The method, and the meaning of each option.
    is_admm : bool
        Whether it is `admm`, or a variant from `admm_variant`.
    designs_for : tuple of str
        The criteria that a built-in solver can minimise. Under any other, it minimises the first.
    certifies : str or None
        The criterion under which its solutions have a `lower_bound`.

    Examples
    --------
    >>> import relaxlab as rl
    >>> info = rl.solvers()["homotopy"]
    >>> info.kinds, info.options["max_iterations"]
    (('flat', 'block', 'ofdm'), 100)
    """

    name: str
    summary: str
    options: Mapping[str, Any]
    quantized: bool = True
    bits: tuple[int, ...] = (1,)
    gives_bound: bool = False
    max_antennas: int = 65536
    max_users: int = 1024
    max_entries: int = 2**24
    kinds: tuple[str, ...] = ("flat",)
    phase_bits: tuple[float, ...] | str = (2,)
    stacks: bool = False
    max_block_antennas: int | None = None
    doc: str = ""
    is_admm: bool = False
    designs_for: tuple[str, ...] = ("mse",)
    certifies: str | None = None

    def takes(self, case: BaseProblem | ProblemSpec) -> bool:
        """Say whether it takes a problem's kind and DACs, at some size.

        Parameters
        ----------
        case : Problem, Block or OFDM
            Only its `kind`, `bits` and `phase_bits` are read.

        Returns
        -------
        bool
        """
        phases = self.phase_bits == "any" or (case.phase_bits or 2) in tuple(self.phase_bits)
        return case.kind in self.kinds and phases and (case.bits in self.bits or not self.quantized)

    def _rows(self) -> dict[str, Any]:
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return vars(self) | {"options": options or None, "doc": None, "is_admm": None}


class FastPath(NamedTuple):
    """Another implementation of a solver, for the cases that `when` accepts."""

    function: Callable[[Any, Options], Any]
    when: Callable[[ProblemSpec, Options], bool]
    batched: bool


def is_plain(spec: ProblemSpec, options: Options) -> bool:
    """The usual condition for a fast path: flat problems without phase DACs."""
    return spec.is_plain


@dataclass(frozen=True, eq=False)
class Solver:
    """An entry of the registry. `builtin` explains the fields."""

    info: SolverInfo
    function: Callable[..., Any]  # the definition
    builtin: bool = False
    checks: Mapping[str, Check] = field(default_factory=dict)
    precondition: Callable[[ProblemSpec, Options], None] | None = None
    instead: str = "use fewer antennas or users"
    per_problem: tuple[str, ...] = ()
    polishes: bool = False
    needs_compiler: bool = False
    fast_paths: list[FastPath] = field(default_factory=list)
    iteration: Callable[..., Any] | None = None  # of an ADMM, round which `function` loops
    batched: bool = False  # whether a user's function takes many problems at once
    # For answers from files: it returns the solver's new entry if they have changed.
    renewed: "Callable[[], Solver | None] | None" = None

    @property
    def authored(self) -> Callable[..., Any]:
        """The function that its author wrote."""
        return self.iteration or self.function

    @property
    def trusted(self) -> bool:
        """Whether relaxlab's code makes its `Outcome`, which then needs no checks."""
        return self.builtin or self.iteration is not None

    def fast_path(
        self, when: Callable[[ProblemSpec, Options], bool] = is_plain, *, batched: bool = True
    ) -> Callable[[Function], Function]:
        """Run `function(problems, options)` in place of the definition, `when(spec, options)`.

        `options` holds every option. The function takes a `ProblemBatch` and returns `Outcomes`,
        or if it is not `batched`, takes one problem and returns an `Outcome`.
        """

        def add(function: Function) -> Function:
            self.fast_paths.append(FastPath(function, when, batched))
            return function

        return add

    def check_options(self, options: Options) -> dict[str, Any]:
        """The options in their normal form. It raises for an unknown one or a bad value."""
        known, checked = self.info.options, {}
        for name, value in options.items():
            if name not in known and not inspect.getfullargspec(self.authored).varkw:
                cure = suggest(name, known) if known else "it takes none."
                if name.lower().startswith("snr"):
                    cure = "the SNR is snr_db, a setting of Problem and of solve_batch."
                if name == "criterion":
                    cure = "the criterion is a setting of Problem, of Block and of studies.sweep."
                if name == "order" and self.iteration:
                    cure = "its iteration sets the order of the steps, so give that the keyword."
                raise InputError(f"{self.info.name} has no option {name!r}: {cure}")
            checked[name] = self.checks[name](name, value) if name in self.checks else value
        return checked


_SOLVERS: dict[str, Solver] = {}
# Release 0.2 let users give these names to their own solvers, so they still may.
_UNRESERVED = {"mip", "ber-tabu", "ber-exact"}


@cache
def _loaded() -> dict[str, Solver]:
    """The registry, after every method's file has been imported."""
    for module in pkgutil.iter_modules(importlib.import_module(__package__).__path__):
        importlib.import_module(f"{__package__}.{module.name}")
    return _SOLVERS


def add_solver(solver: Solver) -> Solver:
    """Enter a solver under its name, in place of any other."""
    _SOLVERS[solver.info.name] = solver
    return solver


def check_users_name(name: Any, decorator: str) -> None:
    """Raise if a user's solver cannot have this name."""
    if not isinstance(name, str) or not name or name != name.strip() or set(name) & set("[],"):
        raise InputError(
            f"{name!r} cannot name a solver: write @{decorator}('name'), with no bracket or comma."
        )
    if name in _loaded() and _SOLVERS[name].builtin:
        if name not in _UNRESERVED:
            raise InputError(f"{name!r} is one of relaxlab's own solvers: choose another name.")
        warn(f"Your {name} hides relaxlab's solver of that name: rename yours to use both.")


def _describe(name: str, function: Callable[..., Any], **supports: Any) -> SolverInfo:
    doc = inspect.getdoc(function) or ""
    return SolverInfo(name, doc.partition("\n")[0], defaults_of(function), doc=doc, **supports)


def builtin(
    name: str,
    *,
    precondition: Callable[[ProblemSpec, Options], None] | None = None,
    instead: str = Solver.instead,
    per_problem: tuple[str, ...] = (),
    polishes: bool = False,
    needs_compiler: bool = True,
    **supports: Any,
) -> Callable[[Callable[..., Any]], Solver]:
    """Register `function(problem, *, option=default, …)`, which returns an `Outcome`.

    The function's annotations check its options, and its docstring explains them.

    Parameters
    ----------
    name : str
        What users call the solver.
    precondition : callable, optional
        It gets a `ProblemSpec` and the options that were given, and raises if it cannot do them.
    instead : str, optional
        The advice for a problem that is too large.
    per_problem : tuple of str, optional
        The options that may be 2-D arrays, with a row for each problem of a batch.
    polishes : bool, default False
        Whether its option `start` may name a solver. It then gets that solver's z as `start`.
    needs_compiler : bool, default True
        Whether it calls a kernel, unless it is given backend="numpy".
    **supports
        Fields of `SolverInfo`, such as `kinds`, `bits` and `phase_bits`. With `stacks=True`, the
        function is always given a flat problem.
    """

    def add(function: Callable[..., Any]) -> Solver:
        info = _describe(name, function, gives_bound=supports.get("certifies") == "mse", **supports)
        solver = Solver(
            info,
            on_stacked_problem(function) if info.stacks else function,
            builtin=True,
            checks=checks_of(function),
            precondition=precondition,
            instead=instead,
            per_problem=per_problem,
            polishes=polishes,
            needs_compiler=needs_compiler,
        )
        return add_solver(solver)

    return add


def register(
    name: str,
    *,
    quantized: bool = True,
    bits: int | Sequence[int] = (1,),
    kinds: str | Sequence[str] = ("flat",),
    phase_bits: float | Sequence[float] | str = (2,),
    batched: bool = False,
) -> Callable[[Function], Function]:
    """Make `function(problem, *, option=default, …)` a solver, for `solve` and every study.

    The function returns z, an `Outcome` or a `Solution`. It is handed only the problems that it
    declares here. Registering a name again replaces the function, so a cell can be run twice.

    Parameters
    ----------
    name : str
        What to call the solver, with no bracket or comma.
    quantized : bool, default True
        Whether z must be a DAC output. If not, it may be any array of the right shape.
    bits : int or sequence of int, default (1,)
        The DAC resolutions that it takes.
    kinds : str or sequence of str, default ("flat",)
        The kinds of problem that it takes, of "flat", "block" and "ofdm".
    phase_bits : float, sequence of float or "any", default (2,)
        The phase DACs that it takes. 2 is the 1-bit DAC.
    batched : bool, default False
        Whether it takes N problems at once, as `function(problems, …)`. They have the arrays `H`
        (N, U, R), `S` (N, U), and `snr_db`, `noise_variance` and `c` (N,). They share `antennas`,
        `users`, `kappa`, `power`, `bits`, `phase_bits` and `modulation`. `problems.quantize(x)`
        rounds them all, and `problems[i]` is one of them. It returns z (N, R) as an array or a
        torch tensor, or an `Outcome` whose fields have a row for each problem. An option `seed`
        gets an array, with a seed for each. Each runtime is an equal share of the call's.

    Returns
    -------
    callable
        A decorator, which returns the function unchanged.

    Examples
    --------
    >>> import relaxlab as rl
    >>> @rl.register("matched", kinds=["flat", "block", "ofdm"], phase_bits="any")
    ... def matched(problem):
    ...     return problem.quantize(problem.adjoint(problem.S))
    >>> rl.solve(rl.Block.random(8, 2, length=5), "matched").z.shape
    (5, 8)
    >>> import numpy as np
    >>> @rl.register("matched", batched=True)
    ... def matched(problems):
    ...     return problems.quantize(np.einsum("nur,nu->nr", problems.H.conj(), problems.S))
    >>> block = rl.Block.random(8, 2, length=5)
    >>> rl.solve_batch(block.H, block.S, "matched", snr_db=10).z.shape
    (5, 8)
    """
    check_users_name(name, "register")
    batched = flag("batched", batched)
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
        add_solver(Solver(info, function, batched=batched))
        return function

    return add


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    if not values:
        raise InputError(f"{name} is empty, so the solver could do nothing: name at least one.")
    return values


class SolverTable(Displayed, Mapping[str, SolverInfo]):
    """The solvers by name, shown as a table."""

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
            antennas = str(info.max_antennas)
            if info.stacks:
                antennas += " / samples"
            if info.max_block_antennas:
                antennas += f" (block {info.max_block_antennas})"
            kinds = ",".join(info.kinds)
            return info.name, kinds, bits, phases, info.certifies or "-", antennas, info.summary

        header = ("solver", "kinds", "bits", "phase bits", "bound", "antennas", "method")
        return header, [row(info) for info in self.values()]


def solvers() -> Mapping[str, SolverInfo]:
    """List the solvers, both relaxlab's and those that were registered.

    Returns
    -------
    mapping of str to SolverInfo
        It is shown as a table. `print(solvers()[name].doc)` explains a solver's options.

    Examples
    --------
    >>> import relaxlab as rl
    >>> [name for name, info in rl.solvers().items() if info.gives_bound]
    ['exact', 'linf', 'sdr', 'sdr-cuts', 'sdr-lowrank']
    """
    return SolverTable({name: _SOLVERS[name].info for name in sorted(_loaded())})


def find_solver(name: str) -> Solver | None:
    """The registry's entry of that name, if there is one."""
    return _loaded().get(name)
