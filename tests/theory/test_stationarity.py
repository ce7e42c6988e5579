import dense_reference
import numpy as np
import pytest
from reference import objectives

import relaxlab as rl


@pytest.mark.parametrize("phase_bits", [1, 3])
def test_stationarity_with_phase_dacs(phase_bits):
    problem = rl.Problem.random(8, 3, "16qam", 10, phase_bits=phase_bits)
    solution = rl.solve(problem, start="random", penalty=1e6, max_iterations=1)  # a poor answer
    measures, z, v = rl.stationarity(problem, solution.z), solution.z, solution.rho * solution.z
    turns = {np.round(np.exp(way * 2j * np.pi / 2**phase_bits), 14) for way in (1, -1)}
    moved = [z * np.where(np.arange(8) == i, turn, 1) for i in range(8) for turn in turns]
    assert (
        measures.improving_flips
        == (dense_reference.objectives(problem, moved) < solution.objective).sum()
        > 0
    )
    assert measures.textbook_residual < 1e-12

    gradient = 2 * (problem.H.conj().T @ (problem.H @ v - problem.s) + problem.c * v)
    for share in (0.99, 1.01):
        options = {"penalty": share * measures.critical_penalty, "max_iterations": 1}
        run = rl.solve(problem, start=[v, v, gradient], **options)
        assert np.allclose(run.z, z) == (share > 1)


@pytest.mark.parametrize("seed", range(12))
def test_stationarity_against_the_definitions(seed):
    problem = rl.Problem.random(9, 3, snr_db=seed, seed=seed, power=2.0)
    z = problem.quantize(rl.Problem.random(9, 1, seed=seed + 50).H[0])
    (A, b), c = problem.real_form(), problem.c
    theta = np.sign(np.concatenate([z.real, z.imag]))
    theta *= np.sign(b @ A @ theta)
    a = b @ A @ theta / (((A @ theta) ** 2).sum() + c * 18)
    gradient = 2 * A.T @ (a * A @ theta - b) + 2 * c * a * theta
    moved = a * theta - 0.05 * gradient
    residual = np.linalg.norm(a * theta - np.sign(moved) * abs(moved).mean()) / (a * np.sqrt(18))
    neighbours = (z.view(float) * (1 - 2 * np.eye(18))).view(complex)

    found = rl.stationarity(problem, z, step=0.05)
    assert found.textbook_residual == pytest.approx(0, abs=1e-12)
    assert found.fixed_point_residual == pytest.approx(residual)
    assert found.critical_penalty == pytest.approx((theta * gradient).max() / a)
    assert found.improving_flips == (objectives(problem, neighbours) < objectives(problem, z)).sum()


def test_stationarity_is_for_dac_outputs():
    problem = rl.Problem.random(8, 2)
    with pytest.raises(ValueError, match="quantize"):
        rl.stationarity(problem, rl.solve(problem, "zf-ideal").z)
