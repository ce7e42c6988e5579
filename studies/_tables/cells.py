"""The parts of a LaTeX table: its headers, cells, marks and notes. A user's text is escaped."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from relaxlab._link.modulation import printed_name

from .. import statistics

LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # after \\, these would be read as its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
)
Labels = Mapping[str, str]

# In points, at a base size of 10: a character's width in each font size, and a column's padding.
_FONTS = {"small": (4.7, 8), "footnotesize": (4.35, 7), "scriptsize": (4.1, 5), "tiny": (3.7, 5)}

_HEADERS = {
    # Settings
    "antennas": "Antennas",
    "users": "Users",
    "channel_model": "Channel",
    "modulation": "Modulation",
    "bits": "DAC bits",
    "snr_db": "SNR (dB)",
    "phase_bits": "Phase bits",
    "criterion": "Criterion",
    "length": "Block length",
    "dft_size": "DFT size",
    "subcarriers": "Subcarriers",
    "bins": "Occupied bins",
    "taps": "Taps",
    "emission": "Emission weight",
    "subcarrier_spacing": "Subcarrier spacing (Hz)",
    "delta": r"CSI error $\delta$",
    "errors": "Error distribution",
    "mixing": "Error model",
    "design": "Design",
    "receiver": "Receiver",
    "pilots": "Pilots",
    "code": "Code",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "start": "Start",
    "order": "Order",
    "schedule": "Schedule",
    "rule": "Rule",
    "ratio": r"$\lambda$/rule",
    "time_budget": "Time budget (s)",
    "benchmark": "Benchmark",
    "solver": "Solver",
    # Counts
    "trials": "Trials",
    "failed": "Failed",
    "limit": "Stopped",
    # Results
    "objective": "Objective",
    "runtime": "Runtime (s)",
    "runtime_median": "Median runtime (s)",
    "iterations": "Iterations",
    "ber": "BER",
    "ber_counted": "Counted BER",
    "ber_bound": "BER bound",
    "bussgang_ber": "Predicted BER",
    "coded_ber": "Coded BER",
    "bler": "BLER",
    "achievable_rate": "Rate (bit/symbol)",
    "ser": "SER",
    "mse": "MSE",
    "evm": "EVM",
    "noiseless_evm": "Noiseless EVM",
    "aclr_db": "ACLR (dB)",
    "gap": "Gap",
    "gap_at_least": "Gap to best found",
    "gap_of_means": "Gap of the mean",
    "certified_gap": "Certified gap",
    "proved": "Proved",
    "hit_rate": "Optimum found",
    "bound": "Lower bound",
    "relaxation_bound": "Convex bound",
    "best_objective": "Best objective",
    "claimed_bound": "Claimed bound",
    "refuted": "Refuted",
    "efficient": "Pareto",
    "reached": "Iterations to $10^{-7}$",
    "within_50": "Within 50 iterations",
    "rate": "Rate",
    "converged": "Converged",
    "cycles": "Cycles",
    "undecided": "Undecided",
    "threshold": "Threshold",
    "column_ratio": "Column rule",
    "cost": "Cost",
    "value": "Value",
    "unit": "Unit",
    "difference": "Difference",
    "p_value": "$p$-value",
    "wins": "Wins",
    "ties": "Ties",
    "losses": "Losses",
    "bound_snr_db": "SNR of the bound (dB)",
    "distance_db": "Distance (dB)",
    "resolved": "Resolved",
}
_ENDS = {"_low": "lower", "_high": "upper"}
_MARKS = {
    " [": "Brackets hold 95\\% intervals.",
    "<": "$<$: no errors, so only an upper limit.",
    r"\dagger": "$\\dagger$: fewer than 30 trials with errors, so it may be far too low.",
    ">": "$>$: stopped at the time limit, so the true time is longer.",
    " to ": "$a$ to $b$: the gaps to the best vector found and to the best certificate.",
}
COUNTS = {"failed": "raised an error and are left out", "limit": "stopped at a limit"}
# Results that lead a table if it has them.
_LEADING = ("aclr_db", "gap", "claimed_bound", "efficient", "threshold")
# Columns without which a result would be misread.
_NEEDS = {
    "aclr_db": ["noiseless_evm"],
    "difference": ["p_value"],
    "claimed_bound": ["refuted"],
    "value": ["unit"],
    "gap": ["proved"],
    "efficient": ["runtime"],
    "wins": ["ties", "losses"],
    "ber": ["ber_bound", "bussgang_ber", "coded_ber"],
}
# Results that are added while there is room, the most useful first.
_OPTIONAL = (
    *("wins", "hit_rate", "within_50", "rate", "column_ratio", "cost", "evm"),
    *("runtime", "objective", "bler", "achievable_rate"),
)


def header(name: Any, labels: Labels) -> str:
    """Return a column's header: the user's, or words for a column of relaxlab's, or its name."""
    if name in labels or not isinstance(name, str):
        return cell(name, labels=labels)
    for suffix, end in _ENDS.items():
        if name.endswith(suffix) and name.removesuffix(suffix) in _HEADERS:
            return f"{header(name.removesuffix(suffix), labels)}, {end}"
    return _HEADERS.get(name) or cell(name)


