"""Find and parse the block of numbers in a text file's lines, rejecting a malformed one."""

import cmath
import re
from array import array
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files.messages import count_text
from relaxlab._files.text.cells import (
    BLANKS,
    Form,
    is_missing,
    is_word,
    looks_complex,
    parse_number,
    split_cells,
)
from relaxlab._files.text.lines import Line

_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_SCALE_FACTOR = re.compile(r"\s*[0-9.]+e[-+][0-9]+\s*\*\s*")
_MAY_BE_TWO_CELLS = re.compile(r"[^(]*[0-9.] +[+-][^ ].*")


@dataclass(frozen=True)
class Table:
    """The numbers of a text file, still including any numeric header row or index column."""

    file_name: str
    values: np.ndarray
    forms: np.ndarray  # the Form of each value
    line_numbers: list[int]
    headings: list[list[str]]  # the cells of each line above the numbers
    first_column: int  # how many columns of the file lie to the left of the values
    has_labels: bool  # whether one of those holds names for the rows
    labels: list[list[str]]  # the words on either side of each row
    empty_corner: bool  # whether the first row begins with an empty cell, stored as 0

    @cached_property
    def richest_form(self) -> int:
        return int(self.forms.max())


def read_table(lines: list[Line], model: Line, delimiter: str, file_name: str) -> Table:
    """Parse the lines into a table. `model` is one of them that is surely a row of numbers."""
    model_cells = _cells(model, delimiter)
    above = list(takewhile(lambda line: _is_heading(line, delimiter, model_cells), lines))
    body = lines[len(above) :]
    while body and body[-1].is_comment:
        body.pop()
    if not body:
        raise no_numbers_error(file_name)
    if delimiter == BLANKS and body[0].text.startswith(" "):
        top = _cells(body[0], delimiter)
        if len(top) == len(model_cells) - 1 and _is_numbering(top):
            body[0] = Line(body[0].number, '""' + body[0].text)  # the blank was an empty corner
    margin = len(list(takewhile(lambda cell: not cell, model_cells)))
    margin = min(margin, _margin(body, delimiter)) if margin else 0
    first = _cells(body[0], delimiter)[margin:]
    empty_corner = len(body) > 1 and first[:1] == [""]
    left, right = _label_columns(body, delimiter, margin, empty_corner)
    has_labels = left > 0

    start, stop = margin + left, -right or None
    corner = empty_corner and not has_labels
    values, forms = _parse_rows(body, delimiter, slice(start, stop), corner, file_name)
    rows = (_cells(line, delimiter) for line in (body if left or right else ()))
    labels = [cells[margin:start] + cells[len(cells) - right :] for cells in rows]
    headings = [_cells(Line(0, line.text.lstrip("#% ")), delimiter)[margin:] for line in above]
    _check_headings(above, headings, values.shape[1] if has_labels else 0, file_name)
    filled = len(first) + margin
    if (
        headings
        and len(split_cells(body[0].text, delimiter)) == margin + len(headings[-1]) > filled
    ):
        raise InputError(
            f"Column {filled + 1} of {file_name} has a heading but no values: fill or remove it."
        )
    if not right and not body[-1].text.endswith("\n"):
        _check_last_number(forms, body[-1], file_name)
    numbers = [line.number for line in body]
    kept = slice(max(left - 1, 0), stop)  # the heading of one label column stays, as a corner
    headings = [cells[kept] if len(cells) == len(first) else cells for cells in headings]
    return Table(
        file_name, values, forms, numbers, headings, start, has_labels, labels, empty_corner
    )


def _check_headings(
    lines: list[Line], headings: list[list[str]], labelled_width: int, file_name: str
) -> None:
    """Reject lines that look like titles but are a scale factor or a row with missing values."""
    for line in lines:
        if _SCALE_FACTOR.fullmatch(line.text):
            raise InputError(
                f"Line {line.number} of {file_name} is a scale factor from MATLAB's rounded "
                "display: write the channel with writematrix or save."
            )
    if len(headings) > 1 and len(headings[-1]) == 1 and 1 < labelled_width <= len(headings[-2]):
        raise bad_cell_error("", lines[-1].number, 2, file_name)  # a label whose values are all NaN


def no_numbers_error(file_name: str) -> InputError:
    return InputError(
        f"{file_name} holds no row of numbers: write one user's channel on each line."
    )


