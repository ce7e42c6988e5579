"""The LLRs of the bits that users receive, and the rate that a code could achieve with them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, count, suggesting_keywords
from .._link.decisions import distance_differences, labels_of
from .._link.modulation import bits_of, bits_per_symbol
from .._problems.base import BaseProblem
from .._problems.solution import Solution
from .receivers import PILOTS, Reception, Stream, generator, modulation_of, receive

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@suggesting_keywords
def soft_bits(
    problem: BaseProblem,
    z: ArrayLike | Solution,
    rho: ArrayLike | None = None,
    *,
    receiver: str = "known",
    pilots: int = PILOTS,
    seed: int = 0,
    noise: ArrayLike | None = None,
) -> Array:
    """Compute the max-log LLR of each bit that the users receive. It is positive for a 1.

    An LLR is the least |ρy − point|² over the points with a 0, less that over the points with a 1,
    divided by the variance of ρy − s. That variance is the noise's ρ²ε², plus the mean of
    |ρHz − s|² over the user's data symbols. Each user is taken to know its own.

    Parameters
    ----------
    problem, z, rho, receiver, pilots, seed, noise
        As for `equalized`, which gives the values ρy for the same settings.

    Returns
    -------
    ndarray
        (U, log₂M) for a flat problem, and (K, U, log₂M) for the others, with any pilots first. The
        last axis has a symbol's bits, with the most significant first.

    Examples
    --------
    >>> import relaxlab as rl
    >>> block = rl.Block.random(32, 4, "16qam", snr_db=10, length=50)
    >>> rl.soft_bits(block, rl.solve(block, "zf"), receiver="pilots").shape
    (50, 4, 4)
    """
    modulation_of(problem, "Soft bits need")
    heard = receive(problem, z, rho, receiver=receiver, pilots=pilots, seed=seed, noise=noise)
    return llrs_of(problem, heard, heard.noisy).reshape(*problem._spec.symbols_shape, -1)


@suggesting_keywords
def achievable_rate(
    problem: BaseProblem,
    z: ArrayLike | Solution,
    rho: ArrayLike | None = None,
    *,
    receiver: str = "known",
    pilots: int = PILOTS,
    seed: int = 0,
    noise: ArrayLike | None = None,
    samples: int = 16384,
) -> float:
    """Estimate the rate that a binary code can achieve on the `soft_bits`.

    It is the sum over a symbol's bits of 1 − mean log₂(1 + exp(∓LLR)), with the minus sign where
    a 1 was sent, or 0 if that is negative. The mean is over the users' data symbols and over
    samples of the noise.

    Parameters
    ----------
    problem, z, rho, receiver, pilots, seed
        As for `error_rates`. The blind receiver's ρ depends on the noise, so its mean is over one
        draw of the noise.
    noise : array_like, shape (K, U), optional
        CN(0, 1) values. The mean is then over these alone.
    samples : int, default 16384
        The least number of samples of the noise, over all symbols. They leave a standard deviation
        of up to about 1.3/√samples bits, which is 0.01 by default.

    Returns
    -------
    float
        The bits for each data symbol and user, from 0 to log₂M.

    Examples
    --------
    >>> import relaxlab as rl
    >>> problem = rl.Problem([[1]], rl.constellation("qpsk")[:1], snr_db=0, modulation="qpsk")
    >>> round(rl.achievable_rate(problem, problem.s), 2)
    0.97
    """
    modulation_of(problem, "An achievable rate needs")
    heard = receive(problem, z, rho, receiver=receiver, pilots=pilots, seed=seed, noise=noise)
    samples, y = count("samples", samples), heard.noisy[None]
    if not heard.is_counted:
        unit = _even_noise(generator(seed, Stream.RATE), problem.S.shape, samples)
        y = heard.clean + problem.noise_variance**0.5 * unit
    sent = sent_bits(problem)[heard.pilots :]
    against = (1 - 2.0 * sent) * llrs_of(problem, heard, y)[:, heard.pilots :]
    # This is log(1 + exp(against)), two to five times as fast as by np.logaddexp.
    losses = np.maximum(against, 0) + np.log1p(np.exp(-np.minimum(abs(against), 50)))
    return max(0.0, sent.shape[-1] * (1 - float(losses.mean()) / math.log(2)))


def sent_bits(problem: BaseProblem) -> Array:
    """The bits of the problem's symbols, as (K, U, log₂M)."""
    modulation = str(problem.modulation)
    return bits_of(labels_of(problem.S, modulation), bits_per_symbol(modulation))


def llrs_of(problem: BaseProblem, heard: Reception, y: Array) -> Array:
    """The LLRs of received values y, whose shape ends in (K, U), along a new last axis."""
    distortion = abs(heard.rho * heard.clean - problem.S)[heard.pilots :] ** 2
    variance = distortion.mean(axis=0) + heard.rho**2 * problem.noise_variance
    differences = distance_differences(str(problem.modulation), heard.rho * y)
    return differences / np.maximum(variance, 1e-200)[..., None]  # 0 if ρ and the symbols are


def _even_noise(rng: np.random.Generator, shape: tuple[int, ...], samples: int) -> Array:
    """Samples of CN(0, 1) for each symbol, along a new first axis.

    They lie on a spiral, which covers the plane more evenly than independent draws do. Its random
    start makes their mean unbiased.
    """
    each = math.ceil(samples / math.prod(shape))
    place = np.arange(each)[:, None, None]
    radius = np.sqrt(-np.log((place + 1 - rng.random(shape)) / each))
    turns = np.exp(2j * np.pi * _GOLDEN_RATIO * place) * np.exp(2j * np.pi * rng.random(shape))
    return radius * turns
