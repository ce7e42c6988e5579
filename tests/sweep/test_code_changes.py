"""One name never stands for two versions of a user's code, on any version of Python."""

import functools
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
import released
from reference import DATA
from runs import assert_same_rows, python, small_run

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import load

pytestmark = pytest.mark.usefixtures("no_figures")


def measure(scale, column="peak"):
    return lambda problem, solution: {column: scale * abs(solution.z).max()}


def register(row):
    rl.register("mine")(lambda p, *, turn=0: p.quantize(1j**turn * p.H[row].conj() * p.s[row]))


def test_an_edited_measure_is_noticed_under_another_solver(tmp_path):
    first = small_run(solvers="admm", measure=measure(1), out=tmp_path)
    with pytest.raises(ValueError, match=r'has changed: pass redo=\["admm"\]'):
        small_run(solvers="zf", measure=measure(2), out=tmp_path)
    small_run(solvers="zf", measure=measure(2), out=tmp_path, redo="admm")
    assert list(load(tmp_path)["peak"]) == pytest.approx(list(2 * first["peak"]) * 2)


def test_measures_with_other_columns_may_share_a_folder(tmp_path):
    small_run(solvers="admm", measure=measure(1), out=tmp_path / "a")
    small_run(solvers="zf", measure=measure(2, "twice"), out=tmp_path / "a")
    small_run(solvers="wf", out=tmp_path / "a")
    small_run(solvers="mrt", measure=measure(3, "thrice"), out=tmp_path / "b")
    with warnings.catch_warnings(action="error"):
        assert {"peak", "twice", "thrice"} < set(load(tmp_path / "a", tmp_path / "b"))


def test_an_edited_study_is_noticed_under_another_solver(tmp_path):
    def run(scale, solver, folder, **more):
        def power(instances, batch):
            return {"power": scale * abs(batch.z).max(axis=1)}

        study = studies.Study(name="own", measure=power, columns={"power": 0.0})
        case = {"trials": 2, "jobs": 1, "quiet": True, "out": tmp_path / folder}
        return studies.sweep(study=study, solvers=solver, **case, **more)

    run(1, "admm", "a")
    run(1, "wf", "a", measure=measure(1))
    with pytest.raises(ValueError, match=r'pass redo=\["admm", "wf"\]'):
        run(2, "zf", "a")
    run(2, "zf", "b")
    with pytest.raises(ValueError, match="its study is another"):
        load(tmp_path / "a", tmp_path / "b")


def test_load_refuses_an_edited_measure_under_another_solver(tmp_path):
    small_run(solvers="admm", measure=measure(1), out=tmp_path / "a")
    small_run(solvers="zf", measure=measure(2), out=tmp_path / "b")
    with pytest.raises(ValueError, match="its measure is another"):
        load(tmp_path / "a", tmp_path / "b")


@pytest.mark.parametrize("other", ["mine[turn=1]", "admm-tabu[start=mine,effort=1]"])
def test_an_edited_solver_is_noticed_under_another_label(other, tmp_path):
    register(0)
    small_run(solvers=[other], out=tmp_path / "a")
    small_run(solvers="mine", out=tmp_path / "same")
    assert load(tmp_path / "a", tmp_path / "same")["solver"].nunique() == 2
    register(1)
    small_run(solvers="mine", out=tmp_path / "b")
    with pytest.raises(ValueError, match="its solver mine is another"):
        load(tmp_path / "a", tmp_path / "b")
    with pytest.raises(ValueError, match="has changed: pass redo"):
        small_run(solvers="mine", out=tmp_path / "a")


def test_an_edited_model_is_noticed_under_other_options(tmp_path):
    def model(shift, rank):
        def shifted(rng, users, antennas, rank):
            return rng.normal(size=(users, antennas)) + shift

        return functools.partial(shifted, rank=rank)

    with warnings.catch_warnings(action="error"):
        small_run(channel_model=model(0, rank=1), out=tmp_path)
        small_run(channel_model=model(0, rank=2), out=tmp_path)
    with pytest.warns(studies.StudyWarning, match="differ in their code"):
        small_run(channel_model=model(1, rank=3), out=tmp_path)


