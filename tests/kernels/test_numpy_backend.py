import json
import subprocess
import sys

import pytest

import relaxlab as rl

PROBLEM = rl.Problem.random(6, 2, snr_db=10)


def test_the_numpy_back_end_needs_no_compiler():
    script = """
import numba.core.dispatcher, relaxlab as rl
numba.core.dispatcher.Dispatcher.compile = None
problem = rl.Problem.random(6, 2, snr_db=10)
one = rl.solve(problem, "admm[backend=numpy]")
many = rl.solve_batch(problem.H, [problem.s], snr_db=10, backend="numpy")
print([one.objective, many.objective.item()])
"""
    printed = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, check=True)
    assert json.loads(printed.stdout) == pytest.approx([rl.solve(PROBLEM).objective] * 2, rel=1e-12)
