"""The declaration of a study, and the two forms that a measure can take."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from .._problems.solution import Batch
    from .._solvers.registry import SolverInfo
from .instances import Instances


@dataclass(frozen=True, kw_only=True)
class Study:
    """What a study measures, and how its rows become a summary, a table and a figure.

    Pass it to `sweep` as ``study=``. Every parameter is a keyword, and only `name` is needed.

    Parameters
    ----------
    name : str
        The study's name in its folder and on the command line.
    question : str
        One line of help.
    run : callable
        It takes the study's settings as keywords, and passes them on to `sweep`.
    sizes : sequence of (int, int)
        The (antennas, users) that are used when neither is given.
    solvers : sequence of str, or callable
        The default labels, or ``solvers(sizes, bits)``, which returns them. Those that cannot do
        the case are left out.
    varies : sequence of str
        The names of the settings that `run` passes in ``vary``. If the study has `prepare` or
        `solve`, it is for those to pass them to the solver.
    after_solving : sequence of str
        Those of `varies` that only the measure reads. Rows that differ in nothing else share one
        solve.
    solves_apart : callable, optional
        ``solves_apart(info)`` gets a `relaxlab.SolverInfo`. If it is true, that solver's rows share
        no solve, and `solve` can read the settings of `after_solving` for it.
    constants : sequence of str
        The names of the settings that `run` passes in ``constants``.
    when_absent : mapping
        This lets a stored run gain a setting that `run` passes only sometimes. For each such name
        in `varies`, it has the value at which rows without it are in effect run. For one in
        `constants` it has None, which says that rows without it do not depend on it.
    prepare : callable
        ``prepare(instances)`` turns the drawn `Instances` into those that the solver is given.
    solve : callable
        ``solve(instances)`` returns a `relaxlab.Batch`, in place of ``instances.solve()``.
    measure : callable
        ``measure(instances, batch)`` returns a dict with an array of shape (instances,) for each
        column.
    columns : mapping of str to float
        The numeric columns beyond the common ones, each with its value in a failed row. Those
        that `measure` does not give are taken from the batch or the traces.
    shares_channels : bool
        Solve a trial's SNRs in one batch, which shares the work on its channel. That is faster,
        but a runtime is then no longer that of a lone instance.
    mse_only : bool
        Refuse any other `criterion`, since the study's columns take the objective to be the MSE.
    traced : bool
        Write a row for each iteration of the solver's trace.
    derive : callable
        ``derive(rows)`` adds the columns that compare the solvers of one instance.
    derived : sequence of str
        The names of those columns.
    summarize : callable
        ``summarize(rows)`` returns the summary. By default it has the mean of each column.
    plot : callable
        ``plot(rows)`` returns the figure. It must also take the summary in place of the rows.
    table : callable
        ``table(summary)`` returns the table that the command prints.
    notes : str
        The text below that table. A list in the table's ``attrs["notes"]`` adds to it.
    tally : str
        The command's last sentence, with the fields ``trials``, ``limit`` and ``failed``.

    Examples
    --------
    >>> from relaxlab import studies
    >>> def measure(instances, batch):
    ...     return {"peak": abs(batch.z).max(axis=1)}
    >>> study = studies.Study(name="peak", measure=measure, columns={"peak": float("nan")})
    >>> rows = studies.sweep(study=study, snr_db=10, trials=2, jobs=1, quiet=True)
    >>> rows["peak"].round(3).tolist()
    [0.25, 0.25]
    """

    name: str
    question: str = ""
    run: Callable[..., Any] | None = None
    sizes: Sequence[tuple[int, int]] = ((16, 4),)
    solvers: Sequence[str] | Callable[[Sequence[tuple[int, int]], int], Sequence[str]] = ("admm",)
    varies: Sequence[str] = ()
    after_solving: Sequence[str] = ()
    solves_apart: Callable[[SolverInfo], bool] | None = None
    constants: Sequence[str] = ()
    when_absent: Mapping[str, Any] = field(default_factory=dict)
    prepare: Callable[[Instances], Instances] | None = None
    solve: Callable[[Instances], Batch] | None = None
    measure: Callable[[Instances, Batch], Mapping[str, Any]] | None = None
    columns: Mapping[str, float] = field(default_factory=dict)
    shares_channels: bool = False
    mse_only: bool = False
    traced: bool = False
    derive: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    derived: Sequence[str] = ()
    summarize: Callable[..., pd.DataFrame] | None = None
    plot: Callable[..., Any] | None = None
    table: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    notes: str = ""
    tally: str = "Of {trials:,} runs, {limit:,} stopped at a limit and {failed:,} failed."


def is_own_hook(hook: Any) -> bool:
    """Whether this is a function of the user's, and neither None nor that of a built-in study."""
    module = str(getattr(hook, "__module__", ""))
    return callable(hook) and not module.startswith("relaxlab.studies")


def is_own_study(study: Study) -> bool:
    hooks = study.prepare, study.solve, study.measure, study.derive, study.summarize, study.plot
    return any(map(is_own_hook, hooks))


@dataclass(frozen=True)
class Batched:
    """A measure that `batched` has marked."""

    function: Callable[..., Any]

    def __call__(self, instances: Instances, batch: Batch) -> Any:
        return self.function(instances, batch)


def batched(measure: Callable[[Instances, Batch], Mapping[str, Any]]) -> Batched:
    """Mark a measure as one that takes many instances at once and returns arrays.

    It saves a Python call for each row, which costs more than a small ADMM solve does.

    Parameters
    ----------
    measure : callable
        ``measure(instances, batch)`` gets `Instances` and their `relaxlab.Batch`. It returns a
        dict with an array of shape (instances,) for each column.

    Returns
    -------
    callable
        The measure, to be passed to a study as ``measure=``.

    Examples
    --------
    >>> from relaxlab import studies
    >>> @studies.batched
    ... def peak(instances, batch):
    ...     return {"peak": abs(batch.z).max(axis=1)}
    >>> rows = studies.sweep(measure=peak, snr_db=10, trials=2, jobs=1, quiet=True)
    >>> rows["peak"].round(3).tolist()
    [0.25, 0.25]
    """
    return Batched(measure)
