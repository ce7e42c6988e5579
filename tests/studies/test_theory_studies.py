import time

import numpy as np
import pytest
from runs import SMALL, small_run

import relaxlab as rl
from relaxlab._model.problem import as_batch
from relaxlab._solvers.admm import recorded
from relaxlab._solvers.admm_settings import settings, starting_points
from relaxlab._theory.iterates import subgradient_distances
from relaxlab.studies import bound, convergence, runtime, speed


@pytest.fixture(scope="module")
def summary():
    case = {"antennas": [16, 40], "users": [4, 8], "snr_db": [-20, 0, 20], "trials": 30}
    return bound.summarize(bound.run(**SMALL | case, ratios=[0.1, 0.85, 1.01, 4.1]))


def test_the_bound_is_sufficient_and_the_tight_one_is_tight(summary):
    assert summary["failures_above_paper"].sum() == summary["failures_above_tight"].sum() == 0
    assert (summary.query("snr_db == -20 and ratio == 0.85")["converged"] < 0.5).all()
    table = bound.thresholds(summary)
    assert (table.query("snr_db == -20")["threshold"] == 1.01).all()
    assert (table.query("snr_db == 20")["threshold"] <= 0.85).all()
    assert (table.query("snr_db == 20")["cost"] > 2).all()


def test_the_lemmas(summary):
    safe = summary[summary["schedule"] == "safe"]
    breakable = (safe["order"] == "vuw") & (safe["start"] == "random")
    assert (safe["lemma1_broken"][~breakable] == 0).all()
    assert safe["lemma1_broken"][breakable].mean() > 0.1
    assert (safe[["lemma2_step", "lemma2_residual"]] < 1e-5).all(axis=None)
    assert (safe["lemma3_growth"] > 1e4).all()
    assert (safe.query("order == 'uvw'")["lemma3_ratio"] <= 1).all()


def test_the_subgradient_against_finite_differences():
    batch = as_batch(rl.Problem.random(4, 2))
    how = settings(30.0, None, 1.15, "vuw", None, 2)
    run = recorded(batch, 0, how, starting_points(batch, "random", 0))[1]

    def lagrangian(point):
        v, w, u = point[:8], point[8:16], point[16] * np.sign(run.u[-1]) / np.sqrt(8)
        return ((run.b - run.A @ v) ** 2).sum() + run.c * v @ v + (15 * (v - u) - w) @ (v - u)

    point = np.concatenate([run.v[-1], run.w[-1], [np.linalg.norm(run.u[-1])]])
    slopes = [(lagrangian(point + h) - lagrangian(point - h)) / 2e-5 for h in 1e-5 * np.eye(17)]
    assert subgradient_distances(run)[-1] == pytest.approx(np.linalg.norm(slopes))


def test_the_fitted_rate_against_a_closed_form():
    """With one antenna and one user, f's Hessian is 2(φ + c)I, and the rate is λ/(λ + 2(φ + c))."""
    rows = small_run(convergence, antennas=1, users=1, snr_db=0, solvers=["admm[penalty=40]"],
                     channels=np.array([[1 + 0.3j]]))  # fmt: skip
    (point,) = convergence.summarize(rows).itertuples()
    assert (point.trials, point.linear) == (12, 1)
    assert point.rate == pytest.approx(40 / 44, rel=1e-4)
    first = rows[rows["trial"] == 0]
    assert first["reached"].iloc[0] == first["iteration"][first["delta_v"] <= 1e-7].min()
    with pytest.raises(ValueError, match="traces ADMM"):
        small_run(convergence, solvers=["squid"])


def test_a_solver_past_its_budget_is_marked_and_stopped():
    rl.register("sleepy")(lambda problem: time.sleep(0.3) or problem.quantize(problem.H[0]))
    rows = small_run(runtime, solvers=["mrt", "sleepy", "exact"], time_budget=0.2, antennas=128,
                     users=10, snr_db=20)  # fmt: skip
    summary = runtime.summarize(rows)
    assert list(summary["trials"]) == [12, 1, 1]
    assert list(summary["over_budget"]) == [False, True, True]
    assert list(summary["cut_short"]) == [False, False, True]


def test_every_benchmark_runs_and_is_drawn():
    rows = speed.run(benchmarks=list(speed._BENCHMARKS), antennas=8, users=2, snr_db=0, trials=1)
    assert set(speed.summarize(rows)["benchmark"]) == set(speed._BENCHMARKS)
    assert (rows["value"] > 0).all()
    assert len(speed.plot(rows).axes) == len(speed._BENCHMARKS)


def test_a_low_iteration_limit_makes_no_false_counterexample():
    rows = bound.run(**SMALL, ratios=[1.01, 4.1], max_iterations=5)
    assert bound.summarize(rows)["failures_above_tight"].sum() == 0
