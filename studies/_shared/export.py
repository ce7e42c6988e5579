"""Tables as CSV, LaTeX and MATLAB files. Users' text stays text in each."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from relaxlab._base.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # after \\, these would be read as its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
)


def csv_text(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return (
            f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
        )

    return str(table.map(inert).to_csv(index=False, lineterminator="\n"))


def to_latex(summary: pd.DataFrame, columns: list[str] | None = None, digits: int = 3) -> str:
    """A summary, or some of its columns, as a tabular for the booktabs package."""
    import pandas as pd

    for name in set(columns or []) - set(summary.columns):
        raise InputError(f"The summary has no column {name!r}: use {', '.join(summary.columns)}.")
    table = summary if columns is None else summary[columns]

    def cell(value: Any) -> str:
        if pd.isna(value):
            return "--"
        if not isinstance(value, float):
            return str(value).translate(_LATEX)
        mantissa, _, exponent = f"{value:.{digits}g}".replace("inf", r"\infty").partition("e")
        return f"${mantissa} \\times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"

    def line(values: Any) -> str:
        return " & ".join(map(cell, values)) + r" \\"

    align = "".join("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes)
    head = [f"\\begin{{tabular}}{{{align}}}", r"\toprule", line(table.columns), r"\midrule"]
    body = map(line, table.itertuples(index=False))
    return "\n".join([*head, *body, r"\bottomrule", r"\end{tabular}", ""])


def to_mat(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Save each column as a MATLAB column vector: doubles, or a cell array for text."""
    import pandas as pd
    from scipy.io import savemat

    from relaxlab._sweep.store import write_atomically

    def vector(column: pd.Series) -> Any:
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(dtype=float, na_value=np.nan)
        return column.fillna("").astype(str).to_numpy(dtype=object)

    variables = {str(name): vector(column) for name, column in table.items()}
    write_atomically(
        Path(path), lambda to: savemat(to, variables, oned_as="column", do_compression=True)
    )
