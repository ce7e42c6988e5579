"""The ℓ∞ certificate by coordinate descent: a bound cheap enough to give every instance."""

from .._base.checks import Array
from .._model.batch import Problems
from .certificates import ROUNDING

_SWEEPS = 500


def descent_bounds(problems: Problems) -> Array:
    """A lower bound on each instance's optimum, for any number of bits."""
    from .._kernels.box import box_bounds

    bounds: Array = box_bounds(problems.H, problems.channel, problems.S, problems.c, _SWEEPS)
    return bounds * (1 - ROUNDING)
