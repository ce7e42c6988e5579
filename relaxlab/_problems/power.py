"""Notices a transmit signal that was not scaled to the power budget."""

import numpy as np

from .._base.checks import Array
from .._base.errors import warn

_ROUNDING = 1e-3  # relative: a z that was saved with four digits still meets the budget


def check_power(z: Array, symbols: Array, power: float) -> None:
    """Warn if z has more power than any precoder that meets the budget could send.

    DAC outputs of constant modulus meet the budget exactly. An unquantised linear precoder meets it
    only on average: for one symbol vector s it can send up to ‖s‖² times the budget.
    """
    vectors = len(np.atleast_2d(symbols))
    excess = np.vdot(z, z).real / (vectors * power)
    if excess <= 1 + _ROUNDING:
        return
    moduli = abs(z)
    constant_modulus = z.size > 1 and np.ptp(moduli) <= _ROUNDING * moduli.max()
    linear_limit = max(1.0, np.vdot(symbols, symbols).real / vectors)
    # For one user in line of sight, a linear precoder has a constant modulus too.
    may_be_linear = symbols.shape[-1] == 1 and excess <= linear_limit * (1 + _ROUNDING)
    if (constant_modulus and not may_be_linear) or excess > 2 * linear_limit:
        warn(
            f"z sends {excess:.3g} times the power budget, so this result is too good. If z holds "
            "bare signs such as ±1 ± j, pass problem.quantize(z). Otherwise scale it so that the "
            "mean of ‖z‖² for each symbol vector is problem.power."
        )
