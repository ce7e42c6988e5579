"""Which of a file's variables is the channel."""

import re
from collections.abc import Sequence

from relaxlab._base.errors import InputError
from relaxlab._files.variable import Variable
from relaxlab._files.wording import listed, option

# One variable, or the real and the imaginary part.
Choice = tuple[Variable, ...]

_PART_WORDS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"))
_HALF_NAME = re.compile(r"(real|imag|imaginary|(?<![a-z])(re|im))$|^(real|imag|re_|im_)", re.I)


def imaginary_names(real_name: str) -> set[str]:
    """In lower case, what the other half is called if this name is that of a real part."""
    name = real_name.lower()
    return {
        name[: match.start()] + imaginary + name[match.end() :]
        for real, imaginary in _PART_WORDS
        for match in re.finditer(real, name)
        if _stands_apart(real_name, match.start(), match.end())
    }


def _stands_apart(name: str, start: int, end: int) -> bool:
    """Whether name[start:end] ends or begins a word, as in Hr, H_re_1 and realH, but not Hrx."""
    before, after = name[:start][-1:], name[end:][:1]
    return not after.islower() or (not before.isalpha() and end - start > 2)


def choose(
    variables: Sequence[Variable], wanted: str | None, file_name: str, has_reim_axis: bool = False
) -> Choice:
    if wanted is not None:
        return find(variables, wanted, file_name)
    candidates = _candidates(variables, has_reim_axis)
    if not candidates:
        found = f"only {listed([str(v) for v in variables])}" if variables else "no variables"
        raise InputError(f"{file_name} holds {found}: save the channel as a numeric array.")
    first = candidates[0]
    if len(candidates) > 1:
        found = listed([" with ".join(map(str, choice)) for choice in candidates])
        example = max(candidates, key=lambda choice: (bool(choice[0].read), choice[0].size))
        raise InputError(
            f"{file_name} holds several variables that could be the channel, {found}: "
            f"name one, such as {option('variable', choice_name(example))}."
        )
    is_real = len(first) == 1 and first[0].read and not first[0].is_complex
    if is_real and not has_reim_axis and _HALF_NAME.search(first[0].name):
        raise InputError(
            f"{first[0]} in {file_name} is named like one half of a complex channel, and the "
            f"other half is missing: save both, or pass {option('variable', first[0].name)}."
        )
    return first


def choice_name(choice: Choice) -> str:
    return ",".join(variable.name for variable in choice)


def find(variables: Sequence[Variable], wanted: str, file_name: str) -> Choice:
    """The variable of that name, or the two parts named as "real,imaginary"."""
    if not isinstance(wanted, str):
        raise InputError(f"variable must be a name, such as {option('variable', 'H')}.")
    by_name = {variable.name: variable for variable in variables}
    names = [wanted] if wanted in by_name else [name.strip() for name in wanted.split(",")]
    if len(names) > 2:
        raise InputError(
            f"variable names {len(names)} arrays: give one, or the real and the imaginary part, "
            f"as in {option('variable', 'H_real,H_imag')}."
        )
    choice = []
    for name in names:
        # HDF5 users write /group/H, and MATLAB users par.H.
        variable = by_name.get(name) or by_name.get(name.strip("/").replace(".", "/"))
        if variable is None:
            found = listed([str(v) for v in variables]) or "none"
            example = _candidates(variables, has_reim_axis=False)
            cure = f": try {option('variable', choice_name(example[0]))}" if example else ""
            raise InputError(f"{file_name} has no variable {name!r}; it holds {found}{cure}.")
        choice.append(variable)
    return tuple(choice)


def check_parts(real: Variable, imaginary: Variable, file_name: str) -> None:
    if real is imaginary or real.is_complex or imaginary.is_complex:
        fault = "must be two different real arrays"
    elif real.shape != imaginary.shape:
        fault = "must have the same shape"
    elif real.name.lower() in imaginary_names(imaginary.name):
        fault = f"go real part first, as in {option('variable', f'{imaginary.name},{real.name}')},"
    else:
        return
    raise InputError(f"{real} and {imaginary} in {file_name} {fault} to form one complex array.")


def _candidates(variables: Sequence[Variable], has_reim_axis: bool) -> list[Choice]:
    arrays = [v for v in variables if (v.read or v.is_complex) and (v.size > 1 or not v.read)]
    reals = [v for v in arrays if not v.is_complex]
    hidden = [v for v in variables if v.may_hide_arrays and not v.is_complex]
    if has_reim_axis and (split := [v for v in reals if 2 in v.shape]):
        return [(v,) for v in split]

    pairs = _pairs(reals)
    complexes: list[Choice] = [*((v,) for v in arrays if v.is_complex), *pairs]
    if any(not _is_vector(choice[0]) for choice in complexes):
        return complexes
    # A complex vector beside a real matrix or a cell is as likely the symbols as the channel.
    paired = {v.name for pair in pairs for v in pair}
    others = [v for v in reals if v.name not in paired and not (complexes and _is_vector(v))]
    candidates = complexes + [(v,) for v in others + hidden]
    return candidates or ([(variables[0],)] if len(variables) == 1 else [])


def _pairs(reals: Sequence[Variable]) -> list[Choice]:
    by_name: dict[str, list[Variable]] = {}
    for variable in reals:
        by_name.setdefault(variable.name.lower(), []).append(variable)
    return [
        (real, imaginary)
        for real in reals
        for name in sorted(imaginary_names(real.name))
        for imaginary in by_name.get(name, ())
    ]


def _is_vector(variable: Variable) -> bool:
    return variable.read is not None and variable.size == max(variable.shape)
