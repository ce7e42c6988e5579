"""Runs that stop early, and runs that are refused for their size."""

import pytest
from runs import assert_same_rows, small_run

from relaxlab._store import capacity
from relaxlab.studies import ber


@pytest.mark.usefixtures("no_figures")
def test_each_point_stops_at_the_wanted_precision(tmp_path):
    settings = {"solvers": ["admm"], "snr_db": [-10, 8, 30], "precision": 0.1}
    rows = small_run(**settings, trials=2000)
    summary = ber.summarize(rows)
    assert summary["trials"][0] == 100 < summary["trials"][1] < summary["trials"][2] == 2000
    assert (summary["ber_high"] <= 1.1 * summary["ber"]).tolist() == [True, True, False]
    small_run(**settings, trials=170, out=tmp_path)
    assert_same_rows(small_run(**settings, trials=2000, out=tmp_path, jobs=2), rows)


def test_rows_that_cannot_fit_are_refused_at_once_with_the_cure(tmp_path, monkeypatch, solved):
    monkeypatch.setattr(capacity, "_available_memory", lambda: 10**9)
    with pytest.raises(ValueError, match="on_disk=True"):
        small_run(trials=10**7, out=tmp_path / "run")
    assert solved == []
    assert not (tmp_path / "run").exists()
    assert len(small_run(trials=10**9, snr_db=-10, precision=0.5)) == 200
