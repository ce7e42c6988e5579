"""Rows from several runs or files, with no trial counted twice."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .columns import first_positions, group_codes

_SAME = 1e-6  # relative: another processor may change an answer's last digits


def once(rows: pd.DataFrame, keys: Sequence[str], compared: Sequence[str] = ()) -> pd.DataFrame:
    """One copy of each row, and an answer in place of a failure.

    Copies that differ in their objective or in a `compared` column are not the same experiment,
    though they have its name, so they are refused.
    """
    run = group_codes(rows, ["seed", "trial", *keys])
    if "trial" not in rows or not len(rows) or run.max() + 1 == len(rows):
        return rows
    failed = (rows["status"] == "failed").to_numpy()
    if failed.any():
        kept = ~failed | (np.bincount(run, ~failed)[run] == 0)
        rows, run = rows[kept], pd.factorize(run[kept])[0]
    if "iteration" in rows:
        run = group_codes(rows[["iteration"]].assign(run=run), ["run", "iteration"])
    first = first_positions(run)
    if len(first) == len(rows):
        return rows
    for name in filter(rows.columns.__contains__, ("objective", *compared)):
        values = rows[name].to_numpy(float, na_value=np.nan)
        kept = values[first[run]]
        differ = ~np.isclose(values, kept, _SAME, 0) & ~np.isnan(values) & ~np.isnan(kept)
        if differ.any():
            k = int(differ.argmax())
            point = ", ".join(f"{key} = {rows[key].iloc[k]}" for key in keys if key in rows)
            raise InputError(
                f"Trial {rows['trial'].iloc[k]} at {point} appears twice, with {name} "
                f"{kept[k]:.6g} and {values[k]:.6g}, so these runs are not one experiment: keep "
                "one, rename one's solver, or name the column that tells them apart in by=."
            )
    return rows.take(first)
