"""MRT, ZF and WF, ideal and quantised: a precoder Tₖ for each channel matrix, and one ρ for all.

ρ² is the mean of ‖Tₖ‖_F²/P, so it depends on the channel alone. The occupied bins hold Tₖsₖ/ρ, and
the DACs quantise the samples. Emission weights do not change a linear precoder, only its score.

The definitions broadcast over a batch of flat problems, which is their fast path.
"""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .._base.errors import InputError
from .._link import dac
from .._problems.base import BaseProblem
from .._problems.batch import ProblemBatch
from .._problems.linear_precoders import Precoded, precode
from .._problems.operator import per_signal
from .._problems.solution import Outcome, Outcomes
from .._problems.spec import KINDS, ProblemSpec
from .options import Options
from .registry import Solver, builtin

Problems = BaseProblem | ProblemBatch
Gain = Literal["uniform", "paper", "fitted"]
Step = Literal["snr", "gaussian"]
MatchedRho = Literal["unbiased", "published"]


def _linear(name: str, **supports: Any) -> Callable[[Callable[..., Outcome]], Solver]:
    """`builtin`, for every kind and alphabet, and with the definition as its own fast path."""

    def add(definition: Callable[..., Any]) -> Solver:
        everything: dict[str, Any] = {"kinds": KINDS, "bits": dac.BITS, "phase_bits": "any"}
        solver = builtin(name, needs_compiler=False, **everything, **supports)(definition)

        @solver.fast_path()
        def on_batch(problems: ProblemBatch, options: Options) -> Outcomes:
            outcome = definition(problems, **options)
            return Outcomes(outcome.z[:, 0], rho=outcome.rho)

        return solver

    return add


def _enough_antennas(spec: ProblemSpec, options: Options) -> None:
    if spec.users > spec.antennas:
        raise InputError(
            f"ZF cannot serve {spec.users} users with {spec.antennas} antennas, as H has too low a "
            "rank: use wf, or check that H is users × antennas."
        )


@_linear("mrt-ideal", quantized=False)
def mrt_ideal(problem: Problems, *, rho: MatchedRho = "unbiased") -> Outcome:
    """Maximum ratio transmission, with ideal DACs.

    T = Hᴴ.

    Parameters
    ----------
    rho : {"unbiased", "published"}, default "unbiased"
        "unbiased" is U/(‖H‖_F·√P), at which the users receive their symbols with a mean gain of 1.
        "published" is ‖H‖_F/(R√P), which is close to that only if H's entries have unit variance.
    """
    precoded = _matched_filter(problem, rho)
    return Outcome(precoded.x, precoded.rho)


@_linear("zf-ideal", quantized=False, precondition=_enough_antennas)
def zf_ideal(problem: Problems) -> Outcome:
    """Zero forcing, with ideal DACs.

    T = Hᴴ(HHᴴ)⁻¹, which needs independent users.
    """
    precoded = precode(problem, shift=0.0)
    return Outcome(precoded.x, precoded.rho)


@_linear("wf-ideal", quantized=False)
def wf_ideal(problem: Problems) -> Outcome:
    """The Wiener filter, with ideal DACs.

    T = Hᴴ(HHᴴ + cI)⁻¹.
    """
    precoded = precode(problem, shift=problem.c)
    return Outcome(precoded.x, precoded.rho)


@_linear("mrt")
def mrt(
    problem: Problems, *, gain: Gain = "uniform", step: Step = "snr", rho: MatchedRho = "unbiased"
) -> Outcome:
    """Maximum ratio transmission, then quantised.

    Parameters
    ----------
    gain, step
        As for `zf`.
    rho
        As for `mrt-ideal`.
    """
    return _quantized(problem, _matched_filter(problem, rho), gain, step)


@_linear("zf", precondition=_enough_antennas)
def zf(problem: Problems, *, gain: Gain = "uniform", step: Step = "snr") -> Outcome:
    """Zero forcing, then quantised.

    It needs independent users.

    Parameters
    ----------
    gain : {"uniform", "paper", "fitted"}, default "uniform"
        How ρ allows for the DACs. "uniform" divides it by their Bussgang gain, "paper" uses the
        paper's gain for each antenna, and "fitted" takes the best ρ, as nonlinear solvers do.
    step : {"snr", "gaussian"}, default "snr"
        The quantiser's step, with 2 or 3 bits. "gaussian" has the least distortion. "snr" is chosen
        for the noise: it clips more, and so sends more power.
    """
    return _quantized(problem, precode(problem, shift=0.0), gain, step)


@_linear("wf")
def wf(problem: Problems, *, gain: Gain = "uniform", step: Step = "snr") -> Outcome:
    """The Wiener filter, then quantised.

    Parameters
    ----------
    gain, step
        As for `zf`.
    """
    return _quantized(problem, precode(problem, shift=problem.c), gain, step)


def _matched_filter(problem: Problems, rho: MatchedRho) -> Precoded:
    precoded = precode(problem, shift=None)
    if rho == "published":
        return precoded._replace(rho=precoded.rho / problem.antennas)
    return precoded._replace(rho=problem.users / (precoded.rho * problem.power))


def _quantized(problem: Problems, precoded: Precoded, gain: Gain, step: Step) -> Outcome:
    _, rho, x = _levelled(problem, precoded) if gain == "paper" else precoded
    alphabet = problem._alphabet
    dac_gain: Any
    if alphabet.bits == 1:
        z, dac_gain = alphabet.quantize(x), alphabet.polygon.bussgang_gain
    else:
        size: Any = dac.GAUSSIAN_STEP[alphabet.bits]
        if step == "snr":
            A = problem._operator
            # Distortion spreads over all N bins, so only K/N of it competes with the noise.
            noise = A.c / (problem.users * A.gain) * (A.samples / A.S.shape[-2])
            size = dac.step_for_noise(alphabet.bits, noise)
        z = dac.quantize(x, alphabet.kappa, alphabet.bits, alphabet.kappa * per_signal(size))
        dac_gain = dac.unit_gain(alphabet.bits, size)
    return Outcome(z, None if gain == "fitted" else rho / dac_gain)


def _levelled(problem: Problems, precoded: Precoded) -> Precoded:
    """Give each antenna's DACs the same input power, taken over all bins, as the paper does.

    Each antenna then has its own gain G. ρ brings the mean of diag(HGT) back to that of diag(HT).
    """
    T, rho, x = precoded
    columns = T.reshape(*T.shape[:-3], -1, problem.antennas).mT / math.sqrt(T.shape[-3])
    gains = dac.bussgang_gain(columns, problem.power) / math.sqrt(2 / math.pi)
    through = np.einsum("...kur,...kur->...r", problem._operator.H, T.conj()).real
    rho = rho * through.sum(axis=-1) / np.vecdot(gains, through)
    return Precoded(T, rho, gains[..., None, :] * x)
