"""The words in a figure: axis labels, titles, and text that is safe for any font and for TeX."""

from typing import Any

import matplotlib as mpl
import pandas as pd

from .._export import LATEX
from ..statistics import settings

AXIS_LABELS = {
    "snr_db": "SNR (dB)",
    "antennas": "Antennas (count)",
    "users": "Users (count)",
    "bits": "Bits of each DAC",
    "modulation": "Modulation",
    "channel_model": "Channel model",
    "solver": "Solver",
    "delta": "Weight δ of the error in the estimate (0 to 1)",
    "iteration": "Iteration",
    "objective": "Objective",
    "runtime": "Mean runtime (s)",
    "ber": "Uncoded BER (errors per bit)",
    "ser": "SER (errors per symbol)",
}

_SYMBOLS = {
    **{"λ": r"\lambda", "φ": r"\varphi", "δ": r"\delta", "Δ": r"\Delta", "ρ": r"\rho", "µ": r"\mu"},
    **{"×": r"\times", "·": r"\cdot", "−": "-", "≤": r"\leq", "‖": r"\Vert", "∞": r"\infty"},
    **{"ℓ": r"\ell", "ᵢ": "{}_i", "²": "{}^2"},
}
_AS_MATHEMATICS = str.maketrans({symbol: f"${name}$" for symbol, name in _SYMBOLS.items()})


class Written(str):
    """Text that is ready to draw, such as a user's own label with its mathematics."""


def drawable(text: Any) -> Written:
    """Plain text, which must not be read as mathematics. Other fonts may lack its symbols."""
    if isinstance(text, Written):
        return text
    plain = str(text).encode(errors="replace").decode()
    if mpl.rcParams["text.usetex"]:
        lines = (line.translate(LATEX).translate(_AS_MATHEMATICS) for line in plain.split("\n"))
        return Written("\n".join(lines).replace("$$", "${}$"))
    plain = plain.replace("$", r"\$")
    fonts: Any = ("font.family", "font.sans-serif")
    if any(mpl.rcParams[name] != mpl.rcParamsDefault[name] for name in fonts):
        plain = plain.translate(_AS_MATHEMATICS)
    return Written(plain)


def phrase(key: str, value: Any) -> str:
    """One setting, as a title or a legend says it."""
    shown = f"{value:g}".replace("-", "−") if isinstance(value, float) else str(value)
    forms = {
        "antennas": "{} antennas",
        "users": "{} users",
        "snr_db": "{} dB",
        "bits": "{}-bit DACs",
        "errors": "{} errors",
        "mixing": "{} mixing",
        "delta": "δ = {}",
        "start": "{} start",
        "trials": "{} trials",
        "solver": "{}",
        "channel_model": "{}",
        "benchmark": "{}",
    }
    return shown.upper() if key == "modulation" else forms.get(key, key + " = {}").format(shown)


# Values that go without saying.
_USUAL = {"bits": 1, "channel_model": "rayleigh", "mixing": "variance"}
_UNSAID = ("solver", "time_budget", "rule", "schedule", "order")


def title(table: pd.DataFrame, *left_out: str) -> str:
    """The settings that all the rows of a summary share."""
    own = settings(table).drop(columns=[*left_out, *_UNSAID], errors="ignore")
    shared = {key: own[key].iloc[0] for key in own if own[key].nunique() == 1}
    if str(shared.get("channel_model")).startswith("file[") and "," not in table.attrs.get(
        "channel_name", ","
    ):
        shared["channel_model"] = table.attrs["channel_name"]
    parts = [phrase(key, value) for key, value in shared.items() if _USUAL.get(key) != value]
    return ", ".join(parts).replace(" antennas, ", " antennas × ", "users" in shared)
