"""The keywords of a sweep that are no settings: its seed, channels, workers and folder."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from .._base.checks import count, flag, suggest
from .._base.errors import InputError, warn
from .._solvers.options import labels
from .progress import say
from .settings import SETTINGS, Words
from .user_code.imports import imported_function

_OTHER_NAMES = {"snr": "snr_db", "solver": "solvers", "model": "channel_model", "metric": "measure"}


class Common(TypedDict, total=False):
    """The keywords that `sweep` and every study's `run` take as ``**common``.

    A `run` passes them on to `sweep`. So it also takes each of `sweep`'s settings that it does
    not name itself, such as `phase_bits` or `length`.

    Attributes
    ----------
    seed : int, default 0
        With the trial's number, it fixes every random draw.
    measure : callable, optional
        ``f(problem, solution)``, which returns a dict of numbers for the row. See also `batched`.
    channel_model : str, callable, list or dict, default "rayleigh"
        "rayleigh", "rician[k_factor=3]", "correlated[correlation=0.7]", "los", your own
        ``f(rng, users, antennas)``, a list of these, or a dict of functions by label.
    channels : path or array, optional
        Stored channels, in place of a model.
    axes, variable, delays : optional
        How to read `channels`, as in `relaxlab.load_channels`.
    normalize : {"realization", "user", "none"}, default "realization"
        How `channels` are scaled.
    jobs : int, optional
        The number of worker processes. By default there is one for each core.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client.
    out : path, optional
        A folder for the results. Only the rows that it lacks are solved.
    on_disk : bool, default False
        Leave the rows in `out`, and return a `StoredRun` for them.
    overwrite : bool, default False
        Replace the run that `out` holds.
    redo : str or list of str, optional
        The solvers whose rows in `out` are solved again.
    retry_failed : bool, default False
        Solve again the rows that `out` holds as failed.
    quiet : bool, default False
        Show no notes and no progress.

    Examples
    --------
    >>> from typing import Unpack
    >>> from relaxlab import studies
    >>> def run(*, trials=2, **common: Unpack[studies.Common]):
    ...     return studies.sweep(snr_db=10, trials=trials, **common)
    >>> run(seed=7, jobs=1, quiet=True)["seed"].tolist()
    [7, 7]
    """

    seed: int
    measure: Callable[..., Any] | str | None
    channel_model: Any
    channels: Any
    axes: Words | None
    variable: str | None
    delays: Any
    normalize: str | None
    jobs: int | None
    scheduler: Any
    out: str | os.PathLike[str] | None
    on_disk: bool
    overwrite: bool
    redo: Words | None
    retry_failed: bool
    quiet: bool


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Where and how a sweep runs, none of which changes a row. `Common` explains each."""

    jobs: int | None
    scheduler: Any
    out: str | None
    on_disk: bool
    overwrite: bool
    redo: list[str]
    retry_failed: bool
    quiet: bool

    def say(self, note: str) -> None:
        if not self.quiet:
            say(note)

    def warn_of_unused(self) -> None:
        if self.out is None:
            for name in ("overwrite", "retry_failed"):
                if getattr(self, name):
                    warn(f"{name} has no effect without a results folder: pass out too.")
        if self.scheduler is not None and self.jobs not in (None, 1):
            warn("jobs has no effect with a scheduler, whose cluster has its own workers.")


def run_options(common: Mapping[str, Any]) -> RunOptions:
    """Check the options among a sweep's keywords, and refuse any keyword that is unknown."""
    known = list(dict.fromkeys([*SETTINGS, "trials", "solvers", *Common.__annotations__]))
    for name in common:
        if name not in known:
            cure = suggest(_OTHER_NAMES.get(name.lower(), name), known)
            raise InputError(f"This study has no setting {name!r}: {cure}")
    out = common.get("out")
    if out == "":
        raise InputError("out is empty: name a folder for the results.")
    for name in ("on_disk", "redo"):
        if out is None and common.get(name):
            raise InputError(f"{name} needs a results folder: pass out too.")
    jobs = common.get("jobs")
    switches = ("on_disk", "overwrite", "retry_failed", "quiet")
    return RunOptions(
        jobs=None if jobs is None or jobs == -1 else count("jobs", jobs),
        scheduler=common.get("scheduler"),
        out=None if out is None else os.fspath(out),
        redo=labels(common["redo"]) if common.get("redo") else [],
        **{name: flag(name, common.get(name, False)) for name in switches},
    )


def chosen_measure(given: Any) -> Callable[..., Any] | None:
    """The user's measure, which the command line gives by its name."""
    measure = imported_function(given) if isinstance(given, str) else given
    if given is not None and not callable(measure):
        raise InputError(
            f"measure is {given!r}: pass a function f(problem, solution) that returns a dict of "
            "numbers, or on the command line name one from --import FILE.py."
        )
    return measure
