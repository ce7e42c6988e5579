"""`instance`, which draws the problem behind a row again."""

import os
import sys
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.errors import InputError, warn
from relaxlab._problems.criteria import CRITERIA, Criterion, check_criterion
from relaxlab._problems.spec import ProblemSpec
from relaxlab._solvers.options import parse
from relaxlab._sweep.channel_sources import (
    ChannelFile,
    ChannelModel,
    Source,
    channel_models,
    read_channel_file,
)
from relaxlab._sweep.constellations import require_points_of_run
from relaxlab._sweep.criteria import Criteria, code_of
from relaxlab._sweep.draws import Draw
from relaxlab._sweep.instances import Instances, drawn
from relaxlab._sweep.settings import defaults_for, instance_settings
from relaxlab._sweep.user_code.fingerprint import Fingerprint
from relaxlab._sweep.user_code.imports import imported_function

from .._registry import find_study, study_of

# The sources of this process's sweeps. Only the latest array is kept, since one may be large.
_RECENT_MODELS: dict[tuple[str, str | None], ChannelModel] = {}  # by label and fingerprint
_RECENT_ARRAY: list[ChannelFile] = []
_RECENT_CRITERIA: dict[str, Criterion] = {}
_MOST_MODELS = 100


def instance(
    trials: pd.DataFrame,
    index: Hashable,
    *,
    channel_model: Any = None,
    channels: Any = None,
    axes: str | Sequence[str] | None = None,
    variable: str | None = None,
    criterion: Any = None,
) -> Any:
    """Draw again the problem that the solver was given for one row.

    Parameters
    ----------
    trials : pandas.DataFrame
        The rows of a run.
    index : hashable
        The row's label, as in ``trials.loc[index]``.
    channel_model : callable, optional
        The run's channel model, if it is your own and cannot be found.
    channels : path or array, optional
        The run's channels, if the file has moved or the array is not at hand.
    axes : str or list of str, optional
    variable : str, optional
        How to read `channels`, as in `relaxlab.load_channels`. By default a file is read as the
        run read it.
    criterion : callable, optional
        The row's criterion, if it is your own and the run was made by another process.

    Returns
    -------
    Problem, Block or OFDM

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], trials=2, jobs=1, quiet=True)
    >>> problem = studies.instance(rows, 1)
    >>> problem.H.shape, problem.snr_db
    ((4, 16), 10.0)
    """
    settings = settings_of_row(trials, index)
    source = find_source(
        trials,
        settings,
        channel_model=channel_model,
        channels=channels,
        axes=axes,
        variable=variable,
    )
    criterion = _find_criterion(settings.get("criterion"), trials.attrs, criterion)
    draw = Draw(settings["seed"], np.array([settings["trial"]]))
    H, failures = source.channels(draw, ProblemSpec.from_settings(settings))
    if failures:
        raise InputError(f"That row has no problem. {failures[0]}")
    return prepared(trials, drawn(draw, H, [settings["snr_db"]], settings, None, None, criterion))[
        0
    ]


def find_source(
    trials: pd.DataFrame,
    settings: Mapping[str, Any],
    *,
    channel_model: Any = None,
    channels: Any = None,
    axes: Any = None,
    variable: str | None = None,
) -> Source:
    """The channel model or the stored channels behind a row with these settings."""
    label = settings["channel_model"]
    record = trials.attrs.get("sources", {}).get(label)
    if label.startswith("file[data="):
        spec = ProblemSpec.from_settings(settings)
        return _find_file(label, record or {}, spec, channels, axes=axes, variable=variable)
    return _find_model(label, record, channel_model, trials.attrs.get("python", ""))


def prepared(trials: pd.DataFrame, instances: Instances) -> Instances:
    """The instances as the study of these rows hands them to its solvers."""
    name = trials.attrs.get("study")
    study = find_study(name, "own_study" in trials.attrs) if name else study_of(trials)
    if name and not study:
        warn(
            f"Your study {name} is not imported, so this problem is as drawn, before any `prepare`."
        )
    return study.prepare(instances) if study and study.prepare else instances


def settings_of_row(trials: pd.DataFrame, index: Hashable) -> dict[str, Any]:
    """The row's columns, with the run's constants and the defaults of settings that it lacks."""
    if not isinstance(trials, pd.DataFrame) or "trial" not in trials:
        raise InputError("instance needs a table of trials, and the index of one of its rows.")
    if not isinstance(index, Hashable) or index not in trials.index:
        raise InputError(f"The table has no row {index!r}: pass a label from its index.")
    found = trials.loc[[index]]
    if len(found) > 1:
        raise InputError(f"{len(found)} rows have the index {index}: call reset_index(drop=True).")
    of_the_run = [name for name in trials.attrs.get("keys", ()) if name in instance_settings()]
    needed = dict.fromkeys(["seed", "channel_model", *of_the_run])
    lacking = [name for name in needed if name not in trials]
    if lacking:
        raise InputError(f"The table lacks its columns {' and '.join(lacking)}: use studies.load.")
    if of_the_run:  # a measure's column may have the name of a setting that the run did not use
        unused = [name for name in instance_settings() if name not in of_the_run]
        found = found.drop(columns=unused, errors="ignore")
    (row,) = found.to_dict("records")
    filled_columns = found.dropna(axis="columns").columns  # a joined table has empty ones
    settings = {**trials.attrs.get("settings", {}), **row, **defaults_for(filled_columns)}
    modulation = settings["modulation"]
    require_points_of_run(modulation, trials.attrs.get("constellations", {}).get(modulation))
    return settings


