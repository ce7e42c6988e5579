"""How fast are the solvers, beside their baselines and beside this machine's limit?"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl
from relaxlab._sweep.cases import Size, list_points, sources_and_sizes
from relaxlab._sweep.settings import SETTINGS

from . import Common, Counts, Instances, Numbers, Study, Words, listed, statistics
from ._api.sweep import run_cases
from ._benchmarks import flat, wide

__all__ = ["STUDY", "plot", "run", "summarize"]


class _Benchmark(NamedTuple):
    unit: str
    measure: Callable[[flat.Case, str], flat.Result]
    solvers: Sequence[str] = ("admm",)
    sizes: Sequence[Size] = ((128, 16),)
    snr_db: Sequence[float] = (0.0, 10.0)


_GROWTH = ((64, 8), (128, 16), (512, 16), (1024, 32), (4096, 16), (4096, 64))
_SMALL_TO_LARGE = ((16, 4), (128, 16), (256, 10))
_RECIPE = "× the speed of the NumPy recipe"
_PLAIN, _LIMIT = "× the speed of plain NumPy", "× the limit of memory, FFTs and products"
_HOMOTOPY: dict[str, Any] = {"solvers": ["homotopy"], "snr_db": [10.0]}
_CURVE = [-9.0, -6.0, -3.0, 0.0, 3.0, 6.0, 9.0, 12.0, 15.0]
_BENCHMARKS = {
    "recipe": _Benchmark(_RECIPE, flat.against_recipe, sizes=_SMALL_TO_LARGE),
    "tabu": _Benchmark(_RECIPE, flat.against_recipe, solvers=["admm-tabu"]),
    "shared": _Benchmark("× the speed with a new channel each", flat.shared_channel),
    "threads": _Benchmark("× the speed of one thread", flat.two_threads),
    "product-threads": _Benchmark(
        "× one thread, for a plain matrix product", flat.two_threads_product, snr_db=[0.0]
    ),
    "single": _Benchmark("× the time of its share of a batch", flat.single_solve),
    "peak": _Benchmark(
        "× the matrix-product rate",
        flat.share_of_peak,
        solvers=["admm", "squid", "c1po", "c2po", "ide2"],
        snr_db=[0.0],
    ),
    "iteration": _Benchmark("ns per entry of H", flat.iteration_time, sizes=_GROWTH, snr_db=[0.0]),
    "memory": _Benchmark("bytes per entry of H", flat.memory, sizes=_GROWTH, snr_db=[0.0]),
    "exact": _Benchmark(
        "× the speed of linf",
        flat.against_solver("linf", 30),
        solvers=["exact"],
        sizes=[(16, 4)],
        snr_db=[10.0],
    ),
    "engine": _Benchmark(
        "× the solver's time, added at 9 SNRs", flat.sweep_overhead(_CURVE), snr_db=[0.0]
    ),
    "engine-point": _Benchmark(
        "× the solver's time, added at 1 SNR", flat.sweep_overhead([0.0]), snr_db=[0.0]
    ),
    "block": _Benchmark(
        _PLAIN, partial(wide.against_numpy, wide.block), solvers=["admm", "homotopy"], snr_db=[10.0]
    ),
    "block-limit": _Benchmark(_LIMIT, partial(wide.share_of_limit, wide.block), **_HOMOTOPY),
    "ofdm": _Benchmark(_PLAIN, partial(wide.against_numpy, wide.ofdm), **_HOMOTOPY),
    "ofdm-limit": _Benchmark(_LIMIT, partial(wide.share_of_limit, wide.ofdm), **_HOMOTOPY),
    "ofdm-threads": _Benchmark("× the speed of one thread", wide.two_threads, **_HOMOTOPY),
    "sdr": _Benchmark(
        "× the speed of sdr",
        flat.against_solver("sdr", 1),
        solvers=["sdr-lowrank"],
        sizes=[(64, 16), (128, 16)],
        snr_db=[0.0],
    ),
}
_DEFAULT = tuple(name for name in _BENCHMARKS if name != "sdr")


def run(
    *,
    benchmarks: Words = _DEFAULT,
    antennas: Counts = None,
    users: Counts = None,
    snr_db: Numbers | None = None,
    trials: int = 10,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Repeat each benchmark on warm solvers, in one process and with one BLAS thread.

    Each benchmark has its own sizes and SNRs unless they are given. The benchmark "sdr" takes a
    minute for each repeat, and runs only when it is named.

    The benchmarks draw their own problems, so `sweep`'s other settings, channels and measures are
    refused.

    Parameters
    ----------
    antennas, users, snr_db, trials
        As in `studies.sweep`.
    benchmarks : str or list of str
        Which benchmarks to run.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        A row for each benchmark, case and repeat, with its `value`.

    Examples
    --------
    >>> from relaxlab.studies import speed
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = speed.run(benchmarks="memory", **small)
    >>> len(rows)
    2
    """
    for name in ("channels", "measure", *SETTINGS):
        if common.get(name) is not None:
            raise rl.InputError(f"The speed study takes no {name}: use the runtime study.")
    common.setdefault("jobs", 1)
    given = {**common, "antennas": antennas, "users": users, "modulation": "qpsk", "bits": 1}
    sources, sizes = sources_and_sizes(given, [(128, 16)])
    cases = []
    for name in listed("benchmark", benchmarks, list(_BENCHMARKS)):
        benchmark = _BENCHMARKS[name]
        own_sizes = benchmark.sizes if antennas is None and users is None else sizes
        given["snr_db"] = benchmark.snr_db if snr_db is None else snr_db
        points = list_points(given, own_sizes, sources, {}, {"benchmark": name})
        cases += [{**point, "solver": solver} for point in points for solver in benchmark.solvers]
    return run_cases(STUDY, cases, sources, common, trials=trials)


