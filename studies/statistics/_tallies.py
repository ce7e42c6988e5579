"""Running tallies of a column whose rows arrive in chunks. Their size does not grow with the rows.

Each function takes the tally so far, or None, and a chunk's values with their group numbers. It
returns the updated tally.
"""

import numpy as np
import pandas as pd

from relaxlab._base.checks import Array

_DISTINCT_VALUES = 2**18
_DIGITS = 3


def moments(before: pd.DataFrame | None, values: pd.Series, groups: Array) -> pd.DataFrame:
    """Tally `n`, `mean`, rms `deviation`, `least`, `most`, and `fractions`: values not 0 or 1."""
    x = values.to_numpy(float, na_value=np.nan)
    x, groups = x[~np.isnan(x)], groups[~np.isnan(x)]
    singles = {
        "n": np.ones(len(x)),
        "mean": x,
        "deviation": np.zeros(len(x)),
        "least": x,
        "most": x,
        "fractions": (x != 0) & (x != 1),
    }
    new = _merge_moments(groups, singles)
    if before is None:
        return new
    parts = dict(zip(new.columns, np.vstack([before, new]).T, strict=True))
    return _merge_moments(np.append(before.index, new.index), parts)


def _merge_moments(groups: Array, parts: dict[str, Array]) -> pd.DataFrame:
    """Compute the moments of groups from those of their parts. A single value is a part too."""
    n, mean, deviation = parts["n"], parts["mean"], parts["deviation"]
    count = np.bincount(groups, n)
    low, high = np.full(len(count), np.inf), np.full(len(count), -np.inf)
    np.minimum.at(low, groups, parts["least"])
    np.maximum.at(high, groups, parts["most"])
    # In units of the largest value: the square of an error rate of 1e-200 would vanish.
    scale = np.maximum(np.maximum(abs(low), abs(high)), np.finfo(float).tiny)
    with np.errstate(invalid="ignore"):
        centre = (np.bincount(groups, n * mean) / count).clip(low, high)  # so all ones give 1
        unit = scale[groups]
        squares = n * ((deviation / unit) ** 2 + ((mean - centre[groups]) / unit) ** 2)
        spread = scale * np.sqrt(np.bincount(groups, squares) / count)
    table = np.column_stack(
        [count, centre, spread, low, high, np.bincount(groups, parts["fractions"])]
    )
    columns = ["n", "mean", "deviation", "least", "most", "fractions"]
    return pd.DataFrame(table[count > 0], np.flatnonzero(count), columns)


def counts(before: pd.DataFrame | None, values: pd.Series, groups: Array) -> pd.DataFrame:
    """Tally the count `n` of each `value` in each `group`. Too many values keep 3 digits."""
    new = pd.DataFrame({"group": groups, "value": values.to_numpy(), "n": 1})
    both = new if before is None else pd.concat([before, new])
    if before is not None and len(both) > _DISTINCT_VALUES and both["value"].dtype.kind == "f":
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            unit = 10.0 ** (np.floor(np.log10(abs(both["value"]))) + 1 - _DIGITS)
        rounded = np.round(both["value"] / unit) * unit
        both["value"] = rounded.where(np.isfinite(rounded), both["value"])
    return both.groupby(["group", "value"], as_index=False).sum()


def batches(before: pd.DataFrame | None, values: pd.Series, groups: Array) -> pd.DataFrame:
    """Tally the `time` and `size` of batches, and their products. A batch has equal times."""
    x = pd.Series(values.to_numpy(float, na_value=np.nan), groups).dropna()
    size = x.groupby([x.index, x.to_numpy()]).size()
    time = size * size.index.get_level_values(1)
    terms = {"n": 1, "time": time, "size": size, "tt": time**2, "ts": time * size, "ss": size**2}
    new = pd.DataFrame(terms, dtype=float).droplevel(1)
    return (new if before is None else pd.concat([before, new])).groupby(level=0).sum()
