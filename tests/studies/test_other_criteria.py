"""The gap and tradeoff studies, under other criteria than the MSE."""

import itertools

import numpy as np
import pandas as pd
import pytest
from runs import assert_same_rows

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import gap, tradeoff

SMALL = {"antennas": 3, "users": 2, "snr_db": [0, 12], "trials": 3, "jobs": 1, "quiet": True}
MSE_ONLY = [
    "phi", "c", "column_bound", "descent_bound", "ensemble_bound", "condition_holds",
    "textbook_residual", "fixed_point_residual", "critical_penalty", "improving_flips",
]  # fmt: skip


def peak_error(problem, z):
    return abs(problem.forward(z) - problem.S).max()


def optimum(problem):
    outputs = itertools.product([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], repeat=problem.antennas)
    return min(problem.objective(problem.kappa * np.array(z)) for z in outputs)


@pytest.fixture(scope="module")
def rows():
    solvers = ["admm", "exact", "ber-exact", "msm", "zf-ideal"]
    criteria = ["mse", "ber", "margin", peak_error]
    return gap.run(**SMALL, modulation="16qam", criterion=criteria, solvers=solvers)


def test_each_criterion_has_its_own_bounds_and_proofs(rows):
    for index, row in rows[rows["solver"] == "admm"].iterrows():
        best = optimum(studies.instance(rows, index))
        assert row["best_objective"] >= best - 1e-9 * abs(best)
        assert not row["bound"] > best + 1e-9 * abs(best)
        assert row["proved"] == (row["criterion"] in ("mse", "ber")) or row["criterion"] == "margin"
        if row["proved"]:
            assert row["gap"] == pytest.approx((row["objective"] - best) / abs(best), abs=1e-5)
    certified = rows[rows["lower_bound"].notna()]
    pairs = set(zip(certified["criterion"], certified["solver"], strict=True))
    assert pairs == {("mse", "exact"), ("ber", "ber-exact"), ("margin", "msm")}
    assert rows.loc[rows["solver"] == "zf-ideal", "gap_at_least"].isna().all()


def test_a_margins_gap_is_relative_to_the_size_of_its_bound(rows):
    own = rows.query("criterion == 'margin' and solver == 'admm'")
    assert (own["bound"] < 0).all()
    assert np.allclose(own["gap"], (own["objective"] - own["bound"]) / -own["bound"])


def test_the_mses_columns_are_empty_for_the_others_and_unchanged_for_it(rows):
    assert rows.loc[rows["criterion"] != "mse", MSE_ONLY].isna().all(axis=None)
    plain = gap.run(**SMALL, modulation="16qam", solvers=rows["solver"].unique().tolist())
    numeric = plain.select_dtypes("number").columns
    assert_same_rows(rows.loc[rows["criterion"] == "mse", numeric], plain[numeric])


def test_joined_tables_are_not_pooled_across_criteria(rows):
    runs = [gap.run(**SMALL, solvers="admm", criterion=each) for each in (None, "ber", "margin")]
    apart = pd.concat([gap.summarize(run) for run in runs])
    joined = gap.summarize(pd.concat(runs))
    assert np.allclose(joined[["bound", "gap"]], apart[["bound", "gap"]])


def test_a_users_criterion_has_no_certificate_and_says_so(rows):
    summary = gap.summarize(rows)
    own = summary.query("criterion == 'peak_error' and solver == 'admm'")
    assert own["reference"].eq("best found").all()
    assert own["gap"].isna().all()
    assert gap.STUDY.table(summary)["gap"][own.index].str.startswith("≥").all()
    labels = {ax.get_ylabel() for ax in gap.plot(summary).axes}
    assert {"Mean BER objective", "Mean negative safety margin", "Mean objective"} <= labels


def test_an_error_rate_that_underflows_is_no_proof():
    rows = gap.run(
        **SMALL | {"antennas": 8, "users": 1, "snr_db": 60}, criterion="ber", solvers="admm"
    )
    assert (rows["objective"] == 0).all()
    assert not rows["proved"].any()
    assert rows[["gap", "gap_at_least"]].isna().all(axis=None)


@pytest.mark.parametrize("criterion", ["ber", "margin"])
def test_blocks_have_a_bound_and_other_dacs_have_none(criterion):
    settings = SMALL | {"criterion": criterion, "solvers": "admm-tabu"}
    blocks = gap.run(**settings, length=2)
    assert (blocks["bound"] <= blocks["objective"]).all()
    assert gap.run(**settings, bits=2)["bound"].isna().all()


def test_the_tradeoff_ranks_error_rates_by_their_means():
    rows = tradeoff.run(**SMALL, criterion="ber", solvers=["mrt", "ber-tabu[effort=50]"])
    summary = tradeoff.summarize(rows)
    means = summary.pivot(index="snr_db", columns="solver", values="objective")
    gaps = summary.loc[summary["solver"] == "mrt", "gap_of_means"]
    assert np.allclose(gaps, means["mrt"] / means["ber-tabu[effort=50]"] - 1)
    assert tradeoff.plot(summary).axes[0].get_ylabel().startswith("Gap of the mean objective")


def test_a_wrapper_keeps_the_rho_that_ber_tabu_designed():
    rl.register("wrapped")(lambda problem: rl.solve(problem, "ber-tabu"))
    problem = rl.Problem.random(8, 2, "16qam", 10)
    assert rl.solve(problem, "wrapped").rho == rl.solve(problem, "ber-tabu").rho
