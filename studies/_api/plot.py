"""`plot`, the figure of any column of any run."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from relaxlab._base.checks import flag, one_of
from relaxlab._base.errors import InputError, warn

from .._tables.derived import is_function
from ..statistics import if_measured, mean, settings, summarize
from ..statistics._trials import Trials, read_trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# For each kind of figure, the keywords that it takes among those that not all do.
_KINDS = {
    "curve": ("x", "hue"),
    "profile": ("by", "higher_is_better"),
    "ecdf": ("hue", "by", "higher_is_better"),
    "heatmap": ("x", "hue"),
}


def plot(
    trials: Trials,
    x: str | None = None,
    y: str | None = None,
    ax: Any = None,
    *,
    kind: str = "curve",
    hue: str | None = None,
    by: str | Sequence[str] = (),
    higher_is_better: bool = False,
    log: bool | None = None,
    labels: Mapping[str, str] | None = None,
    width: float | None = None,
) -> "Figure":
    """Draw a column of any run, by default as its mean and 95% interval for each solver.

    Each other setting that varies gets a panel for each of its values. A profile and an ECDF pool
    all points in one panel instead, on the instances that all the solvers share.

    Parameters
    ----------
    trials : pandas.DataFrame or StoredRun
        The rows of a run. Curves and heat maps also take their summary.
    x : str, optional
        Any setting, an option in the labels of solvers or models, a column that you derived from
        the settings, or "iteration" or "time" for traces. By default it is the SNR, or else the
        setting that varies. "ebn0_db" is the SNR over U·log₂M·(code rate), in dB.
    y : str, optional
        The column to draw. By default it is `ber`, or else your measure's, or else `objective`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in, in place of a new figure.
    kind : {"curve", "profile", "ecdf", "heatmap"}
        A profile is Dolan and Moré's: the fraction of instances on which each solver is within a
        factor τ of the best. An ECDF is the fraction at or below each value. In both, a failed row
        never counts, and runtimes need a run with ``timing="own"``. A heat map has the mean for
        each `x` and `hue`.
    hue : str, optional
        A setting that gets curves in place of panels, or a heat map's vertical axis.
    by : str or list of str
        For a profile or an ECDF, the settings that get panels.
    higher_is_better : bool
        For a profile, whether the highest value is the best. An ECDF then shows the fraction at or
        above each value.
    log : bool, optional
        Whether the scale of `y` is logarithmic. By default that depends on the column.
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
    >>> rows = studies.sweep(solvers=["admm", "zf"], trials=3, timing="own", jobs=1, quiet=True)
    >>> studies.plot(rows, y="runtime", kind="profile").axes[0].get_ylabel()
    'Fraction of instances'
    """
    from .. import figures
    from ..figures import _distributions, _heatmap

    if kind == "constellation":
        raise InputError(
            "Rows hold no signals: use studies.figures.constellation(problems, solvers)."
        )
    kind = one_of("kind", kind, _KINDS)
    by = [by] if isinstance(by, str) else list(by or ())
    higher_is_better = flag("higher_is_better", higher_is_better)
    _refuse_unused(kind, x=x, hue=hue, by=by, higher_is_better=higher_is_better)
    look: dict[str, Any] = {"ax": ax, "labels": labels, "width": width}
    y = y or _default_column(trials)
    if kind in ("profile", "ecdf"):
        if "solver" in by:
            raise InputError("Each solver has a curve, so by cannot name it: filter the rows.")
        look |= {"by": by, "higher_is_better": higher_is_better, "log": log}
        if kind == "profile":
            return _distributions.profile(trials, y, **look)
        return _distributions.ecdf(trials, y, hue=hue, **look)
    is_traced = "iteration" in getattr(trials, "columns", ())
    if kind == "curve" and (x == "iteration" or (x == "time" and is_traced)):
        return figures.traces(trials, y, x=x, hue=hue or "solver", log=log is not False, **look)
    beside = {"bussgang_ber": mean("bussgang_ber", interval=False)} if y == "ber" else {}
    summary = figures.summary_of(
        trials,
        lambda rows: summarize(
            rows, y, by=figures.extra_keys(rows, x, hue), **if_measured(rows, **beside)
        ),
    )
    for name in figures.extra_keys(trials, x) if summary is not trials else ():
        _warn_if_not_fixed(summary, name, trials)
    if kind == "curve":
        return figures.curves(summary, y, x=x, hue=hue, log=log, **look)
    if not x or not hue or x == hue:
        raise InputError(
            "A heat map has two axes: name two settings or options, as in x='antennas', "
            "hue='snr_db'."
        )
    return _heatmap.heatmap(summary, y, x=x, hue=hue, log=log, **look)


def _refuse_unused(kind: str, **given: Any) -> None:
    for name, value in given.items():
        if value and name not in _KINDS[kind]:
            able = " and ".join(repr(each) for each, names in _KINDS.items() if name in names)
            raise InputError(
                f"{name} has no effect with kind={kind!r}, which takes {', '.join(_KINDS[kind])}: "
                f"leave it out. It is for {able}."
            )


def _warn_if_not_fixed(summary: pd.DataFrame, x: str, trials: Trials) -> None:
    """A column that varies between the trials of a point sorts them into groups of its own."""
    others = [key for key in settings(summary) if key != x]
    if not is_function(summary, x, others) and x not in read_trials(trials).keys:
        warn(
            f"{x} is not a function of the settings, so each point is the mean of only those "
            f"trials that have that {x}. For one curve, derive x from the settings alone."
        )


def _default_column(trials: Trials) -> str:
    for name in ("ber", *getattr(trials, "attrs", {}).get("metrics", [])):
        if name in getattr(trials, "columns", ()):
            return str(name)
    return "objective"
