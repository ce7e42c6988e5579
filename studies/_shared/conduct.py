"""Runs a study: from its settings to a plan, through the engine, and into its folder."""

import hashlib
import itertools
import json
import os
import platform
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.checks import count
from relaxlab._base.errors import InputError
from relaxlab._running.registry import Case, configure
from relaxlab._running.warmup import warm_up
from relaxlab._sweep import store
from relaxlab._sweep.draws import Draw, Pool
from relaxlab._sweep.engine import Sweep
from relaxlab._sweep.fingerprint import fingerprint, package_digest
from relaxlab._sweep.plan import Cell, Measure, Plan, Stopping
from relaxlab._sweep.progress import progress_bar
from relaxlab._sweep.workers import open_workers
from relaxlab._version import VERSION

from .settings import Setup
from .stored import completed, publish

_LARGEST_RUN = 10**9  # trials × cells
_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "scs", "clarabel", "pandas")
_NORMALIZED = {
    "realization": "normalised so that mean |H|² = 1 in each realization",
    "user": "normalised so that mean |H|² = 1 for each user",
    "none": "not normalised, so the SNR is P/ε² at the file's own scale",
}


def conduct(
    study: str,
    setup: Setup,
    axes: Mapping[str, Sequence[Any]],
    trials: int,
    measure: Measure,
    columns: Mapping[str, Any],
    *,
    settings: Mapping[str, Any] | None = None,
    cells: Sequence[Cell] | None = None,
    stopping: Stopping | None = None,
) -> pd.DataFrame:
    """Measure every size with every combination of `axes`, or the given `cells`, in each trial.

    `settings` are whatever else decides the rows, so that a folder with other values is refused.
    """
    cells = cells or combinations(setup, axes)
    trials = count("trials", trials)
    if trials * len(cells) > _LARGEST_RUN:
        raise InputError(f"{trials * len(cells):,} rows cannot be held: ask for fewer trials.")
    solvers = {cell["solver"]: configure(cell["solver"]) for cell in cells}
    for cell in cells:
        solvers[cell["solver"]].require(Case(*(cell[name] for name in Case._fields)))
    plan = Plan(cells, trials, setup.seed, solvers, measure, columns, setup.pool, stopping)
    manifest = _manifest(study, setup, plan, {**axes, **(settings or {})})
    if setup.pool:
        _say(setup, manifest["channels"])

    with ExitStack() as stack:
        folder = _folder(setup.out, manifest)
        if folder:
            stack.enter_context(store.locked(folder))
            store.claim(folder, manifest, setup.overwrite)
        sweep = _resumed(setup, plan, folder, manifest)
        for solver in solvers.values():
            warm_up(solver)  # here, so that the workers find it compiled
        with (
            open_workers(setup.jobs, setup.scheduler) as workers,
            progress_bar(study, setup.quiet) as show,
        ):
            rows = completed(sweep.run(workers, show), manifest)
        if folder:
            store.write_whole(folder, rows)
            publish(folder, rows)
            rows.attrs["folder"] = str(folder)
    if rows["trial"].iloc[-1] >= trials:
        rows = rows[rows["trial"] < trials].copy()
    failed = rows[rows["status"] == "failed"]
    for label, own in failed.groupby("solver", sort=False):
        first = own["message"].iloc[0]
        _say(
            setup,
            f"{label} failed {len(own)} times, which its means leave out. First: {first}",
        )
    return rows


def combinations(setup: Setup, axes: Mapping[str, Sequence[Any]]) -> list[Cell]:
    return [
        {"antennas": antennas, "users": users, **dict(zip(axes, values, strict=True))}
        for antennas, users in setup.sizes
        for values in itertools.product(*axes.values())
    ]


def _say(setup: Setup, note: str) -> None:
    if not setup.quiet:
        print(note, flush=True)


def _resumed(setup: Setup, plan: Plan, folder: Path | None, manifest: dict[str, Any]) -> Sweep:
    if folder is None:
        return Sweep(plan, None, lambda table: None)
    stored = store.read_rows(folder, manifest["row_keys"])
    if stored is not None and setup.retry_failed:
        # Those past the last trial asked for are not solved now, so they stay.
        stored = stored[(stored["status"] != "failed") | (stored["trial"] >= plan.trials)]
        stored = stored if len(stored) else None
    if stored is not None:
        _say(setup, f"Keeping the {len(stored):,} rows that {folder} holds already.")
    return Sweep(plan, stored, partial(store.write_part, folder))


def _folder(out: str | None, manifest: dict[str, Any]) -> Path | None:
    """`{id}` stands for a digest of the run's identity, so that each run gets its own folder."""
    if out is None:
        return None
    digest = hashlib.sha256(json.dumps(manifest["identity"]).encode()).hexdigest()
    return Path(out.replace("{id}", digest[:6])).expanduser()


def _manifest(study: str, setup: Setup, plan: Plan, settings: dict[str, Any]) -> dict[str, Any]:
    antennas, users = zip(*setup.sizes, strict=True)
    settings = {"antennas": antennas, "users": users, **settings, "seed": setup.seed}
    settings["normalize"] = setup.pool and setup.pool.normalize
    identity = {
        "study": study,
        "settings": settings,
        "channel_data": setup.pool and setup.pool.channels.digest,
        "solver_code": {
            label: "".join(map(fingerprint, solver.users_functions()))
            for label, solver in plan.solvers.items()
            if solver.users_functions()
        },
        "relaxlab_code": package_digest(),
        "first_draw": Draw(setup.seed, np.arange(1)).noise(1).real.item(),
    }
    manifest = {
        "format_version": store.FORMAT_VERSION,
        "study": study,
        "trials": plan.trials,
        "seed": setup.seed,
        "settings": settings,
        "channels": _described(setup.pool, users[0], plan.trials) if setup.pool else "Rayleigh",
        "channel_name": setup.pool.channels.name if setup.pool else "Rayleigh",
        "row_keys": ["trial", *plan.cells[0], *(["iteration"] * ("iteration" in plan.columns))],
        "identity": identity,
        "versions": {
            "relaxlab": VERSION,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _PACKAGES},
        },
        "machine": {"platform": platform.platform(), "cores": os.cpu_count()},
    }
    return dict(json.loads(json.dumps(manifest)))  # as it will read back, with lists for tuples


def _described(pool: Pool, users: int, trials: int) -> str:
    realizations, stored_users, _ = pool.channels.H.shape
    taken = (
        "all users" if users == stored_users else f"{users} of the {stored_users} users at random"
    )
    notes = [pool.channels.description, f"Each trial takes {taken}, {_NORMALIZED[pool.normalize]}."]
    if skipped := realizations - len(pool.order):
        notes.append(f"{skipped} realizations are left out: too few of their users are not zero.")
    if trials > len(pool.order):
        notes.append("Realizations are used more than once, so intervals hold for this file only.")
    return "\n".join(notes)
