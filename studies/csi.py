"""How does each precoder bear errors in the channel estimate? (Fig. 7)"""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl

from . import Common, Counts, Instances, Numbers, Words, ber, listed, sweep
from .ber import summarize

__all__ = ["STUDY", "plot", "run", "summarize"]

# Each draws the real and imaginary parts of an error whose entries have unit variance.
_ERRORS = {
    "gaussian": lambda rng, shape: 0.5**0.5 * rng.standard_normal(shape),
    "uniform": lambda rng, shape: 1.5**0.5 * rng.uniform(-1, 1, shape),
}
_EXPONENTS = {"variance": 0.5, "linear": 1.0}
_UNIT_POWER = ("rayleigh", "rician", "correlated", "los")


def _estimated(instances: Instances) -> Instances:
    """√(1 − δ)H + √δ·ΔH, or (1 − δ)H + δΔH for the mixing "linear"."""
    settings, H = instances.settings, instances.H
    delta, exponent = settings["delta"], _EXPONENTS[settings["mixing"]]
    if delta == 0:
        return instances
    draw, shape = _ERRORS[settings["errors"]], (H.shape[1], 2 * H.shape[2])
    error = np.array([draw(rng, shape) for rng in instances.generators()]).view(complex)
    if settings["channel_model"].partition("[")[0] not in _UNIT_POWER:
        error *= np.sqrt(np.mean(abs(H) ** 2, axis=(1, 2), keepdims=True))  # it has its own scale
    return instances.estimated((1 - delta) ** exponent * H + delta**exponent * error)


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "qpsk",
    snr_db: Numbers = 0,
    delta: Numbers = (0, 0.1, 0.2, 0.3, 0.4, 0.5),
    errors: Words = ("gaussian", "uniform"),
    mixing: Words = "variance",
    trials: int = 1000,
    solvers: Words | None = None,
    bits: Counts = 1,
    precision: float | None = None,
    ber_floor: float | None = None,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """The ber study with z and ρ chosen for an estimate of H, by default at 128 × 16.

    The estimate is √(1 − δ)H + √δ·ΔH, or (1 − δ)H + δΔH with mixing="linear". ΔH has the variance
    of the entries of H. `objective` is on the estimate; the error rates are on the true channel.
    """
    vary = {
        "errors": listed("errors", errors, list(_ERRORS)),
        "mixing": listed("mixing", mixing, list(_EXPONENTS)),
        "delta": (weights := listed("delta", delta)),
    }
    for weight in weights:
        if not 0 <= weight <= 1:
            raise rl.InputError(f"delta is {weight}, but it is a share: keep it from 0 to 1.")
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        solvers=solvers, bits=bits, study=STUDY, vary=vary,
        stopping=ber.stopping(precision, ber_floor), **common,
    )  # fmt: skip


def plot(
    trials: Any, ax: Any = None, method: str = "computed", *, x: str | None = None, **look: Any
) -> Any:
    """BER against δ or `x`, with a panel for each model of the error."""
    from . import figures

    summary = figures.summary_of(trials, lambda rows: summarize(rows, method))
    return ber.plot(summary, ax, method, x=x or figures.varying(summary, "delta"), **look)


STUDY = replace(
    ber.STUDY,
    name="csi",
    question="How does each precoder bear errors in the channel estimate? (Fig. 7)",
    run=run,
    sizes=[(128, 16)],
    varies=("errors", "mixing", "delta"),
    prepare=_estimated,
    plot=plot,
)
