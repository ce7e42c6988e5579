"""Error rates with and without a code, and the error vector magnitude, of a transmitted signal."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, suggesting_keywords
from .._base.display import Displayed
from .._link.coding import Code, check_code, coded_errors
from .._link.decisions import labels_of
from .._problems.base import BaseProblem
from .._problems.operator import inner
from .._problems.solution import Solution
from .receivers import PILOTS, Reception, Stream, generator, modulation_of, receive
from .soft_bits import llrs_of, sent_bits


@dataclass(frozen=True, repr=False)
class ErrorRates(Displayed):
    """What `error_rates` returns: means over the users' data symbols and over the noise.

    Attributes
    ----------
    ber, ser : float
        The share of wrong bits, and of wrong symbols.
    evm : float
        The error vector magnitude √mse, as a ratio: 0.05 is 5%.
    mse : float
        E|s − ρy|² for one symbol.
    noiseless_evm : float
        The EVM with the noise left out of y, which is the transmitter's share.
    method : {"computed", "computed given the pilots", "counted"}
        Whether those come from the noise's distribution, or from one draw of it.
    coded_ber, bler : float or None
        With a `code`, the share of wrong message bits after decoding, and the block error rate,
        which is the share of messages with any. Both are always counted on one draw of the noise.
    """

    ber: float
    ser: float
    evm: float
    mse: float
    noiseless_evm: float
    method: str
    coded_ber: float | None = None
    bler: float | None = None


@suggesting_keywords
def error_rates(
    problem: BaseProblem,
    z: ArrayLike | Solution,
    rho: ArrayLike | None = None,
    *,
    receiver: str = "known",
    pilots: int = PILOTS,
    seed: int = 0,
    noise: ArrayLike | None = None,
    code: Code | str | None = None,
) -> ErrorRates:
    """Compute the errors when z is sent, and each user takes the point nearest to ρy = ρ(Hz + n).

    Parameters
    ----------
    problem : Problem, Block or OFDM
        It needs its `modulation`.
    z : array_like or Solution
        The transmitted signal. A `Solution` brings its `receiver_rho` as the default of `rho`.
    rho : float or array_like, shape (K,), optional
        The scale of the receiver "known": one value, or one for each vector. By default it is the
        one with the least MSE at the users.
    receiver : {"known", "pilots", "blind"}, default "known"
        How a user gets ρ. "known" is told it, and the rates are computed from the noise's
        distribution. "pilots" fits ρ to the first symbols, and the rates are computed given that
        fit. "blind" takes ρ = 1/√(mean|y|² − ε²), and the errors are counted on drawn noise.
    pilots : int, default 10
        How many vectors serve as pilots, and so carry no data.
    seed : int, default 0
        Seeds the noise that is drawn, and a code's messages and interleavers.
    noise : array_like, shape (K, U), optional
        CN(0, 1) values in place of that draw. Errors are then counted on it, for any receiver.
    code : ConvolutionalCode, str or object, optional
        A channel code, the rate of the convolutional one, or your own object with `encode(bits)`,
        `decode(llrs)` and `rate`. Each user's data bits then carry the longest code word that fits,
        or several if the code's length is fixed, and the `soft_bits` are decoded.

    Returns
    -------
    ErrorRates

    Examples
    --------
    >>> import relaxlab as rl
    >>> problem = rl.Problem([[1]], rl.constellation("qpsk")[:1], snr_db=0, modulation="qpsk")
    >>> round(rl.error_rates(problem, rl.solve(problem, "exact")).ber, 4)  # Q(1)
    0.1587
    """
    from .._link.detection import computed, counted  # it imports SciPy

    modulation = modulation_of(problem, "Error rates need")
    checked_code = None if code is None else check_code(code)
    heard = receive(problem, z, rho, receiver=receiver, pilots=pilots, seed=seed, noise=noise)
    arrays = problem.S, heard.clean, heard.noisy, heard.rho
    s, clean, noisy, scale = (array[heard.pilots :].reshape(-1, 1) for array in arrays)
    sent = labels_of(s[:, 0], modulation)[:, None]
    distortion = s - scale * clean
    if not heard.is_counted:
        method = "computed given the pilots" if heard.pilots else "computed"
        variance = scale[:, 0] ** 2 * problem.noise_variance
        ber, ser = computed(modulation, sent, scale * clean, variance)
        error = inner(distortion, distortion) + float(variance.sum())
    else:
        method = "counted"
        ber, ser = counted(modulation, sent, scale * noisy)
        error = float(np.sum(abs(s - scale * noisy) ** 2))
    mse, noiseless = error / s.size, inner(distortion, distortion) / s.size
    rates = ErrorRates(float(ber.mean()), float(ser.mean()), mse**0.5, mse, noiseless**0.5, method)
    if checked_code is None:
        return rates
    coded_ber, bler = _after_decoding(problem, heard, checked_code, seed)
    return replace(rates, coded_ber=coded_ber, bler=bler)


def _after_decoding(
    problem: BaseProblem, heard: Reception, code: Code, seed: int
) -> tuple[float, float]:
    def by_user(bits: Array) -> Array:
        return bits[heard.pilots :].swapaxes(0, 1).reshape(problem.users, -1)

    sent, llrs = sent_bits(problem), llrs_of(problem, heard, heard.noisy)
    return coded_errors(code, by_user(sent), by_user(llrs), generator(seed, Stream.CODE))
