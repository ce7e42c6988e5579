"""What error rate is left when many symbol vectors must share one scale ρ?"""

import warnings
from collections import defaultdict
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
    ber,
    listed,
    statistics,
    sweep,
    with_code,
)

__all__ = ["RECEIVERS", "STUDY", "measure", "plot", "receivers", "run", "summarize", "table"]

RECEIVERS = ("known", "pilots", "blind")
_PILOTS = 10
_RATE_SAMPLES = 2048  # few, since they would take longer than a solve, and trials are averaged
_LENGTHS = (12, 25, 50, 100)
_BASELINES = ("genie", "shared")  # the receivers of vectors that were designed one by one
_BOUNDED = ("known", "shared")  # the receivers with one ρ for all users and vectors


def _designs_pilots(solver: rl.SolverInfo) -> bool:
    return "ber" in solver.designs_for and "pilots" in solver.options


def _solve(instances: Instances) -> rl.Batch:
    settings = instances.settings
    if settings["design"] != "joint":
        return instances.solve_by_vector()
    if _designs_pilots(instances.solver) and settings["receiver"] == "pilots":
        return instances.solve(pilots=settings["pilots"])
    return instances.solve()


def measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    """Measure the error rates of a batch, as the hook of any study of blocks or OFDM symbols.

    Parameters
    ----------
    instances : Instances
        N instances, whose settings include `receiver` and `pilots`.
    batch : Batch
        A solver's answers to them.

    Returns
    -------
    dict
        `ber`, `ser`, `mse`, `noiseless_mse` and `achievable_rate`, each with N values. It also has
        the columns that `studies.with_code`, `ber.with_bound` and `ber.with_bussgang` ask for.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from relaxlab.studies import block, sweep
    >>> study = replace(block.STUDY, name="mine", solve=None, measure=block.measure)
    >>> own = dict(study=study, vary={"receiver": ["known"]}, constants={"pilots": 10})
    >>> rows = sweep(length=4, snr_db=0, trials=1, solvers="zf", jobs=1, quiet=True, **own)
    >>> "noiseless_mse" in rows
    True
    """
    settings, receiver = instances.settings, instances.settings["receiver"]
    code = settings["code"] if settings.get("with_code") else None
    if f"own code {code}" in settings:
        code = settings[f"own code {code}"]()
    names = ["ber", "ser", "mse"]
    if code is not None:
        names += ["coded_ber", "bler"]
    columns: dict[str, list[Any]] = defaultdict(list)
    answers = zip(instances.true, instances.solutions(batch), instances.seeds, strict=True)
    for problem, solution, seed in answers:
        link: dict[str, Any] = {
            "rho": solution.details["vector_rho"] if receiver == "genie" else None,
            "receiver": "known" if receiver in _BASELINES else receiver,
            "pilots": settings["pilots"],
            "seed": int(seed),
        }
        rates = rl.error_rates(problem, solution, **link, code=code)
        for name in names:
            columns[name].append(getattr(rates, name))
        columns["noiseless_mse"].append(rates.noiseless_evm**2)
        rate = rl.achievable_rate(problem, solution, **link, samples=_RATE_SAMPLES)
        columns["achievable_rate"].append(rate)
    if settings.get("with_bound") and receiver in _BOUNDED:
        columns["ber_bound"] = list(instances.true.ber_bound())
    if settings.get("with_bussgang"):
        columns["bussgang_ber"] = list(instances.true.bussgang_ber())
    return dict(columns)


