"""Read and write run.json, the manifest that says what a results folder holds.

docs/runs.md lists its fields. Its "cells" are the keys of the run's cases. An older format is
upgraded as it is read.
"""

import json
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .files import write_text

FORMAT_VERSION = 2
MANIFEST = "run.json"
FORMAT_1_COPY = "run.format-1.json"

Manifest = dict[str, Any]

_NEEDED = {"study", "identity", "row_keys", "trials", "seed", "settings", "channel_name"}
_ADDED_IN_2 = {"cells", "columns", "solvers", "filled", "sources"}
_CONSTANTS_IN_1 = ("tolerance", "max_iterations")


def file_label(digest: str, normalize: str) -> str:
    """A file's `channel_model`. It names the data, so that rows pool only if those are the same."""
    return f"file[data={digest[:8]},normalize={normalize}]"


def key_names(manifest: Manifest) -> list[str]:
    """The columns that tell the run's cases apart: its settings, and then "solver"."""
    return [key for key in manifest["row_keys"] if key not in ("trial", "iteration")]


def read_manifest(folder: Path) -> Manifest:
    """A folder's manifest in the current format. Its `format_version` stays that of the file."""
    path = folder / MANIFEST
    try:
        stored = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(
            f"{folder} has no {MANIFEST}: name the folder that a study wrote."
        ) from error
    try:
        manifest = json.loads(stored)
        version = manifest["format_version"]
        if version == 1:
            manifest = _from_format_1(manifest)
        complete = manifest.keys() >= _NEEDED | _ADDED_IN_2
    except (ValueError, KeyError, TypeError, AttributeError):
        version = FORMAT_VERSION
        complete = False
    if version not in (1, FORMAT_VERSION):
        raise InputError(
            f"{folder} has format version {version}, and this relaxlab reads up to "
            f"{FORMAT_VERSION}: upgrade relaxlab."
        )
    if not complete:
        raise InputError(
            f"{path} is damaged or is not relaxlab's: restore it, or use another folder."
        )
    return dict(manifest)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Write run.json. This also migrates a folder, since rows of format 1 are valid in format 2."""
    if manifest["format_version"] == 1:
        write_text(folder / FORMAT_1_COPY, (folder / MANIFEST).read_text(encoding="utf-8-sig"))
        manifest["format_version"] = FORMAT_VERSION
    # The cases are many, so they take one line.
    fields = {name: value for name, value in manifest.items() if name != "cells"}
    text = json.dumps(fields, indent=2, ensure_ascii=False).removesuffix("\n}")
    write_text(folder / MANIFEST, f'{text},\n  "cells": {json.dumps(manifest["cells"])}\n}}\n')


def _from_format_1(old: Manifest) -> Manifest:
    identity = old["identity"]
    settings = old["settings"]
    data = identity["channel_data"]
    normalize = settings["normalize"]
    # What its rows lack is filled in as they are read.
    filled = {
        "seed": old["seed"],
        "channel_model": file_label(data, normalize) if data else "rayleigh",
    }
    keys = [key for key in old["row_keys"] if key != "trial"]
    keys.insert(keys.index("users") + 1, "channel_model")
    if old["study"] == "bound":
        filled["rule"] = "tight"
        keys.insert(keys.index("ratio"), "rule")
    labels = settings.get("solver", ["admm"])
    code = identity["relaxlab_code"]
    solved_by = [
        {"relaxlab": old["versions"]["relaxlab"], "code": code, "trials": [0, old["trials"]]}
    ]
    return old | {
        "row_keys": ["trial", *keys],
        "filled": filled,
        "cells": [],
        "columns": [],
        "sources": {},
        "identity": {
            "study": old["study"],
            "seed": old["seed"],
            "channel_data": data,
            "normalize": normalize,
            "constants": {name: settings[name] for name in _CONSTANTS_IN_1 if name in settings},
            "first_draw": identity["first_draw"],
        },
        "solvers": {
            label: {
                "generation": "",
                "solver_code": identity["solver_code"].get(label, ""),
                "measure_code": "",
                "relaxlab_code": code,
                "solved_by": list(solved_by),
            }
            for label in labels
        },
    }
