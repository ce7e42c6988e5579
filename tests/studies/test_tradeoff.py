"""The tradeoff study."""

from runs import small_run

from relaxlab.studies import tradeoff


def test_tradeoff_marks_what_no_faster_setting_matches():
    rows = small_run(tradeoff, solvers=["mrt", "admm", "exact", "zf"], snr_db=10)
    rows["runtime"] = rows["solver"].map({"mrt": 1.0, "admm": 2.0, "zf": 3.0, "exact": 4.0})
    assert list(tradeoff.summarize(rows)["efficient"]) == [True, True, True, False]
