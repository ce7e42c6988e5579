"""Draw one panel of a study's overview alone, as a figure for one column of a paper."""

from collections.abc import Collection, Sequence
from typing import Any

from matplotlib.axes import Axes

from relaxlab._base.checks import suggest
from relaxlab._base.errors import InputError

from ._page import Page
from ._text import factor_titles

__all__ = ["axes", "options"]

_COLUMN = 3.5  # inches
_MOST_STACKED = 3  # more plots than this go two to a row in one column


def options(panel: str | None, names: Collection[str], /, **look: Any) -> dict[str, Any]:
    """Check the name of a panel, and return the options to draw with.

    Parameters
    ----------
    panel : str or None
        The panel that was asked for, or None for the whole overview.
    names : list of str
        The study's panels.
    **look
        `ax`, `labels`, `width` and any other options of the figure.

    Returns
    -------
    dict
        `look`. For a panel with neither `width` nor `ax`, the width is that of one column.

    Examples
    --------
    >>> from relaxlab.studies.figures import panels
    >>> panels.options("evm", ["ber", "evm"], ax=None)
    {'ax': None, 'width': 3.5}
    """
    if panel is None:
        return look
    if not isinstance(panel, str) or panel not in names:
        raise InputError(f"This figure has no panel {panel!r}: {suggest(str(panel), names)}")
    if look.get("width") is None and look.get("ax") is None:
        look["width"] = _COLUMN
    return look


def axes(page: Page, titles: Sequence[str]) -> list[tuple[Axes, str]]:
    """Make axes for each plot of a panel. What several titles share goes above them all.

    Parameters
    ----------
    page : Page
        An open page with no figure yet.
    titles : list of str
        The conditions of each plot, separated by commas.

    Returns
    -------
    list of (matplotlib.axes.Axes, str)
        Each plot's axes, and what is left of its title.

    Examples
    --------
    >>> import pandas as pd
    >>> from relaxlab.studies.figures import page, panels
    >>> with page(pd.DataFrame({"solver": ["zf"]}), width=3.5) as sheet:
    ...     [title for _, title in panels.axes(sheet, ["QPSK, 0 dB", "QPSK, 10 dB"])]
    ['0 dB', '10 dB']
    """
    heading, rest = factor_titles(titles) if len(titles) > 1 else ("", titles)
    size = (4.2, 3.3) if len(titles) <= _MOST_STACKED else (3.3, 3.0)
    return list(zip(page.panels(len(titles), size=size, heading=heading), rest, strict=True))
