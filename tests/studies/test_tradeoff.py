"""The tradeoff study."""

from itertools import cycle

from runs import small_run

import relaxlab as rl
from relaxlab.studies import Instances, tradeoff


def test_tradeoff_marks_what_no_faster_setting_matches():
    rows = small_run(tradeoff, solvers=["mrt", "admm", "exact", "zf"], snr_db=10)
    rows["runtime"] = rows["solver"].map({"mrt": 1.0, "admm": 2.0, "zf": 3.0, "exact": 4.0})
    assert list(tradeoff.summarize(rows)["efficient"]) == [True, True, True, False]


def test_a_short_solve_has_its_least_timing_and_a_users_solver_is_called_once(monkeypatch):
    solve, seconds, calls = Instances.solve, cycle([4e-3, 2e-3, 1e-3, 0.5, 3e-3]), []

    def is_whole(problem, solution):
        return solution.relaxed is not None

    def timed(instances):
        batch = solve(instances)
        calls.append(instances.settings["solver"])
        batch.runtime[:] = next(seconds)
        return batch

    monkeypatch.setattr(Instances, "solve", timed)
    rl.register("mine")(lambda problem: problem.quantize(problem.H[0]))
    rows = small_run(tradeoff, solvers="zf,sdr-lowrank", snr_db=10, trials=3, measure=is_whole)
    assert set(rows["runtime"]) == {1e-3}
    assert rows.query("solver == 'sdr-lowrank'")["is_whole"].eq(1).all()
    small_run(tradeoff, solvers="mine", snr_db=10, trials=3)
    assert calls.count("mine") == 3