def remember_sources(sources: Mapping[str, Source]) -> None:
    """Keep a sweep's models or its array, so that `instance` finds them."""
    for label, source in sources.items():
        if isinstance(source, ChannelModel):
            _RECENT_MODELS[label, source.record().get("code")] = source
        elif not source.reading:
            _RECENT_ARRAY[:] = [source]
    while len(_RECENT_MODELS) > _MOST_MODELS:
        del _RECENT_MODELS[next(iter(_RECENT_MODELS))]


def remember_criteria(criteria: Criteria) -> None:
    """Keep a sweep's criteria, so that `instance` finds them."""
    _RECENT_CRITERIA.update(criteria)


def _find_criterion(label: Any, attrs: Mapping[Any, Any], given: Any) -> Criterion:
    """The row's criterion. A user's function is refused if its code is not that of the run."""
    if not isinstance(label, str) or ("keys" in attrs and "criteria" not in attrs):
        return "mse"
    if label in CRITERIA:
        return label
    function = given or _RECENT_CRITERIA.get(label) or imported_function(label)
    state = "is not at hand"
    if callable(function):
        code = attrs.get("criteria", {}).get(label)  # a joined table has lost it
        stored = Fingerprint.read(code or code_of(function), attrs.get("python", ""))
        if stored.matches(Fingerprint.read(code_of(function))) is not False:
            return check_criterion(function)
        state = "differs from that run's"
    raise InputError(f"The criterion {label} {state}: pass the run's function as criterion=.")


def _find_file(
    label: str,
    record: Mapping[str, Any],
    spec: ProblemSpec,
    given: Any,
    *,
    axes: Any,
    variable: str | None,
) -> ChannelFile:
    """The run's channels. `record` is what its manifest keeps of a file."""
    normalize = parse(label)[1]["normalize"]
    ofdm = {"wideband": spec.kind == "ofdm", "frequencies": record.get("frequencies")}
    if "delays" in record:
        ofdm["delays"] = record["delays"]
    if given is not None:
        if isinstance(given, str | os.PathLike) and axes is None and variable is None:
            axes = record.get("axes")
            variable = record.get("variable")
        found = [read_channel_file(given, axes, variable, normalize, **ofdm)]
    elif record and os.path.exists(record["path"]):  # noqa: PTH110
        path = record["path"]
        found = [read_channel_file(path, record["axes"], record["variable"], normalize, **ofdm)]
    else:
        found = _RECENT_ARRAY
    if not found or found[0].label != label:
        raise InputError(
            f"The channels of that run, from {record.get('path', 'an array')}, are not at hand or "
            "have changed: put them back, or pass the same as channels=."
        )
    return found[0]


def _find_model(
    label: str, record: Mapping[str, Any] | None, given: Any, python: str
) -> ChannelModel:
    """The run's channel model. A user's function is taken only if its code is that of the run."""
    candidates: list[ChannelModel] = []
    if given is not None:
        models = channel_models(given)
        candidates = [models.get(label) or next(iter(models.values()))]
        if record is None:
            return candidates[0]
    elif record:
        candidates = [model for key, model in reversed(_RECENT_MODELS.items()) if key[0] == label]
        module = sys.modules.get(record["module"])
        for function in (getattr(module, record["name"], None), imported_function(record["name"])):
            if callable(function):
                candidates.append(ChannelModel(label, function, parse(label)[1]))
    else:
        with suppress(InputError):
            (model,) = channel_models(label).values()
            return model
    stored = Fingerprint.read((record or {}).get("code", ""), python)
    verdicts = [stored.matches(Fingerprint.read(m.record().get("code", ""))) for m in candidates]
    if True in verdicts:
        return candidates[verdicts.index(True)]
    if None in verdicts:
        warn(
            f"That run's digest of the channel model {label} cannot be compared here, so an edit "
            "would go unseen. To check and renew it, run the study again with its folder."
        )
        return candidates[verdicts.index(None)]
    state = "differs from that run's" if candidates else "is not at hand"
    raise InputError(
        f"The channel model {label} {state}: pass the run's function as channel_model=."
    )
