"""The setting timing="own", on a clock that moves only inside the solvers."""

import shutil

import pandas as pd
import pytest
import released
from reference import DATA
from runs import assert_same_rows

import relaxlab as rl
from relaxlab import studies
from relaxlab._base import clock
from relaxlab._solvers import squid
from relaxlab._sweep import timing
from relaxlab.studies import ber, convergence
from relaxlab.studies._cli import main

TINY = {"antennas": 6, "users": 2, "snr_db": [0, 10], "trials": 4, "jobs": 1, "quiet": True}
pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def now(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock, "perf_counter", lambda: now[0])
    monkeypatch.setattr(clock._pauses, "seconds", 0.0)
    monkeypatch.setattr(timing, "_solved_before", set())
    return now


def test_each_instance_has_its_own_time(now, monkeypatch):
    def slow(problems, *others, kernel=squid.kernel.squid):
        now[0] += abs(problems.H[problems.channel, 0, 0]).sum()
        return kernel(problems, *others)

    monkeypatch.setattr(squid.kernel, "squid", slow)
    rows = ber.run(**TINY, solvers="squid", timing="own")
    expected = [abs(studies.instance(rows, k).H[0, 0]) for k in rows.index]
    assert rows["runtime"].tolist() == pytest.approx(expected)
    assert ber.run(**TINY, solvers="squid")["runtime"].tolist() != pytest.approx(expected)


def test_no_instance_pays_for_a_first_call(now):
    calls = []

    @rl.register("lazy")
    def lazy(problem):
        now[0] += 1 if problem.antennas in calls else 100
        calls.append(problem.antennas)
        return problem.quantize(problem.adjoint(problem.s))

    def seen(problem, solution):
        return {"seen": solution.runtime}

    rows = studies.sweep(**TINY | {"antennas": [4, 6]}, solvers="lazy", timing="own", measure=seen)
    assert set(rows["runtime"]) == set(rows["seen"]) == {1}
    assert len(calls) == len(rows) + 2


@pytest.mark.parametrize("run", [studies.sweep, ber.run])
def test_the_answers_are_the_same(run):
    solvers = ["admm[start=random]", "admm-tabu[effort=30]", "c2po", "wf"]
    own = run(**TINY, solvers=solvers, timing="own")
    assert set(own.pop("timing")) == {"own"}
    assert_same_rows(own, run(**TINY, solvers=solvers, timing="batch"))


def test_a_folder_holds_one_kind_of_time(tmp_path):
    words = "study sweep --antennas 6 --users 2 --snr-db 0,10 --trials 2 --jobs 1 --timing own"
    assert main([*words.split(), "--out", str(tmp_path / "own")]) == 0
    studies.sweep(**TINY, out=tmp_path / "batch")
    assert set(studies.sweep(**TINY, out=tmp_path / "own", timing="own")["timing"]) == {"own"}
    with pytest.raises(rl.InputError, match="timing was own and is now batch"):
        studies.sweep(**TINY, out=tmp_path / "own")
    with pytest.raises(rl.InputError, match="timing was batch and is now own"):
        studies.sweep(**TINY, out=tmp_path / "batch", timing="own")
    with pytest.raises(rl.InputError, match="cannot be pooled"):
        studies.load(tmp_path / "own", tmp_path / "batch")
    with pytest.raises(rl.InputError, match="Unknown timing"):
        studies.sweep(**TINY, timing=True)


def test_users_keep_the_names_time_and_timing():
    def measure(problem, solution):
        return {"time": 5, "timing": 6}

    case = TINY | {"solvers": "squid", "max_iterations": 3, "measure": measure}
    assert convergence.run(**case)[["time", "timing"]].mean().tolist() == [5, 6]
    own = convergence.run(**case, timing="own")
    assert own[["own_time", "own_timing"]].mean().tolist() == [5, 6]
    assert own["time"].nunique() > 1
    reader = studies.batched(lambda instances, batch: 0 * batch.rho + instances.settings["timing"])
    rows = studies.sweep(**TINY, vary={"timing": [1, 2]}, measure=reader)
    assert rows["<lambda>"].tolist() == rows["timing"].tolist()
    limits = {"tolerance": 1e-12, "max_iterations": 3}
    traced = {"study": convergence.STUDY, "constants": limits, "solvers": "admm"}
    with pytest.warns(studies.StudyWarning, match="only labels the rows"):
        assert set(studies.sweep(**TINY, **traced, vary={"time": [1, 2]})["time"]) == {1, 2}
    with pytest.raises(rl.InputError, match="rename yours"):
        studies.sweep(**TINY, vary={"timing": [1, 2]}, measure=reader, timing="own")


def test_joined_runs_share_their_instances_but_keep_two_kinds_of_time_apart():
    own, shared = studies.sweep(**TINY, timing="own"), studies.sweep(**TINY, solvers=["admm", "zf"])
    paired = studies.compare(pd.concat([own, shared.query("solver == 'zf'")]), "admm", "zf")
    assert paired["trials"].tolist() == [4, 4]
    assert studies.summarize(pd.concat([own, shared]), "runtime")["timing"].count() == 2


def test_repeated_trials_may_differ_in_their_times():
    case = TINY | {"solvers": "squid", "max_iterations": 3}
    joined = pd.concat([convergence.run(**case), convergence.run(**case)])
    assert studies.summarize(joined, "time")["trials"].tolist() == [4, 4]


def test_a_released_folder_grows_and_its_figure_says_that_it_has_no_times(tmp_path):
    folder = shutil.copytree(DATA / "format-2" / "convergence", tmp_path / "run")
    run, settings = released.stored_runs()["convergence"]
    with pytest.raises(rl.InputError, match=r"no times.*redo"):
        studies.plot(studies.load(folder), x="time")
    figure = studies.plot(run(**settings | {"trials": 5}, out=folder), x="time")
    assert any("lack of times" in text.get_text() for text in figure.legends[0].get_texts())
