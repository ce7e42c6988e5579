"""A user's iteration gets all that `admm` has, and a run can go on from another's state."""

import math

import numpy as np
import pandas as pd
import pytest
from admm_reference import over_relaxed, plain_loop, register_variants
from runs import untimed

import relaxlab as rl
from relaxlab.studies import StudyWarning

PROBLEM = rl.Problem.random(16, 4, snr_db=5, seed=3)
BAND = {"dft_size": 24, "subcarriers": 6, "taps": 2}
KINDS = {
    "flat": PROBLEM,
    "wide enough to be folded": rl.Problem.random(45, 5, "16qam", 10),
    "2 bits": rl.Problem.random(8, 2, "16qam", 10, bits=2),
    "3 phase bits": rl.Problem.random(8, 2, phase_bits=3),
    "any phase": rl.Problem.random(8, 2, phase_bits=math.inf),
    "block": rl.Block.random(43, 3, length=3),
    "block, 2 bits": rl.Block.random(5, 2, length=2, bits=2),
    "ofdm": rl.OFDM.random(4, 2, emission=3, **BAND),
}
every_kind = pytest.mark.parametrize("problem", KINDS.values(), ids=KINDS)


@pytest.fixture(autouse=True)
def variants():
    register_variants()


def assert_same_run(ours, theirs):
    np.testing.assert_allclose(ours.z, theirs.z, atol=1e-9)
    assert (ours.status, ours.iterations) == (theirs.status, theirs.iterations)
    assert (ours.details, ours.penalty) == (theirs.details, pytest.approx(theirs.penalty))
    for a, b in zip(ours.state, theirs.state, strict=True):
        np.testing.assert_allclose(a, b, atol=1e-8 * abs(b).max())


@every_kind
def test_alpha_1_is_admm_on_every_kind_of_problem(problem):
    options = {"max_iterations": 120}
    variant = rl.solve(problem, "over-relaxed[alpha=1]", **options)
    assert_same_run(variant, rl.solve(problem, "admm", **options))
    assert variant.state.v.shape == (*variant.z.shape[:-1], problem.antennas * problem.bits)


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "column", "growth": 1.3, "initial_penalty": 2},
        {"penalty": "authors"},
        {"penalty": [1, 5, 90], "tolerance": 1e-3},
        {"penalty": lambda k: min(1.5**k, 90), "start": "random", "seed": 4},
        {"penalty": 8, "stop_on_cycle": True, "backend": "numpy"},
        {"penalty": 60, "start": np.random.default_rng(0).normal(size=(3, 32))},
    ],
    ids=lambda options: ",".join(options),
)
def test_alpha_1_has_admms_iterates_under_each_option(options):
    variant = rl.solve(PROBLEM, "over-relaxed", alpha=1, trace=True, **options)
    ours = rl.solve(PROBLEM, "admm", trace=True, **options)
    assert_same_run(variant, ours)
    pd.testing.assert_frame_equal(
        untimed(variant.trace), untimed(ours.trace), rtol=1e-6, atol=1e-10
    )


def test_a_variant_lists_admms_options_and_its_own():
    ours, variant = rl.solvers()["admm"], rl.solvers()["over-relaxed"]
    shared = {name: value for name, value in ours.options.items() if name != "order"}
    assert variant.options == shared | {"alpha": 1.5}
    assert (variant.kinds, variant.bits, variant.phase_bits) == (ours.kinds, ours.bits, "any")
    assert "stop_on_cycle : bool" in variant.doc
    assert [name for name, info in rl.solvers().items() if info.is_admm] == [
        *("admm", "balanced", "over-relaxed")
    ]


@pytest.mark.parametrize("alpha", [0.6, 1.5, 1.9])
def test_the_same_runs_converge_as_in_a_plain_loop(alpha):
    converged = []
    for seed in range(16):
        problem = rl.Problem.random(8, 2, snr_db=5, seed=seed)
        lam = 0.65 * rl.convergence_condition(problem).column_bound
        options = {"penalty": lam, "max_iterations": 400, "stop_on_cycle": True}
        run = rl.solve(problem, "over-relaxed", alpha=alpha, **options)
        converged.append(run.status == "converged")
        assert plain_loop(problem, lam, alpha, 400) == (run.iterations if converged[-1] else None)
    assert 0 < np.mean(converged) < 1


def test_a_batch_gives_a_variant_each_problems_penalty():
    batch = rl.solve_batch(
        PROBLEM.H, [PROBLEM.s] * 2, "over-relaxed", snr_db=5, penalty=[[40], [90]]
    )
    assert list(batch.penalty) == [40, 90]
    assert batch.objective[1] == rl.solve(PROBLEM, "over-relaxed", penalty=90).objective


def test_a_returned_penalty_replaces_the_schedule_and_stays():
    @rl.admm_variant("doubling")
    def doubling(problem, v, u, w, penalty):
        state = over_relaxed(problem, v, u, w, penalty, alpha=1)
        return (*state, 2 * penalty) if penalty < 40 else state

    run = rl.solve(PROBLEM, "doubling", penalty=5, trace=True)
    assert list(run.trace["penalty"][:6]) == [5, 10, 20, 40, 40, 40]
    assert run.details.pop("next_penalty") == 40
    assert_same_run(run, rl.solve(PROBLEM, "admm", penalty=[5, 10, 20, 40]))
    with pytest.warns(StudyWarning, match="schedule has no effect after iteration 1"):
        rl.solve(PROBLEM, "doubling", penalty="column")


