"""The runtime study."""

import time

from runs import small_run

import relaxlab as rl
from relaxlab.studies import runtime


def test_a_solver_past_its_budget_is_marked_and_stopped():
    rl.register("sleepy")(lambda problem: time.sleep(0.3) or problem.quantize(problem.H[0]))
    rows = small_run(runtime, solvers=["mrt", "sleepy", "exact"], time_budget=0.2, antennas=128,
                     users=10, snr_db=20)  # fmt: skip
    summary = runtime.summarize(rows)
    assert list(summary["trials"]) == [12, 1, 1]
    assert list(summary["over_budget"]) == [False, True, True]
    assert list(summary["cut_short"]) == [False, False, True]
