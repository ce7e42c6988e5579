"""Printing that never fails on a character, whatever the encoding of a redirected stream."""

import codecs
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_SPELLED = {
    "×": "x",
    "−": "-",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "‖": "||",
    "√": "sqrt",
    "…": "...",
    "²": "^2",
    "ᴴ": "^H",
    "ᵀ": "^T",
    "ᵢ": "_i",
    "∞": "inf",
    "±": "+-",
    "µ": "u",
    "←": "<-",
    "λ": "lambda",
    "Δ": "d",
    "°": " deg",
}


def _spell(character: str) -> str:
    if character in _SPELLED:
        return _SPELLED[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower()
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (plain or character.encode("ascii", "backslashreplace")).decode()


def _spell_out(error: Any) -> tuple[str, int]:
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


codecs.register_error("relaxlab-spell", _spell_out)


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def forgiving() -> Iterator[None]:
    """Spell out symbols that a stream cannot encode, and print each warning as one line."""
    with ExitStack() as stack:
        stream: Any
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stack.callback(stream.reconfigure, errors=stream.errors)
                stream.reconfigure(errors="relaxlab-spell")
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = _print_warning
        yield