def cell(value: Any, digits: int = 3, labels: Labels | None = None) -> str:
    if pd.isna(value):
        return "--"
    if not isinstance(value, float):
        return (labels or {}).get(value, str(value).translate(LATEX))
    mantissa, _, exponent = f"{value:.{digits}g}".replace("inf", r"\infty").partition("e")
    return f"${mantissa} \\times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"


def setting_cell(name: str, value: Any, labels: Labels) -> str:
    """Write a setting's value in full, since rounding could make two points look alike."""
    if name == "modulation" and isinstance(value, str) and value not in labels:
        return cell(printed_name(value))
    if name == "channel_model" and value == "rayleigh" and value not in labels:
        return "Rayleigh"
    return cell(value, 4 if name == "ebn0_db" else 10, labels)


def conditions(row: Any, names: Iterable[str], labels: Labels) -> str:
    """Write a row's settings, as in "Antennas: 16, Users: 4"."""
    stated = (name for name in names if pd.notna(row[name]))
    return ", ".join(f"{header(n, labels)}: {setting_cell(n, row[n], labels)}" for n in stated)


def result_cell(row: Any, name: str, write: Any, interval: bool) -> str:
    """Write a value by the function `write`, with the marks that say how far to trust it."""

    def flag(kind: str, otherwise: bool) -> bool:
        plain = {"ber": kind, "distance_db": kind, "ber_counted": f"counted_{kind}"}.get(name)
        return bool(row.get(f"{name}_{kind}", row.get(plain, otherwise)))

    def value(column: str) -> str:
        return str(write(row.get(column)))

    if flag("upper_limit", False):
        return "$<$ " + value(f"{name}_high")
    if name == "refuted" and pd.isna(row.get("claimed_bound")):
        return "--"
    if name == "gap" and row.get("proved", 1) < 1 and pd.notna(row.get("gap_at_least", 0)):
        return f"{value('gap_at_least')} to {value('gap')}"
    text = value(name)
    if name == "runtime" and row.get("cut_short"):
        text = f"$>$ {text}"
    if text != "--" and not flag("resolved", True):
        text += r"\,$\dagger$"
    if interval and pd.notna(row.get(f"{name}_high")):
        text += f" [{value(f'{name}_low')}, {value(f'{name}_high')}]"
    return text


def needs(summary: pd.DataFrame, name: str) -> list[str]:
    return [each for each in _NEEDS.get(name, []) if each in summary]


