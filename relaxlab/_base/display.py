"""One description of an object, shown as text in a terminal and as a table in Jupyter."""

from collections.abc import Sequence
from html import escape
from typing import Any


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def text_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def html_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    def line(tag: str, row: Sequence[Any]) -> str:
        cells = (f'<{tag} style="text-align:left">{escape(_cell(v))}</{tag}>' for v in row)
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    # The classes keep MathJax from reading a user's "$" as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{line("th", header)}{body}</table>'


class Displayed:
    """Shows the named values that `_rows` gives, leaving out those that are None."""

    def _rows(self) -> dict[str, Any]:
        return dict(vars(self))

    def _table(self) -> tuple[Sequence[str], Sequence[Sequence[Any]]]:
        rows = [(name, value) for name, value in self._rows().items() if value is not None]
        return (type(self).__name__, ""), rows

    def __repr__(self) -> str:
        return text_table(*self._table())

    def _repr_html_(self) -> str:
        return html_table(*self._table())
