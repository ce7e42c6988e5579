"""`plot`, the figure of any column of any run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..statistics import summarize
from ..statistics._trials import Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    """Draw the mean of a column with its 95% interval, with a curve for each solver.

    Each other setting that varies gets a panel for each of its values.

    Parameters
    ----------
    trials : pandas.DataFrame or StoredRun
        The rows of a run, or their summary.
    x : str, optional
        Any setting, an option in the labels of solvers or models, or "iteration" for traces. By
        default it is the SNR, or else the setting that varies.
    y : str, optional
        The column to draw. By default it is `ber`, or else your measure's, or else `objective`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in, in place of a new figure.
    hue : str, optional
        A setting that gets curves in place of panels.
    log : bool, optional
        Whether the y axis is logarithmic. By default that depends on the column.
    labels : dict, optional
        New names for solvers, columns or any text that is shown. They may hold $mathematics$.
    width : float, optional
        The figure's width in inches. 3.5 fits one column of a paper.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab import studies
    >>> rows = studies.sweep(snr_db=[0, 10], trials=3, jobs=1, quiet=True)
    >>> studies.plot(rows, y="objective").axes[0].get_xlabel()
    'SNR (dB)'
    """
    from .. import figures

    look: dict[str, Any] = {"ax": ax, "labels": labels, "width": width}
    y = y or _default_column(trials)
    if x == "iteration":
        return figures.traces(trials, y, log=log is not False, **look)
    summary = figures.summary_of(
        trials, lambda rows: summarize(rows, y, by=figures.extra_keys(rows, x, hue))
    )
    return figures.curves(summary, y, x=x, hue=hue, log=log, **look)


def _default_column(trials: Trials) -> str:
    for name in ("ber", *getattr(trials, "attrs", {}).get("metrics", [])):
        if name in getattr(trials, "columns", ()):
            return str(name)
    return "objective"
