"""Helpers for tests that run studies."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from unittest import mock

import pandas as pd
import pytest

from relaxlab._store import writer
from relaxlab._sweep import runner
from relaxlab.studies import ber

SMALL = {"antennas": 6, "users": 2, "snr_db": [0, 10], "trials": 12, "jobs": 1, "quiet": True}
TIMES = ["runtime", "build_time", "time"]
LOOPBACK = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "scheduler_port": 0,
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


def small_run(study=ber, **settings):
    return study.run(**SMALL | {"solvers": ["admm", "zf"]} | settings)


@contextmanager
def figure_formats(*formats):
    """Runs save their figures in these formats only, and with none they draw nothing.

    A figure takes many times as long as a small run, and as long again for each format.
    """

    def write(folder, name, summary, draw):
        writer.write_summary_and_figure(folder, name, summary, draw if formats else None)

    with (
        mock.patch.object(writer, "FIGURE_FORMATS", formats),
        mock.patch.object(runner, "write_summary_and_figure", write),
    ):
        yield


def assert_same_rows(first, second):
    """To the last bit, but for the clock."""
    first, second = (
        table.drop(columns=TIMES, errors="ignore").reset_index(drop=True)
        for table in (first, second)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def untimed(trace):
    """A trace without its only column that differs from run to run."""
    return trace.drop(columns="time")


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.02)


@contextmanager
def ctrl_c_after(seconds):
    """The block must end in a KeyboardInterrupt."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)


def python(code, **options):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, capture_output=True, errors="replace", check=True, **options
    ).stdout
