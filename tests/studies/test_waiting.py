"""What keeps the paper short: no needless certificate or worker."""

import os

import psutil

from relaxlab._solvers import sdr_lowrank
from relaxlab._sweep.workers import reusing_workers
from relaxlab.studies import ber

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
