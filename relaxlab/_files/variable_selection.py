"""Choose which of a file's variables is the channel."""

import re
from collections.abc import Sequence
from dataclasses import replace

from relaxlab._base.errors import InputError
from relaxlab._files.complex_parts import find_pairs, is_polar, is_weak_pair, join_variables
from relaxlab._files.containers import look_up_variable, unpack_cells
from relaxlab._files.messages import list_text, option_text
from relaxlab._files.variable import Variable

# A candidate for the channel: one variable, or the two real parts of a complex array.
Candidate = tuple[Variable, ...]

_HALF_NAME = re.compile(r"(real|imag|imaginary|(?<![a-z])(re|im))$|^(real|imag|re_|im_)", re.I)
_CHANNEL_NAME = re.compile(
    r"(?:^|/)(?:H(?![a-z]{3})|h(?![a-z])|(?i:chan|csi|coeff))[^/]*(/value)?$"
)
_SURELY_CHANNEL = re.compile(r"(?:^|/)(?:H|[Cc]hannels?)$")
_PRECODER_NAME = re.compile(r"(?:^|/)(?:W|(?i:precoders?))$")


def choose_variable(
    variables: Sequence[Variable], wanted: str | None, file_name: str, has_reim_axis: bool = False
) -> Variable:
    """Return the variable named `wanted`, or else the one that is most likely the channel."""
    if wanted is not None:
        return find_variable(variables, wanted, file_name)
    candidates = _candidates(variables, file_name, has_reim_axis)
    if not candidates:
        found = f"only {list_text([str(v) for v in variables])}" if variables else "no variables"
        raise InputError(f"{file_name} holds {found}: save the channel as a numeric array.")
    best = _preferred(candidates, has_reim_axis)
    if best is None:
        found = list_text([" with ".join(map(str, choice)) for choice in candidates])
        raise InputError(
            f"{file_name} holds several variables that could be the channel, {found}: "
            f"{_variable_advice(candidates)}."
        )
    first = join_variables(best[0], best[1], file_name) if len(best) == 2 else best[0]
    if others := [choice[0].name for choice in candidates if choice is not best]:
        remark = (
            f"preferred to {list_text(others)}: if that is the channel, name it as the variable"
        )
        if _name_rank(best) == max(map(_name_rank, candidates)) > 0:
            return replace(first, notes=(*first.notes, remark))
        return replace(first, doubts=(*first.doubts, remark))
    if first.read and not first.is_complex and not has_reim_axis and _HALF_NAME.search(first.name):
        raise InputError(
            f"{first} in {file_name} is named like one half of a complex channel, and the other "
            "half is missing: save both. If the channel is real, give that name as the variable."
        )
    return first


def find_variable(variables: Sequence[Variable], wanted: str, file_name: str) -> Variable:
    """Return the variable of that name, or join the two that are named as "real,imaginary"."""
    if not isinstance(wanted, str):
        raise InputError(f"variable is {wanted!r}, but it must be a name.")
    names = [wanted]
    if all(variable.name != wanted for variable in variables):
        names = [name.strip() for name in re.split(r",(?![\d\s,]*[})])", wanted)]  # not H{1,2}
    if len(names) > 2:
        raise InputError(
            f"variable names {len(names)} arrays: give one, or the real and the imaginary part."
        )
    choice = []
    for name in names:
        variable = look_up_variable(variables, name, file_name)
        if variable is None:
            found = list_text([str(v) for v in unpack_cells(variables, file_name)]) or "none"
            advice = _variable_advice(_candidates(variables, file_name, has_reim_axis=False))
            raise InputError(f"{file_name} has no variable {name!r}; it holds {found}: {advice}.")
        choice.append(variable)
    if len(choice) == 1:
        return choice[0]
    whole = join_variables(choice[0], choice[1], file_name)
    if is_polar(choice[0], choice[1]):  # any other two names mean the real and imaginary parts
        doubt = "taken as magnitude and phase: rename them if they are real and imaginary parts"
        return replace(whole, doubts=(doubt,))
    return whole


def _preferred(candidates: list[Candidate], has_reim_axis: bool) -> Candidate | None:
    """Return the only candidate, or the only complex matrix outside cell arrays, or None."""
    if len(candidates) == 1:
        return candidates[0]
    plain = [c for c in candidates if c[0].read and not c[0].outer]
    plain = [c for c in plain if _is_complex(c, has_reim_axis)]
    plain = [c for c in plain if not c[0].has_iq_fields] or plain
    if len(plain) != 1 or _is_vector(plain[0][0]):
        return None
    has_channel = any(_SURELY_CHANNEL.search(choice[0].name) for choice in candidates)
    return None if has_channel and _PRECODER_NAME.search(plain[0][0].name) else plain[0]


