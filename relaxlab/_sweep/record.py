"""What a plan writes into run.json, and what it must share with a folder to join it."""

import hashlib
import json
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np

from .._results.manifest import FORMAT_VERSION, Manifest
from .._running.registry import Configured
from .._version import VERSION
from .draws import Draw
from .fingerprint import fingerprint, package_digest
from .imports import name_of
from .plan import Plan
from .study import Study

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "scs", "clarabel", "pandas")


def _is_own(function: Any) -> bool:
    return callable(function) and not str(getattr(function, "__module__", "")).startswith(
        "relaxlab.studies"
    )


def is_own_study(study: Study) -> bool:
    hooks = study.prepare, study.solve, study.measure, study.derive, study.summarize, study.plot
    return any(map(_is_own, hooks))


def solver_code(solver: Configured) -> str:
    """A digest of the user's code that it runs, which is empty if there is none."""
    return "".join(map(fingerprint, solver.users_functions()))


def manifest_of(plan: Plan) -> Manifest:
    study, pool = plan.study, plan.pool
    hooks = [*filter(_is_own, (study.prepare, study.solve, study.measure)), plan.measure]
    measure_code = "".join(fingerprint(hook) for hook in hooks if hook)
    constants = {name: _stated(value) for name, value in plan.constants.items()}
    cells = [list(cell.values()) for cell in plan.cells]
    manifest = {
        "format_version": FORMAT_VERSION,
        "study": study.name,
        "own_study": is_own_study(study),
        "trials": plan.trials,
        "seed": plan.seed,
        "settings": settings_of(plan.keys, cells)
        | constants
        | {"seed": plan.seed, "normalize": pool and pool.normalize},
        "channels": pool.described(plan.seed, plan.cells[0]["users"], plan.trials)
        if pool
        else "Rayleigh",
        "channel_name": pool.stored.name if pool else "Rayleigh",
        "sources": {label: source.record() for label, source in plan.sources.items()},
        "row_keys": ["trial", *plan.keys, *["iteration"] * study.traced],
        "columns": list(study.columns),
        "derived": list(study.derived),
        "filled": {},
        "identity": {
            "study": study.name,
            "seed": plan.seed,
            "channel_data": pool and pool.stored.digest,
            "normalize": pool and pool.normalize,
            "constants": constants,
            "first_draw": Draw(plan.seed, np.arange(1)).noise(1).real.item(),
        },
        "solvers": {
            label: {
                "generation": "",
                "solver_code": solver_code(solver),
                "measure_code": measure_code,
                "relaxlab_code": package_digest(),
                "solved_by": [],
            }
            for label, solver in plan.solvers.items()
        },
        "versions": {
            "relaxlab": VERSION,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _PACKAGES},
        },
        "machine": {"platform": platform.platform(), "cores": os.cpu_count()},
        "cells": cells,
    }
    if not pool and list(plan.sources) != ["rayleigh"]:
        manifest["channels"] = manifest["channel_name"] = ", ".join(plan.sources)
    return dict(json.loads(json.dumps(manifest)))  # as it will read back, with lists for tuples


def _stated(constant: Any) -> Any:
    if callable(constant):
        return f"{name_of(constant)}, with the code {fingerprint(constant)}"
    return constant.tolist() if isinstance(constant, np.ndarray | np.generic) else constant


def settings_of(keys: Sequence[str], cells: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """The values that each key takes. Antennas and users stay in pairs."""
    settings = {key: list(dict.fromkeys(cell[k] for cell in cells)) for k, key in enumerate(keys)}
    antennas, users = zip(*dict.fromkeys((cell[0], cell[1]) for cell in cells), strict=True)
    return settings | {"antennas": list(antennas), "users": list(users)}


def run_id(manifest: Manifest) -> str:
    """A digest of the settings, in any order, and of the user's code. Upgrades leave it alone."""
    codes = sorted((r["solver_code"], r["measure_code"]) for r in manifest["solvers"].values())
    models = sorted(source.get("code", "") for source in manifest["sources"].values())
    facts = [manifest["identity"], sorted(map(str, manifest["cells"])), codes, models]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:6]


def keys_of(manifest: Manifest) -> list[str]:
    return [key for key in manifest["row_keys"] if key not in ("trial", "iteration")]


def experiment_differences(stored: Manifest, wanted: Manifest) -> Iterator[str]:
    """Why rows with equal columns would not mean the same in the two."""
    if stored["study"] != wanted["study"]:
        yield f"it is a {stored['study']} study"
        return
    if stored["row_keys"] != wanted["row_keys"]:
        old, new = keys_of(stored), keys_of(wanted)
        yield from (f"its rows have no {key}" for key in new if key not in old)
        yield from (f"its rows also have {key}" for key in old if key not in new)
        if set(old) == set(new):
            yield f"its rows are named by {', '.join(stored['row_keys'])}"
    yield from _changes(stored["identity"]["constants"], wanted["identity"]["constants"])
    for label, source in wanted["sources"].items():
        if stored["sources"].get(label, source).get("code") != source.get("code"):
            yield f"the channel model {label} has changed"


def instance_differences(stored: Manifest, wanted: Manifest) -> Iterator[str]:
    """Why the same trial would be another instance in the two."""
    old, new = stored["identity"], wanted["identity"]
    yield from _changes(*({"seed": each["seed"]} for each in (old, new)))
    if old["channel_data"] != new["channel_data"]:
        yield "the channel data differ"
    else:
        yield from _changes(*({"normalize": each["normalize"]} for each in (old, new)))
    if old["seed"] == new["seed"] and old["first_draw"] != new["first_draw"]:
        yield "NumPy's random numbers have changed"


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for name in {**old, **new}:
        if old.get(name) != new.get(name):
            yield f"{name} was {old.get(name)} and is now {new.get(name)}"
