"""What a solver's answer may prove, and how answers become rows."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import optimum, problems, random_batch

import relaxlab as rl
from relaxlab._problems.solution import batch_of, concatenate, solution_at
from relaxlab._solvers import registry

PROBLEM = rl.Problem.random(6, 3, snr_db=12, seed=1)
Z = PROBLEM.quantize(PROBLEM.H.conj().T @ PROBLEM.s)


def answered(returned, problem=PROBLEM, **supports):
    rl.register("mine", bits=problem.bits, **supports)(lambda _: returned)
    return rl.solve(problem, "mine")


def test_a_users_relaxation_is_certified_in_either_form():
    linf = rl.solve(PROBLEM, "linf")
    v = linf.relaxed
    for relaxed in (v, v[:, None], np.concatenate([v.real, v.imag])):
        solution = answered(rl.Outcome(Z, relaxed=relaxed))
        assert solution.lower_bound == pytest.approx(linf.lower_bound, rel=1e-9)
        assert np.array_equal(solution.relaxed, v)
        assert batch_of([solution]).relaxation_bound == solution.lower_bound


@given(problems(4) | problems(2, bits=2), st.sampled_from([0, 1e-9, 0.1, 1, 1e9, 1e300]))
def test_no_relaxed_vector_lifts_the_bound_above_the_optimum(problem, scale):
    v = problem.H.conj().T @ problem.s
    solution = answered(rl.Outcome(problem.quantize(v), relaxed=scale * v), problem)
    assert 0 <= solution.lower_bound <= optimum(problem)


@pytest.mark.parametrize(
    ("claim", "kept"),
    [(99, 99), (np.array(0.5), 0.5), (None, None), (np.inf, None), (np.float32("nan"), None)],
)
def test_a_claim_is_carried_and_proves_nothing(claim, kept):
    solution = answered(rl.Outcome(Z, status="optimal", claimed_bound=claim))
    assert solution.claimed_bound == kept
    assert (solution.status, solution.lower_bound) == ("converged", None)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"relaxed": np.ones(5)}, "6 complex entries"),
        ({"relaxed": np.full(6, np.nan)}, "NaN"),
        ({"claimed_bound": "low"}, "claimed_bound from mine"),
        ({"details": [12]}, "must be a dict"),
    ],
)
def test_bad_outcomes(extra, message):
    with pytest.raises(rl.InputError, match=message):
        answered(rl.Outcome(Z, **extra))


@pytest.mark.parametrize("solver", ["exact", "linf", "sdr-lowrank", "admm"])
def test_a_solution_for_the_same_problem_is_passed_on_whole(solver):
    inner = rl.solve(copy.copy(PROBLEM), solver)
    outer = answered(answered(inner))
    for name in ("lower_bound", "status", "penalty", "details", "objective"):
        assert getattr(outer, name) == getattr(inner, name), name
    assert outer.model is inner.model
    assert outer.relaxed is inner.relaxed
    assert np.isnan(batch_of([outer]).relaxation_bound) == (solver in ("exact", "admm"))


def test_a_changed_or_foreign_bound_is_no_certificate():
    best, mutated = rl.solve(PROBLEM, "exact"), rl.solve(PROBLEM, "exact")
    mutated.lower_bound *= 0.5
    H, s = PROBLEM.H, PROBLEM.s
    others = [rl.Problem(H, s, 0), rl.Problem(H, -s, 12), rl.Problem(H[::-1], s, 12)]
    for returned in (
        mutated,
        replace(best, lower_bound=best.objective),
        replace(rl.solve(PROBLEM), lower_bound=0.1, status="optimal"),
        rl.Solution("mine", best.z, best.rho, best.objective, "optimal", 1, 0.0, best.lower_bound),
        rl.Outcome(best.z, status="optimal", _lower_bound=best.lower_bound),
        *(rl.solve(other, "exact") for other in others),
    ):
        solution = answered(returned)
        assert (solution.status, solution.lower_bound) == ("converged", None)
    assert answered(rl.solve(others[0])).penalty is None
    assert answered(best, rl.Problem(H, s, 12, bits=2)).lower_bound is None


def test_only_the_proved_vector_is_optimal():
    best = rl.solve(PROBLEM, "exact")
    worse = answered(replace(best, z=1j * best.z))
    assert (worse.status, worse.lower_bound) == ("converged", best.lower_bound)
    assert answered(replace(rl.solve(PROBLEM, "linf"), status="optimal")).status == "converged"


def test_an_ideal_vector_may_lie_below_the_bound():
    v = rl.solve(PROBLEM, "linf").relaxed
    solution = answered(rl.Outcome(100 * v, relaxed=v), quantized=False)
    assert solution.objective < solution.lower_bound <= optimum(PROBLEM)


@pytest.mark.parametrize("factor", [1 + 1e-9, 1e21, np.nan])
def test_a_bound_above_its_own_answer_is_a_failure(monkeypatch, factor):
    false = rl.Outcome(Z, status="optimal", _lower_bound=factor * PROBLEM.objective(Z))
    broken = replace(registry._loaded()["exact"], function=lambda _: false)
    monkeypatch.setitem(registry._SOLVERS, "exact", broken)
    with pytest.raises(rl.SolverError, match="bound is false"):
        rl.solve(PROBLEM, "exact")


def test_numbers_in_details_become_arrays():
    details = {"note": "text", "vector": np.ones(2)}

    @rl.register("mine")
    def mine(problem):
        details["snr"] = np.array(problem.snr_db)  # one dict for all, as a careless solver has it
        extra = details if problem.snr_db else {"cuts": 3}
        return rl.Outcome(problem.quantize(problem.H[0]), details=extra, claimed_bound=0.25)

    batch = rl.solve_batch(*random_batch(6, 2, 4), "mine", snr_db=[0, 1, 2, 0], threads=2)
    expected = {"cuts": [3, np.nan, np.nan, 3], "snr": [np.nan, 1, 2, np.nan]}
    np.testing.assert_equal(batch.details, expected)
    assert batch.claimed_bound.tolist() == [0.25] * 4
    assert solution_at(batch, 0).details == {"cuts": 3}


def test_a_batch_is_rebuilt_from_its_solutions():
    H, S = random_batch(5, 2, 2)
    batch = concatenate(
        [rl.solve_batch(H, S, name, snr_db=5) for name in ("admm", "linf", "exact")]
    )
    assert np.isnan(batch.lower_bound).tolist() == [True] * 2 + [False] * 4
    assert np.isnan(batch.relaxation_bound).tolist() == [True] * 2 + [False] * 2 + [True] * 2
    np.testing.assert_equal(vars(batch_of([solution_at(batch, i) for i in range(6)])), vars(batch))
