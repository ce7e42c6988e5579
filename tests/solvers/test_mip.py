"""RELAXLAB_MIP_PROBLEMS=140 runs the full comparison with `exact`."""

import itertools
import os
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import FLAWS, awkward_problem, is_dac_output, optimum, problems

import relaxlab as rl
from relaxlab import studies
from relaxlab._solvers import mip
from relaxlab._solvers.common import backends

PROBLEMS = int(os.environ.get("RELAXLAB_MIP_PROBLEMS", 0))
needs_scip = pytest.mark.skipif("scip" not in backends._all(), reason="SCIP is not installed")


@given(problems(4), st.floats(-100, 150))
def test_the_big_m_is_above_the_best_amplitude_of_every_sign_pattern(problem, snr_db):
    (A, b), c = problem.real_form(), problem.users * 10 ** (-snr_db / 10)
    images = np.array(list(itertools.product([1, -1], repeat=A.shape[1]))) @ A.T
    best = images @ b / (np.vecdot(images, images) + c * A.shape[1])
    assert best.max() <= mip.largest_amplitude(A, b, c) * (1 + 1e-12)


@needs_scip
@pytest.mark.parametrize("seed", range(PROBLEMS or 14))
def test_it_agrees_with_exact_and_with_exhaustive_search(seed):
    rng, snr_db = np.random.default_rng(seed), (-30, -10, 0, 10, 20, 30, 40)[seed % 7]
    antennas, users = rng.integers(1, 9 if PROBLEMS else 5), rng.integers(1, 5)
    base = awkward_problem(seed, antennas, users, snr_db, FLAWS[seed % 4], "16qam")
    gain, size = rng.choice([1, 1e-6, 1e6], 2)
    problem = rl.Problem(gain * base.H, size * base.s, snr_db - 20 * np.log10(gain))
    solution, best = rl.solve(problem, "mip"), optimum(problem)
    assert solution.objective == pytest.approx(best, rel=1e-7, abs=0)
    assert solution.objective == pytest.approx(rl.solve(problem, "exact").objective, 1e-7, 0)
    assert best * (1 - 1e-4) - 1e-8 * size**2 <= solution.claimed_bound <= best * (1 + 1e-7)
    assert (solution.status, solution.lower_bound) == ("converged", None)


@needs_scip
def test_it_says_so_when_its_tolerance_times_the_big_m_spoils_the_answer():
    problem = rl.Problem.random(3, 2, snr_db=160)
    with pytest.warns(studies.StudyWarning, match="not what its own signs score.*use exact"):
        solution = rl.solve(problem, "mip")
    assert solution.status == "finished"
    assert solution.details["backend_value"] < 0.9 * solution.objective


@needs_scip
@pytest.mark.parametrize(
    ("option", "status"),
    [("time_limit=1e-9", "limit"), ("max_iterations=2", "limit"), ("tolerance=10", "converged")],
)
def test_each_option_stops_it_early(option, status):
    problem = rl.Problem.random(8, 2, snr_db=25)
    solution = rl.solve(problem, f"mip[{option}]")
    assert solution.status == status
    assert is_dac_output(problem, pickle.loads(pickle.dumps(solution)).z)
    assert (solution.claimed_bound or 0) < 0.9 * rl.solve(problem, "exact").objective


@needs_scip
def test_another_back_end_runs_on_its_defaults_or_is_refused(monkeypatch):
    problem = rl.Problem.random(2, 2, snr_db=10)
    with pytest.raises(rl.InputError, match=r"highs cannot solve a mixed-integer.*scip"):
        rl.solve(problem, "mip[backend=highs]")
    # SCIP stands in for a back end whose options relaxlab does not know.
    monkeypatch.setattr(mip, "_chosen", lambda backend, criterion: "SCIP")
    with pytest.raises(rl.InputError, match="cannot set time_limit"):
        rl.solve(problem, "mip[time_limit=5]")
    assert rl.solve(problem, "mip").claimed_bound == pytest.approx(optimum(problem))


def test_with_no_back_end_the_error_names_the_extra(monkeypatch):
    monkeypatch.setattr(backends, "_all", lambda: ("scs", "clarabel"))
    for label in ("mip[time_limit=5]", "mip[backend=scip]"):
        with pytest.raises(rl.InputError, match=r'pip install "\.\[mip\]"'):
            rl.solve(rl.Problem.random(2, 1), label)
    with pytest.raises(rl.InputError, match="use one of") as refusal:
        rl.solve(rl.Block.random(2, 1, length=2), "ide2")
    assert "mip" not in str(refusal.value)


def test_a_program_that_has_its_own_mip_still_runs():
    with pytest.warns(UserWarning, match="hides relaxlab's solver"):
        rl.register("mip")(lambda problem: rl.solve(problem, "zf").z)
    problem = rl.Problem.random(4, 2)
    assert rl.solve(problem, "mip").objective == problem.objective(rl.solve(problem, "zf").z)
