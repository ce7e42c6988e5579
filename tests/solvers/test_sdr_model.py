"""A user's own constraints on the SDR.

RELAXLAB_CUT_PROBLEMS=504 runs the full check of the bound with all triangle cuts.
"""

import itertools
import os

import cvxpy as cp
import numpy as np
import pytest
from dense_reference import optimum as optimum_of_any_kind
from reference import optimum

import relaxlab as rl
from relaxlab import studies

PROBLEMS = int(os.environ.get("RELAXLAB_CUT_PROBLEMS", 0))
FLAWS = ("none", "dead antenna", "repeated column", "rank one", "more users", "weak user")
PROBLEM = rl.Problem.random(3, 2, snr_db=15, seed=0)  # the triangles lift its bound by over a tenth
FAINT = rl.Problem(1e-5 * PROBLEM.H, PROBLEM.s, PROBLEM.snr_db + 100)

pytestmark = pytest.mark.filterwarnings("error::relaxlab.studies.StudyWarning")


def triangles(X, centre=None):
    """All triangle cuts. With a `centre`, each gains a multiple of (vᵢ − centre)²."""
    n = X.shape[0] - 1
    triples = itertools.product(itertools.combinations(range(n), 3), (1, -1), (1, -1))
    i, j, k, s, t = np.transpose([(*triple, s, t) for triple, s, t in triples])
    sums = cp.multiply(s, X[i, j]) + cp.multiply(t, X[i, k]) + cp.multiply(s * t, X[j, k])
    if centre is not None:
        sums += 0.01 * (X[0, 0] - 2 * centre * X[i, n] + centre**2)
    return sums >= -X[0, 0]


def plain_cvxpy(problem, constraints_on):
    """The model's value, with no help from SDRModel."""
    A, b = problem.real_form()
    n, G = A.shape[1], np.column_stack([A, -b])
    X = cp.Variable((n + 1, n + 1), PSD=True)
    cost = cp.trace(G.T @ G @ X) + problem.c * n * X[0, 0]
    sdr = [cp.diag(X)[1:n] == X[0, 0], X[n, n] == 1]
    return cp.Problem(cp.Minimize(cost), sdr + constraints_on(X)).solve(solver="CLARABEL")


@pytest.fixture(scope="module")
def tight():
    value = plain_cvxpy(PROBLEM, lambda X: [triangles(X)])
    assert value > 1.1 * rl.solve(PROBLEM, "sdr").lower_bound
    return value


def degenerate(seed):
    """A problem with the scale of its channel. Every 42 seeds give each flaw each SNR."""
    rng, flaw = np.random.default_rng([seed, 3]), FLAWS[seed % len(FLAWS)]
    antennas = rng.integers(2, 6 if PROBLEMS else 4)
    users = antennas + 2 if flaw == "more users" else rng.integers(1, 4)
    base = rl.Problem.random(antennas, users, rng.choice(["qpsk", "16qam"]), seed=seed)
    H, scale = base.H.copy(), rng.choice([1, 1e-5, 1e3])
    if flaw == "dead antenna":
        H[:, 0] = 0
    elif flaw == "repeated column":
        H[:, -1] = H[:, 0]
    elif flaw == "rank one":
        H = np.outer(H[:, 0], H[0])
    elif flaw == "weak user":
        H[0] *= 1e-3
    snr_db = (20, 60, 40, -30, 10, 30, 0)[seed % 7]
    return rl.Problem(scale * H, base.s, snr_db - 20 * np.log10(scale)), scale