def _measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    """Each repeat draws a batch of its own from the trial's seed."""
    settings = instances.settings
    measure = _BENCHMARKS[settings["benchmark"]].measure
    results = []
    for seed in instances.seeds:
        case = flat.Case.drawn(seed, settings["antennas"], settings["users"], settings["snr_db"])
        results.append(measure(case, settings["solver"]))
    value, runtime = np.transpose(results)
    return {
        "value": value,
        "runtime": runtime,
        "objective": np.nan,
        "status": np.array("finished", object),
    }


def summarize(trials: Any) -> pd.DataFrame:
    """Summarise each benchmark's repeats, with 95% intervals.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.

    Returns
    -------
    DataFrame
        A row for each point and solver, with the mean `value` and its `unit`.

    Examples
    --------
    >>> from relaxlab.studies import speed
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = speed.run(benchmarks="memory", **small)
    >>> summary = speed.summarize(rows)
    >>> summary["unit"].tolist()
    ['bytes per entry of H']
    """
    summary = statistics.summarize(
        trials,
        by="benchmark",
        value=statistics.mean("value"),
        runtime=statistics.mean("runtime", interval=False),
    )
    return summary.assign(unit=[_BENCHMARKS[name].unit for name in summary["benchmark"]])


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    def short(value: float) -> str:
        return f"{value:.0f}" if value >= 100 else f"{value:.3g}"

    rows = list(summary.itertuples())
    columns = {
        "µs": [short(1e6 * row.runtime) for row in rows],
        "value": [f"{short(r.value)} [{short(r.value_low)}, {short(r.value_high)}]" for r in rows],
        "unit": summary["unit"],
    }
    return statistics.settings(summary).assign(**columns)


def plot(trials: Any, *, x: str | None = None, panel: str | None = None, **look: Any) -> Any:
    """Plot a panel of bars for each benchmark.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    x : str, optional
        A setting against which to plot curves instead.
    panel : str, optional
        The name of one benchmark that was run, to draw alone. By default it is one column wide.
    **look
        `ax`, `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import speed
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = speed.run(benchmarks="memory", **small)
    >>> figure = speed.plot(rows)
    """
    from . import figures
    from .figures import panels

    summary = figures.summary_of(trials, summarize)
    look = panels.options(panel, list(summary["benchmark"].unique()), **look)
    if panel:
        summary = summary[summary["benchmark"] == panel]
        if x:
            look["ylabel"] = summary["unit"].iloc[0]
    if x:
        return figures.curves(summary, "value", x=x, **look)
    tables = [table for _, table in summary.groupby("benchmark", sort=False)]
    with figures.page(summary, **look) as page:
        for ax, table in zip(page.panels(len(tables), size=(4.4, 1.9)), tables, strict=True):
            rows = list(table.itertuples())
            places = range(len(rows))
            colours = [page.styles[row.solver]["color"] for row in rows]
            ax.barh(places, table["value"], height=0.6, color=colours)
            ax.hlines(places, table["value_low"], table["value_high"], color="black")
            cases = [f"{r.solver}, {r.antennas} × {r.users}, {r.snr_db:g} dB" for r in rows]
            ax.set_yticks(places, map(page.text, cases))
            ax.invert_yaxis()
            page.label(ax, rows[0].unit, "", rows[0].benchmark)
    return page.figure


STUDY = Study(
    name="speed",
    question="How fast are the solvers, beside their baselines and beside this machine's limit?",
    run=run,
    varies=["benchmark"],
    measure=_measure,
    columns={"value": np.nan},
    summarize=summarize,
    plot=plot,
    table=_table,
    notes=(
        "Each value is a mean over repeats, with its 95% interval. µs is for one instance. A block "
        "has 1000 vectors, and an OFDM symbol 600 of 1024 bins."
    ),
)
