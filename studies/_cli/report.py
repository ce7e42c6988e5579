"""What the command line prints of a run."""

import re
import shutil
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd

from relaxlab._base.display import text_table
from relaxlab._sweep.study import Study

from ..figures._text import phrase
from ..statistics import settings


def _paragraph(text: str) -> str:
    return textwrap.fill(text, min(100, shutil.get_terminal_size().columns))


def print_run(study: Study, summary: pd.DataFrame, folder: Path) -> None:
    """Print a run's table, with the settings that all its rows share as the heading."""
    table = study.table(summary) if study.table else _means(summary, _with_intervals(summary))
    notes = " ".join([study.notes, *table.attrs.get("notes", [])])
    keys = [key for key in settings(summary) if key in table]
    if len(table) == len(summary):
        if study.table:
            table = _with_users_measures(table, summary)
        table.insert(len(keys), "trials", summary["trials"])
        for status in ("limit", "failed"):
            if summary[status].any():
                table[status] = [count or "" for count in summary[status]]
    else:
        table.insert(len(keys), "trials", summary["trials"].min())

    distinct = table[[*keys, "trials"]].nunique(dropna=False)
    shared = [key for key in distinct.index if key != "solver" and distinct[key] == 1]
    heading = _heading({key: table[key].iloc[0] for key in shared}, summary)
    print(f"\n{study.name}: {heading}\n")
    rows = table.drop(columns=shared).astype(object).map(_without_nan)
    print(text_table(list(rows.columns), list(rows.itertuples(False, None))), end="\n\n")
    print(_paragraph(notes))
    print(study.tally.format(**summary[["trials", "limit", "failed"]].sum()))
    if study.plot:
        print(f"\nFigure:  {folder / study.name}.png (and .pdf)", end="")
    print(f"\nSummary: {folder / 'summary.csv'}")


def _with_users_measures(table: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    names = [name for name in summary.attrs.get("metrics", []) if name in summary]
    return table.assign(**_means(summary, names)[names])


def _heading(shared: dict[str, Any], summary: pd.DataFrame) -> str:
    shared = {key: value for key, value in shared.items() if pd.notna(value)}
    if "phase_bits" in summary and shared.get("bits") == 1:  # phase DACs take their place
        del shared["bits"]
    if shared.get("taps") == 0:  # a file of subcarriers has no taps
        del shared["taps"]
    if str(shared.get("channel_model")).startswith("file["):
        shared["channel_model"] = summary.attrs["channel_name"]
    return ", ".join(phrase(key, value) for key, value in shared.items())


def _with_intervals(summary: pd.DataFrame) -> list[str]:
    return [name for name in summary if f"{name}_low" in summary]


def _means(summary: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    def shown(name: str) -> list[str]:
        ends = summary[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        limits = summary.get(f"{name}_upper_limit", [False] * len(summary))
        return [
            f"< {high:.2g}" if limit else f"{value:.4g} [{low:.3g}, {high:.3g}]"
            for (value, low, high), limit in zip(ends, limits, strict=True)
        ]

    return settings(summary).assign(**{name: shown(name) for name in names})


def _without_nan(cell: Any) -> Any:
    """Blank a value that does not exist, and drop the interval of a single trial."""
    if not isinstance(cell, str):
        return "" if pd.isna(cell) else cell
    return "" if re.match(r"nan\b", cell) else cell.replace(" [nan, nan]", "")


def print_claims(claims: pd.DataFrame) -> None:
    for claim in claims.itertuples():
        print(f"\n{claim.verdict.upper()}: {claim.claim}\n{_paragraph(claim.measured)}")
    print(f"\nReport: {claims.attrs['report']}")
