"""How does each precoder bear errors in the channel estimate? (Fig. 7)"""

import warnings
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl

from . import Common, Counts, Instances, Numbers, StudyWarning, Words, ber, block, listed, sweep

__all__ = ["STUDY", "plot", "run", "summarize"]

# Each draws the real and imaginary parts of an error whose entries have unit variance.
_ERRORS = {
    "gaussian": lambda rng, shape: 0.5**0.5 * rng.standard_normal(shape),
    "uniform": lambda rng, shape: 1.5**0.5 * rng.uniform(-1, 1, shape),
}
_EXPONENTS = {"variance": 0.5, "linear": 1.0}
_UNIT_POWER = ("rayleigh", "rician", "correlated", "los")


def _with_estimation_error(instances: Instances) -> Instances:
    """Give the solver √(1 − δ)H + √δ·ΔH, or (1 − δ)H + δΔH for the mixing "linear"."""
    settings, H = instances.settings, instances.H
    delta = settings["delta"]
    if delta == 0:
        return instances
    draw = _ERRORS[settings["errors"]]
    shape = (*H.shape[1:-1], 2 * H.shape[-1])
    error = np.array([draw(rng, shape) for rng in instances.generators()]).view(complex)
    if settings["channel_model"].partition("[")[0] not in _UNIT_POWER:
        # Such a channel has its own scale.
        error *= np.sqrt(np.mean(abs(H) ** 2, axis=tuple(range(1, H.ndim)), keepdims=True))
    exponent = _EXPONENTS[settings["mixing"]]
    return instances.estimated((1 - delta) ** exponent * H + delta**exponent * error)


