"""The power spectra and the leakage of an OFDM symbol, with no window and no filter."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array
from .._base.errors import InputError
from .._link.bands import adjacent_bins
from .._problems.ofdm import OFDM
from .._problems.operator import energies


class Spectra(NamedTuple):
    """What `spectra` returns: powers, not dB, for each of the N bins in the DFT's order.

    Attributes
    ----------
    transmitted : ndarray, shape (N,)
        The mean of |ẑₖ|² over the antennas.
    received : ndarray, shape (N,)
        The mean of |Hₖẑₖ|² over the users.
    """

    transmitted: Array
    received: Array


def spectra(problem: OFDM, z: ArrayLike) -> Spectra:
    """Compute the power spectra of an OFDM symbol, as sent and as received.

    Parameters
    ----------
    problem : OFDM
        Unless it has `taps`, its channel is unknown outside the band, and `received` is NaN there.
    z : array_like, shape (N, R)
        The transmitted samples.

    Returns
    -------
    Spectra

    Examples
    --------
    >>> import relaxlab as rl
    >>> ofdm = rl.OFDM.random(8, 2, dft_size=32, subcarriers=8)
    >>> rl.spectra(ofdm, rl.solve(ofdm, "zf").z).transmitted.shape
    (32,)
    """
    if not isinstance(problem, OFDM):
        raise InputError(f"A spectrum needs an OFDM problem, not a {type(problem).__name__}.")
    A, z = problem._operator, problem._check_signal(z, "z")
    Z, arriving = A.to_bins(z), np.full(problem.dft_size, np.nan)
    if problem.taps is not None:
        echoes = (np.roll(z @ tap.T, delay, axis=0) for delay, tap in enumerate(problem.taps))
        arriving = energies(A.to_bins(sum(echoes, np.zeros(1))))
    arriving[problem.subcarriers] = energies(A.received(Z))
    return Spectra(energies(Z) / problem.antennas, arriving / problem.users)


def aclr(problem: OFDM, z: ArrayLike) -> float:
    """Compute the adjacent channel leakage ratio: the band's power over its stronger neighbour's.

    Parameters
    ----------
    problem : OFDM
        Its adjacent channels are the band, moved by ±round(10K/9) bins.
    z : array_like, shape (N, R)
        The transmitted samples.

    Returns
    -------
    float
        The ratio in dB.

    Examples
    --------
    >>> import relaxlab as rl
    >>> ofdm = rl.OFDM.random(8, 2, dft_size=32, subcarriers=8)
    >>> rl.aclr(ofdm, rl.solve(ofdm, "zf").z) < 20 < rl.aclr(ofdm, rl.solve(ofdm, "zf-ideal").z)
    True
    """
    power = spectra(problem, z).transmitted
    leaked = power[adjacent_bins(problem.subcarriers, problem.dft_size)].sum(axis=1).max()
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * np.log10(power[problem.subcarriers].sum() / leaked))
