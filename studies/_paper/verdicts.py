"""How a claim is judged: each of its cases passes, fails or is left open by the data."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

VERDICTS = """\
A theorem fails if a single run breaks it. It holds if none does, which is evidence and not a proof.
Each trial is run at several sizes, SNRs and settings, from the same random numbers. Those runs are
not independent, so a theorem's interval is for the share of trials in which any run breaks it.
Other claims are tested in *cases*, such as one for each SNR. A case *passes* if its whole interval
meets our test, and *fails* if none of it does. Otherwise it is *open*, as is a ratio of error rates
that rests on too few trials for an interval.

| Verdict | Meaning |
|---|---|
| holds | Every case passes. |
| holds where decided | Some cases pass, and the rest are open. |
| partly | Some cases pass and some fail. |
| fails | Some cases fail, and none passes. |
| undecided | Every case is open. |"""


class Estimate(NamedTuple):
    """A value with its 95% interval."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


class Claim(NamedTuple):
    claim: str
    measured: str
    rule: str
    verdict: str


def format_estimate(estimate: Estimate, form: str = ".3g") -> str:
    def number(value: float) -> str:
        return f"{value:,.0f}" if form == ".3g" and 1e3 <= value < 1e9 else format(value, form)

    value, low, high = map(number, estimate)
    if estimate.high == np.inf and estimate.low == estimate.value:
        return f"over {value}"
    return value if np.isnan(estimate.low) else f"{value} [{low}, {high}]"


def judged(
    claim: str,
    rule: str,
    cases: Mapping[str, Estimate],
    within: tuple[float, float],
    form: str = ".3g",
) -> Claim:
    """Judge a claim whose cases must lie `within` two limits, and report their range."""
    least, most = within
    passes = sum(least <= e.low and e.high <= most for e in cases.values())
    fails = sum(e.high < least or most < e.low for e in cases.values())
    verdict = _verdict(passes, fails, len(cases))
    unresolved = {name: e for name, e in cases.items() if np.isnan(e.low)}
    measured = _describe_range(
        {name: e for name, e in cases.items() if name not in unresolved}, form
    )
    if unresolved:
        measured += f" With too few trials for an interval: {_describe_range(unresolved, form)}"
    if len(cases) > 1:
        counts = {"passed": passes, "failed": fails, "stayed open": len(cases) - passes - fails}
        outcomes = ", ".join(f"{count} {outcome}" for outcome, count in counts.items() if count)
        measured += f" Of {len(cases)} cases, {outcomes}."
    return Claim(claim, measured.strip(), rule, verdict)


def _verdict(passes: int, fails: int, cases: int) -> str:
    if fails:
        return "partly" if passes else "fails"
    if passes == cases:
        return "holds"
    return "holds where decided" if passes else "undecided"


def _describe_range(cases: Mapping[str, Estimate], form: str) -> str:
    ranked = sorted((e.value, name) for name, e in cases.items() if not np.isnan(e.value))
    ends = dict.fromkeys(name for _, name in ranked[:1] + ranked[-1:])
    span = ", up to ".join(f"{format_estimate(cases[name], form)} for {name}" for name in ends)
    return f"{span}." if ends else ""
