import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import objectives, optimum, problems

import relaxlab as rl
from relaxlab._theory.certificates import _diagonal_minimum, linf_certificate, sdr_certificate


@given(problems())
def test_the_condition_is_the_papers(problem):
    phi, c = np.linalg.norm(problem.H, 2) ** 2, problem.users / 10 ** (problem.snr_db / 10)
    printed = max(np.sqrt(c**2 + 8 * (phi + c) ** 2) - c, 8 * phi, 8 * c)
    above, below = (rl.convergence_condition(problem, printed * k) for k in (1.001, 0.999))
    found = above.phi, above.c, above.paper_bound, above.tight_bound
    assert found == pytest.approx((phi, c, printed, 2 * (phi + c)))
    assert (above.holds, below.holds, below.tight_holds) == (True, False, True)


def test_the_condition_with_more_bits_is_the_one_that_admm_meets():
    problem = rl.Problem.random(8, 2, bits=3)
    assert rl.convergence_condition(problem).penalty == pytest.approx(rl.solve(problem).penalty)
    with pytest.raises(ValueError, match="positive"):
        rl.convergence_condition(problem, -1)


@pytest.mark.parametrize("seed", range(12))
def test_stationarity_against_the_definitions(seed):
    problem = rl.Problem.random(9, 3, snr_db=seed, seed=seed, power=2.0)
    z = problem.quantize(rl.Problem.random(9, 1, seed=seed + 50).H[0])
    (A, b), c = problem.real_form(), problem.c
    theta = np.sign(np.concatenate([z.real, z.imag]))
    theta *= np.sign(b @ A @ theta)
    a = b @ A @ theta / (((A @ theta) ** 2).sum() + c * 18)
    gradient = 2 * A.T @ (a * A @ theta - b) + 2 * c * a * theta
    moved = a * theta - 0.05 * gradient
    residual = np.linalg.norm(a * theta - np.sign(moved) * abs(moved).mean()) / (a * np.sqrt(18))
    neighbours = (z.view(float) * (1 - 2 * np.eye(18))).view(complex)

    found = rl.stationarity(problem, z, step=0.05)
    assert found.textbook_residual == pytest.approx(0, abs=1e-12)
    assert found.fixed_point_residual == pytest.approx(residual)
    assert found.critical_penalty == pytest.approx((theta * gradient).max() / a)
    assert found.improving_flips == (objectives(problem, neighbours) < objectives(problem, z)).sum()


def test_stationarity_is_for_dac_outputs():
    problem = rl.Problem.random(8, 2)
    with pytest.raises(ValueError, match="quantize"):
        rl.stationarity(problem, rl.solve(problem, "zf-ideal").z)


@given(problems(5), st.integers(0, 1000))
def test_certificates_hold_for_any_input(problem, seed):
    rng, (A, b), best = np.random.default_rng(seed), problem.real_form(), optimum(problem)
    assert 0 <= linf_certificate(A, b, problem.c, b + rng.normal(size=len(b))) <= best
    assert 0 < sdr_certificate(A, b, problem.c, rng.normal(1, 2, A.shape[1])) <= best
    assert 0 < sdr_certificate(A, b, problem.c, np.full(A.shape[1], np.nan)) <= best


def test_the_woodbury_form_against_the_dense_formula():
    A, b = rl.Problem.random(10, 3).real_form()
    d = np.linspace(1, 3, 20)
    d[4] = -0.1
    matrix = A.T @ A + np.diag(d)
    assert np.linalg.eigvalsh(matrix).min() > 0
    expected = b @ b - (A.T @ b) @ np.linalg.solve(matrix, A.T @ b)
    assert _diagonal_minimum(A, b, d, 1e-14) == pytest.approx(expected)
    d[4] = -50
    assert _diagonal_minimum(A, b, d, 1e-14) == 0
