import pickle

import numpy as np
import pytest
from hypothesis import given
from reference import every_case, load_case, objectives, problems

import relaxlab as rl

H, S = rl.Problem.random(8, 3).H, rl.Problem.random(8, 3).s


@every_case
def test_objective_of_the_best_known_vector(name):
    problem, case = load_case(name)
    assert problem.objective(case["best_z"]) == pytest.approx(case["best"], rel=1e-10)


@given(problems(max_antennas=20))
def test_real_form_constants_and_best_rho(problem):
    A, b = problem.real_form()
    z = problem.quantize(problem.H[0].conj())
    v = 0.7 * np.concatenate([z.real, z.imag])
    assert problem.phi == pytest.approx(np.linalg.norm(A, 2) ** 2)
    assert problem.objective(z, rho=0.7) == pytest.approx(
        ((b - A @ v) ** 2).sum() + problem.c * v @ v
    )
    assert problem.objective(z) == pytest.approx(objectives(problem, z)[0])
    assert problem.objective(-z) == problem.objective(z)


def test_a_problem_keeps_its_own_copy_and_survives_pickling():
    mine = H.copy()
    problem = rl.Problem(mine, S[:, None], snr_db=3)
    mine[:] = 0
    assert np.array_equal(pickle.loads(pickle.dumps(problem)).H, H)
    with pytest.raises(ValueError, match="read-only"):
        problem.H[0, 0] = 1


def test_random_problems_are_seeded_rayleigh():
    first = rl.Problem.random(400, 50, seed=1)
    assert np.array_equal(first.H, rl.Problem.random(400, 50, seed=1).H)
    assert not np.array_equal(first.H, rl.Problem.random(400, 50, seed=2).H)
    assert first.H.real.var() == pytest.approx(0.5, rel=0.05)
    assert first.H.imag.var() == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"H": H.T}, "H is 8 × 3 but s has 3 symbols.*pass H.T"),
        ({"H": np.where(np.eye(3, 8, 2), np.nan, H)}, r"H\[0, 2\] is NaN"),
        ({"H": 0 * H}, "H is all zeros"),
        ({"H": 1e200 * H}, "rescale"),
        ({"H": H[None]}, "solve_batch"),
        ({"H": "channel.mat"}, "array of numbers"),
        ({"H": [[1, 2], [3]]}, "equally long"),
        ({"s": [1, np.inf, 1]}, r"s\[1\] is NaN or infinite"),
        ({"s": 0 * S}, "s is all zeros"),
        ({"snr_db": np.nan}, "finite"),
        ({"snr_db": 1e4}, "in dB"),
        ({"power": 0}, "positive"),
        ({"bits": 4}, "1, 2, 3"),
        ({"modulation": "qspk"}, "'qpsk'"),
    ],
)
def test_bad_input_names_cause_and_cure(change, message):
    with pytest.raises(ValueError, match=message):
        rl.Problem(**{"H": H, "s": S, "snr_db": 0} | change)
