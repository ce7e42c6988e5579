"""Draw how a column is distributed over instances: performance profiles and ECDFs."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from relaxlab._base.checks import Array, suggest
from relaxlab._base.errors import InputError
from relaxlab._store.columns import first_positions, group_codes

from ..statistics._profiles import Sample, ratios, samples
from ._axes import plain_log_ticks
from ._curves import pair_styles, with_hue
from ._page import Page, page
from ._text import Written, drawable, phrase, shown, title

_SIZE = (4.4, 3.4)
_MOST_STEPS = 2000  # in one curve
_FINEST = 1e-6  # the least excess over a ratio of 1 that the axis resolves
_TICK_SPACING = 0.125  # of the axis


def profile(
    trials: Any, y: str, *, by: Sequence[str], higher_is_better: bool, log: bool | None, **look: Any
) -> Any:
    """Draw Dolan and Moré's performance profile. `studies.plot` explains the parameters."""
    found = samples(trials, y, by)
    everything = pd.concat([sample.rows for sample in found])
    if everything["solver"].nunique() < 2:
        raise InputError("A profile compares solvers: run two or more, or use kind='ecdf'.")
    notes = []
    with page(everything[["solver"]].drop_duplicates(), **look) as sheet:
        for ax, sample in zip(sheet.panels(len(found), size=_SIZE), found, strict=True):
            factors = ratios(sample, higher_is_better)
            curves = dict(_each_curve(sample.rows["solver"], factors))
            resolution = 1.0 if log is not None or y == "runtime" else _resolution(curves)
            end = _ratio_axis(ax, factors, resolution, is_linear=log is False)
            _draw_steps(sheet, ax, curves, 1.0, end)
            words = _ratio_label(sheet, y, sample, higher_is_better)
            sheet.label(ax, words, "Fraction of instances", _heading(sample, everything))
            if (np.isinf(factors) & np.isfinite(sample.values)).any():
                notes = ["a value of 0 makes some ratios infinite"]
        _legend(sheet, everything["solver"], everything["status"], found, notes)
    return sheet.figure


def ecdf(
    trials: Any,
    y: str,
    *,
    by: Sequence[str],
    hue: str | None,
    higher_is_better: bool,
    log: bool | None,
    **look: Any,
) -> Any:
    """Draw the empirical distribution function. `studies.plot` explains the parameters."""
    more = [hue] if hue and hue != "solver" and hue in getattr(trials, "columns", ()) else []
    found = samples(trials, y, by, keep=more)
    everything = pd.concat([sample.rows for sample in found])
    keys = found[0].rows.attrs["keys"]
    if hue and hue not in keys:
        raise InputError(f"hue is {hue!r}: {suggest(str(hue), keys)}")
    cases = group_codes(everything, ["solver", *more])
    table = everything[["solver", *more]].take(first_positions(cases))
    table.attrs = {"keys": list(table)}
    table, column, pairs = with_hue(table, y, hue or "solver")
    names = table[column].take(cases)
    starts = np.cumsum([0, *(len(sample.rows) for sample in found)])
    with page(table, hue=column, **look) as sheet:
        if pairs:
            sheet.styles = pair_styles(pairs)
        panels = sheet.panels(len(found), size=_SIZE)
        for ax, sample, first in zip(panels, found, starts, strict=False):
            start, end = _value_axis(ax, sample.values, log)
            own = names.iloc[first : first + len(sample.rows)]
            if higher_is_better:
                start, end = end, start
            _draw_steps(sheet, ax, dict(_each_curve(own, sample.values)), start, end)
            words = "Runtime (s)" if y == "runtime" and y not in (look["labels"] or {}) else y
            name = "Empirical complementary CDF" if higher_is_better else "Empirical CDF"
            heading = _heading(sample, everything, *more)
            if column != "solver":
                heading = f"{sample.rows['solver'].iloc[0]}, {heading}"
            sheet.label(ax, words, name, heading)
        _legend(sheet, names, everything["status"], found, [])
    return sheet.figure


def _each_curve(names: pd.Series, values: Array) -> Iterator[tuple[Any, Array]]:
    codes, found = pd.factorize(names, use_na_sentinel=False)
    for k, name in enumerate(found):
        yield (None if pd.isna(name) else name), values[codes == k]


def _draw_steps(sheet: Page, ax: Axes, curves: dict[Any, Array], start: float, end: float) -> None:
    """Draw the fraction of each curve's values that has been met on the way from start to end."""
    sign = 1 if start < end else -1
    for k, (name, values) in enumerate(curves.items()):
        ordered = np.sort(sign * values[~np.isnan(values)])
        inside = ordered[(sign * start < ordered) & (ordered < sign * end)]
        steps = np.unique(inside[:: -math.ceil((len(inside) + 1) / _MOST_STEPS)])
        x = np.array([sign * start, *steps, sign * end])
        fraction = np.searchsorted(ordered, x, side="right") / len(values)
        marks = 0.25 * k / len(curves), 0.25  # staggered, so that equal curves all show
        ax.plot(sign * x, fraction, drawstyle="steps-post", markevery=marks, **sheet.styles[name])
    ax.set_ylim(-0.02, 1.02)


def _resolution(curves: dict[Any, Array]) -> float:
    """A power of ten that is below most of the closest solver's excesses over a ratio of 1."""
    excesses = [own[(own > 1) & np.isfinite(own)] - 1 for own in curves.values()]
    typical = min((np.quantile(each, 0.25) for each in excesses if len(each)), default=1.0)
    return float(np.clip(10.0 ** np.floor(np.log10(typical)), _FINEST, 1.0))


