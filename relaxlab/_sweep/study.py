"""The declaration of a study, and the two forms that a measure can take."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from .._problems.solution import Batch
    from .instances import Instances


@dataclass(frozen=True, kw_only=True)
class Study:
    """What a study measures, and how its rows become a summary, a table and a figure.

    Attributes:
        name: names the study in its folder and on the command line.
        question: one line of help.
        run: takes the study's settings as keywords, and passes them on to `sweep`.
        sizes: the (antennas, users) that are used when neither is given.
        solvers: the default labels, or a function of the sizes and bits that gives them. Those
            that cannot do the case are left out.
        varies: the names of the settings that `run` passes in `vary`.
            If the study has `prepare` or `solve`, it is for those to pass them to the solver.
        after_solving: those of them that only the measure reads. Rows that differ in nothing else
            share one solve.
        constants: the names of the settings that `run` passes in `constants`.
        prepare: from the drawn instances to those that the solver is given.
        solve: from those instances to a `Batch`, in place of `instances.solve()`.
        measure: from the instances and the batch to a dict with an array for each column.
        columns: the numeric columns beyond the common ones, each with its value in a failed row.
            Those that `measure` does not give are taken from the batch or the traces.
        shares_channels: solve a trial's SNRs in one batch, which shares the work on its channel.
            That is faster, and a runtime is then no longer that of a lone instance.
        traced: write a row for each iteration of the solver's trace.
        derive: adds the columns that pool the rows of one instance, which `derived` names.
        summarize, plot: from the rows to a summary, and from the rows or that summary to a figure.
        table: from the summary to the table that the command prints, with `notes` below it.
            A list in the table's attrs["notes"] adds to them.
        tally: the command's last sentence, from the counts of `trials`, `limit` and `failed`.
    """

    name: str
    question: str = ""
    run: Callable[..., Any] | None = None
    sizes: Sequence[tuple[int, int]] = ((16, 4),)
    solvers: Sequence[str] | Callable[[Sequence[tuple[int, int]], int], Sequence[str]] = ("admm",)
    varies: Sequence[str] = ()
    after_solving: Sequence[str] = ()
    constants: Sequence[str] = ()
    prepare: Callable[[Instances], Instances] | None = None
    solve: Callable[[Instances], Batch] | None = None
    measure: Callable[[Instances, Batch], Mapping[str, Any]] | None = None
    columns: Mapping[str, float] = field(default_factory=dict)
    shares_channels: bool = False
    traced: bool = False
    derive: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    derived: Sequence[str] = ()
    summarize: Callable[..., pd.DataFrame] | None = None
    plot: Callable[..., Any] | None = None
    table: Callable[[pd.DataFrame], pd.DataFrame] | None = None
    notes: str = ""
    tally: str = "Of {trials:,} runs, {limit:,} stopped at a limit and {failed:,} failed."


def is_own_hook(hook: Any) -> bool:
    """Whether one of a study's functions is there, and is the user's."""
    module = str(getattr(hook, "__module__", ""))
    return callable(hook) and not module.startswith("relaxlab.studies")


def is_own_study(study: Study) -> bool:
    hooks = study.prepare, study.solve, study.measure, study.derive, study.summarize, study.plot
    return any(map(is_own_hook, hooks))


@dataclass(frozen=True)
class Batched:
    function: Callable[..., Any]

    def __call__(self, instances: Instances, batch: Batch) -> Any:
        return self.function(instances, batch)


def batched(measure: Callable[[Instances, Batch], Mapping[str, Any]]) -> Batched:
    """Mark `measure(instances, batch)` as one that takes many instances and returns arrays.

    It saves a Python call for each row, which costs more than a small ADMM solve does.
    """
    return Batched(measure)