def result_columns(summary: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the columns that a table must show, and those to add while there is room."""
    rest = summary.drop(columns=[*statistics.settings(summary), "trials", *COUNTS], errors="ignore")
    names = [
        name
        for name in rest
        if not str(name).endswith(("_low", "_high", "resolved", "upper_limit"))
    ]
    known = [name for name in names if rest[name].notna().any()]
    leading = [name for name in _LEADING if name in known] or names[:1]
    main = [each for name in leading for each in (name, *needs(summary, name))]
    optional = [name for name in (*summary.attrs.get("metrics", []), *_OPTIONAL) if name in known]
    few = known if len(known) <= 4 else []  # as in a summary of one's own
    return main, [name for name in dict.fromkeys([*optional, *few]) if name not in main]


def _caption(text: str, labels: Labels) -> str:
    """Escape a caption, and give its solvers and columns the names that the table has."""
    words = []
    for word in text.split(" "):
        name = word.removesuffix(".")
        is_acronym = name in ("ber", "ser", "mse", "evm") and name not in labels
        words.append(cell(name.upper() if is_acronym else name, labels=labels) + word[len(name) :])
    return " ".join(words)


def notes(
    summary: pd.DataFrame, shared: str, results: Mapping[str, Iterable[str]], labels: Labels
) -> list[str]:
    """Write the caption, the settings that all rows share, and the meaning of each mark used."""
    found = [_caption(summary.attrs["caption"], labels)] if "caption" in summary.attrs else []
    if summary.attrs.get("tuned"):
        found.append("The options were tuned at each point, on other trials than these.")
    if shared:
        found.append(f"{shared}.")
    numeric = (name for name in results if summary[name].dtype.kind == "f")
    numbers = "".join("".join(results[name]) for name in numeric)
    found += [words for mark, words in _MARKS.items() if mark in numbers]
    if "efficient" in results:
        found.append("A solver is Pareto optimal if every faster one has a larger gap.")
    if "gap" in results:
        found.append("Gaps and shares are ratios: 0.05 is 5\\%.")
    return found


def points(cells: Iterable[str], font: str) -> float:
    """Estimate the width of a column with these cells."""
    character, padding = _FONTS[font]
    return padding + character * max(map(_length, cells))


def _length(text: str) -> float:
    """Estimate a cell's typeset width in characters. An operator comes with space around it."""
    plain = re.sub(r"\\[A-Za-z]+|\\.", "x", text.replace(r" \times ", "xxx").replace(r"\,", " "))
    plain = re.sub(r"[${}^]", "", plain)
    return (
        len(plain)
        - 0.4 * sum(map(plain.count, " .,[]il"))
        + 0.6 * len(re.findall("[-=<>mwA-Z]", plain))
    )


def folded(text: str, folds: int) -> list[str]:
    """Split a cell into lines: before its interval or its options, and then inside the interval."""
    breaks = r" (?=\[\$)|(?<=\w)(?=\{\[\})|(?<=\$,) (?=\$[^$]*\$\]$)"
    return re.split(breaks, text, maxsplit=folds) if folds else [text]


def stacked(lines: list[str], side: str) -> str:
    if len(lines) == 1:
        return lines[0]
    body = r"\\{}".join(lines)
    return f"\\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}{body}\\end{{tabular}}"


def tabular(align: str, lines: Iterable[str]) -> str:
    begin = [f"\\begin{{tabular}}{{{align}}}", r"\toprule"]
    return "\n".join([*begin, *lines, r"\bottomrule", r"\end{tabular}", ""])


def with_notes(table: str, font: str, words: Iterable[str]) -> str:
    """Set a tabular in a font, with its notes below it."""
    _, padding = _FONTS[font]
    return (
        f"\\begingroup\\{font}\\setlength{{\\tabcolsep}}{{{padding / 2:g}pt}}\\noindent\n{table}"
        f"\\par\\nopagebreak\\smallskip\\raggedright {' '.join(words)}\\par\\endgroup\n"
    )
