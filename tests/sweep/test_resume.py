"""A folder takes more of anything, solves only what is missing, and loses nothing."""

import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from reference import DATA
from runs import SMALL, assert_same_rows, figure_formats, small_run

import relaxlab as rl
from relaxlab import studies
from relaxlab._store import reader, stores
from relaxlab._sweep import code_changes, manifests
from relaxlab.studies import ber, bound, convergence, csi, gap, load
from relaxlab.studies._cli import main

pytestmark = pytest.mark.usefixtures("no_figures")


def register(row):
    rl.register("mine")(lambda problem: problem.quantize(problem.H[row].conj() * problem.s[row]))


@pytest.mark.parametrize("study", [ber, gap])
def test_five_steps_give_the_rows_of_one(study, tmp_path, solved, monkeypatch):
    monkeypatch.setattr(reader, "_CHUNK_ROWS", 50)
    settings = {"solvers": ["admm"], "snr_db": [10], "trials": 4}
    for step in (
        {"solvers": ["zf", "admm"]},
        {"snr_db": [0, 10], "solvers": ["exact", "zf"]},
        {"antennas": [5, 6], "trials": 3},
        {"channel_model": ["los", "rayleigh"], "trials": 7},
        {"solvers": ["admm", "zf", "exact"], "snr_db": [10, 0], "trials": 9},
    ):
        settings |= step
        grown = small_run(study, **settings, out=tmp_path)
    assert len(solved) == len(set(solved)) == len(grown)
    assert_same_rows(grown, small_run(study, **settings))
    pd.testing.assert_frame_equal(load(tmp_path), grown)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "trials.parquet"), grown)
    assert pd.read_parquet(tmp_path / "trials.parquet").attrs["study"] == study.STUDY.name


def test_asking_for_less_returns_less_and_deletes_nothing(tmp_path, solved):
    whole = small_run(gap, solvers=["admm", "exact"], out=tmp_path)
    less = {"solvers": ["admm"], "snr_db": [10], "trials": 5}
    solved.clear()
    part = small_run(gap, **less, out=tmp_path)
    assert solved == []
    assert_same_rows(part, small_run(gap, **less))  # so it knows nothing of exact's proofs
    pd.testing.assert_frame_equal(load(tmp_path), whole)


def test_precision_can_come_and_go_and_a_floor_stops_what_nobody_will_plot(tmp_path, solved):
    case = {"solvers": ["zf-ideal"], "snr_db": [-10, 50], "out": tmp_path}
    small_run(**case, trials=120)
    rows = small_run(**case, trials=3000, precision=0.1, ber_floor=0.01)
    assert list(ber.summarize(rows)["trials"]) == [100, 338]  # 1 − 0.05^(1/338) < 0.01
    assert len(small_run(**case, trials=400)) == len(solved) == len(set(solved))


def test_an_edited_solver_is_named_and_redone_alone(tmp_path, solved):
    register(0)
    case = {"solvers": ["admm", "mine"], "out": tmp_path}
    before = small_run(gap, **case)
    register(1)
    with pytest.raises(ValueError, match=r'the solver mine has changed: pass redo=\["mine"\]'):
        small_run(gap, **case)
    assert len(small_run(gap, solvers=["admm"], out=tmp_path)) == 24  # which does not need it
    solved.clear()
    small_run(gap, **case, redo=["mine"], snr_db=[0], trials=3)
    assert {row[-2] for row in solved} == {"mine"}
    after = load(tmp_path)
    assert_same_rows(after, small_run(gap, solvers=["admm", "mine"]))
    assert list(after["runtime"][::2]) == list(before["runtime"][::2])


@pytest.mark.parametrize("asked", ["mine", "mine[turn=3]"])
def test_no_variant_of_an_edited_solver_keeps_its_old_rows(asked, tmp_path):
    def edit(row):
        rl.register("mine")(lambda p, *, turn=0: p.quantize(1j**turn * p.H[row].conj() * p.s[row]))

    edit(0)
    small_run(solvers=["mine", "mine[turn=4]"], out=tmp_path)
    edit(1)
    with pytest.raises(ValueError, match=r'mine\[turn=4\] has changed: pass redo=\["mine"\]'):
        small_run(solvers=[asked], out=tmp_path)
    small_run(solvers=[asked], out=tmp_path, redo="mine")
    held = load(tmp_path)
    fresh = small_run(solvers=list(held["solver"].unique()))
    assert_same_rows(*(rows.sort_values(["trial", "snr_db", "solver"]) for rows in (held, fresh)))

    register(0)
    with pytest.warns(studies.StudyWarning, match=r"mine\[turn=\d\], from code that is gone"):
        small_run(solvers=["mine"], out=tmp_path, redo="mine")


def test_old_rows_stay_until_the_new_ones_are_whole(tmp_path, monkeypatch):
    register(0)
    case = {"solvers": ["mine"], "out": tmp_path}
    before = small_run(**case)
    rl.register("mine")(lambda problem: 1 / 0)
    with pytest.raises(rl.SolverError, match=r"old rows stay.*ZeroDivisionError"):
        small_run(**case, redo="mine")
    pd.testing.assert_frame_equal(load(tmp_path), before)

    register(1)
    add, count = stores.FolderStore.add, len(stores.part_files(tmp_path))

    def interrupted(folder, table):
        if len(stores.part_files(tmp_path)) == count + 2:
            raise KeyboardInterrupt
        add(folder, table)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stores.FolderStore, "add", interrupted)
        small_run(**case, redo="mine")
    pd.testing.assert_frame_equal(load(tmp_path), before)
    assert_same_rows(small_run(**case, redo="mine"), small_run(solvers=["mine"]))