@pytest.mark.parametrize("seed", range(PROBLEMS or 7))
def test_with_all_triangles_the_bound_is_near_the_value_and_below_the_optimum(seed):
    problem, scale = degenerate(seed)
    model, best = rl.SDRModel(problem), optimum(problem)
    cuts = triangles(model.X, centre=0.3 / scale if seed % 4 > 1 else None)
    weak_user_at_60_db = seed % 42 == 29  # a limit that docs/own-relaxation.md states
    for backend, early in (("scs", (1, 2, 5, 25, 100)), ("clarabel", (1, 2, 3, 5, 8))):
        solution = model.solve(cuts, backend=backend, max_iterations=5000)
        assert 0 < solution.lower_bound <= best
        # The value is good only to the back end's absolute tolerance.
        if solution.status == "converged" and not weak_user_at_60_db:
            assert solution.lower_bound >= 0.99 * solution.model.value - 1e-5
        assert solution.status == "converged" or backend == "scs"  # it stalls at high SNR
        stopped = model.solve(cuts, backend=backend, max_iterations=early[seed % 5])
        assert 0 < stopped.lower_bound <= best


@pytest.mark.parametrize("problem", [PROBLEM, FAINT], ids=["unit", "faint"])
def test_the_bound_is_that_of_plain_cvxpy_and_x_is_in_the_problems_units(problem, tight):
    model = rl.SDRModel(problem)
    solution = model.solve(triangles(model.X))
    assert solution.lower_bound == pytest.approx(tight, rel=1e-3)
    assert (solution.claimed_bound, solution.details["cuts"]) == (None, 80)
    A, b = problem.real_form()
    X, G = model.X.value, np.column_stack([A, -b])
    assert np.trace(G @ X @ G.T) + problem.c * 6 * X[0, 0] == pytest.approx(tight, rel=1e-3)
    assert np.array_equal(X, solution.relaxed)

    # Constraints hold for one call, and with none the model is the solver sdr.
    plain, sdr = model.solve(seed=3), rl.solve(problem, "sdr", seed=3)
    assert (plain.lower_bound, plain.objective) == (sdr.lower_bound, sdr.objective)
    assert np.array_equal(model.X.value, sdr.relaxed)


@pytest.mark.parametrize("backend", ["scs", "clarabel"])
def test_the_models_value_is_right_at_very_low_snr(backend):
    problem = rl.Problem(PROBLEM.H, PROBLEM.s, -90)
    model = rl.SDRModel(problem)
    solution = model.solve(triangles(model.X), backend=backend, max_iterations=1000)
    assert solution.status == "converged"
    assert solution.model.value == pytest.approx(optimum(problem), rel=1e-4)


def test_scalar_constraints_give_what_a_vector_of_them_gives(tight):
    model = rl.SDRModel(PROBLEM)
    X, triples = model.X, itertools.combinations(range(6), 3)
    cuts = (
        0.1 * (s * X[j, i] + X[i, k] * t + s * t * X[j, k]) >= -0.1 * X[k, k]
        for (i, j, k), s, t in itertools.product(triples, (1, -1), (1, -1))
    )
    assert model.solve(cuts).lower_bound == pytest.approx(tight, rel=1e-3)


def test_every_way_to_write_a_valid_constraint_is_accepted():
    model = rl.SDRModel(PROBLEM)
    X, u = model.X, np.array([1, -1, 1, 1, 1, 0, 0])
    valid = [
        X[:6, :6] <= X[0, 0],
        cp.NonNeg(X[0, 0] + X[-2, 0]),
        u @ X @ u >= X[0, 0],
        X[0, 1] / 3 <= cp.Parameter(value=0.5) * X[2, 2],
        X[0, 0] - 2 * 0.7 * X[6, 0] + 0.7**2 * X[6, 6] >= 0,
        cp.Constant(1) >= 0,
    ]
    implied = [
        X == X.T,
        cp.Zero(0.3 * X[0, 0] - 0.1 * X[1, 1] - 0.2 * X[2, 2]),
        0.1 * 3 * X[6, 6] == 0.3,
        cp.trace(X) == 6 * X[0, 0] + 1,
    ]
    solution = model.solve(valid + implied)
    assert solution.details["cuts"] == 30 + 5
    assert "unchecked_reason" not in solution.details
    assert solution.lower_bound <= optimum(PROBLEM)


