"""The words in a figure: axis labels, titles, and text that is safe for any font and for TeX."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from relaxlab._link.modulation import printed_name
from relaxlab._sweep.settings import SETTINGS

from .._tables.cells import LATEX
from .._tables.reshape import PARTNERS
from ..statistics import settings
from ._theme import is_default

# For results, options and the studies' own settings. A declared setting has its own label.
_AXIS_LABELS = {
    "solver": "Solver",
    "delta": "Channel estimation error δ",
    "errors": "Distribution of the estimation error",
    "mixing": "Model of the estimation error",
    "start": "Initial point",
    "receiver": "Receiver",
    "pilots": "Number of pilots",
    "design": "Design",
    "code": "Code",
    "ebn0_db": "Eb/N0 (dB)",
    "k_factor": "Rician K-factor (ratio)",
    "correlation": "Correlation of neighbouring antennas",
    "max_iterations": "Maximum number of iterations",
    "evm": "EVM (ratio)",
    "gap": "Optimality gap (ratio)",
    "gap_at_least": "Gap to the best solution found (ratio)",
    "certified_gap": "Upper bound on the gap (ratio)",
    "delta_v": "Relative step Δv",
    "delta_u": "Relative step Δu",
    "aclr_db": "ACLR (dB)",
    "mse": "Mean squared error",
    "iteration": "Iteration",
    "time": "Time (s)",
    "objective": "Objective",
    "runtime": "Mean runtime (s)",
    "ber": "Uncoded BER",
    "coded_ber": "Coded BER",
    "bler": "Block error rate",
    "achievable_rate": "Achievable rate (bits per symbol and user)",
    "ser": "SER",
}

_SYMBOLS = {
    "λ": r"\lambda",
    "φ": r"\varphi",
    "δ": r"\delta",
    "Δ": r"\Delta",
    "ρ": r"\rho",
    "µ": r"\mu",
    "×": r"\times",
    "·": r"\cdot",
    "−": "-",
    "≤": r"\leq",
    "‖": r"\Vert",
    "∞": r"\infty",
    "ℓ": r"\ell",
    "ᵢ": "{}_i",
    "²": "{}^2",
    "⁻": "{}^-",
    "⁷": "{}^7",
    "Σ": r"\Sigma",
}
_AS_MATHEMATICS = str.maketrans({symbol: f"${name}$" for symbol, name in _SYMBOLS.items()})


class Written(str):
    """Text that is ready to draw, such as a user's own label with its mathematics."""


def drawable(text: Any) -> Written:
    """Escape plain text so that it is not read as mathematics, and shows in any font."""
    if isinstance(text, Written):
        return text
    plain = str(text).encode(errors="replace").decode()
    if mpl.rcParams["text.usetex"]:
        lines = (line.translate(LATEX).translate(_AS_MATHEMATICS) for line in plain.split("\n"))
        return Written("\n".join(lines).replace("$$", "${}$"))
    plain = plain.replace("$", r"\$")
    if not is_default("font.family", "font.sans-serif"):
        plain = plain.translate(_AS_MATHEMATICS)
    return Written(plain)


def inches(text: str, size: float) -> float:
    """Estimate the width of a line of plain text in the current font."""
    known = text.encode("ascii", "replace").replace(b"?", b"n").decode()  # no font lacks these
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(known, font, False)[0]) / 72


def _phrases(text: str) -> list[str]:
    """Split text at its commas, but not at those inside brackets."""
    return re.split(r", (?![^\[]*\])(?![^(]*\))", text)


def written(text: Any, labels: Mapping[str, str], room: float = 1e9, size: float = 10) -> Written:
    """Rename text as a whole or between its commas, and wrap it to `room` inches."""
    if isinstance(text, Written):
        return text
    if text in labels:
        return Written(labels[text])
    lines: list[list[str]] = [[]]
    used = 0.0
    phrases = _phrases(str(text))
    for k, whole in enumerate(phrases, start=1):
        unbroken = whole in labels or inches(whole, size) <= room
        words = [whole] if unbroken else re.split(r" (?![^(]{0,36}\))|(?<=\w)(?=\[)", whole)
        for n, word in enumerate(words, start=1):
            ready = labels[word] if unbroken and word in labels else drawable(word)
            length = inches(word.replace("\n", " "), size) + 0.6 * size / 72  # a comma and a space
            if lines[-1] and used + length > room:
                lines.append([])
                used = 0.0
            needs_comma = n == len(words) and k < len(phrases)
            lines[-1].append(f"{ready}," if needs_comma else ready)
            used += length
    return Written("\n".join(" ".join(line) for line in lines))