def _stretch(resolution: float, ratio: Any) -> Any:
    return np.log(np.maximum(ratio - 1 + resolution, resolution * 1e-3))


def _unstretch(resolution: float, position: Any) -> Any:
    return np.exp(position) + 1 - resolution


def _ratio_axis(ax: Axes, factors: Array, resolution: float, is_linear: bool) -> float:
    """Space the axis as log(τ − 1 + resolution), which is log τ at 1. Returns its right end."""
    largest = factors[np.isfinite(factors)].max(initial=1.0)
    largest = min(largest, 1e280) if largest > 1 else 2.0
    if is_linear:
        ax.set_xlim(1 - 0.02 * (largest - 1), 1 + 1.05 * (largest - 1))
        return float(ax.get_xlim()[1])
    stretch, unstretch = partial(_stretch, resolution), partial(_unstretch, resolution)
    ax.set_xscale("function", functions=(stretch, unstretch))
    left, span = stretch(1.0), stretch(largest) - stretch(1.0)
    end = float(unstretch(left + 1.05 * span))
    ax.set_xlim(unstretch(left - min(0.02 * span, 3)), end)
    # The roundest candidates come first, and each is taken if it has room.
    small = 10.0 ** np.arange(-1, -7, -1)
    candidates = [*10.0 ** np.arange(1, math.log10(end)), 2, *(1 + small), 5, 3, 1.5, 1.2, 30]
    ticks = [1.0]
    for tick in (*candidates, *(1 + 3 * small)):
        if (
            tick <= end
            and abs(stretch(np.array(ticks)) - stretch(tick)).min() > _TICK_SPACING * span
        ):
            ticks.append(tick)
    ticks.sort()
    words = [f"{t:.7g}" if t < 1e4 else f"$10^{{{round(math.log10(t))}}}$" for t in ticks]
    ax.set_xticks(ticks, words)
    return end


def _ratio_label(sheet: Page, y: str, sample: Sample, higher_is_better: bool) -> Written:
    name = sheet.text(y)
    if name == drawable(y):  # `labels` has not renamed it
        name = drawable(y.upper() if y in ("ber", "ser", "mse", "evm") else y.replace("_", " "))
    if (sample.values < 0).any():
        words = "1 + relative gap to the best {}"
    else:
        words = "best {} / {}" if higher_is_better else "{} / best {}"
    return Written(r"$\tau$ = " + words.replace("{}", name))


def _value_axis(ax: Axes, values: Array, log: bool | None) -> tuple[float, float]:
    """Set the scale, and return the ends of the axis. A logarithmic one keeps a place for 0."""
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    if log and (finite < 0).any():
        raise InputError("A logarithmic axis cannot show these negative values: leave out log.")
    if log is None and len(positive):
        log = finite.min() >= 0 and positive.max() > 30 * positive.min()
    if log and len(positive) == len(finite) > 0:
        ax.set_xscale("log")
    elif log and len(positive):
        linear_below = 10.0 ** np.floor(np.log10(max(positive.min(), 1e-12 * positive.max())))
        ax.set_xscale("symlog", linthresh=linear_below)
    ax.update_datalim([(value, 0) for value in (finite.min(), finite.max())] if len(finite) else [])
    ax.autoscale_view()
    start, end = ax.set_xlim(ax.get_xlim())
    if ax.get_xscale() == "log":
        plain_log_ticks(ax.xaxis)
    return start, end


def _heading(sample: Sample, everything: pd.DataFrame, *left_out: str) -> str:
    """The settings that the instances share, the range of the others, and their number."""
    keys = sample.rows.attrs["keys"]
    points = sample.rows[keys].drop_duplicates()
    points.attrs = sample.rows.attrs
    parts = [title(points, *left_out, among=everything)]
    for key in keys[:-1]:
        values = points[key].dropna().drop_duplicates()
        if len(values) < 2 or key in left_out:
            continue
        if values.dtype.kind in "iuf":
            parts.append(phrase(key, f"{shown(values.min())} to {shown(values.max())}"))
        else:
            *others, last = (phrase(key, value) for value in values)
            parts.append(f"{', '.join(others)} and {last}")
    return ", ".join(filter(None, [*parts, _instances(sample.instance.max() + 1)]))


def _instances(count: int) -> str:
    return "1 instance" if count == 1 else f"{count:,} instances"


def _legend(
    sheet: Page, names: pd.Series, status: pd.Series, found: Sequence[Sample], notes: list[str]
) -> None:
    """List the curves with their failures and early stops, and then all that was left out."""
    entries = []
    for name, own in _each_curve(names, status.to_numpy()):
        counts = {"failed": (own == "failed").sum(), "stopped at a limit": (own == "limit").sum()}
        words = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
        text = f"{sheet.name(name)} ({words})" if words else sheet.name(name)
        entries.append((Written(text), Line2D([], [], **sheet.styles[name])))
    left_out = sum(sample.left_out for sample in found)
    if left_out:
        notes = [*notes, f"{_instances(left_out)} left out, as a solver has no value there"]
    unproved = sum(sample.unproved for sample in found)
    if unproved:
        notes = [*notes, f"{unproved:,} gaps are upper limits, as the optimum is not proved"]
    sheet.legend([*entries, *map(sheet.key, notes)], curves=False)
