"""Read Octave's default text format: "# name:", "# type:" and sizes, then the values."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.text.lines import Line, decode
from relaxlab._files.variable import Variable, matlab_array, matlab_other, struct, struct_of_cells

# A CSV file's comments may give a name and a type too, so Octave's own keywords are required.
_START = re.compile(
    rb"[#%] *name: .*[\r\n]+\s*[#%] *type: "
    rb"(?:.*(?:scalar|bool)\s|.*[\r\n]+\s*[#%] *(?:rows:|ndims:|elements:|nnz:|base,))"
    rb"|\A\W*Created by Octave"
)
_KEYWORD = re.compile(r"\s*[#%]\s*(\w+):\s*(.*?)\s*")
_NUMERIC = re.compile(r"(?:(float )?(complex )?|(u?int(?:8|16|32|64)) )(scalar|matrix)")
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|Inf|NaN|NA)"
_REALS = re.compile(rf"(?:\s*+(?>{_NUMBER})(?!\S))++\s*", re.A)
_PAIRS = re.compile(rf"(?:\s*+\( *(?>{_NUMBER}) *, *(?>{_NUMBER}) *\))++\s*", re.A)
_OTHER_KINDS = {
    "string": "char", "bool": "logical", "function": "function_handle", "range": "range",
    "sparse": "sparse", "diagonal": "diagonal",
}  # fmt: skip


@dataclass
class _Block:
    """The lines from one "# name:" to the next."""

    keywords: dict[str, str]
    rows: list[Line] = field(default_factory=list)


def is_octave_text(start: bytes) -> bool:
    return _START.search(start.replace(b"\0", b"")) is not None  # the zeros of UTF-16


def octave_text_variables(path: Path) -> list[Variable]:
    blocks = iter(_blocks(decode(path.read_bytes(), path.name), path.name))
    return [_variable(block, blocks, path.name, depth=0) for block in blocks]


def _blocks(text: str, file_name: str) -> list[_Block]:
    blocks: list[_Block] = []
    string_bytes = 0  # a string may hold line breaks, and lines that look like keywords
    lines = text.split("\n")
    for number, line in enumerate(lines, start=1):
        if string_bytes > 0:
            string_bytes -= len(line.encode()) + 1
        elif keyword := _KEYWORD.fullmatch(line):
            key, value = keyword.groups()
            if key == "name":
                blocks.append(_Block({}))
                limits.check_member_count(len(blocks), file_name)
            if blocks:
                blocks[-1].keywords[key] = value
                if key == "length" and "string" in blocks[-1].keywords.get("type", ""):
                    string_bytes = int(value)
        elif blocks and line.strip() and line.lstrip()[0] not in "#%":
            if number == len(lines) and not line.rstrip().endswith(")"):
                raise ValueError(f"line {number} has no line break, so its end may be missing")
            blocks[-1].rows.append(Line(number, line))
    if not blocks:
        raise InputError(f"{file_name} holds no variable: write it again with `save -v7`.")
    return blocks


def _variable(block: _Block, rest: Iterator[_Block], file_name: str, depth: int) -> Variable:
    name = block.keywords["name"]
    if "type" not in block.keywords:
        raise ValueError(f"{name} has no type")
    if depth > limits.MAX_NESTING:
        raise InputError(f"{file_name} nests cells or structs too deeply: save the channel alone.")
    kind = block.keywords["type"].removeprefix("global ").replace("null_", "")
    shape, rows = _shape(block)

    def members(count: int) -> list[Variable]:
        pairs = zip(range(count), rest, strict=False)
        found = [_variable(inner, rest, file_name, depth + 1) for _, inner in pairs]
        if len(found) < count:
            raise ValueError(f"it ends inside {name}")
        return found

    if numeric := _NUMERIC.fullmatch(kind):
        is_single, is_complex, integer, form = numeric.groups()
        shape = (1, 1) if form == "scalar" else shape
        if not shape:
            raise ValueError(f"{name} has no size")
        kind = integer or ("single" if is_single else "double")
        order = "F" if "ndims" in block.keywords else "C"
        read = partial(_read, rows, shape, order, kind, bool(is_complex), file_name)
        return matlab_array(name, shape, kind, read, bool(is_complex))
    if kind == "cell":
        return Variable(name, shape, "cell", elements=members(math.prod(shape)).copy)
    # Objects and function handles have members too, which are not variables of the file.
    fields = [] if "string" in kind else members(int(block.keywords.get("length", 0)))
    if kind == "scalar struct":
        return struct(name, fields)
    if kind == "struct":
        return struct_of_cells(name, shape, fields)
    known = next((ours for word, ours in _OTHER_KINDS.items() if word in kind), kind)
    return matlab_other(name, shape, known, is_complex="complex" in kind)


def _shape(block: _Block) -> tuple[tuple[int, ...], list[Line]]:
    """Return the block's shape, and the remaining lines, which hold its values."""
    keywords, rows = block.keywords, block.rows
    if "ndims" in keywords and rows:
        sizes, rows = rows[0].text.split(), rows[1:]
    else:
        sizes = [keywords[key] for key in ("rows", "columns") if key in keywords]
    if not all(map(str.isdigit, sizes)) or len(sizes) not in (0, int(keywords.get("ndims", 2))):
        raise ValueError(f"the size of {keywords['name']} is broken")
    return tuple(map(int, sizes)), rows


def _read(
    rows: list[Line], shape: tuple[int, ...], order: str, kind: str, pairs: bool, file_name: str
) -> np.ndarray:
    parts = 2 if pairs else 1
    width = (shape[1] if order == "C" else 1) * parts
    numbers = []
    for row in rows:
        words = re.findall(_NUMBER, row.text.replace("NA", "NaN"))
        if len(words) != width or not (_PAIRS if pairs else _REALS).fullmatch(row.text):
            raise InputError(
                f"Line {row.number} of {file_name} does not hold {width // parts} numbers "
                f"like {'(0.5,-1.2)' if pairs else '0.5'}, as its header says: save it again."
            )
        numbers.append(np.array(words, np.float64))
    if len(rows) * width != math.prod(shape) * parts:
        raise ValueError("it does not hold as many numbers as its size needs")
    values = np.ravel(numbers)
    if kind == "single":
        values = values.astype(np.float32).astype(np.float64)  # as Octave would load them
    values = values.view(np.complex128) if pairs else values
    return values.reshape(shape, order="C" if order == "C" else "F")
