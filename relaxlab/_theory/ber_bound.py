"""A lower bound on the bit error rate of every 1-bit precoder.

`_problems/margins.py` defines B = ΣQ(t), and `_kernels/ber_certificate.py` bounds it on a region of
outputs. This file chooses the regions so that they cover every output and every ρ. A negative ρ
needs none of its own, since −z is an output too.
"""

import math
import sys
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.compiler import require_compiler
from .._base.errors import InputError
from .._link.modulation import require_psk_or_square_qam
from .._problems.base import BaseProblem, check_problem
from .._problems.spec import ProblemSpec
from .certificates import ROUNDING, sum_error

if TYPE_CHECKING:
    from .._kernels.ber_certificate import Margins, Region
    from .._kernels.ber_relaxation import Point, Work

_MOST_CHANNEL_ENTRIES = 2**21  # at which one vector's G takes up to 134 MB
_GROUP_ENTRIES = 2**20  # vectors × users × antennas that are bounded together, with one α
_GROUP_VECTORS = 4096
_SLICE_ENTRIES = 2**24  # checks × entries of G between two looks at Ctrl-C
_SIGMA_ERROR = 2e-13  # relative, at any SNR that we accept
_SWEEPS = 6  # between two evaluations of the certificate, which are called checks
_CHECKS, _TOLERANCE = 48, 2e-3
_SMALL_WORK = 2**18  # checks × entries of G that a small problem may take, if that is more
_SOFT, _STIFF = 1.2, 4.8
_SPLITS, _SPLIT_CHECKS, _SPLIT_TOLERANCE = 6, 3, 1e-2
_LEAST_MARGINS = (0.0, -1.0, -2.0)  # which serve bounds on B up to 0.5, 0.84 and 0.98


