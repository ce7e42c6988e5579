"""The summary and figure that a run saves survive odd labels and failed solves."""

import csv

import matplotlib as mpl
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from runs import figure_formats, small_run

import relaxlab as rl
from relaxlab.studies import ber, csi, gap, load, runtime, to_latex, tradeoff
from relaxlab.studies._cli import main

STUDIES = [gap, ber, csi, runtime, tradeoff]
HOSTILE = r"=SUM(A1)$\nope{$_%"


@pytest.mark.parametrize("study", STUDIES)
def test_a_label_stays_text_and_the_users_settings_are_left_alone(study, tmp_path):
    rl.register(HOSTILE)(lambda problem: problem.quantize(problem.H[0]))
    before, figures = dict(mpl.rcParams), plt.get_fignums()
    rows = small_run(study, solvers=["admm", HOSTILE], trials=3, out=tmp_path)
    assert (dict(mpl.rcParams), plt.get_fignums()) == (before, figures)
    with (tmp_path / "summary.csv").open(encoding="utf-8") as file:
        assert {row["solver"] for row in csv.DictReader(file)} == {"admm", f"'{HOSTILE}"}
    pd.testing.assert_frame_equal(load(tmp_path), rows)
    assert r"=SUM(A1)\$\textbackslash{}nope\{\$\_\%" in to_latex(study.summarize(rows))


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.usefixtures("png_only")
def test_a_run_in_which_every_solve_fails_is_still_summarised(study, tmp_path):
    rl.register("broken")(lambda problem: 1 / 0)
    with figure_formats():  # the command draws the same figure
        rows = small_run(study, solvers=["broken"], trials=2, out=tmp_path)
    assert set(study.summarize(rows)["failed"]) == {2}
    assert main(["plot", str(tmp_path)]) == 0
