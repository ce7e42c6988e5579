"""Solves a study's instances, so that an error in a solver costs only its own row."""

from collections.abc import Callable, Sequence

import numpy as np

from relaxlab._base.checks import Array
from relaxlab._link.modulation import constellation
from relaxlab._model.batch import Problems
from relaxlab._model.solution import Batch
from relaxlab._running.registry import Configured
from relaxlab._running.solve import join, run_many
from relaxlab._sweep.draws import Draw
from relaxlab._sweep.plan import Cell, Rows

# More columns for the answers to those instances that the index picks.
Assess = Callable[[Batch, Array], Rows]


def instances(H: Array, labels: Array, cells: Sequence[Cell]) -> Problems:
    """Trial by trial, an instance for each cell. The cells may differ in their SNR."""
    modulation, trial = cells[0]["modulation"], np.arange(len(H)).repeat(len(cells))
    S, snr_db = constellation(modulation)[labels[trial]], [cell["snr_db"] for cell in cells]
    return Problems.of(H, trial, S, np.tile(snr_db, len(H)), 1.0, cells[0]["bits"], modulation)


def drawn(draw: Draw, cell: Cell) -> Problems:
    """The trials' instances in one cell."""
    H = draw.channels(cell["antennas"], cell["users"])
    return instances(H, draw.labels(cell["modulation"], cell["users"]), [cell])


def solved(
    solver: Configured, problems: Problems, draw: Draw, rows: Rows, assess: Assess | None = None
) -> list[Rows]:
    """`rows`, one for each instance, with the solver's results added."""
    seeded = "seed" in solver.solver.info.options
    seeds = draw.solver_seeds()[problems.channel] if seeded else None
    batch, messages = _attempt(solver, problems, seeds)
    parts = []
    if messages:
        failed = {name: column[list(messages)] for name, column in rows.items()}
        parts.append(failed | {"message": np.array(list(messages.values()), object)})
    if batch is not None:
        kept = np.delete(np.arange(len(problems)), list(messages))
        results = vars(batch) | (assess(batch, kept) if assess else {})
        del results["z"]  # large, and in no row
        parts.append({name: column[kept] for name, column in rows.items()} | results)
    return parts


def _attempt(
    solver: Configured, problems: Problems, seeds: Array | None
) -> tuple[Batch | None, dict[int, str]]:
    """The answers that came, and a message for each instance that got none."""
    if solver.solver.batched:
        try:
            return run_many(solver, problems, seeds), {}
        except Exception:
            pass  # the instances are tried one by one below, which finds the cause
    batches, messages = [], {}
    for i in range(len(problems)):
        own = slice(i, i + 1)
        try:
            batches.append(run_many(solver, problems[own], None if seeds is None else seeds[own]))
        except (Exception, SystemExit) as error:
            messages[i] = f"{type(error).__name__}: {error}"
    return join(batches) if batches else None, messages
