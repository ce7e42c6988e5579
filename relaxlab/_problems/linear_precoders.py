"""The matrices of the linear precoders, for their solvers and for the Bussgang prediction."""

from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.errors import InputError
from .base import BaseProblem
from .batch import ProblemBatch, take_rows
from .operator import multiply_adjoint, per_signal

_WELL_CONDITIONED = 1e5  # about cond(HHᴴ): up to here, inverting it keeps ten digits
_RANK_TOLERANCE = 1e-12


class Precoded(NamedTuple):
    """What a linear precoder sends to ideal DACs."""

    T: Array  # each Tₖᴴ/ρ, in the shape of the operator's H
    rho: Any
    x: Array  # the samples


def precode(problem: BaseProblem | ProblemBatch, shift: Any) -> Precoded:
    """Precode by T = Hᴴ(HHᴴ + shift·I)⁻¹, or with no shift by T = Hᴴ."""
    if not isinstance(problem, ProblemBatch):
        T, A = problem._operator.H, problem._operator
        if shift is not None:
            name = "H" if A.bins is None else "the subcarrier's matrix H[{}]"
            T = _regularized_inverse(A.H, np.arange(len(A.H)), np.full(len(A.H), shift), name)
        T, rho = _normalized(T, problem.power)
        return Precoded(T, rho, A.to_samples(A.on_all_bins(multiply_adjoint(T, A.S))))

    # Problems with the same channel and the same shift share T.
    T, index = problem.H, problem.channel
    if shift is not None:
        shifts = np.full(len(problem), shift)
        firsts, index = problem.distinct(shifts)
        T = _regularized_inverse(problem.H, problem.channel[firsts], shifts[firsts], "H")
    T, rho = _normalized(T[:, None], problem.power)
    T = take_rows(T, index)
    return Precoded(T, rho[index], multiply_adjoint(T, problem.S[:, None]))


def _normalized(T: Array, power: float) -> tuple[Array, Any]:
    """T/ρ and ρ, at which the mean power of a precoded vector is `power`."""
    parts = T.reshape(*T.shape[:-3], -1).view(float)
    rho = np.sqrt(np.vecdot(parts, parts) / (T.shape[-3] * power))
    return T * (1 / rho)[..., None, None, None], rho


def _regularized_inverse(channels: Array, index: Array, shift: Array, name: str) -> Array:
    """(HHᴴ + shift·I)⁻¹H for each H of channels[index], by the SVD where it is ill-conditioned.

    `name` is what a message calls a matrix, with {} for its place.
    """
    H, users = take_rows(channels, index), channels.shape[1]
    gram = (channels @ channels.conj().mT)[index]
    trace = np.trace(gram, axis1=1, axis2=2).real
    # The floor keeps a singular matrix invertible. It is at the level of the rounding.
    floor = np.where(trace == 0, 1.0, 1e-15 * trace)
    inverse = np.linalg.inv(gram + per_signal(shift + floor) * np.eye(users))
    T = inverse @ H
    condition = trace * abs(inverse).max(axis=(1, 2))
    for i in np.flatnonzero(~((condition > 0) & (condition < _WELL_CONDITIONED))):
        left, singular, right = np.linalg.svd(H[i], full_matrices=False)
        rank = int((singular > _RANK_TOLERANCE * singular[0]).sum())
        if shift[i] == 0 and rank < users:
            raise InputError(
                f"ZF needs independent users, but {name.format(i)} has rank {rank} for {users} "
                "users: use wf, or drop the dependent users."
            )
        T[i] = left * (singular / (singular**2 + shift[i])) @ right
    return T
