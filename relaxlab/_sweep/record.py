"""What a plan writes into run.json, and what it must share with a folder to join it."""

import hashlib
import json
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np

from .._solvers.configured import ConfiguredSolver
from .._store.manifest import FORMAT_VERSION, Manifest
from .._version import VERSION
from .draws import Draw
from .fingerprint import Fingerprint, fingerprint, package_digest
from .imports import name_of
from .plan import Plan
from .study import is_own_hook, is_own_study

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "scs", "clarabel", "pandas")
_WITH_CODE = ", with the code "  # joins a constant function's name to its fingerprint
_LONGEST_TEXT = 30  # characters


def solver_code(solver: ConfiguredSolver) -> str:
    """A fingerprint of the user's code that it runs, which is empty if there is none."""
    return fingerprint(*solver.users_functions())


def same_code(first: Manifest, first_code: str, second: Manifest, second_code: str) -> bool | None:
    """Whether fingerprints from two manifests are of the same code, or None if they cannot tell."""
    known = Fingerprint.read(first_code, python_of(first))
    return known.matches(Fingerprint.read(second_code, python_of(second)))


def python_of(manifest: Manifest) -> str:
    """The version of Python that wrote it, or "" if several did."""
    calls = [manifest, *manifest.get("resumed_with", [])]
    versions = {call.get("versions", {}).get("python", "").rpartition(".")[0] for call in calls}
    return versions.pop() if len(versions) == 1 else ""


def manifest_of(plan: Plan) -> Manifest:
    study, pool = plan.study, plan.pool
    hooks = list(filter(is_own_hook, (study.prepare, study.solve, study.measure)))
    study_code = fingerprint(*hooks)
    measure_code = fingerprint(*hooks, plan.measure) if plan.measure else study_code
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
                "study_code": study_code,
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
        return name_of(constant) + _WITH_CODE + fingerprint(constant)
    return constant.tolist() if isinstance(constant, np.ndarray | np.generic) else constant


def settings_of(keys: Sequence[str], cells: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """The values that each key takes. Antennas and users stay in pairs."""
    settings = {key: list(dict.fromkeys(cell[k] for cell in cells)) for k, key in enumerate(keys)}
    antennas, users = zip(*dict.fromkeys((cell[0], cell[1]) for cell in cells), strict=True)
    return settings | {"antennas": list(antennas), "users": list(users)}


def run_id(manifest: Manifest, digest: str = "short") -> str:
    """A digest of the settings, in any order, and of the user's code. Upgrades leave it alone.

    `digest` names the field of each `Fingerprint` that stands for the code.
    """

    def code(text: str) -> str:
        return str(getattr(Fingerprint.read(text), digest))

    records = manifest["solvers"].values()
    codes = sorted((code(each["solver_code"]), code(each["measure_code"])) for each in records)
    models = sorted(code(source.get("code", "")) for source in manifest["sources"].values())
    identity = manifest["identity"] | {"constants": _with_digests(manifest, digest)}
    facts = [identity, sorted(map(str, manifest["cells"])), codes, models]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:6]


def _with_digests(manifest: Manifest, digest: str) -> dict[str, Any]:
    """The constants, with one digest in place of each function's whole fingerprint."""
    constants = dict(manifest["identity"]["constants"])
    for name, (function, code) in _constant_functions(manifest).items():
        constants[name] = function + _WITH_CODE + getattr(Fingerprint.read(code), digest)
    return constants


def _constant_functions(manifest: Manifest) -> dict[str, tuple[str, str]]:
    """The name and the fingerprint of each constant that is a function."""
    functions = {}
    for name, value in manifest["identity"]["constants"].items():
        if isinstance(value, str) and _WITH_CODE in value:
            function, _, code = value.rpartition(_WITH_CODE)
            functions[name] = function, code
    return functions


def constant_columns(manifest: Manifest) -> dict[str, Any]:
    """The constants that are set, each as a number or as a short text."""
    columns = {}
    for name, value in _with_digests(manifest, "short").items():
        if isinstance(value, list | dict):
            value = json.dumps(value)
            if len(value) > _LONGEST_TEXT:
                value = f"{value[:_LONGEST_TEXT]}… {hashlib.sha256(value.encode()).hexdigest()[:8]}"
        if value is not None:
            columns[name] = value
    return columns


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
    functions = _constant_functions(stored).keys() & _constant_functions(wanted).keys()
    old_values, new_values = (
        {
            name: value
            for name, value in _with_digests(each, "short").items()
            if name not in functions
        }
        for each in (stored, wanted)
    )
    yield from _changes(old_values, new_values)
    for what, same in shared_code(stored, wanted).items():
        if same is False:
            yield f"{what} has changed"


def shared_code(stored: Manifest, wanted: Manifest) -> dict[str, bool | None]:
    """`same_code` for the models and constant functions that both have. All rows rest on those."""
    found = {}
    for label, source in wanted["sources"].items():
        if label in stored["sources"]:
            old, new = stored["sources"][label].get("code", ""), source.get("code", "")
            found[f"the channel model {label}"] = same_code(stored, old, wanted, new)
    before = _constant_functions(stored)
    for name, (function, code) in _constant_functions(wanted).items():
        if name in before:
            renamed = before[name][0] != function
            found[name] = False if renamed else same_code(stored, before[name][1], wanted, code)
    return found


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
