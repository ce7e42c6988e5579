"""What the users make of one transmitted vector."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import number
from .._base.display import Displayed
from .._base.errors import InputError
from .._link.modulation import labels_of
from .problem import Problem, as_batch, transmit_vector


@dataclass(frozen=True, repr=False)
class ErrorRates(Displayed):
    """Means over the users and over the noise. All are ratios, not per cent."""

    ber: float  # the share of wrong bits
    ser: float  # the share of wrong symbols
    evm: float  # the error vector magnitude, √mse, since a constellation has unit mean energy
    mse: float  # E‖s − ρy‖²/U, which is the objective for each user


def error_rates(problem: Problem, z: ArrayLike, rho: float | None = None) -> ErrorRates:
    """The errors when z is sent and each user takes the point nearest to ρy, with y = Hz + n.

    They are computed from the noise's distribution, so nothing is drawn. Without `rho`, the best ρ
    is used.
    """
    from .._link.error_rates import computed  # it imports SciPy

    batch, modulation = as_batch(problem), problem.modulation
    if modulation is None:
        raise InputError(
            "Error rates need the constellation: make the Problem with modulation=, such as 'qpsk'."
        )
    sent = labels_of(problem.s, modulation)[None]
    given = None if rho is None else np.array([number("rho", rho)])
    scores = batch.score(transmit_vector(problem, z)[None], given, compiled=False)
    mean, variance = scores.rho * scores.received, scores.rho**2 * batch.noise
    ber, ser = computed(modulation, sent, mean, variance)
    mse = scores.objective.item() / problem.users
    return ErrorRates(ber.item(), ser.item(), mse**0.5, mse)
