import io
import sys

import numba
import pytest

import relaxlab as rl
from relaxlab._base import clock
from relaxlab._solvers import warmup
from relaxlab._solvers.warmup import announcing

PROBLEM = rl.Problem.random(9, 3, snr_db=8)


def test_warming_up_is_not_counted_in_a_users_runtime(monkeypatch):
    ticks = iter(range(0, 10**6, 100))
    monkeypatch.setattr(warmup, "_warm", set())
    monkeypatch.setattr(clock, "perf_counter", lambda: next(ticks))
    monkeypatch.setattr(clock, "_pauses", clock._Pauses())
    rl.register("nested")(lambda problem: rl.solve(problem, "wf", gain="paper").z)
    cold, warm = (rl.solve(PROBLEM, "nested").runtime for _ in range(2))
    assert cold - warm == 100  # the warm-up reads the clock twice, and one interval is taken off


@pytest.mark.parametrize("stream", ["ascii", "closed", "missing"])
def test_the_note_on_compiling_never_fails(stream, capsys, monkeypatch):
    stderr = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    if stream == "closed":
        stderr.close()
    with monkeypatch.context() as patch, announcing("the ℓ∞ bound"):
        patch.setattr(sys, "stderr", None if stream == "missing" else stderr)
        assert numba.njit(lambda: 1)() == 1
    assert capsys.readouterr().out == ""
    if stream == "ascii":
        assert stderr.buffer.getvalue().startswith(b"Compiling the ")
