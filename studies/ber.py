"""What bit error rate does each precoder reach as the SNR grows? (Figs. 4 and 5)"""

import warnings
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl

from . import (
    Common,
    Counts,
    Instances,
    Numbers,
    Stopping,
    Study,
    StudyWarning,
    Words,
    listed,
    statistics,
    sweep,
)

__all__ = ["STUDY", "plot", "run", "stopping", "summarize", "with_bound", "with_bussgang"]

_RATES = ("ber", "ser", "mse", "ber_counted", "ser_counted", "mse_counted")
# Cochran's rule for a fixed sample has 25, with which early stops cover as little as 90%.
_TRIALS_PER_SQUARED_SKEWNESS = 100
_PHASE_SOLVERS = ("admm", "homotopy", "squid", "c3po", "mrt", "zf", "wf", "zf-ideal")
_OFDM_SETTINGS = ("dft_size", "subcarriers", "bins", "taps", "emission", "subcarrier_spacing")
BUSSGANG_NOTE = "Bussgang: the BER that is predicted for Gaussian symbols. It is no bound."


def _solve(instances: Instances) -> rl.Batch:
    """Solve without certificates, since an error rate needs no bound."""
    optional = instances.builtin and "certify" in instances.solver.options
    return instances.solve(certify=False) if optional else instances.solve()


