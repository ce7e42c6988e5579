"""The convergence study."""

import numpy as np
import pandas as pd
import pytest
from runs import small_run

import relaxlab as rl
from relaxlab.studies import convergence


def test_the_fitted_rate_against_a_closed_form():
    """With one antenna and one user, f's Hessian is 2(φ + c)I, and the rate is λ/(λ + 2(φ + c))."""
    rows = small_run(convergence, antennas=1, users=1, snr_db=0, solvers=["admm[penalty=40]"],
                     channels=np.array([[1 + 0.3j]]))  # fmt: skip
    (point,) = convergence.summarize(rows).itertuples()
    assert (point.trials, point.linear) == (12, 1)
    assert point.rate == pytest.approx(40 / 44, rel=1e-4)
    first = rows[rows["trial"] == 0]
    assert first["reached"].iloc[0] == first["iteration"][first["delta_v"] <= 1e-7].min()


def test_the_convergence_study_takes_any_solver_that_gives_a_trace():
    @rl.register("mine")
    def mine(problem):
        z = problem.quantize(problem.H.conj().T @ problem.s)
        trace = {"iteration": [0, 5], "objective": [9, problem.objective(z)], "heat": [2.0, 1.0]}
        return rl.Outcome(z, trace=pd.DataFrame(trace))

    rl.register("mute")(lambda problem: problem.quantize(problem.H[0]))
    solvers = ["admm", "squid", "admm-tabu[effort=20]", "mine", "mute"]
    rows = small_run(convergence, solvers=solvers, snr_db=10, trials=3)
    summary = convergence.summarize(rows)
    assert list(summary["trials"]) == [3] * 5
    assert list(summary["failed"]) == [0, 0, 0, 0, 3]
    assert "gave no trace" in rows["message"].iloc[-1]
    own = rows[rows["solver"] == "mine"]
    assert list(own["heat"]) == [2, 1] * 3
    assert summary["objective"][3] == pytest.approx(own["objective"][1::2].mean())