def ber_bound(problem: BaseProblem, *, log: bool = False) -> float:
    """Compute a bit error rate that no 1-bit precoder can go below on this problem.

    It holds for every DAC output, if all users decide on ρy with one real ρ, which a block's
    vectors share. It does not cover users who each choose their own scale. It is a certificate
    from a convex relaxation, with a margin for rounding, and it does not depend on the problem's
    criterion. It is loose where the users are many for the antennas, and where errors are common.
    A block of more than 4096 vectors, or of more than 2²⁰ vectors × users × antennas, is bounded
    in parts that each have their own ρ, which can only lower the bound.

    Parameters
    ----------
    problem : Problem or Block
        It needs a `modulation` that is PSK or square QAM, and 1-bit DACs.
    log : bool, default False
        Return the natural logarithm, which does not underflow at high SNR.

    Returns
    -------
    float
        A lower bound on the objective of the criterion "ber", which is itself at most the expected
        share of wrong bits.

    Examples
    --------
    >>> import relaxlab as rl
    >>> problem = rl.Problem.random(16, 4, modulation="qpsk", snr_db=8, criterion="ber")
    >>> 0 < rl.ber_bound(problem) < rl.solve(problem, "admm-tabu").objective
    True
    """
    check_problem(problem)
    if not isinstance(log, bool | np.bool_):
        raise InputError(f"log is {log!r}: give True or False.")
    _check_covered(problem._spec)
    # To bound the memory, a long block is taken in groups. Giving each its own α is a relaxation.
    size = min(max(1, _GROUP_ENTRIES // problem.H.size), _GROUP_VECTORS)
    groups = np.array_split(np.arange(problem.length), math.ceil(problem.length / size))
    bounds = [log_errors_bound(margins_of(problem, group)) for group in groups]
    bound = per_bit(float(np.logaddexp.reduce(bounds)), problem._bits_sent)
    return bound if log else from_logarithm(bound)


def _check_covered(spec: ProblemSpec) -> None:
    """Raise unless such problems have a bound."""
    if spec.kind == "ofdm":
        raise InputError("The BER bound cannot do OFDM: give it a flat Problem or a Block.")
    if spec.bits > 1 or spec.has_phase_dacs:
        setting = "bits" if spec.bits > 1 else "phase_bits"
        raise InputError(
            f"The BER bound holds for 1-bit DACs only, and cannot do {spec}: leave out {setting}."
        )
    require_psk_or_square_qam("The BER bound", spec.modulation)
    if spec.antennas * spec.users > _MOST_CHANNEL_ENTRIES:
        raise InputError(
            f"The BER bound takes at most {_MOST_CHANNEL_ENTRIES:,} channel entries, and "
            f"{spec.antennas} × {spec.users} is more: use fewer antennas or users."
        )
    require_compiler("The BER bound", "do without the bound")


def per_bit(log_bound: float, bits: int) -> float:
    """log(B/bits) from log B, rounded down."""
    result = log_bound - math.log(bits)
    return result - ROUNDING - 1e-14 * abs(result)


def from_logarithm(log_bound: float) -> float:
    """The bound itself, or 0 where it is too small to be held without being rounded up."""
    bound = math.exp(log_bound)
    return bound if bound >= sys.float_info.min else 0.0


def margins_of(problem: BaseProblem, vectors: Array) -> "Margins":
    """G and k of some symbol vectors, as the kernels take them."""
    from .._kernels.ber_certificate import Margins
    from .._kernels.lanes import WIDTH

    counts = problem._thresholds.present[vectors].sum(axis=(1, 2))
    height, signs = WIDTH * math.ceil(counts.max() / WIDTH), 2 * problem.antennas
    columns, k = np.zeros((len(vectors), signs, height)), np.zeros((len(vectors), height))
    for place, (vector, count) in enumerate(zip(vectors, counts, strict=True)):
        G, k[place, :count] = problem._margin_rows(vector)
        columns[place, :, :count] = G.T
    reach = abs(columns).sum(axis=1)

    # An entry of G is off by a few roundings of its antenna's gain, which ‖Gᵢ‖₁ bounds. Every sum
    # in the certificate has terms no larger in all than wᵢ(‖Gᵢ‖₁ + α|kᵢ|) for each row.
    rounding = 2 * sum_error(k.size, len(vectors) * signs) + _SIGMA_ERROR
    slack = rounding * (reach + _largest_alpha(reach) * abs(k))
    return Margins(
        columns=columns.reshape(-1, height),
        start=np.repeat(height * np.arange(len(vectors)), signs),
        present=np.flatnonzero(np.arange(height) < counts[:, None]),
        k=k.ravel(),
        slack=slack.ravel(),
        rounding=rounding,
        norms=np.linalg.norm(columns, axis=1).ravel(),
        largest_alpha=_largest_alpha(reach) if k.any() else 0.0,
    )


def _largest_alpha(reach: Array) -> float:
    """A greater α cannot lower B by any share that a double can hold.

    Only the terms with k ≤ −2 fall as α grows. Here their margins pass every ‖Gᵢ‖₁ by 40, while
    each symbol has a term with k ≥ 0, whose margin is at most its ‖Gᵢ‖₁.
    """
    return 1.001 * float(reach.max()) + 20


def first_point(margins: "Margins") -> "Point":
    """The centre of the box, with equal multipliers."""
    from .._kernels.ber_relaxation import Point

    return Point(np.zeros(len(margins.start)), np.zeros(len(margins.k)), np.zeros(1), np.ones(1))


def work_for(margins: "Margins") -> "Work":
    """The optimiser's scratch arrays."""
    from .._kernels.ber_relaxation import Work

    return Work(*np.zeros((len(Work._fields), len(margins.k))))


class Piece(NamedTuple):
    """A region whose relaxation has been solved."""

    bound: float  # on log B
    reached: float  # log B at the relaxed point
    region: "Region"
    point: "Point"


def log_errors_bound(margins: "Margins") -> float:
    """A lower bound on log B over all signs and all α.

    An output with a margin below some value has B ≥ Q(value). So a bound that is below Q(value)
    need only cover the other outputs, for which Q's convex envelope is much closer to Q.
    """
    from .._kernels.ber_certificate import Region

    signs, alphas = np.zeros(len(margins.start)), np.array([0.0, margins.largest_alpha])
    point, proved = first_point(margins), -math.inf
    for least in _LEAST_MARGINS:
        left_out = math.log(math.erfc(least / math.sqrt(2)) / 2) - ROUNDING
        piece = solved(margins, Region(signs, alphas, least), point, left_out)
        if piece.bound < left_out:
            return max(proved, piece.bound)
        point, proved = piece.point, left_out
    whole = solved(margins, Region(signs, alphas, -math.inf), point)
    return max(proved, _by_splitting_alpha(margins, whole))


def _by_splitting_alpha(margins: "Margins", whole: Piece) -> float:
    """Raise a bound by splitting the range of α, which narrows the ranges of the margins."""
    pieces = [whole]
    for _ in range(_SPLITS if margins.largest_alpha else 0):
        reached = min(piece.reached for piece in pieces)
        weakest = pieces.pop()
        if weakest.bound > reached - _SPLIT_TOLERANCE:
            return weakest.bound
        low, high = weakest.region.alphas
        middle = math.sqrt((low + 1) * (high + 1)) - 1  # the range spans orders of magnitude
        for alphas in ((low, middle), (middle, high)):
            region = weakest.region._replace(alphas=np.array(alphas))
            half = solved(margins, region, weakest.point, reached, _SPLIT_CHECKS)
            pieces.append(half._replace(bound=max(half.bound, weakest.bound)))
        pieces.sort(key=lambda piece: -piece.bound)
    return pieces[-1].bound


def solved(
    margins: "Margins",
    region: "Region",
    start: "Point",
    cutoff: float = math.inf,
    checks: int | None = None,
) -> Piece:
    """Solve a region's relaxation from a copy of `start`, until its bound reaches `cutoff`."""
    from .._kernels.ber_relaxation import Point, Settings, solve_region

    point, work = Point(*(part.copy() for part in start)), work_for(margins)
    checks = checks or max(_CHECKS, _SMALL_WORK // max(margins.columns.size, 512))
    at_once = min(checks, _CHECKS, math.ceil(_SLICE_ENTRIES / margins.columns.size))
    best = -math.inf
    for done in range(0, checks, at_once):
        # A soft penalty is quicker on most problems, and a stiff one settles the rest.
        stiffness = _SOFT if done < _CHECKS else _STIFF
        settings = Settings(at_once, _SWEEPS, cutoff, -math.inf, _TOLERANCE, stiffness)
        bound, value, reached = solve_region(margins, region, point, work, settings)
        best = max(best, bound)
        if best >= min(cutoff, value - _TOLERANCE):
            break
    return Piece(best, reached, region, point)
