"""How a user finds the scale ρ that it multiplies its received values by."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, count, finite, numbers, one_of, suggesting_keywords, whole
from .._base.errors import InputError, warn
from .._link.channels import complex_normal
from .._problems.base import BaseProblem, check_problem
from .._problems.inputs import check_power
from .._problems.mse import mse
from .._problems.solution import Solution

RECEIVERS = ("known", "pilots", "blind")
PILOTS = 10


class Stream(IntEnum):
    """What is drawn from a `seed`. Stream 0 would repeat the channel of a random problem."""

    NOISE = 1
    RATE = 2
    CODE = 3


class Reception(NamedTuple):
    """Each array is (K, U)."""

    clean: Array  # what arrives, without the noise
    noisy: Array
    rho: Array
    pilots: int  # the first rows, which carry no data
    is_counted: bool  # means must be over this noise, as it was given or as ρ depends on it


@suggesting_keywords
def equalized(
    problem: BaseProblem,
    z: ArrayLike | Solution,
    rho: ArrayLike | None = None,
    *,
    receiver: str = "known",
    pilots: int = PILOTS,
    seed: int = 0,
    noise: ArrayLike | None = None,
) -> Array:
    """Compute the values ρy that the users decide on, as for a constellation plot.

    Parameters
    ----------
    problem, z, rho, receiver, pilots, seed
        As for `error_rates`. The same seed gives the same noise.
    noise : array_like, optional
        CN(0, 1) values in the shape of the symbols, or 0 to leave the noise out.

    Returns
    -------
    ndarray
        (U,) for a flat problem, and (K, U) for the others, with any pilots first.

    Examples
    --------
    >>> import numpy as np, relaxlab as rl
    >>> problem = rl.Problem.random(8, 2)
    >>> np.allclose(rl.equalized(problem, rl.solve(problem, "zf-ideal"), noise=0), problem.s)
    True
    """
    check_problem(problem)
    heard = receive(problem, z, rho, receiver=receiver, pilots=pilots, seed=seed, noise=noise)
    return (heard.rho * heard.noisy).reshape(problem._spec.symbols_shape)


def modulation_of(problem: BaseProblem, who_needs: str) -> str:
    """Check the problem that a public function was given, and return its modulation."""
    check_problem(problem)
    if problem.modulation is None:
        raise InputError(
            f"{who_needs} the constellation: make the {type(problem).__name__} with modulation=, "
            "such as 'qpsk'."
        )
    return problem.modulation


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng([whole("seed", seed), int(stream)])


def check_receiver(receiver: str) -> str:
    return str(one_of("receiver", receiver, RECEIVERS))


def receiver_rho(problem: BaseProblem, z: Array, rho: float) -> float:
    """The scale that users should apply to z, for which a solver gave `rho`.

    With emission weights, the ρ that minimises the objective also shrinks the price of emission,
    which no user hears. That ρ is refitted without the price. Any other is the solver's own choice.
    """
    A = problem._operator
    if A.prices is None:
        return rho
    if not math.isclose(rho, mse(A, z, problem._total_noise).rho, rel_tol=1e-9):
        return rho
    return _least_mse_rho(problem, z)


def _least_mse_rho(problem: BaseProblem, z: Array) -> float:
    return float(mse(problem._operator.without_emission(), z, problem._total_noise).rho)


def receive(
    problem: BaseProblem,
    z: ArrayLike | Solution,
    rho: ArrayLike | None,
    *,
    receiver: str,
    pilots: int,
    seed: int,
    noise: ArrayLike | None,
) -> Reception:
    """Send z through the channel, and find each user's ρ. The arguments are `error_rates`'s."""
    receiver = check_receiver(receiver)
    if isinstance(z, Solution):
        signal = problem._check_signal(z.z, "z")
        if rho is None:
            rho = receiver_rho(problem, signal, z.receiver_rho)
    else:
        signal = problem._check_signal(z, "z")
        check_power(signal, problem.S, problem.power)
    variance = problem.noise_variance
    clean = problem._operator.forward(signal)
    unit = _unit_noise(problem.S.shape, seed, noise)
    y = clean + variance**0.5 * unit
    pilots = _check_pilots(pilots, len(y)) if receiver == "pilots" else 0
    if receiver == "pilots":
        scale = _from_pilots(problem.S[:pilots], y[:pilots])
    elif receiver == "blind":
        scale = _blind(y, variance if unit.any() else 0.0)
    elif rho is None:
        scale = np.array(_least_mse_rho(problem, signal))
    else:
        scale = _check_rho(rho, len(y))[:, None]
        _warn_if_priced(problem, signal, float(scale[0, 0]))
    is_counted = noise is not None or receiver == "blind"
    return Reception(clean, y, np.broadcast_to(scale, y.shape), pilots, is_counted)


def _warn_if_priced(problem: BaseProblem, z: Array, rho: float) -> None:
    if not math.isclose(rho, receiver_rho(problem, z, rho), rel_tol=1e-9):
        warn(
            "This rho includes the price of emission, which no user hears, so it makes the errors "
            "too large: pass the Solution in place of z and rho, or pass its receiver_rho."
        )


def _from_pilots(s: Array, y: Array) -> Array:
    """Σ|s|²/Re Σ conj(s)·y for each user, or 0 for one that hears nothing of its pilots."""
    aligned = (s.conj() * y).real.sum(axis=0)
    return np.divide((abs(s) ** 2).sum(axis=0), aligned, out=0 * aligned, where=aligned != 0)


def _blind(y: Array, variance: float) -> Array:
    """1/√(mean|y|² − ε²) for each user. One that hears no more than ε² does not subtract it."""
    power = (abs(y) ** 2).mean(axis=0)
    rms = np.sqrt(np.where(power > variance, power - variance, power))
    return np.divide(1, rms, out=0 * rms, where=rms > 0)


def _unit_noise(shape: tuple[int, ...], seed: int, noise: ArrayLike | None) -> Array:
    if noise is None:
        return complex_normal(generator(seed, Stream.NOISE), *shape)
    given = finite("noise", numbers("noise", noise))
    if given.ndim == 0 and given == 0:
        return np.zeros(shape, complex)
    if np.atleast_2d(given).shape != shape:
        raise InputError(
            f"noise has shape {given.shape}: give CN(0, 1) values in the symbols' shape, {shape}."
        )
    return given.reshape(shape)


def _check_pilots(pilots: int, length: int) -> int:
    if (pilots := count("pilots", pilots)) >= length:
        raise InputError(
            f"{pilots} pilots leave no data among {length} symbols for each user: use fewer "
            "pilots, or a longer block."
        )
    return pilots


def _check_rho(rho: ArrayLike, length: int) -> Array:
    values = finite("rho", numbers("rho", rho, np.float64))
    if values.shape not in ((), (1,), (length,)):
        raise InputError(
            f"rho has shape {values.shape}: give one, or one for each of the {length} vectors."
        )
    return values.reshape(-1)
