"""Reshape a summary for a figure or a table: choose its x axis, and split it into panels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.checks import suggest
from relaxlab._base.errors import InputError, warn
from relaxlab._solvers.options import name_in_label, parse, split
from relaxlab._solvers.registry import solvers
from relaxlab._store.columns import group_codes

from ..statistics import settings
from .derived import PARTNERS as PARTNERS
from .derived import in_place_of_its_settings, is_derived
from .ebn0 import EBN0, with_ebn0

_LABELLED = ("solver", "channel_model")


def _options(label: str) -> dict[str, Any]:
    try:
        options = {} if label.startswith("file[") else parse(label)[1]
    except InputError:  # a model may be given any name
        return {}
    # An option that is stated as none has a place of its own on an axis.
    return {name: "none" if value is None else value for name, value in options.items()}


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


def arrange(
    summary: pd.DataFrame, x: str | None, *, keep: str | None = None, role: str = "x"
) -> tuple[pd.DataFrame, str]:
    """Return the summary with a setting called `x`, and that name.

    It may be a label's option, and a solver or a model without it is then the same at every x. It
    may be a column derived from settings, and then replaces them, unless one is `keep`. Eb/N0 needs
    no column, and replaces the SNR.
    """
    x = x or varying(summary)
    if x == EBN0 and x not in summary:
        return with_ebn0(summary), x
    options = _option_values(summary)
    if is_derived(summary, x) and (x in settings(summary) or x not in options):
        return in_place_of_its_settings(summary, x, keep), x
    if x in settings(summary):
        return _repeat_along(summary, x), x
    if x not in options:
        known = [*settings(summary), *options, EBN0]
        raise InputError(
            f"{role} is {x!r}, which is no setting and no option in a label, nor a column that "
            f"the settings determine: {suggest(x, known)}"
        )
    return _option_as_column(summary, x), x


def without_a_value(summary: pd.DataFrame, x: str) -> pd.Series:
    """For each row, its label if that gives the option `x` no value, and otherwise None.

    A default counts as a value only if another label of the same solver or model states one.
    """
    lacking = pd.Series(None, summary.index, object)
    if x in settings(summary) or x not in _option_values(summary):
        return lacking
    labels = summary[_column_with(summary, x)].astype(object)
    names = {name_in_label(label) for label in labels if x in _options(label)}

    def has_value(label: str) -> bool:
        is_kin = name_in_label(label) in names
        return x in _options(label) or (is_kin and bool(_implied_values(label, x, [])))

    return lacking.where(labels.map(has_value).astype(bool), labels)


def _column_with(summary: pd.DataFrame, option: str) -> str:
    """The column whose labels state this option."""
    return next(
        c for c in _LABELLED if any(option in _options(each) for each in summary.get(c, []))
    )


def _option_as_column(summary: pd.DataFrame, x: str) -> pd.DataFrame:
    """Move the option `x` out of the labels of solvers or models, into a column of its own."""
    column = _column_with(summary, x)
    table = summary.copy()
    values = [_options(label).get(x) for label in table[column]]
    stated = list(dict.fromkeys(value for value in values if value is not None))
    filled = [
        _implied_values(label, x, stated) if v is None else [v]
        for label, v in zip(table[column], values, strict=True)
    ]
    table.insert(0, x, pd.Series(filled, table.index, object))
    curves = {_without_option(label, x) for label in table[column] if x in _options(label)}
    # A label whose default is no number must not be taken for a curve that states the option.
    table[column] = [
        f"{label}, default {x}"
        if label in curves and not _implied_values(label, x, [])
        else _without_option(label, x)
        for label in table[column]
    ]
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

    name = name_in_label(label)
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
