"""Run every experiment of the paper, and judge its claims."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from relaxlab._solvers.options import labels
from relaxlab._store.files import as_path, write_text
from relaxlab._store.manifest import MANIFEST, read_manifest
from relaxlab._store.writer import csv_text
from relaxlab._sweep.progress import say
from relaxlab._sweep.workers import reusing_workers

from . import ber, bound, convergence, csi, modulation, runtime
from ._paper.claims import C2PO, LINEAR, SQUID, judge
from ._paper.report import report

__all__ = ["run"]


@reusing_workers()
def run(
    out: str | os.PathLike[str] = "results/paper",
    *,
    quick: bool = False,
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    redo: str | Sequence[str] | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Run the paper's experiments, and write report.md, claims.csv and a folder for each study.

    Running it again resumes or extends it.

    Parameters
    ----------
    out : str or path
        The folder to write to.
    quick : bool
        Use 50 trials, and a shorter time budget for the timings.
    trials : int, optional
        By default the paper's 1000, or 50 with `quick`.
    seed, jobs, scheduler, overwrite, redo, quiet
        As in `studies.sweep`.

    Returns
    -------
    DataFrame
        A row for each `claim`, with what was `measured`, the `rule` and the `verdict`.

    Examples
    --------
    >>> from relaxlab.studies import reproduce
    >>> claims = reproduce.run("results/paper", quick=True)  # doctest: +SKIP
    """
    folder = as_path(out)
    if trials is None:
        trials = 50 if quick else 1000
    workers = {"jobs": jobs, "scheduler": scheduler}
    experiments = _experiments(trials, quick, workers)
    tables: dict[str, pd.DataFrame] = {}
    for name, (study, settings) in experiments.items():
        if not quiet:
            say(f"Running {name} ({len(tables) + 1} of {len(experiments)}).")
        # Timings under another budget are another run, so a full run can follow a quick one.
        place = folder / (f"{name}-quick" if quick and study is runtime else name)
        common: dict[str, Any] = {
            "trials": trials,
            "out": place,
            "seed": seed,
            "overwrite": overwrite,
            "quiet": quiet,
        }
        if redo and (place / MANIFEST).exists():
            held = read_manifest(place)["solvers"]
            common["redo"] = [label for label in labels(redo) if label in held]
        tables[name] = study.run(**(common | settings))

    claims = pd.DataFrame(judge(tables))
    write_text(folder / "claims.csv", csv_text(claims))
    write_text(folder / "report.md", report(claims, tables, trials, seed))
    claims.attrs["report"] = str(folder / "report.md")
    return claims


def _experiments(
    trials: int, quick: bool, workers: dict[str, Any]
) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Return each experiment's study and settings, by the name of its folder."""
    timed = {"time_budget": 1.0 if quick else 10.0}
    # To show a BER below 1e-3, the share of instances never drawn must be smaller than that.
    rare = {"snr_db": 20, "solvers": "admm", "trials": 20 * trials}
    return {
        "convergence": (convergence, workers),
        "bound": (bound, workers),
        "ber": (ber, workers),
        "saturation": (ber, workers | {"snr_db": [30, 40], "solvers": LINEAR}),
        "modulation": (modulation, workers),
        "modulation-20db": (modulation, workers | rare),
        "csi": (csi, workers),
        "runtime": (runtime, timed),
        "published-runtime": (runtime, timed | {"solvers": ["admm", SQUID, C2PO]}),
    }
