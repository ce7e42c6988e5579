from functools import partial

import numpy as np
import pandas as pd
import pytest
from runs import assert_same_rows

import relaxlab as rl
from relaxlab import studies

pytestmark = pytest.mark.usefixtures("no_figures")
SMALL = {"antennas": 4, "users": 2, "snr_db": 10, "trials": 3, "jobs": 1, "quiet": True}


def peak_error(problem, z, scale=1.0):
    return abs(scale * problem.forward(z) - problem.S).max()


def sweep(**settings):
    return studies.sweep(**SMALL | {"modulation": "16qam"} | settings)


@pytest.mark.parametrize("kind", [{}, {"length": 2}, {"dft_size": 4, "subcarriers": 2}])
def test_each_row_is_what_solve_gives_for_its_instance(kind):
    criteria = ["mse", "ber", "margin", peak_error, partial(peak_error, scale=2)]
    rows = sweep(criterion=criteria, solvers=["admm", "zf"], **kind)
    labels = ["mse", "ber", "margin", "peak_error", "peak_error[scale=2]"]
    assert rows["criterion"].unique().tolist() == labels
    assert rows.groupby(["trial", "solver"], observed=True)["objective"].nunique().eq(5).all()
    for index, row in rows.iterrows():
        problem = studies.instance(rows, index)
        assert problem.criterion == criteria[labels.index(row["criterion"])]
        solution = rl.solve(problem, row["solver"])
        assert (solution.objective, solution.rho) == pytest.approx((row["objective"], row["rho"]))


def test_a_users_criterion_reaches_the_workers():
    criterion = {"mine": lambda problem, z: float(z[0].real)}
    assert_same_rows(sweep(criterion=criterion, jobs=2), sweep(criterion=criterion))


def test_two_lambdas_have_different_labels():
    rows = sweep(criterion=[lambda problem, z: 1.0, lambda problem, z: 2.0])
    assert rows.groupby("criterion", observed=True)["objective"].max().sort_values().tolist() == [
        1,
        2,
    ]


def test_a_stored_run_gains_a_criterion_and_keeps_it(tmp_path):
    plain = sweep(out=tmp_path)
    both = sweep(criterion="mse,ber", out=tmp_path)
    assert_same_rows(both, sweep(criterion="mse,ber"))
    assert_same_rows(sweep(out=tmp_path), plain)
    sweep(out=tmp_path, redo="admm")
    assert_same_rows(studies.load(tmp_path), both)


def test_an_edited_criterion_is_noticed(tmp_path):
    rows = sweep(criterion={"mine": peak_error}, out=tmp_path)
    edited = {"mine": partial(peak_error, scale=2)}
    with pytest.raises(rl.InputError, match="the criterion mine has changed"):
        sweep(criterion=edited, out=tmp_path)
    with pytest.raises(rl.InputError, match="under the criterion mine"):
        sweep(out=tmp_path, redo="admm")
    sweep(criterion=edited)
    with pytest.raises(rl.InputError, match="mine differs from that run's"):
        studies.instance(rows, 0)
    assert studies.instance(rows, 0, criterion=peak_error).criterion is peak_error


def test_a_program_may_keep_the_name_for_an_option_or_a_column(tmp_path):
    @rl.register("mine")
    def mine(problem, *, criterion="mse"):
        return rl.solve(problem, "admm" if criterion == "mse" else "mrt").z

    rows = sweep(solvers="mine", vary={"criterion": ["mse", "ber"]}, out=tmp_path)
    assert rows["objective"].nunique() == 6
    for index, row in rows.iterrows():
        problem = studies.instance(rows, index)
        assert problem.criterion == "mse"
        assert rl.solve(problem, "mine", criterion=row["criterion"]).objective == row["objective"]
    with pytest.raises(rl.InputError, match="a setting of your own in the other"):
        sweep(solvers="mine", criterion="ber", out=tmp_path)
    with pytest.raises(rl.InputError, match="vary cannot set criterion"):
        sweep(solvers="mine", criterion="ber", vary={"criterion": ["mse"]})

    measured = sweep(measure=lambda problem, solution: {"criterion": solution.rho})
    assert np.array_equal(measured["criterion"], measured["rho"])
    assert len(studies.summarize(pd.DataFrame(measured.to_dict()), "criterion")) == 1


def test_bad_criteria_are_refused_before_anything_runs():
    with pytest.raises(rl.InputError, match="Unknown criterion 'bre'"):
        sweep(criterion="bre")
    with pytest.raises(rl.InputError, match="Two criteria are called peak_error"):
        sweep(criterion=[peak_error, partial(peak_error, scale=np.ones(1))])
    for study in (studies.bound, studies.ofdm):
        with pytest.raises(rl.InputError, match="measures the MSE alone"):
            study.run(criterion="ber", trials=1)
