"""A sweep's settings, checked before anything runs."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict, TypeVar

import numpy as np

from .._base.checks import count, flag, number, one_of, suggest, whole
from .._base.errors import CompilerDisabledError, InputError, warn
from .._files.sampling import check_normalization
from .._link.dac import BITS
from .._link.modulation import modulation_name
from .._problems.inputs import check_snr
from .._problems.spec import ProblemSpec
from .._solvers.configured import configure
from .._solvers.options import labels
from .._solvers.registry import solvers
from .._store.columns import ALWAYS, COMMON, POINT
from .imports import imported_function
from .notes import say
from .rows import Cell
from .sources import RAYLEIGH, Source, channel_models, read_pool
from .study import Study

Value = TypeVar("Value")
Counts = int | Sequence[int] | None
Numbers = float | Sequence[float]
Words = str | Sequence[str]
Size = tuple[int, int]  # antennas, users

_OTHER_NAMES = {"snr": "snr_db", "solver": "solvers", "model": "channel_model", "metric": "measure"}


class Common(TypedDict, total=False):
    """The keywords that `sweep` and every study's `run` take. `sweep` explains them."""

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


@dataclass(frozen=True)
class Execution:
    """Where and how a sweep runs, none of which changes a row."""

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


def execution(common: Common) -> Execution:
    for name in common.keys() - Common.__optional_keys__:
        known = ["antennas", "users", "modulation", "snr_db", "trials", "solvers", "bits"]
        cure = suggest(_OTHER_NAMES.get(name.lower(), name), [*known, *Common.__annotations__])
        raise InputError(f"This study has no setting {name!r}: {cure}")
    jobs, out, redo = common.get("jobs"), common.get("out"), common.get("redo")
    if out == "":
        raise InputError("out is empty: name a folder for the results.")
    for name in ("on_disk", "redo"):
        if out is None and common.get(name):
            raise InputError(f"{name} needs a results folder: pass out too.")
    switches = ("on_disk", "overwrite", "retry_failed", "quiet")
    return Execution(
        jobs=None if jobs is None or jobs == -1 else count("jobs", jobs),
        scheduler=common.get("scheduler"),
        out=None if out is None else os.fspath(out),
        redo=labels(redo) if redo else [],
        **{name: flag(name, common.get(name, False)) for name in switches},
    )


def warn_of_unused(how: Execution) -> None:
    if how.out is None:
        for name in ("overwrite", "retry_failed"):
            if getattr(how, name):
                warn(f"{name} has no effect without a results folder: pass out too.")
    if how.scheduler is not None and how.jobs not in (None, 1):
        warn("jobs has no effect with a scheduler, whose cluster has its own workers.")


def listed(
    name: str, values: Any, check: Callable[[str, Any], Any] | Sequence[Any] = number
) -> list[Any]:
    """One value or several, in order and without repeats.

    `check(name, value)` returns a value or raises. It may also be a list of the values allowed.
    """
    if not callable(check):
        return listed(name, values, lambda name, value: one_of(name, value, check))
    return list(dict.fromkeys(_each(name, values, check)))


def _each(name: str, values: Any, check: Callable[[str, Any], Value]) -> list[Value]:
    if isinstance(values, str):
        values = [word.strip() for word in values.split(",")]
    elif hasattr(values, "shape") and hasattr(values, "tolist"):
        values = np.ravel(values.tolist()).tolist()
    checked = [check(name, v) for v in (values if isinstance(values, Iterable) else [values])]
    if not checked:
        raise InputError(f"{name} is empty: give at least one value.")
    return checked


def snr_values(snr_db: Numbers) -> list[float]:
    return list(check_snr(listed("snr_db", snr_db)).tolist())


def chosen_measure(common: Common) -> Callable[..., Any] | None:
    given = common.get("measure")
    measure = imported_function(given) if isinstance(given, str) else given
    if given is not None and not callable(measure):
        raise InputError(
            f"measure is {given!r}: pass a function f(problem, solution) that returns a dict of "
            "numbers, or on the command line name one from --import FILE.py."
        )
    return measure


