"""Show a run's notes and its progress: a bar in a terminal or a notebook, or lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from time import monotonic

_FIRST_LINE = 15.0  # seconds; the wait then doubles from line to line
_LONGEST_SILENCE = 300.0  # seconds

Show = Callable[[float], None]  # takes the share that is done


def say(note: str, to_stderr: bool = False) -> None:
    """Print a note, whatever the stream's encoding."""
    stream = sys.stderr if to_stderr else sys.stdout
    if stream:
        encoding = getattr(stream, "encoding", None) or "utf-8"
        errors = getattr(stream, "errors", None)
        printable = note.encode(encoding, "replace" if errors in (None, "strict") else errors)
        print(printable.decode(encoding, "replace"), file=stream, flush=True)


@contextmanager
def progress_bar(title: str, quiet: bool) -> Iterator[Show]:
    if quiet:
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    if console.is_jupyter:
        yield _notebook_bar(title)
    elif not (sys.stderr and sys.stderr.isatty()):
        yield _log_lines(title)
    else:
        columns = (*Progress.get_default_columns(), TimeElapsedColumn())
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(title, total=1.0)
            yield lambda share: bar.update(task, completed=share)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _log_lines(title: str) -> Show:
    started = monotonic()
    due = _FIRST_LINE

    def show(share: float) -> None:
        nonlocal due
        spent = monotonic() - started
        if spent >= due and share < 1:
            due = spent + min(spent, _LONGEST_SILENCE)
            left = f", about {_duration(spent * (1 - share) / share)} left" if share else ""
            say(f"{title}: {share:.0%} after {_duration(spent)}{left}.", to_stderr=True)

    return show


def _notebook_bar(title: str) -> Show:
    """Plain HTML, since Rich's bar would need ipywidgets."""
    from IPython.display import DisplayHandle

    def content(share: float) -> dict[str, str]:
        bar = f'{escape(title)} <progress value="{share:.3f}"></progress> {share:.0%}'
        return {"text/html": bar, "text/plain": f"{title} {share:.0%}"}

    handle = DisplayHandle()
    handle.display(content(0), raw=True)
    return lambda share: handle.update(content(share), raw=True)
