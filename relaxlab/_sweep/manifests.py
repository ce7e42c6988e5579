"""What run.json says of a plan, how two manifests differ, and how one opens its run's rows."""

import functools
import hashlib
import json
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np

from .._solvers.configured import ConfiguredSolver
from .._store.columns import CaseKey
from .._store.manifest import FORMAT_VERSION, Manifest, key_names
from .._store.ranges import Ranges
from .._store.reader import Layout, StoredRun, select
from .._store.stores import Store
from .._version import VERSION
from .constellations import constellation_records, same_points
from .criteria import code_of
from .draws import Draw
from .plan import Plan
from .settings import SETTINGS
from .study import Study, is_own_hook, is_own_study
from .user_code.fingerprint import Fingerprint, fingerprint, package_digest
from .user_code.imports import name_of

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "scs", "clarabel", "pandas")
_WITH_CODE = ", with the code "  # joins a constant function's name to its fingerprint
_LONGEST_TEXT = 30  # characters
_KIND_NAMES = {"flat": "flat problems", "block": "blocks", "ofdm": "OFDM symbols"}


def manifest_of(plan: Plan) -> Manifest:
    """The manifest of a run that holds only this plan. docs/runs.md explains its fields."""
    study = plan.study
    hooks = list(filter(is_own_hook, (study.prepare, study.solve, study.measure)))
    study_code = fingerprint(*hooks)
    measure_code = fingerprint(*hooks, plan.measure) if plan.measure else study_code
    constants = {name: _constant_as_json(value) for name, value in plan.constants.items()}
    if plan.file:
        channels = plan.file.describe(plan.seed, plan.cases[0]["users"], plan.trials)
        channel_name = plan.file.stored.name
    elif list(plan.sources) == ["rayleigh"]:
        channels = channel_name = "Rayleigh"
    else:
        channels = channel_name = ", ".join(plan.sources)
    normalize = plan.file.normalize if plan.file else None
    settings = values_by_key(plan.keys, plan.case_keys) | constants
    manifest = {
        "format_version": FORMAT_VERSION,
        "study": study.name,
        "own_study": is_own_study(study),
        "trials": plan.trials,
        "seed": plan.seed,
        "settings": settings | {"seed": plan.seed, "normalize": normalize},
        "channels": channels,
        "channel_name": channel_name,
        "sources": {label: source.record() for label, source in plan.sources.items()},
        "row_keys": ["trial", *plan.keys, *(["iteration"] if study.traced else [])],
        "columns": list(study.columns),
        "derived": list(study.derived),
        "filled": {},
        "identity": {
            "study": study.name,
            "seed": plan.seed,
            "channel_data": plan.file.stored.digest if plan.file else None,
            "normalize": normalize,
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
            **{name: _version_of(name) for name in _PACKAGES},
        },
        "machine": {"platform": platform.platform(), "cores": os.cpu_count()},
        "cells": plan.case_keys,
    }
    if plan.criteria:
        manifest["criteria"] = {label: code_of(each) for label, each in plan.criteria.items()}
    if constellations := constellation_records(settings["modulation"]):
        manifest["constellations"] = constellations
    return dict(json.loads(json.dumps(manifest)))  # as it will read back, with lists for tuples


@functools.cache
def _version_of(package: str) -> str:
    """Read once, since it takes a search of the disk and the parsing of a whole README."""
    return metadata.version(package)


def _constant_as_json(constant: Any) -> Any:
    if callable(constant):
        return name_of(constant) + _WITH_CODE + fingerprint(constant)
    return constant.tolist() if isinstance(constant, np.ndarray | np.generic) else constant


