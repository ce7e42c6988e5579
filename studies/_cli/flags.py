"""Flags that mirror a function's keywords, so that a new study needs no code here."""

import argparse
import difflib
import inspect
import math
import re
from collections.abc import Callable
from typing import Any, NoReturn

from relaxlab._base.errors import InputError

_LONGEST_RANGE = 10_000


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        if unknown := re.match(r"unrecognized arguments: (--[\w-]+)", message):
            known = [f"--{name.replace('_', '-')}" for name in _FLAGS]
            typed = unknown[1].lower().replace("_", "-")
            close = [flag for flag in known if flag.startswith(typed)] or difflib.get_close_matches(
                typed, known
            )
            message += f". Did you mean {close[0]}?" if close and close[0] != unknown[1] else ""
        ending = (
            f" See `{self.prog} --help`."
            if message.endswith("?")
            else f": see `{self.prog} --help`."
        )
        raise InputError(message + ending)


def integers(text: str) -> list[int]:
    values = numbers(text)
    if not all(value.is_integer() for value in values):
        raise ValueError(text)
    return list(map(int, values))


def function_or_word(text: str) -> Any:
    from relaxlab._sweep.imports import imported_function

    return imported_function(text) or text


def schedule(text: str) -> Any:
    try:
        return numbers(text)
    except ValueError:
        return function_or_word(text)


def numbers(text: str) -> list[float]:
    """`0,5,10`, or `0:5:10` as in MATLAB."""
    values = []
    for word in text.replace("−", "-").split(","):
        if ":" not in word:
            values.append(float(word))
            continue
        first, *middle, last = map(float, word.split(":"))
        (step,) = middle or [1.0]
        span = (last - first) / step if step else math.inf
        if not span <= _LONGEST_RANGE:
            raise ValueError(word)
        steps = math.floor(span + 1e-9)
        if steps < 1 and first != last:
            other = f"{first:g}:{last:g}:{step:g}" if middle else f"{first:g}:-1:{last:g}"
            gives = f"only {first:g}" if steps == 0 else "no value"
            raise argparse.ArgumentTypeError(
                f"the range {word} gives {gives}, "
                f"as it is read as first:step:last. Did you mean {other}?"
            )
        values += [round(first + k * step, 12) for k in range(steps + 1)]
    return values


