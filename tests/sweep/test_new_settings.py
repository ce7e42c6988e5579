"""A stored run gains a setting that it did not have."""

import shutil

import numpy as np
import pandas as pd
import pytest
import released
from reference import DATA
from runs import SMALL, TIMES, assert_same_rows, small_run

import relaxlab as rl
from relaxlab import studies
from relaxlab._store import stores
from relaxlab._sweep import runner
from relaxlab.studies import ber, gap, load, tradeoff
from relaxlab.studies._cli import main


@pytest.fixture(autouse=True)
def no_summaries_or_figures(monkeypatch):
    monkeypatch.setattr(runner, "write_summary_and_figure", lambda *_: None)


def mine(turn):
    @rl.register("mine", bits=(1, 2), phase_bits="any")
    def matched(problem):
        return problem.quantize(np.exp(1j * turn) * problem.H.conj().T @ problem.s)


@pytest.mark.parametrize(
    ("stored", "name"),
    [
        ("format-1/finished", "gap"),
        ("format-2/interrupted", "gap"),
        ("format-2/ber-file", "ber-file"),
        ("format-2/convergence", "convergence"),
        ("format-2/block", "block"),
    ],
)
def test_a_released_folder_gains_phase_bits(stored, name, tmp_path):
    folder = shutil.copytree(DATA / stored, tmp_path / "run")
    run, settings = released.stored_runs()[name]
    old = load(folder).query("solver != 'exact'")  # which cannot do phase DACs
    settings |= {"trials": 4, "phase_bits": [2, 3], "solvers": list(old["solver"].unique())}
    grown = run(**settings, out=folder)
    fresh = run(**settings)
    assert list(grown) == list(fresh)
    assert grown.attrs["keys"] == fresh.attrs["keys"]
    # Release 0.2 stored no achievable rate.
    compared = [name for name in fresh if name not in (*TIMES, "achievable_rate")]
    if stored.startswith("format-1"):  # it stored fewer columns
        compared = [*fresh.attrs["keys"], "trial", "objective", "status"]
    pd.testing.assert_frame_equal(grown[compared], fresh[compared])
    # Equal runtimes show that no stored row was solved again.
    kept = (
        load(folder)
        .query("phase_bits == 2")
        .merge(old[[*old.attrs["keys"], "trial"]].drop_duplicates())
    )
    assert list(kept["runtime"]) == list(old["runtime"])


def test_only_missing_points_are_solved_and_the_old_call_still_works(tmp_path, solved):
    case = {"study": gap, "solvers": ["admm", "zf"], "antennas": 3, "trials": 3}
    before = small_run(**case, out=tmp_path)
    solved.clear()
    new = small_run(**case, phase_bits=3, out=tmp_path)
    assert len(solved) == len(new)
    solved.clear()
    again = small_run(**case, out=tmp_path)
    assert solved == []
    pd.testing.assert_frame_equal(again, before)
    assert again.attrs == before.attrs

    longer = case | {"trials": 5}
    on_disk = small_run(**longer, out=tmp_path, on_disk=True)
    assert on_disk.columns == list(before)
    assert_same_rows(on_disk.rows(), small_run(**longer))
    assert studies.instance(on_disk.rows(), 0).phase_bits is None
    small_run(**longer, phase_bits=[2, 3], out=tmp_path)
    assert len(solved) == len(set(solved))
    assert_same_rows(load(tmp_path), small_run(**longer, phase_bits=[2, 3]))


@pytest.mark.parametrize("study", [ber, gap, tradeoff])
def test_rows_of_two_bit_dacs_get_no_phase_bits(study, tmp_path, solved, capsys):
    case = {"study": study, "solvers": "admm", "snr_db": 10, "trials": 3}
    before = small_run(**case, bits=[1, 2], out=tmp_path)
    phases = small_run(**case, phase_bits=3, out=tmp_path)
    solved.clear()
    pd.testing.assert_frame_equal(small_run(**case, bits=[1, 2], out=tmp_path), before)
    assert solved == []
    longer = case | {"trials": 4, "bits": 2}
    assert_same_rows(small_run(**longer, out=tmp_path), small_run(**longer))

    rows = load(tmp_path)
    summary = study.summarize(load(tmp_path, on_disk=True))
    assert list(summary["bits"]) == [1, 2, 1]
    np.testing.assert_array_equal(summary["phase_bits"], [2, np.nan, 3])
    assert list(summary["trials"]) == [3, 4, 3]
    assert summary["objective"].iloc[2] == pytest.approx(phases["objective"].mean())
    assert summary.get("efficient", pd.Series(True)).all()
    for index in range(3):
        solution = rl.solve(studies.instance(rows, index), "admm")
        assert solution.objective == pytest.approx(rows["objective"][index])
    if study is ber:
        assert len(ber.plot(rows, x="snr_db").axes) == 3
        assert studies.figures.varying(summary) == "phase_bits"
        assert "phase_bits = 3" in studies.to_pgfplots(summary.iloc[1:], "ber", "bits")
        assert main(["plot", str(tmp_path)]) == 0
        heading, _, columns = capsys.readouterr().out.strip().splitlines()[:3]
        assert "phases" not in heading
        assert columns.split()[:2] == ["bits", "phase_bits"]


