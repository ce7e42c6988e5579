"""A run is read in chunks, also while it is being written."""

import threading

import pandas as pd
import pytest
from runs import SMALL, figure_formats, small_run, wait_until

import relaxlab as rl
from relaxlab import studies
from relaxlab._store import reader, stores
from relaxlab._sweep import progress
from relaxlab.studies import ber, bound, convergence, gap, load
from relaxlab.studies._cli import main

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.mark.parametrize("study", [ber, gap, bound, convergence])
def test_a_summary_in_chunks_is_that_of_the_whole(study, tmp_path, monkeypatch):
    settings = {"ratios": [0.3, 1.01]} if study is bound else {"solvers": ["admm", "squid"]}
    rows = study.run(**SMALL, **settings, out=tmp_path)
    monkeypatch.setattr(reader, "_CHUNK_ROWS", len(rows) // 5)
    run = study.run(**SMALL, **settings, out=tmp_path, on_disk=True)
    assert len(list(run.chunks())) >= 4
    chunked, whole = (
        study.summarize(each).drop(columns=["runtime_low", "runtime_high"], errors="ignore")
        for each in (run, rows)
    )
    pd.testing.assert_frame_equal(chunked, whole, rtol=1e-9, atol=0)
    if study is convergence:  # the others draw from their summaries
        assert all(ax.has_data() for ax in study.plot(run).axes)
    if study is not bound:
        tests = [studies.compare(each, "admm", "squid") for each in (run, rows)]
        pd.testing.assert_frame_equal(*tests, rtol=1e-9, atol=0)


def test_returned_rows_are_compact_and_can_be_edited():
    rows = small_run(trials=500)
    assert rows.memory_usage(deep=rows["solver"].dtype != object).sum() < 210 * len(rows)
    rows.loc[0, ["solver", "ber"]] = "renamed", 0.5
    assert list(rows.loc[0, ["solver", "ber"]]) == ["renamed", 0.5]


def test_a_run_can_be_watched_and_redrawn(tmp_path, monkeypatch, capsys):
    gate = threading.Event()
    rl.register("gated")(lambda p: (p.snr_db < 10 or gate.wait()) and p.quantize(p.H[0]))
    monkeypatch.setattr(progress, "_FIRST_LINE", 0)
    case = {"solvers": ["admm", "gated"], "out": tmp_path, "quiet": False}
    run = threading.Thread(target=small_run, kwargs=case)
    run.start()
    try:
        wait_until(lambda: stores.part_files(tmp_path))
        with figure_formats("png"):
            assert main(["plot", str(tmp_path)]) == 0
        early = load(tmp_path, on_disk=True)
    finally:
        gate.set()
        run.join()
    printed = capsys.readouterr()
    assert "unfinished" in printed.out
    assert "ber: 4% after" in printed.err
    assert "s left." in printed.err
    assert len(early.rows()) == 48  # though the parts that it first saw have gone