def test_a_run_goes_on_with_the_penalty_that_was_returned():
    first = rl.solve(PROBLEM, "balanced", penalty=100, max_iterations=1)
    assert (first.penalty, first.details["next_penalty"]) == (100, 50)
    second = rl.solve(PROBLEM, "balanced", penalty=50, start=first.state, max_iterations=9)
    whole = rl.solve(PROBLEM, "balanced", penalty=100, max_iterations=10)
    np.testing.assert_array_equal(second.state, whole.state)


def test_a_v_that_rests_only_because_the_penalty_vanishes_has_not_converged():
    @rl.admm_variant("halving")
    def halving(problem, v, u, w, penalty):
        return *over_relaxed(problem, v, u, w, penalty, alpha=1), penalty / 2

    run = rl.solve(rl.Problem.random(16, 4, snr_db=10, seed=1), "halving", max_iterations=300)
    assert run.status == "limit"


def test_an_iteration_may_work_in_place():
    buffer = np.empty(16, complex)

    @rl.admm_variant("in-place")
    def in_place(problem, v, u, w, penalty):
        buffer[:] = problem.prox(u + w / penalty, penalty)
        u[:] = problem.project(buffer - w / penalty)
        w -= penalty * (buffer - u)
        return buffer, u, w

    assert_same_run(rl.solve(PROBLEM, "in-place"), rl.solve(PROBLEM, "admm"))


@every_kind
@pytest.mark.parametrize("solver", ["admm", "admm[order=uvw]", "over-relaxed"])
def test_a_run_goes_on_from_a_state(problem, solver):
    options = {"penalty": 0.5 * rl.convergence_condition(problem).column_bound, "tolerance": 0}
    first = rl.solve(problem, solver, max_iterations=4, **options)
    second = rl.solve(problem, solver, max_iterations=5, start=first.state, **options)
    whole = rl.solve(problem, solver, max_iterations=9, **options)
    np.testing.assert_allclose(second.state, whole.state, atol=1e-10 * abs(whole.state.w).max())


def test_a_state_whose_u_is_not_rounded_is_taken_as_it_is():
    @rl.admm_variant("soft")
    def soft(problem, v, u, w, penalty):
        v = problem.prox(u + w / penalty, penalty)
        u = (u + v + problem.project(v - w / penalty)) / 3
        return v, u, w - penalty * (v - u)

    def run(solver, iterations, **options):
        return rl.solve(PROBLEM, solver, penalty=20, max_iterations=iterations, **options)

    state = run("soft", 3).state
    np.testing.assert_allclose(run("soft", 2, start=state).state, run("soft", 5).state)
    assert_same_run(run("admm", 2, start=state), run("admm", 2, start=state, backend="numpy"))


def test_the_state_is_a_fixed_point_and_survives_a_wrapper():
    rl.register("wrapper")(lambda problem: rl.solve(problem, "admm", tolerance=1e-13))
    solution = rl.solve(PROBLEM, "wrapper")
    v, u, w = solution.state
    np.testing.assert_allclose([v, u], [solution.rho * solution.z] * 2, rtol=1e-8)
    np.testing.assert_allclose(w, PROBLEM.gradient(v), rtol=1e-7)
    assert rl.solve(PROBLEM, "zf").state is None


@pytest.mark.parametrize(
    ("iteration", "error", "message"),
    [
        (lambda p, v, u, w, lam: None, rl.InputError, "return v, u, w"),
        (lambda p, v, u, w, lam: (v, u), rl.InputError, "return v, u, w"),
        (lambda p, v, u, w, lam: (v, u[:3], w), rl.InputError, r"u from bad has shape \(3,\)"),
        (lambda p, v, u, w, lam: (v, u, w, -lam), rl.InputError, "penalty that bad returned"),
        (lambda p, v, u, w, lam: (v, u, w + np.nan), rl.SolverError, "w from bad is NaN"),
        (lambda p, v, u, w, lam: (10 * v + 1, u, w), rl.SolverError, "diverged"),
    ],
)
def test_a_bad_iteration_says_why(iteration, error, message):
    rl.admm_variant("bad")(iteration)
    with pytest.raises(error, match=message):
        rl.solve(PROBLEM, "bad")


def test_bad_declarations_and_options_say_why():
    with pytest.raises(rl.InputError, match=r"@admm_variant\('name'\)"):
        rl.admm_variant(over_relaxed)
    with pytest.raises(rl.InputError, match="one of relaxlab's own"):
        rl.admm_variant("admm")
    with pytest.raises(rl.InputError, match=r"f\(problem, v, u, w, penalty\)"):
        rl.admm_variant("bad")(lambda problem: None)
    with pytest.raises(rl.InputError, match="'tolerance' already"):
        rl.admm_variant("bad")(lambda problem, v, u, w, penalty, tolerance=1: None)
    for options, message in [
        ({"alpah": 1}, "alpha"),
        ({"order": "uvw"}, "its iteration sets the order"),
        ({"growth": 0.5}, "more than 1"),
        ({"start": np.ones(3)}, "start has shape"),
        ({"start": rl.solve(PROBLEM)}, r"pass its \.state"),
    ]:
        with pytest.raises(rl.InputError, match=message):
            rl.solve(PROBLEM, "over-relaxed", **options)
