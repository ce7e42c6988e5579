"""Where a sweep's channels come from: a model that draws them, or a file that holds them."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array, numbers, plain_array, suggest
from .._base.errors import InputError
from .._files.channels import ChannelSet, draw_users, normalize_channels, read_channels
from .._files.sampling import check_normalization
from .._files.wideband import rows_on_bins
from .._link.channels import CHANNEL_MODELS, rayleigh
from .._problems.spec import ProblemSpec
from .._solvers import options as label_options
from .._store.files import as_path
from .._store.manifest import file_label
from .draws import Draw, Stream
from .fingerprint import fingerprint
from .imports import imported_function, name_of

RAYLEIGH = "rayleigh"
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
class Model:
    """`function(rng, users, antennas, **options)` draws one trial's channel.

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
        is_partial = isinstance(self.function, functools.partial)
        keywords = getattr(self.function, "keywords", {}) if is_partial else {}
        return self.options.get("taps", keywords.get("taps"))

    @property
    def default_taps(self) -> Any:
        """The default of its parameter `taps`, or None."""
        parameter = inspect.signature(self.function).parameters.get("taps")
        if parameter is None or parameter.default is parameter.empty:
            return None
        return parameter.default

    def record(self) -> dict[str, Any]:
        """What a run keeps, to notice an edit and to find the function again."""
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

    def channels(self, draw: Draw, shape: ProblemSpec) -> Channels:
        if self.function is rayleigh:  # the same numbers, with no call for each trial
            H = draw.complex_normal(Stream.CHANNEL, *shape.channel_shape)
            return Channels(H / shape.taps**0.5 if shape.taps else H)
        H, failures = np.ones((len(draw), *shape.channel_shape), complex), {}
        for k, rng in enumerate(draw.generators(Stream.CHANNEL)):
            try:
                H[k] = self._one(rng, shape)
            except (Exception, SystemExit) as error:
                failures[k] = f"The channel model {self.label}: {type(error).__name__}: {error}"
        return Channels(H, failures)

    def _one(self, rng: np.random.Generator, shape: ProblemSpec) -> Array:
        size, taps = (shape.users, shape.antennas), shape.taps
        draw = functools.partial(self.function, rng, *size, **self.options)
        if not taps:
            return _checked(draw(), size)
        if self.own_taps is not None or "taps" in inspect.signature(self.function).parameters:
            return _checked(draw(taps=taps), shape.channel_shape)
        return np.array([_checked(draw(), size) for _ in range(taps)]) / taps**0.5


def _checked(returned: Any, shape: tuple[int, ...]) -> Array:
    H = numbers("its result", returned)
    if H.shape != shape:
        cure = "return H.T" if H.shape == shape[::-1] else "return one matrix"
        axes, cure = ("taps, ", "return a matrix for each tap") if len(shape) > 2 else ("", cure)
        raise InputError(f"H has shape {H.shape}, not ({axes}users, antennas) = {shape}: {cure}.")
    if not 1e-30 < abs(H).max() < 1e30:
        raise InputError("H is all zeros, or has an entry that is NaN, infinite or beyond 1e±30.")
    return H


def channel_models(given: Any) -> dict[str, Model]:
    """By label, from labels, functions, a list of either, or a mapping from labels to functions."""
    if isinstance(given, Mapping):
        models = [Model(str(label), _callable(function)) for label, function in given.items()]
    elif isinstance(given, str):
        models = list(map(_model, label_options.split(given)))
    elif isinstance(given, np.ndarray):
        raise InputError("channel_model takes labels or functions: pass an array as channels=.")
    else:
        models = list(map(_model, given if isinstance(given, Iterable) else [given]))
    if not models:
        raise InputError("channel_model is empty: name a model, such as 'rayleigh'.")
    by_label: dict[str, Model] = {}
    for model in models:
        if not model.builtin and model.label.partition("[")[0] in CHANNEL_MODELS:
            model = Model(f"own {model.label}", model.function, model.options)
        if by_label.setdefault(model.label, model) != model:
            raise InputError(
                f"Two channel models are called {model.label}: name them, as in "
                "channel_model={'near': f, 'far': g}."
            )
    return by_label


