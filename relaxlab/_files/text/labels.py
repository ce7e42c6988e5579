"""Remove the numeric headers, index columns and totals from a table, leaving the channel.

pandas writes 0, 1, 2, … above and beside a table, and those read as numbers too. They are
dropped where the file shows that they are labels, and the file is rejected if it is ambiguous.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files.complex_parts import imaginary_names
from relaxlab._files.text.cells import Form
from relaxlab._files.text.table import Table, bad_cell_error
from relaxlab._files.variable import join_parts

_INDEX_NAME = re.compile(r"|unnamed: 0|(?:user|ue|antenna|row)?[ _]?(?:id|idx|index|no\.?)?", re.I)
_OTHER_AXIS_NAME = re.compile(r"reali[sz]ation|subcarrier|time|snapshot|sample|trial", re.I)
_PART_NAME = re.compile(r"(?<![a-z])(?:real|imag|imaginary|re|im)(?![a-z])", re.I)
_POLAR_NAME = re.compile(r"(?<![a-z])(?:phase|angle|arg|magnitude|mag|abs)(?![a-z])", re.I)
_SUMMARY_NAME = re.compile(
    r"(?:grand |sub|column |row )?(?:(?P<sum>totals?|sum)|mean|average|avg|median|std)\W*", re.I
)
_PLAIN_IQ_NAME = re.compile(r"^[iq](?![a-z])|_[iq]$", re.I)
_UNIT_NAME = re.compile(r"db[mw]?|deg(?:rees?)?|°|rad(?:ians?)?", re.I)
_CURE = "remove it, or if it is part of the channel save the channel as .npy or .mat"


def channel_matrix(table: Table) -> tuple[np.ndarray, list[str], list[str]]:
    """Return the table without its labels, notes on what was dropped or joined, and any doubts."""
    notes: list[str] = []
    doubts: list[str] = []
    table = _without_summary_rows(table, doubts)
    table = _without_last_columns(table, notes, doubts)
    _check_row_labels(table, doubts)
    headings = list(table.headings)
    top = int(_has_numbered_header(table))
    values, forms = table.values[top:], table.forms[top:]
    width = values.shape[1]
    corner = "" if table.empty_corner else None
    if not top and headings and len(headings[-1]) == width:
        corner = headings[-1][0]
    left = int(not table.has_labels and _has_index(values, forms, corner))
    if corner == "" and not (left or table.has_labels):
        # The header marks the column as an index, but its values are not like one.
        raise _ambiguous_column_error(table, 0)
    values, forms = values[:, left:], forms[:, left:]

    skipped = table.has_labels + left
    names = [
        cells[-values.shape[1] :] for cells in headings if _heading_fits(cells, values, skipped)
    ]
    _check_no_labels_remain(table, top, left, names)
    if _ends_in_total(values):  # in any language, or with no label
        doubts.append(
            f"line {table.line_numbers[-1]} is the sum or mean of the rows above, but was kept as "
            "a user: remove it if it is a total"
        )
    if headings or top:
        notes.append(f"header skipped, numbers start on line {table.line_numbers[top]}")
    if skipped:
        notes.append("index column skipped")
    if table.labels and len(table.labels[0]) > table.has_labels:
        notes.append("label column skipped")
    if (forms > Form.REAL).any():
        return values, notes, doubts
    for cells in reversed(names):
        if pairs := _paired_columns(cells, table.file_name):
            real, imaginary = (values.real[:, columns] for columns in zip(*pairs, strict=True))
            notes.append("real and imaginary columns joined")
            first, second = (cells[column] for column in pairs[0])
            is_iq = second.lower().count("q") > first.lower().count("q")
            if is_iq and not _PLAIN_IQ_NAME.search(second):
                doubts.append(
                    f"columns such as {first!r} and {second!r} taken as I and Q parts: remove the "
                    "header if they are antennas, or name them like h1_re and h1_im if not"
                )
            return join_parts(real, imaginary), notes, doubts
    above = " ".join(cell for cells in headings for cell in cells)
    if _names_both_parts(above):
        raise InputError(
            f"The header of {table.file_name} speaks of real and imaginary parts but does not say "
            "which column is which: name every column, like h1_re, h1_im, h2_re, h2_im."
        )
    return values.real, notes, doubts


def _without_summary_rows(table: Table, doubts: list[str]) -> Table:
    """Drop the totals and means below the rows."""
    names = [_summary_label(labels) for labels in table.labels]
    end = len(names)
    while end > 1 and names[end - 1]:
        end -= 1
    kept = list(range(len(table.values)))
    if end < len(names):
        above = replace(table, values=table.values[:end], forms=table.forms[:end])
        top = int(_has_numbered_header(above))
        for row in range(end, len(names)):
            users = table.values[[other for other in kept[top:] if other < row]]
            if _is_summary(names[row], table.values[row], users):
                kept.remove(row)
    for row, name in enumerate(names):
        line = f"line {table.line_numbers[row]}, labelled {name!r},"
        if name and row in kept:
            doubts.append(f"{line} kept as a user: remove the line if it sums up others")
        elif name:
            doubts.append(f"{line} skipped as a summary: change the label if it is a user")
    return replace(
        table,
        values=table.values[kept],
        forms=table.forms[kept],
        line_numbers=[table.line_numbers[row] for row in kept],
        labels=[table.labels[row] for row in kept] if table.labels else [],
    )


def _summary_label(labels: list[str]) -> str:
    return next((label for label in labels if _SUMMARY_NAME.fullmatch(label)), "")


def _is_summary(name: str, line: np.ndarray, others: np.ndarray) -> bool:
    """Whether a line named like a summary really is one: "Median" may also describe a user."""
    named = _SUMMARY_NAME.fullmatch(name)
    if named is None:
        return False
    sums_up_magnitudes = others.imag.any() and line.any() and not line.imag.any()
    if named["sum"] or sums_up_magnitudes:
        return True
    count = len(others)
    # Programs order complex numbers by their real parts or by magnitude, or treat the parts apart.
    by_magnitude = np.take_along_axis(others, np.argsort(abs(others), axis=0), axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        statistics = [
            others.mean(axis=0),
            abs(others).mean(axis=0),
            np.median(others, axis=0),
            np.median(others.real, axis=0) + 1j * np.median(others.imag, axis=0),
            by_magnitude[[(count - 1) // 2, count // 2]].mean(axis=0),
            others.std(axis=0),
            others.std(axis=0, ddof=min(1, count - 1)),
        ]
        # The tolerance allows for numbers that were rounded when they were written.
        return any(abs(line - each).max() <= 0.05 * abs(each).max() for each in statistics)


def _ends_in_total(values: np.ndarray) -> bool:
    above, last = values[:-1], values[-1]
    if len(above) < 2 or not last.any() or (above == last).all():
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        summaries = (above.sum(axis=0), above.mean(axis=0))
        return any(abs(last - each).max() <= 2e-3 * abs(each).max() for each in summaries)


def _check_row_labels(table: Table, doubts: list[str]) -> None:
    """Raise or add a doubt if real rows are labelled as parts of complex numbers."""
    if table.richest_form > Form.REAL:
        return
    suspects = [
        (number, label)
        for number, labels in zip(table.line_numbers, table.labels, strict=False)
        for label in labels
        if _UNIT_NAME.fullmatch(label) or any(map(_is_part_name, re.split(r"[\s\d_.()]", label)))
    ]
    if not suspects:
        return
    number, label = suspects[0]
    fault = "may hold one part of complex numbers: write each entry like 0.5-1.2i"
    bare = {at for at, label in suspects if _UNIT_NAME.fullmatch(label) or _is_part_name(label)}
    names_no_user = len(bare) == len(table.labels) > 1
    if names_no_user or _names_both_parts(" ".join(label for _, label in suspects)):
        raise InputError(f"Line {number} of {table.file_name}, labelled {label!r}, {fault}.")
    doubts.append(f"line {number}, labelled {label!r}, taken as a real channel, though it {fault}")


def _is_part_name(word: str) -> bool:
    return bool(_PART_NAME.fullmatch(word) or _POLAR_NAME.fullmatch(word))


def _names_both_parts(text: str) -> bool:
    return len({word.lower()[0] for word in _PART_NAME.findall(text)}) == 2


def _without_last_columns(table: Table, notes: list[str], doubts: list[str]) -> Table:
    """Drop the columns on the right whose heading and values show a summary or an index."""
    while table.headings and 1 < table.values.shape[1] <= len(table.headings[-1]):
        *others, name = table.headings[-1]
        if len(others) > table.values.shape[1]:
            break
        if _SUMMARY_NAME.fullmatch(name):
            if not _is_summary(name, table.values[:, -1], _antenna_columns(table).T):
                doubts.append(f"column {name!r} kept as an antenna: remove it if it is a summary")
                break
            doubts.append(f"column {name!r} skipped as a summary: rename it if it is an antenna")
        elif name and _INDEX_NAME.fullmatch(name):
            if not _has_index(table.values[:, ::-1], table.forms[:, ::-1], name):
                break
            notes.append(f"column {name!r} skipped")
        else:
            break
        headings = [*table.headings[:-1], others]
        values, forms = table.values[:, :-1], table.forms[:, :-1]
        table = replace(table, values=values, forms=forms, headings=headings)
    return table


def _antenna_columns(table: Table) -> np.ndarray:
    """Return the values between the index column, if any, and the summaries on the right."""
    names = table.headings[-1][-table.values.shape[1] :]
    end = len(names) - 1
    while end > 1 and _SUMMARY_NAME.fullmatch(names[end - 1]):
        end -= 1
    values, forms = table.values[:, :end], table.forms[:, :end]
    return values[:, int(not table.has_labels and _has_index(values, forms, names[0])) :]


def _heading_fits(cells: list[str], values: np.ndarray, skipped: int) -> bool:
    return len(cells) - values.shape[1] in (0, skipped)


def _is_consecutive(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_plainer(line: np.ndarray, rest: np.ndarray) -> bool:
    """Whether a row or column is written in a plainer form than any value of the rest."""
    return rest.size > 0 and line.max() <= Form.REAL and line.max() < rest.min()


def _has_numbered_header(table: Table) -> bool:
    values, forms = table.values, table.forms
    if len(values) < 2:
        return False
    skip = int(not table.has_labels and values.shape[1] > 1)  # an index column is plain too
    stands_out = _is_plainer(forms[0], forms[1:, skip:])
    if table.empty_corner:
        is_numbering = (forms[0] == Form.INTEGER).all() and _is_consecutive(values[0, skip:])
        if is_numbering or (stands_out and forms[0].max() == Form.INTEGER):
            return True
        column = table.first_column + 1 - table.has_labels
        raise bad_cell_error("", table.line_numbers[0], column, table.file_name)
    return stands_out and values.shape[1] > 1 and _is_consecutive(values[0])


def _has_index(values: np.ndarray, forms: np.ndarray, corner: str | None) -> bool:
    if values.shape[1] < 2 or forms[:, 0].max() > Form.REAL:
        return False
    column = values[:, 0]
    stands_out = _is_plainer(forms[:, 0], forms[:, 1:])
    is_plain = stands_out or forms[:, 0].max() == Form.INTEGER
    if is_plain and corner is not None and _INDEX_NAME.fullmatch(corner):
        # A name that repeats belongs to a table with a row for each entry or realization.
        return len(np.unique(column)) == len(column)
    return len(column) > 1 and _is_consecutive(column) and stands_out


def _may_be_labels(values: np.ndarray, forms: np.ndarray, table: Table, is_first: bool) -> bool:
    """Whether a row or column could be something other than channel coefficients."""
    is_plain = forms.max() <= Form.REAL and forms.max() < table.richest_form
    if is_first and _is_consecutive(values):
        if forms.min() == Form.COMPLEX:
            # numpy.savetxt writes an index that was stacked beside a channel as (1+0j).
            return len(values) > 2 and bool(table.values.imag.any())
        return is_plain or len(values) > 2 or (forms.max() == Form.INTEGER and len(values) == 2)
    # Spreadsheets write a blocked user as 0, and a reference antenna as 1.
    return is_plain and len(values) > 1 and not ((values == 0).all() or (values == 1).all())


def _check_no_labels_remain(table: Table, top: int, left: int, names: list[list[str]]) -> None:
    values, forms = table.values[top:, left:], table.forms[top:, left:]
    block = replace(table, values=values, forms=forms)
    if len(values) > 1 and _may_be_labels(values[0], forms[0], block, is_first=not (top or names)):
        raise InputError(
            f"Line {table.line_numbers[top]} of {table.file_name} may be a header or a row "
            f"of the channel: {_CURE}."
        )
    column = next(_doubtful_columns(block, names[-1] if names else None), None)
    if column is not None:
        raise _ambiguous_column_error(table, left + column)


def _ambiguous_column_error(table: Table, column: int) -> InputError:
    return InputError(
        f"Column {table.first_column + column + 1} of {table.file_name} may be an index or other "
        f"data, and text must hold one matrix with a row per line: {_CURE}."
    )


def _doubtful_columns(block: Table, names: list[str] | None) -> Iterator[int]:
    # Only a column with no imaginary part can hold labels, so most columns need no check.
    for column in np.flatnonzero(~block.values.imag.any(axis=0)).tolist():
        name = names[column] if names else ""
        is_axis = name and (_INDEX_NAME.fullmatch(name) or _OTHER_AXIS_NAME.fullmatch(name))
        is_first = column == 0 and block.values.shape[1] > 1
        values, forms = block.values[:, column], block.forms[:, column]
        if is_axis or _may_be_labels(values, forms, block, is_first):
            yield column


def _paired_columns(names: list[str], file_name: str) -> list[tuple[int, int]]:
    """Pair each real column with its imaginary column, if the header names them so."""
    # pandas tells repeated names apart as re, im, re.1, im.1, which pair up like any others.
    free = dict(enumerate(name.lower() for name in names))
    pairs = []
    for column, name in enumerate(names):
        wanted = imaginary_names(name)
        partner = next((at for at in free if free[at] in wanted), None) if wanted else None
        if column in free and partner is not None:
            pairs.append((column, partner))
            del free[column], free[partner]
    suspects = [name for name in names if _PART_NAME.search(name) or _POLAR_NAME.search(name)]
    if free and (pairs or (suspects and len(names) > 1)):
        raise InputError(
            f"The header of {file_name} names parts of complex numbers, but column "
            f"{names[min(free)]!r} is not in a real and imaginary pair: name the columns like "
            "h1_re, h1_im, or write each entry like 0.5-1.2i."
        )
    return pairs
