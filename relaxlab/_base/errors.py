"""The exceptions that relaxlab raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


class SolverError(RuntimeError):
    """A back end, such as SCS, HiGHS or a cluster, gave no answer to a valid problem."""
