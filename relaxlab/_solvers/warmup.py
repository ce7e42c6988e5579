"""Pays for imports and compilation before any timer starts, and says when it compiles."""

import importlib
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import perf_counter
from types import ModuleType
from typing import Any

from .._problems.block import Block
from .._problems.flat import Problem, as_batch
from .._problems.kinds import AnyProblem
from .._problems.ofdm import OFDM
from .._problems.spec import ProblemSpec
from . import precompile
from .registry import ConfiguredSolver, solvers


class _Spent(threading.local):
    seconds = 0.0


_spent = _Spent()
_warm: set[tuple[Any, ...]] = set()
_lock = threading.RLock()


def _note(text: str) -> None:
    """Write to stderr, which may be missing, closed, full or unable to encode the text."""
    with suppress(AttributeError, OSError, ValueError):
        encoding = getattr(sys.stderr, "encoding", None) or "ascii"
        sys.stderr.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        sys.stderr.flush()


@contextmanager
def announcing(what: str) -> Iterator[None]:
    """Print one line if Numba compiles in this block. Loading from its cache is silent."""
    from .._kernels.admm import admm

    try:
        from numba.core import event
    except ImportError:  # Numba documents this module, but a solver can do without the note
        yield
        return

    class Announcer(event.Listener):
        said = False

        def on_start(self, started: Any) -> None:
            if not self.said:
                _note(f"Compiling {what}; this is needed only once.")
            self.said = True
            if started.data["dispatcher"] is admm:
                precompile.start(stack)

        def on_end(self, _: Any) -> None:
            """The listener's interface asks for this."""

    with ExitStack() as stack, event.install_listener("numba:compile", Announcer()):
        yield


def warm_up(configured: ConfiguredSolver, case: ProblemSpec | None = None) -> None:
    """Run a built-in solver once on a tiny problem of the case's kind, by default a flat one."""
    kind, phase_bits = (case.kind, case.phase_bits or 2) if case else ("flat", 2)
    solver = configured.form(plain=(kind, phase_bits) == ("flat", 2))
    if not solver.builtin:
        solvers()  # a worker has not loaded them yet, and a user's solver may call one
    elif configured.options.get("trace"):
        importlib.import_module("pandas")
    for option in configured.options.values():
        if isinstance(option, ConfiguredSolver):
            warm_up(option, case)
    key = (solver.function, kind, phase_bits, kind == "block" and bool(configured.options))
    if not solver.builtin or key in _warm or not configured.compiled:
        return
    started = perf_counter()
    with _lock, announcing(solver.info.name):
        problems = [_tiny(kind, phase_bits)]
        if kind == "block" and configured.options and "ofdm" in configured.solver.info.kinds:
            problems.append(_tiny("ofdm", phase_bits))  # an option may leave the blocks' own kernel
        for problem in problems:
            solver.function(as_batch(problem) if solver.batched else problem)
        if isinstance(problem := problems[0], Problem):
            problem.objective(problem.quantize(problem.H[0]))
        _warm.add(key)
    _spent.seconds += perf_counter() - started


def _tiny(kind: str, phase_bits: float) -> AnyProblem:
    link: dict[str, Any] = {"snr_db": 10, "phase_bits": phase_bits}
    if kind == "ofdm":
        return OFDM.random(4, 1, dft_size=2, subcarriers=1, taps=1, **link)
    return Block.random(2, 1, length=2, **link) if kind == "block" else Problem.random(3, 2, **link)


def imported(module: str) -> ModuleType:
    """For a module that a solver seldom needs. The clock stands still while it loads."""
    started = perf_counter()
    loaded = importlib.import_module(module)
    _spent.seconds += perf_counter() - started
    return loaded


def warm_clock() -> float:
    """A clock that stands still during warm-ups, such as one that a user's solver sets off."""
    return perf_counter() - _spent.seconds
