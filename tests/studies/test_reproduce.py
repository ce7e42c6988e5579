"""The paper's claims, their verdicts and the report."""

import os
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest

from relaxlab._sweep.workers import reusing_workers
from relaxlab.studies import ber, bound, runtime
from relaxlab.studies._cli import main
from relaxlab.studies._paper.claims import _theory
from relaxlab.studies._paper.verdicts import Estimate, judged

SMALL = {"antennas": 8, "users": 2, "snr_db": 10, "quiet": True}
INSIDE, OUTSIDE, ACROSS = Estimate(0.5, 0.4, 0.6), Estimate(2, 1.5, 3), Estimate(0.9, 0.8, 1.1)


@pytest.mark.parametrize(
    ("cases", "verdict"),
    [
        ([INSIDE, INSIDE], "holds"),
        ([INSIDE, ACROSS], "holds where decided"),
        ([OUTSIDE, ACROSS], "fails"),
        ([INSIDE, OUTSIDE], "partly"),
        ([ACROSS, Estimate(0.1), Estimate(np.nan)], "undecided"),
    ],
)
def test_a_verdict_follows_from_the_intervals(cases, verdict):
    assert judged("claim", "rule", dict(enumerate(cases)), (0, 1)).verdict == verdict


@pytest.fixture(scope="module")
def runs():
    """Ten trials, each at two sizes, two SNRs and two starts, with λ above the paper's bound."""
    sizes = {"antennas": [8, 16], "users": [2, 4], "snr_db": [0, 10]}
    return bound.run(**sizes, rule="paper", ratios=[1.01], trials=10, jobs=1, quiet=True)


def interval(claim):
    ends = re.search(r"\[([\d.]+)%, ([\d.]+)%\]", claim.measured).groups()
    return [float(end) / 100 for end in ends]


def test_a_theorems_interval_counts_trials_and_not_runs(runs):
    converges, _, lemma1, lemma2, lemma3_printed, lemma3 = _theory(runs)
    limit = 0.025 ** (1 / 10)  # Clopper and Pearson's, for ten of ten
    for claim in (converges, lemma1, lemma2, lemma3):
        assert claim.verdict == "holds"
        assert interval(claim) == pytest.approx([0, 1 - limit], abs=1e-4)
    assert interval(lemma3_printed) == pytest.approx([limit, 1], abs=1e-4)


def test_more_runs_on_the_same_trials_do_not_narrow_an_interval(runs):
    repeated = pd.concat([runs, runs.assign(snr_db=runs["snr_db"] + 1)], ignore_index=True)
    assert list(map(interval, _theory(repeated))) == list(map(interval, _theory(runs)))


def test_a_trial_counts_once_however_many_of_its_runs_break_a_theorem(runs):
    stuck = (runs["trial"] == 3) & (runs["schedule"] == "sweep")
    claim = next(_theory(runs.assign(status=np.where(stuck, "limit", "converged"))))
    assert claim.verdict == "fails"
    assert re.match(r"8 of \d+ runs, in 1 of 10 trials", claim.measured)
    assert interval(claim) == pytest.approx([0.0025, 0.4450], abs=1e-4)


@pytest.mark.usefixtures("png_only")
def test_the_report_has_every_claim_and_figure(tmp_path, capsys, monkeypatch):
    # Of the five timed sizes, one that SDR finishes within its budget and one that it does not.
    monkeypatch.setattr(runtime, "STUDY", replace(runtime.STUDY, sizes=[(16, 10), (128, 10)]))
    assert (
        main(["reproduce", "--quick", "--trials", "3", "--jobs", "1", "--out", str(tmp_path)]) == 0
    )
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert list(claims.columns) == ["claim", "measured", "rule", "verdict"]
    assert len(claims) == 18
    glance = re.findall(r"^\| (\d+) \| (.*) \| \*\*(.*)\*\* \|$", report, re.MULTILINE)
    sections = report.split("\n### ")[1:19]
    for (number, headline, verdict), text, c in zip(
        glance, sections, claims.itertuples(), strict=True
    ):
        assert verdict == c.verdict
        assert text.startswith(f"{number}. {headline}\n")
        assert all(part in text for part in (c.rule, c.measured, f"**Verdict:** {verdict}."))
    assert re.search(r"ADMM converges when.*\*\*holds", report)
    assert re.search(r"Lemma III: .* square .*\*\*fails", report)
    assert "nan" not in report
    figures = re.findall(r"\]\((.*png)\)", report)
    assert [(tmp_path / figure).exists() for figure in figures] == [True] * 6
    assert "report.md" in capsys.readouterr().out


def test_sweeps_in_one_block_share_their_workers():
    def workers():
        rows = ber.run(
            solvers="zf", trials=4, jobs=2, measure=lambda *_: {"process": os.getpid()}, **SMALL
        )
        return set(rows["process"].astype(int))

    with reusing_workers():
        first, second = workers(), workers()
    assert second <= first
    assert not any(map(psutil.pid_exists, first))
