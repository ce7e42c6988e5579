"""The named tuples that kernels take. Importing this file does not import Numba."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]


class FlatProblems(NamedTuple):
    """Problem i has the channel H[channel[i]] and row i of the other arrays."""

    H: Array
    channel: Array
    S: Array
    c: Array
    noise: Array  # ε²
    kappa: float  # the DACs' outer level


class Factors(NamedTuple):
    """With HₖHₖᴴ = QΛQᴴ: `rows` is Bₖ = QᴴHₖ, `values` is Λ, and `b` is Qᴴsₖ."""

    rows: Array
    users: int
    values: Array
    b: Array


PAPER, TIGHT, COLUMN, AUTHORS, GIVEN = range(5)


class AdmmSettings(NamedTuple):
    """ADMM's options as plain numbers."""

    rule: int  # how λ is chosen: one of the five codes above
    schedules: Array  # λ for the rule GIVEN: one row for all problems, or a row for each
    settles_at: int  # the first iteration at which a given schedule lets the run stop
    initial_penalty: float  # λ₀ of a continuation, or 0 for the mean of |H|²
    growth: float
    u_first: bool
    tolerance: float
    max_iterations: int
    stop_on_cycle: bool


# An orbit is closed when (v, u, w/λ) returns to a saved state within this share of ‖u‖.
RETURN, NEAR_RETURN = 1e-10, 1e-6
FIRST_SAVE = 8  # the iteration at which a state is first saved. Each wait is twice the last.
