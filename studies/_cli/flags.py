"""Make flags from a function's keywords and the declared settings.

So a new study or a new setting needs no code here.
"""

import argparse
import difflib
import inspect
import math
import re
from collections.abc import Callable
from typing import Any, NoReturn

from relaxlab._base.errors import InputError
from relaxlab._sweep.settings import SETTINGS

ANSWERS = "--answers"  # its key among the parsed options, which no keyword of a study can be
_LONGEST_RANGE = 10_000
# The help shows a docstring up to its first section, or its words on the common keywords.
_END_OF_INTRODUCTION = re.compile(r"^\w+\n---+$|Every study's", re.MULTILINE)
_LISTS = " Write a list of numbers as -10,0,10, or a range as -10:5:20 or 1:36."


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        unknown = re.match(r"unrecognized arguments: (--[\w-]+)", message)
        meant = _closest_flag(unknown[1]) if unknown else None
        if meant:
            raise InputError(f"{message}. Did you mean {meant}? See `{self.prog} --help`.")
        if message.endswith("?"):
            raise InputError(f"{message} See `{self.prog} --help`.")
        raise InputError(f"{message}: see `{self.prog} --help`.")


def _closest_flag(unknown: str) -> str | None:
    known = [_flag(name) for name in _known_flags()]
    typed = unknown.lower().replace("_", "-")
    close = [flag for flag in known if flag.startswith(typed)]
    close = close or difflib.get_close_matches(typed, known)
    return close[0] if close and close[0] != unknown else None


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def integers(text: str) -> list[int]:
    values = numbers(text)
    if not all(value.is_integer() for value in values):
        raise ValueError(text)
    return list(map(int, values))


def function_or_word(text: str) -> Any:
    from relaxlab._sweep.user_code.imports import imported_function

    return imported_function(text) or text


def schedule(text: str) -> Any:
    try:
        return numbers(text)
    except ValueError:
        return function_or_word(text)


def numbers(text: str) -> list[float]:
    """Read a list such as `0,5,10`, or a range such as `0:5:10`, as in MATLAB."""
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


# For each keyword that is no declared setting: how it is read (None for a switch), and its help.
_FLAGS: dict[str, tuple[Callable[[str], Any] | None, str]] = {
    "trials": (int, "a larger number extends a stored run"),
    "solvers": (
        str,
        "such as 'admm,squid[step=1,max_iterations=50]', or 'admm[growth=[1.05,1.15]]' for a "
        "variant with each value; see `relaxlab solvers`",
    ),
    "preset": (str, "the published simulator's sizes: 1.4mhz, 3mhz, 5mhz, 10mhz, 15mhz or 20mhz"),
    "receiver": (str, "how users find ρ: known, pilots, blind, or several"),
    "pilots": (int, "each user's known symbols, for the receiver pilots"),
    "design": (str, "joint, per-vector, or both as joint,per-vector"),
    "precision": (float, "stop a point once its 95%% interval is within this share of its BER"),
    "ber_floor": (float, "with --precision, also stop a point whose interval lies below this"),
    "bound": (None, "also certify the least BER of any 1-bit precoder, and each distance from it"),
    "bussgang": (None, "also predict the BER of the quantised linear precoders, and draw it"),
    "code": (
        str,
        "also count the errors after decoding: 1/2, 3/4 or 5/6 for the convolutional code, the "
        "name of a code object in --import, or several",
    ),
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
    "x": (str, "the setting, the option in a label, or ebn0_db, that goes along x"),
    "y": (str, "a column of the rows, in place of the study's own figure or result"),
    "width": (float, "of the figure, in inches: 3.5 fits one column"),
}
# A user's study may have a keyword of its own with one of these names.
_UNRESERVED = ("bound", "bussgang", "code", "criterion", "timing")
_NOT_FLAGS = ("on_disk", "study", "vary", "constants", "only", "stopping")


def add_import(parser: argparse.ArgumentParser) -> None:
    text = "run this file first, for its solvers, channel models, measures or study"
    parser.add_argument("--import", metavar="FILE.py", action="append", default=[], help=text)


def add_answers(parser: argparse.ArgumentParser) -> None:
    text = "make a solver of another program's answers to `relaxlab export --instances`"
    parser.add_argument(
        "--answers", dest=ANSWERS, metavar="NAME=FILE", action="append", default=[], help=text
    )


def _known_flags() -> dict[str, tuple[Callable[[str], Any] | None, str]]:
    readers: dict[Any, Any] = {list[int]: integers, list[float]: numbers}
    declared = {
        name: (readers.get(each.flag_type, each.flag_type), each.description.replace("%", "%%"))
        for name, each in SETTINGS.items()
    }
    return declared | _FLAGS


def add(parser: Any, *names: str, default: Any = argparse.SUPPRESS) -> None:
    """Add the flags of these keywords to a parser, or to one of its groups."""
    known = _known_flags()
    for name in names:
        read, text = known[name]
        _add_flag(parser, name, read, text, default)


def _add_flag(parser: Any, name: str, read: Any, text: str, default: Any) -> None:
    if read is None:
        parser.add_argument(_flag(name), help=text, default=default, action="store_true")
    else:
        parser.add_argument(_flag(name), help=text, default=default, type=read)


def add_keywords_of(parser: argparse.ArgumentParser, run: Callable[..., Any]) -> None:
    """Add a flag for each keyword of a study's `run`. One that is left out keeps its default."""
    from relaxlab._sweep.options import Common
    from relaxlab._sweep.study import is_own_hook

    parser.epilog = _END_OF_INTRODUCTION.split(inspect.getdoc(run) or "")[0] + _LISTS
    parameters = inspect.signature(run).parameters
    taken = {*parameters, *_NOT_FLAGS}
    for name, parameter in parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            options = [each for each in Common.__annotations__ if each not in taken]
            add(parser, *options)
            others = [each for each in SETTINGS if each not in taken and each not in options]
            add(parser.add_argument_group("other settings of a sweep"), *others)
        elif name not in _NOT_FLAGS:
            default = None if parameter.default is parameter.empty else parameter.default
            _add_parameter(parser, name, default, is_own_hook(run) and name in _UNRESERVED)


def _add_parameter(parser: argparse.ArgumentParser, name: str, default: Any, is_own: bool) -> None:
    known = {} if is_own else _known_flags()
    read, text = known.get(name, (_guess_reader(default), ""))
    if default is not None and default is not False:
        shown = ",".join(map(str, default)) if isinstance(default, tuple | list) else default
        if name in SETTINGS and not is_own:  # the study's default replaces the declared one
            text = SETTINGS[name].help.replace("%", "%%")
        text += f" (default: {shown})"
    _add_flag(parser, name, read, text, argparse.SUPPRESS)


def _guess_reader(default: Any) -> Callable[[str], Any] | None:
    """How to read the flag of a user's own keyword, from its default."""
    if default is False:
        return None
    if isinstance(default, tuple | list) and default:
        return numbers if type(default[0]) in (int, float) else str
    return type(default) if type(default) in (int, float) else str
