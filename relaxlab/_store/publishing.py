"""A folder's summary and figure."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .files import write_atomically, write_text

SUMMARY = "summary.csv"
FIGURE_FORMATS = ("png", "pdf")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return (
            f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
        )

    return str(table.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n"))


def publish(folder: Path, name: str, summary: pd.DataFrame, draw: Callable[[], Any] | None) -> None:
    write_text(folder / SUMMARY, csv_text(summary))
    if draw:
        figure = draw()
        for suffix in FIGURE_FORMATS:
            path = folder / f"{Path(name).name}.{suffix}"
            write_atomically(path, partial(figure.savefig, format=suffix))
