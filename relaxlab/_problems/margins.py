"""The margins: how far each noiseless received point lies inside its decision thresholds.

They are t = u − αk, in units of σ = ε/√2, the noise's deviation in one real dimension. Here u is
the received point's part along a threshold's normal, over σ, and k is the threshold's position.
PSK has k = 0. QAM's levels are the odd multiples of a unit d, so its thresholds have even k, and
users who scale by ρ have α = d/(σρ). For the signs x of a 1-bit output, u = Gx.

With Gray labels, B = ΣQ(t) is at most the expected number of wrong bits, and nearly equal to it
once errors are rare.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .._link.decisions import labels_of
from .._link.modulation import axis_levels, bits_per_symbol, points_of

_NEGLIGIBLE = 40.0  # a margin that exceeds the others by this adds nothing to B
_RESOLUTION = 1e-13  # of α, as a share of the largest |u|
_PARTS = 8  # into which the search for α splits an interval
_SMOOTH = 0.25  # B has no hidden minimum where no margin moves by more than this


class Thresholds(NamedTuple):
    """The thresholds round symbols of the shape (…, U). Each array has the shape (…, m, U).

    m is 1 for BPSK, 2 for other PSK, and 4 for QAM, whose outer points lack some of the four.
    """

    normal: Array  # complex, of unit length, pointing to the symbol's side
    k: Array
    present: Array
    unit: float  # d, or 0 for PSK, whose decisions need no scale
    bits_per_symbol: int

    def along_normals(self, received: Array) -> Array:
        """The part of each received value along each of its normals."""
        return (self.normal.conj() * received[..., None, :]).real

    def of_vector(self, i: int) -> "Thresholds":
        """Those round row i of the symbols."""
        return self._replace(normal=self.normal[i], k=self.k[i], present=self.present[i])

    def rows(self, H: Array) -> tuple[Array, Array]:
        """G and k for one symbol vector that receives H(x₁ + jx₂)σ, where x = [x₁; x₂]."""
        turned = (self.normal.conj()[..., None] * H)[self.present]
        return np.hstack([turned.real, -turned.imag]), self.k[self.present]


def thresholds(S: Array, modulation: str) -> Thresholds:
    """The thresholds round symbols of PSK or square QAM. It raises unless they lie on that."""
    labels = labels_of(S, modulation)
    points = points_of(modulation)[labels][..., None, :]
    bits = bits_per_symbol(modulation)
    if modulation.endswith("psk"):
        half = math.pi / 2**bits
        side = complex(math.sin(half), math.cos(half))
        normal = points if modulation == "bpsk" else points * np.array([[side], [side.conjugate()]])
        return Thresholds(normal, np.zeros(normal.shape), np.ones(normal.shape, bool), 0.0, bits)

    levels = axis_levels(modulation)
    edge = len(levels) - 1
    unit = float(levels[-1]) / edge
    directions = np.array([[1], [1j], [-1], [-1j]])
    level = np.rint((directions.conj() * points).real / unit)
    normal = np.broadcast_to(directions, level.shape)
    return Thresholds(normal, level - 1, level > -edge, unit, bits)


def log_errors(t: Array) -> Array:
    """log ΣQ(t) over the last axis. It does not underflow."""
    from scipy.special import log_ndtr

    return _log_sum(log_ndtr(-t))


def alpha_of_widest_margin(u: Array, k: Array) -> float:
    """The α at which min(u − αk) is greatest."""
    least, most = _alpha_range(u)
    nearest = {each: u[k == each].min() for each in np.unique(k)}
    shrinking = [each for each in nearest if each > 0]
    growing = [each for each in nearest if each < 0]
    # The best α is where the least of the shrinking margins meets the least of the growing ones.
    meetings = [
        max(((nearest[i] - nearest[j]) / (i - j) for j in growing), default=least)
        for i in shrinking
    ]
    return float(np.clip(min(meetings, default=most), least, most))


def alpha_of_fewest_errors(u: Array, k: Array) -> float:
    """The α at which ΣQ(u − αk) is least.

    Where margins are negative, that sum can have many local minima. Its terms with k > 0 rise with
    α and the others fall, which bounds it on any interval. So the intervals that may hold the least
    value are split until it is smooth on them, and its slope then finds their minima.
    """
    least, most = _alpha_range(u)
    rising, falling = (u[k > 0], k[k > 0]), (u[k < 0], k[k < 0])
    if not len(falling[0]):
        return least
    if not len(rising[0]):
        return most

    def margins(rows: tuple[Array, Array], alpha: Array) -> Array:
        return rows[0] - np.asarray(alpha)[..., None] * rows[1]

    def log_slope(rows: tuple[Array, Array], alpha: Array) -> Array:
        return _log_sum(np.log(abs(rows[1])) - margins(rows, alpha) ** 2 / 2)

    def slope_balance(alpha: Array) -> Array:
        return log_slope(rising, alpha) - log_slope(falling, alpha)

    starts, width = np.array([least]), most - least
    best_alpha, best = least, math.inf
    while len(starts) and width > max(_SMOOTH / abs(k).max(), least):
        width /= _PARTS
        grid = starts[:, None] + width * np.arange(_PARTS + 1)
        up, down = log_errors(margins(rising, grid)), log_errors(margins(falling, grid))
        total = np.logaddexp(up, down)
        if total.min() < best:
            best_alpha, best = float(grid.flat[total.argmin()]), float(total.min())
        starts = grid[:, :-1][np.logaddexp(up[:, :-1], down[:, 1:]) < best - _RESOLUTION]

    from scipy.optimize import brentq

    has_minimum = (slope_balance(starts) < 0) & (slope_balance(starts + width) > 0)
    minima = [brentq(slope_balance, start, start + width) for start in starts[has_minimum]]
    candidates = np.array([best_alpha, *minima])
    return float(candidates[log_errors(margins((u[k != 0], k[k != 0]), candidates)).argmin()])


def _alpha_range(u: Array) -> tuple[float, float]:
    """Outside this range, no α is measurably better. Within it, ρ is finite and positive."""
    largest = float(abs(u).max())
    return _RESOLUTION * (largest or 1.0), largest + _NEGLIGIBLE / 2


def _log_sum(logs: Array) -> Array:
    """As SciPy's logsumexp over the last axis, in a tenth of its time for short rows."""
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
