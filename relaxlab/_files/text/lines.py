"""Decode a text file into numbered lines, one for each row of the matrix."""

import codecs
import re
from dataclasses import dataclass

from relaxlab._base.errors import InputError
from relaxlab._files.messages import damaged_file_error

# UTF-32's little-endian byte order mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000\f", " ")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\ufeff\u200b", "")
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# "#N/A", "#DIV/0!" and "####" are what Excel writes in place of a number, not comments.
_COMMENT = re.compile(r'\s*"?(?:%|//|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]\s*[-+(#\d]))')
_OPENING = re.compile(r"\s*(?:\w+\s*=\s*)?(?=\[\s*(?:[-+.(\[\d]|$))")


@dataclass(frozen=True, slots=True)
class Line:
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.text) is not None


def read_lines(data: bytes, file_name: str) -> list[Line]:
    """Return the lines that are not empty. The last one keeps its line break, if it has one."""
    text = decode(data, file_name)
    if control := _CONTROL.search(text):
        number = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"In {file_name}, line {number} holds binary data or a control character "
            f"({control[0]!r}): remove it, or save the file again as plain text."
        )
    lines = [
        Line(number, match.group())
        for number, match in enumerate(re.finditer(r".*\n|.+", text), start=1)
        if match.group().strip(' \t\n,;|"')
    ]
    return _without_brackets(lines, file_name)


def decode(data: bytes, file_name: str) -> str:
    """Decode the bytes, and replace Unicode signs, spaces and other line breaks by plain ones."""
    text = _characters(data, file_name).rstrip("\x1a")  # DOS ended files with Ctrl-Z
    if not text.isascii():
        text = text.translate(_PLAIN)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _characters(data: bytes, file_name: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    # Without a byte order mark, UTF-16 is recognised by the zero byte beside every digit.
    even, odd = data[0:4096:2], data[1:4096:2]
    if encoding is None and 2 * odd.count(0) > len(odd) > 4 * even.count(0):
        encoding = "utf-16-le"
    elif encoding is None and 2 * even.count(0) > len(even) > 4 * odd.count(0):
        encoding = "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise damaged_file_error(
                file_name, f"its {encoding} breaks at byte {error.start:,}"
            ) from error
    # Code pages agree on digits and signs. A wrong one can garble only a title or a label.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _without_brackets(lines: list[Line], file_name: str) -> list[Line]:
    """Split into rows the forms [[a, b], [c, d]], one [a, b] per line, and MATLAB's [a b; c d]."""
    first = next((at for at, line in enumerate(lines) if _OPENING.match(line.text)), None)
    if first is None:
        return lines
    # Rebuilt with the empty lines in place, so that positions still give line numbers.
    pieces, number = [], lines[first].number
    for line in lines[first:]:
        pieces.append("\n" * (line.number - number) + line.text.rstrip("\n"))
        number = line.number
    text = _OPENING.sub("", "".join(pieces), count=1).rstrip(" \t;")
    if not text.endswith("]") and text.count("[") == text.count("]"):
        return lines  # a title such as "[1] Channels"

    place = f"The brackets that open on line {lines[first].number} of {file_name}"
    between = re.sub(r"\[[^\[\]]*+\]", "R", text)
    if text.count("[") != text.count("]"):
        raise InputError(f"{place} do not close: the file may be truncated, so save it again.")
    if between == "R" and (";" in text or "\n" not in text):
        row_pattern = r"([^\[\];\n]++)"
    elif re.fullmatch(r"\[(?:\s*+R\s*+,?)++\s*+\]|R(?:[ \t,]*+\n\s*+R)++", between):
        row_pattern = r"\[([^\[\]]*+)\]"
    elif between == "R" or "[" in between:
        raise InputError(
            f"{place} do not mark the rows of one matrix: write a row on each line, "
            "or save the array as .npy or .mat."
        )
    else:
        return lines  # brackets round each number
    rows = []
    number, position = lines[first].number, 0
    for match in re.finditer(row_pattern, text):
        number += text.count("\n", position, match.start())
        position = match.start()
        if match.group(1).strip():
            rows.append(Line(number, " ".join(match.group(1).split()) + "\n"))
    return lines[:first] + rows
