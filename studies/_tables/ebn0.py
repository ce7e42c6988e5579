"""Eb/N0 as an axis in place of the SNR.

It is the SNR P/ε² over the information bits that all users get in one channel use, U·log₂M·(code
rate). Pilots, closing zeros and a cyclic prefix are not charged.
"""

from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.errors import InputError
from relaxlab._link.modulation import bits_per_symbol, modulation_name

from ..statistics import settings

EBN0 = "ebn0_db"
_NO_CODE = "none"


def with_ebn0(summary: pd.DataFrame) -> pd.DataFrame:
    """Make Eb/N0 a setting of the summary, and the SNR an ordinary column."""
    keys = list(settings(summary))
    lacking = [name for name in ("snr_db", "users", "modulation") if name not in keys]
    if lacking:
        raise InputError(f"Eb/N0 needs the setting {lacking[0]}: keep that column in the table.")
    bits = summary["users"] * [_bits_per_symbol(name, summary) for name in summary["modulation"]]
    if "code" in keys:
        bits = bits * [_code_rate(label) for label in summary["code"]]
    ebn0 = summary["snr_db"] - 10 * np.log10(bits)

    keys[keys.index("snr_db")] = EBN0
    table = summary.assign(**{EBN0: ebn0})
    if "code" in keys:  # or a figure would join the rows without a code to a code's curve
        table["code"] = table["code"].astype(object).fillna(_NO_CODE)
    table = table[[*keys, *table.columns.drop([*keys, "snr_db"]), "snr_db"]]
    table.attrs = summary.attrs | {"keys": keys}
    return table


def _bits_per_symbol(modulation: str, summary: pd.DataFrame) -> int:
    """A run records the points of a user's constellation, which need not be registered here."""
    points = summary.attrs.get("constellations", {}).get(modulation)
    if points is None:
        return bits_per_symbol(modulation_name(modulation))
    return len(points.split()).bit_length() - 1


def _code_rate(label: Any) -> float:
    """The rate that ends a code's label. In a joined table, rows without a code have none."""
    if pd.isna(label):
        return 1.0
    try:
        return float(Fraction(label.rpartition(" ")[2]))
    except (AttributeError, ValueError) as error:
        raise InputError(
            f"Eb/N0 needs the rate of the code {label!r}: add a column {EBN0} to the rows yourself."
        ) from error
