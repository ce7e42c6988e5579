"""Lower bounds on min ‖b − Av‖² + c‖v‖² over v = aθ that hold however poor their input is."""

import numpy as np

from .._base.checks import Array

# Taken off a bound, as a share of it, so that rounding cannot lift it above a tight optimum.
ROUNDING = 1e-12
_MIXINGS = (1.0, 0.3, *(10.0 ** -np.arange(1, 9)), 0.0)


def linf_certificate(A: Array, b: Array, c: float, r: Array) -> float:
    """(rᵀb)₊² / (‖r‖² + ‖Aᵀr‖₁²/(cn)) for any r. It is tight at the ℓ∞ relaxation's residual."""
    aligned = r @ b
    if not aligned > 0:
        return 0.0
    support = abs(A.T @ r).sum()
    return float(aligned**2 / (r @ r + support**2 / (c * A.shape[1]))) * (1 - ROUNDING)


def sdr_certificate(A: Array, b: Array, c: float, d: Array) -> float:
    """min ‖b − Av‖² + vᵀDv over all v, with D made from any diagonal `d`.

    On v = aθ, vᵀDv = a²·tr D, so any D of trace cn gives a bound. `d` is scaled to that trace and
    mixed with cI, which always gives a finite minimum, in the share that gives the most.
    """
    trace = d.sum()
    d = d * (c * len(d) / trace) if 0 < trace < np.inf else np.full(len(d), c)
    best = 0.0
    for share in _MIXINGS:
        bound = _quadratic_minimum(A, b, (1 - share) * d + share * c)
        if bound < best:
            break  # the minimum is concave in the share
        best = bound
    return best * (1 - ROUNDING)


def _quadratic_minimum(A: Array, b: Array, d: Array) -> float:
    """min ‖b − Av‖² + Σdᵢvᵢ², or 0 if AᵀA + D is not positive definite, with no n × n matrix.

    AᵀA has rank at most m, so at most m of the dᵢ can be small or negative. The other variables
    are eliminated by the Woodbury identity, which leaves a Cholesky test of order m.
    """
    order = np.argsort(d)
    small, large = order[: len(b)], order[len(b) :]
    # Below this, the Woodbury matrix is too ill-conditioned for its digits to be trusted.
    if large.size and d[large[0]] <= 1e-6 * d.mean():
        return 0.0
    eliminated = A[:, large] / np.sqrt(d[large])
    # Only NumPy's LAPACK: alternating with SciPy's makes their two thread pools fight.
    try:
        # A root of I + EEᵀ. Forming that sum would round the I away on a singular channel.
        stacked = np.vstack([eliminated.T, np.eye(len(b))])
        root = np.transpose(np.linalg.qr(stacked, mode="r"))
        whitened = np.linalg.solve(root, np.column_stack([A[:, small], b]))
        kept, target = whitened[:, :-1], whitened[:, -1]
        curvature = kept.T @ kept + np.diag(d[small])
        np.linalg.cholesky(curvature)
        v = np.linalg.solve(curvature, kept.T @ target)
    except np.linalg.LinAlgError:
        return 0.0
    r = target - kept @ v
    return max(float(r @ r + d[small] @ v**2), 0.0)
