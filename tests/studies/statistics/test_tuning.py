"""`grid` and `tune`, and lists in labels on the command line."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from runs import SMALL

import relaxlab as rl
from relaxlab import studies
from relaxlab._solvers.options import parse
from relaxlab.studies._cli import main


def rows_of(scores, snr_db=0.0):
    """A table of trials from each label's score in each trial. NaN is a failure."""
    rows = pd.DataFrame(scores).rename_axis(index="trial", columns="solver").T.stack()
    rows = rows.rename("objective").reset_index().assign(seed=0, snr_db=snr_db)
    rows["status"] = np.where(rows["objective"].isna(), "failed", "finished")
    return rows[["trial", "seed", "snr_db", "solver", "objective", "status"]]


def chosen(rows, **options):
    return studies.tune(rows, **options)["solver"].unique().tolist()


def test_grid_lists_every_combination():
    labels = studies.grid(
        "admm[penalty=tight]", growth=np.array([1.5, 2]), max_iterations=range(1, 3)
    )
    assert labels == [
        f"admm[penalty=tight,growth={growth},max_iterations={count}]"
        for growth in (1.5, 2.0)
        for count in (1, 2)
    ]
    assert studies.grid("admm") == ["admm"]
    assert studies.grid("admm", penalty=[[1, 2], "tight"], stop_on_cycle=True) == [
        "admm[penalty=[1,2],stop_on_cycle=true]",
        "admm[penalty=tight,stop_on_cycle=true]",
    ]


PLAIN = st.one_of(
    st.floats(allow_nan=False),
    st.integers(),
    st.booleans(),
    st.sampled_from([None, "none", "1", "a"]),
)


@given(st.one_of(PLAIN, st.lists(PLAIN, max_size=3)))
def test_a_label_gives_back_the_very_value(value):
    (label,) = studies.grid("mine", option=[value])
    assert repr(parse(label)) == repr(("mine", {"option": value}))


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("admm", {"grwth": [1.1]}, "no option 'grwth': use 'growth'"),
        ("admm", {"growth": [1.1, -1]}, "growth is -1"),
        ("admm", {"growth": []}, "no values"),
        ("admm[growth=2]", {"growth": [3]}, "sets growth already"),
        ("admm", {"penalty": [np.sqrt]}, "A label cannot hold"),
        ("admm", {"penalty": ["a,b"]}, "A label cannot hold"),
        (np.sqrt, {}, "takes a solver's name"),
    ],
)
def test_a_bad_grid_is_refused(solver, options, message):
    with pytest.raises(rl.InputError, match=message):
        studies.grid(solver, **options)


def test_the_even_trials_choose_and_the_odd_ones_are_returned():
    low = rows_of({"a[k=1]": [1, 9, 1, 8], "a[k=2]": [2, 0, 2, 0], "b": [5, 6, 5, 7]})
    high = rows_of({"a[k=1]": [3, 0, 3, 0], "a[k=2]": [1, 4, 4, 3], "b": [5, 1, 5, 2]}, 10.0)
    rows = pd.concat([low, high], ignore_index=True)
    held_out = studies.tune(rows, "objective")
    assert held_out[["snr_db", "solver", "trial", "objective"]].to_numpy().tolist() == [
        [0, "a[k=1]", 1, 9], [0, "a[k=1]", 3, 8], [0, "b", 1, 6], [0, "b", 3, 7],
        [10, "a[k=2]", 1, 4], [10, "a[k=2]", 3, 3], [10, "b", 1, 1], [10, "b", 3, 2],
    ]  # fmt: skip
    assert chosen(low, higher_is_better=True) == ["a[k=2]", "b"]


def test_a_tuned_solver_goes_by_its_name_although_its_variant_changes():
    low = rows_of({"a[k=1]": [1, 9, 1, 8], "a[k=2]": [2, 0, 2, 0], "b": [5, 6, 5, 7]})
    high = rows_of({"a[k=1]": [3, 0, 3, 0], "a[k=2]": [1, 4, 4, 3], "b": [5, 1, 5, 9]}, 10.0)
    held_out = studies.tune(pd.concat([low, high]))
    assert studies.summarize(held_out)["solver"].tolist() == ["a", "b", "a", "b"]
    assert studies.compare(held_out, "a", "b")["difference"].tolist() == [2, -1.5]
    assert studies.compare(held_out, "a[k=2]", "b")["difference"].tolist() == [-1.5]
    latex = studies.to_latex(studies.compare(held_out, "a", "b"), labels={"b": "$B$"})
    assert "of a minus that of $B$. The options were tuned" in latex
    (ax,) = studies.plot(held_out, y="objective").axes
    assert [list(line.get_ydata()) for line in ax.lines] == [[8.5, 3.5], [6.5, 5]]
    (ax,) = studies.plot(held_out, y="objective", kind="profile").axes
    assert [line.get_ydata()[0] for line in ax.lines] == [0.25, 0.75]


def test_the_ofdm_figure_does_not_solve_a_tuned_solver_again_at_its_defaults():
    band = {"dft_size": 8, "subcarriers": 4, "taps": 1, "receiver": "known", "trials": 2}
    rows = studies.ofdm.run(solvers=studies.grid("squid", max_iterations=[1, 2]), **SMALL | band)
    with pytest.raises(rl.InputError, match="drop the column tuned_solver"):
        studies.ofdm.plot(studies.tune(rows, "ber"), panel="spectrum")


