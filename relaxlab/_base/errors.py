"""The exceptions that relaxlab raises on purpose, and how it warns."""

import sys
import warnings


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


class CompilerDisabledError(InputError):
    """A kernel is needed while Numba's compiler is off. Every other instance would fail alike."""


class SolverError(RuntimeError):
    """A back end, such as SCS, HiGHS or a cluster, gave no answer to a valid problem."""


class StudyWarning(UserWarning):
    """The numbers are computed rightly, but are probably not those that were meant."""


def warn(message: str) -> None:
    """Issue a warning that points at the line of the user's own code."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith("relaxlab."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, StudyWarning, stacklevel=level)


def raise_if_interrupted(error: BaseException) -> None:
    """Numba turns a Ctrl-C in a kernel that returns several arrays into a SystemError."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise KeyboardInterrupt from None