def _callable(function: Any) -> Callable[..., Any]:
    if not callable(function):
        raise InputError(f"{function!r} is no channel model: pass f(rng, users, antennas).")
    return function  # type: ignore[no-any-return]


def _model(given: Any) -> Model:
    if not isinstance(given, str):
        keywords = given.keywords if isinstance(given, functools.partial) else {}
        written = ",".join(f"{k}={v!s}" for k, v in keywords.items() if np.isscalar(v))
        label = name_of(_callable(given)) + f"[{written}]" * bool(written)
        return Model(label, given)
    name, options = label_options.parse(given)
    function = imported_function(name) or CHANNEL_MODELS.get(name := name.lower())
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
    return Model(name + given.strip()[len(name) :], function, options)


@dataclass(frozen=True)
class Pool:
    """A file's channels. Trials go round its realizations in a seeded order, with new users."""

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
        """The realizations that have enough users."""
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

    def rows(self, shape: ProblemSpec) -> Array | slice:
        """What a shape takes of one realization: all, or the subcarriers of its band."""
        if self.stored.kind != "subcarriers":
            return slice(None)
        stored = self.stored
        return rows_on_bins(stored.H.shape[1], shape.band, shape.samples, stored.live_rows)

    def channels(self, draw: Draw, shape: ProblemSpec) -> Channels:
        order, rows = self.order(draw.seed, shape.users), self.rows(shape)
        pairs = zip(order[draw.trials % len(order)], draw.generators(Stream.CHANNEL), strict=True)
        H = np.array([draw_users(self.stored.H[k][rows], shape.users, rng) for k, rng in pairs])
        H = normalize_channels(H, self.normalize, self.stored.kind)
        return Channels(np.ascontiguousarray(H))

    def described(self, seed: int, users: int, trials: int) -> str:
        realizations, *_, held, _ = self.stored.H.shape
        usable = len(self.order(seed, users))
        taken = "all users" if users == held else f"{users} of the {held} users at random"
        notes = [
            self.stored.description,
            f"Each trial takes {taken}, {_NORMALIZED[self.normalize]}.",
        ]
        if skipped := realizations - usable:
            notes.append(
                f"{skipped} realizations are left out: too few of their users are not zero."
            )
        if trials > usable:
            notes.append(
                "Realizations are used more than once, so intervals hold for this file only."
            )
        return "\n".join(notes)


def read_pool(
    source: Any, axes: Any, variable: str | None, normalize: str | None, **wide: Any
) -> Pool:
    """`wide` holds `wideband`, `frequencies` and `delays`, as in `load_channels`."""
    mode, stored = check_normalization(normalize), read_channels(source, axes, variable, **wide)
    if not isinstance(source, str | os.PathLike):
        return Pool(stored, mode, {})
    names = axes if axes is None or isinstance(axes, str) else list(axes)
    reading = {"path": str(as_path(source).absolute()), "axes": names, "variable": variable}
    if "delays" in wide:
        wide["delays"] = _stated_delays(wide["delays"])
    return Pool(stored, mode, reading | wide)


def _stated_delays(delays: Any) -> Any:
    """As a run's manifest can hold them: a variable's name, a file's full path, or a list."""
    if not isinstance(delays, str | os.PathLike):
        return plain_array(delays).tolist()
    path = as_path(delays)
    return str(path.absolute()) if path.is_file() else os.fspath(delays)


@dataclass(frozen=True)
class Excerpt:
    """A pool's channels for the trials from `first` on, so that a worker needs no file."""

    first: int
    H: Mapping[tuple[Any, ...], Array]  # by a shape's `channel_key`

    def channels(self, draw: Draw, shape: ProblemSpec) -> Channels:
        return Channels(self.H[shape.channel_key][draw.trials - self.first])


Source = Model | Pool
