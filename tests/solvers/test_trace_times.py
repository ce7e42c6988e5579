"""The times in traces, on a clock that moves only when the test says what some work costs."""

import numpy as np
import pytest

import relaxlab as rl
from relaxlab._base import clock
from relaxlab._problems.base import BaseProblem
from relaxlab._solvers import admm, admm_tabu, admm_trace, ber_tabu, linf, sdr_lowrank, squid
from relaxlab._solvers.common import splitting, stacking, traces

PROBLEM = rl.Problem.random(8, 2, snr_db=10)
BLOCK = rl.Block.random(4, 2, length=2, snr_db=10)


@pytest.fixture
def charge(monkeypatch):
    """`charge(owner, name, cost)` makes each call take `cost`, or `cost(*arguments)`, seconds."""
    now = [0.0]
    monkeypatch.setattr(clock, "perf_counter", lambda: now[0])
    monkeypatch.setattr(clock._pauses, "seconds", 0.0)

    def charge(owner, name, cost):
        function = getattr(owner, name)

        def charged(*arguments, **options):
            now[0] += cost(*arguments) if callable(cost) else cost
            return function(*arguments, **options)

        monkeypatch.setattr(owner, name, charged)

    monkeypatch.setattr(traces, "_HELD_ENTRIES", 20)  # so that scoring interrupts the loop
    monkeypatch.setattr(admm_trace, "_HELD_ENTRIES", 20)
    for recording in ("objective_of", "score_batch"):
        charge(traces, recording, 1000)
    charge(admm_trace, "trace_columns", 1000)
    return charge


def assert_times(problem, label, set_up):
    """Each iteration has cost a second, and the last time is the runtime without a trace."""
    trace = rl.solve(problem, label, trace=True).trace
    assert len(trace) > 3
    np.testing.assert_allclose(trace["time"], set_up + trace["iteration"])
    assert trace["time"].iloc[-1] == rl.solve(problem, label).runtime


@pytest.mark.parametrize("solver", ["squid", "homotopy", "linf"])
def test_a_loop_counts_its_set_up_and_not_its_recording(charge, solver):
    charge(splitting, "LeastSquares", 7)
    charge(splitting.Splitting, "step", 1)
    assert_times(BLOCK, f"{solver}[max_iterations=9]", set_up=7)


def test_a_variant_of_admm(charge):
    rl.admm_variant("mine")(admm.admm.authored)
    charge(BaseProblem, "project", 1)
    charge(BaseProblem, "_factorize", lambda problem: 7 * ("_least_squares" not in vars(problem)))
    assert_times(PROBLEM, "mine[max_iterations=9]", set_up=7)


def test_kernels_are_timed_in_shorter_runs(charge):
    charge(squid.kernel, "squid", lambda *given: 7 + given[4] + 1000 * len(given[5]))
    charge(admm.kernel, "admm", lambda *given: 7 + given[1].max_iterations + 1000 * given[3])
    charge(admm, "admm_block", lambda *given: 7 + given[3].max_iterations)
    assert_times(PROBLEM, "squid[max_iterations=11]", set_up=7)
    assert_times(PROBLEM, "admm[max_iterations=11]", set_up=7)
    assert_times(BLOCK, "admm[max_iterations=11]", set_up=7)


def test_each_problem_of_a_batch_has_its_own_times(charge):
    charge(squid.kernel, "squid", lambda *given: 7 + len(given[0].S) * given[4])
    batch = rl.solve_batch(BLOCK.H, BLOCK.S, "squid[max_iterations=3]", snr_db=10, trace=True)
    assert [trace["time"].tolist() for trace in batch.traces] == [[8, 9, 10]] * 2


def test_reruns_do_not_add_up(charge):
    charge(admm_tabu, "tabu", lambda *given: given[2])
    charge(ber_tabu, "search_flat", lambda *given: given[2])
    charge(linf, "solve_model", lambda *given: 7 + (given[2].max_iterations or 0))
    assert_times(PROBLEM, "admm-tabu[effort=11,start=mrt]", set_up=0)
    assert_times(PROBLEM, "ber-tabu[effort=11,start=mrt]", set_up=0)
    assert_times(PROBLEM, "linf[max_iterations=11]", set_up=7)


def test_the_starting_solver_counts(charge):
    charge(admm.kernel, "admm", lambda *given: 7 * len(given[0].S) ** 2)
    charge(admm_tabu, "tabu", lambda *given: given[2])
    charge(ber_tabu, "search_flat", lambda *given: given[2])
    assert_times(PROBLEM, "admm-tabu[effort=11]", set_up=7)
    assert_times(PROBLEM, "ber-tabu[effort=11,start=admm]", set_up=7)
    batch = rl.solve_batch(BLOCK.H, BLOCK.S, "admm-tabu[effort=2]", snr_db=10, trace=True)
    assert [trace["time"].tolist() for trace in batch.traces] == [[7, 8, 9]] * 2


def test_stacking_counts_and_only_a_rows_own_rounding(charge):
    charge(stacking, "stacked", 4)
    charge(sdr_lowrank, "round_factor", 3)
    charge(sdr_lowrank, "descend", lambda *given: given[-1])
    assert_times(BLOCK, "sdr-lowrank[max_iterations=70,tolerance=1e-15]", set_up=7)


def test_a_disturbed_run_does_not_make_time_go_back():
    assert traces.in_order([1, 9, 3, 4]).tolist() == [1, 3, 3, 4]