def _measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    columns = instances.true.error_rates(batch.z, batch.receiver_rho)
    if instances.settings.get("with_bound"):
        columns["ber_bound"] = instances.true.ber_bound()
    if instances.settings.get("with_bussgang"):
        columns["bussgang_ber"] = instances.true.bussgang_ber()
    return columns


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "qpsk",
    snr_db: Numbers = (-9, -6, -3, 0, 3, 6, 9, 12, 15),
    trials: int = 1000,
    solvers: Words | None = None,
    bits: Counts = 1,
    phase_bits: Numbers | None = None,
    precision: float | None = None,
    ber_floor: float | None = None,
    bound: bool = False,
    bussgang: bool = False,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Measure error rates for each trial, SNR and solver, by default at 16 × 4 and 128 × 20.

    With `precision`, a point stops once its 95% interval is within that share of its BER and rests
    on enough trials, or lies wholly below `ber_floor`. `trials` is then the most that it gets.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, trials, solvers, bits, phase_bits
        As in `studies.sweep`.
    precision : float, optional
        Stop a point once its 95% interval is within this share of its BER.
    ber_floor : float, optional
        With `precision`, also stop a point whose interval lies wholly below this BER.
    bound : bool, default False
        Add the column `ber_bound`, below which no 1-bit precoder's BER can lie. The summary and
        the figure then have its mean, and each solver's distance from it in dB.
    bussgang : bool, default False
        Add the column `bussgang_ber`, which is the BER that `relaxlab.bussgang` predicts for the
        solvers `mrt`, `zf` and `wf`. The figure draws its mean beside their curves.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        A row for each trial, point and solver, with `ber`, `ser` and `mse`, and the same counted on
        drawn noise as `ber_counted` and so on.

    Examples
    --------
    >>> from relaxlab.studies import ber
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = ber.run(snr_db=[0, 10], solvers="zf", **small)
    >>> len(rows)
    4
    """
    study = STUDY if phase_bits is None else replace(STUDY, solvers=_PHASE_SOLVERS)
    more: dict[str, Any] = {"study": study, "modulation": modulation, **common}
    if bound:
        more = with_bound(bits=bits, phase_bits=phase_bits, **more)
    if bussgang:
        more = with_bussgang(bits=bits, phase_bits=phase_bits, solvers=solvers, **more)
    return sweep(
        antennas=antennas, users=users, snr_db=snr_db, trials=trials, solvers=solvers, bits=bits,
        phase_bits=phase_bits, stopping=stopping(precision, ber_floor), **more,
    )  # fmt: skip


def with_bound(study: Study, *, bits: Counts, phase_bits: Any, **common: Any) -> dict[str, Any]:
    """Add the bound on the BER to a sweep. It raises for problems that the bound does not cover.

    Parameters
    ----------
    study : Study
        Its measure must give the column `ber_bound` if the constant `with_bound` is true.
    bits, phase_bits, **common
        The sweep's keywords.

    Returns
    -------
    dict
        `common`, with `study` and `constants` for `sweep`. The default solvers gain `ber-tabu`.

    Examples
    --------
    >>> from relaxlab.studies import ber
    >>> ber.with_bound(ber.STUDY, bits=1, phase_bits=None)["constants"]
    {'with_bound': True}
    """
    if not _has_one_bit(bits, phase_bits):
        raise rl.InputError("The bound is for 1-bit DACs: leave out bound, or bits and phase_bits.")
    if any(common.get(name) is not None for name in _OFDM_SETTINGS):
        raise rl.InputError("The bound is for flat problems and blocks, not OFDM: leave out bound.")
    for name in listed("modulation", common.get("modulation", "qpsk"), lambda _, each: each):
        # This refuses a constellation that has no bound, before any row can fail on it.
        rl.ber_bound(rl.Problem(np.eye(2), rl.constellation(name)[:2], 0, modulation=name))
    solvers = study.solvers if callable(study.solvers) else ["ber-tabu", *study.solvers]
    return _with_column(replace(study, solvers=solvers), "ber_bound", "with_bound", common)


def with_bussgang(
    study: Study, *, bits: Counts, phase_bits: Any, solvers: Words | None, **common: Any
) -> dict[str, Any]:
    """Add the Bussgang prediction of the BER to a sweep. It raises where there can be none.

    Parameters
    ----------
    study : Study
        Its measure must give the column `bussgang_ber` if the constant `with_bussgang` is true.
    bits, phase_bits, solvers, **common
        The sweep's keywords.

    Returns
    -------
    dict
        `common`, with `study` and `constants` for `sweep`.

    Examples
    --------
    >>> from relaxlab.studies import ber
    >>> ber.with_bussgang(ber.STUDY, bits=1, phase_bits=None, solvers="zf")["constants"]
    {'with_bussgang': True}
    """
    if not _has_one_bit(bits, phase_bits):
        raise rl.InputError(
            "The Bussgang prediction is for 1-bit DACs: leave out bussgang, or bits and phase_bits."
        )
    if solvers is not None:
        names = listed("solvers", solvers, lambda _, label: str(label).partition("[")[0].strip())
        if not set(names) & {"mrt", "zf", "wf"}:
            message = "bussgang has no effect on these solvers: add zf, wf or mrt."
            warnings.warn(message, StudyWarning, stacklevel=3)
    return _with_column(study, "bussgang_ber", "with_bussgang", common)


def _has_one_bit(bits: Counts, phase_bits: Any) -> bool:
    phases = [2] if phase_bits is None else listed("phase_bits", phase_bits, lambda _, each: each)
    return listed("bits", bits) == [1] and phases == [2]


def _with_column(study: Study, column: str, switch: str, common: dict[str, Any]) -> dict[str, Any]:
    """Declare a column of the study, and set the constant that tells its measure to fill it."""
    columns, names = {**study.columns, column: np.nan}, (*study.constants, switch)
    return common | {
        "study": replace(study, columns=columns, constants=names),
        "constants": {**common.get("constants", {}), switch: True},
    }


def stopping(precision: float | None, ber_floor: float | None = None) -> Stopping | None:
    """Make the rule that stops a point early, for any sweep that measures `ber`.

    Parameters
    ----------
    precision, ber_floor : float or None
        As in `run`.

    Returns
    -------
    Stopping or None
        The value for `sweep`'s `stopping`. It is None if `precision` is.

    Examples
    --------
    >>> from relaxlab.studies import Stopping, ber
    >>> isinstance(ber.stopping(precision=0.1), Stopping)
    True
    """
    if precision is None:
        if ber_floor is not None:
            raise rl.InputError(
                "ber_floor stops points early, as precision does: pass precision too."
            )
        return None
    for name, value in {"precision": precision, "ber_floor": ber_floor}.items():
        if value is not None and listed(name, [value])[0] <= 0:
            raise rl.InputError(f"{name} is {value}, but it must be positive.")

    def finished(trials: Any) -> pd.DataFrame:
        summary = statistics.summarize(
            trials,
            "ber",
            square=statistics.mean(lambda rows: rows["ber"] ** 2, interval=False),
            cube=statistics.mean(lambda rows: rows["ber"] ** 3, interval=False),
        )
        narrow = summary["ber_high"] <= (1 + precision) * summary["ber"]
        precise = narrow & summary["ber_resolved"] & ~_too_skewed(summary)
        return summary[precise | (summary["ber_high"] < (ber_floor or 0))]

    return Stopping(finished)


def _too_skewed(summary: pd.DataFrame) -> pd.Series:
    """Return whether a point has too few trials for the skewness of its error rates.

    A sample that has missed the rare bad instances has both a low mean and a narrow interval, so
    stopping on the width alone favours such samples.
    """
    mean = summary["ber"]
    variance = summary["square"] - mean**2
    third_moment = summary["cube"] - 3 * mean * variance - mean**3
    skewness = third_moment / variance.where(variance > 1e-6 * mean**2) ** 1.5
    return summary["trials"] - summary["failed"] < _TRIALS_PER_SQUARED_SKEWNESS * skewness**2


def summarize(trials: Any, method: str = "computed", *, target: float = 1e-3) -> pd.DataFrame:
    """Summarise the BER, SER and EVM, with 95% intervals.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.
    method : {"computed", "counted"}
        Whether errors are computed from the distribution of the noise, or counted on drawn noise.
    target : float, default 1e-3
        For a run with `bound`, the BER at which the distance from the bound is measured. That
        distance is always the computed BER's.

    Returns
    -------
    DataFrame
        A row for each point and solver. `resolved` is false where fewer than 30 trials carry the
        errors, and `upper_limit` is true where there are no errors. A run with `bound` also has
        the columns of `statistics.with_distances`.

    Examples
    --------
    >>> from relaxlab.studies import ber
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = ber.run(snr_db=[0, 10], solvers="zf", **small)
    >>> summary = ber.summarize(rows)
    >>> summary["snr_db"].tolist()
    [0.0, 10.0]
    """
    (method,) = listed("method", [method], ("computed", "counted"))
    suffix = "_counted" if method == "counted" else ""
    summary = statistics.summarize(
        trials,
        ber=statistics.error_rate(f"ber{suffix}"),
        ser=statistics.error_rate(f"ser{suffix}"),
        evm=statistics.mean(f"mse{suffix}"),
        ber_counted=statistics.error_rate("ber_counted"),
        objective=statistics.mean("objective"),
        runtime=statistics.mean("runtime", interval=False),
        **statistics.if_measured(trials, bussgang_ber=statistics.mean("bussgang_ber", False)),
    )
    summary[["evm", "evm_low", "evm_high"]] **= 0.5
    summary.attrs["method"] = method
    flags = {
        "ber_upper_limit": "upper_limit",
        "ber_resolved": "resolved",
        "ber_counted_upper_limit": "counted_upper_limit",
    }
    summary = summary.rename(columns=flags).drop(columns="ber_counted_resolved")
    return statistics.with_distances(summary, trials, target)


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    def computed(row: Any) -> str:
        if row.upper_limit:
            return f"< {row.ber_high:.1e}"
        text = f"{row.ber:.2e} [{row.ber_low:.1e}, {row.ber_high:.1e}]"
        return text if row.resolved else f"{text} ?"

    def counted(row: Any) -> str:
        return (
            f"< {row.ber_counted_high:.1e}" if row.counted_upper_limit else f"{row.ber_counted:.1e}"
        )

    columns = {
        "BER [95%]": [computed(row) for row in summary.itertuples()],
        "counted": [counted(row) for row in summary.itertuples()],
        "EVM": summary["evm"].map(lambda evm: "> 1000%" if evm > 10 else f"{evm:.1%}"),
    }
    table = statistics.settings(summary).assign(**columns)
    if "bussgang_ber" in summary:
        table["Bussgang"] = summary["bussgang_ber"].map("{:.2e}".format)
        table.attrs["notes"] = [BUSSGANG_NOTE]
    return statistics.with_printed_distances(table, summary)


def plot(
    trials: Any,
    ax: Any = None,
    method: str = "computed",
    *,
    x: str | None = None,
    panel: str | None = None,
    **look: Any,
) -> Any:
    """Plot the BER against the SNR or `x`.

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
    >>> from relaxlab.studies import ber
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = ber.run(snr_db=[0, 10], solvers="zf", **small)
    >>> figure = ber.plot(rows)
    """
    from . import figures
    from .figures import panels

    look = panels.options(panel, ["ber"], ax=ax, **look)
    summary = figures.summary_of(trials, lambda rows: summarize(rows, method))
    summary = summary.rename(columns={"upper_limit": "ber_upper_limit", "resolved": "ber_resolved"})
    words = summary.attrs.get("method", method).replace("computed", "semi-analytical")
    return figures.curves(summary, "ber", x=x, ylabel=f"Uncoded BER ({words})", **look)


STUDY = Study(
    name="ber",
    question="What bit error rate does each precoder reach as the SNR grows? (Figs. 4 and 5)",
    run=run,
    sizes=[(16, 4), (128, 20)],
    solvers=[
        "admm",
        "admm-tabu",
        "sdr-lowrank",
        "squid",
        "c1po",
        "c2po",
        "msm",
        "ide2",
        "mrt",
        "zf",
        "wf",
        "zf-ideal",
    ],
    solve=_solve,
    measure=_measure,
    columns=dict.fromkeys(("rho", *_RATES), np.nan),
    shares_channels=True,
    summarize=summarize,
    plot=plot,
    table=_table,
    notes=(
        "BER is computed from the Gaussian noise. ? marks a mean whose errors come from fewer than "
        "30 trials. It may be far too low, so its interval allows for instances that were never "
        "drawn. < marks an upper limit, where there were no errors."
    ),
)
