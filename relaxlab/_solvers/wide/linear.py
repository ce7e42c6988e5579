"""MRT, ZF and WF for any kind of problem: a precoder Tₖ on each bin, and one ρ for all.

ρ² is the mean of ‖Tₖ‖_F²/P. The bins hold Tₖsₖ/ρ, or 0 outside the band, and the DACs quantise
their inverse DFT. Emission weights do not change a linear precoder, only its score.
"""

import math

import numpy as np

from ..._base.checks import Array
from ..._link import dac
from ..._problems.kinds import AnyProblem, operator_of, phases_of
from ..._problems.operator import inner, matched
from ..._problems.solution import Outcome
from ..linear import Gain, MatchedRho, Step, enough_antennas, regularized_inverse
from ..registry import wide_form


def _precoder(problem: AnyProblem, shift: float | None) -> tuple[Array, float]:
    """Each Tₖᴴ/ρ, and ρ, for T = Hᴴ(HHᴴ + shift·I)⁻¹, or T = Hᴴ with no shift."""
    T = H = operator_of(problem).H
    if shift is not None:
        name = "the subcarrier's matrix H[{}]" if problem.kind == "ofdm" else "H"
        T = regularized_inverse(H, np.arange(len(H)), np.full(len(H), shift), name)
    rho = math.sqrt(inner(T, T) / (len(T) * problem.power))
    return T * (1 / rho), rho


def _matched_filter(problem: AnyProblem, rho: MatchedRho) -> tuple[Array, float]:
    T, norm = _precoder(problem, None)
    if rho == "published":
        return T, norm / problem.antennas
    return T, problem.users / (norm * problem.power)


def _samples(problem: AnyProblem, T: Array) -> Array:
    A = operator_of(problem)
    X = np.zeros(A.shape, complex)
    X[A.occupied] = matched(T, A.S)
    return A.to_samples(X)


def _ideal(problem: AnyProblem, T: Array, rho: float) -> Outcome:
    return Outcome(_samples(problem, T), rho)


def _quantized(problem: AnyProblem, T: Array, rho: float, gain: Gain, step: Step) -> Outcome:
    A, x, bits = operator_of(problem), _samples(problem, T), problem.bits
    if gain == "paper":  # as for a flat problem, with each antenna's power taken over all bins
        precoder = T.reshape(-1, problem.antennas).T / math.sqrt(len(T))
        levelling = dac.bussgang_gain(precoder, problem.power) / math.sqrt(2 / math.pi)
        through = np.einsum("kur,kur->r", A.H, T.conj()).real
        x, rho = levelling * x, rho * through.sum() / (levelling @ through)
    if bits == 1:
        z, loss = problem.quantize(x), phases_of(problem).bussgang_gain
    else:
        size = dac.GAUSSIAN_STEP[bits]
        if step == "snr":
            # Distortion spreads over all N bins, so only K/N of it competes with the noise.
            noise = A.c / (problem.users * A.gain) * A.samples / len(A.S)
            size = dac.step_for_noise(bits, np.array([noise])).item()
        z = dac.quantize(x, problem.kappa, bits, problem.kappa * size)
        loss = float(dac.unit_gain(bits, size))
    return Outcome(z, None if gain == "fitted" else rho / loss)


@wide_form("mrt-ideal")
def mrt_ideal(problem: AnyProblem, *, rho: MatchedRho = "unbiased") -> Outcome:
    return _ideal(problem, *_matched_filter(problem, rho))


@wide_form("mrt")
def mrt(
    problem: AnyProblem, *, gain: Gain = "uniform", step: Step = "snr", rho: MatchedRho = "unbiased"
) -> Outcome:
    return _quantized(problem, *_matched_filter(problem, rho), gain, step)


@wide_form("zf-ideal", precondition=enough_antennas)
def zf_ideal(problem: AnyProblem) -> Outcome:
    return _ideal(problem, *_precoder(problem, 0.0))


@wide_form("zf", precondition=enough_antennas)
def zf(problem: AnyProblem, *, gain: Gain = "uniform", step: Step = "snr") -> Outcome:
    return _quantized(problem, *_precoder(problem, 0.0), gain, step)


@wide_form("wf-ideal")
def wf_ideal(problem: AnyProblem) -> Outcome:
    return _ideal(problem, *_precoder(problem, problem.c))


@wide_form("wf")
def wf(problem: AnyProblem, *, gain: Gain = "uniform", step: Step = "snr") -> Outcome:
    return _quantized(problem, *_precoder(problem, problem.c), gain, step)
