"""How much error does it cost to keep coarse DACs out of the adjacent channels?"""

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
    """A row for each OFDM symbol, weight, DFT size and solver, by default at 32 × 4.

    `emission` is the weight on the two adjacent channels, which the linear precoders ignore. The
    oversampling is `dft_size` over `subcarriers`. `aclr_db` is the band's power over that of the
    stronger adjacent channel, and `in_band` is the band's share of all the power.
    """
    names, constants = block.receivers(receiver, pilots, min(listed("subcarriers", subcarriers)))

    def has_room(cell: Any) -> bool:
        """An ACLR needs room for the adjacent channels, even with no weight."""
        band = {name: cell[name] for name in ("dft_size", "subcarriers")}
        return bool(rl.OFDM.random(1, 1, taps=1, emission=1, **band))

    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, dft_size=dft_size,
        subcarriers=subcarriers, taps=taps, subcarrier_spacing=subcarrier_spacing,
        emission=emission, trials=trials, solvers=solvers, phase_bits=phase_bits, study=STUDY,
        vary={"receiver": names}, constants=constants, only=has_room, **common,
    )  # fmt: skip


def summarize(trials: Any) -> pd.DataFrame:
    """The block study's summary, with the means of `aclr_db` and `in_band`."""
    aclr, in_band = statistics.mean("aclr_db"), statistics.mean("in_band", interval=False)
    return block.summarize(trials, aclr_db=aclr, in_band=in_band)


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    ends = summary[["aclr_db", "aclr_db_low", "aclr_db_high"]].to_numpy()
    columns = {
        "ACLR (dB)": ["{:.1f} [{:.1f}, {:.1f}]".format(*each) for each in ends],
        "in band": summary["in_band"].map("{:.0%}".format),
    }
    return block.table(summary).assign(**columns)


def plot(trials: Any, *, x: str | None = None, **look: Any) -> Any:
    """The EVM without noise against the ACLR, as the weight varies, for each DFT size.

    With `x`, each of the two is drawn against that setting. `look` holds `labels` and `width`, as
    in `studies.plot`.
    """
    from .figures import summary_of, wide

    summary = summary_of(trials, summarize)
    return wide.emission(summary, CELLULAR_ACLR_DB, x=x, **look)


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
