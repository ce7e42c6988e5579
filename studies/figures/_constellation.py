"""Draw what the users receive, beside the points that they should."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from relaxlab._base.checks import Array, flag, whole
from relaxlab._base.errors import InputError
from relaxlab._link import modulation
from relaxlab._metrics.receivers import equalized
from relaxlab._problems.base import BaseProblem
from relaxlab._solvers.options import labels as solver_labels
from relaxlab._solvers.solve import solve

from ._page import Page, page
from ._styles import ink
from ._text import phrase

_IDEAL: dict[str, Any] = {"marker": "+", "markersize": 5, "markeredgewidth": 0.9}
_WIDEST = 3  # the axes reach at most this many times as far as the ideal points


def constellation(
    problems: BaseProblem | Iterable[BaseProblem],
    solvers: str | Iterable[str] = "admm",
    *,
    noise: bool = True,
    seed: int = 0,
    ax: Axes | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> Any:
    """Solve some problems, and plot the values ρy that users receive, with a panel per solver.

    Parameters
    ----------
    problems : Problem, Block or OFDM, or a list of them
        A flat problem gives only one point for each user, so pass many.
    solvers : str or list of str
        The solvers' labels.
    noise : bool
        Whether the users' noise is added. All solvers get the same.
    seed : int
        Seeds the noise.
    ax, labels, width
        As in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import relaxlab as rl
    >>> from relaxlab.studies import figures
    >>> block = rl.Block.random(32, 4, length=20, modulation="16qam", snr_db=20)
    >>> len(figures.constellation(block, ["admm", "zf"]).axes)
    2
    """
    chosen = list(problems) if isinstance(problems, Iterable) else [problems]
    if not chosen or not all(isinstance(problem, BaseProblem) for problem in chosen):
        raise InputError(
            "A constellation needs a problem, or a list of them. For the rows of a run, pass "
            "[studies.instance(rows, k) for k in rows.index] with the rows of one point and solver."
        )
    names, seed = solver_labels(solvers), whole("seed", seed)
    if ax is not None and len(names) > 1:
        raise InputError("Each solver needs a panel: name one solver, or leave out ax.")
    quiet = None if flag("noise", noise) else 0

    def received(label: str) -> Array:
        each = (
            equalized(problem, solve(problem, label), seed=seed + k, noise=quiet).ravel()
            for k, problem in enumerate(chosen)
        )
        return np.concatenate(list(each))

    with page(pd.DataFrame({"solver": names}), ax=ax, labels=labels, width=width) as sheet:
        clouds = {label: received(label) for label in names}
        ideal = np.unique(np.concatenate([_ideal_points(problem) for problem in chosen]))
        farthest = max(map(extent, (ideal, *clouds.values())))
        reach = 1.08 * min(farthest, _WIDEST * extent(ideal))
        heading = _heading(chosen, noise)
        panels = sheet.panels(len(names), columns=4, size=(2.8, 3.2), heading=heading)
        for panel, (label, values) in zip(panels, clouds.items(), strict=True):
            draw_constellation(sheet, label, values, panel, label, ideal=ideal, reach=reach)
        if ax is None:
            sheet.legend([sheet.key("intended symbols", **_IDEAL)], curves=False)
    return sheet.figure


def draw_constellation(
    sheet: Page, solver: str, values: Array, ax: Axes, heading: str, *, ideal: Array, reach: float
) -> None:
    """Draw one solver's values on axes from −reach to reach. The title counts those beyond."""
    size = float(np.clip(60 / np.sqrt(len(values)), 1, 4))
    dots: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "rasterized": True}
    ax.plot(values.real, values.imag, "o", color=sheet.styles[solver]["color"], alpha=0.6, **dots)
    ax.plot(ideal.real, ideal.imag, linestyle="", color=ink(), **_IDEAL)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    outside = np.count_nonzero(np.maximum(abs(values.real), abs(values.imag)) > reach)
    if outside:
        heading += f", {outside:,} outside the axes"
    sheet.label(ax, "In-phase", "Quadrature", heading)


def _ideal_points(problem: BaseProblem) -> Array:
    name = problem._link.modulation
    return modulation.constellation(name) if name else problem.S.ravel()


def extent(values: Array) -> float:
    return float(max(abs(values.real).max(), abs(values.imag).max()))


def _heading(problems: list[BaseProblem], noise: bool) -> str:
    parts = []
    sizes = {(problem.antennas, problem.users) for problem in problems}
    if len(sizes) == 1:
        ((antennas, users),) = sizes
        parts.append(f"{phrase('antennas', antennas)} × {phrase('users', users)}")
    if len({problem.snr_db for problem in problems}) == 1:
        parts.append(phrase("snr_db", float(problems[0].snr_db)))
    return ", ".join([*parts, "with noise" if noise else "without noise"])
