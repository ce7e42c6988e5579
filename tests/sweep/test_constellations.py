"""A user's constellation in the studies, on workers and in stored runs."""

import numpy as np
import pandas as pd
import pytest
from runs import assert_same_rows, small_run

import relaxlab as rl
from relaxlab import studies
from relaxlab._link import modulation
from relaxlab._sweep import code_changes
from relaxlab.studies import ber, gap

pytestmark = pytest.mark.usefixtures("no_figures")
STAR = np.r_[np.exp(0.5j * np.pi * np.arange(4)), 2 * np.exp(0.5j * np.pi * (np.arange(4) + 0.5))]
BAND = {"dft_size": 48, "subcarriers": 12, "taps": 2}
OWN_SETTINGS = {
    "bound": {"ratios": 1.5, "max_iterations": 20, "snr_db": 0},
    "csi": {"delta": 0.2, "errors": "gaussian"},
    "block": {"length": 12},
    "ofdm": BAND,
    "emission": BAND | {"emission": 1},
}


@pytest.fixture(autouse=True)
def star():
    rl.register_constellation("star", STAR)


@pytest.mark.parametrize(
    "name", ["gap", "tradeoff", "convergence", "runtime", "ber", "modulation", *OWN_SETTINGS]
)
def test_qpsk_as_a_users_own_gives_the_built_in_rows_in_every_study(name):
    rl.register_constellation("mine", rl.constellation("qpsk"))
    settings = {"modulation": ["qpsk", "mine"], "solvers": ["admm"], "trials": 2}
    rows = small_run(getattr(studies, name), **settings | OWN_SETTINGS.get(name, {}))
    rows = rows.drop(columns=["runtime", "build_time", "time"], errors="ignore")
    built_in, own = (
        rows[rows["modulation"] == each].drop(columns="modulation").reset_index(drop=True)
        for each in settings["modulation"]
    )
    pd.testing.assert_frame_equal(own, built_in, rtol=1e-8, atol=1e-30)
    assert "failed" not in set(rows["status"])


def test_workers_get_the_points_and_an_edit_to_them():
    rl.register_constellation("other", [1, -3])

    def measure(problem, solution):
        return {"other": rl.constellation("other")[0].real}

    settings = {"modulation": "star", "measure": measure, "trials": 3}
    with studies.reproduce.reusing_workers():
        for points in (STAR, STAR[::-1]):
            rl.register_constellation("star", points)
            assert_same_rows(small_run(**settings, jobs=2), small_run(**settings))


def test_a_folder_notices_a_change_to_the_points_but_not_their_rounding(tmp_path, solved):
    first = small_run(modulation="star", out=tmp_path / "{id}")
    folder = first.attrs["folder"]
    rl.register_constellation("star", 3 * STAR * (1 + 1e-15j))
    solved.clear()
    assert_same_rows(small_run(modulation="star", out=folder), first)
    assert solved == []

    rl.register_constellation("star", STAR[::-1])
    with pytest.raises(rl.InputError, match="the points of the constellation star have changed"):
        small_run(modulation="star", out=folder)
    second = small_run(modulation="star", out=tmp_path / "{id}").attrs["folder"]
    with pytest.raises(rl.InputError, match=r"cannot be pooled.*constellation star"):
        studies.load(folder, second)
    with pytest.raises(rl.InputError, match="star differs from that run's"):
        studies.instance(first, 0)


def test_a_folder_opens_and_grows_without_the_constellation(tmp_path, monkeypatch):
    small_run(modulation="qpsk", out=tmp_path)
    own = small_run(modulation="star", out=tmp_path)
    modulation._registered.clear()
    monkeypatch.setattr(code_changes, "package_digest", lambda: "an upgrade")
    small_run(modulation="qpsk", trials=13, out=tmp_path)
    rows = studies.load(tmp_path)
    assert_same_rows(rows[rows["modulation"] == "star"], own)
    figure = ber.plot(rows[rows["modulation"] == "star"], x="ebn0_db")
    assert figure.axes[0].lines[0].get_xdata()[0] == pytest.approx(-10 * np.log10(2 * 3))
    with pytest.raises(rl.InputError, match="star is not registered"):
        studies.instance(rows, rows.index[rows["modulation"] == "star"][0])

    rl.register_constellation("star", STAR[::-1])
    with pytest.raises(rl.InputError, match=r"rows with the constellation star.*add it"):
        small_run(modulation="qpsk", redo="zf", out=tmp_path)
    with pytest.raises(rl.InputError, match="star have changed"):
        small_run(modulation="star", out=tmp_path)


def test_the_bound_on_the_mean_follows_an_edit_to_the_points():
    before = small_run(gap, modulation="star", trials=2)["ensemble_bound"]
    rl.register_constellation("star", STAR[::-1])
    assert (small_run(gap, modulation="star", trials=2)["ensemble_bound"] != before).all()


def test_what_needs_thresholds_is_refused_or_left_out_before_anything_runs(solved):
    for study, settings, who in [
        (ber, {"bound": True}, "The BER bound"),
        (ber, {"solvers": "msm"}, "msm"),
        (gap, {"criterion": "margin"}, "The criterion 'margin'"),
        (studies.block, {"bound": True}, "The BER bound"),
    ]:
        with pytest.raises(rl.InputError, match=f"{who} needs .* cannot do star"):
            small_run(study, modulation=["qpsk", "star"], **settings)
    assert solved == []
    assert "msm" not in set(small_run(modulation="star", solvers=None, trials=1)["solver"])


def test_a_trial_whose_symbols_are_all_the_origin_fails_for_every_solver():
    rl.register_constellation("on-off", [0, 1])
    rows = small_run(modulation="on-off", snr_db=0)
    failed = rows[rows["status"] == "failed"]
    assert 0 < len(failed) < len(rows)
    assert (failed.groupby("trial").size() == 2).all()
    assert failed["message"].str.contains("the point 0").all()