def receivers(receiver: Words, pilots: int, symbols: float) -> tuple[list[str], dict[str, int]]:
    """Check a study's `receiver` and `pilots`, and return what `measure` needs.

    Parameters
    ----------
    receiver : str or list of str
        How users find ρ: "known", "pilots" or "blind".
    pilots : int
        The number of each user's symbols that serve as pilots.
    symbols : int
        The fewest symbols that a user receives in any of the problems.

    Returns
    -------
    names : list of str
        The receivers, for `sweep`'s `vary`.
    constants : dict
        The number of pilots, for `sweep`'s `constants`.

    Examples
    --------
    >>> from relaxlab.studies import block
    >>> block.receivers("known,pilots", pilots=4, symbols=50)
    (['known', 'pilots'], {'pilots': 4})
    """
    names = listed("receiver", receiver, RECEIVERS)
    (number,) = listed("pilots", [pilots])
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
    length: Counts = _LENGTHS,
    receiver: Words = RECEIVERS,
    pilots: int = _PILOTS,
    design: Words = ("joint", "per-vector"),
    trials: int = 50,
    solvers: Words | None = None,
    bits: Counts = 1,
    phase_bits: Numbers | None = None,
    bound: bool = False,
    code: Any = None,
    **common: Unpack[Common],
) -> pd.DataFrame:
    """Measure error rates for each block, solver and receiver, by default at 128 × 10.

    The design "joint" solves the block as one problem, once for all its receivers: ρ is "known",
    fitted to `pilots` symbols, or estimated "blind". The design "per-vector" solves each vector
    alone, with each solver that can. Its receivers are "genie", who is told a new ρ for every
    vector, and "shared", who is told the one ρ that is best for the block. `ber-tabu` is
    run for each receiver, and designs the pilot vectors for the one that has them.

    Every study's `run` also takes the keywords that `studies.sweep` explains.

    Parameters
    ----------
    antennas, users, modulation, snr_db, length, trials, solvers, bits, phase_bits
        As in `studies.sweep`.
    receiver : str or list of str
        How users find ρ: "known", "pilots" or "blind".
    pilots : int
        The number of each user's symbols that serve as pilots.
    design : str or list of str
        "joint", "per-vector" or both.
    bound : bool, default False
        Add the column `ber_bound`, as the ber study does. It covers the receivers "known" and
        "shared", who have one ρ for all users and vectors, and is empty for the others.
    code : str, object, list or dict, optional
        Add `coded_ber` and `bler`, for each of these codes: "1/2", "3/4" or "5/6" for the
        convolutional code, or your own as in `studies.with_code`. The default lengths then begin
        at 25.
    **common
        Such as `seed`, `jobs` and `out`.

    Returns
    -------
    DataFrame
        A row for each trial, point, receiver and solver, with `ber`, `ser`, `mse`,
        `noiseless_mse` and `achievable_rate`.

    Examples
    --------
    >>> from relaxlab.studies import block
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = block.run(length=12, snr_db=10, design="joint", solvers="zf", **small)
    >>> len(rows)
    6
    """
    designs = listed("design", design, ("joint", "per-vector"))
    if code is not None and length is _LENGTHS:
        length = _LENGTHS[1:]  # after its pilots, the first has no room for a code word
    shortest = min(listed("length", length))
    names, constants = receivers(receiver, pilots, shortest if "joint" in designs else np.inf)
    if "joint" not in designs and (names != list(RECEIVERS) or pilots != _PILOTS):
        message = "receiver and pilots have no effect without the design 'joint': add it to design."
        warnings.warn(message, StudyWarning, stacklevel=2)
    vary = [
        {"design": each, "receiver": name}
        for each in designs
        for name in (names if each == "joint" else _BASELINES)
    ]

    def is_supported(cell: Mapping[str, Any]) -> bool:
        kinds = rl.solvers()[cell["solver"].partition("[")[0].strip()].kinds
        return cell["design"] == "joint" or "flat" in kinds

    more: dict[str, Any] = {"study": STUDY, "constants": constants}
    more |= dict(modulation=modulation, vary=vary, **common)
    if bound:
        if not any(each["receiver"] in _BOUNDED for each in vary):
            raise rl.InputError(
                "The bound does not cover users who each estimate their own ρ: add 'known' to "
                "receiver, or leave out bound."
            )
        more = ber.with_bound(bits=bits, phase_bits=phase_bits, **more)
    if code is not None:
        has_pilots = any(each["receiver"] == "pilots" for each in vary)
        more = with_code(code, symbols=shortest - pilots if has_pilots else shortest, **more)
    return sweep(
        antennas=antennas, users=users, snr_db=snr_db, length=length, trials=trials,
        solvers=solvers, bits=bits, phase_bits=phase_bits, only=is_supported, **more,
    )  # fmt: skip


def summarize(trials: Any, **more: statistics.Statistic) -> pd.DataFrame:
    """Summarise the error rates, the EVM with and without noise, and the rate, with 95% intervals.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned.
    **more : Statistic
        Further columns, from `studies.statistics`.

    Returns
    -------
    DataFrame
        A row for each point and solver. The column `method` says whether `ber` and `ser` were
        computed from the distribution of the noise, or counted on drawn noise. `coded_ber` and
        `bler` are always counted. A run with `bound` also has the columns of
        `statistics.with_distances`.

    Examples
    --------
    >>> from relaxlab.studies import block
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = block.run(length=12, snr_db=10, design="joint", solvers="zf", **small)
    >>> summary = block.summarize(rows)
    >>> summary["receiver"].tolist()
    ['known', 'pilots', 'blind']
    """
    optional = statistics.if_measured(
        trials,
        achievable_rate=statistics.mean("achievable_rate"),
        coded_ber=statistics.error_rate("coded_ber"),
        bler=statistics.error_rate("bler"),
        bussgang_ber=statistics.mean("bussgang_ber", interval=False),
    )
    if "achievable_rate" in optional:  # release 0.2 stored its rows without it
        optional["unrated"] = statistics.total(lambda rows: rows["achievable_rate"].isna())
    summary = statistics.summarize(
        trials,
        ber=statistics.error_rate("ber"),
        ser=statistics.error_rate("ser"),
        evm=statistics.mean("mse"),
        noiseless_evm=statistics.mean("noiseless_mse"),
        **optional | more,
        objective=statistics.mean("objective"),
        runtime=statistics.mean("runtime", interval=False),
    )
    if "unrated" in optional and (unrated := int(summary.pop("unrated").sum())):
        summary.attrs["rows_without_a_rate"] = unrated
    for name in ("evm", "noiseless_evm"):
        summary[[name, f"{name}_low", f"{name}_high"]] **= 0.5
    methods = {"pilots": "computed given the pilots", "blind": "counted"}
    summary["method"] = [methods.get(name, "computed") for name in summary["receiver"]]
    return statistics.with_distances(summary, trials)


