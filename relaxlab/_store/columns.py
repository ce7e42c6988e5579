"""The columns that every table of trials has, and how rows are grouped by them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._base.checks import Array

# With `seed` and `trial`, these fix an instance. The optional ones are only in runs that set them.
ALWAYS = ("antennas", "users", "channel_model", "modulation", "bits", "snr_db")
OPTIONAL = ("phase_bits", "length", "dft_size", "subcarriers", "bins", "taps", "emission")
POINT = (*ALWAYS, *OPTIONAL)

# Each with its value in a failed row.
COMMON = {
    "objective": np.nan,
    "status": "failed",
    "iterations": 0,
    "runtime": np.nan,
    "sent_power": np.nan,
}


def group_codes(rows: pd.DataFrame, columns: Sequence[str]) -> Array:
    """0, 1, … for the distinct values of those columns that exist, in order of first appearance."""
    codes, size = np.zeros(len(rows), np.int64), 1
    for name in filter(rows.columns.__contains__, columns):
        own, values = pd.factorize(rows[name], use_na_sentinel=False)
        if len(values) > 1:
            if size * len(values) >= 2**62:
                codes, size = pd.factorize(codes)[0], len(rows)
            codes, size = codes * len(values) + own, size * len(values)
    return np.asarray(pd.factorize(codes)[0])


def first_positions(codes: Array) -> Array:
    """Where each of `group_codes` first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
