"""Flags that mirror a function's keywords, so that a new study needs no code here."""

import argparse
import inspect
import math
import typing
from collections.abc import Callable
from typing import Any, NoReturn

from relaxlab._base.errors import InputError

_LONGEST_RANGE = 10_000


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}: see `{self.prog} --help`.")


def integers(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]


def numbers(text: str) -> list[float]:
    """`0,5,10`, or `0:5:10` as in MATLAB."""
    values = []
    for word in text.replace("−", "-").split(","):
        if ":" not in word:
            values.append(float(word))
            continue
        first, *middle, last = map(float, word.split(":"))
        (step,) = middle or [1.0]
        if step == 0 or not 0 <= (last - first) / step <= _LONGEST_RANGE:
            raise ValueError(word)
        steps = math.floor((last - first) / step + 1e-9)
        values += [round(first + k * step, 12) for k in range(steps + 1)]
    return values


# For each keyword: how it is read (None for a switch), and its help.
_FLAGS: dict[str, tuple[Callable[[str], Any] | None, str]] = {
    "antennas": (integers, "R; a list pairs with --users"),
    "users": (integers, "U; with --channels, how many to draw from the file's"),
    "modulation": (str, "bpsk, qpsk, 8psk, 16qam or 64qam"),
    "snr_db": (numbers, "such as -10,0,10 or -10:5:20"),
    "trials": (int, "a larger number extends a stored run"),
    "solvers": (str, "such as 'admm,squid[step=1,max_iterations=50]'; see `relaxlab solvers`"),
    "bits": (int, "of each DAC: 1, 2 or 3"),
    "precision": (float, "stop a point once its 95%% interval is within this share of its BER"),
    "delta": (numbers, "weights of the estimation error"),
    "errors": (str, "gaussian, uniform or both"),
    "mixing": (str, "variance or linear"),
    "time_budget": (float, "seconds for each solver at each size"),
    "ratios": (numbers, "values of λ / 2(φ + c)"),
    "starts": (str, "zero, random or both"),
    "order": (str, "vuw as printed, or uvw as in the proof"),
    "seed": (int, "fixes every random draw (default: 0)"),
    "channels": (str, "a channel file, in place of Rayleigh channels"),
    "axes": (str, "the file's axes, such as antenna,user,realization, or a tool's name"),
    "variable": (str, "the array in the file"),
    "normalize": (str, "realization, user or none"),
    "jobs": (int, "worker processes (default: one for each core)"),
    "scheduler": (str, "the address of a Dask scheduler"),
    "out": (str, "the results folder (default: under results/); running again resumes it"),
    "overwrite": (None, "replace the run that the folder holds"),
    "retry_failed": (None, "solve again the rows that the folder holds as failed"),
    "quiet": (None, "no notes and no progress bar"),
}


def add(parser: argparse.ArgumentParser, *names: str, default: Any = argparse.SUPPRESS) -> None:
    for name in names:
        _add(parser, name, *_FLAGS[name], default)


def _add(parser: argparse.ArgumentParser, name: str, read: Any, text: str, default: Any) -> None:
    kind: dict[str, Any] = {"type": read} if read else {"action": "store_true"}
    parser.add_argument(f"--{name.replace('_', '-')}", help=text, default=default, **kind)


def mirror(parser: argparse.ArgumentParser, run: Callable[..., Any]) -> None:
    """A flag for each keyword of `run`. One that is left out keeps the function's default."""
    parser.epilog = inspect.getdoc(run)
    for name, parameter in inspect.signature(run).parameters.items():
        hint, default = parameter.annotation, parameter.default
        if parameter.kind is parameter.VAR_KEYWORD:
            add(parser, *typing.get_args(hint)[0].__annotations__)
            continue
        read, text = _FLAGS.get(name, (hint if hint in (int, float) else str, ""))
        if default is not None:
            shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
            text += f" (default: {shown})"
        _add(parser, name, read, text, argparse.SUPPRESS)
