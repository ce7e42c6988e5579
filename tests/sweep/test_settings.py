"""A new setting needs its declaration and the code that uses it, and nothing else."""

import importlib

import numpy as np
import pandas as pd
import pytest
from runs import SMALL, assert_same_rows, small_run

import relaxlab as rl
from relaxlab import studies
from relaxlab._sweep import instances, runner
from relaxlab._sweep.settings import SETTINGS, Setting
from relaxlab.studies import ber, gap, speed
from relaxlab.studies._cli import _parser, main
from relaxlab.studies._registry import builtin_studies

GAIN = Setting(
    name="antenna_gain_db",
    help="the gain of each antenna",
    label="Antenna gain (dB)",
    phrase="{} dBi",
    default=0,
)
LIMIT = Setting(
    name="limit_db", help="a mask", label="Limit (dB)", default=3, changes_instance=False
)


@pytest.fixture(autouse=True)
def declared(monkeypatch):
    """The two declarations, and the one line that uses the gain."""

    def drawn(draw, H, snr_db, settings, *others):
        H = H * 10 ** (settings["antenna_gain_db"] / 20)
        return instances.drawn(draw, H, snr_db, settings, *others)

    for setting in (GAIN, LIMIT):
        monkeypatch.setitem(SETTINGS, setting.name, setting)
    for module in ("relaxlab._sweep.task", "relaxlab.studies._api.instance"):
        monkeypatch.setattr(importlib.import_module(module), "drawn", drawn)
    monkeypatch.setattr(runner, "write_summary_and_figure", lambda *_: None)


@studies.batched
def settings_seen(instances, batch):
    names = "antenna_gain_db", "limit_db"
    return {f"seen_{name}": np.full(len(instances), instances.settings[name]) for name in names}


@pytest.mark.parametrize("run", [studies.sweep, ber.run, gap.run])
def test_it_is_a_keyword_and_a_column_and_changes_nothing_by_default(run):
    small = SMALL | {"solvers": "zf", "trials": 3}
    rows = run(**small | {"snr_db": 0}, antenna_gain_db=[0, 10])
    plain = run(**small)
    assert "antenna_gain_db" not in plain
    assert list(rows["antenna_gain_db"]) == [0, 10] * 3
    # A gain of 10 dB is as good as 10 dB more SNR.
    np.testing.assert_allclose(rows["objective"], plain["objective"])


def test_its_values_are_checked_and_its_name_is_taken():
    with pytest.raises(rl.InputError, match="antenna_gain_db is 'high', but it must be a finite"):
        small_run(antenna_gain_db="high")
    with pytest.raises(rl.InputError, match="use 'antenna_gain_db' or another"):
        small_run(antenna_gain=3)
    with pytest.raises(rl.InputError, match="name in use"):
        studies.sweep(**SMALL, vary={"antenna_gain_db": [1, 2]})


def test_a_study_that_cannot_honour_a_setting_says_so():
    for name in ("antenna_gain_db", "length", "bits"):
        with pytest.raises(rl.InputError, match=f"The speed study takes no {name}: use"):
            speed.run(**{name: 2})


def test_it_reaches_the_workers_and_so_does_a_default():
    rows = small_run(solvers="zf", trials=1, antenna_gain_db=6, measure=settings_seen, jobs=2)
    assert set(rows["seen_antenna_gain_db"]) == {6}
    assert set(rows["seen_limit_db"]) == {3}


@pytest.mark.usefixtures("png_only")
def test_it_is_a_flag_with_help_in_every_study(tmp_path, capsys):
    for name in builtin_studies():
        words = ["study", name, "--antenna-gain-db=0:3:6"]
        assert _parser(words).parse_args(words).antenna_gain_db == [0, 3, 6]
    with pytest.raises(SystemExit):
        main(["study", "gap", "--help"])
    assert "the gain of each antenna (default: 0)" in " ".join(capsys.readouterr().out.split())
    line = "study ber --antennas 6 --users 2 --solvers zf --trials 2 --jobs 1 --antenna-gain-db -3"
    assert main([*line.split(), "--out", str(tmp_path)]) == 0
    assert "−3 dBi" in capsys.readouterr().out
    assert set(studies.load(tmp_path)["antenna_gain_db"]) == {-3}


def test_it_is_an_axis_with_its_label():
    rows = small_run(snr_db=0, trials=3, antenna_gain_db=[0, 3, 6])
    assert ber.plot(rows).axes[0].get_xlabel() == "Antenna gain (dB)"


def test_gap_pools_over_it_only_if_it_leaves_the_instance_alone():
    case = {"study": gap, "snr_db": 0, "trials": 3, "limit_db": [1, 2]}
    zf = small_run(**case, solvers="zf", antenna_gain_db=[0, 10])
    exact = small_run(**case | {"limit_db": 5}, solvers="exact", antenna_gain_db=10)
    summary = gap.summarize(pd.concat([zf, exact])).query("solver == 'zf'")
    assert list(summary["antenna_gain_db"]) == [0, 0, 10, 10]
    assert list(summary["reference"]) == ["certificate", "certificate", "optimum", "optimum"]


def test_rows_that_differ_in_a_setting_that_only_a_measure_reads_share_a_solve():
    calls = []
    rl.register("counted")(lambda problem: calls.append(1) or problem.quantize(problem.H[0]))
    rows = small_run(solvers="counted", limit_db=[1, 2, 3], measure=settings_seen)
    assert list(rows["seen_limit_db"]) == list(rows["limit_db"])
    assert len(calls) == len(rows) / 3


def test_instance_has_its_value_also_in_a_joined_table():
    case = {"solvers": "zf", "snr_db": 0, "trials": 1}
    plain = small_run(**case)
    joined = pd.concat([plain, small_run(**case, antenna_gain_db=20)], ignore_index=True)
    H = studies.instance(plain, 0).H
    np.testing.assert_allclose(studies.instance(joined, 0).H, H)
    np.testing.assert_allclose(studies.instance(joined, 1).H, 10 * H)


@pytest.mark.usefixtures("no_figures")
def test_a_stored_run_gains_it(tmp_path, solved):
    before = small_run(out=tmp_path)
    solved.clear()
    grown = small_run(out=tmp_path, antenna_gain_db=[0, 10])
    assert len(solved) == len(before)
    assert_same_rows(grown, small_run(antenna_gain_db=[0, 10]))
    pd.testing.assert_frame_equal(studies.load(tmp_path), grown)
    pd.testing.assert_frame_equal(small_run(out=tmp_path), before)
