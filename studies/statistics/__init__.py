"""Summaries: a row for each point and solver, with 95% intervals over its trials.

    summarize(rows, "peak", worst=largest("peak"), slow=share(lambda rows: rows["runtime"] > 1))

A statistic takes a column's name, or a function from some rows to their values. It leaves out NaN
and the rows that failed. Written so, a summary also works on more rows than memory holds.
"""

from ._distance import with_distances, with_printed_distances
from ._estimators import (
    ENOUGH_TRIALS,
    Statistic,
    commonest,
    error_rate,
    largest,
    mean,
    median,
    share,
    timing,
    total,
)
from ._gaps import with_gaps
from ._summary import if_measured, instance_columns, settings, summarize

__all__ = [
    "ENOUGH_TRIALS",
    "Statistic",
    "commonest",
    "error_rate",
    "if_measured",
    "instance_columns",
    "largest",
    "mean",
    "median",
    "settings",
    "share",
    "summarize",
    "timing",
    "total",
    "with_distances",
    "with_gaps",
    "with_printed_distances",
]
