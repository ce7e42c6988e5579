"""What is kept of a column while its rows pass by in chunks. The size of none grows with them.

Each takes the values with their groups' numbers, and returns a table that holds all so far.
"""

import numpy as np
import pandas as pd

from relaxlab._base.checks import Array

_DISTINCT_VALUES, _DIGITS = 2**18, 3


def _numbers(values: pd.Series, groups: Array) -> pd.Series:
    return pd.Series(values.to_numpy(float, na_value=np.nan), groups).dropna()


def moments(before: pd.DataFrame | None, values: pd.Series, groups: Array) -> pd.DataFrame:
    """The count `n`, `mean`, rms `deviation`, `least`, `most`, and the count of `fractions`."""
    x = _numbers(values, groups)
    grouped = x.groupby(level=0)
    new = pd.DataFrame({"n": grouped.size(), "least": grouped.min(), "most": grouped.max()})
    # In units of the largest value: the square of an error rate of 1e-200 would vanish.
    scale = _scale(new)
    scaled = (x / scale.to_numpy()[new.index.get_indexer(x.index)]).groupby(level=0)
    new["mean"], new["deviation"] = grouped.mean(), scale * scaled.std(ddof=0)
    new["fractions"] = ((x != 0) & (x != 1)).groupby(level=0).sum()
    if before is None:
        return new
    both = pd.concat([before, new])
    pooled = both.groupby(level=0).agg(
        {"n": "sum", "least": "min", "most": "max", "fractions": "sum"}
    )
    weight, scale = both["n"] / pooled["n"].reindex(both.index), _scale(pooled)
    pooled["mean"] = (weight * both["mean"]).groupby(level=0).sum()
    pooled["mean"] = pooled["mean"].clip(pooled["least"], pooled["most"])  # so that all ones give 1
    unit, offset = scale.reindex(both.index), both["mean"] - pooled["mean"].reindex(both.index)
    squares = weight * ((both["deviation"] / unit) ** 2 + (offset / unit) ** 2)
    pooled["deviation"] = scale * np.sqrt(squares.groupby(level=0).sum())
    return pooled


def _scale(table: pd.DataFrame) -> pd.Series:
    return np.maximum(abs(table["least"]), abs(table["most"])).replace(0, 1)


def counts(before: pd.DataFrame | None, values: pd.Series, groups: Array) -> pd.DataFrame:
    """The count `n` of each `value` in each `group`. Too many numbers are rounded to 3 digits."""
    new = pd.DataFrame({"group": groups, "value": values.to_numpy(), "n": 1})
    both = new if before is None else pd.concat([before, new])
    if before is not None and len(both) > _DISTINCT_VALUES and both["value"].dtype.kind == "f":
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            unit = 10.0 ** (np.floor(np.log10(abs(both["value"]))) + 1 - _DIGITS)
        rounded = np.round(both["value"] / unit) * unit
        both["value"] = rounded.where(np.isfinite(rounded), both["value"])
    return both.groupby(["group", "value"], as_index=False).sum()


def batches(before: pd.DataFrame | None, values: pd.Series, groups: Array) -> pd.DataFrame:
    """Sums over the batches, which show as runs of equal times, of their `time` and `size`."""
    x = _numbers(values, groups)
    size = x.groupby([x.index, x.to_numpy()]).size()
    time = size * size.index.get_level_values(1)
    terms = {"n": 1, "time": time, "size": size, "tt": time**2, "ts": time * size, "ss": size**2}
    new = pd.DataFrame(terms, dtype=float).droplevel(1)
    return (new if before is None else pd.concat([before, new])).groupby(level=0).sum()
