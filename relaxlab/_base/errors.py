"""The exceptions that relaxlab raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


class SolverError(RuntimeError):
    """A back end, such as SCS, HiGHS or a cluster, gave no answer to a valid problem."""


def raise_if_interrupted(error: BaseException) -> None:
    """Numba turns a Ctrl-C in a kernel that returns several arrays into a SystemError."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise KeyboardInterrupt from None
