"""How fast are the solvers, beside their baselines and beside this machine's limit?"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from relaxlab._base.checks import one_of
from relaxlab._base.errors import InputError
from relaxlab._running.registry import Configured
from relaxlab._sweep.draws import Draw
from relaxlab._sweep.plan import Cell, Rows, grid

from ._shared import benchmarks as _bench
from ._shared import settings as _settings
from ._shared.conduct import conduct
from ._shared.statistics import POINT, mean, summarized

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["plot", "run", "summarize"]


class _Benchmark(NamedTuple):
    unit: str
    measure: Callable[[_bench.Case, str], _bench.Result]
    solvers: Sequence[str] = ("admm",)
    sizes: Sequence[_settings.Size] = ((128, 16),)
    snr_db: Sequence[float] = (0.0, 10.0)


_GROWTH = ((64, 8), (128, 16), (512, 16), (1024, 32), (4096, 16), (4096, 64))
_SMALL_TO_LARGE = ((16, 4), (128, 16), (256, 10))
_RECIPE = "× the speed of the NumPy recipe"
_CURVE = [-9.0, -6.0, -3.0, 0.0, 3.0, 6.0, 9.0, 12.0, 15.0]
_BENCHMARKS = {
    "recipe": _Benchmark(_RECIPE, _bench.against_recipe, sizes=_SMALL_TO_LARGE),
    "tabu": _Benchmark(_RECIPE, _bench.against_recipe, ["admm-tabu"]),
    "shared": _Benchmark("× the speed with a new channel each", _bench.shared_channel),
    "threads": _Benchmark("× the speed of one thread", _bench.two_threads),
    "product-threads": _Benchmark(
        "× one thread, for a plain matrix product", _bench.two_threads_product, snr_db=[0.0]
    ),
    "single": _Benchmark("× the time of its share of a batch", _bench.single_solve),
    "peak": _Benchmark(
        "× the matrix-product rate",
        _bench.share_of_peak,
        ["admm", "squid", "c1po", "c2po", "ide2"],
        snr_db=[0.0],
    ),
    "iteration": _Benchmark(
        "ns per entry of H", _bench.iteration_time, sizes=_GROWTH, snr_db=[0.0]
    ),
    "memory": _Benchmark("bytes per entry of H", _bench.memory, sizes=_GROWTH, snr_db=[0.0]),
    "exact": _Benchmark(
        "× the speed of linf", _bench.against("linf", 30), ["exact"], [(16, 4)], [10.0]
    ),
    "engine": _Benchmark(
        "× the solver's time, added at 9 SNRs", _bench.engine(_CURVE), snr_db=[0.0]
    ),
    "engine-point": _Benchmark(
        "× the solver's time, added at 1 SNR", _bench.engine([0.0]), snr_db=[0.0]
    ),
    "sdr": _Benchmark(
        "× the speed of sdr",
        _bench.against("sdr", 1),
        ["sdr-lowrank"],
        [(64, 16), (128, 16)],
        [0.0],
    ),
}
_DEFAULT = tuple(name for name in _BENCHMARKS if name != "sdr")
_NOTES = "Each value is a mean over repeats, with its 95% interval. µs is for one instance."


def run(
    *,
    benchmarks: _settings.Words = _DEFAULT,
    antennas: _settings.Counts = None,
    users: _settings.Counts = None,
    snr_db: _settings.Numbers | None = None,
    trials: int = 10,
    **common: Unpack[_settings.Common],
) -> pd.DataFrame:
    """A row for each benchmark, case and repeat: warm, in one process, with one BLAS thread.

    Each benchmark has its own sizes and SNRs unless they are given. The benchmark "sdr" takes a
    minute for each repeat, and runs only when it is named.
    """
    if common.get("channels") is not None:
        raise InputError(
            "The speed study draws its own channels: time a file in the runtime study."
        )
    setup = _settings.set_up(antennas, users, [(128, 16)], {"jobs": 1, **common})
    names = _settings.listed("benchmark", benchmarks, partial(one_of, choices=_BENCHMARKS))
    sizes = None if antennas is None and users is None else setup.sizes
    levels = None if snr_db is None else _settings.snr_values(snr_db)
    cells = [
        dict(
            zip((*POINT, "benchmark", "solver"), (*size, "qpsk", 1, snr, name, solver), strict=True)
        )
        for name in names
        for size in sizes or _BENCHMARKS[name].sizes
        for snr in levels or _BENCHMARKS[name].snr_db
        for solver in _BENCHMARKS[name].solvers
    ]
    settings = {"benchmarks": names, "sizes": sizes, "snr_db": levels}
    columns = {"value": np.nan}
    return conduct("speed", setup, {}, trials, _measure, columns, settings=settings, cells=cells)


def _measure(draw: Draw, cells: Sequence[Cell], solver: Configured) -> list[Rows]:
    results = []
    for seed in draw.solver_seeds():
        for cell in cells:
            case = _bench.Case.drawn(seed, cell["antennas"], cell["users"], cell["snr_db"])
            results.append(_BENCHMARKS[cell["benchmark"]].measure(case, solver.label))
    value, runtime = np.transpose(results)
    measured = {"value": value, "runtime": runtime, "status": np.array("finished", object)}
    return [grid(draw.trials, range(len(cells))) | measured]


def summarize(trials: pd.DataFrame) -> pd.DataFrame:
    """Each benchmark's mean over the repeats, with its 95% interval and its unit."""

    def describe(group: pd.DataFrame) -> dict[str, Any]:
        unit = _BENCHMARKS[group["benchmark"].iloc[0]].unit
        return {
            **mean(group["value"]).named("value"),
            "unit": unit,
            "runtime": group["runtime"].mean(),
        }

    return summarized(trials, ["benchmark", *POINT, "solver"], "value", describe)


def _readable(summary: pd.DataFrame) -> dict[str, Any]:
    def short(value: float) -> str:
        return f"{value:.0f}" if value >= 100 else f"{value:.3g}"

    rows = list(summary.itertuples())
    return {
        "µs": [short(1e6 * row.runtime) for row in rows],
        "value": [f"{short(r.value)} [{short(r.value_low)}, {short(r.value_high)}]" for r in rows],
        "unit": summary["unit"],
    }


def plot(trials: pd.DataFrame) -> "Figure":
    """A panel of bars for each benchmark."""
    import seaborn as sns

    from ._shared import figures

    tables = figures.by(summarize(trials), "benchmark")
    with figures.styled():
        figure, axes = figures.panels(len(tables), size=(4.4, 1.9))
        for ax, table in zip(axes, tables, strict=True):
            rows, styles = list(table.itertuples()), figures.solver_styles(table["solver"])
            cases = [f"{r.solver}, {r.antennas} × {r.users}, {r.snr_db:g} dB" for r in rows]
            colours = {case: styles[r.solver]["color"] for case, r in zip(cases, rows, strict=True)}
            values = table["value"].to_numpy()
            sns.barplot(
                x=values, y=cases, hue=cases, palette=colours, legend=False, width=0.6, ax=ax
            )
            ax.hlines(range(len(rows)), table["value_low"], table["value_high"], color="black")
            ax.set(title=rows[0].benchmark, xlabel=rows[0].unit)
    return figure
