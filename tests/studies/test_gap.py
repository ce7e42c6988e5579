"""The gap study: bounds, proofs and claims."""

import warnings

import numpy as np
import pandas as pd
import pytest
from reference import DATA, optimum
from runs import small_run

import relaxlab as rl
from relaxlab.studies import StudyWarning, compare, gap, instance


def test_gaps_against_exhaustive_search():
    optima = {}

    @rl.register("spy")
    def spy(problem):
        z = rl.solve(problem, "mrt").z
        optima[problem.objective(z)] = optimum(problem)
        return z

    rows = small_run(gap, solvers=["spy", "admm", "exact", "linf", "sdr", "zf-ideal"], trials=5)
    best = np.repeat([optima[value] for value in rows["objective"][::6]], 6)
    quantized = (rows["solver"] != "zf-ideal").to_numpy()
    assert rows["proved"].all()
    np.testing.assert_allclose(rows["bound"], best, rtol=1e-9)
    expected = (rows["objective"] / best - 1)[quantized]
    np.testing.assert_allclose(rows["gap"][quantized], expected, atol=1e-9)
    assert rows["gap"][~quantized].isna().all()
    assert (rows["relaxation_bound"] <= best).all()
    assert set(rows["bound_source"]) <= {"exact", "sdr", "linf", "linf by descent"}
    assert rows["condition_holds"].notna().tolist() == (rows["solver"] == "admm").tolist()

    summary = gap.summarize(rows).set_index(["solver", "snr_db"])
    assert set(summary["reference"]) == {"optimum"}
    assert summary.loc[("exact", 10), "hit_rate"] == 1
    assert summary.loc[("admm", 10), "condition_holds"] == 1


def test_an_unproved_gap_is_an_interval_round_the_true_one():
    case = {"antennas": 16, "users": 4, "snr_db": [-5, 10], "trials": 30}
    true = small_run(gap, solvers=["admm", "exact"], **case)
    rough = small_run(gap, solvers=["admm", "exact[max_iterations=3]"], **case)
    assert (rough["gap_at_least"] <= true["gap"] + 1e-9)[::2].all()
    assert (true["gap"] <= rough["gap"] + 1e-9)[::2].all()
    summary = gap.summarize(rough)
    assert list(summary["reference"][::2]) == ["mixed", "certificate"]
    assert summary["hit_rate"].isna().all()
    assert summary["limit"].iloc[-1] == 30


def test_with_no_bounding_solver_the_study_certifies_its_own_bound():
    own = small_run(gap, solvers=["admm[penalty=authors]"])
    assert set(own["bound_source"]) == {"linf by descent"}
    assert not own["condition_holds"].all()
    np.testing.assert_allclose(own["bound"], small_run(gap, solvers=["linf"])["bound"], rtol=1e-3)


