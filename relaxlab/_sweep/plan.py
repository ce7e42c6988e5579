"""The plan of a sweep: its cases, with all else that decides their rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._base.checks import Array
from .._base.errors import InputError
from .._link.modulation import is_builtin_constellation, registered_constellations
from .._problems.spec import ProblemSpec
from .._solvers.configured import ConfiguredSolver
from .._store.columns import CaseKey
from .channel_sources import (
    ChannelFile,
    ChannelModel,
    PreloadedChannels,
    Source,
    channel_models,
    is_builtin_model,
)
from .criteria import Criteria
from .draws import Draw
from .settings import SETTINGS, Case, defaults_for
from .study import Study
from .task import Task


@dataclass(frozen=True)
class Stopping:
    """A rule that ends a point before it has had all its trials.

    It is asked at fixed counts of trials, so the result does not depend on the workers.

    Parameters
    ----------
    finished : callable
        ``finished(rows)`` gets the rows so far as a `StoredRun`. It returns those rows of their
        summary that need no more trials.
    first_check : int, default 100
        It is asked after this many trials, and then whenever the count has grown by half.

    Examples
    --------
    >>> from relaxlab import studies
    >>> def at_low_snr(rows):
    ...     summary = studies.summarize(rows)
    ...     return summary[summary["snr_db"] < 5]
    >>> stopping = studies.Stopping(at_low_snr, first_check=2)
    >>> rows = studies.sweep(snr_db=[0, 10], trials=3, stopping=stopping, jobs=1, quiet=True)
    >>> rows.groupby("snr_db").size().tolist()
    [2, 3]
    """

    finished: Callable[[Any], pd.DataFrame]
    first_check: int = 100


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a sweep is to compute."""

    study: Study
    cases: Sequence[Case]  # all have the same keys
    trials: int
    seed: int
    solvers: Mapping[str, ConfiguredSolver]
    sources: Mapping[str, Source]
    criteria: Criteria  # empty unless the run has the setting `criterion`
    constants: Mapping[str, Any]  # the study's settings that are the same in all rows
    measure: Callable[..., Any] | None  # the user's, beside the study's
    stopping: Stopping | None
    solver_settings: Sequence[str]  # the keys that are passed to solvers as options

    @property
    def keys(self) -> list[str]:
        return list(self.cases[0])

    @property
    def case_keys(self) -> list[CaseKey]:
        return [tuple(case.values()) for case in self.cases]

    def has_modulation(self, name: str) -> bool:
        """Whether stored rows with it can be drawn again. Only the call's own were compared."""
        return is_builtin_constellation(name) or any(c["modulation"] == name for c in self.cases)

    def case(self, key: CaseKey) -> Case:
        return dict(zip(self.keys, key, strict=True))

    @property
    def file(self) -> ChannelFile | None:
        """The channel file, which is then the only source."""
        source = next(iter(self.sources.values()))
        return source if isinstance(source, ChannelFile) else None

    def task(self, trials: Array, cases: Sequence[Case]) -> Task:
        """The task for consecutive trials of cases that share a solver, a size and a source."""
        draw, solver = Draw(self.seed, trials), self.solvers[cases[0]["solver"]]
        return Task(
            study=self._study_for_workers(solver),
            constants={**defaults_for(self.keys), **self.constants},
            measure=self.measure,
            draw=draw,
            source=self._source_for_workers(draw, cases),
            criteria=self.criteria,
            constellations=registered_constellations(),
            cases=cases,
            solver=solver,
            solver_settings=self.solver_settings,
        )

    def _study_for_workers(self, solver: ConfiguredSolver) -> Study:
        """A worker needs only the hooks that solve and measure, and the others might not pickle."""
        only_measured = [name for name, each in SETTINGS.items() if not each.changes_instance]
        unused: dict[str, Any] = dict.fromkeys(("run", "derive", "summarize", "plot", "table"))
        is_apart = self.study.solves_apart and self.study.solves_apart(solver.solver.info)
        late = (*(() if is_apart else self.study.after_solving), *only_measured)
        return replace(self.study, solvers=(), after_solving=late, solves_apart=None, **unused)

    def _source_for_workers(
        self, draw: Draw, cases: Sequence[Case]
    ) -> ChannelModel | PreloadedChannels:
        source = self.sources[cases[0]["channel_model"]]
        if isinstance(source, ChannelModel):
            return source
        specs = {spec.channel_key: spec for spec in map(ProblemSpec.from_settings, cases)}
        H = {key: source.channels(draw, spec).H for key, spec in specs.items()}
        return PreloadedChannels(draw.trials[0], H)


def plan_for_stored_cases(plan: Plan, keys: Iterable[CaseKey], folder: Path) -> Plan:
    """The plan for some of a folder's cases, which the call need not have asked for."""
    cases = list(map(plan.case, keys))
    sources = dict(plan.sources)
    for label in {case["channel_model"] for case in cases} - sources.keys():
        if not is_builtin_model(label):
            raise InputError(
                f"{folder} also holds rows on the channel model {label}, which must be solved "
                "again too: add it to channel_model."
            )
        sources |= channel_models(label)
    for name in {case["modulation"] for case in cases}:
        if not plan.has_modulation(name):
            raise InputError(
                f"{folder} also holds rows with the constellation {name}, which must be solved "
                "again too: add it to modulation."
            )
    lacking = {case["criterion"] for case in cases} - plan.criteria.keys() if plan.criteria else ()
    if lacking:
        raise InputError(
            f"{folder} also holds rows under the criterion {min(lacking)}, which must be solved "
            "again too: add it to criterion."
        )
    return replace(plan, cases=cases, sources=sources)
