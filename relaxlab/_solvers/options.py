"""A solver's options: how they are written in brackets, and how they are checked."""

import inspect
import typing
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Literal

from .._base.checks import one_of, scalar
from .._base.errors import InputError

Options = Mapping[str, Any]
Check = Callable[[str, Any], Any]  # from an option's name and value to its normal form

_WORDS = {"true": True, "false": False, "none": None}


def split(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    items, depth = [""], 0
    for character in text:
        if character == "[":
            depth += 1
        elif character == "]":
            depth -= 1
        if depth < 0:
            break
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    if depth:
        raise InputError(f"The brackets in {text!r} do not match: write name[option=value,…].")
    return [item.strip() for item in items if item.strip()]


def labels(solvers: str | Iterable[str]) -> list[str]:
    """The distinct labels in a list, or in a string with commas."""
    given = split(solvers) if isinstance(solvers, str) else solvers
    if not isinstance(given, list | tuple):
        given = list(given) if isinstance(given, Iterable) else [given]
    if not given:
        raise InputError("The list of solvers is empty: name at least one, such as 'admm'.")
    return list(dict.fromkeys(given))


def parse(label: str) -> tuple[str, dict[str, Any]]:
    """The name and the options in `name[option=value,…]`."""
    name, bracket, rest = label.strip().partition("[")
    if bracket and not rest.endswith("]"):
        raise InputError(f"{label!r} does not end in a bracket: write {name}[option=value,…].")
    options: dict[str, Any] = {}
    for item in split(rest[:-1]):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in options:
            raise InputError(
                f"Cannot read {item!r} in {label!r}: write each once, as option=value."
            )
        options[key] = _value(value)
    return name.strip(), options


def name_in_label(label: str) -> str:
    """The label without its options."""
    return label.partition("[")[0].strip()


def label_of(name: str, options: Options) -> str:
    """The label that `parse` reads as this name and these options."""
    items = ",".join(f"{key}={_text(key, value)}" for key, value in options.items())
    return f"{name}[{items}]" if items else name


def _text(key: str, value: Any) -> str:
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        return f"[{','.join(_text(key, item) for item in value)}]"
    value = scalar(value)
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str) and split(value) == [value]:
        for text in (value, f"'{value}'"):  # quotes keep a word such as "none" a word
            if _value(text) == value:
                return text
    raise InputError(
        f"A label cannot hold {key}={value!r}: use numbers, words and lists of them, or register "
        "a solver that sets this option."
    )


def _value(text: str) -> Any:
    if text.startswith("[") and text.endswith("]"):
        return [_value(item) for item in split(text[1:-1])]
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text.strip("'\""))


def defaults_of(function: Callable[..., Any], after: int = 1) -> dict[str, Any]:
    """A function's options: its named parameters `after` the first few, such as the problem."""
    parameters = list(inspect.signature(function).parameters.values())[after:]
    named = (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return {p.name: p.default for p in parameters if p.kind in named}


def checks_of(function: Callable[..., Any], after: int = 1) -> dict[str, Check]:
    """The check that each option's annotation stands for: an `Annotated` or a `Literal`."""
    hints = typing.get_type_hints(function, include_extras=True)
    return {
        name: _check_of(f"{name} of {function.__name__}", hints.get(name))
        for name in defaults_of(function, after)
    }


def _check_of(option: str, hint: Any) -> Check:
    arguments = typing.get_args(hint)
    if typing.get_origin(hint) is typing.Annotated:
        return typing.cast(Check, arguments[1])
    if typing.get_origin(hint) is Literal:
        return partial(one_of, choices=arguments)
    if type(None) not in arguments:
        raise TypeError(
            f"The option {option} has no check: annotate it with a Literal, or with a type from "
            "relaxlab._base.checks such as Positive, Count or Flag."
        )
    required = _check_of(option, arguments[0])
    return lambda name, value: None if value is None else required(name, value)