def table(summary: pd.DataFrame) -> pd.DataFrame:
    """Format a summary as the command line prints it.

    Parameters
    ----------
    summary : DataFrame
        From `summarize`.

    Returns
    -------
    DataFrame
        The settings, and as text the error rates, the achievable rate and both EVMs.

    Examples
    --------
    >>> from relaxlab.studies import block
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = block.run(length=12, snr_db=10, design="joint", solvers="zf", **small)
    >>> block.table(block.summarize(rows)).columns[-3:].tolist()
    ['rate', 'EVM', 'no noise']
    """

    def rates(name: str) -> list[str]:
        ends = ("", "_low", "_high", "_resolved", "_upper_limit")
        return [_rate_text(*row) for row in summary[[name + end for end in ends]].to_numpy()]

    def share(evm: float) -> str:
        return "> 1000%" if evm > 10 else f"{evm:.1%}"

    columns = {"BER [95%]": rates("ber")}
    notes = []
    if "bussgang_ber" in summary:
        columns["Bussgang"] = summary["bussgang_ber"].map("{:.2e}".format)
        notes.append(ber.BUSSGANG_NOTE)
    if "coded_ber_resolved" in summary and "bler_resolved" in summary:
        columns |= {"coded BER [95%]": rates("coded_ber"), "BLER [95%]": rates("bler")}
        notes.append("The coded BER and the BLER, the share of wrong messages, are counted.")
    if "achievable_rate" in summary:
        columns["rate"] = summary["achievable_rate"].map("{:.2f}".format)
    if unrated := summary.attrs.get("rows_without_a_rate"):
        notes.append(f"The rate leaves out {unrated:,} older rows that lack it: --redo adds it.")
    columns |= {"EVM": summary["evm"].map(share), "no noise": summary["noiseless_evm"].map(share)}
    printed = statistics.settings(summary).assign(**columns)
    printed.attrs["notes"] = notes
    return statistics.with_printed_distances(printed, summary)


def _rate_text(rate: float, low: float, high: float, resolved: bool, upper_limit: bool) -> str:
    if upper_limit:
        return f"< {high:.1e}"
    return f"{rate:.2e} [{low:.1e}, {high:.1e}]" if resolved else f"{rate:.2e} ?"


def plot(trials: Any, *, x: str | None = None, panel: str | None = None, **look: Any) -> Any:
    """Plot each receiver's error rates and EVM, against the SNR and the length, or against `x`.

    If both vary, the SNR is swept at the greatest length, and the length at the highest SNR.

    Parameters
    ----------
    trials : DataFrame or StoredRun
        The rows that `run` returned, or their summary.
    x : str, optional
        The setting, or the option in a label, that goes along the x axis.
    panel : {"ber", "evm", "rate", "coded_ber", "bler"}, optional
        One panel to draw alone, by default one column wide. It has a plot for each receiver. If
        the SNR and the length both vary, it shows the SNRs at the greatest length. The last two
        need a run with `code`, and "rate" is not in the overview.
    **look
        `ax`, `labels` and `width`, as in `studies.plot`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from relaxlab.studies import block
    >>> small = dict(antennas=4, users=2, trials=2, jobs=1, quiet=True)
    >>> rows = block.run(length=12, snr_db=10, design="joint", solvers="zf", **small)
    >>> figure = block.plot(rows)
    """
    from .figures import summary_of, wide

    return wide.receivers(summary_of(trials, summarize), x=x, panel=panel, **look)


STUDY = Study(
    name="block",
    question="What error rate is left when many symbol vectors must share one scale ρ?",
    run=run,
    sizes=[(128, 10)],
    solvers=["admm-tabu", "homotopy", "admm", "squid", "zf-ideal"],
    varies=("design", "receiver", "code"),
    after_solving=("receiver",),
    solves_apart=_designs_pilots,
    constants=("pilots",),
    solve=_solve,
    measure=measure,
    columns=dict.fromkeys(("rho", "ber", "ser", "mse", "noiseless_mse", "achievable_rate"), np.nan),
    summarize=summarize,
    plot=plot,
    table=table,
    notes=(
        "BER is computed from the Gaussian noise, given the pilots' own noise where there are "
        "pilots. For the blind receiver it is counted. ? marks a mean that rests on fewer than 30 "
        "trials and may be far too low. < marks an upper limit where there were no errors, which "
        "counts channels and not bits, as the next channel may be worse. rate is the "
        "achievable rate, in bits for each symbol and user. EVM includes the noise, and the next "
        "column leaves it out."
    ),
    tally="Of {trials:,} rows, {limit:,} stopped at a limit and {failed:,} failed.",
)