def test_an_edited_measure_or_model_is_noticed(tmp_path):
    def functions(scale, shift):
        def model(rng, users, antennas):
            return rng.normal(size=(users, antennas)) + shift

        def peak(problem, solution):
            return scale * abs(solution.z).max()

        return {"channel_model": model, "measure": peak, "out": tmp_path}

    first = small_run(**functions(1, 0))
    with pytest.raises(ValueError, match="the channel model model has changed"):
        small_run(**functions(1, 1), redo=["admm", "zf"])
    with pytest.raises(
        ValueError, match=r'the measure peak has changed: pass redo=\["admm", "zf"\]'
    ):
        small_run(**functions(2, 0))
    assert list(small_run(**functions(2, 0), redo="admm,zf")["peak"]) == list(2 * first["peak"])


def test_after_an_upgrade_a_run_goes_on_where_the_answers_are_the_same(tmp_path, monkeypatch):
    rl.register("mine")(lambda problem: rl.solve(problem, os.environ.get("INNER", "admm")).z)
    case = {"solvers": ["admm", "mine"], "out": tmp_path}
    small_run(**case, trials=5)
    for module in (code_changes, manifests):
        monkeypatch.setattr(module, "package_digest", lambda: "a later one")
    monkeypatch.setenv("INNER", "mrt")  # a change that only the answers show
    with pytest.raises(ValueError, match=r'other answers for mine: pass redo=\["mine"\]'):
        small_run(**case)
    assert_same_rows(small_run(**case, redo=["mine"]), small_run(solvers=["admm", "mine"]))
    notes = json.loads((tmp_path / "run.json").read_bytes())["solvers"]["admm"]["solved_by"]
    assert [(note["code"] == "a later one", note["trials"]) for note in notes] == [
        (False, [0, 5]),
        (True, [5, 12]),
    ]


H = np.random.default_rng(0).normal(size=(4, 3, 6, 2)) @ [1, 1j]
FORMAT_1 = {
    "finished": (gap, {"solvers": ["admm", "exact"]}),
    "interrupted": (gap, {"solvers": ["admm", "exact"]}),
    "ber-file": (ber, {"solvers": ["admm"], "channels": H}),
    "bound": (bound, {"ratios": [0.5], "starts": "zero"}),
    "convergence": (convergence, {"solvers": ["admm"], "max_iterations": 4}),
    "csi": (csi, {"solvers": ["admm"], "delta": 0.2}),
}


@pytest.mark.parametrize("name", FORMAT_1)
def test_format_1_opens_whole_redraws_and_extends(name, tmp_path):
    folder = shutil.copytree(DATA / "format-1" / name, tmp_path / name)
    manifest = (folder / "run.json").read_bytes()
    keys = json.loads(manifest)["row_keys"]
    old = pd.concat(pd.read_parquet(path) for path in folder.rglob("*.parquet")).set_index(keys)

    def assert_whole(rows):
        pd.testing.assert_frame_equal(rows.set_index(keys).loc[old.index, old.columns], old)

    assert len(load(folder)) == len(old)
    assert_whole(load(folder))
    with figure_formats("png"):
        assert main(["plot", str(folder)]) == 0
    assert (folder / "run.json").read_bytes() == manifest

    study, settings = FORMAT_1[name]
    settings = SMALL | settings | {"trials": 5, "snr_db": [0, 5, 10]}
    extended, fresh = study.run(**settings, out=folder), study.run(**settings)
    pd.testing.assert_frame_equal(extended[[*keys, "objective"]], fresh[[*keys, "objective"]])
    assert_whole(load(folder))
    assert (folder / "run.format-1.json").read_bytes() == manifest


def test_a_solver_whose_answers_a_release_corrected_must_be_redone(tmp_path):
    folder = shutil.copytree(DATA / "format-1" / "csi", tmp_path / "run")
    case = {"study": csi, "solvers": ["admm", "mrt"], "delta": 0.2, "snr_db": 10}
    with pytest.raises(ValueError, match="other answers for mrt:"):
        small_run(**case, out=folder)
    assert not (folder / "run.format-1.json").exists()
    redone = small_run(**case, out=folder, redo="mrt")
    np.testing.assert_allclose(redone["objective"], small_run(**case)["objective"])


def test_folders_pool_with_each_trial_once(tmp_path):
    register(0)
    runs = {"a": {"trials": 5}, "b": {"solvers": ["zf", "mine"]}, "c": {"seed": 1, "trials": 3}}
    for name, settings in runs.items():
        small_run(**settings, out=tmp_path / name)
    folders = [tmp_path / name for name in runs]
    for pooled in (load(*folders), load(folders, on_disk=True)):
        assert ber.summarize(pooled).groupby("solver")["trials"].max().to_dict() == {
            "admm": 8, "mine": 12, "zf": 15
        }  # fmt: skip
    register(1)
    small_run(solvers=["mine"], seed=2, out=tmp_path / "d")
    small_run(gap, out=tmp_path / "e")
    for name, message in (("d", "its solver mine is another"), ("e", "it is a gap study")):
        with pytest.raises(ValueError, match=message):
            load(tmp_path / "b", tmp_path / name)
