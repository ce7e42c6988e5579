"""Bounds on the least MSE and on the widest margin that hold however poor their input is.

They hold in floating point too. With u = 2⁻⁵³, a computed sum of k products xᵢyᵢ is within
ku·‖x‖‖y‖ of the true one, to first order and in any order of summation. Each quantity is moved by
that much in the direction that lowers the bound. docs/certificates.md has the derivation.
"""

import math

import numpy as np

from .._base.checks import Array

# Taken off a bound, as a share of it. It covers the errors that are relative to the bound itself:
# those of the last few operations, and that of c, which is below 2e-13 at any SNR that we accept.
ROUNDING = 1e-12
_MIXINGS = (1.0, 0.3, *(10.0 ** -np.arange(1, 9)), 0.0)


def sum_error(m: int, n: int) -> float:
    """η = 4(m + n + 8)u, for an m × n matrix A.

    No chain of sums in a certificate has more than 3n + m terms. The rest covers the second order,
    the scaling of A, and the rounding of the objective that the bound is compared with.
    """
    return 4 * (m + n + 8) * 2.0**-53


def linf_certificate(A: Array, b: Array, c: float, r: Array) -> float:
    """(rᵀb)₊² / (‖r‖² + ‖Aᵀr‖₁²/(cn)) for any r. It is tight at the ℓ∞ relaxation's residual."""
    peak, eta = abs(r).max(), sum_error(*A.shape)
    if not 0 < peak < math.inf:
        return 0.0
    r = r / peak  # the bound is the same, and no square can underflow
    aligned = max(r @ b - eta * (abs(r) @ abs(b)), 0.0)
    support = abs(r @ A).sum() + eta * (abs(r) @ abs(A)).sum()
    return float(aligned**2 / (r @ r * (1 + eta) + support**2 / (c * A.shape[1]))) * (1 - ROUNDING)


def sdr_certificate(A: Array, b: Array, c: float, d: Array, M: Array | None = None) -> float:
    """min ‖b − Av‖² + vᵀDv − xᵀMx over all x = (v, 1), with D made from any diagonal `d`.

    M is any symmetric matrix with xᵀMx ≥ 0 wherever v = aθ, such as a sum of cuts. There
    vᵀDv = a²·tr D, so any D of trace cn gives a bound. D and M are scaled to that trace and mixed
    with cI, which always gives a finite minimum, in the share that gives the most.
    """
    cn, eta = c * len(d), sum_error(*A.shape)
    if M is None:
        live = A.any(axis=0)  # a dead antenna needs none of the trace
        A, d = A[:, live], d[live]
    trace = d.sum()
    scale = cn / trace if 0 < trace < math.inf else 0.0
    best = 0.0
    for share in _MIXINGS if scale else _MIXINGS[:1]:
        weight = (1 - share) * scale
        mixed = np.full(len(d), share * cn / len(d)) + (weight * d if weight else 0.0)
        if M is None or not weight:
            bound = _diagonal_minimum(A, b, mixed, eta)
        else:
            bound = _dense_minimum(A, b, mixed, weight * M, eta)
        # If rounding has lifted the trace by some share, the bound has risen by no more.
        bound /= 1 + eta * abs(mixed).sum() / cn
        if bound < best:
            break  # the minimum is concave in the share
        best = bound
    return best * (1 - ROUNDING)


def _dense_minimum(A: Array, b: Array, d: Array, M: Array, eta: float) -> float:
    """A lower bound on min ‖b − Av‖² + vᵀDv − xᵀMx, where x = (v, 1)."""
    G = np.column_stack([A, -b])
    D = np.diag(np.append(d, 0.0))
    Q, size = G.T @ G + (D - M), abs(G).T @ abs(G) + abs(D) + abs(M)
    return _proved_minimum(Q, eta * size)


