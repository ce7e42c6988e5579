"""Affine constraints on the SDR's matrix X: whether they are valid, and the bound that they give.

At a DAC output X = (aθ, 1)(aθ, 1)ᵀ, so an affine constraint reads q(θ)a² + l(θ)a + k ≥ 0. It is
valid, and called a cut, if that holds for all signs θ and all a ≥ 0. Negating θ keeps q and negates
l, so the condition is that q ≥ 0, k ≥ 0 and l² ≤ 4qk for each θ. docs/certificates.md has the
derivation.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .certificates import sdr_certificate

MAX_WIDTH = 16  # signs in one constraint. Each further one doubles the work of checking it.
# The share of a constraint's own size that is put down to rounding. It is over six times the error
# of a sum of the 137 terms that the widest constraint can have.
SLACK = 1e-13
_CHUNK = 2**18  # constraints × sign patterns that are checked at once


class Cuts(NamedTuple):
    """Constraints products @ X.ravel() + level·a² + constant ≥ 0, with a row for each."""

    products: Any  # a sparse CSR matrix, with entries only above the diagonal of X
    level: Array
    constant: Array

    @property
    def n(self) -> int:
        """The number of signs. X has the order n + 1."""
        return math.isqrt(self.products.shape[1]) - 1

    def take(self, rows: Array) -> "Cuts":
        return Cuts(self.products[rows], self.level[rows], self.constant[rows])

    def entries(self) -> tuple[Array, Array, Array]:
        """For each stored coefficient, its constraint and the indices i < j of its entry of X."""
        row = np.repeat(np.arange(len(self.level)), np.diff(self.products.indptr))
        i, j = np.divmod(self.products.indices, self.n + 1)
        return row, i, j

    def quadratic_size(self) -> Array:
        """Q, the sum of the magnitudes of the terms of q, so that |q(θ)| ≤ Q."""
        row, _, j = self.entries()
        magnitudes = np.where(j < self.n, abs(self.products.data), 0.0)
        return abs(self.level) + np.bincount(row, magnitudes, len(self.level))


class Violation(NamedTuple):
    """A DAC output that breaks a constraint, which there reads q·a² + l·a + k ≥ 0."""

    row: int
    indices: Array  # the entries of v that the constraint touches
    signs: Array
    amplitude: float | None  # None if every a > 0 breaks it


def merged(coefficients: Any, constant: Array) -> Cuts:
    """Write coefficients @ X.ravel() + constant ≥ 0 as `Cuts`, each with a largest term of 1.

    It uses what the SDR itself requires: X is symmetric, its diagonal is a², and it ends in 1.
    """
    from scipy import sparse

    count, columns = coefficients.shape
    n, given = math.isqrt(columns) - 1, sparse.coo_matrix(coefficients)
    i, j = np.divmod(given.col.astype(np.int64), n + 1)
    column = np.where((i == j) & (i < n), 0, np.minimum(i, j) * (n + 1) + np.maximum(i, j))
    row = np.append(given.row, np.arange(count))
    column, terms = np.append(column, np.full(count, columns - 1)), np.append(given.data, constant)

    places, place_of = np.unique(row * columns + column, return_inverse=True)
    sums = np.bincount(place_of, terms)
    # What is left where terms cancel is rounding, which must not be scaled up to a constraint.
    kept = abs(sums) > SLACK * np.bincount(place_of, abs(terms))
    (row, column), sums = np.divmod(places[kept], columns), sums[kept]
    largest = np.zeros(count)
    np.maximum.at(largest, row, abs(sums))
    rows = sparse.csr_matrix((sums / largest[row], (row, column)), shape=(count, columns))

    level, constant = rows[:, [0, columns - 1]].toarray().T
    rows.data[(rows.indices == 0) | (rows.indices == columns - 1)] = 0
    rows.eliminate_zeros()
    return Cuts(rows, level, constant)


def widths(cuts: Cuts) -> Array:
    """How many signs each constraint touches. The diagonal of X touches none."""
    return np.bincount(_touched(cuts) // (cuts.n + 1), minlength=len(cuts.level))


def _touched(cuts: Cuts) -> Array:
    """Each pair of a constraint and a sign that it touches, as row·(n + 1) + index, sorted."""
    row, i, j = cuts.entries()
    start = row * (cuts.n + 1)
    return np.unique(np.append(start + i, (start + j)[j < cuts.n]))


def first_violation(cuts: Cuts) -> Violation | None:
    """Try every sign pattern on each constraint, and return the first constraint that is false."""
    width, found = widths(cuts), []
    for each in np.unique(width).tolist():
        rows, step = np.flatnonzero(width == each), _CHUNK >> each
        for first in range(0, len(rows), step):
            chunk = rows[first : first + step]
            if violation := _violation_at_width(cuts.take(chunk), each):
                found.append(violation._replace(row=int(chunk[violation.row])))
                break
    return min(found, key=lambda violation: violation.row, default=None)


def _violation_at_width(cuts: Cuts, width: int) -> Violation | None:
    """`first_violation` for constraints that all touch `width` signs."""
    count, n, touched = len(cuts.level), cuts.n, _touched(cuts)
    # Each constraint's coefficients, on its own signs alone. The last column is X's border.
    row, i, j = cuts.entries()
    own_i, own_j = (np.searchsorted(touched, row * (n + 1) + k) - row * width for k in (i, j))
    local = np.zeros((count, width, width + 1))
    local[row, own_i, own_j] = cuts.products.data

    # One of θ and −θ is enough, since the test reads only q and |l|.
    patterns = 1.0 - 2 * (np.arange(2 ** max(width - 1, 0))[:, None] >> np.arange(width)[::-1] & 1)
    left, right = np.nonzero(local[:, :, :width].any(axis=0))
    q = local[:, left, right] @ (patterns[:, left] * patterns[:, right]).T + cuts.level[:, None]
    linear, k = local[:, :, width] @ patterns.T, cuts.constant[:, None]
    forgiven = q + SLACK * cuts.quadratic_size()[:, None]
    allowed = 2 * np.sqrt(forgiven.clip(min=0)) * np.sqrt(k.clip(min=0) * (1 + SLACK))
    broken = (forgiven < 0) | (k < 0) | (abs(linear) > allowed)
    if not broken.any():
        return None

    r, p = np.unravel_index(broken.argmax(), broken.shape)
    signs = -patterns[p] if linear[r, p] > 0 else patterns[p]
    indices = touched[r * width : (r + 1) * width] % (n + 1)
    amplitude = _breaking_amplitude(float(q[r, p]), abs(float(linear[r, p])), float(k[r, 0]))
    return Violation(int(r), indices, signs, amplitude)


def _breaking_amplitude(q: float, slope: float, k: float) -> float | None:
    """An a > 0 with q·a² − slope·a + k < 0, or None if every a > 0 will do."""
    if q <= 0 and k <= 0:
        return None
    if k <= 0:  # half of the positive root
        return (slope + math.sqrt(slope**2 - 4 * q * k)) / (4 * q)
    if q <= 0:  # twice the positive root
        return 4 * k / (slope + math.sqrt(slope**2 - 4 * q * k))
    return 2 * k / slope  # it is k(4qk/slope² − 1) there


def cut_matrix(cuts: Cuts, multipliers: Array) -> Array:
    """M of order n + 1, with xᵀMx ≥ 0 at every DAC output x = (aθ, 1).

    It is the sum of the cuts, each times its multiplier if that is positive. The diagonal makes up
    for the slack that the check forgave, for the check's own rounding, and for that of this sum.
    """
    mu, n = np.where(multipliers > 0, multipliers, 0.0), cuts.n
    upper = (mu @ cuts.products).reshape(n + 1, n + 1)
    M = (upper + upper.T) / 2
    margin = 2 * SLACK + 4 * (np.count_nonzero(mu) + 4) * 2.0**-53
    level = mu @ (cuts.level + margin * cuts.quadratic_size())
    np.fill_diagonal(M, np.append(np.full(n, level / n), mu @ cuts.constant * (1 + margin)))
    return M


def cut_certificate(A: Array, b: Array, c: float, d: Array, cuts: Cuts, mu: Array) -> float:
    """The SDR's certificate with valid `cuts`, from any diagonal `d` and any multipliers `mu`."""
    with np.errstate(all="ignore"):  # wild multipliers may overflow, and then certify nothing
        M = cut_matrix(cuts, mu)
        d = d + M.diagonal()[:-1]
        bound = sdr_certificate(A, b, c, d, M)
        # That scales the trace to cn. At high SNR the back end's error in it can be as large as cn
        # itself, and then a shift is the smaller change.
        if abs(d.mean() - c) > 0.01 * c:
            bound = max(bound, sdr_certificate(A, b, c, d - d.mean() + c, M))
    return bound
