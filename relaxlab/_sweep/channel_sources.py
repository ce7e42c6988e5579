"""Where a sweep's channels come from: a model that draws them, or a file that holds them."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array, numbers, plain_array, suggest
from .._base.errors import InputError, warn
from .._files.channels import ChannelSet, draw_users, normalize_channels, read_channels
from .._files.sampling import check_normalization
from .._files.wideband import rows_on_bins
from .._link.channels import CHANNEL_MODELS, rayleigh
from .._problems.spec import ProblemSpec
from .._solvers import options as label_options
from .._store.files import as_path
from .._store.manifest import file_label
from .draws import Draw, Stream
from .user_code.fingerprint import fingerprint
from .user_code.imports import imported_function, label_of, name_of

_NORMALIZED = {
    "realization": "normalised so that mean |H|² = 1 in each realization",
    "user": "normalised so that mean |H|² = 1 for each user",
    "none": "not normalised, so the SNR is P/ε² at the file's own scale",
}


class Channels(NamedTuple):
    """A channel for each trial, and a message for each position at which there is none."""

    H: Array
    failures: Mapping[int, str] = {}


@dataclass(frozen=True)
class ChannelModel:
    """A model, whose `function(rng, users, antennas, **options)` draws one trial's channel.

    For OFDM it draws each of L taps, at 1/L of the power. A function with a parameter `taps` is
    given L instead, and returns all the taps itself.
    """

    label: str
    function: Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def builtin(self) -> bool:
        return self.function in CHANNEL_MODELS.values()

    @property
    def own_taps(self) -> Any:
        """The number of taps that its label or `functools.partial` sets, or None."""
        function = self.function
        keywords = function.keywords if isinstance(function, functools.partial) else {}
        return self.options.get("taps", keywords.get("taps"))

    @property
    def default_taps(self) -> Any:
        """The default of its parameter `taps`, or None."""
        parameter = inspect.signature(self.function).parameters.get("taps")
        if parameter is None or parameter.default is parameter.empty:
            return None
        return parameter.default

    def record(self) -> dict[str, Any]:
        """What the manifest keeps of it, to notice an edit and to find the function again."""
        if self.builtin:
            return {}
        function = self.function
        without_options = function.func if isinstance(function, functools.partial) else function
        return {
            "code": fingerprint(function),
            "function_code": fingerprint(without_options),
            "module": getattr(function, "__module__", ""),
            "name": name_of(function),
        }

    def channels(self, draw: Draw, spec: ProblemSpec) -> Channels:
        if self.function is rayleigh:  # the same numbers, with no call for each trial
            H = draw.complex_normal(Stream.CHANNEL, *spec.channel_shape)
            return Channels(H / spec.taps**0.5 if spec.taps else H)
        H = np.ones((len(draw), *spec.channel_shape), complex)
        failures = {}
        for k, rng in enumerate(draw.generators(Stream.CHANNEL)):
            try:
                H[k] = self._draw_one(rng, spec)
            except (Exception, SystemExit) as error:
                failures[k] = f"The channel model {self.label}: {type(error).__name__}: {error}"
        return Channels(H, failures)

    def _draw_one(self, rng: np.random.Generator, spec: ProblemSpec) -> Array:
        size = (spec.users, spec.antennas)
        taps = spec.taps
        draw = functools.partial(self.function, rng, *size, **self.options)
        if not taps:
            return _checked(draw(), size)
        if self.own_taps is not None or "taps" in inspect.signature(self.function).parameters:
            return _checked(draw(taps=taps), spec.channel_shape)
        return np.array([_checked(draw(), size) for _ in range(taps)]) / taps**0.5


def _checked(returned: Any, shape: tuple[int, ...]) -> Array:
    H = numbers("its result", returned)
    if H.shape != shape:
        if len(shape) > 2:
            axes = "(taps, users, antennas)"
            cure = "return a matrix for each tap"
        else:
            axes = "(users, antennas)"
            cure = "return H.T" if H.shape == shape[::-1] else "return one matrix"
        raise InputError(f"H has shape {H.shape}, not {axes} = {shape}: {cure}.")
    if not 1e-30 < abs(H).max() < 1e30:
        raise InputError("H is all zeros, or has an entry that is NaN, infinite or beyond 1e±30.")
    return H


def channel_models(given: Any) -> dict[str, ChannelModel]:
    """The models by label. `given` has labels or functions, or maps labels to functions."""
    if isinstance(given, Mapping):
        models = [
            ChannelModel(str(label), _callable(function)) for label, function in given.items()
        ]
    elif isinstance(given, str):
        models = list(map(_model, label_options.split(given)))
    elif isinstance(given, np.ndarray):
        raise InputError("channel_model takes labels or functions: pass an array as channels=.")
    else:
        models = list(map(_model, given if isinstance(given, Iterable) else [given]))
    if not models:
        raise InputError("channel_model is empty: name a model, such as 'rayleigh'.")
    by_label: dict[str, ChannelModel] = {}
    for model in models:
        if not model.builtin and model.label.partition("[")[0] in CHANNEL_MODELS:
            model = ChannelModel(f"own {model.label}", model.function, model.options)
        if by_label.setdefault(model.label, model) != model:
            raise InputError(
                f"Two channel models are called {model.label}: name them, as in "
                "channel_model={'near': f, 'far': g}."
            )
    return by_label


def is_builtin_model(label: str) -> bool:
    try:
        return all(model.builtin for model in channel_models(label).values())
    except InputError:
        return False


def _callable(function: Any) -> Callable[..., Any]:
    if not callable(function):
        raise InputError(f"{function!r} is no channel model: pass f(rng, users, antennas).")
    return function  # type: ignore[no-any-return]


def _model(given: Any) -> ChannelModel:
    if not isinstance(given, str):
        return ChannelModel(label_of(_callable(given)), given)
    name, options = label_options.parse(given)
    function = imported_function(name)
    if function is None:
        name = name.lower()
        function = CHANNEL_MODELS.get(name)
    if function is None:
        raise InputError(
            f"Unknown channel model {name!r}: {suggest(name, CHANNEL_MODELS)} Pass your own as a "
            "function, or with --import FILE.py."
        )
    known = list(inspect.signature(function).parameters)[3:]
    for option in options:
        if option not in known and not inspect.getfullargspec(function).varkw:
            cure = suggest(option, known) if known else "it takes none."
            raise InputError(f"{name} has no option {option!r}: {cure}")
        if function in CHANNEL_MODELS.values():
            check = function.__annotations__[option].__metadata__[0]
            options[option] = check(option, options[option])
    return ChannelModel(name + given.strip()[len(name) :], function, options)


@dataclass(frozen=True)
class ChannelFile:
    """The channels of a file or an array.

    Trials cycle through its realizations in a seeded order, and each draws its own users.
    """

    stored: ChannelSet
    normalize: str
    reading: Mapping[str, Any]  # the arguments of `read_channels`, if it read a file
    _orders: dict[tuple[int, int], Array] = field(default_factory=dict, compare=False)

    @property
    def label(self) -> str:
        return file_label(self.stored.digest, self.normalize)

    def record(self) -> dict[str, Any]:
        return dict(self.reading)

    def order(self, seed: int, users: int) -> Array:
        """The realizations that have enough users, in the order in which trials take them."""
        if (seed, users) not in self._orders:
            H = self.stored.H
            live = H.any(axis=2 if H.ndim == 3 else (1, 3)).sum(axis=1)
            if live.max() < users:
                raise InputError(
                    f"{self.stored.name} has at most {live.max()} users that are not all zero, "
                    f"not {users}: ask for fewer users, or check the axes."
                )
            usable = np.flatnonzero(live >= users)
            self._orders[seed, users] = np.random.default_rng(seed).permutation(usable)
        return self._orders[seed, users]

    def rows(self, spec: ProblemSpec) -> Array | slice:
        """What a problem takes of one realization: all, or the subcarriers of its band."""
        if self.stored.kind != "subcarriers":
            return slice(None)
        stored = self.stored
        return rows_on_bins(stored.H.shape[1], spec.band, spec.samples, stored.live_rows)

    def channels(self, draw: Draw, spec: ProblemSpec) -> Channels:
        order = self.order(draw.seed, spec.users)
        rows = self.rows(spec)
        pairs = zip(order[draw.trials % len(order)], draw.generators(Stream.CHANNEL), strict=True)
        H = np.array([draw_users(self.stored.H[k][rows], spec.users, rng) for k, rng in pairs])
        H = normalize_channels(H, self.normalize, self.stored.kind)
        return Channels(np.ascontiguousarray(H))

    def describe(self, seed: int, users: int, trials: int) -> str:
        """A note on how a run uses the file."""
        realizations, *_, held, _ = self.stored.H.shape
        usable = len(self.order(seed, users))
        taken = "all users" if users == held else f"{users} of the {held} users at random"
        notes = [
            self.stored.description,
            f"Each trial takes {taken}, {_NORMALIZED[self.normalize]}.",
        ]
        skipped = realizations - usable
        if skipped:
            notes.append(
                f"{skipped} realizations are left out: too few of their users are not zero."
            )
        if trials > usable:
            notes.append(
                "Realizations are used more than once, so intervals hold for this file only."
            )
        return "\n".join(notes)


def read_channel_file(
    source: Any, axes: Any, variable: str | None, normalize: str | None, **ofdm: Any
) -> ChannelFile:
    """`ofdm` holds `wideband`, `frequencies` and `delays`, as in `load_channels`."""
    mode = check_normalization(normalize)
    stored = read_channels(source, axes, variable, **ofdm)
    if not isinstance(source, str | os.PathLike):
        return ChannelFile(stored, mode, {})
    names = axes if axes is None or isinstance(axes, str) else list(axes)
    reading = {"path": str(as_path(source).absolute()), "axes": names, "variable": variable}
    if "delays" in ofdm:
        ofdm["delays"] = _delays_as_json(ofdm["delays"])
    return ChannelFile(stored, mode, reading | ofdm)


def _delays_as_json(delays: Any) -> Any:
    """The delays as a manifest holds them: a variable's name, a file's full path, or a list."""
    if not isinstance(delays, str | os.PathLike):
        return plain_array(delays).tolist()
    path = as_path(delays)
    return str(path.absolute()) if path.is_file() else os.fspath(delays)


@dataclass(frozen=True)
class PreloadedChannels:
    """A file's channels for the trials from `first` on, so that a worker needs no file."""

    first: int
    H: Mapping[tuple[Any, ...], Array]  # by a spec's `channel_key`

    def channels(self, draw: Draw, spec: ProblemSpec) -> Channels:
        return Channels(self.H[spec.channel_key][draw.trials - self.first])


