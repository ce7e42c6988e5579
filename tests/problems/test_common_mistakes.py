"""Easy mistakes either work, or are named."""

import warnings

import numpy as np
import pytest

import relaxlab as rl

PROBLEMS = [
    rl.Problem.random(16, 4, snr_db=5),
    rl.Problem.random(2, 4, "16qam", snr_db=5, power=0.9),
    rl.Problem.random(16, 4, snr_db=5, bits=2),
    rl.Block.random(8, 2, snr_db=5, length=5),
    rl.OFDM.random(8, 2, snr_db=5, dft_size=16, subcarriers=6),
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_bare_signs_are_not_scored_in_silence(problem):
    signs = rl.solve(problem, "wf").z / problem.kappa
    for score in (type(problem).objective, rl.error_rates, rl.equalized):
        with pytest.warns(UserWarning, match=r"times the power budget.*quantize") as caught:
            score(problem, signs)
        assert caught[0].filename == __file__


@pytest.mark.parametrize("solver", ["admm", "mrt-ideal", "zf-ideal", "wf-ideal"])
@pytest.mark.parametrize("size", [(2, 1), (2, 2), (16, 4)])
def test_precoders_that_meet_the_budget_on_average_give_no_warning(solver, size):
    for seed in range(50):
        problem = rl.Problem.random(*size, "64qam", snr_db=20, seed=seed, power=3)
        z = rl.solve(problem, solver).z
        with warnings.catch_warnings(action="error"):
            assert problem.objective(z.astype(np.complex64)) > 0


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_solution_gives_its_own_error_rates(problem):
    solution = rl.solve(problem, "wf")
    assert rl.error_rates(problem, solution) == rl.error_rates(problem, solution.z, solution.rho)
    assert rl.error_rates(problem, solution, 0.5) == rl.error_rates(problem, solution.z, 0.5)
    assert (
        rl.equalized(problem, solution) == rl.equalized(problem, solution.z, solution.rho)
    ).all()


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_slip_in_the_arguments_is_named(problem):
    solution = rl.solve(problem, "wf")
    with pytest.raises(rl.InputError, match=r"write solve\(problem, 'admm'\)"):
        rl.solve("admm", problem)
    with pytest.raises(rl.InputError, match="the problem is the first argument"):
        rl.error_rates(solution, problem)
    for function in (type(problem).objective, rl.stationarity, rl.polish):
        with pytest.raises(rl.InputError, match=r"a whole Solution.*\.z"):
            function(problem, solution)


def test_a_linear_precoder_for_one_user_in_line_of_sight_gives_no_warning():
    problem = rl.Problem(np.exp(1j * np.arange(8))[None], [rl.constellation("16qam").max()], 10)
    z = rl.solve(problem, "zf-ideal").z
    assert np.vdot(z, z).real == pytest.approx(1.8)
    with warnings.catch_warnings(action="error"):
        problem.objective(z)
