"""The slower lower bounds on an instance, cached so that its solvers and receivers share them."""

import hashlib
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._base.compiler import require_compiler
from .._problems.base import BaseProblem
from .._problems.spec import ProblemSpec
from .._solvers.solve import solve
from .._theory.ber_bound import ber_bound as uncached_ber_bound
from .._theory.ensemble import ensemble_bound
from .draws import Draw, Stream

_TOLERANCE = 1e-3  # of a bound, relative to the relaxation's value
_MOST_CACHED = 2**14
_bounds: dict[bytes, float] = {}


def _cached(bound: Callable[[BaseProblem], float]) -> Callable[[BaseProblem], float]:
    """Cache a bound by the problem's content. It is given the problem with the MSE criterion."""

    def cached_bound(problem: BaseProblem) -> float:
        spec = problem._spec._replace(criterion_name="mse")
        digest = hashlib.sha256(repr((bound.__name__, spec, problem.c)).encode())
        for array in (problem.H, problem.S):
            digest.update(array.data)
        key = digest.digest()
        if key not in _bounds:
            if len(_bounds) >= _MOST_CACHED:
                _bounds.clear()
            _bounds[key] = bound(problem if problem.criterion == "mse" else problem._with_mse)
        return _bounds[key]

    return cached_bound


@_cached
def linf_bound(problem: BaseProblem) -> float:
    """The ℓ∞ relaxation, solved roughly."""
    require_compiler("The ℓ∞ lower bound", "use a study that needs no bound, such as ber")
    return solve(problem, "linf", tolerance=_TOLERANCE).lower_bound or 0.0


ber_bound = _cached(uncached_ber_bound)


@lru_cache(maxsize=_MOST_CACHED)
def ensemble_term(
    spec: ProblemSpec, seed: int, trial: int, snr_db: float, s: tuple[complex, ...]
) -> float:
    """A Rayleigh instance's term of the bound on the mean. It draws the channel again."""
    draw = Draw(seed, np.array([trial]))
    H = draw.complex_normal(Stream.CHANNEL, spec.users, spec.antennas)[0]
    return ensemble_bound(H, np.array(s), snr_db, int(draw.solver_seeds()[0]))
