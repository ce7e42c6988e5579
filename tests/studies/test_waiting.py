"""What keeps the paper short: no needless certificate, trial or worker."""

import os

import psutil
import pytest

import relaxlab as rl
from relaxlab._solvers import sdr_lowrank
from relaxlab._sweep.workers import reusing_workers
from relaxlab.studies import ber, runtime

SMALL = {"antennas": 8, "users": 2, "snr_db": 10, "quiet": True}


def test_a_ber_study_evaluates_no_certificate_unless_the_label_asks(monkeypatch):
    monkeypatch.setattr(sdr_lowrank, "sdr_certificate", None)
    rows = ber.run(solvers=["sdr-lowrank", "sdr-lowrank[certify=True]"], trials=3, jobs=1, **SMALL)
    failed = (rows["status"] == "failed").groupby(rows["solver"], observed=True).any()
    assert failed.to_dict() == {"sdr-lowrank": False, "sdr-lowrank[certify=True]": True}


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


def test_a_precise_runtime_stops_early_and_a_rough_one_at_the_budget(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("relaxlab._running.solve.warm_clock", lambda: clock[0])

    @rl.register("timed")
    def timed(problem, *, rough=False, seed=0):
        clock[0] += 0.1 * (1 + 1e-6 * (seed % 1000)) * (1 if not rough else 0.1 + seed % 1000 / 500)
        return problem.quantize(problem.H[0])

    rows = runtime.run(solvers=["timed", "timed[rough=True]"], precision=0.02, **SMALL)
    summary = runtime.summarize(rows).set_index("solver")
    assert summary["over_budget"].to_dict() == {"timed": False, "timed[rough=True]": True}
    assert 10 <= summary.loc["timed", "trials"] <= 15
    with pytest.raises(rl.InputError, match="precision"):
        runtime.run(precision=0)
