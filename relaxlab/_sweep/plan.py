"""What the engine is asked to do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._base.checks import Array
from .._problems.spec import ProblemSpec
from .._solvers.configured import ConfiguredSolver
from .draws import Draw
from .rows import Cell
from .sources import Excerpt, Model, Pool, Source
from .study import Study
from .task import Task


@dataclass(frozen=True)
class Stopping:
    """Ends points early. It is asked at fixed counts of trials, so workers cannot sway it.

    `finished(rows)` gets the rows so far, and returns the rows of their summary that need no more
    trials. It is asked after `first_check` trials, and then whenever the count has grown by half.
    """

    finished: Callable[[Any], pd.DataFrame]
    first_check: int = 100


@dataclass(frozen=True)
class Plan:
    study: Study
    cells: Sequence[Cell]
    trials: int
    seed: int
    solvers: Mapping[str, ConfiguredSolver]
    sources: Mapping[str, Source]
    constants: Mapping[str, Any]  # whatever else decides the rows
    measure: Callable[..., Any] | None = None
    stopping: Stopping | None = None
    solver_settings: Sequence[str] = ()  # the keys that are passed to solvers as options

    @property
    def keys(self) -> list[str]:
        return list(self.cells[0])

    @property
    def pool(self) -> Pool | None:
        source = next(iter(self.sources.values()))
        return source if isinstance(source, Pool) else None

    def task(self, trials: Array, cells: Sequence[Cell]) -> Task:
        """For consecutive trials, in cells that share a solver, a size and a source."""
        draw, cell = Draw(self.seed, trials), cells[0]
        source = self.sources[cell["channel_model"]]
        portable: Model | Excerpt
        if isinstance(source, Pool):
            specs = {shape.channel_key: shape for shape in map(ProblemSpec.from_settings, cells)}
            H = {key: source.channels(draw, shape).H for key, shape in specs.items()}
            portable = Excerpt(trials[0], H)
        else:
            portable = source
        # A worker needs only the hooks that measure, and the others might not travel.
        unused: dict[str, Any] = dict.fromkeys(("run", "derive", "summarize", "plot", "table"))
        study, solver = replace(self.study, solvers=(), **unused), self.solvers[cell["solver"]]
        return Task(
            study, self.constants, self.measure, draw, portable, cells, solver, self.solver_settings
        )
