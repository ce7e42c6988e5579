"""`sweep`, on which every study is built. `relaxlab._sweep` does its work."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, cast

import numpy as np

from relaxlab._base.checks import count, whole
from relaxlab._base.errors import InputError
from relaxlab._solvers.configured import configure
from relaxlab._solvers.options import labels
from relaxlab._sweep.cases import (
    Given,
    Vary,
    check_solver,
    default_solvers,
    list_points,
    sources_and_sizes,
)
from relaxlab._sweep.channel_sources import Source
from relaxlab._sweep.criteria import Criteria, criteria_by_label
from relaxlab._sweep.options import Common, chosen_measure, run_options
from relaxlab._sweep.plan import Plan, Stopping
from relaxlab._sweep.runner import run_plan
from relaxlab._sweep.settings import SETTINGS, Case, Counts, Numbers, Words
from relaxlab._sweep.study import Study, is_own_study
from relaxlab._sweep.timing import with_timing
from relaxlab._sweep.vary import check_constants, solver_settings

from .. import _registry
from ..statistics import summarize
from ..statistics._trials import Trials
from .instance import remember_criteria, remember_sources
from .plot import plot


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
    criterion: Any = None,
    length: Counts = None,
    dft_size: Counts = None,
    subcarriers: Counts = None,
    bins: Counts = None,
    taps: Counts = None,
    emission: Numbers | None = None,
    subcarrier_spacing: float | None = None,
    study: Study | None = None,
    vary: Vary | None = None,
    constants: Mapping[str, Any] | None = None,
    only: Callable[[Case], bool] | None = None,
    stopping: Stopping | None = None,
    **common: Unpack[Common],
) -> Any:
    """Give the same random instances to each solver, and return a row for each answer.

    A setting takes one value or a list. Lists of antennas and users pair up, as do those of DFT
    sizes and subcarriers, and the others combine in every way. The problems are flat, unless a
    setting of blocks or of OFDM is given. By default it runs `admm` at 16 × 4.

    Parameters
    ----------
    {settings}
    trials : int
        The number of random instances at each point.
    solvers : str or list of str, optional
        The solvers' labels, such as "admm" or "squid[max_iterations=50]".
    study : Study, optional
        What to measure, for a study of your own. The next four are for such a study too.
    vary : dict of lists, or list of dicts, optional
        More settings, which become columns: lists of values by name, or a list of their
        combinations. A solver with an option of such a name gets its value.
    constants : dict, optional
        Settings that are the same for all rows, by name.
    only : callable, optional
        ``only(settings)`` says whether a point is run with its solver.
    stopping : Stopping, optional
        A rule that ends points early.
    **common
        `seed`, `measure`, `channels` with `axes`, `variable`, `delays` and `normalize`, `jobs`,
        `scheduler`, `out`, `on_disk`, `overwrite`, `redo`, `retry_failed` and `quiet`, which
        `Common` explains. Every study's `run` takes these, and the settings above.

    Returns
    -------
    pandas.DataFrame or StoredRun
        A row for each trial, point and solver. With ``on_disk=True`` they stay in `out`.

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(solvers=["admm", "zf"], snr_db=10, trials=2, jobs=1, quiet=True)
    >>> rows[["trial", "snr_db", "solver"]]
       trial  snr_db solver
    0      0    10.0   admm
    1      0    10.0     zf
    2      1    10.0   admm
    3      1    10.0     zf
    """
    # The settings are read by name, so a declared one works with or without a parameter above.
    given = {**locals(), **common}
    study = study or STUDY
    options = run_options(common)
    sources, sizes = sources_and_sizes(given, study.sizes)
    criteria = criteria_by_label(criterion)
    if study.mse_only and set(criteria) - {"mse"}:
        raise InputError(
            f"The {study.name} study measures the MSE alone: leave out criterion, or use the gap "
            "study or sweep."
        )
    points = list_points(given, sizes, sources, criteria, vary or {})
    if solvers is None:
        solvers = default_solvers(study, points, criteria, options)
    chosen = labels(solvers)
    for label in chosen:
        check_solver(label, points, criteria, study.traced)
    cases = [{**point, "solver": label} for point in points for label in chosen]
    if only:
        cases = [case for case in cases if only(case)]
    if not cases:
        raise InputError("None of these solvers is run at any of these points: name others.")
    return run_cases(
        study, cases, sources, common,
        trials=trials, criteria=criteria, constants=constants, stopping=stopping,
    )  # fmt: skip


def _describe_settings() -> str:
    """The declared settings, as parameters in `sweep`'s docstring."""
    lines = []
    for name, setting in SETTINGS.items():
        lines.append(name)
        lines += [f"    {line}" for line in textwrap.wrap(setting.description, 90)]
    return "\n".join(lines)


if sweep.__doc__:  # python -OO drops it
    sweep.__doc__ = inspect.cleandoc(sweep.__doc__).replace("{settings}", _describe_settings())


def run_cases(
    study: Study,
    cases: Sequence[Case],
    sources: Mapping[str, Source],
    common: Common,
    *,
    trials: int,
    criteria: Criteria | None = None,
    constants: Mapping[str, Any] | None = None,
    stopping: Stopping | None = None,
) -> Any:
    """Run a list of cases, which need not be every combination of the settings."""
    options = run_options(common)
    solvers = {label: configure(label) for label in dict.fromkeys(c["solver"] for c in cases)}
    measure = chosen_measure(common.get("measure"))
    check_constants(study, constants or {}, cases[0], measure)
    plan = Plan(
        study=with_summary(study),
        cases=cases,
        trials=count("trials", trials),
        seed=whole("seed", common.get("seed", 0)),
        solvers=solvers,
        sources=sources,
        criteria=criteria or {},
        constants=with_timing(constants or {}, cast(Given, common).get("timing"), cases[0]),
        measure=measure,
        stopping=stopping,
        solver_settings=solver_settings(study, cases, solvers, measure, criteria or {}),
    )
    if is_own_study(study):
        _registry.remember_study(plan.study)
    remember_sources(sources)
    remember_criteria(plan.criteria)
    options.warn_of_unused()
    run = run_plan(plan, options)
    _registry.remember_columns(run.attrs)
    return run


def with_summary(study: Study) -> Study:
    """Give a study that has no `summarize` the mean of each of its columns, and a figure."""
    if study.summarize:
        return study
    columns = [name for name in study.columns if name != "iteration"]

    def means(trials: Trials) -> Any:
        return _means(trials, columns)

    return replace(study, summarize=means, plot=study.plot or plot)


def _means(trials: Trials, columns: Sequence[str] = ()) -> Any:
    metrics = getattr(trials, "attrs", {}).get("metrics", [])
    return summarize(trials, *columns, *metrics, "objective", "runtime")


STUDY = Study(
    name="sweep",
    question="Your own question: any solvers, channel model and measure.",
    run=sweep,
    columns=dict.fromkeys(("rho", "lower_bound", "claimed_bound"), np.nan),
    summarize=_means,
    plot=plot,
    notes="Each value is a mean over trials, with its 95% interval.",
)
