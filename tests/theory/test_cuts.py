"""The check of a constraint and the certificate with cuts, against exact rational arithmetic."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import optimum, problems
from scipy import sparse

from relaxlab._theory import cuts as theory

N = 4
SIGNS = list(itertools.product([1, -1], repeat=N))


def as_cuts(*matrices):
    """tr(CX) ≥ 0 for each matrix C."""
    return theory.merged(sparse.coo_matrix([C.ravel() for C in matrices]), np.zeros(len(matrices)))


def least_is_negative(C):
    """Whether xᵀCx < 0 for some x = (aθ, 1) with a ≥ 0, in exact arithmetic."""
    C = np.vectorize(Fraction, otypes=[object])(C.astype(float))
    for theta in np.array(SIGNS, object):
        q, slope, k = theta @ C[:N, :N] @ theta, theta @ (C[:N, N] + C[N, :N]), C[N, N]
        if q < 0 or k < 0 or (slope < 0 and slope**2 > 4 * q * k):
            return True
    return False


@st.composite
def matrices(draw):
    """Sparse, not symmetric, and about as often valid as false."""
    C, index = np.zeros((N + 1, N + 1)), st.integers(0, N)
    for i, j, value in draw(st.lists(st.tuples(index, index, st.integers(-2, 2)), max_size=5)):
        C[i, j] += value
    C[1, 1] += draw(st.integers(0, 5))
    C[N, N] += draw(st.integers(0, 2))
    return C


@settings(max_examples=150)
@given(st.lists(matrices(), min_size=1, max_size=3))
def test_the_check_finds_the_first_false_constraint_and_a_point_that_breaks_it(given_matrices):
    violation = theory.first_violation(as_cuts(*given_matrices))
    false = [row for row, C in enumerate(given_matrices) if least_is_negative(C)]
    assert (violation and violation.row) == (false[0] if false else None)
    if violation:
        theta = np.ones(N)
        theta[violation.indices] = violation.signs
        for a in [violation.amplitude] if violation.amplitude else [1e-3, 1, 1e3]:
            x = np.append(a * theta, 1)
            assert x @ given_matrices[violation.row] @ x < 0


def test_a_false_constraint_is_found_in_a_later_chunk(monkeypatch):
    monkeypatch.setattr(theory, "_CHUNK", 16)
    rows = [triangle(1)] * 6 + [triangle(0.9)] + [triangle(1)] * 2
    assert theory.first_violation(as_cuts(*rows)).row == 6


def triangle(room, square=0.0):
    """X₀₁ + X₀₂ + X₁₂ + room·a² + square·(v₃ − 0.3)² ≥ 0"""
    C, u = np.zeros((N + 1, N + 1)), np.array([0, 0, 0, 1, -0.3])
    C[[0, 0, 1, 0], [1, 2, 2, 0]] = 1, 1, 1, room
    return C + square * np.outer(u, u)


@pytest.mark.parametrize("square", [0, 0.7])
@pytest.mark.parametrize("multiplier", [1, 1e15])
def test_the_slack_that_is_forgiven_is_paid_for(square, multiplier):
    almost = triangle(1 - 2e-13, square)
    assert least_is_negative(almost)
    assert theory.first_violation(as_cuts(almost)) is None
    assert not least_is_negative(theory.cut_matrix(as_cuts(almost), np.array([multiplier])))
    assert theory.first_violation(as_cuts(triangle(1 - 1e-11, square))) is not None


@given(problems(2).filter(lambda problem: problem.antennas == 2), st.integers(0, 1000))
def test_any_multipliers_give_a_bound(problem, seed):
    rng, cuts = np.random.default_rng(seed), as_cuts(triangle(1), triangle(1 - 2e-13, 0.7))
    for scale in (0.1, 1e14, 1e308, np.nan):
        with np.errstate(over="ignore"):
            d, mu = rng.normal(1, 1, N), scale * rng.normal(1, 1, 2)
        bound = theory.cut_certificate(*problem.real_form(), problem.c, d, cuts, mu)
        assert 0 < bound <= optimum(problem)
