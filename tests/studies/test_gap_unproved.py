"""A gap that is only an upper limit is never shown as the gap."""

import numpy as np
import pytest

from relaxlab import studies
from relaxlab.studies import gap


@pytest.fixture(scope="module")
def rows():
    solvers = ["admm", "exact[max_iterations=300]"]
    return gap.run(snr_db=[-10, 20], solvers=solvers, trials=5, jobs=1, quiet=True)


@pytest.fixture(scope="module")
def admm(rows):
    summary = gap.summarize(rows).query("solver == 'admm'")
    assert list(summary["proved"]) == [1, 0]
    return summary


def test_the_figure_draws_the_bracket(rows, admm):
    for given in (rows, gap.summarize(rows)):
        figure = studies.plot(given, y="gap")
        lines = [list(line.get_ydata()) for line in figure.axes[0].lines]
        proved, unproved = admm.iloc[0], admm.iloc[1]
        assert [unproved["gap_at_least"], unproved["gap"]] in lines
        np.testing.assert_equal(lines[0], [proved["gap"], np.nan])
        assert any("not proved" in text.get_text() for text in figure.legends[0].get_texts())


def test_tables_hold_the_bracket(rows, admm):
    low, high = admm.iloc[1][["gap_at_least", "gap"]]
    bracket = f"${low:.3g}$ to ${high:.3g}$"
    assert bracket in studies.to_latex(admm, ["snr_db", "gap"])
    assert bracket in studies.to_latex(studies.summarize(rows, "gap"))
    assert "admm-at-least" in studies.to_pgfplots(admm, "gap")
    assert "at-least" not in studies.to_pgfplots(admm.iloc[:1], "gap")
    assert studies.to_pgfplots(rows, "gap") == studies.to_pgfplots(gap.summarize(rows), "gap")


@pytest.mark.parametrize("columns", [["snr_db", "gap"], ["snr_db", "solver", "trials", "gap"]])
def test_a_table_that_has_lost_the_lower_limit_says_so(admm, columns):
    with pytest.warns(studies.StudyWarning, match="may be upper limits"):
        studies.to_latex(admm[columns])


def test_a_comparison_of_upper_limits_says_so(rows):
    with pytest.warns(studies.StudyWarning, match="upper limits"):
        studies.compare(rows, *rows["solver"].unique(), "gap")
