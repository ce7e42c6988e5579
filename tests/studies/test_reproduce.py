import re

import numpy as np
import pandas as pd
import pytest

from relaxlab.studies._cli import main
from relaxlab.studies._paper.verdicts import Estimate, judged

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


def test_the_report_has_every_claim_and_figure(tmp_path, capsys):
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