def values_by_key(keys: Sequence[str], cases: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """The values that each key takes. Antennas and users stay in pairs."""
    settings = {key: list(dict.fromkeys(case[k] for case in cases)) for k, key in enumerate(keys)}
    antennas, users = zip(*dict.fromkeys((case[0], case[1]) for case in cases), strict=True)
    return settings | {"antennas": list(antennas), "users": list(users)}


def run_id(manifest: Manifest, digest: str) -> str:
    """A digest of the settings, in any order, and of the user's code. Upgrades leave it alone.

    `digest` names the field of each `Fingerprint` that stands for the code.
    """

    def code(text: str) -> str:
        return str(getattr(Fingerprint.read(text), digest))

    records = manifest["solvers"].values()
    codes = sorted((code(each["solver_code"]), code(each["measure_code"])) for each in records)
    models = sorted(code(source.get("code", "")) for source in manifest["sources"].values())
    models += sorted(map(code, manifest.get("criteria", {}).values()))
    models += sorted(manifest.get("constellations", {}).values())
    identity = manifest["identity"] | {"constants": _constants_with_digests(manifest, digest)}
    facts = [identity, sorted(map(str, manifest["cells"])), codes, models]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:6]


def _constants_with_digests(manifest: Manifest, digest: str) -> dict[str, Any]:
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


def _constant_columns(manifest: Manifest) -> dict[str, Any]:
    """The constants that are set, each as a number or as a short text."""
    columns = {}
    for name, value in _constants_with_digests(manifest, "short").items():
        if isinstance(value, list | dict):
            value = json.dumps(value)
            if len(value) > _LONGEST_TEXT:
                value = f"{value[:_LONGEST_TEXT]}… {hashlib.sha256(value.encode()).hexdigest()[:8]}"
        if value is not None:
            columns[name] = value
    return columns


def open_run(
    stores: Sequence[Store], manifests: Sequence[Manifest], study: Study | None
) -> StoredRun:
    """Open the rows of one or more stores for reading.

    Without the study, the columns that it derives are read as they were stored.
    """
    first = manifests[0]
    stored_columns = [name for manifest in manifests for name in manifest["columns"]]
    measured = dict.fromkeys([*(study.columns if study else ()), *stored_columns])
    layout = Layout(
        keys=key_names(first),
        measured=[name for name in measured if name not in key_names(first)],
        derive=study.derive if study else None,
        derived=study.derived if study else first.get("derived", ()),
        constants=_constant_columns(first),
    )
    attrs: dict[str, Any] = {
        "study": first["study"],
        "settings": first["settings"],
        "channel_name": ", ".join(dict.fromkeys(each["channel_name"] for each in manifests)),
        "keys": layout.keys,
        "sources": {label: s for each in manifests for label, s in each["sources"].items()},
    }
    criteria = {label: c for each in manifests for label, c in each.get("criteria", {}).items()}
    if criteria:
        attrs["criteria"] = criteria
    constellations = {k: v for each in manifests for k, v in each.get("constellations", {}).items()}
    if constellations:
        attrs["constellations"] = constellations
    if any("code" in source for source in attrs["sources"].values()) or any(criteria.values()):
        attrs["python"] = python_of(first)  # which compiled the functions, for their fingerprints
    if first.get("own_study"):
        attrs["own_study"] = True
    cases = dict.fromkeys(tuple(case) for each in manifests for case in each["cells"])
    return select(StoredRun(attrs, stores, layout, list(cases)), None)


def note_version(manifest: Manifest, rows: Mapping[CaseKey, Ranges]) -> None:
    """Record that this relaxlab solves these rows. Where notes overlap, the later one holds."""
    for label in dict.fromkeys(key[-1] for key in rows):
        own = {key: trials for key, trials in rows.items() if key[-1] == label}
        edges = [edge for trials in own.values() for edge in trials.edges]
        settings = values_by_key(key_names(manifest)[:-1], list(own))
        note = {"relaxlab": VERSION, "code": package_digest(), "trials": [min(edges), max(edges)]}
        notes = manifest["solvers"][label]["solved_by"]
        last = notes[-1] if notes else {}
        same = last.get("code") == note["code"] and last.get("settings") == settings
        if same and last["trials"][0] <= min(edges) <= last["trials"][1]:  # it continues that one
            note["trials"] = [last["trials"][0], max(last["trials"][1], *edges)]
            notes.pop()
        notes.append(note | {"settings": settings})


def kind_of(manifest: Manifest) -> str:
    """Whether the run's problems are "flat", "block" or "ofdm"."""
    kinds = (SETTINGS[key].kind for key in key_names(manifest) if key in SETTINGS)
    return next(filter(None, kinds), "flat")


