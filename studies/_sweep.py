"""`sweep`, on which every study is built, and the figure of any of its columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from relaxlab._base.checks import count, whole
from relaxlab._base.errors import InputError
from relaxlab._solvers.configured import configure
from relaxlab._sweep import settings, varied
from relaxlab._sweep.conduct import conduct
from relaxlab._sweep.plan import Plan, Stopping
from relaxlab._sweep.rows import Cell
from relaxlab._sweep.settings import Common, Counts, Numbers, Words
from relaxlab._sweep.sources import Source
from relaxlab._sweep.study import Study, is_own_study
from relaxlab._sweep.systems import Systems

from . import _catalog, _loading
from .statistics import summarize
from .statistics._trials import Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sweep(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "qpsk",
    snr_db: Numbers = (-10, 0, 10, 20),
    trials: int = 100,
    solvers: Words | None = None,
    bits: Counts = 1,
    phase_bits: Numbers | None = None,
    length: Counts = None,
    dft_size: Counts = None,
    subcarriers: Counts = None,
    bins: Counts = None,
    taps: Counts = None,
    emission: Numbers | None = None,
    subcarrier_spacing: float | None = None,
    study: Study | None = None,
    vary: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    constants: Mapping[str, Any] | None = None,
    only: Callable[[Cell], bool] | None = None,
    stopping: Stopping | None = None,
    **common: Unpack[Common],
) -> Any:
    """Give the same random instances to each solver, and return a row for each answer.

    The settings from `antennas` to `emission` take one value or a list. Lists of antennas and users
    pair up, and the others combine in every way. By default it runs `admm` at 16 × 4.

    The problems are flat, unless `length` makes them blocks, or one of these makes them OFDM:

        dft_size=128, subcarriers=72
                              N and K, which pair up
        bins=None             the occupied bins, in place of the usual band of K
        taps=4                each is a draw from the channel model. A file has its own, and so
                              has a model whose label sets them.
        emission=0            the weight on the adjacent channels
        subcarrier_spacing=   in Hz, for a file that holds paths and their delays

    Every study's `run` takes these keywords too:

        measure=None          f(problem, solution), which returns a dict of numbers for the row
        channel_model=None    "rayleigh", "rician[k_factor=3]", "correlated[correlation=0.7]",
                              "los", your own f(rng, users, antennas), or a list of these
        channels=None         a file or an array, in place of a model
        axes=, variable=, delays=
                              how to read that file, as in `load_channels`
        normalize="realization"
                              how that file's channels are scaled
        seed=0                with the trial's number, it fixes every random draw
        jobs=None             worker processes: by default, one for each core
        scheduler=None        a Dask scheduler's address, or a client
        out=None              a folder for the results, in which only what is missing is solved
        on_disk=False         leave the rows in `out`, and return a `StoredRun` for them
        redo=None             solvers whose rows in `out` are solved again
        retry_failed=False    solve again the rows that `out` holds as failed
        overwrite=False       replace the run that `out` holds
        quiet=False           no notes and no progress

    A study of your own passes these:

        study=None            its `Study`
        vary=None             more settings, which become columns: lists by name, or a list of
                              cases. A solver with an option of that name gets it.
        constants=None        settings that are the same for all rows, by name
        only=None             f(settings), which says whether a point is run with its solver
        stopping=None         a `Stopping`, to end points early
    """
    study, how = study or STUDY, settings.execution(common)
    systems = Systems(
        phase_bits, length, dft_size, subcarriers, bins, taps, emission, subcarrier_spacing
    )
    wide = systems.reading(common)
    sources, sizes = settings.sources_and_sizes(antennas, users, study.sizes, common, **wide)
    link = modulation, bits, snr_db
    points = settings.points(sizes, sources, *link, vary or {}, systems.cases(sources))
    points = systems.with_models_taps(points, sources)
    labels = settings.chosen_solvers(solvers, study, points, how)
    for label in labels:
        settings.require(label, points, study.traced)
    cells = [{**point, "solver": label} for point in points for label in labels]
    if not (cells := list(filter(only, cells))):
        raise InputError("None of these solvers is run at any of these points: name others.")
    return sweep_cells(study, cells, trials, sources, common, constants, stopping)


def sweep_cells(
    study: Study,
    cells: Sequence[Cell],
    trials: int,
    sources: Mapping[str, Source],
    common: Common,
    constants: Mapping[str, Any] | None = None,
    stopping: Stopping | None = None,
) -> Any:
    """For cells that need not be every combination of the settings."""
    how, labels = settings.execution(common), list(dict.fromkeys(cell["solver"] for cell in cells))
    solvers = {label: configure(label) for label in labels}
    measure = settings.chosen_measure(common)
    varied.check_constants(study, constants or {}, cells[0], measure)
    plan = Plan(
        study=completed(study),
        cells=cells,
        trials=count("trials", trials),
        seed=whole("seed", common.get("seed", 0)),
        solvers=solvers,
        sources=sources,
        constants=constants or {},
        measure=measure,
        stopping=stopping,
        solver_settings=varied.solver_settings(study, cells, solvers, measure),
    )
    if is_own_study(study):
        _catalog.remember(plan.study)
    _loading.remember(sources)
    settings.warn_of_unused(how)
    run = conduct(plan, how)
    _catalog.remember_columns(run.attrs)
    return run


def plot(
    trials: Trials,
    x: str | None = None,
    y: str | None = None,
    ax: Any = None,
    *,
    hue: str | None = None,
    log: bool | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> "Figure":
    """The mean of the column `y` with its interval, with a curve for each solver.

    `trials` may also be their summary. `x` is any setting, or an option in the labels of solvers
    or models. By default it is the SNR, or else the setting that varies. Other settings that vary
    get a panel each, unless `hue` gives one of them curves. `labels` renames solvers, columns or
    any text shown, and may hold $mathematics$. `width` is in inches: 3.5 fits one column.
    """
    from . import figures

    options: dict[str, Any] = {"ax": ax, "labels": labels, "width": width}
    metrics = getattr(trials, "attrs", {}).get("metrics", [])
    y = y or next(
        (name for name in ("ber", *metrics) if name in getattr(trials, "columns", ())), "objective"
    )
    if x == "iteration":
        return figures.traces(trials, y, log=log is not False, **options)
    summary = figures.summary_of(
        trials, lambda rows: summarize(rows, y, by=figures.extra_keys(rows, x, hue))
    )
    return figures.curves(summary, y, x=x, hue=hue, log=log, **options)


def _summarize(trials: Trials) -> Any:
    metrics = getattr(trials, "attrs", {}).get("metrics", [])
    return summarize(trials, *metrics, "objective", "runtime")


def completed(study: Study) -> Study:
    """A study that leaves out its summary gets the mean of each of its columns."""
    if study.summarize:
        return study
    columns = [name for name in study.columns if name != "iteration"]

    def means(trials: Trials) -> Any:
        return summarize(trials, *columns, *trials.attrs.get("metrics", []), "objective", "runtime")

    return replace(study, summarize=means, plot=study.plot or plot)


STUDY = Study(
    name="sweep",
    question="Your own question: any solvers, channel model and measure.",
    run=sweep,
    columns=dict.fromkeys(("rho", "lower_bound", "claimed_bound"), np.nan),
    summarize=_summarize,
    plot=plot,
    notes="Each value is a mean over trials, with its 95% interval.",
)
