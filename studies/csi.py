"""How does each precoder bear errors in the channel estimate? (Fig. 7)"""

from functools import partial
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from relaxlab._base.checks import non_negative, one_of
from relaxlab._base.errors import InputError
from relaxlab._link.channels import ERROR_MODELS, MIXINGS

from ._shared import link as _link
from ._shared import settings as _settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot", "run", "summarize"]

_readable, _NOTES = _link.readable_link, _link.LINK_NOTES


def run(
    *,
    antennas: _settings.Counts = None,
    users: _settings.Counts = None,
    modulation: _settings.Words = "qpsk",
    snr_db: _settings.Numbers = 0,
    delta: _settings.Numbers = (0, 0.1, 0.2, 0.3, 0.4, 0.5),
    errors: _settings.Words = ("gaussian", "uniform"),
    mixing: str = "variance",
    trials: int = 1000,
    solvers: _settings.Words | None = None,
    bits: int = 1,
    precision: float | None = None,
    **common: Unpack[_settings.Common],
) -> pd.DataFrame:
    """The ber study with z and ρ chosen for an estimate of H, by default at 128 × 16.

    The estimate is √(1 − δ)H + √δ·ΔH, or (1 − δ)H + δΔH with mixing="linear". ΔH has the variance
    of the entries of H. `objective` is on the estimate; the error rates are on the true channel.
    """
    setup = _settings.set_up(antennas, users, [(128, 16)], common)
    axes = _settings.link_axes(modulation, snr_db, bits)
    axes["errors"] = _settings.listed("errors", errors, partial(one_of, choices=ERROR_MODELS))
    axes["mixing"] = [one_of("mixing", mixing, MIXINGS)]
    axes["delta"] = _settings.listed("delta", delta, non_negative)
    if max(axes["delta"]) > 1:
        raise InputError(f"delta is {max(axes['delta'])}, but it is a share: keep it from 0 to 1.")
    axes["solver"] = _settings.chosen_solvers(solvers, _link.PRECODERS, setup, axes)
    return _link.run_link("csi", setup, axes, trials, precision)


def summarize(trials: pd.DataFrame, method: str = "computed") -> pd.DataFrame:
    """BER, SER and EVM with 95% intervals, "computed" from the noise's law or "counted"."""
    return _link.summarize_link(trials, method, "errors", "mixing", "delta")


def plot(trials: pd.DataFrame, ax: "Axes | None" = None, method: str = "computed") -> "Figure":
    """BER against δ, with a panel for each model of the error."""
    from ._shared.link_figure import against_delta

    return against_delta(summarize(trials, method), method, ax)
