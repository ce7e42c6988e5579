import numpy as np
import pytest
from reference import every_case, load_case, random_batch
from runs import untimed

import relaxlab as rl

PUBLISHED = {
    "squid": "squid[step=1,max_iterations=50]",
    "c1po": "c1po[gamma=4,max_iterations=24]",
    "c2po": "c2po[tau=0.0078125,max_iterations=24]",
    "ide2": "ide2[initial_rho=1]",
}


@every_case
@pytest.mark.parametrize("solver", ["squid", "c1po", "c2po"])
def test_published_settings_give_the_published_output(name, solver):
    problem, case = load_case(name)
    np.testing.assert_allclose(rl.solve(problem, PUBLISHED[solver]).z, case[solver], atol=1e-14)


@every_case
def test_ide2_against_its_dense_definition(name):
    problem, _ = load_case(name)
    (A, b), kappa = problem.real_form(), problem.kappa
    mean, rho = np.zeros(A.shape[1]), 1.0
    for k in range(1, 101):
        x = kappa * np.sign(mean + A.T @ (b / rho - A @ mean) / (A**2).sum(axis=0))
        if k % 10 == 9 and k < 90:
            rho = b @ A @ x / (((A @ x) ** 2).sum() + problem.c)
        mean = 0.95 * mean + 0.05 * x
    z = rl.solve(problem, PUBLISHED["ide2"]).z
    np.testing.assert_allclose(np.concatenate([z.real, z.imag]), x * np.sign(b @ A @ x))


@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_squid_by_default_reaches_the_linf_solution(snr_db):
    problem = rl.Problem.random(16, 4, snr_db=snr_db, seed=2)
    solution = rl.solve(problem, "squid", max_iterations=10**5, tolerance=1e-10)
    assert solution.status == "converged"
    assert np.array_equal(solution.z, rl.solve(problem, "linf").z)
    assert rl.solve(problem, "squid", max_iterations=2).status == "limit"


@pytest.mark.parametrize("solver", [*PUBLISHED, PUBLISHED["squid"], PUBLISHED["c2po"]])
def test_a_trace_has_the_objective_of_stopping_at_each_iteration(solver):
    H, S = random_batch(21, 5, 3)
    plain, traced = (
        rl.solve_batch(H, S, solver, snr_db=[0, 8, 20], trace=t) for t in (False, True)
    )
    assert np.array_equal(plain.z, traced.z)
    assert list(plain.traces) == [None] * 3
    for i, trace in enumerate(traced.traces):
        assert trace["iteration"].tolist() == list(range(1, plain.iterations[i] + 1))
        assert trace["objective"].iloc[-1] == plain.objective[i]
    problem = rl.Problem(H[2], S[2], 20)
    assert untimed(rl.solve(problem, solver, trace=True).trace).equals(untimed(trace))
    for k in (1, 2, 5, 9, 13):
        assert rl.solve(problem, solver, max_iterations=k).objective == trace["objective"][k - 1]


def test_the_published_squid_update_is_not_douglas_rachford():
    """Douglas–Rachford converges for every step. The published update does not."""
    H, S = random_batch(16, 4, 30)
    textbook, published = (
        rl.solve_batch(H, S, "squid", snr_db=20, step=1, max_iterations=20000, update=update)
        for update in ("textbook", "published")
    )
    assert (textbook.status == "converged").all()
    assert (published.status == "limit").mean() > 0.5
    assert published.objective.mean() > 3 * textbook.objective.mean()


@pytest.mark.parametrize("solver", PUBLISHED)
def test_defaults_are_on_average_no_worse_than_the_published_settings(solver):
    """Each size gets the γ and τ that were published for it."""
    ratios = []
    for antennas, gamma, tau in (
        (32, 32, 2**-6),
        (64, 16, 2**-7),
        (128, 4, 2**-7),
        (256, 8, 2**-8),
    ):
        H, S = random_batch(antennas, 16, 300, seed=5)
        tuned = {"c1po": {"gamma": gamma}, "c2po": {"tau": tau}}.get(solver, {})
        for snr_db in (-10, 0, 10, 20):
            ours = rl.solve_batch(H, S, solver, snr_db=snr_db)
            theirs = rl.solve_batch(H, S, PUBLISHED[solver], snr_db=snr_db, **tuned)
            ratios.append(ours.objective.mean() / theirs.objective.mean())
    assert np.mean(ratios) <= 1
