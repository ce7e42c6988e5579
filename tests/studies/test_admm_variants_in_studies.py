"""The bound and convergence studies treat a variant like `admm`, and count cycles apart."""

import numpy as np
import pandas as pd
import pytest
from admm_reference import over_relaxed, register_variants

import relaxlab as rl
from relaxlab.studies import bound, convergence, instance, sweep

CASE = {"antennas": 8, "users": 2, "snr_db": 5, "trials": 4, "jobs": 1, "quiet": True}
SWEEP = {"rule": "column", "ratios": [0.1, 0.5, 1.01], "max_iterations": 200}
COPY = "over-relaxed[alpha=1]"


@pytest.fixture(autouse=True)
def variants():
    register_variants()


@pytest.fixture(scope="module")
def rows():
    register_variants()
    return bound.run(**CASE, **SWEEP, solvers=["admm", COPY, "balanced"])


def test_a_copy_of_admm_gets_its_rows_and_its_verdicts(rows):
    assert "failed" not in set(rows["status"])
    assert set(rows["order"][rows["solver"] != "admm"]) == {"vuw"}
    ours, copy = (
        rows[(rows["solver"] == label) & (rows["order"] == "vuw")]
        .drop(columns=["solver", "runtime"])
        .reset_index(drop=True)
        for label in ("admm", COPY)
    )
    pd.testing.assert_frame_equal(copy, ours, rtol=1e-4)
    table = bound.thresholds(rows).query("start == 'zero'").set_index("solver")
    same = ["threshold", "cost", "lemma1_broken_vuw", "cycles", "undecided", "cycles_up_to"]
    assert list(table.loc[COPY, same]) == pytest.approx(list(table.loc["admm", same]))
    assert list(table["bounds_proved"]) == [True, False, False]
    assert table["cost"].notna().all()


def test_cycles_and_undecided_runs_are_kept_apart(rows):
    summary = bound.summarize(rows)
    assert list(summary[["converged", "cycles", "undecided"]].sum(axis=1)) == [1] * len(summary)
    stopped = rows.query("status == 'limit' and schedule == 'sweep'")
    cycles = stopped[stopped["cycle_period"] > 0]
    table = bound.thresholds(summary)
    assert table["cycles"].sum() == len(cycles) > 0
    assert table["undecided"].sum() == len(stopped) - len(cycles) > 0
    k = cycles.query("solver == 'admm' and start == 'zero'").index[0]
    again = rl.solve(instance(rows, k), penalty=rows["penalty"][k], stop_on_cycle=True)
    assert again.details["cycle_period"] == rows["cycle_period"][k]

    figure = bound.plot(summary)
    (panel,) = (ax for ax in figure.axes if ax.containers and ax.get_title() == "admm")
    drawn = [sum(bars.datavalues) * 8 / 100 for bars in panel.containers]  # 8 runs at each λ
    ours = table[table["solver"] == "admm"]
    assert drawn == pytest.approx([ours["cycles"].sum(), ours["undecided"].sum(), 0])


def test_the_table_says_what_is_proved_only_for_the_papers_iteration(rows):
    summary = bound.summarize(rows)
    (note,) = bound.STUDY.table(summary).attrs["notes"]
    assert f"proved only for admm, the paper's iteration. For {COPY}, balanced" in note
    assert bound.STUDY.table(summary[summary["solver"] == "admm"]).attrs["notes"] == []


def test_a_variant_that_changes_its_penalty_is_plotted_at_its_first(rows):
    swept = rows.query("solver == 'balanced' and schedule == 'sweep'")
    assert not np.allclose(swept["penalty"], swept["ratio"] * swept["column_bound"])
    summary = bound.summarize(swept)
    np.testing.assert_allclose(summary["over_column"], summary["ratio"])


def test_the_pair_rule_is_a_unit_of_the_penalty():
    rows = bound.run(**CASE, rule="pair", ratios=[0.7], starts="zero")
    assert rows["penalty"][0] == pytest.approx(0.7 * rl.pair_rule(instance(rows, 0)))
    assert "pair rule" in [ax.get_title() for ax in bound.plot(rows).axes]


def test_the_convergence_study_gives_a_variant_its_limits_and_finds_cycles():
    solvers = ["admm[penalty=3]", "over-relaxed[alpha=1,penalty=3]", "over-relaxed"]
    rl.admm_variant("broken")(lambda problem, v, u, w, penalty: None)
    rows = convergence.run(**CASE, solvers=[*solvers, "broken"], max_iterations=40)
    assert rows.groupby("solver")["iteration"].max()[solvers].tolist() == [40] * 3
    summary = convergence.summarize(rows)
    assert summary["cycles"][0] == summary["cycles"][1] > 0
    assert (summary["cycles"][2], summary["undecided"][2]) == (0, 1)
    assert "only for admm" in convergence.STUDY.table(summary).attrs["notes"][-1]
    legend = [text.get_text() for text in convergence.plot(rows).legends[0].get_texts()]
    assert "share of runs without a limit cycle" in legend


@pytest.mark.usefixtures("no_figures")
def test_a_variant_runs_on_workers_and_a_folder_notices_its_edit(tmp_path):
    case = CASE | {"solvers": ["over-relaxed"], "vary": {"alpha": [1.0, 1.8]}}
    rows = sweep(**case | {"jobs": 2}, out=tmp_path)
    for k in (0, 1):
        again = rl.solve(instance(rows, k), "over-relaxed", alpha=rows["alpha"][k])
        assert (rows["objective"][k], rows["iterations"][k]) == (again.objective, again.iterations)

    @rl.admm_variant("over-relaxed")
    def edited(problem, v, u, w, penalty, *, alpha=1.5):
        return over_relaxed(problem, v, u, w, penalty, alpha=alpha / 2)

    with pytest.raises(ValueError, match="the solver over-relaxed has changed"):
        sweep(**case, out=tmp_path)
