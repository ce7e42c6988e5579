"""Error rates over the link: what the ber, modulation and csi studies measure and summarise."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from relaxlab._base.checks import Array, one_of, positive
from relaxlab._link import error_rates
from relaxlab._link.channels import estimate
from relaxlab._model.solution import Batch
from relaxlab._running.registry import Configured
from relaxlab._sweep.draws import Draw
from relaxlab._sweep.plan import Cell, Rows, Stopping, grid

from .conduct import conduct
from .settings import Setup
from .solving import instances, solved
from .statistics import POINT, Estimate, mean, summarized

PRECODERS = (
    *("admm", "admm-tabu", "sdr-lowrank", "squid", "c1po", "c2po", "msm", "ide2"),
    *("mrt", "zf", "wf", "zf-ideal"),
)
METHODS = ("computed", "counted")
_RATES = ("ber", "ser", "mse")
_COLUMNS = dict.fromkeys(["rho", *_RATES, *(f"{rate}_counted" for rate in _RATES)], np.nan)
# Error rates have heavy tails. With fewer effective trials than this, the sample has often missed
# the rare bad instances, and its interval is then too low.
ENOUGH_TRIALS = 30
_UNDERFLOW = 1e-300


def run_link(
    study: str,
    setup: Setup,
    axes: Mapping[str, Sequence[Any]],
    trials: int,
    precision: float | None,
) -> pd.DataFrame:
    stopping = None
    if precision is not None:
        precision = positive("precision", precision)
        stopping = Stopping(100, partial(_is_precise, precision))
    settings = {"precision": precision}
    return conduct(
        study, setup, axes, trials, _measure, _COLUMNS, settings=settings, stopping=stopping
    )


def _is_precise(precision: float, rows: pd.DataFrame) -> bool:
    ber = mean(rows["ber"])
    return resolved(rows["ber"]) and ber.high <= ber.value * (1 + precision)


def _measure(draw: Draw, cells: Sequence[Cell], solver: Configured) -> list[Rows]:
    H = draw.channels(cells[0]["antennas"], cells[0]["users"])
    curves: dict[tuple[Any, ...], list[int]] = {}
    for index, cell in enumerate(cells):
        curves.setdefault(tuple(v for name, v in cell.items() if name != "snr_db"), []).append(
            index
        )
    return [
        part
        for indices in curves.values()
        for part in _curve(draw, H, [cells[k] for k in indices], grid(draw.trials, indices), solver)
    ]


def _curve(draw: Draw, H: Array, cells: list[Cell], rows: Rows, solver: Configured) -> list[Rows]:
    """Cells that differ only in SNR, and so share each trial's channel, symbols and noise."""
    cell = cells[0]
    labels, noise = draw.labels(cell["modulation"], cell["users"]), draw.noise(cell["users"])
    true = known = instances(H, labels, cells)
    if cell.get("delta"):
        error = draw.estimation_errors(cell["errors"], cell["antennas"], cell["users"])
        if draw.stored is not None:
            error *= np.sqrt(true.channel_power)[:, None, None]
        known = instances(estimate(H, error, cell["delta"], cell["mixing"]), labels, cells)

    def assess(batch: Batch, kept: Array) -> Rows:
        problems, trial = true if len(kept) == len(true) else true[kept], true.channel[kept]
        scores = problems.score(batch.z, batch.rho)
        clean, variance = batch.rho[:, None] * scores.received, batch.rho**2 * problems.noise
        y = clean + np.sqrt(variance)[:, None] * noise[trial]
        ber, ser = error_rates.computed(cell["modulation"], labels[trial], clean, variance)
        counts = error_rates.counted(cell["modulation"], labels[trial], y)
        error = (y - problems.S).view(float)
        return {
            "ber": ber,
            "ser": ser,
            "mse": scores.objective / cell["users"],
            "ber_counted": counts[0],
            "ser_counted": counts[1],
            "mse_counted": np.vecdot(error, error) / cell["users"],
        }

    return solved(solver, known, draw, rows, assess)


def resolved(rates: pd.Series) -> bool:
    """Whether enough trials carry the mean: (Σx)²/Σx² counts those that do."""
    x = rates.dropna().to_numpy()
    if not x.any():
        return False
    x = x / x.max()
    return bool(x.sum() ** 2 >= ENOUGH_TRIALS * (x**2).sum())


def _rate(rates: pd.Series) -> Estimate:
    """Never zero. A count of no errors gives only a limit, that on the trials which have any."""
    rate = mean(rates)
    if rate.value != 0:
        return rate._replace(high=min(rate.high, 1.0))
    if str(rates.name).endswith("counted"):
        return Estimate(np.nan, 0.0, 1 - 0.05 ** (1 / rates.count()))
    return Estimate(_UNDERFLOW, 0.0, _UNDERFLOW)


def summarize_link(trials: pd.DataFrame, method: str, *extra_keys: str) -> pd.DataFrame:
    suffix = "_counted" if one_of("method", method, METHODS) == "counted" else ""

    def describe(group: pd.DataFrame) -> dict[str, Any]:
        def evm(column: str) -> Estimate:
            return Estimate(*np.sqrt(mean(group[column])))

        ber, counted = group[f"ber{suffix}"], group["ber_counted"]
        return {
            **_rate(ber).named("ber"),
            "upper_limit": bool(ber.mean() == 0),
            "resolved": resolved(ber),
            **_rate(group[f"ser{suffix}"]).named("ser"),
            **evm(f"mse{suffix}").named("evm"),
            **_rate(counted).named("ber_counted"),
            "counted_upper_limit": bool(counted.mean() == 0),
            **mean(group["objective"]).named("objective"),
            "runtime": group["runtime"].mean(),
        }

    return summarized(trials, [*POINT, *extra_keys, "solver"], "ber", describe)


def readable_link(summary: pd.DataFrame) -> dict[str, Any]:
    def ber(row: Any) -> str:
        if row.upper_limit:
            return f"< {row.ber_high:.1e}"
        return f"{row.ber:.2e} [{row.ber_low:.1e}, {row.ber_high:.1e}]" + " ?" * (not row.resolved)

    def counted(row: Any) -> str:
        return (
            f"< {row.ber_counted_high:.1e}" if row.counted_upper_limit else f"{row.ber_counted:.1e}"
        )

    return {
        "BER [95%]": [ber(row) for row in summary.itertuples()],
        "counted": [counted(row) for row in summary.itertuples()],
        "EVM": summary["evm"].map("{:.1%}".format),
    }


LINK_NOTES = (
    "BER is computed from the Gaussian noise. ? marks a mean that rests on fewer than 30 "
    "trials, and may be far too low. < marks an upper limit where there were no errors."
)