def test_a_folder_in_which_a_release_mixed_two_measures_opens_with_a_warning(tmp_path):
    folder = shutil.copytree(DATA / "format-2" / "own", tmp_path / "run")
    manifest = json.loads((folder / "run.json").read_bytes())
    manifest["solvers"]["admm"]["measure_code"] = "0123456789abcdef"
    (folder / "run.json").write_text(json.dumps(manifest), encoding="utf-8")
    with pytest.warns(studies.StudyWarning, match="two versions of your measure"):
        assert len(load(folder)) == 18


@pytest.mark.parametrize("name", ["own", "own-python-3.14"])
@pytest.mark.parametrize(
    ("old", "new"), [("H[:2]", "H[::-1]"), ("H[:1]", "H[:4]"), ("SPREAD = 0.5", "SPREAD = 0.6")]
)
def test_an_edit_is_noticed_in_a_folder_with_old_digests(name, old, new, tmp_path, monkeypatch):
    folder = shutil.copytree(DATA / "format-2" / name, tmp_path / "run")
    edited = released.USERS_FILE.read_text(encoding="utf-8").replace(old, new)
    monkeypatch.setattr(released, "USERS_FILE", tmp_path / "mine.py")
    released.USERS_FILE.write_text(edited, encoding="utf-8")
    run, settings = released.stored_runs()["own"]
    with pytest.raises(ValueError, match=r"has changed|gives other answers"):
        run(**settings, out=folder)


@pytest.mark.filterwarnings("ignore:.*cannot be compared")
@pytest.mark.parametrize("name", ["own", "own-python-3.14"])
def test_a_row_with_an_old_digest_gives_its_instance(name):
    rows, settings = load(DATA / "format-2" / name), released.stored_runs()["own"][1]
    problem = studies.instance(rows, 0, channel_model=settings["channel_model"])
    assert rl.solve(problem).objective == pytest.approx(rows["objective"][0])


OLD_IDS = {(3, 11): ("own", "5f89c1"), (3, 14): ("own-python-3.14", "607876")}


@pytest.mark.skipif(sys.version_info[:2] not in OLD_IDS, reason="no folder from this Python")
def test_a_folder_that_a_release_named_by_its_old_digests_is_resumed(tmp_path):
    name, old_id = OLD_IDS[sys.version_info[:2]]
    shutil.copytree(DATA / "format-2" / name, tmp_path / old_id)
    run, settings = released.stored_runs()["own"]
    for _ in range(2):
        assert Path(run(**settings, out=tmp_path / "{id}").attrs["folder"]).name == old_id


SCRIPT = """
import sys, released
run, settings = released.stored_runs()["own"]
run(**settings | {"trials": int(sys.argv[2]), "quiet": False}, out=sys.argv[1] + "/{id}")
"""


@pytest.mark.skipif("RELAXLAB_OTHER_PYTHON" not in os.environ, reason="needs a second Python")
def test_a_folder_moves_between_two_pythons(tmp_path):
    pythons = [sys.executable, os.environ["RELAXLAB_OTHER_PYTHON"], sys.executable]
    for trials, each in enumerate(pythons, 2):
        command = [each, "-c", SCRIPT, str(tmp_path), str(trials)]
        said = subprocess.run(command, cwd=DATA.parent, check=True, capture_output=True).stdout
        assert b"cannot be compared" not in said
    (folder,) = tmp_path.iterdir()
    run, settings = released.stored_runs()["own"]
    assert list(load(folder)["peak"]) == pytest.approx(
        list(run(**settings | {"trials": 4})["peak"])
    )


CACHED = """
import functools, sys
import numpy as np
import relaxlab as rl
from relaxlab import studies
from relaxlab._sweep import runner

runner.write_summary_and_figure = lambda *_: None

@functools.cache
def steps(n):
    return 1 + steps(n - 1) if n else 0

class Weights:
    @functools.lru_cache(maxsize=2)
    def of(self, n):
        return np.ones(n)

@rl.register("mine")
def mine(problem):
    return problem.quantize(problem.H[steps(1)] * Weights().of(problem.antennas))

for jobs in (1, 2):
    studies.sweep(solvers="mine", trials=3, jobs=jobs, out=f"{OUT}/{jobs}")
"""


def test_a_users_cached_helper_reaches_the_workers(tmp_path):
    python(f"OUT = {str(tmp_path)!r}\n{CACHED}")
    assert set(load(tmp_path / "2")["status"]) == {"finished"}
    assert_same_rows(load(tmp_path / "1"), load(tmp_path / "2"))
