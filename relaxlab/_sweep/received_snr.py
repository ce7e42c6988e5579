"""Warn if the scale of the channels makes the SNR that users receive implausible."""

from pathlib import Path

import numpy as np

from .._base.checks import Array
from .._base.errors import warn

_USUAL_GAIN_DB = 20  # a channel within this of unit power has the SNR that its user meant
_PLAUSIBLE_DB = (-35, 70)  # received


def check_received_snr(name: str | Path, H: Array, snr_db: Array, cure: str) -> None:
    """`name` says whose channels these are, and `cure` how the user can scale them."""
    with np.errstate(divide="ignore"):
        gain_db = 10 * np.log10(np.mean(abs(H) ** 2))
    absurd = [snr for snr in snr_db if not _PLAUSIBLE_DB[0] <= snr + gain_db <= _PLAUSIBLE_DB[1]]
    if absurd and abs(gain_db) > _USUAL_GAIN_DB:
        warn(
            f"At snr_db = {absurd[0]:g}, users receive about {absurd[0] + gain_db:.0f} dB, since "
            f"{name} has a mean |H|² of {gain_db:.0f} dB: {cure}, or shift snr_db by "
            f"{-gain_db:+.0f}."
        )
