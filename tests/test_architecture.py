"""The worked examples of docs/architecture.md do what the page says."""

import importlib
import re
from pathlib import Path

import numpy as np
import pytest

import relaxlab as rl
from relaxlab import studies
from relaxlab._solvers import registry
from relaxlab._sweep import instances, settings

PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text(encoding="utf-8")
SOLVER, DECLARATION, USE, STUDY = re.findall(r"^```py\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
SMALL = {"antennas": 8, "users": 2, "trials": 3, "jobs": 1, "quiet": True}


def as_file_of(package, source):
    namespace = {"__name__": "__main__", "__package__": package}
    exec(compile(source, "architecture.md", "exec"), namespace)
    return namespace


@pytest.fixture
def pgd():
    rl.solvers()
    as_file_of("relaxlab._solvers", SOLVER)
    yield
    del registry._SOLVERS["pgd"]


@pytest.mark.parametrize("dacs", [{}, {"phase_bits": 3}])
@pytest.mark.parametrize("kind", [rl.Problem, rl.Block, rl.OFDM])
def test_the_solver_starts_at_the_matched_filter_on_every_kind(pgd, kind, dacs):
    problem = kind.random(8, 2, snr_db=10, **dacs)
    solution = rl.solve(problem, "pgd", trace=True)
    first, last = solution.trace["objective"].iloc[[0, -1]]
    assert first == pytest.approx(problem.objective(problem.quantize(problem.adjoint(problem.S))))
    assert last == pytest.approx(solution.objective)
    with pytest.raises(rl.InputError, match="step is -1"):
        rl.solve(problem, "pgd[step=-1]")


def test_the_setting_is_as_good_as_a_lower_snr(monkeypatch):
    def drawn(draw, H, snr_db, given, *others):
        names = {"H": H, "settings": given}
        exec(USE, names)
        return instances.drawn(draw, names["H"], snr_db, given, *others)

    monkeypatch.setitem(settings.SETTINGS, "path_loss_db", eval(DECLARATION, vars(settings)))
    monkeypatch.setattr(importlib.import_module("relaxlab._sweep.task"), "drawn", drawn)
    lossy = studies.sweep(**SMALL, solvers="zf", snr_db=10, path_loss_db=[0, 6])
    plain = studies.sweep(**SMALL, solvers="zf", snr_db=[10, 4])
    np.testing.assert_allclose(lossy["objective"], plain["objective"])


def test_the_study_measures_the_peak():
    peak = as_file_of("relaxlab.studies", STUDY)
    rows = peak["run"](**SMALL)
    problem = studies.instance(rows, 0)
    z = rl.solve(problem, rows["solver"][0]).z
    assert rows["peak"][0] == pytest.approx(abs(problem.H @ z).max())
    assert len(peak["summarize"](rows)) == 4
