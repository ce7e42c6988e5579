"""Warn of wrong numbers that an earlier release may have stored in a folder."""

import json
from collections.abc import Iterator
from typing import Any

from .._base.errors import warn
from .._solvers.options import name_in_label
from .._solvers.registry import solvers
from .._store.stores import FolderStore
from .code_changes import compare_folders
from .settings import SETTINGS
from .study import Study

_LINEAR = {"mrt", "zf", "wf", "mrt-ideal", "zf-ideal", "wf-ideal"}


def warn_of_errors(folder: FolderStore, study: Study | None) -> None:
    """The rows open as they are. Each warning names the `redo` that corrects them."""
    mixed = dict.fromkeys(what for what, same in compare_folders(folder, folder) if same is False)
    if mixed:
        warn(
            f"{folder.path} holds rows from two versions of your {' and '.join(mixed)}: run its "
            "study again, with redo for the solvers that the error names."
        )
    labels = _rho_included_emission(folder)
    if labels:
        warn(
            f"In {folder.path}, relaxlab 0.2.0 gave the known receiver a ρ that includes the price "
            "of emission, so any error rates are too large: run the study again with "
            f"redo={json.dumps(labels)}."
        )
    labels = _missed_varied_options(folder, study)
    if labels:
        warn(
            f"In {folder.path}, relaxlab 0.2.0 labelled rows with a varied option, but did not "
            f"pass it to the solver: run the study again with redo={json.dumps(labels)}."
        )


def _solved_by_0_2(folder: FolderStore) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each solver with the settings of some rows that release 0.2.0 solved."""
    for label, record in folder.manifest["solvers"].items():
        for note in record["solved_by"]:
            if note["relaxlab"] == "0.2.0":
                yield label, note.get("settings", {})


def _rho_included_emission(folder: FolderStore) -> list[str]:
    manifest = folder.manifest
    labels = []
    for label, settings in _solved_by_0_2(folder):
        may_have_rates = "ber" in manifest["columns"] or manifest["solvers"][label]["measure_code"]
        has_own_rho = name_in_label(label) in _LINEAR and "fitted" not in label
        known = "known" in settings.get("receiver", ["known"])
        if may_have_rates and known and any(settings.get("emission", [])) and not has_own_rho:
            labels.append(label)
    return list(dict.fromkeys(labels))


def _missed_varied_options(folder: FolderStore, study: Study | None) -> list[str]:
    if study is None or folder.manifest.get("own_study"):  # its hooks may have passed them on
        return []
    labels = []
    for label, settings in _solved_by_0_2(folder):
        varied = settings.keys() - {*SETTINGS, *study.varies}
        if varied:
            info = solvers().get(name_in_label(label))
            if info and varied & info.options.keys():
                labels.append(label)
    return list(dict.fromkeys(labels))
