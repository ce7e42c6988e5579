"""`S`, `forward`, `adjoint`, `gradient`, `prox` and `project`, against dense matrices."""

import dataclasses
import itertools
import math
import pickle

import numpy as np
import pytest
from dense_reference import alphabet, dense
from hypothesis import given
from hypothesis import strategies as st

import relaxlab as rl
from relaxlab._problems import least_squares

BAND = {"dft_size": 32, "subcarriers": 6, "taps": 3}
PROBLEMS = {
    "flat": rl.Problem.random(7, 3, "16qam", 8, power=2.5),
    "more users than antennas": rl.Problem.random(2, 5, snr_db=30),
    "block": rl.Block.random(7, 3, "16qam", 8, length=4, bits=2),
    "ofdm": rl.OFDM.random(4, 3, snr_db=8, **BAND),
    "emission": rl.OFDM.random(4, 2, snr_db=8, emission=5, phase_bits=3, **BAND),
    "odd DFT": rl.OFDM.random(3, 2, dft_size=5, subcarriers=[3, 0], emission=[1, 0, 2, 0, 9]),
}
every_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


def gaussian(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def signal(problem, seed=0):
    return gaussian(rl.solve(problem, "mrt").z.shape, seed)


@every_problem
def test_forward_adjoint_and_gradient(problem):
    (A, b, _), v, symbols = dense(problem), signal(problem), getattr(problem, "s", problem.S)
    heard, r = A[: symbols.size], gaussian(symbols.shape, 1)
    assert problem.S.shape == (problem.length, problem.users)
    np.testing.assert_allclose(problem.forward(v), (heard @ v.ravel()).reshape(symbols.shape))
    expected = (heard.conj().T @ r.ravel()).reshape(v.shape)
    np.testing.assert_allclose(problem.adjoint(r), expected)
    np.testing.assert_allclose(problem.adjoint(r.reshape(problem.S.shape)), expected)
    gradient = 2 * A.conj().T @ (A @ v.ravel() - b) + 2 * problem.c * v.ravel()
    np.testing.assert_allclose(problem.gradient(v), gradient.reshape(v.shape))


@every_problem
@pytest.mark.parametrize("penalty", [0, 1e-3, 7, 1e9])
def test_prox_solves_the_normal_equations(problem, penalty):
    (A, b, _), p = dense(problem), signal(problem)
    matrix = 2 * A.conj().T @ A + (2 * problem.c + penalty) * np.eye(p.size)
    expected = np.linalg.solve(matrix, 2 * A.conj().T @ b + penalty * p.ravel())
    np.testing.assert_allclose(problem.prox(p, penalty), expected.reshape(p.shape), atol=1e-11)


@given(
    st.sampled_from([{"bits": b} for b in (1, 2, 3)] + [{"phase_bits": p} for p in (1, 3)]),
    st.sampled_from(["flat", "block"]),
    st.lists(st.floats(-9, 9).map(lambda x: round(x, 1)), min_size=4, max_size=4),
)
def test_project_against_exhaustive_search(dacs, kind, parts):
    if kind == "flat":
        problem, x = rl.Problem.random(2, 1, **dacs), np.array(parts).view(complex)
    else:
        problem, x = rl.Block.random(1, 1, length=2, **dacs), np.array(parts).view(complex)[:, None]
    Z = np.array(list(itertools.product(alphabet(problem), repeat=2)))
    scales = ((Z.conj() @ x.ravel()).real / (abs(Z) ** 2).sum(axis=1)).clip(min=0)
    candidates, found = scales[:, None] * Z, problem.project(x)
    assert found.shape == x.shape
    assert np.linalg.norm(candidates - found.ravel(), axis=1).min() < 1e-12
    least = np.linalg.norm(candidates - x.ravel(), axis=1).min()
    assert np.linalg.norm(found - x) == pytest.approx(least, abs=1e-12)


def test_project_on_any_phase_keeps_the_phases_and_takes_the_mean_modulus():
    problem = rl.OFDM.random(3, 2, phase_bits=math.inf, **BAND)
    x = signal(problem)
    np.testing.assert_allclose(problem.project(x), abs(x).mean() * x / abs(x))


@every_problem
def test_no_argument_is_changed_and_any_layout_is_taken(problem):
    v = signal(problem)
    methods = problem.forward, problem.gradient, problem.project, lambda p: problem.prox(p, 2.0)
    for method in methods:
        given = v.copy()
        expected = method(given)
        assert np.array_equal(given, v)
        for same in (np.asfortranarray(v), v.tolist(), np.repeat(v, 2, axis=-1)[..., ::2]):
            assert np.array_equal(method(same), expected)


@every_problem
def test_bad_arguments_are_named(problem):
    v = signal(problem)
    for message, call in {
        "v has shape": lambda: problem.forward(v[..., 1:]),
        "r has shape": lambda: problem.adjoint(problem.S.ravel()[1:]),
        r"v\[.*NaN": lambda: problem.gradient(v * np.nan),
        "penalty is -1": lambda: problem.prox(v, -1),
        "x has shape": lambda: problem.project(np.stack([v, v])),
    }.items():
        with pytest.raises(rl.InputError, match=message):
            call()


def test_prox_factorises_once_and_each_solver_pays_for_its_own(monkeypatch):
    problem, made = rl.Block.random(6, 2, length=3), []
    p = signal(problem)
    problem.prox(p, 1.0)  # which loads the kernels
    problem = pickle.loads(pickle.dumps(problem))
    real = least_squares.LeastSquares
    monkeypatch.setattr(
        least_squares, "LeastSquares", lambda *a, **k: made.append(1) or real(*a, **k)
    )
    for penalty in (1.0, 2.0, 3.0):
        problem.prox(p, penalty)
    assert len(made) == 1

    rl.register("mine", kinds="block")(lambda problem: problem.quantize(problem.prox(p, 1.0)))
    for _ in range(2):
        rl.solve(problem, "mine")
    assert len(made) == 3


@every_problem
def test_replace_makes_a_problem_with_its_own_factorisation(problem):
    p = signal(problem)
    before = problem.prox(p, 1.0)
    louder = dataclasses.replace(problem, snr_db=problem.snr_db + 10)
    assert louder.c == pytest.approx(problem.c / 10)
    assert not np.allclose(louder.prox(p, 1.0), before)


def my_admm(problem):
    """A user's ADMM, with the paper's continuation, on public names alone."""
    v = u = w = 0 * problem.adjoint(problem.S)
    lam = np.mean(abs(problem.H) ** 2) * len(problem.S) / len(np.atleast_2d(v))
    cap = rl.convergence_condition(problem).penalty
    for k in range(1, 5001):
        lam, previous = min(1.15 * lam, cap), v
        v = problem.prox(u + w / lam, lam)
        u = problem.project(v - w / lam)
        w = w - lam * (v - u)
        if lam == cap and np.linalg.norm(v - previous) <= 1e-7 * np.linalg.norm(v):
            return rl.Outcome(problem.quantize(u), iterations=k)


@pytest.mark.parametrize("phase_bits", [None, 3])
@pytest.mark.parametrize("snr_db", [-5, 10, 25])
def test_a_users_admm_gives_admms_output_on_every_kind(snr_db, phase_bits):
    rl.register("my-admm", kinds=["flat", "block", "ofdm"], phase_bits="any")(my_admm)
    for seed in range(3):
        link = {"snr_db": snr_db, "seed": seed, "phase_bits": phase_bits}
        for problem in (
            rl.Problem.random(64, 8, "16qam", **link),
            rl.Block.random(40, 4, "16qam", length=10, **link),
            rl.OFDM.random(16, 4, dft_size=32, subcarriers=8, emission=3 * seed, **link),
        ):
            mine, ours = rl.solve(problem, "my-admm"), rl.solve(problem, "admm")
            np.testing.assert_allclose(mine.z, ours.z, rtol=0, atol=1e-15)
            assert mine.iterations == ours.iterations
