"""`load`, which opens one stored run, or pools several."""

import itertools
import os
from collections.abc import Iterable
from typing import Any

from relaxlab._base.errors import InputError, warn
from relaxlab._store.files import as_path
from relaxlab._store.manifest import read_manifest
from relaxlab._store.stores import FolderStore
from relaxlab._sweep.code_changes import compare_folders, warn_of_edited_models
from relaxlab._sweep.errata import warn_of_errors
from relaxlab._sweep.manifests import experiment_differences, open_run, shared_code
from relaxlab._sweep.new_settings import align_settings

from .._registry import find_study, remember_columns

PathLike = str | os.PathLike[str]


def load(folder: PathLike | Iterable[PathLike], *more: PathLike, on_disk: bool = False) -> Any:
    """Read the rows of a stored run, finished or not.

    Parameters
    ----------
    folder : path or list of paths
        The folder that a study was given as `out`.
    *more : path
        More folders of the same study. Their rows are pooled, with each trial counted once.
    on_disk : bool, default False
        Leave the rows where they are, and return a `StoredRun` for them.

    Returns
    -------
    pandas.DataFrame or StoredRun
        The rows, as the study's `run` returns them.

    Examples
    --------
    >>> import tempfile
    >>> from relaxlab import studies
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = studies.Study(name="mine", summarize=studies.summarize)
    ...     _ = studies.sweep(study=study, snr_db=0, trials=3, out=folder, jobs=1, quiet=True)
    ...     studies.load(folder)["trial"].tolist()
    [0, 1, 2]
    """
    given = [folder] if isinstance(folder, str | os.PathLike) else folder
    paths = [as_path(name) for name in (*given, *more)] if isinstance(given, Iterable) else []
    if not paths:
        raise InputError("load needs the folder that a study wrote: give its name.")
    manifests = [read_manifest(path) for path in paths]
    folders = list(map(FolderStore, paths, manifests))
    study = find_study(manifests[0]["study"], manifests[0].get("own_study", False))
    align_settings(manifests, study)
    for first, second in itertools.combinations(folders, 2):
        _check_can_be_pooled(first, second)
    for each in folders:
        warn_of_errors(each, study)
    run = open_run(folders, manifests, study)
    if not any(each.spans() for each in folders):
        raise InputError(
            f"{paths[0]} holds no finished trial yet: run the study again to continue."
        )
    remember_columns(run.attrs)
    return run if on_disk else run.rows()


def _check_can_be_pooled(first: FolderStore, second: FolderStore) -> None:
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
    old = first.manifest["solvers"]
    new = second.manifest["solvers"]
    doubtful = [
        label
        for label in old.keys() & new.keys()
        if old[label]["relaxlab_code"] != new[label]["relaxlab_code"]
    ]
    if doubtful:
        warn(
            f"Two versions of relaxlab solved {', '.join(sorted(doubtful))} in {first.path} and "
            f"{second.path}. To check that they agree, run the older folder's study again."
        )
