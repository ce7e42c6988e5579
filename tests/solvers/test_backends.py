import cvxpy as cp
import pytest
from reference import load_case

import relaxlab as rl
from relaxlab._problems.spec import ProblemSpec
from relaxlab._solvers.common import backends
from relaxlab._solvers.configured import configure

INSTALLED = [name.lower() for name in cp.installed_solvers()]
MODELS = [("linf", "quadratic", "linf"), ("sdr", "semidefinite", "sdr_high")]
ABLE = [
    (s, key, name) for s, kind, key in MODELS for name in INSTALLED if backends._can_do(name, kind)
]


@pytest.mark.parametrize(("solver", "key", "backend"), ABLE)
def test_every_able_back_end_meets_the_reference_and_obeys_or_refuses_a_limit(solver, key, backend):
    problem, case = load_case("7x3-16qam-10db")
    solution = rl.solve(problem, solver, backend=backend.upper())
    assert solution.status == "converged"
    assert solution.model.solver_stats.solver_name == backend.upper()
    assert solution.details["dual_bound"] == pytest.approx(case[key], rel=1e-3)
    for limit in ({"max_iterations": 2}, {"time_limit": 1e-9}):
        try:
            assert rl.solve(problem, solver, backend=backend, **limit).status == "limit"
        except rl.InputError as error:
            assert "cannot set" in str(error)


def test_osqp_is_among_them():
    assert ("linf", "linf", "osqp") in ABLE


def test_a_loose_tolerance_loosens_clarabels_feasibility_too():
    problem, _ = load_case("7x3-16qam-10db")
    assert rl.solve(problem, "sdr", backend="clarabel", tolerance=0.01).details["tol_feas"] == 0.01


@pytest.mark.skipif("highs" not in INSTALLED, reason="HiGHS is not installed")
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_tolerance_that_highs_would_reject_is_raised_with_a_warning():
    problem, _ = load_case("7x3-16qam-10db")
    with pytest.warns(UserWarning, match="no tolerance below 1e-10.*1e-12.*scs or clarabel"):
        raised = rl.solve(problem, "linf[backend=highs,tolerance=1e-12]")
    smallest = rl.solve(problem, "linf[backend=highs,tolerance=1e-10]")
    assert raised.details == smallest.details
    assert raised.details["primal_feasibility_tolerance"] == 1e-10


@pytest.mark.parametrize("backend", ["scs", "clarabel", "osqp"])
def test_the_other_back_ends_take_that_tolerance(backend):
    problem, _ = load_case("7x3-16qam-10db")
    solution = rl.solve(problem, "linf", backend=backend, tolerance=1e-12, max_iterations=100)
    assert 1e-12 in solution.details.values()


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("sdr[backend=osqp]", "cannot solve a semidefinite program.*clarabel"),
        ("sdr-cuts[backend=osqp]", "cannot solve a semidefinite program"),
        ("linf[backend=scipy]", "cannot solve a quadratic program.*osqp"),
        ("linf[backend=xpress]", "not installed"),
        ("linf[backend=clarabell]", "Unknown backend.*'clarabel'"),
        ("linf[backend=3]", "Unknown backend"),
    ],
)
def test_refusals_come_before_anything_is_solved(label, message):
    with pytest.raises(rl.InputError, match=message):
        configure(label).require(ProblemSpec(4, 2))


@pytest.mark.parametrize("option", ["tolerance", "max_iterations", "time_limit", "trace"])
def test_an_option_that_cannot_be_passed_on_is_refused(monkeypatch, option):
    monkeypatch.delitem(backends._NAMES, "osqp")
    problem = rl.Problem.random(4, 2)
    assert "default" in rl.solve(problem, "linf[backend=osqp]").details["tolerance"]
    with pytest.raises(rl.InputError, match=f"cannot set {option}"):
        rl.solve(problem, "linf[backend=osqp]", **{option: True if option == "trace" else 1})