def solver_code(solver: ConfiguredSolver) -> str:
    """A fingerprint of the user's code that a solver runs, which is empty if there is none."""
    return fingerprint(*solver.users_functions())


def same_code(first: Manifest, first_code: str, second: Manifest, second_code: str) -> bool | None:
    """Whether fingerprints from two manifests are of the same code, or None if they cannot tell."""
    known = Fingerprint.read(first_code, python_of(first))
    return known.matches(Fingerprint.read(second_code, python_of(second)))


def python_of(manifest: Manifest) -> str:
    """The version of Python that wrote a manifest, or "" if several did."""
    calls = [manifest, *manifest.get("resumed_with", [])]
    versions = {call.get("versions", {}).get("python", "").rpartition(".")[0] for call in calls}
    return versions.pop() if len(versions) == 1 else ""


def experiment_differences(stored: Manifest, wanted: Manifest) -> Iterator[str]:
    """The reasons why rows with equal columns would not mean the same in two runs."""
    if stored["study"] != wanted["study"]:
        yield f"it is a {stored['study']} study"
        return
    if kind_of(stored) != kind_of(wanted):
        old_kind, new_kind = (_KIND_NAMES[kind_of(each)] for each in (stored, wanted))
        yield f"its rows are of {old_kind}, and one run cannot hold {new_kind} too"
        return
    if stored["row_keys"] != wanted["row_keys"]:
        old = key_names(stored)
        new = key_names(wanted)
        yield from (f"its rows have no {key}" for key in new if key not in old)
        yield from (f"its rows also have {key}" for key in old if key not in new)
        if set(old) == set(new):
            yield f"its rows are named by {', '.join(stored['row_keys'])}"
    elif ("criteria" in stored) != ("criteria" in wanted):
        yield "criterion is the sweep's setting in one run, and a setting of your own in the other"
    old_values = {"timing": "batch"} | _constants_with_digests(stored, "short")
    new_values = {"timing": "batch"} | _constants_with_digests(wanted, "short")
    functions = _constant_functions(stored).keys() & _constant_functions(wanted).keys()
    names = [name for name in {**old_values, **new_values} if name not in functions]
    yield from _changes(old_values, new_values, names)
    for what, same in shared_code(stored, wanted).items():
        if same is False:
            yield f"{what} has changed"
    for name, points in wanted.get("constellations", {}).items():
        if not same_points(stored.get("constellations", {}).get(name, points), points):
            yield f"the points of the constellation {name} have changed"


def shared_code(stored: Manifest, wanted: Manifest) -> dict[str, bool | None]:
    """`same_code` for each channel model, criterion and constant function that both runs have."""
    found = {}
    for label, source in wanted["sources"].items():
        if label in stored["sources"]:
            old = stored["sources"][label].get("code", "")
            new = source.get("code", "")
            found[f"the channel model {label}"] = same_code(stored, old, wanted, new)
    for label, new in wanted.get("criteria", {}).items():
        if label in stored.get("criteria", {}):
            old = stored["criteria"][label]
            found[f"the criterion {label}"] = same_code(stored, old, wanted, new)
    before = _constant_functions(stored)
    for name, (function, code) in _constant_functions(wanted).items():
        if name in before:
            old_function, old_code = before[name]
            renamed = old_function != function
            found[name] = False if renamed else same_code(stored, old_code, wanted, code)
    return found


def instance_differences(stored: Manifest, wanted: Manifest) -> Iterator[str]:
    """The reasons why one trial would be different instances in two runs."""
    old = stored["identity"]
    new = wanted["identity"]
    yield from _changes(old, new, ["seed"])
    if old["channel_data"] != new["channel_data"]:
        yield "the channel data differ"
    else:
        yield from _changes(old, new, ["normalize"])
    if old["seed"] == new["seed"] and old["first_draw"] != new["first_draw"]:
        yield "NumPy's random numbers have changed"


def _changes(old: Mapping[str, Any], new: Mapping[str, Any], names: Sequence[str]) -> Iterator[str]:
    for name in names:
        if old.get(name) != new.get(name):
            yield f"{name} was {old.get(name)} and is now {new.get(name)}"
