"""The process that compiles beside ADMM's first use."""

import subprocess
import sys
from contextlib import ExitStack

import loky
import psutil
import pytest

from relaxlab._kernels import jit
from relaxlab._solvers import precompile

patched_only = pytest.mark.skipif(not jit.PATCHED, reason="plain njit starts no second process")


@patched_only
def test_the_rehearsal_compiles_just_what_the_solvers_then_call():
    script = """
import relaxlab as rl
from relaxlab._kernels import box, branch, score, tabu
from relaxlab._solvers.precompile import rehearse
kernels = box.linf_bounds, branch.plant, branch.explore, score.score, tabu.tabu
rehearse()
before = [list(kernel.signatures) for kernel in kernels]
for solver in ("admm-tabu", "exact", "exact[max_iterations=1]"):
    rl.solve(rl.Problem.random(16, 4, snr_db=20), solver)
assert [kernel.signatures for kernel in kernels] == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@patched_only
def test_it_needs_a_second_core_and_ends_with_the_wait(monkeypatch):
    before = set(psutil.Process().children())
    for cores in (1, 2):
        monkeypatch.setattr(loky, "cpu_count", lambda cores=cores: cores)
        with ExitStack() as stack:
            precompile.start(stack)
            assert len(set(psutil.Process().children()) - before) == cores - 1
        assert set(psutil.Process().children()) <= before


def test_there_is_none_with_plain_njit(monkeypatch):
    before = set(psutil.Process().children())
    monkeypatch.setattr(loky, "cpu_count", lambda: 2)
    monkeypatch.setattr(jit, "PATCHED", False)
    with ExitStack() as stack:
        precompile.start(stack)
        assert set(psutil.Process().children()) <= before