def _name_rank(choice: Candidate) -> int:
    return _is_named_as_channel(choice[0]) + bool(_SURELY_CHANNEL.search(choice[0].name))


def _variable_advice(candidates: list[Candidate]) -> str:
    """Suggest a variable only if its name fits a channel, since a precoder has the same size."""
    likely = [c for c in candidates if len(candidates) == 1 or _is_named_as_channel(c[0])]
    # A real array may be one part of the channel, unless it is called H.
    whole = [
        (first, *rest)
        for first, *rest in likely
        if first.read and (rest or first.is_complex or _SURELY_CHANNEL.search(first.name))
    ]
    if not whole:
        unread = [c[0] for c in likely if not c[0].read]
        general = "give the channel's name, or real,imaginary for two parts, as the variable"
        return f"as for {unread[0].name}, {unread[0].cure}" if unread else f"{general} (--variable)"
    best = max(whole, key=lambda c: (bool(_SURELY_CHANNEL.search(c[0].name)), c[0].size))
    return f"name one, such as {option_text('variable', ','.join(part.name for part in best))}"


def _is_named_as_channel(variable: Variable) -> bool:
    return _CHANNEL_NAME.search(variable.name) is not None


def _candidates(
    variables: Sequence[Variable], file_name: str, has_reim_axis: bool
) -> list[Candidate]:
    holders = [v for v in variables if v.elements]
    plain = _candidates_among([v for v in variables if not v.elements], has_reim_axis)
    matrices = [c[0] for c in plain if _is_complex(c, has_reim_axis) and not _is_vector(c[0])]
    # Cell arrays are not unpacked if a complex matrix is the only variable named like a channel.
    is_named = len(plain) == 1 and any(map(_is_named_as_channel, matrices))
    if is_named and not any(map(_is_named_as_channel, holders)):
        return plain
    try:
        variables = unpack_cells(variables, file_name)
    except InputError:
        if not matrices:
            raise
        return plain + [(holder,) for holder in holders]  # a bad cell must not hide the matrix
    candidates = _candidates_among(variables, has_reim_axis)
    if not candidates and len(variables) == 1:
        return [(variables[0],)]
    return candidates


def _candidates_among(variables: Sequence[Variable], has_reim_axis: bool) -> list[Candidate]:
    arrays = [v for v in variables if (v.size > 1 if v.read else v.is_complex)]
    if any(v.is_complex and not _is_vector(v) for v in arrays):
        arrays = [v for v in arrays if not (v.outer and _is_vector(v))]  # a number in each cell
    reals = [v for v in arrays if not v.is_complex]
    hidden = [v for v in variables if v.may_hide_arrays and not v.is_complex]
    if has_reim_axis and (split := [v for v in reals if 2 in v.shape]):
        return [(v,) for v in split]

    complexes: list[Candidate] = [(v,) for v in arrays if v.is_complex]
    found = find_pairs(reals)
    complexes += [pair for pair in found if not is_weak_pair(*pair)]
    if all(_is_vector(choice[0]) for choice in complexes):
        weak = [pair for pair in found if is_weak_pair(*pair)]
        complexes += [pair for pair in weak if not (complexes and _is_vector(pair[0]))]
    paired = {v.name for choice in complexes for v in choice}
    others = [v for v in reals if v.name not in paired and not (complexes and _is_vector(v))]
    others += hidden
    # A complex vector beside a real matrix or an object is as likely the symbols as the channel.
    # A complex matrix has a rival only if it is not named like a channel and the rival is called H.
    if any(not _is_vector(choice[0]) for choice in complexes):
        is_named = any(_is_named_as_channel(choice[0]) for choice in complexes)
        others = [v for v in others if not is_named and _SURELY_CHANNEL.search(v.name)]
    return complexes + [(v,) for v in others]


def _is_complex(choice: Candidate, has_reim_axis: bool) -> bool:
    return choice[0].is_complex or len(choice) == 2 or has_reim_axis


def _is_vector(variable: Variable) -> bool:
    return variable.read is not None and variable.size == max(variable.shape)
