"""What the users make of what is sent."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import suggesting_keywords
from .._base.display import Displayed
from .._base.errors import InputError
from .._link.modulation import labels_of
from .kinds import AnyProblem, operator_of
from .operator import inner
from .receivers import PILOTS, check_receiver, receive
from .solution import Solution


@dataclass(frozen=True, repr=False)
class ErrorRates(Displayed):
    """Means over the users' data symbols and over the noise. All are ratios, not per cent."""

    ber: float  # the share of wrong bits
    ser: float  # the share of wrong symbols
    evm: float  # the error vector magnitude, √mse, as a constellation has unit mean energy
    mse: float  # E|s − ρy|² for one symbol
    noiseless_evm: float  # the EVM with y's noise left out: the transmitter's share
    method: str  # "computed", "computed given the pilots" or "counted"


@suggesting_keywords
def error_rates(
    problem: AnyProblem,
    z: ArrayLike | Solution,
    rho: ArrayLike | None = None,
    *,
    receiver: str = "known",
    pilots: int = PILOTS,
    seed: int = 0,
    noise: ArrayLike | None = None,
) -> ErrorRates:
    """The errors when z is sent and each user takes the point nearest to ρy, with y = Hz + n.

    z may be a `Solution`, whose `receiver_rho` is then the default of `rho`.

    receiver="known"    ρ is `rho`: one value, one for each vector, or by default the one with the
                        least MSE at the users. The rates are computed from the noise's law.
    receiver="pilots"   Each user fits ρ to its first `pilots` symbols, which carry no data. Their
                        noise is drawn from `seed`, and the rates are computed given that fit.
    receiver="blind"    Each user takes ρ = 1/√(mean|y|² − ε²). That depends on the data's own
                        noise, so all of it is drawn and the errors are counted.

    Given `noise`, as CN(0, 1) values in the symbols' shape, errors are always counted on it.
    """
    from .._link.error_rates import computed, counted  # it imports SciPy

    S, modulation, receiver = operator_of(problem).S, problem.modulation, check_receiver(receiver)
    if modulation is None:
        raise InputError(
            f"Error rates need the constellation: make the {type(problem).__name__} with "
            "modulation=, such as 'qpsk'."
        )
    heard = receive(problem, z, rho, receiver, pilots, seed, noise)
    s, clean, noisy, scale = (each[heard.pilots :].reshape(-1, 1) for each in (S, *heard[:3]))
    sent, distortion = labels_of(s[:, 0], modulation)[:, None], s - scale * clean
    if noise is None and receiver != "blind":
        method = "computed" if receiver == "known" else "computed given the pilots"
        variance = scale[:, 0] ** 2 * problem.noise_variance
        ber, ser = computed(modulation, sent, scale * clean, variance)
        error = inner(distortion, distortion) + float(variance.sum())
    else:
        method, (ber, ser) = "counted", counted(modulation, sent, scale * noisy)
        error = float(np.sum(abs(s - scale * noisy) ** 2))
    mse, noiseless = error / s.size, inner(distortion, distortion) / s.size
    return ErrorRates(float(ber.mean()), float(ser.mean()), mse**0.5, mse, noiseless**0.5, method)