def sources_and_sizes(
    antennas: Counts, users: Counts, default: Sequence[Size], common: Common, **wide: Any
) -> tuple[Mapping[str, Source], list[Size]]:
    """`wide` says how a file is read for OFDM."""
    normalize, model = common.get("normalize", "realization"), common.get("channel_model")
    if common.get("channels") is None:
        for name in ("axes", "variable", "delays"):
            if common.get(name) is not None:
                raise InputError(f"{name} describes a channel file: pass channels too.")
        mode = check_normalization(normalize)
        if mode == "user" or (model is not None and "normalize" in common and mode != "none"):
            raise InputError("normalize applies to a channel file: pass channels too.")
        if "normalize" in common and mode != "none":
            warn(
                "normalize has no effect, as it applies to a channel file. Rayleigh channels have "
                "a mean |H|² of 1 over all trials, not in each."
            )
        return channel_models(RAYLEIGH if model is None else model), _sizes(
            antennas, users, default
        )
    if model is not None:
        raise InputError("channels and channel_model both say where H comes from: pass one.")
    if callable(common["channels"]):
        raise InputError("channels takes a file or an array: pass a function as channel_model.")
    reading = common["channels"], common.get("axes"), common.get("variable"), normalize
    if common.get("delays") is not None:
        if "frequencies" not in wide:
            raise InputError("delays turns a file's paths into OFDM: pass subcarrier_spacing too.")
        wide["delays"] = common["delays"]
    pool = read_pool(*reading, **wide)
    stored, (*_, held_users, held_antennas) = pool.stored, pool.stored.H.shape
    sizes = _sizes(antennas, users, [(held_antennas, held_users)])
    if any(size[0] != held_antennas for size in sizes):
        raise InputError(
            f"{stored.name} has {held_antennas} antennas: leave out antennas, or check the axes."
        )
    for _, wanted in sizes:
        pool.order(whole("seed", common.get("seed", 0)), wanted)
    return {pool.label: pool}, sizes


def _sizes(antennas: Counts, users: Counts, default: Sequence[Size]) -> list[Size]:
    if antennas is None and users is None:
        return list(default)
    one_user_count = len({size[1] for size in default}) == 1
    usual_antennas = [size[0] for size in default] if one_user_count else default[0][0]
    return paired(
        antennas=usual_antennas if antennas is None else antennas,
        users=default[0][1] if users is None else users,
    )


def paired(**two: Any) -> list[tuple[int, int]]:
    """Pairs from two lists of counts. One value goes with every value of the other."""
    (first, a), (second, b) = ((name, _each(name, values, count)) for name, values in two.items())
    if len(a) != len(b) and 1 not in (len(a), len(b)):
        raise InputError(
            f"There are {len(a)} values of {first} and {len(b)} of {second}: give them in pairs, "
            "or one value for either."
        )
    length = max(len(a), len(b))
    return list(dict.fromkeys((a[k % len(a)], b[k % len(b)]) for k in range(length)))


def points(
    sizes: Sequence[Size],
    sources: Iterable[str],
    modulation: Words,
    bits: Counts,
    snr_db: Numbers,
    vary: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    systems: Sequence[Cell] = ({},),
) -> list[Cell]:
    """Every combination of the settings but the solver. `systems` has the optional ones."""
    names = listed("modulation", modulation, lambda _, name: modulation_name(name))
    resolutions = listed("number of bits", bits, BITS)
    link = sizes, sources, names, resolutions, snr_values(snr_db)
    return [
        {**dict(zip(ALWAYS, (*size, *rest), strict=True)), **system, **own}
        for size, *rest, system, own in itertools.product(*link, systems, _varied(vary))
    ]


def _varied(vary: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    def plain(name: str, value: Any) -> Any:
        # One type for all numbers, so that 1 and 1.0 are one point in a folder that grows.
        return value if isinstance(value, str) else number(name, value)

    if isinstance(vary, Mapping):
        values = itertools.product(*(listed(name, each, plain) for name, each in vary.items()))
        vary = [dict(zip(vary, each, strict=True)) for each in values]
    cases = [{name: plain(name, value) for name, value in case.items()} for case in vary]
    if len({tuple((name, type(value)) for name, value in case.items()) for case in cases}) != 1:
        raise InputError(
            "vary must give the same names in every case, and a setting's values must be all text "
            "or all numbers. To mix them in a solver's option, write a label for each."
        )
    for name in cases[0].keys() & {*POINT, *COMMON, "solver", "trial", "seed", "message"}:
        raise InputError(f"vary cannot set {name}, which is a name in use: choose another.")
    return list({tuple(case.values()): case for case in cases}.values())


def chosen_solvers(
    given: Words | None, study: Study, cells: Sequence[Cell], how: Execution
) -> list[str]:
    """The user's list as it is, or those of the study's list that can do every case."""
    if given is not None:
        return labels(given)
    sizes = list(dict.fromkeys((cell["antennas"], cell["users"]) for cell in cells))
    bits = max(cell["bits"] for cell in cells)
    able, refusals = [], {}
    for label in study.solvers(sizes, bits) if callable(study.solvers) else study.solvers:
        try:
            require(label, cells)
            able.append(label)
        except CompilerDisabledError:
            raise  # the cause is the machine's set-up, not the case
        except InputError as error:
            refusals[label] = error
    if not able:
        raise next(iter(refusals.values()))
    if refusals:
        how.say(f"Left out, as they cannot do this case: {', '.join(refusals)}.")
    return able


def require(label: str, cells: Iterable[Cell], traced: bool = False) -> None:
    """Raise if the solver cannot do one of these cells."""
    solver = configure(label)
    if traced and solver.solver.builtin and "trace" not in solver.solver.info.options:
        able = ", ".join(name for name, info in solvers().items() if "trace" in info.options)
        raise InputError(f"{label} has no iterations to trace: use one of {able}, or your own.")
    for shape in dict.fromkeys(map(ProblemSpec.from_settings, cells)):
        solver.require(shape.checked())
