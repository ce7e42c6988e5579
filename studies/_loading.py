"""Opens stored runs, and draws the problem behind a row again."""

import os
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.errors import InputError, warn
from relaxlab._problems.base import BaseProblem
from relaxlab._problems.spec import ProblemSpec
from relaxlab._solvers.options import parse
from relaxlab._store.columns import OPTIONAL
from relaxlab._store.files import as_path
from relaxlab._store.manifest import read_manifest
from relaxlab._store.shelves import Folder
from relaxlab._sweep.draws import Draw
from relaxlab._sweep.edits import compare_folders, warn_of_edited_models
from relaxlab._sweep.errata import warn_of_errors
from relaxlab._sweep.fingerprint import Fingerprint
from relaxlab._sweep.imports import imported_function
from relaxlab._sweep.instances import drawn
from relaxlab._sweep.opening import opened
from relaxlab._sweep.record import experiment_differences, shared_code
from relaxlab._sweep.sources import Model, Pool, Source, channel_models, read_pool

from ._catalog import find_study, remember_columns, study_of

PathLike = str | os.PathLike[str]

_RECENT: dict[Any, Source] = {}  # of this process's sweeps, the latest last
_MOST_MODELS = 100


def load(folder: PathLike | Iterable[PathLike], *more: PathLike, on_disk: bool = False) -> Any:
    """The rows of a stored run, finished or not, as its study's `run` returns them.

    Several folders are pooled, with each trial counted once. With `on_disk`, the rows stay where
    they are, and the result is a `StoredRun`.
    """
    given = [folder] if isinstance(folder, str | os.PathLike) else folder
    if not isinstance(given, Iterable) or not (paths := [*map(as_path, (*given, *more))]):
        raise InputError("load needs the folder that a study wrote: give its name.")
    folders = [Folder(path, read_manifest(path)) for path in paths]
    for other in folders[1:]:
        for earlier in folders[: folders.index(other)]:
            _check_poolable(earlier, other)
    first = folders[0].manifest
    study = find_study(first["study"], first.get("own_study", False))
    for each in folders:
        warn_of_errors(each, study)
    run = opened(folders, [each.manifest for each in folders], study)
    if not any(each.spans() for each in folders):
        raise InputError(
            f"{paths[0]} holds no finished trial yet: run the study again to continue."
        )
    remember_columns(run.attrs)
    return run if on_disk else run.rows()


def _check_poolable(first: Folder, second: Folder) -> None:
    differences = [*experiment_differences(second.manifest, first.manifest)]
    code = [*compare_folders(first, second)]
    differences += [f"its {what} is another" for what, same in code if same is False]
    if differences:
        raise InputError(
            f"{second.path} cannot be pooled with {first.path} "
            f"({'; '.join(dict.fromkeys(differences))}): open them apart."
        )
    warn_of_edited_models(first.manifest, second.manifest)
    unsure = [f"the {what}" for what, same in code if same is None]
    shared = shared_code(first.manifest, second.manifest)
    unsure += [what for what, same in shared.items() if same is None]
    if unsure:
        warn(
            f"{first.path} and {second.path} have digests of {', '.join(dict.fromkeys(unsure))} "
            "that cannot be compared, so an edit would go unseen. To check and renew them, run "
            "each folder's study again here."
        )
    old, new = first.manifest["solvers"], second.manifest["solvers"]
    doubtful = [
        s for s in old.keys() & new.keys() if old[s]["relaxlab_code"] != new[s]["relaxlab_code"]
    ]
    if doubtful:
        warn(
            f"Two versions of relaxlab solved {', '.join(sorted(doubtful))} in {first.path} and "
            f"{second.path}. To check that they agree, run the older folder's study again."
        )


def remember(sources: Mapping[str, Source]) -> None:
    """So that `instance` finds them. Only the latest array is kept, since one may be large."""
    for label, source in sources.items():
        if isinstance(source, Model):
            _RECENT[label, source.record().get("code")] = source
        elif not source.reading:
            _RECENT["array"] = source
    while len(_RECENT) > _MOST_MODELS:
        del _RECENT[next(iter(_RECENT))]