def axis_label(name: str) -> str:
    """Return the label of a column's axis, or else the name itself."""
    return SETTINGS[name].label if name in SETTINGS else _AXIS_LABELS.get(name, name)


def shown(value: Any) -> str:
    if pd.isna(value):
        return "none"
    if isinstance(value, float):
        return re.sub("^-", "−", f"{value:g}").replace("inf", "∞")
    return str(value)


# For the studies' own settings. A declared setting has its own phrase.
_PHRASES = {
    "solver": "{}",
    "benchmark": "{}",
    "trials": "{} trials",
    "errors": "{} errors",
    "mixing": "{} mixing",
    "start": "{} start",
    "pilots": "{} pilots",
    "delta": "δ = {}",
    "receiver": "{} receiver",
    "code": "code {}",
    "ebn0_db": "Eb/N0 = {} dB",
}
_SPECIAL = {
    **{("code", rate): f"rate-{rate} code" for rate in ("1/2", "3/4", "5/6")},
    ("code", "none"): "no code",
    ("receiver", "known"): "known gain",
    ("receiver", "pilots"): "gain from pilots",
    ("criterion", "mse"): "MSE criterion",
    ("criterion", "ber"): "BER criterion",
    ("criterion", "margin"): "margin criterion",
    ("errors", "gaussian"): "Gaussian errors",
    ("phase_bits", "∞"): "any phase",
    ("taps", "1"): "1 tap",
    ("pilots", "1"): "1 pilot",
    ("users", "1"): "1 user",
    ("trials", "1"): "1 trial",
}
# These values are left unsaid.
_USUAL = {"bits": 1, "channel_model": "rayleigh", "mixing": "variance", "taps": 0, "emission": 0}
_UNSAID = ("solver", "time_budget", "rule", "schedule", "order")


def phrase(key: str, value: Any) -> str:
    """Describe one setting for a title or a legend, as in "10 dB"."""
    if pd.isna(value):
        return f"no {key.replace('_', ' ')}"
    if key == "modulation":
        return printed_name(str(value))
    word = shown(round(value, 2) if key == "ebn0_db" else value)
    form = SETTINGS[key].phrase if key in SETTINGS else _PHRASES.get(key)
    return _SPECIAL.get((key, word)) or (form.format(word) if form else f"{key} = {word}")


def title(table: pd.DataFrame, *left_out: str, among: pd.DataFrame | None = None) -> str:
    """Describe the settings that all the rows of a summary share.

    Parameters
    ----------
    table : DataFrame
        A summary, or a part of one.
    *left_out : str
        Settings not to mention.
    among : DataFrame, optional
        The whole summary. A default value is then mentioned too if other parts have another.

    Returns
    -------
    str

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> summary = studies.summarize(rows)
    >>> studies.figures.title(summary)
    '16 antennas × 4 users, QPSK'
    """
    own = settings(table).drop(columns=[*left_out, *_UNSAID], errors="ignore")
    parts = {}
    for key in own:
        values = own[key].dropna().unique()
        if len(values) > 1 and PARTNERS.get(key) in left_out:
            parts[key] = phrase(key, f"{shown(values.min())} to {shown(values.max())}")
        elif len(values) == 1:
            varies = among is not None and among[key].nunique() > 1
            if varies or _USUAL.get(key) != values[0]:
                parts[key] = phrase(key, values[0])
    file = table.attrs.get("channel_name", ",")  # with several, it lists them
    if parts.get("channel_model", "").startswith("file[") and "," not in file:
        parts["channel_model"] = file
    if "phase_bits" in parts:  # phase DACs take the place of 1-bit ones
        parts.pop("bits", None)
    if "antennas" in parts and "users" in parts:
        parts["antennas"] += f" × {parts.pop('users')}"
    return ", ".join(parts.values())


def factor_titles(titles: Sequence[str]) -> tuple[str, list[str]]:
    """Return the phrases that all these titles share, and the rest of each."""
    parts = [_phrases(each) for each in titles]
    shared = [part for part in parts[0] if all(part in each for each in parts)]
    return joined(*shared), [joined(*(p for p in each if p not in shared)) for each in parts]


def joined(*phrases: str) -> str:
    """Join the phrases of a title, without the empty ones."""
    return ", ".join(filter(None, phrases))
