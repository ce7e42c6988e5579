"""How well do coarse DACs carry OFDM, how far from optimal, and where does their power go?"""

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
    Words,
    ber,
    block,
    instance,
    listed,
    statistics,
    sweep,
    with_code,
)

__all__ = ["PRESETS", "STUDY", "plot", "run", "signals", "summarize"]

# The published simulator's sizes, which are LTE's bands, by their bandwidth.
PRESETS = {
    name: {"antennas": 128, "users": 16, "subcarriers": subcarriers, "dft_size": size, "taps": 10}
    for name, subcarriers, size in [
        ("1.4mhz", 72, 128),
        ("3mhz", 144, 256),
        ("5mhz", 300, 512),
        ("10mhz", 600, 1024),
        ("15mhz", 900, 1536),
        ("20mhz", 1200, 2048),
    ]
}
_SPECTRA = ("transmitted", "received", "bussgang_transmitted", "bussgang_received")


def _measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    columns = block.measure(instances, batch)
    columns["bound"] = instances.linf_bound()
    if instances.solver.quantized:  # an ideal precoder may lie below the bound
        with np.errstate(divide="ignore"):
            columns["certified_gap"] = batch.objective / columns["bound"] - 1
    return columns


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "16qam",
    snr_db: Numbers = (-5, 0, 5, 10, 15),
    dft_size: Counts = None,
    subcarriers: Counts = None,
    bins: Counts = None,
    taps: Counts = None,
    preset: str | None = None,
    subcarrier_spacing: float | None = None,
    emission: Numbers | None = None,
    receiver: Words = block.RECEIVERS,
    pilots: int = 10,
    trials: int = 100,
    solvers: Words | None = None,
    bits: Counts = 1,
    phase_bits: Numbers | None = None,
    code: Any = None,
    bussgang: bool = False,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Measure error rates and certified gaps for each OFDM symbol, solver and receiver.

    One solve serves all the receivers. By default it is 32 × 4 with 72 of 128 bins and 4 taps. A
    `preset` from "1.4mhz" to "20mhz" gives the published simulator's sizes, and any size that you
    give wins. `certified_gap` is objective/bound − 1 against the ℓ∞ certificate, so the true gap is
    at most that.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, dft_size, subcarriers, bins, taps
        As in `studies.sweep`.
    subcarrier_spacing, emission, trials, solvers, bits, phase_bits
        As in `studies.sweep`.
    preset : str, optional
        A key of `PRESETS`.
    receiver : str or list of str
        How users find ρ: "known", "pilots" or "blind".
    pilots : int
        The number of each user's symbols that serve as pilots.
    code : str, object, list or dict, optional
        Add `coded_ber` and `bler`, as the block study does. A code word lies in one OFDM symbol.
    bussgang : bool, default False
        Add `bussgang_ber`, as the ber study does. The figure also draws the predicted spectra.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        The block study's columns, with `bound` and `certified_gap`.

    Examples
    --------
    >>> from relaxlab.studies import ofdm
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = ofdm.run(dft_size=32, subcarriers=12, snr_db=10, solvers="zf", **small)
    >>> len(rows)
    6
    """
    sizes: dict[str, Any] = {"dft_size": 128, "subcarriers": 72}
    if preset is not None:
        chosen = PRESETS[listed("preset", [preset], list(PRESETS))[0]]
        if common.get("channels") is None:
            sizes = dict(chosen)
        else:  # a file has its own array and its own delays
            sizes = {name: chosen[name] for name in sizes}
    if bins is not None:
        del sizes["subcarriers"]
    given = {
        "antennas": antennas,
        "users": users,
        "dft_size": dft_size,
        "taps": taps,
        "subcarriers": subcarriers,
        "bins": bins,
    }
    sizes |= {name: value for name, value in given.items() if value is not None}
    symbols = min(listed("subcarriers", sizes.get("subcarriers", np.size(bins))))  # type: ignore[arg-type]
    names, constants = block.receivers(receiver, pilots, symbols)
    vary = [{"receiver": name} for name in names]
    more: dict[str, Any] = dict(
        study=STUDY, modulation=modulation, vary=vary, constants=constants, **common
    )
    if bussgang:
        more = ber.with_bussgang(bits=bits, phase_bits=phase_bits, solvers=solvers, **more)
    if code is not None:
        more = with_code(code, symbols=symbols - pilots if "pilots" in names else symbols, **more)
    return sweep(
        **sizes, snr_db=snr_db, subcarrier_spacing=subcarrier_spacing, emission=emission,
        trials=trials, solvers=solvers, bits=bits, phase_bits=phase_bits, **more,
    )  # fmt: skip


def summarize(trials: Any) -> pd.DataFrame:
    """Summarise as the block study does, and add the mean `certified_gap` and `bound`.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.

    Returns
    -------
    DataFrame
        A row for each point and solver.

    Examples
    --------
    >>> from relaxlab.studies import ofdm
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = ofdm.run(dft_size=32, subcarriers=12, snr_db=10, solvers="zf", **small)
    >>> summary = ofdm.summarize(rows)
    >>> summary["receiver"].tolist()
    ['known', 'pilots', 'blind']
    """
    return block.summarize(
        trials,
        certified_gap=statistics.mean("certified_gap"),
        bound=statistics.mean("bound", interval=False),
    )


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    return block.table(summary).assign(**{"gap ≤": summary["certified_gap"].map("{:.1%}".format)})


def signals(trials: pd.DataFrame, symbols: int = 10) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Compute the spectra and the received constellation of each point and solver.

    Rows hold no samples, so this solves the first trials again.

    Parameters
    ----------
    trials : DataFrame
        Some rows that `run` returned, or their summary.
    symbols : int
        How many trials, each one OFDM symbol, to solve again.

    Returns
    -------
    spectra : DataFrame
        The mean powers `transmitted` and `received` on each bin, by its `frequency` from the
        centre. After a run with `bussgang`, the quantised linear precoders also have
        `bussgang_transmitted` and `bussgang_received`.
    constellation : DataFrame
        The `value` ρy of each symbol, with noise.

    Examples
    --------
    >>> from relaxlab.studies import ofdm
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = ofdm.run(dft_size=32, subcarriers=12, snr_db=10, solvers="zf", **small)
    >>> spectra, constellation = ofdm.signals(rows, symbols=1)
    >>> spectra["frequency"].nunique()
    32
    """
    summary = trials
    if "trial" in trials:
        predicted = statistics.if_measured(trials, bussgang_ber=statistics.mean("bussgang_ber"))
        summary = statistics.summarize(trials, "objective", **predicted)
    if summary.attrs.get("tuned"):
        raise rl.InputError(
            "A tuned solver goes by its name, which would run its defaults: keep the rows of one "
            "point, and drop the column tuned_solver."
        )
    stated = trials.attrs.get("settings", {})
    seed = trials["seed"].iloc[0] if "seed" in trials else stated.get("seed")
    if seed is None:
        raise rl.InputError("This summary has lost its seed: pass the table of trials.")
    spectra, values = [], []
    points = statistics.settings(summary).to_dict("records")
    has_prediction = summary.filter(["bussgang_ber"]).notna().any(axis="columns")
    for point, count, is_predicted in zip(points, summary["trials"], has_prediction, strict=True):
        rows = pd.DataFrame({**point, "seed": seed, "trial": range(min(symbols, count))})
        rows.attrs = trials.attrs
        powers = []
        reception = {"receiver": point.get("receiver", "known"), "pilots": stated.get("pilots", 10)}
        for trial in rows.index:
            problem: Any = instance(rows, trial)
            solution = rl.solve(problem, point["solver"])
            powers.append([*rl.spectra(problem, solution.z)])
            if is_predicted:
                prediction = rl.bussgang(problem, point["solver"].partition("[")[0].strip())
                powers[-1] += [prediction.spectrum, prediction.received_spectrum]
            y = rl.equalized(problem, solution, **reception, seed=trial)
            values.append(pd.DataFrame({**point, "value": y.ravel()}))
        means = np.fft.fftshift(np.mean(powers, axis=0), axes=1)
        columns = {"frequency": np.arange(problem.dft_size) - problem.dft_size // 2}
        spectra.append(pd.DataFrame(point | columns | dict(zip(_SPECTRA, means, strict=False))))
    return pd.concat(spectra, ignore_index=True), pd.concat(values, ignore_index=True)


def plot(trials: Any, *, x: str | None = None, panel: str | None = None, **look: Any) -> Any:
    """Plot each receiver's BER and EVM, the certified gap, the spectra and the constellations.

    The last two come from `signals`, at the end of the x axis and with the last receiver.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    panel : str, optional
        One panel to draw alone, by default one column wide: one of those of `block.plot`, "gap",
        "spectrum" for the transmitted one, "received_spectrum" or "constellation". The last has a
        plot for each solver.
    **look
        `ax`, `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import ofdm
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = ofdm.run(dft_size=32, subcarriers=12, snr_db=10, solvers="zf", **small)
    >>> figure = ofdm.plot(rows)
    """
    from .figures import summary_of, wide

    summary = summary_of(trials, summarize)
    if "settings" not in summary.attrs and "seed" in trials:  # a joined table has no attrs
        summary.attrs["settings"] = {"seed": trials["seed"].iloc[0]}
    return wide.receivers(summary, x=x, signals=signals, panel=panel, **look)


STUDY = replace(
    block.STUDY,
    name="ofdm",
    question="How well do coarse DACs carry OFDM, and how far from optimal is each solver?",
    run=run,
    sizes=[(32, 4)],
    solvers=["homotopy", "admm", "squid", "zf", "zf-ideal"],
    varies=("receiver", "code"),
    solve=None,
    measure=_measure,
    columns={**block.STUDY.columns, "bound": np.nan, "certified_gap": np.nan},
    mse_only=True,
    summarize=summarize,
    plot=plot,
    table=_table,
    notes=block.STUDY.notes
    + " gap ≤: the mean of objective/bound − 1, against the ℓ∞ certificate. A linear precoder is"
    + " scored at its own ρ, which is far from the best at low SNR.",
)
