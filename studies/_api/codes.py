"""`with_code`, which adds channel codes to a study of blocks or OFDM symbols."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from relaxlab._base.errors import InputError, warn
from relaxlab._link.coding import Code, Lengths, check_code, word_lengths
from relaxlab._link.convolutional import ConvolutionalCode
from relaxlab._link.modulation import bits_per_symbol
from relaxlab._sweep.settings import SETTINGS, Words
from relaxlab._sweep.study import Study
from relaxlab._sweep.user_code.imports import imported

_CLOSING_BITS = 8  # that a code may add to a message, beyond what its rate says


def with_code(
    code: Any,
    *,
    modulation: Words,
    symbols: float,
    study: Study,
    vary: Sequence[Mapping[str, Any]],
    **common: Any,
) -> dict[str, Any]:
    """Add channel codes to a sweep whose measure is `block.measure`. They share one solve.

    The rows gain the setting `code`, and the results `coded_ber` and `bler`. A code's label ends in
    its rate: it is "1/2" for the convolutional code, and such as "Hamming 4/7" for your own.

    Parameters
    ----------
    code : str, object, list or dict
        A rate of the convolutional code, a code as in `relaxlab.error_rates`, a list of these, or a
        dict of your own codes by name.
    modulation : str or list of str
        The sweep's modulations.
    symbols : int
        The fewest data symbols that a user receives. If no word fits into them, this raises.
    study, vary, **common
        The sweep's keywords. `vary` is a list of dicts.

    Returns
    -------
    dict
        The keywords for `sweep`, with a new `study`, `vary` and `constants`.

    Examples
    --------
    >>> from relaxlab import studies
    >>> own = dict(study=studies.block.STUDY, vary=[{"receiver": "known"}])
    >>> studies.with_code("1/2,3/4", modulation="qpsk", symbols=50, **own)["vary"]
    [{'receiver': 'known', 'code': '1/2'}, {'receiver': 'known', 'code': '3/4'}]
    """
    codes = _by_label(code)
    fewest_bits = min(map(bits_per_symbol, SETTINGS["modulation"].values(modulation)))
    for label, each in codes.items():
        _warn_of_wrong_rate(label, each, word_lengths(each, int(symbols) * fewest_bits))
    # A constant that is a function is sent to the workers, and a folder notices edits to it.
    own = {
        f"own code {label}": partial(_object, each, _attributes(each))
        for label, each in codes.items()
        if type(each) is not ConvolutionalCode
    }
    constants = {"with_code": True, **own}
    return common | {
        "study": replace(
            study,
            varies=tuple(dict.fromkeys([*study.varies, "code"])),
            after_solving=(*study.after_solving, "code"),
            constants=(*study.constants, *constants),
            when_absent={**study.when_absent, **dict.fromkeys(own)},
            columns={**study.columns, "coded_ber": np.nan, "bler": np.nan},
        ),
        "modulation": modulation,
        "vary": [{**each, "code": label} for each in vary for label in codes],
        "constants": {**common.get("constants", {}), **constants},
    }


def _by_label(given: Any) -> dict[str, Code]:
    if isinstance(given, str):
        given = [word.strip() for word in given.split(",")]
    if isinstance(given, Mapping):
        named = list(given.items())
    elif isinstance(given, list | tuple) and not hasattr(given, "rate"):
        named = list(map(_with_name, given))
    else:
        named = [_with_name(given)]
    if not named:
        raise InputError("code is empty: name a rate, such as '1/2'.")

    codes: dict[str, Code] = {}
    for name, each in named:
        code = check_code(each)
        label = str(Fraction(float(code.rate)).limit_denominator(100_000))
        if type(code) is not ConvolutionalCode:
            label = f"{name} {label}"
        if codes.setdefault(label, code) != code:
            raise InputError(
                f"Two codes are called {label}: name them, as in code={{'a': first, 'b': second}}."
            )
    return codes


def _warn_of_wrong_rate(label: str, code: Code, lengths: Lengths) -> None:
    stated = code.rate * lengths.word
    if not 0.98 * stated - _CLOSING_BITS <= lengths.message <= 1.02 * stated + 1:
        warn(
            f"The code {label} sends {lengths.message} message bits in a word of {lengths.word}, "
            "which is not its stated rate. Its label and Eb/N0 go by the stated one: check rate."
        )


def _with_name(given: Any) -> tuple[str, Any]:
    """The command line names a code of an imported file, as it does a rate."""
    if given is None:
        raise InputError("None is no code: leave it out, since every row has the uncoded ber too.")
    if isinstance(given, str) and given.isidentifier():
        if imported(given) is None:
            raise InputError(
                f"Unknown code {given!r}: give a rate (1/2, 3/4 or 5/6) or your own code, which on "
                "the command line is the name of an object in --import FILE.py."
            )
        return given, imported(given)
    return type(given).__name__, given


def _attributes(code: Code) -> list[dict[str, Any]]:
    """What a code and its members hold, such as a sparse matrix or a library's decoder.

    A fingerprint does not look into a library's objects by itself.
    """
    members = [code, *getattr(code, "__dict__", {}).values()]
    objects = [each for each in members if not isinstance(each, type | ModuleType)]
    return [vars(each) for each in objects if hasattr(each, "__dict__")]


def _object(code: Code, fingerprinted: Any) -> Code:
    return code
