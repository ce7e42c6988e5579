"""From the keywords that a sweep was given to its channels, its points and its solvers.

Everything is checked here, before anything runs. `given` holds the keywords by name. A setting
that is missing from it, or is None, was not given.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base.checks import count, number, whole
from .._base.errors import CompilerDisabledError, InputError, warn
from .._link.bands import occupied_bins
from .._problems.inputs import check_size
from .._problems.spec import ProblemSpec, format_bins
from .._solvers.configured import configure
from .._solvers.registry import solvers
from .._store.columns import COMMON
from .channel_sources import ChannelFile, ChannelModel, Source, channel_sources
from .criteria import Criteria, criterion_of
from .options import RunOptions
from .settings import SETTINGS, Case, check_each, listed, reserved_columns, setting_columns
from .study import Study

Size = tuple[int, int]  # antennas, users
Vary = Mapping[str, Any] | Sequence[Mapping[str, Any]]
Given = Mapping[str, Any]
Choices = list[dict[str, Any]]  # alternatives, each with the values of one setting or several

_MOST_BANDS = 12  # a longer list of counts is surely a list of bins


def sources_and_sizes(
    given: Given, default_sizes: Sequence[Size]
) -> tuple[Mapping[str, Source], list[Size]]:
    """The channel models or the channel file, by label, and the sizes to draw from them."""
    sources = channel_sources(given, _ofdm_reading(given))
    file = next(iter(sources.values()))
    if not isinstance(file, ChannelFile):
        return sources, _sizes(given, default_sizes)
    *_, users, antennas = file.stored.H.shape
    sizes = _sizes(given, [(antennas, users)])
    if any(size[0] != antennas for size in sizes):
        raise InputError(
            f"{file.stored.name} has {antennas} antennas: leave out antennas, or check the axes."
        )
    for _, wanted in sizes:  # a file with too few users is refused now
        file.order(whole("seed", given.get("seed", 0)), wanted)
    return sources, sizes


def list_points(
    given: Given,
    sizes: Sequence[Size],
    sources: Mapping[str, Source],
    criteria: Criteria,
    vary: Vary,
) -> list[Case]:
    """Every combination of the settings and of the study's `vary`, without a solver."""
    kind = _kind(given)
    # These settings are not just lists of values. Each group stands at its first setting's place.
    groups: dict[str, Choices] = {
        "antennas": [{"antennas": antennas, "users": users} for antennas, users in sizes],
        "channel_model": [{"channel_model": label} for label in sources],
    }
    if criteria:
        groups["criterion"] = [{"criterion": label} for label in criteria]
    if kind == "ofdm":
        groups["dft_size"] = bands = _bands(given)
        file = next(iter(sources.values()))
        if isinstance(file, ChannelFile):
            groups["taps"] = [{"taps": _taps_of_file(file, bands, given)}]
    grouped = {name for choices in groups.values() for name in choices[0]}

    axes = []
    for name in setting_columns():
        setting = SETTINGS[name]
        is_always_set = setting.column == "always" and setting.kind in (None, kind)
        if name in groups:
            axes.append(groups[name])
        elif name not in grouped and (is_always_set or given.get(name) is not None):
            axes.append([{name: value} for value in setting.values(given.get(name))])
    axes.append(_varied(vary, grouped))
    points: list[Case] = [
        {name: value for choice in choices for name, value in choice.items()}
        for choices in itertools.product(*axes)
    ]
    return _with_taps_of_models(points, sources, given) if kind == "ofdm" else points


def _kind(given: Given) -> str:
    """Whether the settings ask for "flat", "block" or "ofdm" problems."""
    causes: dict[str, str] = {}
    for name, setting in SETTINGS.items():
        if setting.kind and given.get(name) is not None:
            causes.setdefault(setting.kind, name)
    if len(causes) > 1:
        raise InputError(
            f"{causes['block']} makes blocks, and {causes['ofdm']} makes OFDM symbols: pass one."
        )
    return next(iter(causes), "flat")


def _sizes(given: Given, default: Sequence[Size]) -> list[Size]:
    if given.get("antennas") is None and given.get("users") is None:
        return list(default)
    antennas, users = zip(*default, strict=True)
    usual_antennas = antennas if len(set(users)) == 1 else antennas[0]
    return _pairs(given, antennas=usual_antennas, users=users[0])


def _pairs(given: Given, **defaults: Any) -> list[tuple[int, int]]:
    """Pair up the values of two settings. A single value goes with every value of the other."""
    lists = {}
    for name, default in defaults.items():
        values = default if given.get(name) is None else given[name]
        lists[name] = check_each(name, values, SETTINGS[name].check)
    (first, a), (second, b) = lists.items()
    if len(a) != len(b) and 1 not in (len(a), len(b)):
        raise InputError(
            f"There are {len(a)} values of {first} and {len(b)} of {second}: give them in pairs, "
            "or one value for either."
        )
    length = max(len(a), len(b))
    return list(dict.fromkeys((a[k % len(a)], b[k % len(b)]) for k in range(length)))


def _bands(given: Given) -> Choices:
    """Each DFT size with its number of subcarriers, and with its bins if those were given."""
    subcarriers = given.get("subcarriers")
    own_bins = given.get("bins")
    if own_bins is not None and (subcarriers is not None or np.ndim(own_bins) != 1):
        raise InputError("bins lists the occupied bins, in place of subcarriers: pass a list.")
    if subcarriers is not None and np.size(subcarriers) > _MOST_BANDS:
        raise InputError("In a study, subcarriers says how many: pass a list of bins as bins=.")
    pairs = _pairs(
        given, dft_size=SETTINGS["dft_size"].default, subcarriers=SETTINGS["subcarriers"].default
    )
    check_size(max(pairs)[0], 1, 0)
    bands: Choices = []
    for dft_size, occupied in pairs:
        bins = occupied_bins(occupied if own_bins is None else own_bins, dft_size)
        bands.append({"dft_size": dft_size, "subcarriers": len(bins)})
        if own_bins is not None:
            bands[-1]["bins"] = format_bins(bins)
    return bands


