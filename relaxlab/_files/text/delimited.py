"""Read one matrix from delimited text, as MATLAB, NumPy, pandas or a spreadsheet writes it."""

from dataclasses import replace
from pathlib import Path

from relaxlab._base.errors import InputError
from relaxlab._files.text.cells import BLANKS, Form, find_delimiter, looks_complex
from relaxlab._files.text.labels import channel_matrix
from relaxlab._files.text.lines import Line, read_lines
from relaxlab._files.text.table import Table, no_numbers_error, read_table
from relaxlab._files.variable import Variable


def text_variables(path: Path) -> list[Variable]:
    return [parse_text(path.read_bytes(), path.name)]


def parse_text(data: bytes, file_name: str) -> Variable:
    matrix, notes, doubts = channel_matrix(_table(read_lines(data, file_name), file_name))
    is_complex = matrix.dtype.kind == "c"
    type_name = "complex text" if is_complex else "real text"
    name = Path(file_name).stem
    variable = Variable(name, matrix.shape, type_name, matrix.copy, is_complex)
    return replace(variable, notes=tuple(notes), doubts=tuple(doubts))


def _table(lines: list[Line], file_name: str) -> Table:
    model = _reference_row(lines, file_name)
    delimiter = find_delimiter(model.text)
    if delimiter != ",":
        return read_table(lines, model, delimiter, file_name)

    # The commas separate columns, or else they are decimal marks in columns split at blanks.
    try:
        by_blanks = read_table(lines, model, BLANKS, file_name)
    except InputError:
        return read_table(lines, model, ",", file_name)
    try:
        by_commas = read_table(lines, model, ",", file_name)
    except InputError:
        if by_blanks.values.shape[1] == 1 and by_blanks.forms.min() < Form.COMPLEX:
            raise  # a flawed table is likelier than a lone column with decimal commas
        return by_blanks
    if by_blanks.has_labels:
        return by_commas  # "user 1,5" has split inside its label
    raise InputError(
        f"The commas on line {model.number} of {file_name} may separate columns or mark "
        "decimals: write the numbers with decimal points, or separate columns with semicolons."
    )


def _reference_row(lines: list[Line], file_name: str) -> Line:
    """Pick a line that is surely a row of numbers: of the last few, the one richest in digits."""
    rows = [line for line in lines if not line.is_comment][-20:]
    if not rows:
        raise no_numbers_error(file_name)
    # The later half, as a short file's title or numbered header may have more digits than a row.
    likely = [row for at, row in enumerate(rows) if at >= len(rows) // 2 or looks_complex(row.text)]
    return max(reversed(likely), key=_digit_surplus)


def _digit_surplus(line: Line) -> int:
    start = line.text[:10_000].lower()
    letters = sum(map(str.isalpha, start)) - sum(map(start.count, "eij"))
    return sum(map(str.isdigit, start)) - 2 * letters