def _cells(line: Line, delimiter: str) -> list[str]:
    """Split a line into cells, dropping the empty ones at its end."""
    text = line.text if delimiter == ";" else line.text.rstrip().removesuffix(";")
    cells = split_cells(text, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _margin(body: list[Line], delimiter: str) -> int:
    """Count the columns on the left that are empty in every row."""
    rows = (_cells(line, delimiter) for line in body)
    return min(len(list(takewhile(lambda cell: not cell, cells))) for cells in rows)


def _label_columns(
    body: list[Line], delimiter: str, margin: int, empty_corner: bool
) -> tuple[int, int]:
    """Count the columns on the left and on the right that hold a word in every row."""
    counts = []
    rows = body[1:] if empty_corner else body
    for line in rows:
        cells = _cells(line, delimiter)[margin:]
        left = len(list(takewhile(_is_label, cells[:-1])))
        counts.append((left, len(list(takewhile(_is_label, cells[:left:-1])))))
        if counts[-1] == (0, 0):
            break
    left, right = map(min, zip(*counts, strict=True))
    if empty_corner:  # the first row may be a header, but no number of it may be cut off
        top = _cells(body[0], delimiter)[margin:]
        left = min(left, len(list(takewhile(lambda cell: not parse_number(cell), top))))
        right = min(right, len(list(takewhile(_is_label, reversed(top)))))
    return left, right


def _is_label(cell: str) -> bool:
    return is_word(cell) and parse_number(cell) is None


def _starts_with_label(cells: list[str]) -> bool:
    return len(cells) > 1 and _is_label(cells[0])


def _is_numbering(cells: list[str]) -> bool:
    return any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def _is_heading(line: Line, delimiter: str, model: list[str]) -> bool:
    """Whether a line is a title or header. If unclear it is a row, and is rejected if malformed."""
    if line.is_comment:
        return True
    cells = _cells(line, delimiter)
    filled = [cell for cell in cells if cell]
    words = sum(map(is_word, filled))
    if all(map(parse_number, filled)) and not {"i", "j"} <= set(filled):
        return False  # Excel writes 0+1i as "i", which is also a word
    if _starts_with_label(model) and len(cells) != len(model) and words == 1 and len(filled) > 1:
        return False  # a labelled row that is too short or too long
    if words == len(filled):
        return True
    if not words or any(map(looks_complex, filled)):
        return False
    if len(cells) > 2 and _is_numbering(cells[1:]) and not _starts_with_label(model):
        return not all(cell.lstrip("+-").isdigit() for cell in model)  # "user,0,1,2"
    # Words and real numbers, as in "Carrier, 3.5, GHz".
    if any(map(looks_complex, model)):
        return len(cells) != len(model) or 2 * words >= len(filled) + (words == 1)
    return len(cells) != len(model) and 2 * words >= len(filled)


def _parse_rows(
    body: list[Line], delimiter: str, columns: slice, empty_corner: bool, file_name: str
) -> tuple[np.ndarray, np.ndarray]:
    parts, forms = array("d"), bytearray()
    width = 0
    examples: dict[str, str] = {}  # the first cell seen in each style that may clash with another
    for line in body:
        if line.is_comment:
            raise InputError(
                f"Line {line.number} of {file_name} is a comment between rows, so the file may "
                "hold several matrices: remove it, or save a 3-D array as .npy or .mat."
            )
        cells = _cells(line, delimiter)[columns]
        if empty_corner and line is body[0]:
            cells[:1] = ["0"]
        for column, cell in enumerate(cells, columns.start + 1):
            number = parse_number(cell)
            if number is None or not cmath.isfinite(number[0]):
                raise bad_cell_error(cell, line.number, column, file_name)
            value, form = number
            parts.extend((value.real, value.imag))
            forms.append(form)
            for style in _styles(cell, form, delimiter):
                if style not in examples:
                    examples[style] = f"{cell!r} on line {line.number}"
        width = width or len(cells)
        if len(cells) != width or not cells:
            raise InputError(
                f"Line {line.number} of {file_name} has {count_text(len(cells), 'value')} but line "
                f"{body[0].number} has {width}: the rows are ragged or the file is truncated, so "
                "give every row the same length."
            )
    _check_styles(examples, file_name)
    shape = (len(body), width)
    values = np.frombuffer(parts, np.complex128).reshape(shape)
    return values, np.frombuffer(forms, np.uint8).reshape(shape)


def _styles(cell: str, form: Form, delimiter: str) -> list[str]:
    styles = ["point"] if "." in cell else []
    if "," in cell:
        # Semicolons are used where the comma is the decimal mark, which settles 1,234.
        in_doubt = delimiter != ";" and _MAY_BE_THOUSANDS.fullmatch(cell)
        styles.append("thousands" if in_doubt else "comma")
    if delimiter == BLANKS and form in (Form.REAL, Form.IMAGINARY):
        styles.append("one part")
    if delimiter == BLANKS and " " in cell and _MAY_BE_TWO_CELLS.fullmatch(cell):
        styles.append("two cells")
    return styles


def _check_styles(examples: dict[str, str], file_name: str) -> None:
    comma = examples.get("comma") or examples.get("thousands")
    if comma and "point" in examples:
        raise InputError(
            f"{file_name} has both a comma ({comma}) and a point ({examples['point']}) in its "
            "numbers: use one decimal mark and no thousands separator."
        )
    if comma and "comma" not in examples:
        raise InputError(
            f"The comma in {comma} of {file_name} may mark decimals or thousands: "
            "write decimal points and no thousands separator."
        )
    if "two cells" in examples and "one part" in examples:
        raise InputError(
            f"{examples['two cells']} of {file_name} may be one number or two: "
            "separate the columns with commas."
        )


def bad_cell_error(cell: str, line_number: int, column: int, file_name: str) -> InputError:
    shown = repr(cell if len(cell) <= 60 else cell[:57] + "...")
    if not cell:
        fault = "is empty (a missing value or NaN): fill it in"
    elif is_missing(cell) or parse_number(cell):
        fault = f"is {shown}, a missing or non-finite value (NaN or Inf): remove or fix that row"
    else:
        fault = f"is {shown}, which is not a number: write it like 0.5-1.2i"
        if is_word(cell):
            fault += (
                ". If it is a label, every row needs one, and no other text may follow the rows"
            )
    return InputError(f"Line {line_number}, column {column} of {file_name} {fault}.")


def _check_last_number(forms: np.ndarray, line: Line, file_name: str) -> None:
    """Reject a file that may be cut inside its last number, whose real part would still parse."""
    if forms[-1, -1] <= Form.REAL and (forms == Form.COMPLEX).any():
        raise InputError(
            f"Line {line.number} of {file_name} ends in a number with no imaginary part and no "
            "line break, so the file may be truncated: save it again, or end the line."
        )