# For each keyword: how it is read (None for a switch), and its help.
_FLAGS: dict[str, tuple[Callable[[str], Any] | None, str]] = {
    "antennas": (integers, "R; a list pairs with --users"),
    "users": (integers, "U; with --channels, how many to draw from the file's"),
    "modulation": (str, "bpsk, qpsk, 8psk, 16psk, 16qam, 64qam or 256qam"),
    "snr_db": (numbers, "such as -10,0,10 or -10:5:20"),
    "trials": (int, "a larger number extends a stored run"),
    "solvers": (str, "such as 'admm,squid[step=1,max_iterations=50]'; see `relaxlab solvers`"),
    "bits": (int, "of each DAC: 1, 2 or 3"),
    "phase_bits": (numbers, "of phase DACs, in place of --bits: 1, 2, 3, … or inf"),
    "length": (integers, "K, the symbol vectors of a block that shares one ρ"),
    "dft_size": (integers, "N, the samples of an OFDM symbol; a list pairs with --subcarriers"),
    "subcarriers": (integers, "K, how many bins carry symbols"),
    "bins": (integers, "the occupied bins, such as -36:-1,1:36, in place of the usual band"),
    "taps": (integers, "L, of a random channel's impulse response (default: 4)"),
    "emission": (numbers, "weights on the adjacent channels"),
    "subcarrier_spacing": (float, "in Hz, for a channel file that holds paths and their delays"),
    "preset": (str, "the published simulator's sizes: 1.4mhz, 3mhz, 5mhz, 10mhz, 15mhz or 20mhz"),
    "receiver": (str, "how users find ρ: known, pilots, blind, or several"),
    "pilots": (int, "each user's known symbols, for the receiver pilots"),
    "design": (str, "joint, per-vector, or both as joint,per-vector"),
    "precision": (float, "stop a point once its 95%% interval is within this share of its BER"),
    "ber_floor": (float, "with --precision, also stop a point whose interval lies below this"),
    "delta": (numbers, "weights of the estimation error"),
    "errors": (str, "gaussian, uniform, or both as gaussian,uniform"),
    "mixing": (str, "variance or linear"),
    "time_budget": (float, "seconds for each solver at each size"),
    "rule": (function_or_word, "the unit of λ: paper, tight, column, or a function from --import"),
    "ratios": (numbers, "values of λ over the rule (default: a range that suits the rule)"),
    "schedule": (schedule, "also try this λ for each iteration, or a function of k from --import"),
    "starts": (str, "zero, random, or both as zero,random"),
    "order": (str, "vuw as printed, or uvw as in the proof"),
    "seed": (int, "fixes every random draw (default: 0)"),
    "measure": (str, "a function f(problem, solution) from --import, which returns more columns"),
    "channel_model": (
        str,
        "rayleigh, rician[k_factor=3], correlated[correlation=0.7], los, a function from --import, "
        "or several",
    ),
    "channels": (str, "a channel file, in place of Rayleigh channels"),
    "axes": (str, "the file's axes, such as antenna,user,realization, or a preset: sionna-rt, …"),
    "variable": (str, "the array in the file"),
    "delays": (str, "the paths' delays in seconds: a variable in that file, or another file"),
    "normalize": (str, "realization, user or none"),
    "jobs": (int, "worker processes (default: one for each core)"),
    "scheduler": (str, "the address of a Dask scheduler"),
    "out": (
        str,
        "the results folder (default: under results/), where only missing rows are solved",
    ),
    "overwrite": (None, "replace the run that the folder holds"),
    "redo": (str, "solvers whose stored rows are solved again"),
    "retry_failed": (None, "solve again the rows that the folder holds as failed"),
    "quiet": (None, "no notes and no progress"),
    "x": (str, "the setting, or the option in a label, that goes along x"),
    "y": (str, "a column of the rows, in place of the study's own figure or result"),
    "width": (float, "of the figure, in inches: 3.5 fits one column"),
}
_NOT_FLAGS = ("on_disk", "study", "vary", "constants", "only", "stopping")


def add_import(parser: argparse.ArgumentParser) -> None:
    text = "run this file first, for its solvers, channel models, measures or study"
    parser.add_argument("--import", metavar="FILE.py", action="append", default=[], help=text)


def add(parser: argparse.ArgumentParser, *names: str, default: Any = argparse.SUPPRESS) -> None:
    for name in names:
        _add(parser, name, *_FLAGS[name], default)


def _add(parser: argparse.ArgumentParser, name: str, read: Any, text: str, default: Any) -> None:
    kind: dict[str, Any] = {"type": read} if read else {"action": "store_true"}
    parser.add_argument(f"--{name.replace('_', '-')}", help=text, default=default, **kind)


def mirror(parser: argparse.ArgumentParser, run: Callable[..., Any]) -> None:
    """A flag for each keyword of `run`. One that is left out keeps the function's default."""
    from relaxlab._sweep.settings import Common

    parser.epilog = (inspect.getdoc(run) or "").partition("Every study's")[0]
    parameters = inspect.signature(run).parameters
    for name, parameter in parameters.items():
        default = None if parameter.default is parameter.empty else parameter.default
        if parameter.kind is parameter.VAR_KEYWORD:
            add(parser, *(n for n in Common.__annotations__ if n not in (*parameters, *_NOT_FLAGS)))
        if parameter.kind is parameter.VAR_KEYWORD or name in _NOT_FLAGS:
            continue
        first = default[0] if isinstance(default, tuple | list) and default else default
        guessed: Any = type(first) if type(first) in (int, float) else str
        guessed = numbers if guessed is not str and first is not default else guessed
        read, text = _FLAGS.get(name, (None if default is False else guessed, ""))
        if default is not None and default is not False:
            shown = ",".join(map(str, default)) if isinstance(default, tuple | list) else default
            text += f" (default: {shown})"
        _add(parser, name, read, text, argparse.SUPPRESS)
