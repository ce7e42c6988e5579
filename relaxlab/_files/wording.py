"""Phrases that the readers' messages share."""

import json
import shlex
from collections.abc import Sequence

from relaxlab._base.errors import InputError


def option(name: str, value: str | int) -> str:
    """An option ready to paste, for Python and for the command line."""
    literal = json.dumps(value, ensure_ascii=False)
    return f"{name}={literal} (--{name} {shlex.quote(str(value))})"


def shape_text(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "scalar"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def damaged(file_name: str, detail: object) -> InputError:
    return InputError(f"{file_name} is truncated or damaged ({detail}): copy or save it again.")
