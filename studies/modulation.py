"""Which constellations can 1-bit DACs carry? (Fig. 6)"""

from dataclasses import replace
from typing import Unpack

import pandas as pd

from . import Common, Counts, Numbers, Words, ber, sweep
from .ber import plot, summarize

__all__ = ["STUDY", "plot", "run", "summarize"]


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = ("qpsk", "16qam", "64qam"),
    snr_db: Numbers = (-10, -7.5, -5, -2.5, 0, 2.5, 5, 7.5, 10, 12.5, 15, 17.5, 20),
    trials: int = 1000,
    solvers: Words | None = None,
    bits: Counts = 1,
    precision: float | None = None,
    ber_floor: float | None = None,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Run the ber study over several constellations, by default at 128 × 10 against ideal ZF.

    Users are taken to know ρ for every symbol vector, as in the paper. That flatters QAM.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, trials, solvers, bits
        As in `studies.sweep`.
    precision : float, optional
        Stop a point once its 95% interval is within this share of its BER.
    ber_floor : float, optional
        With `precision`, also stop a point whose interval lies wholly below this BER.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        The same columns as in the ber study.

    Examples
    --------
    >>> from relaxlab.studies import modulation
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = modulation.run(snr_db=10, solvers="zf", **small)
    >>> rows["modulation"].unique().tolist()
    ['qpsk', '16qam', '64qam']
    """
    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, trials=trials,
        solvers=solvers, bits=bits, study=STUDY, stopping=ber.stopping(precision, ber_floor),
        **common,
    )  # fmt: skip


STUDY = replace(
    ber.STUDY,
    name="modulation",
    question="Which constellations can 1-bit DACs carry? (Fig. 6)",
    run=run,
    sizes=[(128, 10)],
    solvers=["admm", "admm-tabu", "zf-ideal"],
)
