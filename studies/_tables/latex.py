"""Write a summary as a LaTeX table that fits a page. A user's text is always escaped."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.errors import InputError

from .. import statistics
from .reshape import unproved_gaps, with_index

LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # after \\, these would be read as its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
)

# LaTeX's article class at 10 points: its text's size, and a character's width in each font size.
_PAGE_POINTS, _PAGE_LINES, _COLUMN_POINTS = 345, 36, 8
_FONTS = {"small": 4.7, "footnotesize": 4.35, "scriptsize": 4.1, "tiny": 3.7}
# A font, and whether cells are folded into two lines. The first that fits is taken.
_LAYOUTS = [("small", False), ("footnotesize", False), *((font, True) for font in _FONTS)]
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
    "ber": ["ber_bound"],
}
# Results that are added while there is room, the most useful first.
_OPTIONAL = (
    "wins",
    "hit_rate",
    "within_50",
    "rate",
    "column_ratio",
    "cost",
    "evm",
    "runtime",
    "objective",
)
_MARKS = {
    "[": "Brackets hold 95\\% intervals.",
    "<": "$<$: no errors, so only an upper limit.",
    r"\dagger": "$\\dagger$: fewer than 30 trials with errors, so it may be far too low.",
    ">": "$>$: stopped at the time limit, so the true time is longer.",
    " to ": "$a$ to $b$: the gaps to the best vector found and to the best certificate.",
}
_COUNTS = {
    "failed": "failed: trials that are left out.",
    "limit": "limit: trials that stopped at a limit.",
}
_COLUMN_NOTES = {"gap": "Gaps and shares are ratios: 0.05 is 5\\%.", **_COUNTS}
_Labels = Mapping[str, str]
_Columns = dict[str, list[str]]  # each one's head, and then its cells


def to_latex(
    summary: pd.DataFrame,
    columns: list[str] | None = None,
    digits: int = 3,
    *,
    labels: _Labels | None = None,
) -> str:
    """Write a table for LaTeX's booktabs package.

    Without `columns`, a summary is made to fit a page: it keeps the settings that vary and its main
    results, notes the rest below, and goes on in another tabular when a page is full. A gap that is
    not proved is written as its lower and upper limits.

    Parameters
    ----------
    summary : DataFrame
        A summary, or any table. Its index is kept unless it only numbers the rows.
    columns : list of str, optional
        Exactly the columns to write.
    digits : int
        Significant digits of each number.
    labels : dict, optional
        LaTeX to write in place of a column's name or a solver's label.

    Returns
    -------
    str

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> "toprule" in studies.to_latex(studies.summarize(rows), labels={"zf": "ZF"})
    True
    """
    table = with_index(summary)
    if columns is None and not statistics.settings(table).columns.empty:
        return _fit_to_page(table, digits, labels or {})
    shown = table if columns is None else _select_columns(summary, columns)
    cells = [[_cell(v, digits, labels) for v in row] for row in shown.itertuples(index=False)]
    if "gap" in shown and "gap_at_least" not in shown:
        for k in np.flatnonzero(unproved_gaps(table, "gap")):
            bracket = _result_cell(table.iloc[k], "gap", digits, labels or {}, interval=False)
            cells[k][shown.columns.get_loc("gap")] = bracket
    return _tabular([[_cell(name, digits, labels) for name in shown], *cells], _alignment(shown))


def _select_columns(summary: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Return the index and these columns, which may also name a level of the index."""
    for name in columns:
        if name not in summary.columns and name not in summary.index.names:
            known = ", ".join(map(str, summary.columns))
            raise InputError(f"The summary has no column {name!r}: use {known}.")
    return with_index(summary[[name for name in columns if name in summary.columns]])


def _cell(value: Any, digits: int = 3, labels: _Labels | None = None) -> str:
    if pd.isna(value):
        return "--"
    if not isinstance(value, float):
        return (labels or {}).get(value, str(value).translate(LATEX))
    mantissa, _, exponent = f"{value:.{digits}g}".replace("inf", r"\infty").partition("e")
    return f"${mantissa} \\times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"