def instance(
    trials: pd.DataFrame,
    index: Hashable,
    *,
    channel_model: Any = None,
    channels: Any = None,
    axes: str | Sequence[str] | None = None,
    variable: str | None = None,
) -> Any:
    """The Problem, Block or OFDM that the solver was given for the row `trials.loc[index]`.

    A channel model of your own, or a file that has moved, may have to be passed again.
    """
    if not isinstance(trials, pd.DataFrame) or "trial" not in trials:
        raise InputError("instance needs a table of trials, and the index of one of its rows.")
    if not isinstance(index, Hashable) or index not in trials.index:
        raise InputError(f"The table has no row {index!r}: pass a label from its index.")
    if len(found := trials.loc[[index]]) > 1:
        raise InputError(f"{len(found)} rows have the index {index}: call reset_index(drop=True).")
    needed = ["seed", "channel_model", *(k for k in trials.attrs.get("keys", ()) if k in OPTIONAL)]
    if lacking := [name for name in needed if name not in trials]:
        raise InputError(f"The table lacks its columns {' and '.join(lacking)}: use studies.load.")
    (row,) = found.to_dict("records")
    settings = trials.attrs.get("settings", {}) | row
    shape = ProblemSpec.from_settings(settings)
    label, record = row["channel_model"], trials.attrs.get("sources", {}).get(row["channel_model"])
    if label.startswith("file[data="):
        source: Source = _pool(label, record or {}, channels, axes, variable, shape.kind == "ofdm")
    else:
        source = _model(label, record, channel_model, trials.attrs.get("python", ""))

    draw = Draw(row["seed"], np.array([row["trial"]]))
    H, failures = source.channels(draw, shape)
    if failures:
        raise InputError(f"That row has no problem. {failures[0]}")
    instances = drawn(draw, H, [row["snr_db"]], settings)
    name = trials.attrs.get("study")
    study = find_study(name, "own_study" in trials.attrs) if name else study_of(trials)
    if name and not study:
        warn(
            f"Your study {name} is not imported, so this problem is as drawn, before any `prepare`."
        )
    problem: BaseProblem = (study.prepare(instances) if study and study.prepare else instances)[0]
    return problem


def _pool(
    label: str, record: Mapping[str, Any], given: Any, axes: Any, variable: Any, wideband: bool
) -> Pool:
    normalize = parse(label)[1]["normalize"]
    wide: dict[str, Any] = {"wideband": wideband, "frequencies": record.get("frequencies")}
    if "delays" in record:
        wide["delays"] = record["delays"]
    if given is not None:
        reading = (record.get("axes"), record.get("variable"))
        is_file = isinstance(given, str | os.PathLike) and axes is variable is None
        pool: Any = read_pool(given, *(reading if is_file else (axes, variable)), normalize, **wide)
    elif record and os.path.exists(record["path"]):  # noqa: PTH110
        pool = read_pool(record["path"], record["axes"], record["variable"], normalize, **wide)
    else:
        pool = _RECENT.get("array")
    if pool is None or pool.label != label:
        raise InputError(
            f"The channels of that run, from {record.get('path', 'an array')}, are not at hand or "
            "have changed: put them back, or pass the same to studies.instance as channels=."
        )
    return pool  # type: ignore[no-any-return]


def _model(label: str, record: Mapping[str, Any] | None, given: Any, python: str) -> Model:
    """A function of the user's is taken only if its code is that of the run."""
    candidates: list[Any] = []
    if given is not None:
        models = channel_models(given)
        candidates = [models[label]] if label in models else list(models.values())[:1]
        if record is None:
            return candidates[0]  # type: ignore[no-any-return]
    elif record:
        candidates = [model for key, model in _RECENT.items() if key[0] == label][::-1]
        module = sys.modules.get(record["module"])
        for function in (getattr(module, record["name"], None), imported_function(record["name"])):
            candidates += [Model(label, function, parse(label)[1])] if callable(function) else []
    else:
        try:
            (model,) = channel_models(label).values()
            return model
        except InputError:
            pass
    stored = Fingerprint.read((record or {}).get("code", ""), python)
    verdicts = [stored.matches(Fingerprint.read(m.record().get("code", ""))) for m in candidates]
    if True in verdicts:
        return candidates[verdicts.index(True)]  # type: ignore[no-any-return]
    if None in verdicts:
        warn(
            f"That run's digest of the channel model {label} cannot be compared here, so an edit "
            "would go unseen. To check and renew it, run the study again with its folder."
        )
        return candidates[verdicts.index(None)]  # type: ignore[no-any-return]
    state = "differs from that run's" if any(candidates) else "is not at hand"
    raise InputError(
        f"The channel model {label} {state}: pass the run's function as channel_model=."
    )
