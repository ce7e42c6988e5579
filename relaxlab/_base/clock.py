"""The clock that times solvers. It is paused for imports and compilation, which happen once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

# Seconds. A shorter solve is timed twice and counts with the better time, since cold caches or one
# interruption would multiply it.
SHORT_SOLVE = 0.02


class _Pauses(threading.local):
    seconds = 0.0


_pauses = _Pauses()


def now() -> float:
    """Seconds since some fixed moment, less this thread's pauses."""
    return perf_counter() - _pauses.seconds


@contextmanager
def paused() -> Iterator[None]:
    """Leave the time spent in this block out of every runtime that is being measured."""
    started = now()
    try:
        yield
    finally:
        _pauses.seconds += now() - started


class Stopwatch:
    """The seconds since it was made. Setting it back leaves work out of its own readings only."""

    def __init__(self) -> None:
        self._zero = now()

    def read(self) -> float:
        return now() - self._zero

    def set_back(self, seconds: float) -> None:
        """Go on from this earlier reading."""
        self._zero = now() - seconds
