"""The bound study: thresholds, costs and the paper's lemmas."""

import pytest
from runs import SMALL

import relaxlab as rl
from relaxlab.studies import bound, instance
from relaxlab.studies._cli import main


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


def test_every_cost_has_one_baseline(summary):
    table = bound.thresholds(summary).query("antennas == 16 and snr_db == 20")
    point = summary.query("antennas == 16 and snr_db == 20 and order == 'vuw'")
    objective = point.set_index(["schedule", "start"])["objective"].sort_index()
    expected = objective["safe"][list(table["start"])] / objective["continuation", "zero"].item()
    assert list(table["cost"]) == pytest.approx(list(expected))
    random = bound.run(
        **SMALL | {"antennas": 16, "users": 4, "snr_db": 20, "trials": 30}, starts="random"
    )
    assert bound.thresholds(bound.summarize(random))["cost"].item() == pytest.approx(
        expected["random"]
    )


@pytest.mark.parametrize("rule", ["paper", "tight", "column", lambda problem: 3 * problem.phi])
def test_lambda_is_the_ratio_times_the_rule(rule):
    rows = bound.run(**SMALL, rule=rule, ratios=[0.7], starts="zero")
    problem = instance(rows, 0)
    condition = rl.convergence_condition(problem)
    unit = rule(problem) if callable(rule) else getattr(condition, f"{rule}_bound")
    assert rows["penalty"][0] == pytest.approx(0.7 * unit)
    assert rows["objective"][0] == pytest.approx(rl.solve(problem, penalty=0.7 * unit).objective)


def test_runs_converge_at_the_column_rule_and_not_far_below_it():
    case = {"antennas": [16, 64], "users": [4, 10], "snr_db": [-10, 10], "trials": 100}
    rows = bound.run(**SMALL | case, rule="column", ratios=[0.7, 1.01], starts="zero")
    assert list(bound.thresholds(bound.summarize(rows))["threshold"]) == [1.01] * 4


def test_a_users_own_schedule():
    def schedule(k):
        return min(1.3**k, 400)

    rows = bound.run(**SMALL, ratios=[1.01], starts="zero", schedule=schedule)
    k = rows.index[rows["schedule"] == "own"][0]
    assert rows["objective"][k] == pytest.approx(
        rl.solve(instance(rows, k), penalty=schedule).objective
    )
    assert list(bound.thresholds(bound.summarize(rows))["own_converged"]) == [1, 1]


@pytest.mark.usefixtures("no_figures")
def test_the_last_line_counts_the_runs_that_did_not_converge(tmp_path, capsys):
    line = "study bound --antennas 6 --users 2 --snr-db -20 --ratios 0.3 --trials 4 --jobs 1 --out"
    assert main([*line.split(), str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "Of 32 runs, 8 did not converge" in printed
    assert "0 failed" not in printed


def test_a_low_iteration_limit_makes_no_false_counterexample():
    rows = bound.run(**SMALL, ratios=[1.01, 4.1], max_iterations=5)
    assert bound.summarize(rows)["failures_above_tight"].sum() == 0
