"""The pair rule: its formula, the failures that it explains, and one that it does not."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from reference import problems

import relaxlab as rl


@given(problems(max_antennas=7, max_users=4))
def test_it_is_the_largest_over_all_pairs_and_lies_between_the_other_rules(problem):
    A, _ = problem.real_form()
    pairs = itertools.product(itertools.combinations(A.T, 2), (1, -1))
    largest = max(((a + sign * b) ** 2).sum() for (a, b), sign in pairs)
    rule, condition = rl.pair_rule(problem), rl.convergence_condition(problem)
    assert rule == pytest.approx(2 * problem.c + largest)
    assert condition.column_bound * (1 - 1e-12) <= rule <= condition.tight_bound * (1 + 1e-12)


def test_it_is_the_same_in_parts_and_on_a_block(monkeypatch):
    block = rl.Block.random(11, 3, length=2, bits=2)
    signs = rl.Problem(np.hstack([2 * block.H, block.H]) / 3, block.S[0], 0)
    whole = rl.pair_rule(signs) - 2 * signs.c + block.c
    monkeypatch.setattr("relaxlab._theory.condition._PAIRS_AT_ONCE", 70)
    assert rl.pair_rule(block) == pytest.approx(whole)


def cycles(copies, rule):
    found = 0
    for seed in range(100):
        few = rl.Problem.random(16 // copies, 4, seed=seed)
        problem = rl.Problem(few.H.repeat(copies, axis=1), few.s, snr_db=20)
        run = rl.solve(problem, penalty=1.01 * rule(problem), stop_on_cycle=True)
        found += run.details["cycle_period"] > 0
    return found


def test_it_removes_the_cycles_of_twin_antennas_but_not_of_larger_groups():
    assert cycles(2, lambda problem: rl.convergence_condition(problem).column_bound) > 20
    assert cycles(2, rl.pair_rule) == 0
    assert cycles(4, rl.pair_rule) > 20


@pytest.mark.parametrize("problem", [rl.OFDM.random(4, 2), rl.Problem.random(4, 2, phase_bits=3)])
def test_it_is_refused_where_it_has_no_meaning(problem):
    with pytest.raises(rl.InputError, match="flat problems and blocks"):
        rl.pair_rule(problem)
