"""The paper's claims, each with the rule by which the studies' rows decide it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import stats

from .. import convergence, modulation, runtime
from ..statistics import ENOUGH_TRIALS
from .verdicts import Claim, Estimate, format_estimate, judged

LINEAR = ["mrt", "zf", "wf"]
RIVALS = ["squid", "c1po", "c2po", "msm"]
SQUID, C2PO = "squid[max_iterations=50]", "c2po[max_iterations=24]"  # the published counts


def judge(tables: Mapping[str, pd.DataFrame]) -> list[Claim]:
    return [
        *_theory(tables["bound"]),
        *_convergence(convergence.summarize(tables["convergence"])),
        *_error_rates(tables["ber"], tables["saturation"]),
        *_speed(
            runtime.summarize(tables["runtime"]), runtime.summarize(tables["published-runtime"])
        ),
        *_modulation(modulation.summarize(tables["modulation-20db"])),
        _estimation_error(tables["csi"]),
    ]


def _judge_theorem(claim: str, event: str, happened: pd.Series, more: str = "") -> Claim:
    """Judge a theorem, which one counterexample refutes.

    `happened` has a flag for each run, indexed by its trial. The runs of a trial are dependent:
    those of one size share a channel, and all sizes draw from one random stream. So the interval
    is for the share of trials in which the event happened in any run.
    """
    rule = f"We count the runs {event}. There must be none."
    if happened.empty:
        return Claim(claim, "No run tested it.", rule, "undecided")
    trials = happened.groupby(level="trial").any()
    test = stats.binomtest(int(trials.sum()), len(trials))
    share = format_estimate(Estimate(test.statistic, *test.proportion_ci()), ".2%")
    measured = (
        f"{happened.sum():,} of {len(happened):,} runs, in {trials.sum():,} of {len(trials):,} "
        f"trials. That is {share} of the trials.{more}"
    )
    return Claim(claim, measured, rule, "fails" if happened.any() else "holds")


def _theory(runs: pd.DataFrame) -> Iterator[Claim]:
    runs = runs.set_index("trial")
    above = runs[runs["penalty"] > 8 * np.maximum(runs["phi"], runs["c"])]
    yield _judge_theorem(
        "ADMM converges when λ > 8·max(φ, c)",
        "with λ above that bound that do not converge",
        above["status"] != "converged",
    )
    safe = runs[runs["schedule"] == "safe"]
    printed, proved = (safe[safe["order"] == order] for order in ("vuw", "uvw"))
    for name, own in (
        ("the printed order v, u, w", printed),
        ("the proof's order u, v, w", proved),
    ):
        broken = own["lemma1_breaks"] > 0
        by_start = broken.groupby(own["start"].to_numpy()).sum()
        starts = " and ".join(f"{n:,} had a {start} start" for start, n in by_start.items())
        yield _judge_theorem(
            f"Lemma I: L falls by the stated amount, in {name}",
            "in which L falls by less than that, in any iteration after the first",
            broken,
            f" Of those runs, {starts}." if broken.any() else "",
        )
    left = safe[["lemma2_step", "lemma2_residual"]].max(axis=1)
    yield _judge_theorem(
        "Lemma II: the steps vanish and the limit is stationary",
        "whose last step or slope, relative to the size of v, is above 1e-5 (0.00001)",
        left > 1e-5,
        f" The largest is {left.max():.1e}.",
    )
    yield _judge_theorem(
        "Lemma III as printed: dist(0, ∂L) ≤ c₀‖Δv‖²",
        "in which that ratio grows more than 10,000-fold",
        safe["lemma3_growth"] > 1e4,
        f" In the median run it grows {safe['lemma3_growth'].median():,.0f}-fold.",
    )
    yield _judge_theorem(
        "Lemma III corrected: dist(0, ∂L) ≤ c₀‖Δv‖, in the proof's order",
        "in which dist(0, ∂L) passes c₀‖Δv‖, with the c₀ that the proof's bounds give",
        proved["lemma3_ratio"] > 1,
        f" At most, it reaches {proved['lemma3_ratio'].max():.2f} times that limit.",
    )


def _estimates(summary: pd.DataFrame, column: str, name: str) -> dict[str, Estimate]:
    columns = (column, f"{column}_low", f"{column}_high")
    return {name.format(**row): Estimate(*row[list(columns)]) for _, row in summary.iterrows()}


def _convergence(summary: pd.DataFrame) -> Iterator[Claim]:
    paper, authors = (summary[summary["solver"] == s] for s in ("admm", "admm[penalty=authors]"))
    for table, how in (
        (paper, "with λ meeting the condition"),
        (authors, "with the authors' code's λ"),
    ):
        yield judged(
            f"Δv reaches 1e-7 within 50 iterations, {how}",
            "We take the share of runs in which Δv reaches 1e-7 within 50 iterations. At each SNR "
            "it must be at least half.",
            _estimates(table, "within_50", "{snr_db:g} dB"),
            within=(0.5, 1),
            form=".1%",
        )
    yield judged(
        "The rate is eventually linear",
        "We take the share of runs in which a falling line explains over 99% of the variance of "
        "the late log Δv (R² > 0.99). At each SNR it must be at least 90%.",
        _estimates(paper, "linear", "{snr_db:g} dB"),
        within=(0.9, 1),
        form=".1%",
    )


def _ber_ratio(top: pd.Series, bottom: pd.Series) -> Estimate:
    """Estimate the ratio of two paired means. It has no interval if either has too few errors."""
    x, y = (rates[top.notna() & bottom.notna()] for rates in (top, bottom))
    if not (x.mean() > 0 and y.mean() > 0):
        return Estimate()
    ratio = x.mean() / y.mean()
    x, y = x / x.mean(), y / y.mean()
    if len(x) < ENOUGH_TRIALS * max((x**2).mean(), (y**2).mean()):
        return Estimate(ratio)
    spread = np.exp(stats.t.ppf(0.975, len(x) - 1) * (x - y).sem())
    return Estimate(ratio, ratio / spread, ratio * spread)


def _by_solver(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[tuple, pd.DataFrame]]:
    for values, point in rows.groupby(keys):
        yield values, point.pivot(index="trial", columns="solver", values="ber")


def _error_rates(rows: pd.DataFrame, high_snr: pd.DataFrame) -> Iterator[Claim]:
    points = list(_by_solver(rows, ["antennas", "users", "snr_db"]))
    yield judged(
        "The BER is on a par with SDR's",
        "We divide ADMM's BER by that of SDR, as solved by sdr-lowrank. At each size and SNR the "
        "ratio must be at most 1.5.",
        {
            f"{R} × {U} at {snr:g} dB": _ber_ratio(t["admm"], t["sdr-lowrank"])
            for (R, U, snr), t in points
        },
        within=(0, 1.5),
    )
    yield judged(
        "At 16 × 4 and above 0 dB, ADMM is ahead of the other nonlinear precoders",
        "We divide ADMM's BER by that of SQUID, C1PO, C2PO and MSM, each at its defaults here. "
        "For each rival and SNR the ratio must be below 1.",
        {
            f"{rival.upper()} at {snr:g} dB": _ber_ratio(table["admm"], table[rival])
            for (R, _, snr), table in points
            if R == 16 and snr > 0
            for rival in RIVALS
        },
        within=(0, 1),
    )
    floors = {
        f"{solver.upper()} at {R} × {U}": own.pivot(index="trial", columns="snr_db", values="ber")
        for (R, U, solver), own in high_snr.groupby(["antennas", "users", "solver"])
    }
    yield judged(
        "Quantised linear precoders saturate",
        "We divide the BER at 40 dB by that at 30 dB, which has a tenth of the power. For each "
        "precoder and size the ratio must be at least 0.5.",
        {name: _ber_ratio(table[40.0], table[30.0]) for name, table in floors.items()},
        within=(0.5, np.inf),
    )


def _time_ratios(summary: pd.DataFrame, top: str, bottom: str) -> dict[str, Estimate]:
    """Estimate ratios from the ends of both intervals. A cut-short solve gives a lower limit."""
    ratios = {}
    for antennas, point in summary.set_index("solver").groupby("antennas"):
        a, b = (point.loc[solver] for solver in (top, bottom))
        value = a["runtime"] / b["runtime"]
        if a["cut_short"]:
            low, high = value, np.inf
        else:
            low, high = a["runtime_low"] / b["runtime_high"], a["runtime_high"] / b["runtime_low"]
        ratios[f"{antennas} antennas"] = Estimate(value, low, high)
    return ratios


def _speed(summary: pd.DataFrame, published: pd.DataFrame) -> Iterator[Claim]:
    yield judged(
        "ADMM is about 380 times faster than SDR",
        "We divide the time of SDR, solved by the general solver SCS, by ADMM's. At each size the "
        "ratio must be at least 190, half of the paper's.",
        _time_ratios(summary, "sdr", "admm"),
        within=(190, np.inf),
    )
    yield judged(
        "ADMM is about 3.9 times faster than SQUID",
        "We divide the time of SQUID, with up to 50 iterations, by ADMM's. At each size the ratio "
        "must be at least 1.95, half of the paper's.",
        _time_ratios(published, SQUID, "admm"),
        within=(1.95, np.inf),
    )
    yield judged(
        "ADMM is about 4 times slower than C2PO",
        "We divide ADMM's time by that of C2PO, with up to 24 iterations. At each size the ratio "
        "must lie between 2 and 8.",
        _time_ratios(published, "admm", C2PO),
        within=(2, 8),
    )


def _modulation(summary: pd.DataFrame) -> Iterator[Claim]:
    top = summary[(summary["solver"] == "admm") & (summary["snr_db"] == 20)]
    for name, verb, side, within in (
        ("16qam", "works", "below", (0, 1e-3)),
        ("64qam", "does not work", "above", (1e-3, 1)),
    ):
        own = top[top["modulation"] == name].fillna({"ber": 0.0})
        where = f"{own['trials'].sum():,} trials"
        if not own["resolved"].all():
            where += ", of which a few make most of the errors"
        yield judged(
            f"{name.upper()} {verb} at 128 × 10",
            f"ADMM's BER at 20 dB must be {side} 1e-3, which is one wrong bit in 1000.",
            _estimates(own, "ber", where),
            within=within,
            form=".1e",
        )


def _estimation_error(rows: pd.DataFrame) -> Claim:
    cases = {}
    for (errors, delta), table in _by_solver(rows[rows["delta"] > 0], ["errors", "delta"]):
        best = table[table[LINEAR].mean().idxmin()]
        for solver in ("admm", "sdr-lowrank", *RIVALS):
            name = f"{solver} with {errors} errors at δ = {delta:g}"
            cases[name] = _ber_ratio(table[solver], best)
    return judged(
        "Nonlinear precoders beat linear ones under channel estimation error",
        "We divide each nonlinear precoder's BER by the best of MRT, ZF and WF. For each δ above 0 "
        "and each kind of error, Gaussian or uniform, the ratio must be below 1.",
        cases,
        within=(0, 1),
    )
