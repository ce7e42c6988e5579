"""Pays for imports and compilation before any timer starts, and says when it compiles."""

import importlib
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from .._base import clock
from .._problems.base import BaseProblem
from .._problems.block import Block
from .._problems.flat import Problem
from .._problems.ofdm import OFDM
from .._problems.spec import ProblemSpec
from . import precompile
from .configured import ConfiguredSolver
from .registry import solvers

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


def warm_up(configured: ConfiguredSolver, spec: ProblemSpec) -> None:
    """Run a built-in solver once on a tiny problem, by the implementation that `spec` will get."""
    solver = configured.solver
    if solver.trusted and configured.options.get("trace"):
        importlib.import_module("pandas")
    if not solver.builtin:
        solvers()  # a worker has not loaded them yet, and a user's solver may call one
        return
    if configured.starter:
        warm_up(configured.starter, spec)
    path, several = configured.fast_path(spec), spec.vectors > 1
    criterion = spec.criterion_name if spec.criterion_name in solver.info.designs_for else "mse"
    key = (solver, path, spec.kind, spec.phase_bits or 2, several, criterion)
    if key in _warm or not configured.compiled:
        return
    with clock.paused(), _lock, announcing(solver.info.name):
        problem = _tiny(spec.kind, spec.phase_bits, several, criterion)
        z = problem.quantize(problem.adjoint(problem.S))
        start = {"start": z} if solver.polishes else {}
        if path is None:
            solver.function(problem, **start)
        else:
            given = problem._batch if path.batched else problem  # type: ignore[attr-defined]
            path.function(given, {**solver.info.options, **start})
        problem.objective(z)
        _warm.add(key)


def _tiny(kind: str, phase_bits: float | None, several: bool, criterion: str) -> BaseProblem:
    link: dict[str, Any] = {"snr_db": 10, "phase_bits": phase_bits, "criterion": criterion}
    if kind == "ofdm":
        return OFDM.random(4, 1, dft_size=2, subcarriers=1, taps=1, **link)
    if kind == "block":
        return Block.random(2, 1, length=2 if several else 1, **link)
    return Problem.random(3, 2, **link)
