"""A study's settings, checked before anything runs."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict, TypeVar

import numpy as np

from relaxlab._base.checks import count, flag, number, one_of, suggest, whole
from relaxlab._base.errors import InputError
from relaxlab._files.channels import read_channels
from relaxlab._files.sampling import check_normalization
from relaxlab._link.dac import BITS
from relaxlab._link.modulation import modulation_name
from relaxlab._model.problem import check_snr
from relaxlab._running.options import labels
from relaxlab._running.registry import Case, configure
from relaxlab._sweep.draws import Pool

Value = TypeVar("Value")
Counts = int | Sequence[int] | None
Numbers = float | Sequence[float]
Words = str | Sequence[str]
Size = tuple[int, int]


class Common(TypedDict, total=False):
    """The keywords that every `run` takes. The package's docstring explains them."""

    seed: int
    channels: Any
    axes: Words | None
    variable: str | None
    normalize: str | None
    jobs: int | None
    scheduler: Any
    out: str | os.PathLike[str] | None
    overwrite: bool
    retry_failed: bool
    quiet: bool


@dataclass(frozen=True)
class Setup:
    """Where the instances come from, and where and how the study runs."""

    sizes: list[Size]  # antennas, users
    seed: int
    pool: Pool | None
    jobs: int | None
    scheduler: Any
    out: str | None
    overwrite: bool
    retry_failed: bool
    quiet: bool


def listed(name: str, values: Any, check: Callable[[str, Any], Value]) -> list[Value]:
    """One value or several, checked, in order and without repeats."""
    return list(dict.fromkeys(_each(name, values, check)))


def _each(name: str, values: Any, check: Callable[[str, Any], Value]) -> list[Value]:
    if isinstance(values, str):
        values = [word.strip() for word in values.split(",")]
    elif isinstance(values, np.ndarray):
        values = values.ravel().tolist()
    checked = [check(name, v) for v in (values if isinstance(values, Iterable) else [values])]
    if not checked:
        raise InputError(f"{name} is empty: give at least one value.")
    return checked


def snr_values(snr_db: Numbers) -> list[float]:
    return list(check_snr(listed("snr_db", snr_db, number)).tolist())


def link_axes(modulation: Words, snr_db: Numbers, bits: int) -> dict[str, list[Any]]:
    """The columns that every study has, each with the values that it takes."""
    return {
        "modulation": listed("modulation", modulation, lambda _, name: modulation_name(name)),
        "bits": [one_of("number of bits", bits, BITS)],
        "snr_db": snr_values(snr_db),
    }


def chosen_solvers(
    given: Words | None, default: Sequence[str], setup: Setup, link: Mapping[str, list[Any]]
) -> list[str]:
    """The user's list as it is, or those of the default list that can do every case."""
    if given is not None:
        return labels(given)
    able, refusals = [], {}
    for label in default:
        try:
            for size in setup.sizes:
                configure(label).require(Case(*size, link["bits"][0], link["modulation"][0]))
            able.append(label)
        except InputError as error:
            refusals[label] = error
    if not able:
        raise next(iter(refusals.values()))
    if refusals and not setup.quiet:
        print(f"Left out, as they cannot do this case: {', '.join(refusals)}.")
    return able


def set_up(antennas: Counts, users: Counts, default: Sequence[Size], common: Common) -> Setup:
    for name in common.keys() - Common.__optional_keys__:
        raise InputError(
            f"This study has no setting {name!r}: {suggest(name, Common.__annotations__)}"
        )
    seed, pool = whole("seed", common.get("seed", 0)), None
    if common.get("channels") is None:
        for name in ("axes", "variable"):
            if common.get(name) is not None:
                raise InputError(f"{name} describes a channel file: pass channels too.")
        if check_normalization(common.get("normalize", "realization")) == "user":
            raise InputError("normalize applies to a channel file: pass channels too.")
        sizes = _sizes(antennas, users, default)
    else:
        pool, size = _pool(antennas, users, seed, common)
        sizes = [size]
    jobs, out = common.get("jobs"), common.get("out")
    if out == "":
        raise InputError("out is empty: name a folder for the results.")
    return Setup(
        sizes,
        seed,
        pool,
        None if jobs in (None, -1) else count("jobs", jobs),
        common.get("scheduler"),
        None if out is None else os.fspath(out),
        flag("overwrite", common.get("overwrite", False)),
        flag("retry_failed", common.get("retry_failed", False)),
        flag("quiet", common.get("quiet", False)),
    )


def _sizes(antennas: Counts, users: Counts, default: Sequence[Size]) -> list[Size]:
    """Pairs from two lists. One value goes with every value of the other."""
    if antennas is None and users is None:
        return list(default)
    one_user_count = len({size[1] for size in default}) == 1
    usual_antennas = [size[0] for size in default] if one_user_count else default[0][0]
    R = _each("antennas", usual_antennas if antennas is None else antennas, count)
    U = _each("users", default[0][1] if users is None else users, count)
    if len(R) != len(U) and 1 not in (len(R), len(U)):
        raise InputError(
            f"There are {len(R)} values of antennas and {len(U)} of users: give them in pairs, "
            "or one value for either."
        )
    length = max(len(R), len(U))
    return list(dict.fromkeys((R[k % len(R)], U[k % len(U)]) for k in range(length)))


def _pool(antennas: Counts, users: Counts, seed: int, common: Common) -> tuple[Pool, Size]:
    normalize = check_normalization(common.get("normalize", "realization"))
    channels = read_channels(common["channels"], common.get("axes"), common.get("variable"))
    _, stored_users, stored_antennas = channels.H.shape
    size, *others = _sizes(antennas, users, [(stored_antennas, stored_users)])
    if others or size[0] != stored_antennas:
        raise InputError(
            f"{channels.name} has {stored_antennas} antennas, and a study of a file has one size: "
            "leave out antennas and give one number of users, or check the axes."
        )
    return Pool.of(channels, size[1], normalize, seed), size
