"""No finished trial is lost, and a failure costs only its row."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from runs import LOOPBACK, assert_same_rows, small_run, wait_until

import relaxlab as rl
from relaxlab._store import stores
from relaxlab._sweep.draws import Draw, Stream
from relaxlab.studies import ber, gap, load

SCRIPT = """
import sys, time, relaxlab as rl
from relaxlab._sweep import runner
from relaxlab.studies._cli import main

runner.write_summary_and_figure = lambda *_: None

@rl.register("slow")
def slow(problem):
    time.sleep(0.03)
    return problem.quantize(problem.H.conj().T @ problem.s)

sys.exit(main("study gap --antennas 6 --users 2 --snr-db 0,10 --trials 120".split() + sys.argv[1:]))
"""


def test_kills_at_several_moments_then_the_rows_of_an_unbroken_run(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    folder = tmp_path / "run"

    def start(jobs):
        arguments = ["--solvers", "admm,slow", "--jobs", jobs, "--out", folder]
        return subprocess.Popen(
            [sys.executable, tmp_path / "script.py", *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    kept, snapshots = 0, []
    for how, jobs, more in (
        (signal.SIGKILL, "1", 1),
        (signal.SIGINT, "2", 5),
        (signal.SIGKILL, "2", 3),
    ):
        process, wanted = start(jobs), kept + more
        wait_until(lambda wanted=wanted: len(stores.part_files(folder)) >= wanted)
        if how == signal.SIGINT:
            with pytest.raises(ValueError, match="Another run is writing"):
                small_run(out=folder, overwrite=True)
        process.send_signal(how)
        _, errors = process.communicate(timeout=60)  # so no worker outlives it with the pipe open
        if how == signal.SIGINT:
            assert process.returncode == 130
            assert "Traceback" not in errors
        kept = len(stores.part_files(folder))
        snapshots.append(load(folder))
        assert len(snapshots[-1]) < 480

    last = start("2")
    assert f"Keeping the {len(snapshots[-1])} rows" in last.communicate()[0]
    rows = load(folder)
    rl.register("slow")(lambda problem: problem.quantize(problem.H.conj().T @ problem.s))
    assert_same_rows(rows, small_run(gap, solvers=["admm", "slow"], trials=120))
    for earlier in snapshots:
        assert len(earlier.merge(rows, on=["trial", "snr_db", "solver", "runtime"])) == len(earlier)


@pytest.mark.parametrize("failing", ["parts", "whole"])
@pytest.mark.usefixtures("no_figures")
def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, failing):
    write = pq.ParquetWriter.write_table

    def fill_up(writer, table):
        write(writer, table)
        kind = "whole" if len(set(table["solver"].to_pylist())) > 1 else "parts"
        if kind == failing and len(stores.part_files(tmp_path)) >= 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(pq.ParquetWriter, "write_table", fill_up)
        with pytest.raises(OSError, match="No space"):
            small_run(out=tmp_path)
    earlier, rows = load(tmp_path), small_run(out=tmp_path)
    assert len(earlier.merge(rows)) == len(earlier) > 0
    assert_same_rows(rows, small_run())


@pytest.mark.usefixtures("no_figures")
def test_more_trials_extend_a_run_and_fewer_lose_none(tmp_path):
    first = small_run(gap, out=tmp_path, trials=5)
    (tmp_path / "parts").mkdir()  # as a crash before the parts are cleared leaves it
    shutil.copy(tmp_path / "trials.parquet", tmp_path / "parts" / "000000000-0123abcd.parquet")
    longer = small_run(gap, out=tmp_path)
    pd.testing.assert_frame_equal(longer.head(len(first)), first, check_exact=True)
    assert_same_rows(longer, small_run(gap))
    pd.testing.assert_frame_equal(small_run(gap, out=tmp_path, trials=5), first, check_exact=True)
    pd.testing.assert_frame_equal(load(tmp_path), longer, check_exact=True)


def test_another_run_is_refused_with_the_difference_named(tmp_path):
    def register(shift):
        rl.register("mine")(lambda problem: problem.quantize(problem.H[0] + shift))

    register(1)
    H = np.random.default_rng(0).normal(size=(3, 2, 6))
    same = {"out": tmp_path, "solvers": ["mine"], "channels": H}
    small_run(**same)
    stored = (tmp_path / "trials.parquet").read_bytes()
    for change, message in [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"channels": H + 1e-9}, "channel data differ"),
        ({"normalize": "user"}, "normalize was realization"),
        ({"channels": None}, "channel data differ"),
        ({"study": gap}, "it is a ber study"),
    ]:
        with pytest.raises(ValueError, match=message):
            small_run(**same | change)
    register(2)
    with pytest.raises(ValueError, match="the solver mine has changed"):
        small_run(**same)
    assert (tmp_path / "trials.parquet").read_bytes() == stored

    (tmp_path / "notes.txt").write_bytes(b"mine")
    small_run(gap, out=tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.glob("[a-z]*")} == {
        *("run.json", "trials.parquet", "summary.csv", "gap.png", "gap.pdf", "notes.txt")
    }


def test_a_strangers_files_are_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_bytes(b"mine")
    with pytest.raises(ValueError, match="no known run wrote"):
        small_run(out=tmp_path)
    assert (tmp_path / "summary.csv").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize(
    ("study", "how", "message"),
    [(ber, "raise", "KeyError: 'oops'"), (gap, "raise", "KeyError: 'oops'"), (gap, "die", "died")],
)
def test_a_failure_costs_its_row_alone(study, how, message):
    healthy = small_run(study, solvers=["admm"])
    cursed = complex(Draw(0, np.array([7])).complex_normal(Stream.CHANNEL, 2, 6)[0, 0, 0])

    @rl.register("fragile")
    def fragile(problem):
        if problem.H[0, 0] == cursed and problem.snr_db == 10:
            if how == "die":
                os._exit(1)
            raise KeyError("oops")
        return rl.solve(problem).z

    rows = small_run(study, solvers=["admm", "fragile"], jobs=2 if how == "die" else 1)
    failed = rows[rows["status"] == "failed"]
    assert failed[["trial", "snr_db", "solver"]].to_numpy().tolist() == [[7, 10.0, "fragile"]]
    assert message in failed["message"].iloc[0]
    others = rows[rows["solver"] == "fragile"]["objective"].to_numpy()
    assert (others == healthy["objective"].to_numpy()).sum() == len(healthy) - 1
    assert list(study.summarize(rows)["failed"]) == [0, 0, 0, 1]


def test_one_bad_channel_in_a_compiled_batch():
    H = np.random.default_rng(0).normal(size=(12, 2, 6))
    H[4, 1] = H[4, 0]
    rows = small_run(channels=H)
    failed = rows[rows["status"] == "failed"]
    assert (len(failed), failed["trial"].nunique(), set(failed["solver"])) == (2, 1, {"zf"})


def test_a_row_that_kills_dask_workers_and_a_scheduler_that_goes_away():
    distributed = pytest.importorskip("distributed")
    rl.register("lethal")(lambda p: os._exit(1) if p.snr_db == 10 else p.quantize(p.H[0]))
    rl.register("slow")(lambda p: time.sleep(0.2) or p.quantize(p.H[0]))
    with (
        pytest.importorskip("dask").config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster,
    ):
        address = cluster.scheduler_address
        rows = small_run(solvers=["lethal", "admm"], trials=1, scheduler=address)
        assert list(rows["status"] == "failed") == [False, False, True, False]
        closing = threading.Timer(1, cluster.close)
        closing.start()
        with pytest.raises(rl.SolverError, match="scheduler went away"):
            small_run(solvers=["slow"], trials=1000, scheduler=address)
        closing.join()


@pytest.mark.usefixtures("no_figures")
def test_failed_rows_are_kept_and_named_until_a_retry_is_asked_for(tmp_path, monkeypatch):
    rl.register("flaky")(lambda p: p.quantize(p.H[0]) * int(p.snr_db == 0 or "UP" in os.environ))
    settings = {"solvers": ["flaky"], "out": tmp_path}
    first = small_run(**settings)
    assert ber.plot(first).legends[0].get_texts()[0].get_text() == "flaky (12 failed)"
    monkeypatch.setenv("UP", "1")
    pd.testing.assert_frame_equal(small_run(**settings), first)
    retried = small_run(**settings, retry_failed=True)
    assert_same_rows(retried, small_run(solvers=["flaky"]))
    assert list(retried["runtime"][::2]) == list(first["runtime"][::2])


@pytest.mark.usefixtures("no_figures")
def test_a_changed_solver_is_noticed_behind_tabu_search(tmp_path):
    config = {"row": 0}
    rl.register("mine")(lambda problem: problem.quantize(problem.H[config["row"]]))
    small_run(solvers=["admm-tabu[start=mine]"], out=tmp_path)
    config["row"] = 1
    with pytest.raises(ValueError, match="has changed"):
        small_run(solvers=["admm-tabu[start=mine]"], out=tmp_path)
