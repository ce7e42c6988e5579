import numpy as np
import pytest

import relaxlab as rl

# Each label, with the option that stops it at an iteration.
STOPPED_BY = {
    "admm-tabu[effort=300]": "effort",
    "admm-tabu[effort=300,search=refit]": "effort",
    "exact[max_iterations=9000]": "max_iterations",
    "sdr-lowrank": "max_iterations",
    "sdr-cuts[rounds=2,cuts=30,tolerance=1e-3]": "rounds",
    "sdr[tolerance=1e-3]": "max_iterations",
    "linf": "max_iterations",
}


@pytest.mark.parametrize("label", STOPPED_BY)
def test_a_row_is_what_a_run_that_stops_there_returns(label):
    problem = rl.Problem.random(*((24, 8) if "exact" in label else (10, 3)), snr_db=20, seed=2)
    plain, traced = rl.solve(problem, label), rl.solve(problem, label, trace=True)
    trace = traced.trace.set_index("iteration")["objective"]
    assert plain.trace is None
    assert np.array_equal(plain.z, traced.z)
    assert (plain.lower_bound, plain.iterations) == (traced.lower_bound, traced.iterations)
    assert (trace.index[-1], trace.iloc[-1]) == (plain.iterations, plain.objective)
    assert len(trace) > 2
    assert (np.diff(trace.index) > 0).all()
    changes = trace.diff().fillna(0) != 0
    for iteration in trace.index[(changes | changes.shift(-1, fill_value=True))][-6:]:
        if iteration:
            stopped = rl.solve(problem, label, **{STOPPED_BY[label]: iteration})
            assert stopped.objective == trace[iteration]


@pytest.mark.parametrize("solver", ["admm-tabu", "exact"])
def test_a_batch_with_more_bits_has_a_trace_for_each_row(solver):
    problem = rl.Problem.random(5, 2, "16qam")
    batch = rl.solve_batch(problem.H, [problem.s, [1, 1j]], solver, snr_db=15, bits=2, trace=True)
    assert [trace["objective"].iloc[-1] for trace in batch.traces] == list(batch.objective)


@pytest.mark.parametrize("solver", ["admm", "squid", "homotopy", "linf", "c3po"])
def test_a_trace_ends_at_the_answer_and_changes_nothing(solver):
    problem = rl.Problem.random(8, 2, snr_db=10, phase_bits=3)
    plain, traced = rl.solve(problem, solver), rl.solve(problem, solver, trace=True)
    assert plain.trace is None
    assert np.array_equal(plain.z, traced.z)
    assert traced.trace["iteration"].tolist() == list(range(1, plain.iterations + 1))
    assert traced.trace["objective"].iloc[-1] == pytest.approx(plain.objective)
