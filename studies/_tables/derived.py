"""Columns that a user has derived from the settings, such as the load U/R, as an axis."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from relaxlab._store.columns import first_positions, group_codes
from relaxlab._sweep.settings import SETTINGS

from .._registry import settings_seen
from ..statistics import settings

# Lists of these may pair up, and a pair is then one setting.
PARTNERS = {"antennas": "users", "dft_size": "subcarriers"}
PARTNERS |= {second: first for first, second in PARTNERS.items()}


def is_function(table: pd.DataFrame, name: str, of: Iterable[str]) -> bool:
    """Whether rows that agree in the columns `of` also agree in this one."""
    keys = list(of)
    return bool(group_codes(table, keys).max() == group_codes(table, [*keys, name]).max())


def with_derived(summary: pd.DataFrame, rows: Any, names: Iterable[str]) -> pd.DataFrame:
    """Add to a summary those of these columns of its rows that its settings determine."""
    if not isinstance(rows, pd.DataFrame):
        return summary
    keys = [key for key in settings(summary) if key in rows]
    new = [name for name in names if name in rows and name not in summary]
    new = [name for name in new if rows[name].dtype.kind in "iuf" and is_function(rows, name, keys)]
    if not keys or not new:
        return summary
    points = rows[[*keys, *new]].take(first_positions(group_codes(rows, keys)))
    codes = group_codes(pd.concat([points[keys], summary[keys]]), keys)[len(points) :]
    found = points.reset_index(drop=True).reindex(codes)
    return summary.assign(**{name: found[name].to_numpy() for name in new})


def is_derived(summary: pd.DataFrame, x: str) -> bool:
    """Whether x is a column that is no setting or result of the run, and that its settings fix."""
    if x not in summary or x in (*SETTINGS, "solver", "trials", "failed", "limit"):
        return False
    if x in summary.attrs.get("settings", settings_seen()) or f"{x}_low" in summary:
        return False
    keys = [key for key in settings(summary) if key != x]
    if x not in settings(summary):  # a result, such as a median, differs between solvers
        keys = [key for key in keys if key != "solver"]
    return bool(keys) and is_function(summary, x, keys)


def in_place_of_its_settings(summary: pd.DataFrame, x: str, keep: str | None) -> pd.DataFrame:
    """Make the derived column x a setting, and those that it depends on ordinary columns.

    One of those stays a setting if it is `keep`, if two points would otherwise share an x, or if
    it is text, like the modulation, and x also depends on a number.
    """
    table = summary.copy()
    if table[x].dtype.kind == "f":  # two ways to the same number may differ by rounding
        table[x] = [float(f"{value:.12g}") for value in table[x]]
    keys = [key for key in settings(summary) if key != x]
    sources = list(keys)
    for key in reversed(keys):
        others = [name for name in sources if name != key]
        if is_function(table, x, others):
            sources = others
    partners = [PARTNERS[key] for key in sources if PARTNERS.get(key) in keys]
    sources += [
        key for key in partners if table[key].nunique() > 1 and is_function(table, key, sources)
    ]

    replaced = [key for key in keys if key in sources and key not in ("solver", keep)]
    replaced = [key for key in replaced if table[key].dtype.kind in "iuf"] or replaced
    while table.duplicated([x, *(key for key in keys if key not in replaced)]).any() and replaced:
        replaced.pop(0)
    kept = [x, *(key for key in keys if key not in replaced)]
    results = [name for name in table if name not in (x, *keys)]
    table = table[[*kept, *results, *replaced]]
    table.attrs = summary.attrs | {"keys": kept}
    return table
