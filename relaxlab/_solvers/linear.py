"""MRT, ZF and WF, ideal and quantised. Each has its own ρ, which depends on the channel alone."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError
from .._link import dac
from .._problems.batch import ProblemBatch
from .._problems.solution import Outcomes
from .._problems.spec import ProblemSpec
from .registry import builtin

# The distinct Tᴴ, scaled so that the mean power of Ts is P, their ρ, and each instance's choice.
Precoder = Callable[[ProblemBatch], tuple[Array, Array, Array]]
Gain = Literal["uniform", "paper", "fitted"]
Step = Literal["snr", "gaussian"]
MatchedRho = Literal["unbiased", "published"]

_WELL_CONDITIONED = 1e5  # about cond(HHᴴ): up to here, inverting it keeps ten digits
_RANK_TOLERANCE = 1e-12


def _normalized(T: Array, power: float) -> tuple[Array, Array]:
    parts = T.reshape(len(T), -1).view(float)
    rho = np.sqrt(np.vecdot(parts, parts) / power)
    return T * (1 / rho)[:, None, None], rho


def _matched_filter(problems: ProblemBatch, rho: MatchedRho) -> tuple[Array, Array, Array]:
    """T = Hᴴ, with ρ = U/(‖H‖_F·√P), at which a user receives its symbol with a mean gain of 1.

    The published ρ = ‖H‖_F/(R√P) is close to that only if the entries of H have unit variance.
    """
    T, norm = _normalized(problems.H, problems.power)
    if rho == "published":
        return T, norm / problems.antennas, problems.channel
    return T, problems.users / (norm * problems.power), problems.channel


def _zero_forcing(problems: ProblemBatch) -> tuple[Array, Array, Array]:
    """T = Hᴴ(HHᴴ)⁻¹"""
    T = regularized_inverse(problems.H, np.arange(len(problems.H)), np.zeros(len(problems.H)))
    return *_normalized(T, problems.power), problems.channel


def _wiener_filter(problems: ProblemBatch) -> tuple[Array, Array, Array]:
    """T = Hᴴ(HHᴴ + cI)⁻¹"""
    new = np.append(True, (np.diff(problems.channel) != 0) | (np.diff(problems.c) != 0))
    T = regularized_inverse(problems.H, problems.channel[new], problems.c[new])
    return *_normalized(T, problems.power), new.cumsum() - 1


def _picked(stack: Array, index: Array) -> Array:
    """stack[index], with no copy where all share one matrix or each has its own."""
    if len(stack) == 1:
        return np.broadcast_to(stack, (len(index), *stack.shape[1:]))
    return stack if np.array_equal(index, np.arange(len(stack))) else stack[index]


def regularized_inverse(channels: Array, index: Array, shift: Array, name: str = "H") -> Array:
    """(HHᴴ + shift·I)⁻¹H for H = channels[index], by the SVD if it is ill-conditioned.

    `name` is what a message calls a matrix, with {} for its place.
    """
    H, gram = _picked(channels, index), (channels @ channels.conj().mT)[index]
    trace = np.trace(gram, axis1=1, axis2=2).real
    # The floor keeps a singular matrix invertible. It is at the level of the rounding.
    gram += (shift + 1e-15 * trace + (trace == 0))[:, None, None] * np.eye(H.shape[1])
    inverse = np.linalg.inv(gram)
    T = inverse @ H
    condition = trace * abs(inverse).max(axis=(1, 2))
    for i in np.flatnonzero(~((condition > 0) & (condition < _WELL_CONDITIONED))):
        left, singular, right = np.linalg.svd(H[i], full_matrices=False)
        rank = int((singular > _RANK_TOLERANCE * singular[0]).sum())
        if shift[i] == 0 and rank < H.shape[1]:
            raise InputError(
                f"ZF needs independent users, but {name.format(i)} has rank {rank} for "
                f"{H.shape[1]} users: use wf, or drop the dependent users."
            )
        T[i] = left * (singular / (singular**2 + shift[i])) @ right
    return T


def enough_antennas(case: ProblemSpec, _: Mapping[str, Any]) -> None:
    if case.users > case.antennas:
        raise InputError(
            f"ZF cannot serve {case.users} users with {case.antennas} antennas, as H has too low a "
            "rank: use wf, or check that H is users × antennas."
        )


def _precode(precoder: Precoder, problems: ProblemBatch) -> tuple[Array, Array, Array]:
    """Tᴴ, ρ and x = Ts for each instance."""
    distinct, rho, index = precoder(problems)
    T = _picked(distinct, index)
    return T, rho[index], (problems.S.conj()[:, None] @ T)[:, 0].conj()


def _ideal(precoder: Precoder, problems: ProblemBatch) -> Outcomes:
    _, rho, x = _precode(precoder, problems)
    return Outcomes(x, rho=rho)


def _quantized(precoder: Precoder, problems: ProblemBatch, gain: Gain, step: Step) -> Outcomes:
    T, rho, x = _precode(precoder, problems)
    bits, kappa = problems.bits, problems.kappa
    steps = np.array([dac.GAUSSIAN_STEP[bits]])
    if step == "snr" and bits > 1:
        steps = dac.step_for_noise(bits, problems.c / (problems.users * problems.gain))
    if gain == "paper":
        # Each antenna's input is levelled first, so each has its own gain. ρ then brings the
        # mean of diag(HGT) back to that of diag(HT).
        levelling = dac.bussgang_gain(T.mT, problems.power) / np.sqrt(2 / np.pi)
        through = (problems.H[problems.channel] * T.conj()).real.sum(axis=1)
        x, rho = levelling * x, rho * through.sum(axis=1) / (levelling * through).sum(axis=1)
    z = dac.quantize(x, kappa, bits, kappa * steps[:, None])
    return Outcomes(z, rho=None if gain == "fitted" else rho / dac.unit_gain(bits, steps))


_linear = partial(builtin, batched=True, bits=dac.BITS, needs_compiler=False)


@_linear("mrt-ideal", quantized=False)
def mrt_ideal(problems: ProblemBatch, *, rho: MatchedRho = "unbiased") -> Outcomes:
    """Maximum ratio transmission, with ideal DACs."""
    return _ideal(partial(_matched_filter, rho=rho), problems)


@_linear("mrt")
def mrt(
    problems: ProblemBatch,
    *,
    gain: Gain = "uniform",
    step: Step = "snr",
    rho: MatchedRho = "unbiased",
) -> Outcomes:
    """Maximum ratio transmission, then quantised."""
    return _quantized(partial(_matched_filter, rho=rho), problems, gain, step)


@_linear("zf-ideal", quantized=False, precondition=enough_antennas)
def zf_ideal(problems: ProblemBatch) -> Outcomes:
    """Zero forcing, with ideal DACs."""
    return _ideal(_zero_forcing, problems)


@_linear("zf", precondition=enough_antennas)
def zf(problems: ProblemBatch, *, gain: Gain = "uniform", step: Step = "snr") -> Outcomes:
    """Zero forcing, then quantised."""
    return _quantized(_zero_forcing, problems, gain, step)


@_linear("wf-ideal", quantized=False)
def wf_ideal(problems: ProblemBatch) -> Outcomes:
    """The Wiener filter, with ideal DACs."""
    return _ideal(_wiener_filter, problems)


@_linear("wf")
def wf(problems: ProblemBatch, *, gain: Gain = "uniform", step: Step = "snr") -> Outcomes:
    """The Wiener filter, then quantised."""
    return _quantized(_wiener_filter, problems, gain, step)