Source = ChannelModel | ChannelFile


def channel_sources(given: Mapping[str, Any], ofdm: Mapping[str, Any]) -> Mapping[str, Source]:
    """The models or the file that a sweep's keywords name, by label.

    `ofdm` has the keywords of `load_channels` with which a file is read for OFDM.
    """
    channels = given.get("channels")
    model = given.get("channel_model")
    if channels is None:
        _check_no_file_keywords(given)
        return channel_models("rayleigh" if model is None else model)
    if model is not None:
        raise InputError("channels and channel_model both say where H comes from: pass one.")
    if callable(channels):
        raise InputError("channels takes a file or an array: pass a function as channel_model.")
    if given.get("delays") is not None:
        if "frequencies" not in ofdm:
            raise InputError("delays turns a file's paths into OFDM: pass subcarrier_spacing too.")
        ofdm = {**ofdm, "delays": given["delays"]}
    normalize = given.get("normalize", "realization")
    file = read_channel_file(channels, given.get("axes"), given.get("variable"), normalize, **ofdm)
    return {file.label: file}


def _check_no_file_keywords(given: Mapping[str, Any]) -> None:
    for name in ("axes", "variable", "delays"):
        if given.get(name) is not None:
            raise InputError(f"{name} describes a channel file: pass channels too.")
    mode = check_normalization(given.get("normalize", "none"))
    if mode == "none":
        return
    if mode == "user" or given.get("channel_model") is not None:
        raise InputError("normalize applies to a channel file: pass channels too.")
    warn(
        "normalize has no effect, as it applies to a channel file. Rayleigh channels have a mean "
        "|H|² of 1 over all trials, not in each."
    )