def _diagonal_minimum(A: Array, b: Array, d: Array, eta: float) -> float:
    """A lower bound on min ‖b − Av‖² + Σdᵢvᵢ², with no n × n matrix.

    AᵀA has rank at most m, so at most m of the dᵢ can be small or negative. Let x be their
    variables and a 1, G their columns and −b, and E the other columns, each over √dᵢ. For any R,
    ‖y‖² ≥ 2yᵀRx − ‖Rx‖², and minimising over the other variables leaves xᵀQx, with

        Q = GᵀR + RᵀG − RᵀR − RᵀEEᵀR + diag(d, 0).

    R = (I + EEᵀ)⁻¹G loses nothing, and an error in it cannot falsify the bound.
    """
    order = np.argsort(d)
    small, large = order[: len(b)], order[len(b) :]
    if large.size and not d[large[0]] > 0:
        return 0.0
    G, E = np.column_stack([A[:, small], -b]), A[:, large] / np.sqrt(d[large])
    # A root of I + EEᵀ, since forming that sum would round the I away on a singular channel.
    # Only NumPy's LAPACK: alternating with SciPy's makes their two thread pools fight.
    try:
        inverse = np.linalg.inv(np.linalg.qr(np.vstack([E.T, np.eye(len(b))]), mode="r"))
    except np.linalg.LinAlgError:
        return 0.0
    R = inverse @ (inverse.T @ G)
    F, cross, kept = E.T @ R, G.T @ R, np.diag(np.append(d[small], 0.0))
    Q = cross + cross.T - R.T @ R - F.T @ F + kept

    g, r, f = (np.sqrt(np.vecdot(X.T, X.T)) for X in (G, R, F))
    slip = np.linalg.norm(E) * r  # a column of F is off by at most η times this
    half = np.outer(g + r / 2, r) + np.outer(f + eta * slip / 2, slip) + np.outer(f / 2, f)
    return _proved_minimum(Q, eta * (half + half.T + abs(kept)))


def _proved_minimum(Q: Array, error: Array) -> float:
    """A lower bound on xᵀ(Q + Δ)x for all x that end in 1 and all |Δ| ≤ `error`, or else 0.

    A computed Cholesky factor of order k is the true one of a matrix whose entries are off by at
    most (k + 1)u·√(QᵢᵢQⱼⱼ) (Higham, Accuracy and Stability of Numerical Algorithms, chapter 10).
    For any w > 0, |xᵀΔx| ≤ Σxᵢ²(|Δ|w)ᵢ/wᵢ. So both errors are taken off the diagonal first, and
    then the square of the factor's last entry is a bound.
    """
    k = len(Q)
    with np.errstate(all="ignore"):
        w = 1 / np.sqrt(np.diag(error))
        shift = error @ w / w + k * (k + 2) * 2.0**-52 * abs(np.diag(Q))
    try:
        last = np.linalg.cholesky(Q - np.diag(shift))[-1, -1]
    except np.linalg.LinAlgError:
        return 0.0
    return float(last**2) if np.isfinite(last) else 0.0


def margin_certificate(G: Array, k: Array, y: Array) -> float:
    """An upper bound on min(Gx − αk) over all x in the unit box and all α ≥ 0, from any y.

    The least margin is at most the mean that y ≥ 0 weights, which is at most ‖Gᵀy‖₁/Σy if kᵀy ≥ 0.
    It is tight at the dual solution of that linear program.
    """
    eta = sum_error(*G.shape)
    y = np.where(np.isfinite(y), np.maximum(y, 0), 0)
    rising, falling = y @ np.maximum(k, 0), y @ np.maximum(-k, 0)
    if falling > rising * (1 - eta):
        y = np.where(k < 0, y * (rising * (1 - eta) / falling), y)
    if not y.any():
        y = (k >= 0).astype(float)  # every symbol has such a threshold
    return float((abs(y @ G).sum() + 2 * eta * (y @ abs(G)).sum()) / y.sum()) * (1 + ROUNDING)
