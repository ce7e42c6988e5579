"""The bound study treats a user's solver like ours, and a failed run never lowers a threshold."""

import numpy as np
import pandas as pd
import pytest
from runs import figure_formats

import relaxlab as rl
from relaxlab.studies import bound
from relaxlab.studies._cli import main

CASE = {"antennas": 8, "users": 2, "snr_db": -20, "trials": 8, "jobs": 1, "quiet": True}
CASE |= {"ratios": [0.3, 0.5, 1.01, 2], "starts": "zero", "max_iterations": 200}


def bare(problem, *, penalty="paper", max_iterations=1000, order="vuw"):
    """It reports no λ, no last_flip and no trace."""
    run = rl.solve(problem, "admm", penalty=penalty, max_iterations=max_iterations, order=order)
    return rl.Outcome(run.z, status=run.status, iterations=run.iterations)


def thresholds(rows):
    return bound.thresholds(rows).set_index("solver")


@pytest.mark.parametrize(
    "case", [{}, {"snr_db": 20, "max_iterations": 60, "ratios": [0.05, 0.1, 0.5]}]
)
def test_copies_of_admm_get_its_rows_and_its_threshold(case):
    rl.register("bare")(bare)
    rl.register("whole")(lambda problem, **options: rl.solve(problem, "admm", **options))
    rows = bound.run(**CASE | case, solvers=["admm", "bare", "whole"])
    ours, *copies = (own for _, own in rows.groupby("solver"))
    assert set(ours["status"]) == {"converged", "limit"}
    for own in copies:
        assert list(own["status"]) == list(ours["status"])
        fixed = (own["schedule"] != "continuation").to_numpy()
        np.testing.assert_allclose(own["penalty"][fixed], ours["penalty"][fixed])
    np.testing.assert_allclose(copies[1]["lemma3_ratio"], ours["lemma3_ratio"], rtol=1e-4)
    table = thresholds(rows)
    assert list(table.index) == ["admm", "bare", "whole"]
    assert table["threshold"].nunique() == 1
    axes = bound.plot(rows).axes
    assert all(solver in " ".join(ax.get_title() for ax in axes) for solver in table.index)
    assert len({line.get_marker() for line in axes[0].lines} - {"None"}) == 3


def test_a_run_that_raises_counts_against_the_threshold():
    @rl.register("brittle")
    def brittle(problem, **options):
        run = rl.solve(problem, "admm", **options)
        if run.status != "converged":
            raise FloatingPointError("it diverged")
        return run

    case = CASE | {"ratios": [0.5, 0.85, 0.95, 1.01], "trials": 20}
    rows = bound.run(**case, solvers=["admm", "brittle"])
    summary, table = bound.summarize(rows), thresholds(rows)
    assert summary["failed"].between(1, 19).any()  # where the others all converged
    assert table["threshold"]["brittle"] == table["threshold"]["admm"] == 1.01
    assert table["failed"]["brittle"] == (rows["status"] == "failed").sum()


def test_a_cost_is_not_taken_over_the_runs_that_happened_to_survive():
    @rl.register("picky")
    def picky(problem, **options):
        if "penalty" in options and problem.H[0, 0].real > 0:
            raise FloatingPointError("it diverged")
        return rl.solve(problem, "admm", **options)

    table = thresholds(bound.run(**CASE, solvers=["admm", "picky"]))
    assert list(table["cost"].isna()) == [False, True]


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("silent", "does not say whether it converged"),
        ("admm[penalty=authors]", "sets penalty itself"),
        ("zf", "has no option"),
    ],
)
@pytest.mark.usefixtures("png_only")
def test_a_solver_that_cannot_be_judged_says_why_and_has_no_threshold(solver, message, tmp_path):
    rl.register("silent")(lambda problem, **options: rl.solve(problem, "admm", **options).z)
    with figure_formats():  # the command draws the same figure
        rows = bound.run(**CASE, solvers=[solver], out=tmp_path)
    assert rows["message"].str.contains(message).all()
    assert thresholds(rows)["threshold"].isna().all()
    assert main(["plot", str(tmp_path)]) == 0


def test_a_users_solver_on_a_schedule_gets_as_long_as_ours():
    def run(problem, **options):
        solution = rl.solve(problem, "admm", **options)
        return rl.Outcome(solution.z, status=solution.status)

    rl.register("outcome")(run)
    case = CASE | {"snr_db": 10, "ratios": 2, "starts": "random", "max_iterations": 3}
    table = thresholds(bound.run(**case, schedule=[1, 5, 200], solvers=["admm", "outcome"]))
    assert list(table["own_converged"]) == [1, 1]


def test_joined_runs_have_a_threshold_for_each_order():
    runs = [bound.run(**CASE | {"snr_db": 10}, order=order) for order in ("vuw", "uvw")]
    table = thresholds(pd.concat(runs))
    assert list(table["order"]) == ["vuw", "uvw"]
    pd.testing.assert_frame_equal(table.drop(columns="order"), pd.concat(map(thresholds, runs)))
    maps = bound.plot(pd.concat(runs), x="snr_db", panel="threshold").axes[:2]
    assert [ax.get_title() for ax in maps] == ["vuw", "uvw"]
