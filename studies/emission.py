"""How much error does it cost to keep coarse DACs out of the adjacent channels?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl

from . import Common, Counts, Instances, Numbers, Words, block, listed, statistics, sweep

__all__ = ["CELLULAR_ACLR_DB", "STUDY", "plot", "run", "summarize"]

CELLULAR_ACLR_DB = 45.0  # what LTE and 5G ask of a base station below 6 GHz


def _measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    columns: dict[str, Any] = block.measure(instances, batch) | {"aclr_db": [], "in_band": []}
    problem: Any
    for problem, z in zip(instances, batch.z, strict=True):
        power = rl.spectra(problem, z).transmitted
        columns["aclr_db"].append(rl.aclr(problem, z))
        columns["in_band"].append(power[problem.subcarriers].sum() / power.sum())
    return columns


def _has_adjacent_channels(cell: Mapping[str, Any]) -> bool:
    """Raise `InputError` unless the DFT has room for them, which an ACLR needs at any weight."""
    band = {name: cell[name] for name in ("dft_size", "subcarriers")}
    rl.OFDM.random(antennas=1, users=1, taps=1, emission=1, **band)
    return True


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "16qam",
    snr_db: Numbers = 15,
    dft_size: Counts = (256, 512, 1024),
    subcarriers: Counts = 72,
    taps: Counts = None,
    subcarrier_spacing: float | None = None,
    emission: Numbers = (0, 0.3, 1, 3, 10, 30),
    receiver: Words = "known",
    pilots: int = 10,
    trials: int = 40,
    solvers: Words | None = None,
    phase_bits: Numbers | None = None,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Measure errors and emission for each OFDM symbol, weight and solver, by default at 32 × 4.

    `emission` is the weight on the two adjacent channels, which the linear precoders ignore. The
    oversampling is `dft_size` over `subcarriers`. `aclr_db` is the band's power over that of the
    stronger adjacent channel, and `in_band` is the band's share of all the power.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, dft_size, subcarriers, taps, subcarrier_spacing
        As in `studies.sweep`.
    emission, trials, solvers, phase_bits
        As in `studies.sweep`.
    receiver : str or list of str
        How users find ρ: "known", "pilots" or "blind".
    pilots : int
        The number of each user's symbols that serve as pilots.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        The block study's columns, with `aclr_db` and `in_band`.

    Examples
    --------
    >>> from relaxlab.studies import emission
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = emission.run(dft_size=64, subcarriers=12, emission=[0, 3], solvers="zf", **small)
    >>> len(rows)
    4
    """
    names, constants = block.receivers(receiver, pilots, min(listed("subcarriers", subcarriers)))

    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, dft_size=dft_size,
        subcarriers=subcarriers, taps=taps, subcarrier_spacing=subcarrier_spacing,
        emission=emission, trials=trials, solvers=solvers, phase_bits=phase_bits, study=STUDY,
        vary={"receiver": names}, constants=constants, only=_has_adjacent_channels, **common,
    )  # fmt: skip


def summarize(trials: Any) -> pd.DataFrame:
    """Summarise as the block study does, and add the means of `aclr_db` and `in_band`.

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
    >>> from relaxlab.studies import emission
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = emission.run(dft_size=64, subcarriers=12, emission=[0, 3], solvers="zf", **small)
    >>> summary = emission.summarize(rows)
    >>> summary["emission"].tolist()
    [0.0, 3.0]
    """
    return block.summarize(
        trials,
        aclr_db=statistics.mean("aclr_db"),
        in_band=statistics.mean("in_band", interval=False),
    )


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    ends = summary[["aclr_db", "aclr_db_low", "aclr_db_high"]].to_numpy()
    columns = {
        "ACLR (dB)": ["{:.1f} [{:.1f}, {:.1f}]".format(*each) for each in ends],
        "in band": summary["in_band"].map("{:.0%}".format),
    }
    return block.table(summary).assign(**columns)


def plot(trials: Any, *, x: str | None = None, panel: str | None = None, **look: Any) -> Any:
    """Plot the EVM without noise against the ACLR as the weight varies, for each DFT size.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    x : str, optional
        A setting against which to plot each of the two instead.
    panel : {"tradeoff", "evm", "aclr"}, optional
        One panel to draw alone, by default one column wide. "tradeoff" is the EVM against the
        ACLR, and the others are each against the weight or `x`.
    **look
        `ax`, `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import emission
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = emission.run(dft_size=64, subcarriers=12, emission=[0, 3], solvers="zf", **small)
    >>> figure = emission.plot(rows)
    """
    from .figures import summary_of, wide

    summary = summary_of(trials, summarize)
    return wide.emission(summary, CELLULAR_ACLR_DB, x=x, panel=panel, **look)


STUDY = replace(
    block.STUDY,
    name="emission",
    question="How much error does it cost to keep coarse DACs out of the adjacent channels?",
    run=run,
    sizes=[(32, 4)],
    solvers=["homotopy", "squid", "zf"],
    varies=("receiver",),
    solve=None,
    measure=_measure,
    columns={**block.STUDY.columns, "aclr_db": np.nan, "in_band": np.nan},
    summarize=summarize,
    plot=plot,
    table=_table,
    notes=block.STUDY.notes
    + f" A cellular base station must reach an ACLR of {CELLULAR_ACLR_DB:g} dB.",
)
