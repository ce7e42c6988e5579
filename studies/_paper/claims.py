"""The paper's claims, each with the rule by which the studies' rows decide it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import stats

from relaxlab._theory.condition import paper_bound

from .. import convergence, modulation, runtime
from ..statistics import ENOUGH_TRIALS
from .verdicts import Claim, Estimate, judged, shown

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


def _never(claim: str, event: str, happened: pd.Series, more: str = "") -> Claim:
    """A theorem, which one counterexample refutes."""
    if happened.empty:
        return Claim(claim, "No run tested it.", f"No run {event}.", "undecided")
    test = stats.binomtest(int(happened.sum()), len(happened))
    share = shown(Estimate(test.statistic, *test.proportion_ci()), ".3%")
    measured = f"{happened.sum():,} of {len(happened):,} runs: {share}.{more}"
    return Claim(claim, measured, f"No run {event}.", "fails" if happened.any() else "holds")


def _theory(runs: pd.DataFrame) -> Iterator[Claim]:
    above = runs[runs["penalty"] > paper_bound(runs["phi"], runs["c"])]
    yield _never(
        "ADMM converges when λ > 8·max(φ, c)",
        "above the bound fails to converge",
        above["status"] != "converged",
    )
    safe = runs[runs["schedule"] == "safe"]
    printed, proved = (safe[safe["order"] == order] for order in ("vuw", "uvw"))
    for name, own in (
        ("the printed order v, u, w", printed),
        ("the proof's order u, v, w", proved),
    ):
        broken = own["lemma1_breaks"] > 0
        starts = ", ".join(
            f"{n:,} from {start}" for start, n in broken.groupby(own["start"]).sum().items()
        )
        yield _never(
            f"Lemma I: L falls by the stated amount, in {name}",
            "falls short in any iteration after the first",
            broken,
            f" By start: {starts}." * bool(broken.any()),
        )
    left = safe[["lemma2_step", "lemma2_residual"]].max(axis=1)
    yield _never(
        "Lemma II: the steps vanish and the limit is stationary",
        "ends with a relative step or residual above 1e-5",
        left > 1e-5,
        f" The largest is {left.max():.1e}.",
    )
    yield _never(
        "Lemma III as printed: dist(0, ∂L) ≤ c₀‖Δv‖²",
        "has dist/‖Δv‖² grow 10,000-fold as it converges",
        safe["lemma3_growth"] > 1e4,
        f" The median growth is {safe['lemma3_growth'].median():.1e}.",
    )
    yield _never(
        "Lemma III corrected: dist(0, ∂L) ≤ c₀‖Δv‖, in the proof's order",
        "passes the c₀ that the proof's bounds give",
        proved["lemma3_ratio"] > 1,
        f" The largest dist/(c₀‖Δv‖) is {proved['lemma3_ratio'].max():.2f}.",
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
            "At each SNR, most runs do.",
            _estimates(table, "within_50", "{snr_db:g} dB"),
            (0.5, 1),
            ".1%",
        )
    yield judged(
        "The rate is eventually linear",
        "At each SNR, a line fits the late log Δv with R² > 0.99 in at least 90% of runs.",
        _estimates(paper, "linear", "{snr_db:g} dB"),
        (0.9, 1),
        ".1%",
    )


def _ber_ratio(top: pd.Series, bottom: pd.Series) -> Estimate:
    """Of two means over the same trials. It has no interval if either rests on too few of them."""
    x, y = (rates[top.notna() & bottom.notna()] for rates in (top, bottom))
    if not (x.mean() > 0 and y.mean() > 0):
        return Estimate()
    ratio, x, y = x.mean() / y.mean(), x / x.mean(), y / y.mean()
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
        "At each size and SNR, ADMM's BER is at most 1.5 times that of sdr-lowrank.",
        {
            f"{R} × {U}, {snr:g} dB": _ber_ratio(t["admm"], t["sdr-lowrank"])
            for (R, U, snr), t in points
        },
        (0, 1.5),
    )
    yield judged(
        "At 16 × 4 and above 0 dB, ADMM is ahead of the other nonlinear precoders",
        "Its BER over that of SQUID, C1PO, C2PO and MSM, at their defaults here, is below 1.",
        {
            f"{rival}, {snr:g} dB": _ber_ratio(table["admm"], table[rival])
            for (R, _, snr), table in points
            if R == 16 and snr > 0
            for rival in RIVALS
        },
        (0, 1),
    )
    floors = {
        f"{solver}, {R} × {U}": own.pivot(index="trial", columns="snr_db", values="ber")
        for (R, U, solver), own in high_snr.groupby(["antennas", "users", "solver"])
    }
    yield judged(
        "Quantised linear precoders saturate",
        "The BER at 40 dB is at least half of that at 30 dB.",
        {name: _ber_ratio(table[40.0], table[30.0]) for name, table in floors.items()},
        (0.5, np.inf),
    )


def _time_ratios(summary: pd.DataFrame, top: str, bottom: str) -> dict[str, Estimate]:
    """From the ends of both intervals. A solve that was cut short gives a lower limit."""
    ratios = {}
    for antennas, point in summary.set_index("solver").groupby("antennas"):
        a, b = (point.loc[solver] for solver in (top, bottom))
        value = a["runtime"] / b["runtime"]
        ends = a["runtime_low"] / b["runtime_high"], a["runtime_high"] / b["runtime_low"]
        ratios[f"{antennas} antennas"] = Estimate(
            value, *((value, np.inf) if a["cut_short"] else ends)
        )
    return ratios


def _speed(summary: pd.DataFrame, published: pd.DataFrame) -> Iterator[Claim]:
    yield judged(
        "ADMM is about 380 times faster than SDR",
        "At each size, SDR by SCS takes at least half that many times as long.",
        _time_ratios(summary, "sdr", "admm"),
        (190, np.inf),
    )
    yield judged(
        "ADMM is about 3.9 times faster than SQUID",
        "At each size, SQUID with up to 50 iterations takes at least half that many times as long.",
        _time_ratios(published, SQUID, "admm"),
        (1.95, np.inf),
    )
    yield judged(
        "ADMM is about 4 times slower than C2PO",
        "At each size, it takes 2 to 8 times as long as C2PO with up to 24 iterations.",
        _time_ratios(published, "admm", C2PO),
        (2, 8),
    )


def _modulation(summary: pd.DataFrame) -> Iterator[Claim]:
    top = summary[(summary["solver"] == "admm") & (summary["snr_db"] == 20)]
    for name, verb, side, within in (
        ("16qam", "works", "below", (0, 1e-3)),
        ("64qam", "does not work", "above", (1e-3, 1)),
    ):
        own = top[top["modulation"] == name].fillna({"ber": 0.0})
        where = f"20 dB, over {own['trials'].sum():,} trials"
        where += " (few carry this mean)" * (not own["resolved"].all())
        yield judged(
            f"{name.upper()} {verb} at 128 × 10",
            f"ADMM's BER at 20 dB is {side} 1e-3.",
            _estimates(own, "ber", where),
            within,
            ".1e",
        )


def _estimation_error(rows: pd.DataFrame) -> Claim:
    cases = {}
    for (errors, delta), table in _by_solver(rows[rows["delta"] > 0], ["errors", "delta"]):
        best = table[table[LINEAR].mean().idxmin()]
        for solver in ("admm", "sdr-lowrank", *RIVALS):
            cases[f"{solver}, {errors}, δ = {delta:g}"] = _ber_ratio(table[solver], best)
    return judged(
        "Nonlinear precoders beat linear ones under channel estimation error",
        "For each δ > 0 and error model, each has a lower BER than the best of MRT, ZF and WF.",
        cases,
        (0, 1),
    )
