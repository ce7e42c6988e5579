"""The figures of the studies, and the parts to build your own from.

`curves` draws any column of a summary. For another layout, open a `page` and fill its panels.
Your fonts and theme win over the defaults here, and pyplot and `rcParams` are left alone.
"""

from .._arranging import split_panels as split
from .._arranging import varying
from ._curves import curves, extra_keys, summary_of
from ._gaps import gaps
from ._page import Page, page
from ._text import title
from ._thresholds import thresholds
from ._traces import first_trials, rows_of, traces

__all__ = [
    "Page",
    "curves",
    "extra_keys",
    "first_trials",
    "gaps",
    "page",
    "rows_of",
    "split",
    "summary_of",
    "thresholds",
    "title",
    "traces",
    "varying",
]