def test_an_interrupted_gain_loses_nothing_and_redo_covers_every_value(tmp_path, monkeypatch):
    mine(0)
    case = {"solvers": "mine", "trials": 4}
    before = small_run(**case, bits=[1, 2], out=tmp_path)
    opened_before = load(tmp_path, on_disk=True)
    add = stores.FolderStore.add

    def interrupted(folder, table):
        add(folder, table)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stores.FolderStore, "add", interrupted)
        small_run(**case, phase_bits=3, out=tmp_path)
    held = load(tmp_path)
    assert (held["phase_bits"] == 3).sum() == 2
    assert_same_rows(held[held["phase_bits"] != 3].drop(columns="phase_bits"), before)
    with pytest.raises(rl.InputError, match="gained phase_bits while it was open: open it again"):
        opened_before.rows()

    small_run(**case, phase_bits=3, out=tmp_path)
    mine(0.3)
    small_run(**case, out=tmp_path, redo="mine")
    held = load(tmp_path)
    assert_same_rows(held[held["phase_bits"] == 3], small_run(**case, phase_bits=3))
    others = held[held["phase_bits"] != 3].drop(columns="phase_bits")
    assert_same_rows(others, small_run(**case, bits=[1, 2]))


def test_points_stop_early_in_a_folder_with_an_empty_setting(tmp_path):
    case = {"solvers": "zf", "snr_db": -10, "trials": 1000, "precision": 0.5}
    small_run(**case, phase_bits=3, out=tmp_path)
    assert_same_rows(small_run(**case, bits=2, out=tmp_path), small_run(**case, bits=2))


def test_folders_with_and_without_a_setting_pool(tmp_path):
    small_run(solvers="zf", snr_db=0, out=tmp_path / "a")
    small_run(solvers="zf", snr_db=0, phase_bits=[2, 3], seed=1, out=tmp_path / "b")
    summary = ber.summarize(load(tmp_path / "a", tmp_path / "b"))
    assert summary.set_index("phase_bits")["trials"].to_dict() == {2: 24, 3: 12}


def test_a_csi_folder_gains_receivers(tmp_path):
    folder = shutil.copytree(DATA / "format-2" / "csi-block", tmp_path / "run")
    run, settings = released.stored_runs()["csi-block"]
    old = load(folder)
    receivers = {"receiver": ["known", "pilots"], "pilots": 2}
    grown = run(**settings, **receivers, out=folder)
    fresh = run(**settings, **receivers)
    pd.testing.assert_frame_equal(grown.drop(columns="runtime"), fresh.drop(columns="runtime"))
    pd.testing.assert_frame_equal(run(**settings, out=folder), old)
    with pytest.raises(rl.InputError, match="pilots was 2 and is now 1"):
        run(**settings, receiver="pilots", pilots=1, out=folder)


def test_a_varied_option_that_a_call_leaves_out_reaches_a_solver_that_is_redone(tmp_path):
    rl.register("turned")(lambda p, *, turn=0: p.quantize(1j**turn * p.H[0] + 0.1 * turn))
    study = studies.Study(name="turns", varies=["turn"], when_absent={"turn": 0})
    case = SMALL | {"study": study, "solvers": "turned", "trials": 2, "out": tmp_path}
    studies.sweep(**case)
    grown = studies.sweep(**case, vary={"turn": [0, 1]})
    studies.sweep(**case, redo="turned")
    assert_same_rows(load(tmp_path), grown)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"length": 2}, "its rows are of flat problems, and one run cannot hold blocks too"),
        ({"subcarriers": 8}, "cannot hold OFDM symbols too"),
        ({"phase_bits": 3, "seed": 1}, "seed was 0 and is now 1"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(settings, cause, tmp_path):
    small_run(solvers="zf", trials=1, out=tmp_path)
    manifest = (tmp_path / "run.json").read_bytes()
    with pytest.raises(rl.InputError, match=f"{cause}.*choose another folder"):
        small_run(solvers="zf", trials=1, out=tmp_path, **settings)
    assert (tmp_path / "run.json").read_bytes() == manifest
