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
    """Settings that all rows share go in the heading, and the others in the first columns."""
    table = study.table(summary) if study.table else _means(summary, _with_intervals(summary))
    notes = " ".join([study.notes, *table.attrs.get("notes", [])])
    keys = [key for key in settings(summary) if key in table]
    if len(table) == len(summary):
        own = [name for name in summary.attrs.get("metrics", []) if study.table and name in summary]
        table = table.assign(**_means(summary, own).drop(columns=list(settings(summary))))
        table.insert(len(keys), "trials", summary["trials"])
        counts = {status: summary[status] for status in ("limit", "failed")}
        table = table.assign(
            **{s: [n or "" for n in count] for s, count in counts.items() if count.any()}
        )
    else:
        table.insert(len(keys), "trials", summary["trials"].min())

    shared = [key for key in (*keys, "trials") if key != "solver" and table[key].nunique() == 1]
    heading = {key: table[key].iloc[0] for key in shared}
    # Phase DACs take the place of 1-bit ones, and a file of subcarriers has no taps.
    for key, void in (("bits", "phase_bits" in summary), ("taps", heading.get("taps") == 0)):
        if void:
            heading.pop(key, None)
    if str(heading.get("channel_model")).startswith("file["):
        heading["channel_model"] = summary.attrs["channel_name"]
    print(f"\n{study.name}: {', '.join(phrase(*item) for item in heading.items())}\n")
    rows = table.drop(columns=shared).astype(object).map(_without_nan)
    print(text_table(list(rows.columns), list(rows.itertuples(False, None))), end="\n\n")
    print(_paragraph(notes))
    print(study.tally.format(**summary[["trials", "limit", "failed"]].sum()))
    if study.plot:
        print(f"\nFigure:  {folder / study.name}.png (and .pdf)", end="")
    print(f"\nSummary: {folder / 'summary.csv'}")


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
    """A value that does not exist is left blank, and one trial gives no interval."""
    if not isinstance(cell, str):
        return cell
    return "" if re.match(r"nan\b", cell) else cell.replace(" [nan, nan]", "")


def print_claims(claims: pd.DataFrame) -> None:
    for claim in claims.itertuples():
        print(f"\n{claim.verdict.upper()}: {claim.claim}\n{_paragraph(claim.measured)}")
    print(f"\nReport: {claims.attrs['report']}")
