"""Join two real arrays into a complex one: real and imaginary, I and Q, or magnitude and phase."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files.messages import option_text
from relaxlab._files.variable import PART_WORDS, Variable, check_readable, join_parts

_MAGNITUDES = ("magnitude", "mag", "amplitude", "amp", "abs", "modulus")
_PHASES = ("phase", "pha", "angle", "ang", "arg", "phi", "theta")


def imaginary_names(real_name: str) -> set[str]:
    """Return the possible lower-case names of the imaginary part that goes with `real_name`."""
    name = real_name.lower()
    return {
        name[: match.start()] + imaginary + name[match.end() :]
        for real, imaginary in PART_WORDS
        for match in re.finditer(real, name)
        if _is_separate_word(real_name, match.start(), match.end())
    }


def _is_separate_word(name: str, start: int, end: int) -> bool:
    """Whether name[start:end] ends or begins a word, as in Hr, H_re_1 and realH, but not Hrx."""
    before, after = name[:start][-1:], name[end:][:1]
    return not after.islower() or (not before.isalpha() and end - start > 2)


def _words(variable: Variable) -> list[str]:
    """Split a name into lower-case words: H_mag_dB, magH and Hmag all contain h and mag."""
    name = re.sub(r"dB|(?<=^H)(?=[a-z]{3})", lambda m: f"_{m[0].lower()}_", variable.name)
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)
    return [word.lower().removesuffix("s") if len(word) > 3 else word.lower() for word in words]


def _stem(variable: Variable, part: Sequence[str]) -> list[str] | None:
    """Return the name's words without those in `part` and units, or None if none is in `part`."""
    words, part = _words(variable), [*part, *(word.removesuffix("s") for word in part)]
    units = ("db", "deg", "degree", "rad", "radian")
    rest = [word for word in words if word not in part]
    return [word for word in rest if word not in units] if rest != words else None


def find_pairs(reals: Sequence[Variable]) -> list[tuple[Variable, Variable]]:
    """Find the pairs of arrays whose names mark them as the two parts of one complex array."""
    by_name: dict[str, list[Variable]] = {}
    phases: dict[tuple[str, ...], list[Variable]] = {}
    for variable in reals:
        by_name.setdefault(variable.name.lower(), []).append(variable)
        if (stem := _stem(variable, _PHASES)) is not None:
            phases.setdefault(tuple(stem), []).append(variable)
    found = []
    for first in reals:
        partners = [
            v for name in sorted(imaginary_names(first.name)) for v in by_name.get(name, ())
        ]
        if (stem := _stem(first, _MAGNITUDES)) is not None:
            partners += phases.get(tuple(stem), ())
        found += [(first, second) for second in partners]
    return found


def is_weak_pair(first: Variable, second: Variable) -> bool:
    """Whether the names often mean something else: I an identity, Q a covariance, phase a plot."""
    is_iq = second.name.lower().count("q") > first.name.lower().count("q")
    return is_iq or is_polar(first, second)


def _is_cartesian(first: Variable, second: Variable) -> bool:
    """Whether the names say real and imaginary, or in-phase and quadrature, in that order."""
    if re.search(r"in[_ -]?phase", first.name, re.I) and "quad" in second.name.lower():
        return True
    return second.name.lower() in imaginary_names(first.name)


def is_polar(first: Variable, second: Variable) -> bool:
    if _is_cartesian(first, second):
        return False
    return _stem(first, _MAGNITUDES) is not None and _stem(second, _PHASES) is not None


def join_variables(first: Variable, second: Variable, file_name: str) -> Variable:
    """Form first + j·second, or first·exp(j·second) if they are named as magnitude and phase."""
    read_first, read_second = (check_readable(part, file_name) for part in (first, second))
    if fault := _why_not_joinable(first, second):
        raise InputError(f"{first} and {second} in {file_name} {fault}.")
    whole = replace(first, is_complex=True, first_part=first.name)
    if not is_polar(first, second):
        return replace(
            whole,
            name=f"{first.name} + j·{second.name}",
            read=lambda: join_parts(read_first(), read_second()),
            doubts=_doubts_about_cartesian(first, second),
        )

    in_db = "db" in _words(first)
    unit = next((word[:3] for word in _words(second) if word[:3] in ("deg", "rad")), None)

    def read() -> np.ndarray:
        magnitude, phase = (np.asarray(part(), np.float64) for part in (read_first, read_second))
        if not in_db and (magnitude < 0).any():
            raise InputError(
                f"{first.name} in {file_name} has negative values, so it may be in dB: "
                "end its name in _db if so, or save the complex channel."
            )
        if not unit and (abs(phase) > 2 * np.pi + 1e-3).any():
            raise InputError(
                f"{second.name} in {file_name} goes beyond 2π, so it may be in degrees: "
                "end its name in _deg or _rad, or save the complex channel."
            )
        with np.errstate(invalid="ignore", over="ignore"):  # reported later, with the index
            turn = np.exp(1j * (np.radians(phase) if unit == "deg" else phase))
            return (10 ** (magnitude / 20) if in_db else magnitude) * turn

    note = f"magnitude taken as {'dB' if in_db else 'linear'}, and phase as {unit or 'rad'}"
    name = f"{first.name}·exp(j·{second.name})"
    return replace(whole, name=name, read=read, notes=(*first.notes, note))


def _why_not_joinable(first: Variable, second: Variable) -> str | None:
    if first.name == second.name or first.is_complex or second.is_complex:
        return "must be two different real arrays to form one complex array"
    if first.shape != second.shape:
        return "must have the same shape to form one complex array"
    if _is_cartesian(first, second) or is_polar(first, second):
        return None
    if _is_cartesian(second, first) or is_polar(second, first):
        return (
            f"are in the wrong order: pass {option_text('variable', f'{second.name},{first.name}')}"
        )
    return None


def _doubts_about_cartesian(first: Variable, second: Variable) -> tuple[str, ...]:
    if _is_cartesian(first, second):
        return ()
    if all(_stem(part, (*_MAGNITUDES, *_PHASES)) is None for part in (first, second)):
        return ()
    return (
        "taken as real and imaginary parts, though they may be polar: if so, save the complex "
        "channel, or a linear magnitude and a phase under those names",
    )