def test_a_solver_that_cannot_do_the_case_says_so_first(tmp_path):
    with pytest.raises(ValueError, match="squid cannot do 2-bit DACs: use one of admm"):
        small_run(gap, solvers=["admm", "squid"], bits=2, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    rows = small_run(gap, solvers=None, bits=2, antennas=3, trials=2)
    assert set(rows["solver"]) == {"admm", "admm-tabu", "exact", "linf"}


def test_another_solver_never_widens_a_gap():
    case = {"channels": DATA / "faults" / "close_users.npy", "antennas": None, "users": None}
    alone = small_run(gap, solvers=["admm-tabu"], snr_db=10, **case)
    assert alone["gap"].mean() < 0.01
    for other in ("sdr-lowrank", "sdr-lowrank[max_iterations=1]", "linf[max_iterations=2]"):
        among = small_run(gap, solvers=["admm-tabu", other], snr_db=10, **case)
        assert (among["gap"][::2].to_numpy() <= alone["gap"].to_numpy()).all()


def test_joined_runs_share_their_bounds_and_a_filter_keeps_them():
    case = {"antennas": 16, "users": 4, "snr_db": 10}
    whole = small_run(gap, solvers=["admm", "exact", "admm-tabu"], **case)
    parts = [
        small_run(gap, solvers=solvers, **case) for solvers in (["admm", "exact"], ["admm-tabu"])
    ]
    columns = ["solver", "trials", "gap", "gap_high", "proved", "hit_rate", "bound"]
    expected = gap.summarize(whole)[columns]
    pd.testing.assert_frame_equal(gap.summarize(pd.concat([*parts, parts[1]]))[columns], expected)
    assert compare(pd.concat(parts), "admm-tabu", "admm", "gap")["losses"].item() == 0
    without_exact = pd.concat([parts[0][parts[0]["solver"] == "admm"], parts[1]])
    assert list(gap.summarize(without_exact)["proved"]) == [1, 1]


def test_a_bound_above_a_feasible_value_is_a_failure_and_never_a_proof():
    """As in a table that an older release wrote."""
    rows = small_run(gap, solvers=["admm", "sdr-lowrank"], snr_db=10, antennas=16, users=4)
    rows.loc[1, "lower_bound"] = 8e21
    rows.loc[[0, 1], ["bound", "relaxation_bound", "proved"]] = 8e21, 8e21, True
    rows.attrs = {}
    summary = gap.summarize(rows)
    assert list(summary["failed"]) == [0, 1]
    assert list(summary["proved"]) == [0, 0]
    assert (summary["bound"] < summary["objective"]).all()


def test_a_claim_is_shown_and_refuted_but_proves_nothing():
    @rl.register("bold")
    def bold(problem):
        z = rl.solve(problem).z
        return rl.Outcome(z, claimed_bound=problem.objective(z), details={"cuts": 12, "note": "a"})

    rl.register("passing-on")(lambda problem: rl.solve(problem, "exact"))
    case = {"antennas": 16, "users": 4, "snr_db": 10}
    alone = small_run(gap, solvers=["bold"], **case)
    assert not alone["proved"].any()
    assert list(alone["cuts"].unique()) == [12]
    rows = small_run(gap, solvers=["bold", "passing-on"], **case)
    assert rows["proved"].all()
    claims, optima = rows["objective"].to_numpy().reshape(-1, 2).T
    beaten = (optima < 0.999999 * claims).sum()
    assert list(gap.summarize(rows)["refuted"]) == [beaten, 0]
    assert beaten > 0


def test_the_bound_on_the_mean_is_only_for_rayleigh_channels_and_one_bit():
    rows = small_run(gap, solvers=["exact"], antennas=12, users=3, snr_db=20, trials=150)
    (point,) = gap.summarize(rows).itertuples()
    assert point.relaxation_bound < point.ensemble_bound_low < point.objective
    assert point.ensemble_bound < point.ensemble_bound_high
    assert not small_run(gap, solvers=["admm"], antennas=16, users=4, snr_db=20)["proved"].any()
    H = np.random.default_rng(0).normal(size=(3, 2, 6, 2)) @ [1, 1j]
    for case in ({"bits": 2}, {"users": 1}, {"channel_model": "rician"}, {"channels": H}):
        summary = gap.summarize(small_run(gap, solvers=["admm"], trials=2, **case))
        assert summary.filter(like="ensemble_bound").isna().all(axis=None)


def test_rows_have_the_column_rule():
    rows = small_run(gap, solvers=["admm"], trials=2)
    problem = instance(rows, 3)
    energy = (abs(problem.H) ** 2).sum(axis=0).max()
    assert rows["column_bound"][3] == pytest.approx(2 * (problem.c + energy))


def test_a_file_with_path_loss_and_no_normalisation_is_questioned():
    case = {"channels": DATA / "faults" / "path_loss.npy", "antennas": None, "users": None}
    received = 10 + 10 * np.log10(np.mean(abs(np.load(case["channels"])) ** 2))
    assert received == pytest.approx(-83, abs=1)
    with pytest.warns(StudyWarning, match=f"users receive about {received:.0f} dB"):
        small_run(gap, snr_db=10, normalize="none", **case)
    with warnings.catch_warnings(action="error", category=StudyWarning):
        small_run(gap, snr_db=100, normalize="none", **case)
        small_run(gap, snr_db=10, **case)
