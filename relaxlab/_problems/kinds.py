"""Any of the three kinds of problem, seen as an operator and an alphabet."""

import math
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array
from .._base.errors import InputError
from .._link.phases import Phases
from .block import Block
from .flat import Problem, as_batch, transmit_vector
from .ofdm import OFDM
from .operator import Operator
from .spec import ProblemSpec, format_bins
from .wide import Wide, samples_of

AnyProblem = Problem | Block | OFDM
KINDS = ("flat", "block", "ofdm")


def operator_of(problem: AnyProblem) -> Operator:
    """A flat problem is a block of one vector."""
    if isinstance(problem, Wide):
        return problem._A
    batch = as_batch(problem)
    return Operator(batch.H, batch.S, problem.c, batch.channel_power.item(), 1)


def phases_of(problem: AnyProblem) -> Phases:
    """DACs of 2 and 3 bits have the 1-bit DAC's square as their hull, and are sums of its signs."""
    return Phases(problem.phase_bits or 2)


def is_plain(problem: AnyProblem) -> bool:
    """Whether the flat kernels take it."""
    return isinstance(problem, Problem) and problem.phase_bits in (None, 2)


def output_shape(problem: AnyProblem) -> tuple[int, ...]:
    return problem._A.shape if isinstance(problem, Wide) else (as_batch(problem).antennas,)


def transmitted(problem: AnyProblem, z: ArrayLike, name: str = "z") -> Array:
    """A checked copy of any z."""
    if isinstance(problem, Wide):
        return samples_of(problem, z, name)
    as_batch(problem)
    return transmit_vector(problem, z, name)


def dac_output(problem: AnyProblem, z: ArrayLike, name: str = "z") -> Array:
    """z, snapped to the DACs' outputs. It must be on them already, to single precision."""
    given = transmitted(problem, z, name)
    nearest = problem.quantize(given)
    if abs(given - nearest).max() > 1e-6 * problem.kappa:
        dacs = f"{problem.bits}-bit DACs with outer level {problem.kappa:.4g}"
        if problem.phase_bits not in (None, 2):
            dacs = (
                f"DACs of {problem.phase_bits} phase bits and modulus {2**0.5 * problem.kappa:.4g}"
            )
        raise InputError(f"{name} is not an output of {dacs}: round it with problem.quantize.")
    return nearest


def scored(problem: AnyProblem, z: ArrayLike, rho: float | None) -> tuple[Array, float, float]:
    """A copy of z, ρ and the objective. Without ρ it is the best, with z turned to make it ≥ 0."""
    z = np.array(z, dtype=complex, order="C").reshape(output_shape(problem))
    if isinstance(problem, Problem):
        scores = as_batch(problem).score(z[None], None if rho is None else np.array([rho]))
        return scores.z[0], scores.rho.item(), scores.objective.item()
    best, objective = problem._A.score(z, problem.S.size * problem.noise_variance, rho)
    return (-z, -best, objective) if rho is None and best < 0 else (z, best, objective)


def same_problem(first: AnyProblem, second: AnyProblem) -> bool:
    """Whether they have the same DAC outputs and objective. The modulation changes neither."""

    def defining(problem: AnyProblem) -> list[Any]:
        names = [f.name for f in fields(problem) if f.name not in ("modulation", "phase_bits")]
        return [phases_of(problem).bits, *(getattr(problem, name) for name in names)]

    same = map(np.array_equal, defining(first), defining(second))
    return first.kind == second.kind and all(same)


def flattened(problem: AnyProblem) -> Problem:
    """The flat problem with the same objective for z.ravel(). It forms A, so it must be small.

    Each weighted bin of each antenna becomes a user who is sent 0. The SNR makes up for the added
    users and power, so that the noise's term stays ρ²KUε².
    """
    operator = operator_of(problem)
    A, b = operator.dense()
    snr_db = problem.snr_db + 10 * math.log10(len(b) / problem.users)
    power = problem.power * len(operator.S)
    return Problem(A, b, snr_db, power, problem.bits, phase_bits=problem.phase_bits)


def spec_of(problem: AnyProblem) -> ProblemSpec:
    operator = operator_of(problem)
    spec = ProblemSpec(
        problem.antennas, problem.users, problem.modulation, problem.bits, problem.phase_bits
    )
    if isinstance(problem, OFDM):
        emission: Any = tuple(problem.emission) if np.ndim(problem.emission) else problem.emission  # type: ignore
        bins = format_bins(problem.subcarriers)
        return spec._replace(
            dft_size=problem.dft_size, subcarriers=len(operator.S), emission=emission, bins=bins
        )
    return spec._replace(length=len(operator.S)) if isinstance(problem, Block) else spec
