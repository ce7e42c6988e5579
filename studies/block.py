"""What error rate is left when many symbol vectors must share one scale ρ?"""

import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

import relaxlab as rl

from . import (
    Common,
    Counts,
    Instances,
    Numbers,
    Study,
    StudyWarning,
    Words,
    listed,
    statistics,
    sweep,
)

__all__ = ["RECEIVERS", "STUDY", "measure", "plot", "receivers", "run", "summarize", "table"]

RECEIVERS = ("known", "pilots", "blind")
_PILOTS = 10
_BASELINES = ("genie", "shared")  # the receivers of vectors that were designed one by one


def _solve(instances: Instances) -> rl.Batch:
    joint = instances.settings["design"] == "joint"
    return instances.solve() if joint else instances.solve_by_vector()


def measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    """The error rates with the rows' `receiver`, for any sweep of blocks or OFDM symbols."""
    receiver, pilots = instances.settings["receiver"], instances.settings["pilots"]
    rates = [
        rl.error_rates(
            problem,
            solution,
            solution.details["vector_rho"] if receiver == "genie" else None,
            receiver="known" if receiver in _BASELINES else receiver,
            pilots=pilots,
            seed=int(seed),
        )
        for problem, solution, seed in zip(
            instances.true, instances.solutions(batch), instances.seeds, strict=True
        )
    ]
    columns = {name: [getattr(each, name) for each in rates] for name in ("ber", "ser", "mse")}
    return columns | {"noiseless_mse": [each.noiseless_evm**2 for each in rates]}


def receivers(receiver: Words, pilots: int, symbols: float) -> tuple[list[str], dict[str, int]]:
    """The receivers and the constants that `measure` needs, if each user gets that many symbols."""
    names, (number,) = listed("receiver", receiver, RECEIVERS), listed("pilots", [pilots])
    if number < 1 or number % 1:
        raise rl.InputError(f"pilots is {pilots}, but it must be a whole number, 1 or more.")
    if "pilots" in names and number >= symbols:
        raise rl.InputError(
            f"{pilots} pilots leave no data among {symbols:g} symbols for each user: use fewer "
            "pilots, or leave 'pilots' out of receiver."
        )
    if "pilots" not in names and number != _PILOTS:
        message = "pilots has no effect without the receiver 'pilots': add it to receiver."
        warnings.warn(message, StudyWarning, stacklevel=3)
    return names, {"pilots": int(number)}


def run(
    *,
    antennas: Counts = None,
    users: Counts = None,
    modulation: Words = "64qam",
    snr_db: Numbers = (5, 10, 15, 20),
    length: Counts = (12, 25, 50, 100),
    receiver: Words = RECEIVERS,
    pilots: int = _PILOTS,
    design: Words = ("joint", "per-vector"),
    trials: int = 50,
    solvers: Words | None = None,
    bits: Counts = 1,
    phase_bits: Numbers | None = None,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """A row for each block, solver and receiver, by default at 128 × 10.

    The design "joint" solves the block as one problem, once for all its receivers: ρ is "known",
    fitted to `pilots` symbols, or estimated "blind". The design "per-vector" solves each vector
    alone, with each solver that can. Its receivers are "genie", who is told a new ρ for every
    vector, and "shared", who is told the one ρ that is best for the block.
    """
    designs = listed("design", design, ("joint", "per-vector"))
    shortest = min(listed("length", length)) if "joint" in designs else np.inf
    names, constants = receivers(receiver, pilots, shortest)
    if "joint" not in designs and (names != list(RECEIVERS) or pilots != _PILOTS):
        message = "receiver and pilots have no effect without the design 'joint': add it to design."
        warnings.warn(message, StudyWarning, stacklevel=2)
    vary = [
        {"design": each, "receiver": name}
        for each in designs
        for name in (names if each == "joint" else _BASELINES)
    ]

    def possible(cell: Mapping[str, Any]) -> bool:
        kinds = rl.solvers()[cell["solver"].partition("[")[0].strip()].kinds
        return cell["design"] == "joint" or "flat" in kinds

    return sweep(
        antennas=antennas, users=users, modulation=modulation, snr_db=snr_db, length=length,
        trials=trials, solvers=solvers, bits=bits, phase_bits=phase_bits, study=STUDY, vary=vary,
        constants=constants, only=possible, **common,
    )  # fmt: skip


def summarize(trials: Any, **more: statistics.Statistic) -> pd.DataFrame:
    """BER, SER and two EVMs, with 95% intervals: `evm` with the noise, and `noiseless_evm`.

    `method` says whether errors were computed from the noise's law, or counted on drawn noise.
    """
    summary = statistics.summarize(
        trials,
        ber=statistics.error_rate("ber"),
        ser=statistics.error_rate("ser"),
        evm=statistics.mean("mse"),
        noiseless_evm=statistics.mean("noiseless_mse"),
        **more,
        objective=statistics.mean("objective"),
        runtime=statistics.mean("runtime", interval=False),
    )
    summary[
        [name + end for name in ("evm", "noiseless_evm") for end in ("", "_low", "_high")]
    ] **= 0.5
    methods = {"pilots": "computed given the pilots", "blind": "counted"}
    summary["method"] = [methods.get(name, "computed") for name in summary["receiver"]]
    return summary


def table(summary: pd.DataFrame) -> pd.DataFrame:
    """What the command prints."""

    def rate(row: Any) -> str:
        if row.ber_upper_limit:
            return f"< {row.ber_high:.1e}"
        interval = f"[{row.ber_low:.1e}, {row.ber_high:.1e}]" if row.ber_resolved else "?"
        return f"{row.ber:.2e} {interval}"

    columns = {
        "BER [95%]": [rate(row) for row in summary.itertuples()],
        "EVM": summary["evm"].map("{:.1%}".format),
        "no noise": summary["noiseless_evm"].map("{:.1%}".format),
    }
    return statistics.settings(summary).assign(**columns)


def plot(trials: Any, *, x: str | None = None, **look: Any) -> Any:
    """BER and EVM for each receiver, against the SNR and against the length, or against `x`.

    With both, the SNR is swept at the greatest length, and the length at the highest SNR. `look`
    holds `labels` and `width`, as in `studies.plot`.
    """
    from .figures import summary_of, wide

    return wide.receivers(summary_of(trials, summarize), x=x, **look)


STUDY = Study(
    name="block",
    question="What error rate is left when many symbol vectors must share one scale ρ?",
    run=run,
    sizes=[(128, 10)],
    solvers=["admm-tabu", "homotopy", "admm", "squid", "zf-ideal"],
    varies=("design", "receiver"),
    after_solving=("receiver",),
    constants=("pilots",),
    solve=_solve,
    measure=measure,
    columns=dict.fromkeys(("rho", "ber", "ser", "mse", "noiseless_mse"), np.nan),
    summarize=summarize,
    plot=plot,
    table=table,
    notes=(
        "BER is computed from the Gaussian noise, given the pilots' own noise where there are "
        "pilots. For the blind receiver it is counted. ? marks a mean that rests on fewer than 30 "
        "trials and may be far too low. < marks an upper limit where there were no errors, which "
        "counts channels and not bits, as the next channel may be worse. EVM "
        "includes the noise, and the next column leaves it out."
    ),
    tally="Of {trials:,} rows, {limit:,} stopped at a limit and {failed:,} failed.",
)