@pytest.mark.parametrize(
    ("false", "message"),
    [
        (
            lambda X: X[0, 1] + X[0, 2] + X[1, 2] >= -0.99 * X[0, 0],
            r"Constraint 1 is false.*v\[0\] = \+a, v\[1\] = \+a, v\[2\] = -a, with any a > 0",
        ),
        (lambda X: X[3, 1] == X[0, 0], r"v\[1\] = \+a, v\[3\] = -a"),
        (lambda X: X[2, 6] >= 0, r"v\[2\] = -a, with any a > 0"),
        (lambda X: X[0, 0] <= 1e10, r"any signs, with a = 200000\."),
        (lambda X: X[0, 0] >= 4e-20, r"any signs, with a = 1e-10\."),
        (lambda X: X[0, 0] + 3e5 * X[6, 1] + 1e10 >= 0, r"v\[1\] = -a, with a = 66666.7\."),
        (lambda X: X[0, 1:4] <= np.array([1, 1, 0.5]) * X[0, 0], r"Row 2 of constraint 1 .*v\[3\]"),
        (lambda X: X[:2, 2:5] >= -X[0, 0] * np.array([[1, 1, 0], [1, 1, 1]]), r"Row 0, 2 .*v\[4\]"),
        (lambda X: cp.Constant(-1) >= 0, "any signs, with any a"),
        (
            lambda X: X[0, 1] <= cp.Parameter() * X[0, 0],
            "Constraint 1 has a Parameter with no value",
        ),
        (lambda X: X[0, 0] <= np.inf, "Constraint 1 holds NaN or an infinity"),
        (lambda X: [X[0, 0] >= 0], "Constraint 1 is of type list: give a flat list"),
        (lambda X: cp.square(X[0, 1]) >= X[0, 0], "Constraint 1 is not convex"),
    ],
)
def test_a_false_or_unusable_constraint_is_refused_with_its_cause(false, message):
    model = rl.SDRModel(FAINT)
    with pytest.raises(rl.InputError, match=message):
        model.solve([model.X[:2, 0] <= model.X[0, 0], false(model.X)])


def triangles_by_abs(X, room=1.0):
    i, j, k = np.transpose(list(itertools.combinations(range(X.shape[0] - 1), 3)))
    return [cp.abs(X[i, j] + t * X[i, k]) <= room * X[0, 0] + t * X[j, k] for t in (1, -1)]


@pytest.mark.parametrize("problem", [PROBLEM, FAINT], ids=["unit", "faint"])
def test_unchecked_constraints_give_a_claim_beside_the_checked_ones_bound(problem, tight):
    model = rl.SDRModel(problem)
    with pytest.warns(studies.StudyWarning, match="Constraint 0 .* is not affine"):
        alone = model.solve(triangles_by_abs(model.X))
    assert alone.claimed_bound == pytest.approx(tight, rel=1e-3)
    assert alone.lower_bound == rl.solve(problem, "sdr").lower_bound

    with pytest.warns(studies.StudyWarning, match="Constraint 1 "):
        false = model.solve([triangles(model.X), *triangles_by_abs(model.X, room=0.5)])
    assert false.claimed_bound > optimum(problem)
    assert false.lower_bound == pytest.approx(tight, rel=1e-3)


@pytest.mark.parametrize(
    ("unchecked", "reason"),
    [
        (lambda X: cp.sum(X[:17, :17]) >= X[0, 0], "touches 17 signs, and at most 16"),
        (lambda X: X[0, 1] <= cp.Variable(), "a variable other than this model's X"),
        (lambda X: X[:2, :2] >> 0, "uses the cone PSD"),
    ],
)
def test_it_says_why_and_claims_nothing_when_cut_short(unchecked, reason):
    model = rl.SDRModel(rl.Problem.random(9, 2))
    widest = cp.sum(model.X[:16, :16]) >= 0
    with pytest.warns(studies.StudyWarning, match=reason):
        solution = model.solve([widest, unchecked(model.X)], max_iterations=5)
    assert reason in solution.details["unchecked_reason"]
    assert solution.details["cuts"] == 1
    assert (solution.status, solution.claimed_bound) == ("limit", None)


