"""What local workers need, and what can be sent to them."""

import threading

import pytest
from runs import python, small_run

import relaxlab as rl


def test_workers_use_one_thread_and_end_without_psutil_or_pgrep():
    code = """
import os, sys
sys.modules["psutil"], os.environ["PATH"] = None, ""
from relaxlab import studies
measure = lambda problem, solution: {"threads": int(os.environ["VECLIB_MAXIMUM_THREADS"])}
print(studies.sweep(solvers="zf", trials=4, jobs=2, measure=measure)["threads"].max())
"""
    assert python(code, timeout=240).strip() == "1.0"


def test_a_solver_that_cannot_travel_is_named():
    lock = threading.Lock()
    rl.register("stuck")(lambda problem: lock and problem.quantize(problem.H[0]))
    with pytest.raises(ValueError, match=r"stuck cannot be sent.*jobs=1"):
        small_run(solvers=["stuck"], jobs=2)
