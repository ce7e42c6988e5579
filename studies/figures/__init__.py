"""The figures of the studies, and the parts to build your own from.

`curves` draws any column of a summary, and `traces` any column of a trace. For another layout, open
a `page` and fill its panels. Your fonts and theme win, and pyplot and `rcParams` are left alone.
"""

from .._tables.reshape import split_panels as split
from .._tables.reshape import varying
from ._constellation import constellation
from ._curves import curves, summary_of
from ._curves import extra_keys as extra_keys  # for studies.plot alone
from ._gaps import gaps
from ._page import Page, page
from ._text import title
from ._thresholds import thresholds
from ._traces import split_traces, traces

__all__ = [
    "Page",
    "constellation",
    "curves",
    "gaps",
    "page",
    "split",
    "split_traces",
    "summary_of",
    "thresholds",
    "title",
    "traces",
    "varying",
]
