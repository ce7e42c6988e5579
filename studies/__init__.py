"""Ask a question of the solvers with `sweep`, or run one of the studies that are built on it.

A study is a module with `run`, `summarize` and `plot`, and is the example to copy for your own.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relaxlab._base.errors import StudyWarning
    from relaxlab._store.reader import StoredRun
    from relaxlab._sweep.instances import Instances
    from relaxlab._sweep.options import Common
    from relaxlab._sweep.plan import Stopping
    from relaxlab._sweep.settings import Counts, Numbers, Words, listed
    from relaxlab._sweep.study import Study, batched

    from ._api.codes import with_code
    from ._api.export_instances import export_instances
    from ._api.grid import grid
    from ._api.instance import instance
    from ._api.load import load
    from ._api.plot import plot
    from ._api.sweep import sweep
    from ._tables.export import to_mat, to_pgfplots
    from ._tables.latex import to_latex
    from .statistics import summarize
    from .statistics._comparison import compare, snr_for
    from .statistics._distance import distance_to_bound
    from .statistics._tuning import tune

__all__ = [
    "Common",
    "Counts",
    "Instances",
    "Numbers",
    "Stopping",
    "StoredRun",
    "Study",
    "StudyWarning",
    "Words",
    "batched",
    "compare",
    "distance_to_bound",
    "export_instances",
    "grid",
    "instance",
    "listed",
    "load",
    "plot",
    "snr_for",
    "summarize",
    "sweep",
    "to_latex",
    "to_mat",
    "to_pgfplots",
    "tune",
    "with_code",
]

# Each is imported when first used, so that `relaxlab --help` need not wait for pandas.
_HOMES = {
    "relaxlab._base.errors": ["StudyWarning"],
    "relaxlab._store.reader": ["StoredRun"],
    "relaxlab._sweep.instances": ["Instances"],
    "relaxlab._sweep.plan": ["Stopping"],
    "relaxlab._sweep.options": ["Common"],
    "relaxlab._sweep.settings": ["Counts", "Numbers", "Words", "listed"],
    "relaxlab._sweep.study": ["Study", "batched"],
    "._api.codes": ["with_code"],
    "._api.export_instances": ["export_instances"],
    "._api.grid": ["grid"],
    "._api.instance": ["instance"],
    "._api.load": ["load"],
    "._api.plot": ["plot"],
    "._api.sweep": ["sweep"],
    ".statistics._comparison": ["compare", "snr_for"],
    ".statistics._distance": ["distance_to_bound"],
    ".statistics._tuning": ["tune"],
    "._tables.export": ["to_mat", "to_pgfplots"],
    "._tables.latex": ["to_latex"],
    ".statistics": ["summarize"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(home, __name__), name)
        if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
            return importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
