"""What the command line prints of a run."""

import shutil
import textwrap
from pathlib import Path

import pandas as pd

from relaxlab._base.display import text_table

from .._shared.catalog import study_module

_SETTINGS = {
    "antennas": "{} antennas",
    "users": "{} users",
    "modulation": "{}",
    "bits": "{}-bit DACs",
    "errors": "{} errors",
    "snr_db": "{:g} dB",
    "delta": "δ = {:g}",
    "start": "{} start",
    "benchmark": "{}",
    "solver": "{}",
    "trials": "{} trials",
}


def _paragraph(text: str) -> str:
    return textwrap.fill(text, min(100, shutil.get_terminal_size().columns))


def print_run(trials: pd.DataFrame, folder: Path) -> None:
    """Settings that all rows share go in the heading, and the others in the first columns."""
    name = trials.attrs["study"]
    study = study_module(name)
    summary = study.summarize(trials)
    counts = {status: summary[status].sum() for status in ("trials", "limit", "failed")}
    summary = getattr(study, "_condensed", lambda table: table)(summary)

    present = [setting for setting in _SETTINGS if setting in summary]
    varied = [s for s in present if summary[s].nunique() > 1 or s in ("benchmark", "solver")]
    shared = [_SETTINGS[s].format(summary[s].iloc[0]) for s in present if s not in varied]
    columns = {setting: summary[setting] for setting in varied}
    if hasattr(study, "_readable"):
        columns |= study._readable(summary)
    else:
        columns |= dict(summary.drop(columns=present).items())
    for status in ("limit", "failed"):
        if status in summary and counts[status]:
            columns[status] = [number or "" for number in summary[status]]

    print(f"\n{name}: {', '.join(shared)}\n")
    columns = {
        name: [
            cell.replace(" [nan, nan]", "") if isinstance(cell, str) else cell for cell in column
        ]
        for name, column in columns.items()
    }  # one trial gives no interval
    print(text_table(list(columns), list(zip(*columns.values(), strict=True))), end="\n\n")
    print(_paragraph(getattr(study, "_NOTES", "")))
    print(
        f"Of {counts['trials']:,} runs, {counts['limit']:,} stopped at a limit "
        f"and {counts['failed']:,} failed."
    )
    print(f"\nFigure:  {folder / name}.png (and .pdf)\nSummary: {folder / 'summary.csv'}")


def print_claims(claims: pd.DataFrame) -> None:
    for claim in claims.itertuples():
        print(f"\n{claim.verdict.upper()}: {claim.claim}\n{_paragraph(claim.measured)}")
    print(f"\nReport: {claims.attrs['report']}")