def _tabular(rows: Iterable[Iterable[str]], align: str, end: str = r" \\") -> str:
    head, *body = (" & ".join(row) + end for row in rows)
    lines = [r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([f"\\begin{{tabular}}{{{align}}}", *lines, r"\end{tabular}", ""])


def _alignment(table: pd.DataFrame) -> str:
    return "".join("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes)


def _fit_to_page(summary: pd.DataFrame, digits: int, labels: _Labels) -> str:
    records = summary.to_dict("records")

    def columns(names: Iterable[str], intervals: bool = False) -> _Columns:
        return {
            name: [_cell(name, labels=labels)]
            + [_result_cell(row, name, digits, labels, intervals) for row in records]
            for name in names
        }

    stated = [*statistics.settings(summary), *summary.filter(["trials"])]
    stated = [key for key in stated if summary[key].notna().any()]
    varied = [key for key in stated if key == "solver" or summary[key].nunique(dropna=False) > 1]
    counts = [name for name in _COUNTS if np.any(summary.get(name, 0))]
    main, others = _result_columns(summary)
    unproved_gaps(summary, "gap")  # warns if the columns for their brackets were dropped
    table = columns([*varied, *counts]) | columns(main[:1], intervals=True) | columns(main[1:])
    font, folded = next((each for each in _LAYOUTS if _fits(table, *each)), _LAYOUTS[-1])
    if font == "tiny" and len(varied) > 1:  # a table for each value frees that setting's column
        parts = summary.groupby(varied[0], sort=False, dropna=False, observed=True)
        return "\n".join(_fit_to_page(part, digits, labels) for _, part in parts)
    for name in others:
        more = columns([name], name in summary.attrs.get("metrics", []))
        more |= columns(_needs(summary, name))
        if _fits(table | more, font, folded):
            table |= more

    shared = columns(key for key in stated if key not in varied)
    notes = _notes(summary, table, shared)
    return _pages(table, _alignment(summary[list(table)]), notes, font=font, folded=folded)


def _notes(summary: pd.DataFrame, table: _Columns, shared: _Columns) -> str:
    """Write the caption, the settings that all rows share, and the meaning of each mark used."""
    notes = []
    if "caption" in summary.attrs:
        notes.append(_cell(summary.attrs["caption"]))
    if shared:
        notes.append(", ".join(" ".join(column[:2]) for column in shared.values()) + ".")
    numbers = "".join("".join(table[name][1:]) for name in table if summary[name].dtype.kind == "f")
    notes += [words for mark, words in _MARKS.items() if mark in numbers]
    notes += [words for name, words in _COLUMN_NOTES.items() if name in table]
    return " ".join(notes)


def _cell_lines(column: list[str], folded: bool) -> list[list[str]]:
    """Split each cell into lines: a head between its words, and a cell before its brackets."""
    if not folded:
        return [[cell] for cell in column]
    head, *cells = column
    if "$" not in head and len(head) >= 10:
        head = head.replace(r"\_", "\\_\n", 1)
    before_bracket = r" (?=\[\$)|(?<=\w)(?=\{\[\})"
    return [head.split("\n"), *(re.split(before_bracket, cell, maxsplit=1) for cell in cells)]


def _fits(table: _Columns, font: str, folded: bool) -> bool:
    longest = (
        max(_length(line) for cell in _cell_lines(column, folded) for line in cell)
        for column in table.values()
    )
    return sum(_COLUMN_POINTS + _FONTS[font] * each for each in longest) <= _PAGE_POINTS


def _pages(table: _Columns, align: str, notes: str, *, font: str, folded: bool) -> str:
    """Write a tabular for each page's worth of rows, with the notes below each."""
    columns = [
        [_stack(lines, side) for lines in _cell_lines(column, folded)]
        for column, side in zip(table.values(), align, strict=True)
    ]
    head, *body = zip(*columns, strict=True)
    rows = _PAGE_LINES // 2 if folded else _PAGE_LINES
    row_end = r" \\[2pt]" if folded else r" \\"
    return "\n".join(
        f"\\begingroup\\{font}\\setlength{{\\tabcolsep}}{{{_COLUMN_POINTS / 2:g}pt}}\\noindent\n"
        + _tabular([head, *body[first : first + rows]], align, row_end)
        + f"\\par\\nopagebreak\\smallskip\\raggedright {notes}\\par\\endgroup\n"
        for first in range(0, len(body) or 1, rows)
    )


def _stack(lines: list[str], side: str) -> str:
    if len(lines) == 1:
        return lines[0]
    stacked = r"\\{}".join(lines)
    return f"\\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}{stacked}\\end{{tabular}}"


def _needs(summary: pd.DataFrame, name: str) -> list[str]:
    return [each for each in _NEEDS.get(name, []) if each in summary]


def _result_columns(summary: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the columns that a table must show, and those to add while there is room."""
    rest = summary.drop(
        columns=[*statistics.settings(summary), "trials", *_COUNTS], errors="ignore"
    )
    names = [
        name
        for name in rest
        if not str(name).endswith(("_low", "_high", "resolved", "upper_limit"))
    ]
    known = [name for name in names if rest[name].notna().any()]
    leading = [name for name in _LEADING if name in known] or names[:1]
    main = [each for name in leading for each in (name, *_needs(summary, name))]
    optional = [name for name in (*summary.attrs.get("metrics", []), *_OPTIONAL) if name in known]
    few = known if len(known) <= 4 else []  # as in a summary of one's own
    return main, [name for name in dict.fromkeys([*optional, *few]) if name not in main]


def _result_cell(row: Any, name: str, digits: int, labels: _Labels, interval: bool) -> str:
    """Write a value, with the marks that say how far to trust it."""

    def flag(kind: str, otherwise: bool) -> bool:
        plain = {"ber": kind, "distance_db": kind, "ber_counted": f"counted_{kind}"}.get(name)
        return bool(row.get(f"{name}_{kind}", row.get(plain, otherwise)))

    def number(column: str) -> str:
        return _cell(row.get(column), digits, labels)

    if flag("upper_limit", False):
        return "$<$ " + number(f"{name}_high")
    if name == "refuted" and pd.isna(row.get("claimed_bound")):
        return "--"
    if name == "gap" and row.get("proved", 1) < 1:
        return f"{number('gap_at_least')} to {number('gap')}"
    text = number(name)
    if name == "runtime" and row.get("cut_short"):
        text = f"$>$ {text}"
    if text != "--" and not flag("resolved", True):
        text += r"\,$\dagger$"
    if interval and pd.notna(row.get(f"{name}_high")):
        text += f" [{number(f'{name}_low')}, {number(f'{name}_high')}]"
    return text


def _length(cell: str) -> float:
    """Estimate a cell's typeset width in characters. An operator comes with space around it."""
    plain = re.sub(r"\\[A-Za-z]+|\\.", "x", cell.replace(r" \times ", "xxx"))
    plain = re.sub(r"[${}^]", "", plain)
    return (
        len(plain)
        - 0.4 * sum(map(plain.count, " .,[]il"))
        + 0.6 * len(re.findall("[-=<>mwA-Z]", plain))
    )
