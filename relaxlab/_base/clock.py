"""The clock that times solvers. It is paused for imports and compilation, which happen once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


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
