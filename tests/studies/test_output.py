import csv

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from runs import small_run
from scipy.io import loadmat

import relaxlab as rl
from relaxlab.studies import ber, csi, gap, load, runtime, to_latex, to_mat, tradeoff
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
def test_a_run_in_which_every_solve_fails_is_still_summarised(study, tmp_path):
    rl.register("broken")(lambda problem: 1 / 0)
    rows = small_run(study, solvers=["broken"], trials=2, out=tmp_path)
    assert set(study.summarize(rows)["failed"]) == {2}
    assert main(["plot", str(tmp_path)]) == 0


@pytest.mark.parametrize("study", [ber, runtime, tradeoff])
def test_one_panel_goes_on_the_users_axes(study):
    figure = mpl.figure.Figure()
    ax = figure.add_subplot()
    assert study.plot(small_run(study, snr_db=0, trials=3), ax=ax) is figure
    assert ax.lines
    with pytest.raises(ValueError, match="panels"):
        study.plot(small_run(study, snr_db=0, trials=3, users=[1, 2], bits=[1, 2]), ax=ax)


def test_exports(tmp_path):
    rows = small_run(gap)
    to_mat(rows, tmp_path / "rows.mat")
    stored = loadmat(tmp_path / "rows.mat", squeeze_me=True)
    assert np.array_equal(stored["objective"], rows["objective"])
    assert list(stored["solver"]) == list(rows["solver"])
    table = pd.DataFrame({"solver": ["a_b"], "ber": [1.234e-7], "gap": [np.nan]})
    assert r"a\_b & $1.23 \times 10^{-7}$ & -- \\" in to_latex(table)