def test_an_unchecked_constraint_that_leaves_no_point_is_refused():
    model = rl.SDRModel(PROBLEM)
    with pytest.raises(rl.InputError, match=r"No X satisfies.*Constraint 0"):
        model.solve(cp.abs(model.X[0, 1]) <= -1)


@pytest.mark.parametrize(
    "problem",
    [
        rl.Block.random(2, 2, snr_db=15, length=2, power=3),
        rl.OFDM.random(2, 1, snr_db=15, dft_size=2, subcarriers=1, taps=2, emission=[0.5, 0]),
    ],
    ids=["block", "ofdm"],
)
def test_blocks_and_ofdm_are_stacked_in_the_stated_order(problem):
    model = rl.SDRModel(problem)
    solution, best = model.solve(triangles(model.X)), optimum_of_any_kind(problem)
    assert 0.999 * best < solution.lower_bound <= best
    v = solution.rho * solution.z.ravel()
    np.testing.assert_allclose(model.X.value[-1], [*v.real, *v.imag, 1], atol=1e-3)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (rl.Problem.random(3, 2, bits=2), {}, "SDRModel.*cannot do 2-bit DACs"),
        (rl.Problem.random(3, 2, phase_bits=3), {}, "SDRModel.*phase_bits=3"),
        (rl.Block.random(64, 2, length=100), {}, "at most 512 antennas"),
        (rl.Problem.random(65, 2), {"backend": "clarabel"}, "at most 64 antennas"),
        (PROBLEM, {"backend": "osqp"}, "cannot solve a semidefinite"),
        (PROBLEM, {"tolerence": 1}, "no option 'tolerence'.*'tolerance'"),
        (PROBLEM.H, {}, "Expected a Problem"),
    ],
)
def test_it_refuses_what_sdr_refuses(problem, options, message):
    with pytest.raises(rl.InputError, match=message):
        rl.SDRModel(problem).solve(**options)


def test_in_the_gap_study_it_is_the_best_convex_bound():
    @rl.register("triangles")
    def solver(problem):
        model = rl.SDRModel(problem)
        return model.solve(triangles(model.X))

    small = {"antennas": 3, "users": 2, "snr_db": 15, "trials": 2, "jobs": 1, "quiet": True}
    rows = studies.gap.run(solvers=["triangles", "sdr"], **small)
    mine, sdr = (rows[rows["solver"] == name] for name in ("triangles", "sdr"))
    assert list(mine["lower_bound"]) == list(sdr["relaxation_bound"])
    assert mine["lower_bound"].mean() > 1.01 * sdr["lower_bound"].mean()


@pytest.mark.parametrize(("scale", "weight"), [(1, 1e-6), (1, 1e6), (1e-5, 1e-10), (1e-5, 1)])
def test_a_claim_does_not_depend_on_the_size_of_a_constraints_coefficients(scale, weight):
    drawn = rl.Problem.random(3, 2, snr_db=15)
    model = rl.SDRModel(rl.Problem(scale * drawn.H, drawn.s, 15 - 20 * np.log10(scale)))
    X, (i, j, k) = model.X, np.transpose(list(itertools.combinations(range(6), 3)))
    sides = [(X[i, j] + t * X[i, k], X[0, 0] + t * X[j, k]) for t in (1, -1)]
    certified = model.solve([s * left <= right for left, right in sides for s in (1, -1)])
    with pytest.warns(studies.StudyWarning, match="cannot be checked"):
        claimed = model.solve([weight * cp.abs(left) <= weight * right for left, right in sides])
    assert claimed.claimed_bound == pytest.approx(certified.lower_bound, rel=1e-3)
