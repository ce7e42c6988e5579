"""Pays for imports and compilation before any timer starts, and says when it compiles."""

import importlib
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import perf_counter
from typing import Any

from .._model.problem import Problem, as_batch
from .registry import Configured, solvers


class _Spent(threading.local):
    seconds = 0.0


_spent = _Spent()
_warm: set[str] = set()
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
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                _note(f"Compiling {what}; this is needed only once.")
            self.said = True

        def on_end(self, _: Any) -> None:
            """The listener's interface asks for this."""

    with event.install_listener("numba:compile", Announcer()):
        yield


def warm_up(configured: Configured) -> None:
    """Run a built-in solver once on a tiny problem."""
    solver = configured.solver
    if not solver.builtin:
        solvers()  # a worker has not loaded them yet, and a user's solver may call one
    elif configured.options.get("trace"):
        importlib.import_module("pandas")
    for option in configured.options.values():
        if isinstance(option, Configured):
            warm_up(option)
    if not solver.builtin or solver.info.name in _warm or not configured.compiled:
        return
    started = perf_counter()
    with _lock, announcing(solver.info.name):
        problem = Problem.random(antennas=3, users=2, snr_db=10)
        solver.function(as_batch(problem) if solver.batched else problem)
        problem.objective(problem.H[0])
        _warm.add(solver.info.name)
    _spent.seconds += perf_counter() - started


def warm_clock() -> float:
    """A clock that stands still during warm-ups, such as one that a user's solver sets off."""
    return perf_counter() - _spent.seconds
