"""The ℓ∞ certificate for any operator and alphabet.

A DAC output times its ρ is v = aθ, where each of the n samples θᵢ lies in the alphabet's polygon
and the noise costs cna². For any r, let g = Aᴴr, and S = Σᵢ max over the corners of Re(conj(θ)gᵢ).
Then Re(rᴴAv) ≤ aS, and by the Cauchy–Schwarz inequality no objective is below

    Re(rᴴb)₊² / (‖r‖² + S²/(cn))
"""

import math

import numpy as np

from .._base.checks import Array
from .._problems.alphabets import Polygon
from .._problems.operator import Operator, energies, inner

_EPSILON = float(np.finfo(float).eps)


def polygon_bound(A: Operator, polygon: Polygon, v: Array) -> float:
    """The certificate at the residual r = b − Av of any v. It is tight at the relaxation's answer.

    r itself may be off by any amount. What is computed from it is moved by a bound on its
    rounding, in the direction that lowers the certificate.
    """
    V = A.to_bins(v)
    r = A.S - A.received(V)
    share = (A.size + r.size + 64) * _EPSILON  # covers every sum of positive terms below
    aligned = inner(r, A.S) - share * float(np.sqrt(energies(r) * energies(A.S)).sum())
    if not aligned > 0:
        return 0.0

    # Each product errs by at most (U + 4)ε‖Hₖ‖_F‖rₖ‖, and the DFT by under 16ε·log₂(4N) of its
    # input's norm. An error of norm e in g moves S by at most e√n.
    reach = math.sqrt((energies(A.H.reshape(len(A.H), -1)) * energies(r)).sum())
    if A.prices is not None:
        reach += math.sqrt(A.prices**2 @ energies(V))
    error = (r.shape[1] + 4 + 16 * math.log2(4 * A.samples)) * _EPSILON * reach
    support = polygon.support(A.adjoint(r, V)) + error * math.sqrt(A.size)

    energy = inner(r, r) + float(A.emission(V)) + support * support / (A.c * A.size)
    bound = aligned * aligned / energy * (1 - 4 * share)
    return bound if math.isfinite(bound) else 0.0
