import numpy as np
import pytest
from hypothesis import assume, given, settings
from reference import is_dac_output, objectives, optimum, problems, random_batch

import relaxlab as rl

QUANTIZED = [name for name, info in rl.solvers().items() if info.quantized]
# These return a ρ of their own, which is not the one with the least MSE.
OWN_RHO = {"mrt", "zf", "wf", "ber-tabu", "ber-exact"}


def solvers_for(problem, names):
    independent = np.linalg.matrix_rank(problem.H) == problem.users
    able = [name for name in names if problem.bits in rl.solvers()[name].bits]
    return [name for name in able if independent or not name.startswith("zf")]


@given(problems(6) | problems(3, bits=2) | problems(2, bits=3))
def test_bound_is_below_the_optimum_which_is_below_every_answer(problem):
    best = optimum(problem)
    for name in solvers_for(problem, QUANTIZED):
        solution = rl.solve(problem, name)
        assert is_dac_output(problem, solution.z), name
        assert np.linalg.norm(solution.z) ** 2 <= problem.power * (1 + 1e-14), name
        assert solution.rho >= 0, name
        assert solution.objective >= best * (1 - 1e-12), name
        assert solution.objective == problem.objective(solution.z, solution.rho), name
        if name not in OWN_RHO:
            assert solution.objective == pytest.approx(objectives(problem, solution.z)[0]), name
        if solution.lower_bound is not None:
            assert solution.lower_bound <= best, name


@settings(max_examples=25)
@given(problems(10, 4))
def test_scaling_channel_and_noise_together_changes_only_rho(problem):
    assume(abs(problem.H.conj().T @ problem.s).max() > 1e-12)  # else every z is equally good
    t = 2.0**-20
    snr_db = problem.snr_db - 20 * np.log10(t)
    scaled = rl.Problem(t * problem.H, problem.s, snr_db, problem.power, 1, problem.modulation)
    for name in solvers_for(problem, rl.solvers()):
        if name == "sdr-cuts" and problem.antennas > 6:  # several seconds for each
            continue
        before, after = rl.solve(problem, name), rl.solve(scaled, name)
        np.testing.assert_allclose(after.z, before.z, atol=1e-8, err_msg=name)
        assert t * after.rho == pytest.approx(before.rho), name


@pytest.mark.parametrize("solver", ["admm", "admm-tabu", "zf", "wf"])
def test_more_bits_lower_the_mean_objective(solver):
    H, S = random_batch(16, 4, 300, "16qam")
    one, two, three = (
        rl.solve_batch(H, S, solver, snr_db=10, bits=bits).objective.mean() for bits in (1, 2, 3)
    )
    assert one > two > three


def test_opposite_symbols_for_duplicate_users():
    """Hᴴs = 0, so nothing useful can be sent and every answer scores ‖s‖²."""
    h = rl.Problem.random(5, 1).H
    problem = rl.Problem(np.vstack([h, h]), [1, -1], 10, modulation="bpsk")
    for name in set(QUANTIZED) - OWN_RHO:
        solution = rl.solve(problem, name)
        assert solution.objective == pytest.approx(2), name
        assert is_dac_output(problem, solution.z), name
