"""Split a line of text into table cells, and parse a cell as a number."""

import csv
import re
from enum import IntEnum

BLANKS = " "  # as a delimiter: any run of white space

_DIGITS = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[ed][+-]?[0-9]++)?"
_REAL = re.compile(rf"[+-]?{_DIGITS}", re.I | re.A)
# "+-" is how fprintf("%f+%fi") and old versions of numpy.savetxt write a negative part.
_COMPLEX = re.compile(
    rf"(?:(?P<real>[+-]?{_DIGITS}) *+(?=[+-]))?(?P<sign>\+ *+-|[+-]?) *+"
    rf"(?:(?:(?P<before>{_DIGITS}) *+\*? *+)?[ij]|(?(real)[ij] *+\*? *+(?P<after>{_DIGITS})|(?!)))",
    re.I | re.A,
)
_MISSING = re.compile(
    r"#.*|<?n/?a>?|null|none|-+|\?|\.\.\.|(?:.*[-+( ])?(?:nan|inf|infinity|∞)[ij]?(?:[-+) ].*)?",
    re.I,
)
_NUMBER_START = re.compile(r"""[-+("'\[= ]*+[.,]?[0-9]""")
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?:[ T].*)?|\d\d?:\d\d.*")
_IMAGINARY_UNIT = re.compile(r"[0-9.][ij](?![a-z])", re.I)
# In text split at blanks: a quoted or bracketed cell, "a + bi" with its blanks, or a word.
_BLANK_CELL = re.compile(
    r'"[^"]*+"(?!\S)|\([^()]*+\)(?!\S)'
    r"|[-+]?[0-9.,]++(?:[ed][-+]?[0-9]++)?+ *+[-+] *+"
    r"(?:-?[0-9.,]++(?:[ed][-+]?[0-9]++)?+ ?\*?[ij]|[ij]\*?[0-9.,]*+)(?!\S)|\S++",
    re.I,
)


class Form(IntEnum):
    """How a number is written, from plainest to richest. Labels are plainer than channel values."""

    INTEGER = 0
    REAL = 1
    IMAGINARY = 2
    COMPLEX = 3


def find_delimiter(text: str) -> str:
    """Detect the delimiter of a line of numbers. A comma comes last: it may be a decimal mark."""
    unquoted = re.sub(r'"[^"]*"', "0", text).strip().rstrip(";")
    if re.search(r", *\t|\t *,(?!\d)", unquoted) and ";" not in unquoted:
        return ","  # the tabs only align the columns
    fallback = ";" if text.rstrip().endswith(";") else BLANKS
    if fallback == ";" and re.search(r"[ij)],|\..*,|,.*\.", unquoted):
        fallback = ","
    for mark in ";\t|":
        if mark in unquoted:
            return mark
    return "," if "," in unquoted and fallback == BLANKS else fallback


def split_cells(text: str, delimiter: str) -> list[str]:
    text = text.rstrip("\n")
    if delimiter == BLANKS:
        return [cell.strip('"').strip() for cell in _BLANK_CELL.findall(text)]
    cells = text.split(delimiter)
    if '"' in text:
        try:
            trimmed = re.sub(rf'" ++(?={re.escape(delimiter)}|$)', '"', text)
            cells = next(
                csv.reader([trimmed], delimiter=delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            pass  # the stray quote stays in its cell, which is then not a number
    return [cell.strip() for cell in cells]


def parse_number(cell: str) -> tuple[complex, Form] | None:
    """Return a cell's value and form, or None. The decimal mark may be a point or a comma."""
    bracketed = cell[:1] + cell[-1:] in ("()", "[]")
    text = (cell[1:-1].strip() if bracketed else cell).replace(",", ".")
    if _REAL.fullmatch(text):
        if bracketed:
            return None  # (1,5) may be a pair of parts, and (1.5) an accountant's −1.5
        return _float(text), Form.INTEGER if text.lstrip("+-").isdigit() else Form.REAL
    match = _COMPLEX.fullmatch(text)
    if match is None:
        return None
    imaginary = _float(match["before"] or match["after"] or "1")
    value = complex(_float(match["real"] or "0"), -imaginary if "-" in match["sign"] else imaginary)
    return value, Form.COMPLEX if match["real"] or bracketed else Form.IMAGINARY


def _float(text: str) -> float:
    return float(text.lower().replace("d", "e"))  # Fortran writes 1.0D-03


def is_missing(cell: str) -> bool:
    return len(cell) < 100 and _MISSING.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Whether a cell is clearly text. A corrupt number is not, so it is never skipped as text."""
    if not cell or is_missing(cell) or looks_complex(cell):
        return False
    if cell.lower() in ("i", "j") or _DATE_OR_TIME.fullmatch(cell):
        return True
    if parse_number(cell):
        return False
    digits, letters = sum(map(str.isdigit, cell)), sum(map(str.isalpha, cell))
    return letters > digits or not (_NUMBER_START.match(cell) or (digits and not letters))


def looks_complex(cell: str) -> bool:
    return _IMAGINARY_UNIT.search(cell) is not None and re.search("[-+]", cell) is not None
