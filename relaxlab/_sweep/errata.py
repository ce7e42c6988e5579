"""Warns of wrong numbers that an earlier release may have stored in a folder."""

import json

from .._base.errors import warn
from .._results.shelves import Folder
from .edits import compare_folders

_LINEAR = {"mrt", "zf", "wf", "mrt-ideal", "zf-ideal", "wf-ideal"}


def warn_of_errors(folder: Folder) -> None:
    """The rows open as they are. Each warning names the `redo` that corrects them."""
    mixed = dict.fromkeys(what for what, same in compare_folders(folder, folder) if same is False)
    if mixed:
        warn(
            f"{folder.path} holds rows from two versions of your {' and '.join(mixed)}: run its "
            "study again, with redo for the solvers that the error names."
        )
    if labels := _heard_with_priced_rho(folder):
        warn(
            f"In {folder.path}, relaxlab 0.2.0 computed the known receiver's errors with a ρ that "
            "includes the price of emission, so they are too large: run the study again with "
            f"redo={json.dumps(labels)}."
        )


def _heard_with_priced_rho(folder: Folder) -> list[str]:
    if "ber" not in folder.manifest["columns"]:
        return []
    labels = []
    for label, record in folder.manifest["solvers"].items():
        has_own_rho = label.partition("[")[0] in _LINEAR and "fitted" not in label
        for note in record["solved_by"]:
            settings = note.get("settings", {})
            known = "known" in settings.get("receiver", ["known"])
            priced = note["relaxlab"] == "0.2.0" and any(settings.get("emission", []))
            if priced and known and not has_own_rho and label not in labels:
                labels.append(label)
    return labels
