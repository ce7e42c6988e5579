"""Bussgang's decomposition of a linear precoder behind 1-bit DACs, and what it predicts.

For a Gaussian input x, the DACs send Gx + d, where the distortion d is uncorrelated with x. The
arcsine law gives the covariance of their output at every lag, and so that of d on every bin.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array, one_of
from .._base.display import Displayed
from .._base.errors import InputError, warn
from .._link.dac import bussgang_gain
from .._link.modulation import has_axes, points_of
from .._problems.base import BaseProblem, check_problem
from .._problems.linear_precoders import precode

PRECODERS = ("mrt", "zf", "wf")
_ENTRIES_AT_ONCE = 2**18  # of the covariances, which have N·R² in all


@dataclass(frozen=True, eq=False, repr=False)
class Bussgang(Displayed):
    """What `bussgang` returns. These are predictions for Gaussian symbols, and not bounds.

    Attributes
    ----------
    sindr : ndarray, shape (K, U)
        The ratio of signal to interference, noise and distortion, for each vector or occupied bin
        and each user. It is not in dB.
    ber : float
        The mean BER of a Gaussian channel at each SINDR, which for QPSK is the mean of Q(√SINDR).
        It is for the problem's `modulation`, or for QPSK if it has none.
    sum_rate : float
        Σ log₂(1 + SINDR) over the users, as a mean over the band, in bits for each channel use.
    gain : ndarray, shape (R,)
        Each antenna's Bussgang gain, the diagonal of G. It is 0 where the precoder sends nothing.
    spectrum, received_spectrum : ndarray, shape (N,)
        The expected values of `transmitted` and `received` in `spectra`. N is 1 but for OFDM.

    Examples
    --------
    >>> import relaxlab as rl
    >>> rl.bussgang(rl.OFDM.random(8, 2, dft_size=32, subcarriers=8), "zf").spectrum.shape
    (32,)
    """

    sindr: Array
    ber: float
    sum_rate: float
    gain: Array
    spectrum: Array
    received_spectrum: Array

    def _rows(self) -> dict[str, Any]:
        with np.errstate(divide="ignore"):
            low, high = 10 * np.log10([self.sindr.min(), self.sindr.max()])
        return {"sindr": f"{low:.1f} to {high:.1f} dB", "ber": self.ber, "sum_rate": self.sum_rate}


def bussgang(problem: BaseProblem, precoder: str = "zf") -> Bussgang:
    """Predict how a quantised linear precoder does on a problem's channel, over all symbols.

    With E = HₖGTₖ and the distortion's covariance Dₖ, user u on bin k has the SINDR

        |Eᵤᵤ|² / (Σ over v ≠ u of |Eᵤᵥ|² + (HₖDₖHₖᴴ)ᵤᵤ + ε²)

    The prediction takes the symbols and the distortion to be Gaussian, and each user to know its
    own gain Eᵤᵤ. So on a flat channel with few users, its BER can be a hundred times too high.
    It warns of a constellation that is not circular, such as BPSK.

    Parameters
    ----------
    problem : Problem, Block or OFDM
        It needs 1-bit DACs. Its symbols play no part.
    precoder : {"zf", "wf", "mrt"}, default "zf"
        The solver whose output is predicted.

    Returns
    -------
    Bussgang

    Examples
    --------
    >>> import relaxlab as rl
    >>> problem = rl.Problem.random(128, 16, snr_db=10)
    >>> rl.bussgang(problem, "zf").sum_rate > rl.bussgang(problem, "mrt").sum_rate
    True
    """
    check_problem(problem)
    shifts = {"mrt": None, "zf": 0.0, "wf": problem.c}
    shift = shifts[one_of("quantised linear precoder", precoder, PRECODERS)]
    if problem.bits > 1 or problem._spec.has_phase_dacs:
        raise InputError(
            f"The Bussgang prediction is for 1-bit DACs, and cannot do {problem._spec}: leave out "
            "bits and phase_bits."
        )
    modulation = problem.modulation or "qpsk"
    _warn_unless_circular(modulation)
    bins, H = _channel_on_all_bins(problem)
    T = np.zeros((len(H), problem.antennas, problem.users), complex)
    T[bins] = precode(problem, shift).T.conj().mT
    output_power = 2 * problem.kappa**2
    by_antenna = T.swapaxes(0, 1).reshape(problem.antennas, -1) / math.sqrt(len(T))
    gain = bussgang_gain(by_antenna, output_power * problem.antennas)
    linear = gain[:, None] * T
    # Of each DAC's power, the share 2/π is linear in its input.
    sent, heard = _distortion(linear / math.sqrt(2 / math.pi * output_power), H)

    powers = abs(H @ linear) ** 2  # that each user hears of each user's symbols
    signal = powers.diagonal(axis1=1, axis2=2)
    unwanted = (powers * (1 - np.eye(problem.users))).sum(axis=2) + output_power * heard
    sindr = (signal / (unwanted + problem.noise_variance))[bins]
    return Bussgang(
        sindr=np.broadcast_to(sindr, problem.S.shape).copy(),
        ber=_gaussian_ber(modulation, sindr.ravel()),
        sum_rate=float(np.log1p(sindr).sum(axis=1).mean() / math.log(2)),
        gain=gain,
        spectrum=(abs(linear) ** 2).sum(axis=2).mean(axis=1) + output_power * sent,
        received_spectrum=(signal + unwanted).mean(axis=1),
    )


def _warn_unless_circular(modulation: str) -> None:
    points = points_of(modulation)
    if max(abs(points.mean()), abs(np.mean(points**2))) > 0.1:
        warn(
            f"The Bussgang prediction is for circular symbols of zero mean, and {modulation} is "
            "not: its predicted BER can be several times too low."
        )


def _channel_on_all_bins(problem: Any) -> tuple[Array, Array]:
    """The occupied bins, and H as (N, U, R). It is NaN where only taps could give it."""
    if problem.kind != "ofdm":
        return np.arange(1), problem.H[None]
    if problem.taps is not None:
        return problem.subcarriers, np.fft.fft(problem.taps, problem.dft_size, axis=0)
    H = np.full((problem.dft_size, problem.users, problem.antennas), np.nan, complex)
    H[problem.subcarriers] = problem.H
    return problem.subcarriers, H


def _distortion(T: Array, H: Array) -> tuple[Array, Array]:
    """The distortion's power on each bin: its mean over the antennas (N,), and at each user (N, U).

    T is (N, R, U), scaled so that each DAC's input has unit power. So has each DAC's output.
    """
    samples, antennas, _ = T.shape
    sent, heard = np.zeros(samples), np.zeros(H.shape[:2])
    T_adjoint, H_adjoint = T.conj().mT, H.conj().mT
    step = max(1, _ENTRIES_AT_ONCE // (samples * antennas))
    for first in range(0, antennas, step):
        rows = np.arange(first, min(first + step, antennas))
        diagonal = np.arange(len(rows)), rows
        correlation = np.ascontiguousarray(np.fft.ifft(T[:, rows] @ T_adjoint, axis=0))
        after_dacs = np.arcsin(correlation.view(float).clip(-1, 1)).view(complex)
        # The arcsine is steep at 1, so rounding must not reach it. A silent antenna sends a
        # constant, which has that correlation at every lag.
        after_dacs[0, *diagonal] = math.pi / 2
        silent = np.flatnonzero(~T[:, rows].any(axis=(0, 2)))
        after_dacs[:, silent, rows[silent]] = math.pi / 2
        D = np.fft.fft(after_dacs - correlation, axis=0) * (2 / math.pi)
        sent += D[:, *diagonal].real.sum(axis=1) / antennas
        heard += (H[:, :, rows] * (D @ H_adjoint).mT).real.sum(axis=2)
    return np.maximum(sent, 0), np.maximum(heard, 0)  # rounding may leave them below 0


def _gaussian_ber(modulation: str, sindr: Array) -> float:
    """The BER over equally likely points, as a mean over Gaussian channels with these SNRs."""
    from .._link.detection import computed  # it imports SciPy

    points = points_of(modulation)
    labels = np.arange(len(points))
    if has_axes(modulation) and modulation != "bpsk":  # the diagonal has each axis's levels once
        labels = labels[points.real == points.imag]
    sent = np.broadcast_to(labels, (len(sindr), len(labels)))
    ber, _ = computed(modulation, sent, points[sent], 1 / np.maximum(sindr, 1e-20))
    return float(ber.mean())