def test_a_tuned_solver_can_be_compared_with_its_own_defaults():
    rows = rows_of({"a": [1, 9, 1, 8], "a[k=2]": [2, 0, 2, 0], "b": [5, 6, 5, 7]})
    tuned = studies.tune(rows)
    tuned["tuned_solver"] += " tuned"
    both = pd.concat([tuned, rows.query("trial % 2 == 1")])
    for pair in (("a", "a tuned"), ("a tuned", "a")):
        assert studies.compare(both, *pair)[["trials", "ties"]].to_numpy().tolist() == [[2, 2]]


def test_a_variant_cannot_win_by_failing_or_by_missing_the_hard_trials():
    assert chosen(rows_of({"a[k=1]": [1, 1, np.nan, 1], "a[k=2]": [2, 2, 9, 2]})) == ["a[k=2]"]
    rows = rows_of({"a[k=1]": [3, 1, 0, 0], "a[k=2]": [2, 2, 9, 2]})
    assert chosen(rows[(rows["solver"] == "a[k=2]") | (rows["trial"] < 2)]) == ["a[k=2]"]
    failures = studies.tune(rows_of({"a[k=1]": [np.nan] * 2, "a[k=2]": [np.nan] * 2}))
    assert failures["status"].tolist() == ["failed"]


def test_on_pure_noise_only_the_training_trials_show_a_gain():
    noise = np.random.default_rng(0).normal(size=(40, 20, 20))  # points, trials, variants
    labels = studies.grid("noise", k=range(20))
    tables = [rows_of(dict(zip(labels, each.T, strict=True)), k) for k, each in enumerate(noise)]
    held_out = studies.tune(pd.concat(tables))
    best_in_training = noise[:, ::2].mean(axis=1).min(axis=1).mean()
    standard_error = len(held_out) ** -0.5
    assert best_in_training < -10 * standard_error
    assert abs(held_out["objective"].mean()) < 2 * standard_error


def test_rows_that_cannot_be_tuned_are_refused():
    rows = rows_of({"a[k=1]": [1, 2], "a[k=2]": [2, 1]})
    for bad, column, message in [
        (rows[rows["trial"] == 0], "objective", "no odd trial"),
        (rows[rows["trial"] == 1], "objective", "no even trial"),
        (studies.tune(rows), "objective", "tuned already"),
        (rows, "status", "holds text"),
        (rows.assign(gap=np.nan), "gap", "no even trial with a value of gap"),
    ]:
        with pytest.raises(rl.InputError, match=message):
            studies.tune(bad, column)
    with pytest.warns(studies.StudyWarning, match="none is tuned"):
        studies.tune(rows_of({"a": [1, 2], "b": [2, 1]}))


def test_a_stored_run_is_tuned_as_its_rows_are(tmp_path, no_figures):
    labels = [*studies.grid("squid", max_iterations=[1, 3, 30]), "zf"]
    run = studies.ber.run(solvers=labels, out=tmp_path, on_disk=True, **SMALL)
    stored, in_memory = studies.tune(run, "ber"), studies.tune(run.rows(), "ber")
    pd.testing.assert_frame_equal(stored, in_memory, check_dtype=False, check_categorical=False)
    assert len(stored) == 6 * 2 * 2
    problem = studies.instance(stored, 0)
    assert rl.solve(problem, stored["solver"][0]).objective == pytest.approx(stored["objective"][0])


@pytest.mark.parametrize(
    ("typed", "labels"),
    [
        ("admm[growth=[1.5,2]],zf", ["admm[growth=1.5]", "admm[growth=2]", "zf"]),
        ("admm[penalty=[1, 2]]", ["admm[penalty=[1, 2]]"]),
        ("admm[penalty=[paper,tight]]", ["admm[penalty=paper]", "admm[penalty=tight]"]),
        (
            "admm[penalty=[1,2],max_iterations=[3,4]]",
            ["admm[penalty=[1,2],max_iterations=3]", "admm[penalty=[1,2],max_iterations=4]"],
        ),
        ("mine[turn=[0.1,0.2]]", ["mine[turn=0.1]", "mine[turn=0.2]"]),
        ("mine[weights=[1,2]]", ["mine[weights=[1,2]]"]),
        ("mine[weights=[1,2],fails=true]", ["mine[weights=[1,2],fails=true]"]),
    ],
)
def test_a_list_in_a_label_is_a_grid_unless_the_solver_takes_it(
    typed, labels, tmp_path, no_figures
):
    @rl.register("mine")
    def mine(problem, *, turn=0.0, weights=1.0, fails=False):
        assert not fails
        return problem.quantize(problem.adjoint(problem.s * weights) * np.exp(1j * turn))

    command = "study sweep --antennas 6 --users 2 --snr-db 0 --trials 1 --jobs 1"
    assert main([*command.split(), "--out", str(tmp_path), "--solvers", typed]) == 0
    rows = studies.load(tmp_path)
    assert rows["solver"].tolist() == labels
    assert (rows["status"] == "failed").any() == ("fails" in typed)