def _measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    settings = instances.settings
    reception = {name: settings[name] for name in ("receiver", "pilots") if name in settings}
    return instances.true.error_rates(batch.z, batch.receiver_rho, **reception)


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
    phase_bits: Numbers | None = None,
    length: Counts = None,
    dft_size: Counts = None,
    subcarriers: Counts = None,
    bins: Counts = None,
    taps: Counts = None,
    emission: Numbers | None = None,
    subcarrier_spacing: float | None = None,
    receiver: Words | None = None,
    pilots: int | None = None,
    precision: float | None = None,
    ber_floor: float | None = None,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Run the ber study with z and ρ chosen for an estimate of H, by default at 128 × 16.

    The estimate is √(1 − δ)H + √δ·ΔH, or (1 − δ)H + δΔH with mixing="linear". ΔH has the variance
    of the entries of H. `objective` is on the estimate; the error rates are on the true channel.

    `length` makes the problems blocks, and the settings from `dft_size` on make them OFDM symbols,
    as in `sweep`. Each subcarrier has an independent ΔH. Their users are told the solver's ρ,
    unless `receiver` names others, as in the block study. There are 10 `pilots` by default.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, trials, solvers, bits, phase_bits, length, dft_size
        As in `studies.sweep`.
    subcarriers, bins, taps, emission, subcarrier_spacing
        As in `studies.sweep`.
    delta : float or list of float
        The weight δ of the error, from 0 to 1.
    errors : str or list of str
        The distribution of ΔH: "gaussian" or "uniform".
    mixing : str or list of str
        How ΔH enters the estimate: "variance" or "linear".
    receiver : str or list of str
        How users find ρ: "known", "pilots" or "blind".
    pilots : int
        The number of each user's symbols that serve as pilots.
    precision : float, optional
        Stop a point once its 95% interval is within this share of its BER.
    ber_floor : float, optional
        With `precision`, also stop a point whose interval lies wholly below this BER.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        The ber study's columns, with `errors`, `mixing` and `delta`.

    Examples
    --------
    >>> from relaxlab.studies import csi
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = csi.run(delta=[0, 0.2], errors="gaussian", solvers="zf", **small)
    >>> len(rows)
    4
    """
    vary = {
        "errors": listed("errors", errors, list(_ERRORS)),
        "mixing": listed("mixing", mixing, list(_EXPONENTS)),
        "delta": listed("delta", delta),
    }
    for weight in vary["delta"]:
        if not 0 <= weight <= 1:
            raise rl.InputError(f"delta is {weight}, but it is a share: keep it from 0 to 1.")
    ofdm: dict[str, Any] = {
        "dft_size": dft_size,
        "subcarriers": subcarriers,
        "bins": bins,
        "taps": taps,
        "emission": emission,
        "subcarrier_spacing": subcarrier_spacing,
    }
    if common.get("measure") and emission is not None and any(listed("emission", emission)):
        message = (
            "With emission weights, a solution's rho includes their price. If your measure "
            "computes error rates, it must use receiver_rho, or pass the whole Solution."
        )
        warnings.warn(message, StudyWarning, stacklevel=2)
    constants = None
    if receiver is not None or pilots is not None:
        symbols = _fewest_symbols(length, ofdm)
        receiver = "pilots" if receiver is None else receiver
        pilots = 10 if pilots is None else pilots
        vary["receiver"], constants = block.receivers(receiver, pilots, symbols)
        if symbols == 1 and vary["receiver"] != ["known"]:
            raise rl.InputError(
                "A receiver needs many symbols to estimate ρ: pass length for blocks, or "
                "subcarriers for OFDM."
            )
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        solvers=solvers, bits=bits, phase_bits=phase_bits, length=length, study=STUDY,
        stopping=ber.stopping(precision, ber_floor), vary=vary, constants=constants,
        **ofdm, **common,
    )  # fmt: skip


def _fewest_symbols(length: Counts, ofdm: dict[str, Any]) -> float:
    """Return the fewest symbols that a user receives in any of the problems."""
    if length is not None:
        return float(min(listed("length", length)))
    if ofdm["bins"] is not None:
        return np.size(ofdm["bins"])
    if ofdm["subcarriers"] is not None:
        return float(min(listed("subcarriers", ofdm["subcarriers"])))
    return 1 if all(value is None for value in ofdm.values()) else 72


def summarize(trials: Any, method: str = "computed") -> pd.DataFrame:
    """Summarise as the ber study does. The blind receiver's errors are always counted.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.
    method : {"computed", "counted"}
        Whether errors are computed from the distribution of the noise, or counted on drawn noise.

    Returns
    -------
    DataFrame
        A row for each point and solver.

    Examples
    --------
    >>> from relaxlab.studies import csi
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = csi.run(delta=[0, 0.2], errors="gaussian", solvers="zf", **small)
    >>> summary = csi.summarize(rows)
    >>> summary["delta"].tolist()
    [0.0, 0.2]
    """
    summary = ber.summarize(trials, method)
    if summary.attrs["method"] == "computed" and "blind" in set(summary.get("receiver", ())):
        summary.attrs["method"] = "computed, or counted if blind"
    return summary


def plot(
    trials: Any,
    ax: Any = None,
    method: str = "computed",
    *,
    x: str | None = None,
    panel: str | None = None,
    **look: Any,
) -> Any:
    """Plot the BER against δ or `x`, with a panel for each error model and receiver.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    ax : matplotlib.axes.Axes, optional
        Where to draw, if one panel is enough.
    method : {"computed", "counted"}
        Whether errors are computed from the distribution of the noise, or counted on drawn noise.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    panel : {"ber"}, optional
        The figure's only panel. Naming it makes the figure one column wide by default.
    **look
        `hue`, `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import csi
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = csi.run(delta=[0, 0.2], errors="gaussian", solvers="zf", **small)
    >>> figure = csi.plot(rows)
    """
    from . import figures

    summary = figures.summary_of(trials, lambda rows: summarize(rows, method))
    x = x or figures.varying(summary, "delta")
    return ber.plot(summary, ax, method, x=x, panel=panel, **look)


STUDY = replace(
    ber.STUDY,
    name="csi",
    question="How does each precoder bear errors in the channel estimate? (Fig. 7)",
    run=run,
    sizes=[(128, 16)],
    varies=("errors", "mixing", "delta", "receiver"),
    after_solving=("receiver",),
    constants=("pilots",),
    when_absent={"receiver": "known", "pilots": None},
    prepare=_with_estimation_error,
    measure=_measure,
    summarize=summarize,
    plot=plot,
    notes=ber.STUDY.notes + " A blind receiver's BER is counted.",
)
