"""Reshape a summary for a figure or a table: choose its x axis, and split it into panels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.checks import suggest
from relaxlab._base.errors import InputError, warn
from relaxlab._solvers.options import parse, split
from relaxlab._solvers.registry import solvers
from relaxlab._store.columns import group_codes

from ..statistics import settings

_LABELLED = ("solver", "channel_model")
# Lists of these may pair up, and a pair is then one setting.
PARTNERS = {"antennas": "users", "dft_size": "subcarriers"}
PARTNERS |= {second: first for first, second in PARTNERS.items()}


def _options(label: str) -> dict[str, Any]:
    try:
        return {} if label.startswith("file[") else parse(label)[1]
    except InputError:  # a model may be given any name
        return {}


def _option_values(summary: pd.DataFrame) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for column in _LABELLED:
        for label in dict.fromkeys(summary.get(column, [])):
            for name, value in _options(label).items():
                found.setdefault(name, set()).add(str(value))
    return found


def varying(summary: pd.DataFrame, preferred: str = "snr_db") -> str:
    """Choose the setting for the x axis: the preferred one if it varies, and else one that does.

    Parameters
    ----------
    summary : DataFrame
        A table from `summarize`.
    preferred : str
        The first choice, which is also returned if nothing varies.

    Returns
    -------
    str
        A setting, or an option in the labels of solvers or models.

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> summary = studies.summarize(rows)
    >>> studies.figures.varying(summary, preferred="antennas")
    'snr_db'
    """
    table = settings(summary)
    if "phase_bits" in table:  # phase DACs have bits = 1, so no curve should join them to others
        table = table.drop(columns="bits", errors="ignore")
    varied = [
        key for key in (preferred, "snr_db", *table) if key in table and table[key].nunique() > 1
    ]
    numeric = [key for key in varied if table[key].dtype.kind in "iuf"]
    options = [name for name, values in _option_values(summary).items() if len(values) > 1]
    named = [key for key in varied if key not in ("solver", "criterion")]  # criteria share no axis
    return [*numeric, *options, *named, preferred][0]


def arrange(summary: pd.DataFrame, x: str | None) -> tuple[pd.DataFrame, str]:
    """Return the summary with a setting called `x`, and that name. It may be a label's option.

    A solver or a model without that option is the same at every x.
    """
    x = x or varying(summary)
    if x in settings(summary):
        return _repeat_along(summary, x), x
    options = _option_values(summary)
    if x not in options:
        known = [*settings(summary), *options]
        raise InputError(
            f"x is {x!r}, which is no setting and no option in a label: {suggest(x, known)}"
        )
    return _option_as_column(summary, x), x


def _option_as_column(summary: pd.DataFrame, x: str) -> pd.DataFrame:
    """Move the option `x` out of the labels of solvers or models, into a column of its own."""
    column = next(c for c in _LABELLED if any(x in _options(label) for label in summary.get(c, [])))
    table = summary.copy()
    values = [_options(label).get(x) for label in table[column]]
    stated = list(dict.fromkeys(value for value in values if value is not None))
    filled = [
        _implied_values(label, x, stated) if v is None else [v]
        for label, v in zip(table[column], values, strict=True)
    ]
    table.insert(0, x, pd.Series(filled, table.index, object))
    table[column] = [_without_option(label, x) for label in table[column]]
    table = table.explode(x, ignore_index=True).infer_objects()
    if table[x].dtype.kind not in "iuf":
        table[x] = table[x].map(str)
    table = table.drop_duplicates(list(settings(table)))
    table.attrs = summary.attrs
    return table


def _repeat_along(summary: pd.DataFrame, x: str) -> pd.DataFrame:
    """Repeat at every x each curve to which that setting does not apply."""
    keys = list(settings(summary).columns.drop(x))
    stated = list(summary[x].dropna().unique())
    if not keys or not stated or summary[x].notna().all():
        return summary
    free = summary.groupby(keys, dropna=False)[x].transform("count") == 0
    values = [stated if each else [value] for each, value in zip(free, summary[x], strict=True)]
    table = summary.assign(**{x: values}).explode(x, ignore_index=True).infer_objects()
    table.attrs = summary.attrs
    return table


def _implied_values(label: str, option: str, stated: list[Any]) -> list[Any]:
    """Return the default of an option that a label omits, or all `stated` if it has none."""
    from relaxlab._link.channels import CHANNEL_MODELS

    name = label.partition("[")[0]
    if name in solvers():
        defaults = solvers()[name].options
    else:
        defaults = getattr(CHANNEL_MODELS.get(name), "__kwdefaults__", None) or {}
    return stated if defaults.get(option) is None else [defaults[option]]


def _without_option(label: str, option: str) -> str:
    if option not in _options(label):
        return label
    name, _, written = label.partition("[")
    rest = [item for item in split(written[:-1]) if item.partition("=")[0].strip() != option]
    return f"{name}[{','.join(rest)}]" if rest else name


def split_panels(summary: pd.DataFrame, but: str | Sequence[str]) -> list[pd.DataFrame]:
    """Split a summary into a table for each combination of its settings.

    Paired antennas and users are one setting. Rows that lack a setting join every table that lacks
    their curve.

    Parameters
    ----------
    summary : DataFrame
        A table from `summarize`.
    but : str or list of str
        The settings that may vary within a table.

    Returns
    -------
    list of DataFrame

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], solvers=["mrt", "zf"], trials=4, jobs=1, quiet=True)
    >>> summary = studies.summarize(rows)
    >>> [len(table) for table in studies.figures.split(summary, but="solver")]
    [2, 2]
    """
    table = settings(summary).reset_index(drop=True)
    free = [key for key in table if key in ([but] if isinstance(but, str) else but)]
    keys = [key for key in table if key not in free and not _is_paired(table, key, free)]
    codes = group_codes(table, keys)
    places = group_codes(table, free)
    groups = [np.flatnonzero(codes == code) for code in range(codes.max(initial=-1) + 1)]
    points = [table.loc[rows[0], keys].dropna().to_dict().items() for rows in groups]
    panels: dict[int, Any] = {}
    # Groups with the most settings come first, so that those with fewer can join them.
    for k in sorted(range(len(groups)), key=lambda k: -len(points[k])):
        hosts = [
            host
            for host, rows in panels.items()
            if points[k] < points[host] and not np.isin(places[groups[k]], places[rows]).any()
        ]
        for host in hosts:
            panels[host] = np.union1d(panels[host], groups[k])
        if not hosts:
            panels[k] = groups[k]
    return [summary.iloc[panels[k]] for k in sorted(panels)]


def _is_paired(table: pd.DataFrame, key: str, free: list[str]) -> bool:
    partner = PARTNERS.get(key)
    if partner not in free:
        return False
    pairs = table[[key, partner]].drop_duplicates()
    return bool(pairs[key].is_unique and pairs[partner].is_unique)


def unproved_gaps(summary: pd.DataFrame, column: str) -> pd.Series:
    """Flag the rows in which that column is a gap that is only an upper limit."""
    if column == "gap" and "gap" in summary:
        if "gap_at_least" in summary and "proved" in summary:
            return (summary["proved"] < 1) & summary["gap"].notna()
        if summary.attrs.get("has_unproved_gaps"):
            warn(
                "Some of these gaps may be upper limits, as not all optima were proved: keep the "
                "columns gap_at_least and proved, so that they are shown as intervals."
            )
    return pd.Series(False, summary.index)


def with_index(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Make the index the table's first columns, unless the index only numbers the rows."""
    table = table.to_frame() if isinstance(table, pd.Series) else table
    if table.columns.nlevels > 1:  # as in a pivot table of several values
        table = table.set_axis([", ".join(map(str, names)) for names in table.columns], axis=1)
    index = table.index
    for level in reversed(range(index.nlevels)):
        name, values = index.names[level], index.get_level_values(level)
        only_numbers = name is None and index.nlevels == 1 and values.dtype.kind in "iu"
        if not only_numbers and name not in table.columns:
            table = table.copy()
            table.insert(0, "" if name is None else name, values, allow_duplicates=True)
    return table.reset_index(drop=True)