def _spec_of_band(band: Mapping[str, Any]) -> ProblemSpec:
    return ProblemSpec(antennas=1, users=1, **band)


def _ofdm_reading(given: Given) -> dict[str, Any]:
    """The keywords of `load_channels` with which a file is read for OFDM, if this is OFDM."""
    if _kind(given) != "ofdm":
        return {}
    specs = [_spec_of_band(band) for band in _bands(given)]
    if given.get("subcarrier_spacing") is None:
        return {"wideband": True}
    if given.get("channels") is None:
        raise InputError("subcarrier_spacing is for a file of paths: pass channels too.")
    setting = SETTINGS["subcarrier_spacing"]
    spacing = setting.check(setting.name, given[setting.name])
    edge = max(int(np.minimum(spec.band, spec.samples - spec.band).max()) for spec in specs)
    return {"wideband": True, "frequencies": (spacing * np.arange(-edge, edge + 1)).tolist()}


def _taps_of_file(file: ChannelFile, bands: Choices, given: Given) -> int:
    """The number of a file's taps, which is 0 if it holds subcarriers."""
    stored = file.stored
    taps = int(stored.H.shape[1]) if stored.kind == "taps" else 0
    if given.get("taps") is not None and SETTINGS["taps"].values(given["taps"]) != [taps]:
        raise InputError(
            f"{stored.name} has its own {stored.H.shape[1]} {stored.kind}: leave out taps."
        )
    for band in bands:  # a file that is too narrow is refused now
        file.rows(_spec_of_band(band))
    return taps


def _with_taps_of_models(
    points: Sequence[Case], sources: Mapping[str, Source], given: Given
) -> list[Case]:
    """The points, in which a model that sets its own `taps` has that number."""
    asked = given.get("taps")
    default = SETTINGS["taps"].default
    own_taps = {}
    for label, model in sources.items():
        if not isinstance(model, ChannelModel):
            continue
        if model.own_taps is not None:
            own_taps[label] = count("taps", model.own_taps)
            if asked is not None and SETTINGS["taps"].values(asked) != [own_taps[label]]:
                warn(f"The channel model {label} sets its taps, so taps has no effect on it.")
        elif asked is None and model.default_taps not in (None, default):
            warn(
                f"The channel model {label} is given the sweep's taps={default}, in place of its "
                f"own default: pass taps={model.default_taps} to the sweep to use that."
            )
    return _distinct(
        {**point, "taps": own_taps.get(point["channel_model"], point["taps"])} for point in points
    )


def _varied(vary: Vary, taken: Iterable[str]) -> Choices:
    """The combinations of a study's own settings."""
    if isinstance(vary, Mapping):
        lists = [listed(name, values, number_or_text) for name, values in vary.items()]
        vary = [dict(zip(vary, values, strict=True)) for values in itertools.product(*lists)]
    choices = [{name: number_or_text(name, value) for name, value in c.items()} for c in vary]
    forms = {tuple((name, type(value)) for name, value in choice.items()) for choice in choices}
    if len(forms) != 1:
        raise InputError(
            "vary must give the same names in every case, and a setting's values must be all text "
            "or all numbers. To mix them in a solver's option, write a label for each."
        )
    in_use = {*reserved_columns(), *taken, *COMMON, "solver", "trial", "seed", "message"}
    for name in choices[0]:
        if name in in_use:
            raise InputError(f"vary cannot set {name}, which is a name in use: choose another.")
    return _distinct(choices)


def number_or_text(name: str, value: Any) -> float | str:
    """A value in `vary`. All numbers become floats, so that 1 and 1.0 are one point."""
    return value if isinstance(value, str) else number(name, value)


def _distinct(choices: Iterable[dict[str, Any]]) -> list[Any]:
    return list({tuple(choice.values()): choice for choice in choices}.values())


def default_solvers(
    study: Study, points: Sequence[Case], criteria: Criteria, options: RunOptions
) -> list[str]:
    """Those of the study's solvers that can do every point."""
    sizes = list(dict.fromkeys((point["antennas"], point["users"]) for point in points))
    bits = max(point["bits"] for point in points)
    labels = study.solvers(sizes, bits) if callable(study.solvers) else study.solvers
    able = []
    refusals = {}
    for label in labels:
        try:
            check_solver(label, points, criteria)
            able.append(label)
        except CompilerDisabledError:
            raise  # the cause is the machine's set-up, not the case
        except InputError as error:
            refusals[label] = error
    if not able:
        raise next(iter(refusals.values()))
    if refusals:
        options.say(f"Left out, as they cannot do this case: {', '.join(refusals)}.")
    return able


def check_solver(
    label: str, points: Iterable[Case], criteria: Criteria, traced: bool = False
) -> None:
    """Raise if the solver cannot do one of these points, or has no trace where one is needed."""
    solver = configure(label)
    if traced and solver.solver.builtin and "trace" not in solver.solver.info.options:
        able = ", ".join(name for name, info in solvers().items() if "trace" in info.options)
        raise InputError(f"{label} has no iterations to trace: use one of {able}, or your own.")
    specs = (ProblemSpec.from_settings(point, criterion_of(point, criteria)) for point in points)
    for spec in dict.fromkeys(specs):
        solver.require(spec.checked())
