"""From shelves of rows and their manifests to a run that can be read."""

from collections.abc import Sequence
from typing import Any

from .._store.manifest import Manifest
from .._store.shelves import Shelf
from .._store.stored import Layout, StoredRun, select
from .record import constant_columns, keys_of, python_of
from .study import Study


def opened(
    shelves: Sequence[Shelf], manifests: Sequence[Manifest], study: Study | None
) -> StoredRun:
    """Without its study, the columns that pool solvers are read as they were stored."""
    first, keys = manifests[0], keys_of(manifests[0])
    stored = [name for manifest in manifests for name in manifest["columns"]]
    measured = list(dict.fromkeys([*(study.columns if study else ()), *stored]))
    derive, derived = (study.derive, study.derived) if study else (None, first.get("derived", ()))
    names = dict.fromkeys(manifest["channel_name"] for manifest in manifests)
    attrs: dict[str, Any] = {
        "study": first["study"],
        "settings": first["settings"],
        "channel_name": ", ".join(names),
        "keys": keys,
        "sources": {label: s for manifest in manifests for label, s in manifest["sources"].items()},
    }
    if any("code" in source for source in attrs["sources"].values()):
        attrs["python"] = python_of(first)  # which compiled the models, for their fingerprints
    if first.get("own_study"):
        attrs["own_study"] = True
    cells = dict.fromkeys(tuple(cell) for manifest in manifests for cell in manifest["cells"])
    layout = Layout(keys, measured, derive, derived, constant_columns(first))
    return select(StoredRun(attrs, shelves, layout, list(cells)), None)
