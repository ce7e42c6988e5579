import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import optimum, problems

import relaxlab as rl
from relaxlab._theory.certificates import _diagonal_minimum, linf_certificate, sdr_certificate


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
